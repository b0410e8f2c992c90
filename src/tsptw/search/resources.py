"""What a search may spend."""

import weakref
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from tsptw.search.ticks import NEVER
from tsptw.support.machine import return_freed_memory

Outcome = TypeVar("Outcome")
Pausable = Generator[
    None, None, Outcome
]  # a computation that yields often, so that limits can be checked

# A step is a few nanoseconds, so a unit of work takes about as long as one state of the backward search.
STEPS_PER_WORK = 50
WORK_OF_A_SLICE = 100  # on top of its states, when taking turns: preprocessing and descents store none

_NEARLY_FULL, _LARGE = 0.65, 0.01  # shares of the limit on memory


class BudgetSpentError(Exception):
    """The search needs one more state than its budget allows."""


class WorkSpentError(Exception):
    """The bounded search has gone past its limit of work."""


@dataclass
class Resources:
    """Limits on states, bytes and work. Running out raises one of the errors above, or `MemoryError`."""

    budget: int = NEVER
    memory: int = NEVER
    work_limit: int = NEVER
    effort: int = 0  # the states stored
    steps: int = 0  # of the bounded search
    _held: dict[int, tuple[weakref.ref, int]] = field(
        default_factory=dict, repr=False
    )  # by the id of their owner

    @property
    def work(self) -> int:
        return -(-self.steps // STEPS_PER_WORK)

    def spend(self, steps: int) -> None:
        self.steps += int(steps)
        if self.work > self.work_limit:
            raise WorkSpentError

    def require_memory(self, size: int) -> None:
        """Check that so many bytes fit beside all that is held, before they are allocated for a short time."""
        self._held = {
            key: holding
            for key, holding in self._held.items()
            if holding[0]() is not None
        }
        total = size + sum(held for _, held in self._held.values())
        if total > self.memory:
            raise MemoryError(f"The search needs more than {self.memory:,} bytes.")
        if total > _NEARLY_FULL * self.memory and size > _LARGE * self.memory:
            return_freed_memory()

    def hold(self, owner: object, size: int) -> None:
        """Count so many bytes, in place of what the owner held before, for as long as the owner exists."""
        self.let_go(owner)
        self.require_memory(size)
        self._held[id(owner)] = weakref.ref(owner), size

    def let_go(self, owner: object) -> None:
        self._held.pop(id(owner), None)

    def counted(self, array: np.ndarray) -> np.ndarray:
        """Count an array for as long as it or a view of it exists. A new one takes no memory until it is written."""
        self.hold(array, array.nbytes)
        return array

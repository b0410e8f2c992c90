"""The limits of a search on states, work and memory, and how much of each it has used.

Work is counted, not timed, so that it is the same on every machine. Each part of a
search calls `spend` with a number of steps that stands for its running time. Memory is
counted too: each large array is registered with `hold`, for as long as it exists.
"""

import weakref
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from tsptw.search.ticks import NEVER
from tsptw.support.machine import return_freed_memory

Outcome = TypeVar("Outcome")
# A computation that yields after each short slice, so that limits can be checked.
Pausable = Generator[None, None, Outcome]

# A step is a few nanoseconds, so a unit of work takes about as long as one state of the
# backward search.
STEPS_PER_WORK = 50
# When searches take turns, a slice counts for this much on top of its states, because
# preprocessing and descents store none.
WORK_OF_A_SLICE = 100

# Freed memory is returned to the system before a large allocation near the limit. Both
# are shares of the limit.
_NEARLY_FULL = 0.65
_LARGE_ALLOCATION = 0.01


class BudgetSpentError(Exception):
    """The search needs one more state than its budget allows."""


class WorkSpentError(Exception):
    """The bounded search has gone past its limit of work."""


class _Holding(NamedTuple):
    owner: weakref.ref[object]
    size: int  # in bytes


@dataclass
class Resources:
    """Going past a limit raises one of the errors above, or `MemoryError`."""

    budget: int = NEVER  # of states
    memory: int = NEVER  # in bytes
    work_limit: int = NEVER
    effort: int = 0  # the states stored
    steps: int = 0  # of the bounded search
    # By the id of the owner.
    _held: dict[int, _Holding] = field(default_factory=dict, repr=False)

    @property
    def work(self) -> int:
        """The steps so far in units of work, rounded up."""
        return (self.steps + STEPS_PER_WORK - 1) // STEPS_PER_WORK

    def spend(self, steps: int) -> None:
        self.steps += int(steps)
        if self.work > self.work_limit:
            raise WorkSpentError

    def require_memory(self, size: int) -> None:
        """Check that so many bytes fit beside all that is held, but do not hold them.

        This is for what is allocated for a short time.
        """
        self._held = {
            key: holding
            for key, holding in self._held.items()
            if holding.owner() is not None
        }
        total = size + sum(holding.size for holding in self._held.values())
        if total > self.memory:
            raise MemoryError(f"The search needs more than {self.memory:,} bytes.")

        is_nearly_full = total > _NEARLY_FULL * self.memory
        if is_nearly_full and size > _LARGE_ALLOCATION * self.memory:
            return_freed_memory()

    def hold(self, owner: object, size: int) -> None:
        """Count so many bytes while the owner exists, in place of its earlier ones."""
        self.let_go(owner)
        self.require_memory(size)
        self._held[id(owner)] = _Holding(weakref.ref(owner), size)

    def let_go(self, owner: object) -> None:
        self._held.pop(id(owner), None)

    def counted(self, array: np.ndarray) -> np.ndarray:
        """Count an array for as long as it or a view of it exists, and return it.

        A new array takes no memory until it is written, so the check comes in time.
        """
        self.hold(array, array.nbytes)
        return array

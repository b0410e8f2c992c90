"""What a search may spend."""

from dataclasses import dataclass

from tsptw.search.ticks import NEVER

# A step is a few nanoseconds, so a unit of work takes about as long as one state of the backward search.
STEPS_PER_WORK = 50
WORK_OF_A_SLICE = 100  # on top of its states, when taking turns: preprocessing and descents store none


class BudgetSpentError(Exception):
    """The search needs one more state than its budget allows."""


class WorkSpentError(Exception):
    """The bounded search has gone past its limit of work."""


@dataclass
class Allowance:
    """Limits on states, bytes and work. Running out raises one of the errors above, or `MemoryError`."""

    budget: int = NEVER
    memory: int = NEVER
    work_limit: int = NEVER
    effort: int = 0  # the states stored
    steps: int = 0  # of the bounded search

    @property
    def work(self) -> int:
        return -(-self.steps // STEPS_PER_WORK)

    def spend(self, steps: int) -> None:
        self.steps += int(steps)
        if self.work > self.work_limit:
            raise WorkSpentError

    def require_memory(self, size: int) -> None:
        if size > self.memory:
            raise MemoryError(f"The search needs more than {self.memory:,} bytes.")

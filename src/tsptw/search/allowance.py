"""What a search may spend."""

from dataclasses import dataclass

from tsptw.search.ticks import NEVER


class BudgetSpentError(Exception):
    """The search needs one more state than its budget allows."""


@dataclass
class Allowance:
    """Limits on states and bytes. Running out raises `BudgetSpentError` or `MemoryError`."""

    budget: int = NEVER
    memory: int = NEVER
    effort: int = 0  # the states that the backward search has stored

    def require_memory(self, size: int) -> None:
        if size > self.memory:
            raise MemoryError(f"The search needs more than {self.memory:,} bytes.")

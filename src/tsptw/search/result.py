"""What a search returns."""

from dataclasses import dataclass
from typing import ClassVar

from tsptw.support import PrintsInNotebooks, call
from tsptw.version import WORK_VERSION

PROVED = ("optimal", "infeasible")


@dataclass(frozen=True)
class Result(PrintsInNotebooks):
    """The outcome of `solve`, in the instance's own units.

    Attributes:
        status: "optimal" and "infeasible" are proofs; "feasible" is a tour without one; "unknown" is neither.
        value: the objective value of `tour`; None without a tour.
        lower_bound: no tour has a lower value; None if the instance is infeasible.
        tour: the customers in order, or None.
        departure: when the tour leaves the depot. Only the duration objective leaves after it opens.
        effort: the number of states that the backward search stored.
        seconds: the time taken, not counting compilation.
        stopped_by: what ended a search without a proof: "budget", "work", "time", "memory" or "request".
        work: the search's own count of what it did, which follows its running time but is the same on every machine.
            For the backward search it is `effort`.
        work_version: work is comparable only within one version.
    """

    objective: str
    status: str
    value: float | None
    lower_bound: float | None
    tour: list[int] | None
    departure: float | None
    effort: int
    seconds: float
    stopped_by: str | None = None
    work: int = 0
    work_version: ClassVar[int] = WORK_VERSION

    @property
    def proved(self) -> bool:
        """Whether the status is "optimal" or "infeasible"."""
        return self.status in PROVED

    def __str__(self) -> str:
        facts = {
            "status": self.status
            + (f" (stopped by {self.stopped_by})" if self.stopped_by else ""),
            self.objective: None if self.value is None else f"{self.value:.12g}",
            "lower bound": None
            if self.lower_bound is None
            else f"{self.lower_bound:.12g}",
            "departure": None if self.departure is None else f"{self.departure:.12g}",
            "effort": f"{self.effort:,} states",
            "work": None if self.work == self.effort else f"{self.work:,}",
            "seconds": f"{self.seconds:.3f}",
            "why": f"`{call('explain')}` names customers that conflict"
            if self.status == "infeasible"
            else None,
            "tour": self.tour and " ".join(map(str, self.tour)),
        }
        return "\n".join(f"{name:<12} {text}" for name, text in facts.items() if text)

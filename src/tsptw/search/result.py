"""What a search returns: for one instance, and as columns for a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import ClassVar, Literal

import numpy as np

from tsptw.model import NO_TOUR, Objective, Status
from tsptw.support import PrintsInNotebooks, call
from tsptw.version import WORK_VERSION

Limit = Literal["budget", "work", "time", "memory", "request"]
PROVED: tuple[Status, ...] = ("optimal", "infeasible")


@dataclass(frozen=True)
class Result(PrintsInNotebooks):
    """The outcome of `solve`, in the instance's own units.

    Attributes:
        status: "optimal" and "infeasible" are proofs; "feasible" is a tour without
            one; "unknown" is neither.
        value: the objective value of `tour`; None without a tour.
        lower_bound: no tour has a lower value; None if the instance is infeasible.
        tour: the customers in order, or None.
        departure: when the tour leaves the depot. Only the duration objective leaves
            after it opens.
        effort: the number of states that the backward search stored.
        seconds: the time taken, not counting compilation.
        stopped_by: what ended a search without a proof: "budget", "work", "time",
            "memory" or "request".
        work: the search's own count of what it did, which follows its running time but
            is the same on every machine. For the backward search it is `effort`.
        work_version: work is comparable only within one version.
    """

    objective: Objective
    status: Status
    value: float | None
    lower_bound: float | None
    tour: list[int] | None
    departure: float | None
    effort: int
    seconds: float
    stopped_by: Limit | None = None
    work: int = 0
    work_version: ClassVar[int] = WORK_VERSION

    @property
    def proved(self) -> bool:
        """Whether the status is "optimal" or "infeasible"."""
        return self.status in PROVED

    def __str__(self) -> str:
        stopped = f" (stopped by {self.stopped_by})" if self.stopped_by else ""
        facts = {
            "status": self.status + stopped,
            self.objective: _time_text(self.value),
            "lower bound": _time_text(self.lower_bound),
            "departure": _time_text(self.departure),
            "effort": f"{self.effort:,} states",
            "work": None if self.work == self.effort else f"{self.work:,}",
            "seconds": f"{self.seconds:.3f}",
        }
        if self.status == "infeasible":
            facts["why"] = f"`{call('explain')}` names customers that conflict"
        if self.tour:
            facts["tour"] = " ".join(map(str, self.tour))
        return "\n".join(f"{name:<12} {text}" for name, text in facts.items() if text)


@dataclass(frozen=True)
class Results:
    """The fields of `Result`, with a row for each instance of a batch.

    In place of None, a number is NaN, a tour is all `NO_TOUR`, and a text is empty.
    """

    status: np.ndarray
    value: np.ndarray
    lower_bound: np.ndarray
    tour: np.ndarray
    departure: np.ndarray
    effort: np.ndarray
    seconds: np.ndarray
    stopped_by: np.ndarray
    work: np.ndarray

    @classmethod
    def unknown(cls, count: int, n: int) -> "Results":
        return cls(
            status=np.full(count, "unknown", "U10"),
            value=np.full(count, np.nan),
            lower_bound=np.full(count, np.nan),
            tour=np.full((count, n), NO_TOUR),
            departure=np.full(count, np.nan),
            effort=np.zeros(count, np.int64),
            seconds=np.zeros(count),
            stopped_by=np.zeros(count, "U7"),
            work=np.zeros(count, np.int64),
        )

    @classmethod
    def joined(cls, parts: Sequence["Results"]) -> "Results":
        columns = (
            np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(cls)
        )
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, rows: slice | np.ndarray) -> "Results":
        """A slice gives views, through which these results can be filled in."""
        return Results(*(column[rows] for column in vars(self).values()))

    @property
    def proved(self) -> np.ndarray:
        return (self.status == "optimal") | (self.status == "infeasible")

    def put(self, row: int, result: Result) -> None:
        self.status[row] = result.status
        self.value[row] = result.value  # NumPy turns None into NaN
        self.lower_bound[row] = result.lower_bound
        self.tour[row] = result.tour or NO_TOUR
        self.departure[row] = result.departure
        self.effort[row] = result.effort
        self.seconds[row] = result.seconds
        self.stopped_by[row] = result.stopped_by or ""
        self.work[row] = result.work

    def result(self, row: int, objective: Objective) -> Result:
        has_tour = self.tour[row, 0] != NO_TOUR
        return Result(
            objective=objective,
            status=self.status[row].item(),
            value=_number_or_none(self.value[row]),
            lower_bound=_number_or_none(self.lower_bound[row]),
            tour=self.tour[row].tolist() if has_tour else None,
            departure=_number_or_none(self.departure[row]),
            effort=int(self.effort[row]),
            seconds=float(self.seconds[row]),
            stopped_by=self.stopped_by[row].item() or None,
            work=int(self.work[row]),
        )


def _time_text(time: float | None) -> str | None:
    return None if time is None else f"{time:.12g}"


def _number_or_none(number: float) -> float | None:
    return None if number != number else float(number)

"""Reference solutions for a whole dataset."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.rows import Row, numpy_of
from tsptw.dataset.schema import SOLUTIONS
from tsptw.errors import require_number
from tsptw.families import generate
from tsptw.model import Instance
from tsptw.search import Result, solve
from tsptw.search.result import PROVED
from tsptw.search.solver import check_request


@dataclass(frozen=True)
class Solving:
    objective: str
    method: str
    time_limit: float
    direction: str = "both"

    def __post_init__(self) -> None:
        check_request(self.objective, self.method, None, self.time_limit, self.direction)
        require_number("time limit", self.time_limit, 0, 1e9)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*SOLUTIONS[self.objective], *["duration_departure"] * (self.objective == "duration"))

    def settle(self, table: pa.Table) -> pa.Table:
        return table

    def pending(self, table: pa.Table) -> np.ndarray:
        """A row without a proof is tried again only with more time or another method."""
        names = SOLUTIONS[self.objective]
        tried = pc.and_(
            pc.equal(table[names.method], self._attempt),
            pc.greater_equal(table[names.time_limit], self.time_limit),
        )
        return ~numpy_of(pc.or_(pc.is_in(table[names.status], pa.array(PROVED)), tried.fill_null(False)))

    def run(self, instance: Instance, row: Row, memory: int) -> Row:
        names = SOLUTIONS[self.objective]
        result = solve(
            instance,
            self.objective,
            self.method,
            time_limit=self.time_limit,
            direction=self.direction,
            memory_limit=memory,
            start=row[names.tour],
        )
        attempt = {
            names.method: self._attempt,
            names.time_limit: self.time_limit,
            names.seconds: result.seconds,
        }
        return improved(row, result) | attempt

    def bytes_needed(self, n: int) -> int:
        return (1 << 30) + 100 * n**2  # a search keeps to whatever it gets, but needs room to be of use

    def warm_up(self) -> None:
        instance = next(generate("arigliano", 24, beta=0, metric="floor-repaired"))
        solve(instance, "duration", budget=1000)
        if self.method != "backward" and self.objective != "duration":
            solve(instance, self.objective, "bounded", budget=1_000_000)

    @property
    def _attempt(self) -> str:
        return self.method if self.direction == "both" else f"{self.method} {self.direction}"


def improved(row: Row, result: Result) -> Row:
    """The solution columns that a result changes. A stored tour, bound or proof is never made worse."""
    names = SOLUTIONS[result.objective]
    if row.get(names.status) in PROVED:
        return {}
    if result.status == "infeasible":
        return {names.status: "infeasible", names.lower_bound: None}
    changes: Row = {}
    value = row.get(names.value)
    if result.value is not None and (value is None or result.value < value):
        value = result.value
        changes = {names.value: value, names.tour: result.tour}
        if result.objective == "duration":
            changes["duration_departure"] = result.departure
    bound = max(result.lower_bound or 0.0, row.get(names.lower_bound) or 0.0)
    if value is None:
        return {names.status: "unknown", names.lower_bound: bound}
    return {
        **changes,
        names.status: "optimal" if bound >= value else "feasible",
        names.lower_bound: min(bound, value),
    }

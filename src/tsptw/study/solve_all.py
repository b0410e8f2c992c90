"""`solve_all`: reference solutions for a whole dataset."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Data, Dataset, dataset_to_change
from tsptw.dataset.rows import (
    Row,
    instances_of,
    numpy_of,
    rows_of,
    table_of,
    with_columns,
)
from tsptw.dataset.runs import best_tours
from tsptw.dataset.schema import SOLUTIONS
from tsptw.model import Instance, evaluate, origin_of
from tsptw.running.dispatch import within_task_time
from tsptw.running.jobs import rewrite, run_job
from tsptw.running.workers import WorkerConfig
from tsptw.search import PROVED, Result, solve
from tsptw.search.solver import check_request
from tsptw.study.common.defaults import SECONDS_PER_INSTANCE
from tsptw.support import PrintsInNotebooks, require_number, table_text
from tsptw.version import WORK_VERSION

_STATUSES = ("optimal", "feasible", "infeasible", "unknown")


@dataclass(frozen=True)
class Solutions(PrintsInNotebooks):
    """What `solve_all` returns: the `count` of instances, and how many have each status.

    `mean_gap` is between tour and lower bound, over the `feasible` ones. This call had to search `searched` instances.
    """

    objective: str
    count: int
    optimal: int
    feasible: int
    infeasible: int
    unknown: int
    mean_gap: float | None = field(repr=False)
    searched: int = field(repr=False)

    def __str__(self) -> str:
        shown = {name: f"{getattr(self, name):,}" for name in ("count", *_STATUSES)}
        if self.mean_gap is not None:
            shown["mean gap of the feasible"] = f"{self.mean_gap:.2%}"
        return f"Objective: {self.objective}.\n{table_text(list(shown), [list(shown.values())])}"


def solve_all(
    data: Data,
    objective: str = "makespan",
    method: str = "auto",
    time_limit: float | None = None,
    *,
    work_limit: int | None = None,
    direction: str = "both",
    workers: int | None = None,
    scheduler: str | None = None,
    part: tuple[int, int] | None = None,
    progress: bool = True,
) -> Solutions:
    """Store a tour and a lower bound for each instance, and return how many instances have each status.

    Each search starts from the best stored tour, of any solver. Stored results only improve, and labels stay.

    Args:
        data: a dataset or its path.
        objective, method, direction: as for `solve`.
        time_limit: seconds for each instance; by default 10, or none under a `work_limit`.
        work_limit: for each instance. Unlike a time limit, it gives the same solutions on every machine.
        workers, scheduler, part, progress: as for `label`.

    Raises:
        InputError: if the method does not support the objective, or another process is writing to the dataset.

    Examples:
        >>> tsptw.solve_all(tsptw.make("dumas", n=10, count=5), "travel_time").optimal
        5
    """
    job = SolveJob(objective, method, time_limit, work_limit, direction)
    worker_config = WorkerConfig(workers, scheduler)
    data = dataset_to_change(data, "solving", part, objective)
    if tours := best_tours(data.folder, objective):
        rewrite(data, partial(job.with_better, tours))
    return _counted(
        data, objective, run_job(data, job, worker_config, "Solving", progress).searched
    )


def _counted(data: Dataset, objective: str, searched: int) -> Solutions:
    statuses: Counter[str | None] = Counter()
    gaps = 0.0
    for table in data.tables([*SOLUTIONS[objective][:3], "release"]):
        columns = (*table.columns[:3], pc.list_element(table["release"], 0))
        for status, value, bound, opening in zip(
            *(column.to_pylist() for column in columns), strict=True
        ):
            statuses[status] += 1
            gaps += (
                (value - bound) / (value - origin_of(objective, opening))
                if status == "feasible"
                else 0
            )
    mean_gap = gaps / statuses["feasible"] if statuses["feasible"] else None
    counts = {status: statuses[status] for status in _STATUSES}
    return Solutions(
        objective, len(data), **counts, mean_gap=mean_gap, searched=searched
    )


@dataclass
class SolveJob:
    objective: str
    method: str
    time_limit: float | None
    work_limit: int | None = None
    direction: str = "both"

    def __post_init__(self) -> None:
        check_request(
            self.objective,
            self.method,
            None,
            self.time_limit,
            self.direction,
            self.work_limit,
        )
        if self.time_limit is not None:
            self.time_limit = require_number("time_limit", self.time_limit, 0, 1e9)
        elif self.work_limit is None:
            self.time_limit = SECONDS_PER_INSTANCE

    @property
    def columns(self) -> tuple[str, ...]:
        own = SOLUTIONS[self.objective]
        return (
            (*own, "duration_departure") if self.objective == "duration" else tuple(own)
        )

    def update_derived(self, table: pa.Table) -> pa.Table:
        return table

    def pending(self, table: pa.Table) -> np.ndarray:
        """A row without a proof is tried again only with a higher limit or another method."""
        names = SOLUTIONS[self.objective]
        tried = numpy_of(pc.equal(table[names.method], self._attempt).fill_null(False))
        for column, limit in (
            (names.time_limit, self.time_limit),
            (names.work_limit, self.work_limit),
        ):
            earlier = numpy_of(
                table[column].cast(pa.float64(), safe=False).fill_null(np.inf)
            )
            tried = tried & (earlier >= (np.inf if limit is None else limit))
        return ~(numpy_of(pc.is_in(table[names.status], pa.array(PROVED))) | tried)

    def with_better(
        self, tours: dict[str, np.ndarray], table: pa.Table, chosen: np.ndarray
    ) -> pa.Table:
        """Store those of some tours that beat the stored ones. Their rows are then searched again."""
        names, rows = SOLUTIONS[self.objective], table.select(self.columns).to_pylist()
        is_open = chosen & ~numpy_of(pc.is_in(table[names.status], pa.array(PROVED)))
        ids = table["instance_id"].to_pylist()
        indices, is_changed = (
            [index for index in np.flatnonzero(is_open) if ids[index] in tours],
            False,
        )
        for index, instance in zip(
            indices, instances_of(table.take(indices)) if indices else (), strict=True
        ):
            check, row = (
                evaluate(instance, tour := tours[ids[index]].tolist()),
                rows[index],
            )
            value = getattr(check, self.objective)
            if check.feasible and (
                row[names.value] is None
                or value < row[names.value] - instance.tolerance
            ):
                found = Result(
                    self.objective,
                    "feasible",
                    value,
                    None,
                    tour,
                    check.departure,
                    0,
                    0.0,
                )
                row |= improved(row, found) | {names.method: None}
                is_changed = True
        changed = table_of(rows, self.columns)
        return (
            with_columns(table, {name: changed[name] for name in self.columns})
            if is_changed
            else table
        )

    def run(self, table: pa.Table, memory: int) -> pa.Table:
        rows = within_task_time(rows_of(table, self.columns))
        return table_of(
            [row | self._changes(instance, row, memory) for instance, row in rows],
            self.columns,
        )

    def _changes(self, instance: Instance, row: Row, memory: int) -> Row:
        names = SOLUTIONS[self.objective]
        limits: dict[str, Any] = {
            "time_limit": self.time_limit,
            "work_limit": self.work_limit,
            "memory_limit": memory,
        }
        result = solve(
            instance,
            self.objective,
            self.method,
            **limits,
            direction=self.direction,
            start=row[names.tour],
        )
        attempt = {
            names.method: self._attempt,
            names.time_limit: self.time_limit,
            names.work_limit: self.work_limit,
        }
        return improved(row, result) | attempt | {names.seconds: result.seconds}

    def bytes_needed(self, n: int) -> int:
        return (
            (1 << 30) + 100 * n** 2
        )  # a search keeps to whatever it gets, but needs room to be of use

    @property
    def _attempt(self) -> str:
        """The method, as its column has it. Under a limit of work, another version of the search is another method."""
        method = (
            self.method
            if self.direction == "both"
            else f"{self.method} {self.direction}"
        )
        return f"{method}, work {WORK_VERSION}" if self.work_limit else method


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

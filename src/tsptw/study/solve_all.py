"""`solve_all`: reference solutions for a whole dataset."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import SOLUTIONS, Data, Dataset, dataset_to_change, numpy_of
from tsptw.dataset.instance_tables import instances_of, unchecked_batch
from tsptw.dataset.rows import array_of_lists, is_true, with_columns, with_rows
from tsptw.dataset.runs import best_tours
from tsptw.model import NO_TOUR, Objective, Status, evaluate, origin_of
from tsptw.running.attempts import StoredLimit, is_done
from tsptw.running.jobs import rewrite, run_job
from tsptw.running.workers import WorkerConfig
from tsptw.search import Request, Result, Results
from tsptw.search.batch_search import search_for_a_while, starts_from
from tsptw.search.request import Direction, Method
from tsptw.study.common.defaults import BUDGET, BYTES_PER_SOLVER, SECONDS_PER_INSTANCE
from tsptw.study.common.solutions import improved, is_proved, result_columns
from tsptw.support import PrintsInNotebooks, require_number, table_text
from tsptw.version import WORK_VERSION

_MAX_SECONDS = 1e9
_BYTES_PER_ARC = 100  # for the ticks and the preprocessing


@dataclass(frozen=True)
class Solutions(PrintsInNotebooks):
    """What `solve_all` returns: the `count` of instances, and that of each status.

    `mean_gap` is between tour and lower bound, over the `feasible` ones. This call had
    to search `searched` instances.
    """

    objective: Objective
    count: int
    optimal: int
    feasible: int
    infeasible: int
    unknown: int
    mean_gap: float | None = field(repr=False)
    searched: int = field(repr=False)

    def __str__(self) -> str:
        names = ("count", "optimal", "feasible", "infeasible", "unknown")
        shown = {name: f"{getattr(self, name):,}" for name in names}
        if self.mean_gap is not None:
            shown["mean gap of the feasible"] = f"{self.mean_gap:.2%}"
        table = table_text(list(shown), [list(shown.values())])
        return f"Objective: {self.objective}.\n{table}"


def solve_all(
    data: Data,
    objective: Objective = "makespan",
    method: Method = "auto",
    time_limit: float | None = None,
    *,
    work_limit: int | None = None,
    direction: Direction = "both",
    workers: int | None = None,
    scheduler: str | None = None,
    part: tuple[int, int] | None = None,
    progress: bool = True,
) -> Solutions:
    """Store a tour and a lower bound for each instance, and return the counts.

    Each search starts from the best stored tour, of any solver. Stored results only
    improve, and labels stay.

    Args:
        data: a dataset or its path.
        objective, method, direction: as for `solve`.
        time_limit: seconds for each instance; by default 10, or none under a
            `work_limit`.
        work_limit: for each instance. Unlike a time limit, it gives the same solutions
            on every machine.
        workers, scheduler, part, progress: as for `label`.

    Raises:
        InputError: if the method does not support the objective, or another process is
            writing to the dataset.

    Examples:
        >>> tsptw.solve_all(tsptw.make("dumas", n=10, count=5), "travel_time").optimal
        5
    """
    request = request_for_all(objective, method, time_limit, work_limit, direction)
    worker_config = WorkerConfig(workers, scheduler)
    data = dataset_to_change(data, "solving", part, objective)

    take_tours_of_runs(data, objective)
    outcome = run_job(data, _SolveJob(request), worker_config, "Solving", progress)
    return _counted(data, objective, outcome.searched)


def request_for_all(
    objective: Objective,
    method: Method,
    time_limit: float | None,
    work_limit: int | None,
    direction: Direction = "both",
) -> Request:
    """Check the arguments, and fill in the default limit."""
    if time_limit is not None:
        time_limit = require_number("time_limit", time_limit, 0, _MAX_SECONDS)
    elif work_limit is None:
        time_limit = SECONDS_PER_INSTANCE
    return Request(
        objective=objective,
        method=method,
        time_limit=time_limit,
        work_limit=work_limit,
        direction=direction,
    )


def take_tours_of_runs(data: Dataset, objective: Objective) -> None:
    """Store the solvers' tours that beat the stored ones, to be searched from again."""
    if tours := best_tours(data.folder, objective):
        rewrite(data, partial(_with_better, tours, objective))


@dataclass(frozen=True)
class _SolveJob:
    request: Request

    @property
    def columns(self) -> tuple[str, ...]:
        objective = self.request.objective
        return tuple(dict.fromkeys([*SOLUTIONS[objective], *result_columns(objective)]))

    @property
    def has_short_searches(self) -> bool:
        request = self.request
        return request.seconds <= SECONDS_PER_INSTANCE or request.max_work <= BUDGET

    def update_derived(self, table: pa.Table) -> pa.Table:
        return table

    def pending(self, table: pa.Table) -> np.ndarray:
        """A row without a proof is tried again at a higher limit or another method."""
        request = self.request
        names = SOLUTIONS[request.objective]
        is_open = ~is_proved(table, request.objective)
        has_same_method = is_true(pc.equal(table[names.method], self._method))
        return ~is_done(
            ~is_open | has_same_method,
            StoredLimit(table[names.time_limit], request.time_limit, is_open),
            StoredLimit(table[names.work_limit], request.work_limit, is_open),
        )

    def run(
        self, table: pa.Table, memory: int, is_time_up: Callable[[], bool]
    ) -> pa.Table:
        request = replace(self.request, memory_limit=memory)
        names = SOLUTIONS[request.objective]
        instances = unchecked_batch(table).checked()
        starts = None
        if table[names.tour].null_count < len(table):
            stored = array_of_lists(table, names.tour, instances.n, NO_TOUR)
            starts = starts_from(stored, instances.n)
        results = search_for_a_while(instances, request, starts, is_time_up)

        count = len(results)
        table = table.select(self.columns).slice(0, count)
        attempt = {
            names.method: pa.repeat(self._method, count),
            names.time_limit: pa.repeat(
                pa.scalar(request.time_limit, pa.float64()), count
            ),
            names.work_limit: pa.repeat(
                pa.scalar(request.work_limit, pa.int64()), count
            ),
            names.seconds: pa.array(results.seconds),
        }
        return with_columns(improved(table, results, request.objective), attempt)

    def bytes_needed(self, n: int) -> int:
        """A search keeps to whatever it gets, but needs room to be of use."""
        return BYTES_PER_SOLVER + _BYTES_PER_ARC * n**2

    @property
    def _method(self) -> str:
        """As its column has it. Under a work limit, each version is another method."""
        text: str = self.request.method
        if self.request.direction != "both":
            text += f" {self.request.direction}"
        if self.request.work_limit:
            text += f", work {WORK_VERSION}"
        return text


def _with_better(
    tours: dict[str, np.ndarray],
    objective: Objective,
    table: pa.Table,
    chosen: np.ndarray,
) -> pa.Table:
    names = SOLUTIONS[objective]
    has_a_run = is_true(pc.is_in(table["instance_id"], pa.array(list(tours))))
    is_wanted = chosen & has_a_run & ~is_proved(table, objective)
    sizes = numpy_of(table["n"])

    for n in np.unique(sizes[is_wanted]).tolist():
        rows = np.flatnonzero(is_wanted & (sizes == n))
        own = table.take(rows)
        results = _better_results(own, tours, objective, n)
        is_better = results.status == "feasible"
        if is_better.any():
            better = improved(own.filter(is_better), results[is_better], objective)
            forgotten = {names.method: pa.nulls(len(better), pa.string())}
            better = with_columns(better, forgotten)
            columns = [*result_columns(objective), names.method]
            table = with_rows(table, rows[is_better], better.select(columns))
    return table


def _better_results(
    table: pa.Table, tours: dict[str, np.ndarray], objective: Objective, n: int
) -> Results:
    """Check the runs' tours, as a user may have rewritten their files."""
    results = Results.unknown(len(table), n)
    stored_values = numpy_of(table[SOLUTIONS[objective].value].fill_null(np.inf))
    ids = table["instance_id"].to_pylist()
    for row, instance in enumerate(instances_of(table)):
        tour = tours[ids[row]].tolist()
        check = evaluate(instance, tour)
        value = getattr(check, objective)
        if check.feasible and value < stored_values[row] - instance.tolerance:
            result = Result(
                objective=objective,
                status="feasible",
                value=value,
                lower_bound=None,
                tour=tour,
                departure=check.departure,
                effort=0,
                seconds=0.0,
            )
            results.put(row, result)
    return results


def _counted(data: Dataset, objective: Objective, searched: int) -> Solutions:
    names = SOLUTIONS[objective]
    counts: Counter[Status] = Counter()
    for table in data.tables([names.status]):
        for status in get_args(Status):
            counts[status] += int(is_true(pc.equal(table[0], status)).sum())
    feasible = counts["feasible"]
    return Solutions(
        objective=objective,
        count=len(data),
        optimal=counts["optimal"],
        feasible=feasible,
        infeasible=counts["infeasible"],
        unknown=counts["unknown"],
        mean_gap=_sum_of_gaps(data, objective) / feasible if feasible else None,
        searched=searched,
    )


def _sum_of_gaps(data: Dataset, objective: Objective) -> float:
    names = SOLUTIONS[objective]
    total = 0.0
    for table in data.tables([names.status, names.value, names.lower_bound, "release"]):
        table = table.filter(pc.equal(table[names.status], "feasible"))
        values = numpy_of(table[names.value])
        openings = numpy_of(pc.list_element(table["release"], 0))
        gaps = values - numpy_of(table[names.lower_bound])
        total += float((gaps / (values - origin_of(objective, openings))).sum())
    return total

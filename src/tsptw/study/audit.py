"""`audit`: how hard a set of instances is, by both kinds of difficulty. Nothing on disk is changed."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from tsptw.dataset import Data, Dataset, Row, as_dataset, is_dataset, numpy_of
from tsptw.dataset.rows import has_traffic
from tsptw.formats import ReadOptions, instance_files, numbered_instances
from tsptw.formats.options import print_or_warn
from tsptw.model import WITH_TRAFFIC, Instance, Objective
from tsptw.reporting import summary
from tsptw.reporting.audit_result import MEAN_FEATURES, Audit, AuditFigures
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.jobs import JobRun, PendingTable
from tsptw.running.progress import Advance, progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.study.common.defaults import AUDIT_WORK, BUDGET
from tsptw.study.common.own_instances import storable, tables_of
from tsptw.study.common.solver_configs import SolverConfig, SolverTasks, solver_configs
from tsptw.study.label import LabelJob, decided
from tsptw.support import InputError, require_integer, require_path, url_of
from tsptw.version import SEARCH_VERSION, WORK_VERSION

PERCENTILES = (10, 50, 90, 99)

_MAX_SOLVED = 200
_SECONDS_WITHOUT_WORKERS = 2  # a short audit ends before a pool would have started
# The shares of hard instances from which a set is called partly hard, and hard.
_PARTLY_HARD = 0.05
_HARD = 0.5


def audit(
    instances: Instance | Data | Iterable[Instance] | Iterable[Data],
    budget: int = BUDGET,
    *,
    work_limit: int = AUDIT_WORK,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **reading: Any,
) -> Audit:
    """Return figures on how hard some instances are, which print with a verdict.

    No file is changed. Each instance is labelled. Up to 200 of them, evenly spaced, are
    also solved by the bounded search: for the travel time, or for the makespan if any
    has traffic.

    Args:
        instances: instances in memory, datasets, or files and folders of files.
        work_limit: the most work for each run of the bounded search.
        budget, workers, scheduler, progress: as for `label`.
        **reading: the options of `read_instances`.

    Raises:
        InputError: if a file cannot be read, or there are no instances.

    Examples:
        >>> tsptw.audit(tsptw.generate("dumas", n=10, count=5)).easy
        5
    """
    job = LabelJob(budget, features=True)
    worker_config = WorkerConfig(workers, scheduler)
    require_integer("work_limit", work_limit, 1)
    sources = _sources(instances, ReadOptions(**{"notify": print_or_warn, **reading}))

    survey = _survey(sources)
    (bounded,) = solver_configs("bounded", survey.objective, None, work_limit)
    stride = -(-survey.count // _MAX_SOLVED)
    total = survey.count + len(range(0, survey.count, stride))
    tallies = _Tallies(sources, job.budget)
    needed = job.bytes_needed(survey.largest)
    with (
        worker_config.start(needed, _SECONDS_WITHOUT_WORKERS) as pool,
        progress_bar(progress, "Auditing", total) as advance,
    ):
        labelling = JobRun(job, tallies.tables_to_label(job, advance))
        chunks = chain(labelling.chunks(), tallies.sample_to_solve(bounded, stride))
        dispatch(chunks, pool, advance)

    return Audit(
        **vars(tallies.overall.figures("all")),
        sources=[
            tally.figures(source.path)
            for source, tally in tallies.by_source
            if tally.count > 1
        ],
        budget=job.budget,
        work_limit=work_limit,
        work_objective=survey.objective,
        search_version=SEARCH_VERSION,
        work_version=WORK_VERSION,
    )


@dataclass(frozen=True)
class _AuditSource:
    path: str
    # Takes the columns that are needed, in the first reading, or None for all.
    tables: Callable[[list[str] | None], Iterable[pa.Table]]


@dataclass
class _Contents:
    count: int = 0
    largest: int = 0  # n
    objective: Objective = "travel_time"


def _sources(given: object, options: ReadOptions) -> list[_AuditSource]:
    if isinstance(given, str | Dataset) or not isinstance(given, Iterable):
        given = [given]
    items = iter(given)
    first = next(items, None)
    if first is None:
        raise InputError("instances is empty.")
    if isinstance(first, Dataset | str | os.PathLike):
        return [_on_disk(item, options) for item in (first, *items)]
    tables = list(tables_of(storable(chain([first], items))))
    return [_AuditSource("instances", lambda _columns: tables)]


def _on_disk(item: Data, options: ReadOptions) -> _AuditSource:
    is_remote_or_open = isinstance(item, Dataset) or url_of(item)
    if is_remote_or_open or is_dataset(require_path("instances", item)):
        data = as_dataset(item, WITH_TRAFFIC)
        return _AuditSource(data.url or str(data.path), data.tables)

    files = instance_files([require_path("instances", item)])
    silent = replace(options, notify=lambda _note: None)

    def tables(columns: list[str] | None) -> Iterator[pa.Table]:
        placed = numbered_instances(files, options if columns else silent)
        return tables_of(instance for _, instance in placed)

    return _AuditSource(str(item), tables)


def _survey(sources: list[_AuditSource]) -> _Contents:
    """A first reading finds a bad file before any search, and the sizes to plan for."""
    survey = _Contents()
    for source in sources:
        for table in source.tables(["n", "traffic_zones"]):
            survey.count += len(table)
            survey.largest = max(survey.largest, int(numpy_of(table["n"]).max()))
            if has_traffic(table):
                survey.objective = "makespan"
    if not survey.count:
        raise InputError(f"{sources[0].path} holds no instances.")
    return survey


class _Tallies:
    """The counts of each source and of all together, and the work that fills them."""

    def __init__(self, sources: list[_AuditSource], budget: int) -> None:
        self.overall = _Tally(budget)
        self.by_source = [(source, _Tally(budget)) for source in sources]

    def tables_to_label(
        self, job: LabelJob, advance: Advance
    ) -> Iterator[PendingTable]:
        for source, tally in self.by_source:
            for table in source.tables(None):
                advance(int((~job.pending(table)).sum()))
                yield PendingTable(table, partial(self._add_labels, tally))

    def sample_to_solve(self, config: SolverConfig, stride: int) -> Iterator[Chunk]:
        seen = 0
        for source, tally in self.by_source:
            for table in source.tables(None):
                rows = np.arange(-seen % stride, len(table), stride)
                seen += len(table)
                if len(rows):
                    store = partial(self._add_runs, tally)
                    yield Chunk(SolverTasks(config, table, store), rows)

    def _add_labels(self, tally: "_Tally", table: pa.Table) -> None:
        self.overall.add_labels(table)
        tally.add_labels(table)

    def _add_runs(self, tally: "_Tally", runs: list[Row]) -> None:
        self.overall.add_runs(runs)
        tally.add_runs(runs)


class _Tally:
    def __init__(self, budget: int) -> None:
        self.count = 0
        self._budget = budget
        self._summary: summary.Summary = {}
        self._ids: set[bytes] = set()
        self._work = summary.LabelCounts()  # of the bounded search
        self._sums = dict.fromkeys(MEAN_FEATURES, 0.0)

    def add_labels(self, table: pa.Table) -> None:
        if not decided(table, self._budget, SEARCH_VERSION).all():
            raise MemoryError(
                "A search ran out of memory before its budget of "
                f"{self._budget:,} states"
            )
        self.count += len(table)
        summary.add_rows(self._summary, table, "")
        self._ids.update(map(bytes.fromhex, table["instance_id"].to_pylist()))
        for name in MEAN_FEATURES:
            self._sums[name] += float(numpy_of(table[name]).sum())

    def add_runs(self, runs: list[Row]) -> None:
        for run in runs:
            if run["stopped_by"] == "memory" or run["status"] == "crashed":
                raise MemoryError(
                    "The bounded search ran out of memory before its limit of work"
                )
            if run["stopped_by"]:
                self._work.hard += 1
            else:
                self._work.efforts[run["work"]] += 1

    def figures(self, path: str) -> AuditFigures:
        labels = sum(self._summary.values(), summary.LabelCounts())
        means = {name: total / self.count for name, total in self._sums.items()}
        return AuditFigures(
            path=path,
            count=self.count,
            duplicates=self.count - len(self._ids),
            easy=labels.easy,
            hard=labels.hard,
            infeasible=labels.infeasible,
            undecided=labels.undecided,
            easy_share=labels.easy / self.count,
            effort_percentiles=_percentiles(labels),
            work_sampled=self._work.labelled,
            work_proved=self._work.easy,
            work_percentiles=_percentiles(self._work),
            verdict=_verdict(labels, self._budget, means),
            **means,
        )


def _percentiles(counts: summary.LabelCounts) -> dict[str, int | None]:
    return {str(percent): counts.quantile(percent) for percent in PERCENTILES}


def _verdict(labels: summary.LabelCounts, budget: int, means: dict[str, float]) -> str:
    hard_share = labels.hard / labels.labelled
    if hard_share >= _HARD:
        kind = "Hard"
    elif hard_share >= _PARTLY_HARD:
        kind = "Partly hard"
    else:
        kind = "Easy"
    if 2 * labels.infeasible > labels.labelled:
        kind = (
            f"Mostly infeasible ({labels.infeasible:,} of {labels.labelled:,}), "
            f"which counts as {kind.lower()}"
        )
    return (
        f"{kind} for exact search ({labels.easy:,} of {labels.labelled:,} proved, "
        f"median effort {labels.quantile_text(50, budget)}); step by step, "
        f"{means['construction_success']:.0%} of random and "
        f"{means['edf_feasible']:.0%} of earliest-deadline tours are feasible."
    )

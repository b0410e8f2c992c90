"""`audit`: how hard a set of instances is, by both kinds of difficulty. Nothing on disk is changed."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    Data,
    Dataset,
    Row,
    as_dataset,
    in_shards,
    is_dataset,
    numpy_of,
    row_of,
    table_of,
)
from tsptw.dataset.rows import has_traffic
from tsptw.formats import ReadOptions, instance_files, numbered_instances
from tsptw.formats.options import print_or_warn
from tsptw.model import WITH_TRAFFIC, Instance
from tsptw.reporting import summary
from tsptw.reporting.audit_result import MEAN_FEATURES, Audit, AuditFigures
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.jobs import PendingTable, run_job_on_tables
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.study.common.defaults import AUDIT_WORK, BUDGET
from tsptw.study.common.given import rows_from
from tsptw.study.common.solver_configs import SolverTasks, solver_configs
from tsptw.study.label import LabelJob, decided
from tsptw.support import InputError, require_integer, require_path, url_of
from tsptw.version import SEARCH_VERSION, WORK_VERSION

PERCENTILES = (10, 50, 90, 99)

_MAX_SOLVED = 200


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
    """Return figures on how hard some instances are, which print as a table with a verdict. No file is changed.

    Each instance is labelled. Up to 200 of them, evenly spaced, are also solved by the bounded search: for the travel
    time, or for the makespan if any has traffic.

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
    job, worker_config = (
        LabelJob(budget, features=True),
        WorkerConfig(workers, scheduler),
    )
    require_integer("work_limit", work_limit, 1)
    sources = _sources(instances, ReadOptions(**{"notify": print_or_warn, **reading}))
    # A first reading finds a bad file before any search, and the sizes to plan for.
    count, largest, objective = 0, 0, "travel_time"
    for table in (
        table for source in sources for table in source.tables(["n", "traffic_zones"])
    ):
        objective = "makespan" if has_traffic(table) else objective
        count, largest = (
            count + len(table),
            max(largest, int(numpy_of(table["n"]).max())),
        )
    if not count:
        raise InputError(f"{sources[0].path} holds no instances.")
    (bounded,) = solver_configs("bounded", objective, None, work_limit)
    overall, by_source = (
        _AuditCounts(job.budget),
        [(source, _AuditCounts(job.budget)) for source in sources],
    )

    def add_rows(own: _AuditCounts, table: pa.Table) -> None:
        overall.add(table)
        own.add(table)

    def pending_tables() -> Iterator[PendingTable]:
        for source, own in by_source:
            for table in source.tables(None):
                advance(int((~job.pending(table)).sum()))
                yield PendingTable(table, partial(add_rows, own))

    def sample() -> Iterator[Chunk]:
        stride, seen = -(-count // _MAX_SOLVED), 0
        for source, own in by_source:
            for table in source.tables(None):
                if len(rows := np.arange(-seen % stride, len(table), stride)):
                    yield Chunk(
                        _SampledTasks(
                            SolverTasks(bounded, table, pool.memory).task, own
                        ),
                        rows,
                    )
                seen += len(table)

    bar = progress_bar(
        progress, "Auditing", count + len(range(0, count, -(-count // _MAX_SOLVED)))
    )
    with (
        worker_config.start(job.bytes_needed(largest), head_start=2) as pool,
        bar as advance,
    ):
        run_job_on_tables(pending_tables(), job, pool, advance, checkpoints=False)
        for finished in dispatch(sample(), pool, lambda: None):
            for tally in (overall, finished.source.tally):
                tally.add_runs(finished.results)
            advance(len(finished.rows))
    parts = [
        AuditFigures(**own.described(), path=one.path)
        for one, own in by_source
        if own.count > 1
    ]
    versions: dict[str, Any] = {
        "search_version": SEARCH_VERSION,
        "work_version": WORK_VERSION,
    }
    limits: dict[str, Any] = {
        "budget": job.budget,
        "work_limit": work_limit,
        "work_objective": objective,
    }
    return Audit(**overall.described(), path="all", sources=parts, **versions, **limits)


class _AuditSource(NamedTuple):
    path: str
    tables: Callable[
        [list[str] | None], Iterable[pa.Table]
    ]  # of some columns, or of all


class _SampledTasks(NamedTuple):
    task: Callable[[np.ndarray], tuple[Any, ...]]
    tally: "_AuditCounts"


def _sources(given: Any, options: ReadOptions) -> list[_AuditSource]:
    items = iter(
        given
        if isinstance(given, Iterable) and not isinstance(given, str | Dataset)
        else [given]
    )
    if (first := next(items, None)) is None:
        raise InputError("instances is empty.")
    if isinstance(first, Dataset | str | os.PathLike):
        return [_on_disk(item, options) for item in (first, *items)]
    tables = [table_of(rows) for rows in in_shards(rows_from(chain([first], items)))]
    return [_AuditSource("instances", lambda _columns: tables)]


def _on_disk(item: Any, options: ReadOptions) -> _AuditSource:
    if (
        isinstance(item, Dataset)
        or url_of(item)
        or is_dataset(require_path("instances", item))
    ):
        data = as_dataset(item, WITH_TRAFFIC)
        return _AuditSource(data.url or str(data.path), data.tables)
    files = instance_files([require_path("instances", item)])

    def tables(columns: list[str] | None) -> Iterator[pa.Table]:
        # Notes come once.
        placed = numbered_instances(
            files, options if columns else replace(options, notify=lambda _note: None)
        )
        rows = (row_of(instance) for _, instance in placed)
        return (
            table_of(shard) if columns is None else table_of(shard, columns)
            for shard in in_shards(rows)
        )

    return _AuditSource(str(item), tables)


class _AuditCounts:
    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.count = 0
        self.summary: summary.Summary = {}
        self.ids: set[bytes] = set()
        self.work = summary.LabelCounts()  # of the bounded search
        self.sums = dict.fromkeys(MEAN_FEATURES, 0.0)

    def add(self, table: pa.Table) -> None:
        if not decided(table, self.budget, SEARCH_VERSION).all():
            raise MemoryError(
                f"A search ran out of memory before its budget of {self.budget:,} states"
            )
        self.count += len(table)
        summary.add_rows(self.summary, table, "")
        self.ids.update(map(bytes.fromhex, table["instance_id"].to_pylist()))
        for name in MEAN_FEATURES:
            self.sums[name] += float(numpy_of(table[name]).sum())

    def add_runs(self, runs: list[Row]) -> None:
        if any(
            run["stopped_by"] == "memory" or run["status"] == "crashed" for run in runs
        ):
            raise MemoryError(
                "The bounded search ran out of memory before its limit of work"
            )
        self.work.efforts.update(run["work"] for run in runs if not run["stopped_by"])
        self.work.hard += sum(bool(run["stopped_by"]) for run in runs)

    def described(self) -> dict[str, Any]:
        tally = sum(self.summary.values(), summary.LabelCounts())
        findings: dict[str, Any] = {
            name: total / self.count for name, total in self.sums.items()
        }
        findings |= {
            name: getattr(tally, name)
            for name in ("easy", "hard", "infeasible", "undecided")
        }
        findings |= {"count": self.count, "duplicates": self.count - len(self.ids)}
        findings |= {
            "easy_share": tally.easy / self.count,
            "work_sampled": self.work.labelled,
        }
        for name, counts in (
            ("effort_percentiles", tally),
            ("work_percentiles", self.work),
        ):
            findings[name] = {
                str(percent): counts.quantile(percent) for percent in PERCENTILES
            }
        return {
            **findings,
            "work_proved": self.work.easy,
            "verdict": _verdict(tally, self.budget, findings),
        }


def _verdict(tally: summary.LabelCounts, budget: int, findings: dict[str, Any]) -> str:
    hard_share = tally.hard / tally.labelled
    kind = (
        "Easy" if hard_share < 0.05 else "Hard" if hard_share >= 0.5 else "Partly hard"
    )
    if 2 * tally.infeasible > tally.labelled:
        kind = f"Mostly infeasible ({tally.infeasible:,} of {tally.labelled:,}), which counts as {kind.lower()}"
    return (
        f"{kind} for exact search ({tally.easy:,} of {tally.labelled:,} proved, median effort "
        f"{tally.quantile_text(50, budget)}); step by step, {findings['construction_success']:.0%} of random and "
        f"{findings['edf_feasible']:.0%} of earliest-deadline tours are feasible."
    )

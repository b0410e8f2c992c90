"""`audit`: how hard a set of instances is, by both kinds of difficulty. Nothing on disk is changed."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa

from tsptw.dataset import Data, Dataset, as_dataset
from tsptw.dataset.manifest import is_dataset
from tsptw.dataset.rows import in_shards, numpy_of, row_of, table_of
from tsptw.errors import InputError, require_path
from tsptw.formats import Choices, instance_files, placed_instances
from tsptw.formats.choices import ignore
from tsptw.model import Instance
from tsptw.reporting import summary
from tsptw.reporting.findings import CONSTRUCTION, Audit, Findings
from tsptw.running.filling import Assignment, fill_tables
from tsptw.running.progress import note, progress_bar
from tsptw.running.workers import Staffing
from tsptw.study.defaults import BUDGET
from tsptw.study.label import Labelling, decided
from tsptw.study.save import rows_from
from tsptw.version import SEARCH_VERSION

PERCENTILES = (10, 50, 90, 99)


def audit(
    instances: Instance | Data | Iterable[Instance] | Iterable[Data],
    budget: int = BUDGET,
    *,
    metric: str | None = None,
    literal_depot: bool = False,
    arrangement: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Audit:
    """Say how hard some instances are. They may be in hand, in datasets, or in files and folders of files.

    The options are those of `label` and `read_instance`.
    """
    job, staffing = Labelling(budget, features=True), Staffing(workers, scheduler)
    sources = _sources(instances, Choices(metric, literal_depot, arrangement, note))
    # A first reading finds a bad file before any search, and the sizes to plan for.
    count = largest = 0
    for table in (table for source in sources for table in source.tables(["n"])):
        count, largest = count + len(table), max(largest, int(numpy_of(table["n"]).max()))
    if not count:
        raise InputError(f"{sources[0].path} holds no instances.")
    overall, by_source = _Count(job.budget), [_Count(job.budget) for _ in sources]

    def take_in(own: _Count, table: pa.Table) -> None:
        overall.add(table)
        own.add(table)

    with (
        staffing.start(job.bytes_needed(largest), job.warm_up, head_start=2) as crew,
        progress_bar(progress, "Auditing", count) as advance,
    ):

        def assignments() -> Iterator[Assignment]:
            for source, own in zip(sources, by_source, strict=True):
                for table in source.tables(None):
                    advance(int((~job.pending(table)).sum()))
                    yield Assignment(table, partial(take_in, own))

        fill_tables(assignments(), job, crew, advance, checkpoints=False)
    parts = [
        Findings(**own.described(), path=source.path)
        for source, own in zip(sources, by_source, strict=True)
        if own.count > 1
    ]
    return Audit(**overall.described(), path="all", budget=job.budget, search_version=SEARCH_VERSION, sources=parts)


class _Source(NamedTuple):
    path: str
    tables: Callable[[list[str] | None], Iterable[pa.Table]]  # of some columns, or of all


def _sources(given: Any, choices: Choices) -> list[_Source]:
    items = iter(given if isinstance(given, Iterable) and not isinstance(given, str | Dataset) else [given])
    if (first := next(items, None)) is None:
        raise InputError("instances is empty.")
    if isinstance(first, Dataset | str | os.PathLike):
        return [_on_disk(item, choices) for item in (first, *items)]
    tables = [table_of(rows) for rows in in_shards(rows_from(chain([first], items)))]
    return [_Source("instances", lambda _columns: tables)]


def _on_disk(item: Any, choices: Choices) -> _Source:
    if isinstance(item, Dataset) or is_dataset(require_path("instances", item)):
        data = as_dataset(item)
        return _Source(str(data.path), data.tables)
    files = instance_files([require_path("instances", item)])

    def tables(columns: list[str] | None) -> Iterator[pa.Table]:
        placed = placed_instances(files, choices if columns else replace(choices, notify=ignore))  # notes come once
        rows = (row_of(instance) for _, instance in placed)
        return (table_of(shard) if columns is None else table_of(shard, columns) for shard in in_shards(rows))

    return _Source(str(item), tables)


class _Count:
    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.count = 0
        self.summary: summary.Summary = {}
        self.ids: set[bytes] = set()
        self.sums = dict.fromkeys(CONSTRUCTION, 0.0)

    def add(self, table: pa.Table) -> None:
        if not decided(table, self.budget, SEARCH_VERSION).all():
            raise MemoryError(f"A search ran out of memory before its budget of {self.budget:,} states")
        self.count += len(table)
        summary.add_rows(self.summary, table, "")
        self.ids.update(map(bytes.fromhex, table["instance_id"].to_pylist()))
        for name in CONSTRUCTION:
            self.sums[name] += float(numpy_of(table[name]).sum())

    def described(self) -> dict[str, Any]:
        tally = sum(self.summary.values(), summary.Tally())
        findings: dict[str, Any] = {
            "count": self.count,
            "easy": tally.easy,
            "hard": tally.hard,
            "easy_share": tally.easy / self.count,
            "infeasible": tally.infeasible,
            "duplicates": self.count - len(self.ids),
            "effort_percentiles": {str(percent): tally.quantile(percent) for percent in PERCENTILES},
            **{name: total / self.count for name, total in self.sums.items()},
        }
        return {**findings, "verdict": _verdict(tally, self.budget, findings)}


def _verdict(tally: summary.Tally, budget: int, findings: dict[str, Any]) -> str:
    hard_share = tally.hard / tally.labelled
    kind = "Easy" if hard_share < 0.05 else "Hard" if hard_share >= 0.5 else "Partly hard"
    return (
        f"{kind} for exact search ({tally.easy:,} of {tally.labelled:,} proved, median effort "
        f"{tally.quantile_text(50, budget)}); step by step, {findings['construction_success']:.0%} of random and "
        f"{findings['edf_feasible']:.0%} of earliest-deadline tours are feasible."
    )

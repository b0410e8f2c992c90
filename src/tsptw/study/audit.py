"""How hard a set of instances is, by both kinds of difficulty. Nothing on disk is changed."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from tsptw.dataset import load
from tsptw.dataset.manifest import is_dataset
from tsptw.dataset.rows import in_shards, numpy_of, table_of
from tsptw.errors import InputError
from tsptw.formats import instance_files
from tsptw.search import SEARCH_VERSION
from tsptw.study import summary
from tsptw.study.filling import fill_tables
from tsptw.study.labelling import Labelling, decided
from tsptw.study.making import imported_rows
from tsptw.study.progress import progress_bar
from tsptw.study.workers import Staffing

CONSTRUCTION = ("construction_success", "construction_progress", "lookahead_success", "edf_feasible")
PERCENTILES = (10, 50, 90, 99)


def audit(paths: Sequence[Path], budget: int, staffing: Staffing, metric: str | None = None) -> dict[str, Any]:
    """Return the findings for all paths together, and under "sources" for each that holds several instances."""
    job = Labelling(budget, features=True)
    # A first reading finds a bad file before any search, and the sizes to plan for.
    count = largest = 0
    for path in paths:
        for table in _tables(path, metric, ["n"]):
            count, largest = count + len(table), max(largest, int(numpy_of(table["n"]).max()))
    if not count:
        raise InputError(f"{paths[0]} holds no instances.")
    overall, by_path = _Findings(budget), [_Findings(budget) for _ in paths]

    def take_in(own: _Findings, table: pa.Table) -> None:
        overall.add(table)
        own.add(table)

    with (
        staffing.start(job.bytes_needed(largest), job.warm_up, head_start=2) as workers,
        progress_bar("Auditing", count) as advance,
    ):

        def tables() -> Iterator[tuple[pa.Table, Any]]:
            for path, own in zip(paths, by_path, strict=True):
                for table in _tables(path, metric):
                    advance(int((~job.pending(table)).sum()))
                    yield table, partial(take_in, own)

        fill_tables(tables(), job, workers, advance, checkpoints=False)
    sources = [
        {"path": str(path), **own.described()} for path, own in zip(paths, by_path, strict=True) if own.count > 1
    ]
    return {**overall.described(), "budget": budget, "search_version": SEARCH_VERSION, "sources": sources}


def _tables(path: Path, metric: str | None, survey: list[str] | None = None) -> Iterator[pa.Table]:
    if is_dataset(path):
        return load(path).tables(survey)
    rows = imported_rows(instance_files([path]), metric, quiet=survey is None)
    return (table_of(shard) if survey is None else table_of(shard, survey) for shard in in_shards(rows))


class _Findings:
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

"""`mine`: generates and labels candidates, in a fixed order, until enough of them are hard."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset, Row, Writer, in_shards, writing
from tsptw.families import Cell, FamilyLike, name_of
from tsptw.model import WITH_TRAFFIC, Instance
from tsptw.running.dispatch import Chunk, dispatch, within_task_time
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.search import BatchLabeller, solve
from tsptw.study.common.defaults import BUDGET, DATASETS, PATIENCE
from tsptw.study.common.generated import generated_rows, generated_table
from tsptw.study.label import LabelJob
from tsptw.study.make import grid_of
from tsptw.study.solve_all import improved
from tsptw.support import (
    InputError,
    UnfinishedError,
    option,
    require_flag,
    require_integer,
    require_path,
)
from tsptw.support.machine import usable_memory
from tsptw.version import SEARCH_VERSION

_ROWS_PER_SHARD = 256
_WORK_FOR_A_TOUR = 2_000_000


def mine(
    family: FamilyLike,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    *,
    hard: int,
    seed: int = 0,
    budget: int = BUDGET,
    patience: int = PATIENCE,
    keep_undecided: bool = False,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **grid: Any,
) -> Dataset:
    """Generate and label instances in a fixed order, and return a dataset of the first hard ones.

    Args:
        family, n, width, beta, seed, **grid: as for `generate`. The cells of the grid take turns.
        hard: how many hard instances to find.
        patience: give up after this many easy instances in a row.
        keep_undecided: also keep hard instances for which no tour is found, although they may be infeasible.
        budget, workers, scheduler: as for `label`.
        out, force, progress: as for `make`.

    Raises:
        InputError: if a parameter is unknown or out of range, or `out` holds something else.
        UnfinishedError: if it gives up. The error's `result` is the dataset so far.

    Examples:
        >>> len(tsptw.mine("rifki", n=20, beta=0, hard=3, budget=1000))
        3
    """
    cells = grid_of(WITH_TRAFFIC, family=family, n=n, width=width, beta=beta, **grid)
    seed, hard = require_integer("seed", seed, 0), require_integer("hard", hard, 1)
    patience = require_integer("patience", patience, 1)
    job, worker_config = LabelJob(budget), WorkerConfig(workers, scheduler)
    folder = (
        DATASETS / f"{name_of(cells, seed)}-hard"
        if out is None
        else require_path("out", out)
    )
    described = [cell.without_count() for cell in cells]
    recipe = {
        "mine": described,
        "seed": seed,
        "budget": job.budget,
        "search_version": SEARCH_VERSION,
    }
    if require_flag("keep_undecided", keep_undecided):
        recipe["keep_undecided"] = True
    with writing(folder, recipe, require_flag("force", force)) as writer:
        for shard in writer.manifest.shards_in(folder):
            shard.group_sizes()
        state = _MiningState(writer, _Candidates(cells, seed, job, keep_undecided))
        if state.hard > hard:
            cause = f"{folder} already has {state.hard:,} hard instances, more than {hard:,}."
            raise InputError(f"{cause} Replace it with {option('force', True)}.")
        try:
            if not state.is_over(hard, patience):
                _search(state, hard, patience, worker_config, progress)
        finally:
            state.save(flush=True, complete=state.hard == hard)
    with warnings.catch_warnings(
        action="ignore"
    ):  # that it is unfinished is said below
        data = Dataset(folder, {}, state.hard - state.written_before)
    if state.hard < hard:
        message = f"Gave up after {patience:,} easy instances in a row, with {yield_of(data)}."
        raise UnfinishedError(f"{message} {_advice(cells[0].scheme.takes)}", data)
    return data


def yield_of(mined: Dataset) -> str:
    hard, tried = len(mined), mined.manifest.progress["tried"]
    rate = (
        f"{hard / tried:.2%}"
        if hard
        else f"0%; under {min(1, 3 / tried):.2%} at 95% confidence"
    )
    return f"{hard:,} hard among {tried:,} tried ({rate})"


def _advice(takes: list[str]) -> str:
    by_width = f"a larger {option('width')}" if "width" in takes else "a looser family"
    loosen = f"a lower {option('beta')}" if "beta" in takes else by_width
    return (
        f"Hardness comes from loose windows more than from size: try {loosen}, or rifki with "
        f"{option('n', 30)} and {option('beta', 0.25)}. A lower {option('budget')} makes more instances count as "
        f"hard; a higher {option('patience')} goes on from here."
    )


@dataclass(frozen=True)
class _Candidates:
    """Candidate k is from the grid's cells in turn, so what is found does not depend on the workers."""

    cells: list[Cell]
    seed: int
    job: LabelJob
    keep_undecided: bool
    memory: int | None = None

    def cell_and_index(self, number: int) -> tuple[Cell, int, range]:
        index, cell = divmod(number, len(self.cells))
        return self.cells[cell], self.seed, range(index, index + 1)

    def task(self, numbers: range) -> tuple[Any, ...]:
        return self.label, numbers

    def label(self, numbers: range) -> list[Row | None]:
        """The label of each hard candidate, and None for one that is skipped."""
        labels, labeller = (
            [],
            BatchLabeller(self.job.budget, self.memory or usable_memory()),
        )
        for cell, seed, indices in map(self.cell_and_index, within_task_time(numbers)):
            instance = next(cell.instances(seed, indices))
            if not (label := self.job.changes(instance, {}, labeller)):
                raise MemoryError(
                    f"A search ran out of memory before its budget of {self.job.budget:,} states"
                )
            labels.append(
                self._if_feasible(instance, label)
                if label["hardness"] == "hard"
                else None
            )
        return labels

    def _if_feasible(self, instance: Instance, label: Row) -> Row | None:
        if instance.witness or label.get("tour"):
            return label
        result = solve(
            instance,
            method="local",
            work_limit=_WORK_FOR_A_TOUR,
            memory_limit=self.memory,
        )
        is_kept = result.tour or (self.keep_undecided and not result.proved)
        return label | improved(label, result) if is_kept else None


class _MiningState:
    """What has been found. Until they fill a shard, the labels wait in the manifest."""

    def __init__(self, writer: Writer, candidates: _Candidates) -> None:
        self.writer, self.candidates = writer, candidates
        progress = writer.manifest.progress
        self.tried: int = progress.get("tried", 0)
        self.last_hard: int = progress.get("last_hard", -1)
        self._found: list[tuple[int, Row]] = progress.get("waiting", [])
        self.written_before = writer.manifest.rows

    @property
    def hard(self) -> int:
        return self.written_before + len(self._found)

    def is_over(self, wanted: int, patience: int) -> bool:
        return self.hard == wanted or self.tried - self.last_hard > patience

    def add(self, label: Row | None) -> None:
        if label:
            self.last_hard = self.tried
            self._found += [(self.tried, label)]
        self.tried += 1

    def save(self, flush: bool = False, complete: bool = False) -> None:
        # Counted from the manifest, so that a save which was interrupted repeats no row.
        waiting = self._found[self.writer.manifest.rows - self.written_before :]
        if flush or len(waiting) >= _ROWS_PER_SHARD:
            found = [
                next(generated_rows(*self.candidates.cell_and_index(number))) | label
                for number, label in waiting
            ]
            for rows in in_shards(found):
                waiting = waiting[len(rows) :]
                table = generated_table(rows, self.candidates.cells)
                self.writer.append(
                    table, tried=self.tried, last_hard=self.last_hard, waiting=waiting
                )
        self.writer.record(
            complete, tried=self.tried, last_hard=self.last_hard, waiting=waiting
        )


def _search(
    state: _MiningState,
    wanted: int,
    patience: int,
    worker_config: WorkerConfig,
    progress: bool,
) -> None:
    cells, job = state.candidates.cells, state.candidates.job
    early: dict[
        int, Row | None
    ] = {}  # results that have overtaken an earlier candidate
    bar = progress_bar(progress, "Mining", wanted, state.hard)
    with (
        worker_config.start(
            job.bytes_needed(max(cell.most_customers for cell in cells))
        ) as workers,
        bar as advance,
    ):
        everything = Chunk(
            replace(state.candidates, memory=workers.memory), range(state.tried, 2**53)
        )
        for finished in dispatch(iter([everything]), workers, state.save):
            early.update(zip(finished.rows, finished.results, strict=True))
            while state.tried in early:
                advance(0 if early[state.tried] is None else 1)
                state.add(early.pop(state.tried))
                if state.is_over(wanted, patience):
                    return

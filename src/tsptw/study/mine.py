"""`mine`: generates and labels candidates in a fixed order, until enough are hard."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from tsptw.dataset import SCHEMA, Dataset, Row, Writer, shards_of, writing
from tsptw.families import Cell, FamilyLike, Values, given_values, make_grid, name_of
from tsptw.formats.reading import as_matrix
from tsptw.model import NO_TOUR, InstanceBatch, Metric
from tsptw.running.dispatch import Chunk, Rows, Task, dispatch
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.search import Request
from tsptw.search.batch_search import require_no_lack_of_memory, search
from tsptw.study.common.defaults import BUDGET, DATASETS, PATIENCE
from tsptw.study.common.generated import generated_tables
from tsptw.study.common.solutions import empty_columns, improved
from tsptw.study.label import LabelJob
from tsptw.support import (
    InputError,
    UnfinishedError,
    option,
    require_flag,
    require_integer,
    require_path,
)
from tsptw.version import SEARCH_VERSION

_ROWS_PER_SHARD = 256
_WORK_FOR_A_TOUR = 2_000_000
_ALL_CANDIDATES = 2**53


def mine(
    family: FamilyLike,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    *,
    hard: int,
    gamma: float | Iterable[float] | None = None,
    gap: int | Iterable[int] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
    metric: Metric | None = None,
    matrix: ArrayLike | Path | None = None,
    parameters: Mapping[str, Values] | None = None,
    seed: int = 0,
    budget: int = BUDGET,
    patience: int = PATIENCE,
    keep_undecided: bool = False,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **own_parameters: Values,
) -> Dataset:
    """Generate and label instances in a fixed order, and return the first hard ones.

    Args:
        family, n, width, beta, gamma, gap, layout, traffic: as for `generate`. The
            cells of the grid take turns.
        metric, matrix, parameters, seed, **own_parameters: as for `make`.
        hard: how many hard instances to find.
        patience: give up after this many easy instances in a row.
        keep_undecided: also keep hard instances for which no tour is found, although
            they may be infeasible.
        budget, workers, scheduler: as for `label`.
        out, force, progress: as for `make`.

    Raises:
        InputError: if a parameter is unknown or out of range, or `out` holds something
            else.
        UnfinishedError: if it gives up. The error's `result` is the dataset so far.

    Examples:
        >>> len(tsptw.mine("rifki", n=20, beta=0, hard=3, budget=1000))
        3
    """
    own_parameters.pop("count", None)  # earlier releases took it, and had no use for it
    values = given_values(
        parameters,
        width=width,
        beta=beta,
        gamma=gamma,
        gap=gap,
        layout=layout,
        traffic=traffic,
        **own_parameters,
    )
    cells = make_grid(
        family, n, metric=metric, matrix=as_matrix(matrix), parameters=values
    )
    seed = require_integer("seed", seed, 0)
    hard = require_integer("hard", hard, 1)
    patience = require_integer("patience", patience, 1)
    job = LabelJob(budget)
    worker_config = WorkerConfig(workers, scheduler)
    folder = DATASETS / f"{name_of(cells, seed)}-hard"
    if out is not None:
        folder = require_path("out", out)

    recipe = {
        "mine": [cell.without_count() for cell in cells],
        "seed": seed,
        "budget": job.budget,
        "search_version": SEARCH_VERSION,
    }
    if require_flag("keep_undecided", keep_undecided):
        recipe["keep_undecided"] = True
    candidates = _Candidates(cells, seed, job, keep_undecided)
    with writing(folder, recipe, require_flag("force", force)) as writer:
        mining = _Mining(writer, candidates, hard, patience)
        mining.run(worker_config, progress)

    with warnings.catch_warnings(
        action="ignore"
    ):  # that it is unfinished is said below
        data = Dataset(folder, {}, mining.hard - mining.written_before)
    if mining.hard < hard:
        raise UnfinishedError(
            f"Gave up after {patience:,} easy instances in a row, "
            f"with {yield_of(data)}. {_advice(cells[0].scheme.takes)}",
            data,
        )
    return data


def yield_of(mined: Dataset) -> str:
    hard = len(mined)
    tried = mined.manifest.progress["tried"]
    rate = f"{hard / tried:.2%}"
    if not hard:  # by the rule of three
        rate = f"0%; under {min(1, 3 / tried):.2%} at 95% confidence"
    return f"{hard:,} hard among {tried:,} tried ({rate})"


def _advice(parameters: list[str]) -> str:
    if "beta" in parameters:
        looser = f"a lower {option('beta')}"
    elif "width" in parameters:
        looser = f"a larger {option('width')}"
    else:
        looser = "a looser family"
    return (
        f"Hardness comes from loose windows more than from size: try {looser}, or "
        f"rifki with {option('n', 30)} and {option('beta', 0.25)}. A lower "
        f"{option('budget')} makes more instances count as hard; a higher "
        f"{option('patience')} goes on from here."
    )


@dataclass(frozen=True)
class _LabelledCandidates:
    """Some candidates in a row, with the columns of the hard ones by their numbers."""

    count: int
    hard: dict[int, Row]

    def __len__(self) -> int:
        return self.count


@dataclass(frozen=True)
class _Candidates:
    """They come from the cells in turn, so what is found does not depend on workers."""

    cells: list[Cell]
    seed: int
    job: LabelJob
    keep_undecided: bool

    def label(self, numbers: Rows, memory: int) -> _LabelledCandidates:
        hard: dict[int, Row] = {}
        indices, cell_numbers = np.divmod(numbers, len(self.cells))
        for cell_number in np.unique(cell_numbers).tolist():
            own = indices[cell_numbers == cell_number]
            for drawn, groups in self.cells[cell_number].drawn_by_size(self.seed, own):
                for rows, instances in groups:
                    own_numbers = drawn[rows] * len(self.cells) + cell_number
                    hard |= self._hard_among(instances, own_numbers, memory)
        return _LabelledCandidates(len(numbers), hard)

    def table_of(self, number: int, label: Row) -> pa.Table:
        index, cell_number = divmod(number, len(self.cells))
        cell = self.cells[cell_number]
        (table,) = generated_tables(
            cell, self.seed, range(index, index + 1), self.cells
        )
        for name, value in label.items():
            table = table.append_column(
                name, pa.array([value], SCHEMA.field(name).type)
            )
        return table

    def _hard_among(
        self, instances: InstanceBatch, numbers: np.ndarray, memory: int
    ) -> dict[int, Row]:
        results = search(instances, self.job.request(memory))
        require_no_lack_of_memory(results, self.job.budget)

        hard = {}
        for row in np.flatnonzero(~results.proved).tolist():
            own = slice(row, row + 1)
            table = empty_columns(self.job.columns, 1)
            table = self.job.with_labels(table, np.arange(1), results[own])
            witnesses = instances.witnesses
            has_witness = witnesses is not None and witnesses[row, 0] != NO_TOUR
            if not has_witness and results.status[row] == "unknown":
                request = Request(
                    method="local", work_limit=_WORK_FOR_A_TOUR, memory_limit=memory
                )
                found = search(instances[own], request)
                is_kept = found.status[0] in ("optimal", "feasible")
                is_kept |= found.status[0] == "unknown" and self.keep_undecided
                if not is_kept:
                    continue
                table = improved(table, found, "makespan")
            (hard[int(numbers[row])],) = table.to_pylist()
        return hard


class _Mining:
    """What has been found. Until they fill a shard, the labels wait in the manifest."""

    def __init__(
        self, writer: Writer, candidates: _Candidates, wanted: int, patience: int
    ) -> None:
        self._writer = writer
        self._candidates = candidates
        self._wanted = wanted
        self._patience = patience
        self.written_before = writer.manifest.rows

        progress = writer.manifest.progress
        self._tried: int = progress.get("tried", 0)
        self._last_hard: int = progress.get("last_hard", -1)
        self._found: list[tuple[int, Row]] = list(progress.get("waiting", []))
        # By their first numbers: results that have overtaken earlier candidates.
        self._early: dict[int, _LabelledCandidates] = {}

    @property
    def hard(self) -> int:
        return self.written_before + len(self._found)

    def run(self, worker_config: WorkerConfig, progress: bool) -> None:
        for shard in self._writer.manifest.shards_in(self._writer.folder):
            shard.group_sizes()  # which checks that it is there
        if self.hard > self._wanted:
            raise InputError(
                f"{self._writer.folder} already has {self.hard:,} hard instances, more "
                f"than {self._wanted:,}. Replace it with {option('force', True)}."
            )
        try:
            if not self._is_over():
                self._search(worker_config, progress)
        finally:
            self._save(is_last=True)

    def task(self, rows: Rows) -> Task:
        return partial(self._candidates.label, rows)

    def receive(self, rows: Rows, labelled: _LabelledCandidates) -> int:
        before = self.hard
        self._early[rows[0]] = labelled
        while self._tried in self._early and not self._is_over():
            self._take(self._early.pop(self._tried))
        return self.hard - before

    def _search(self, worker_config: WorkerConfig, progress: bool) -> None:
        largest = max(cell.most_customers for cell in self._candidates.cells)
        everything = Chunk(self, range(self._tried, _ALL_CANDIDATES))
        job = self._candidates.job
        bytes_needed = job.bytes_needed(largest)
        with (
            worker_config.start(bytes_needed, job.has_short_searches) as workers,
            progress_bar(progress, "Mining", self._wanted, self.hard) as advance,
        ):
            dispatch(iter([everything]), workers, advance, self._save, self._is_over)

    def _is_over(self) -> bool:
        return self.hard == self._wanted or self._tried > self._last_to_try

    @property
    def _last_to_try(self) -> int:
        return self._last_hard + self._patience

    def _take(self, labelled: _LabelledCandidates) -> None:
        """Count the next candidates, up to the one that ends the search."""
        end = self._tried + labelled.count
        for number in sorted(labelled.hard):
            if number > self._last_to_try:
                break
            self._found.append((number, labelled.hard[number]))
            self._last_hard = number
            self._tried = number + 1
            if self.hard == self._wanted:
                return
        self._tried = min(end, self._last_to_try + 1)

    def _save(self, is_last: bool = False) -> None:
        # Counted from the manifest, so that an interrupted save repeats no row.
        waiting = self._found[self._writer.manifest.rows - self.written_before :]
        if waiting:  # Ctrl-C may have come before these were brought up to date
            self._last_hard = waiting[-1][0]
            self._tried = max(self._tried, self._last_hard + 1)
        position = {"tried": self._tried, "last_hard": self._last_hard}

        if is_last or len(waiting) >= _ROWS_PER_SHARD:
            for shard in shards_of(self._tables(waiting)):
                waiting = waiting[len(shard) :]
                self._writer.append(shard, None, waiting=waiting, **position)
        is_complete = is_last and self.hard == self._wanted
        self._writer.record(is_complete, waiting=waiting, **position)

    def _tables(self, found: list[tuple[int, Row]]) -> Iterator[pa.Table]:
        return (self._candidates.table_of(number, label) for number, label in found)

"""Generates and labels candidates, in a fixed order, until enough of them are hard."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tsptw.dataset.rows import Row, in_shards, table_of
from tsptw.dataset.writer import Writer, writing
from tsptw.errors import InputError, require_whole
from tsptw.families import FAMILIES, Cell
from tsptw.machine import usable_memory
from tsptw.search import SEARCH_VERSION
from tsptw.study.defaults import PATIENCE
from tsptw.study.dispatch import Portion, dispatch, while_in_time
from tsptw.study.labelling import Labelling
from tsptw.study.making import generated_row
from tsptw.study.progress import progress_bar
from tsptw.study.workers import Staffing

_ROWS_PER_SHARD = 256


class Yield(NamedTuple):
    hard: int
    tried: int

    def __str__(self) -> str:
        rate = (
            f"{self.hard / self.tried:.2%}"
            if self.hard
            else f"0%; under {min(1, 3 / self.tried):.2%} at 95% confidence"
        )
        return f"{self.hard:,} hard among {self.tried:,} tried ({rate})"


@dataclass(frozen=True)
class _Candidates:
    """Candidate k is from the grid's cells in turn, so what is found does not depend on the workers."""

    cells: list[Cell]
    seed: int
    job: Labelling
    memory: int | None = None

    def place(self, number: int) -> tuple[Cell, int, int]:
        return self.cells[number % len(self.cells)], self.seed, number // len(self.cells)

    def task(self, numbers: range) -> tuple[Any, ...]:
        return self.label, numbers

    def label(self, numbers: range) -> list[Row | None]:
        """The label of each hard candidate, and None for an easy one."""
        labels, memory = [], self.memory or usable_memory()
        for cell, seed, index in map(self.place, while_in_time(numbers)):
            if not (label := self.job.run(cell.instance(seed, index), {}, memory)):
                raise MemoryError(f"A search ran out of memory before its budget of {self.job.budget:,} states")
            labels.append(label if label["hardness"] == "hard" else None)
        return labels


def mine(
    cells: list[Cell],
    wanted: int,
    folder: Path,
    seed: int,
    job: Labelling,
    staffing: Staffing,
    patience: int = PATIENCE,
    force: bool = False,
) -> Yield:
    """Write the first `wanted` hard candidates, unless `patience` in a row are easy."""
    require_whole("--hard", wanted, 1)
    require_whole("patience", patience, 1)
    grid = [{name: value for name, value in cell.described().items() if name != "count"} for cell in cells]
    recipe = {
        "mine": grid,
        "seed": require_whole("seed", seed, 0),
        "budget": job.budget,
        "search_version": SEARCH_VERSION,
    }
    with writing(folder, recipe, force) as writer:
        for shard in writer.manifest.shards_in(folder):
            shard.group_sizes()
        haul = _Haul(writer, _Candidates(cells, seed, job))
        if haul.hard > wanted:
            raise InputError(
                f"{folder} already has {haul.hard:,} hard instances, more than {wanted:,}. Replace it with --force."
            )
        try:
            if not haul.is_over(wanted, patience):
                _search(haul, wanted, patience, staffing)
        finally:
            haul.save(flush=True, complete=haul.hard == wanted)
        return Yield(haul.hard, haul.tried)


def advice(cells: list[Cell]) -> str:
    family = FAMILIES[cells[0].family]
    loosen = "a lower --beta" if family.beta else "a larger --width" if family.width else "a looser family"
    return (
        f"Hardness comes from loose windows more than from size: try {loosen}, or `rifki --n 30 --beta 0.25`. "
        "A lower --budget makes more instances count as hard; a higher --patience goes on from here."
    )


class _Haul:
    """What has been found. Until they fill a shard, the labels wait in the manifest."""

    def __init__(self, writer: Writer, candidates: _Candidates) -> None:
        self.writer, self.candidates = writer, candidates
        progress = writer.manifest.progress
        self.tried: int = progress.get("tried", 0)
        self.last_hard: int = progress.get("last_hard", -1)
        self._found: list[tuple[int, Row]] = progress.get("waiting", [])
        self._written_before = writer.manifest.rows

    @property
    def hard(self) -> int:
        return self._written_before + len(self._found)

    def is_over(self, wanted: int, patience: int) -> bool:
        return self.hard == wanted or self.tried - self.last_hard > patience

    def add(self, label: Row | None) -> None:
        if label:
            self.last_hard = self.tried
            self._found += [(self.tried, label)]
        self.tried += 1

    def save(self, flush: bool = False, complete: bool = False) -> None:
        # Counted from the manifest, so that a save which was interrupted repeats no row.
        waiting = self._found[self.writer.manifest.rows - self._written_before :]
        if flush or len(waiting) >= _ROWS_PER_SHARD:
            for rows in in_shards([generated_row(*self.candidates.place(number)) | label for number, label in waiting]):
                waiting = waiting[len(rows) :]
                self.writer.append(table_of(rows), tried=self.tried, last_hard=self.last_hard, waiting=waiting)
        self.writer.record(complete, tried=self.tried, last_hard=self.last_hard, waiting=waiting)


def _search(haul: _Haul, wanted: int, patience: int, staffing: Staffing) -> None:
    cells, seed, job = haul.candidates.cells, haul.candidates.seed, haul.candidates.job
    early: dict[int, Row | None] = {}  # results that have overtaken an earlier candidate
    with (
        staffing.start(job.bytes_needed(max(cell.n for cell in cells)), job.warm_up) as workers,
        progress_bar("Mining", wanted, haul.hard) as advance,
    ):
        everything = Portion(_Candidates(cells, seed, job, workers.memory), range(haul.tried, 2**53))
        for finished in dispatch(iter([everything]), workers, haul.save):
            early.update(zip(finished.rows, finished.results, strict=True))
            while haul.tried in early:
                advance(early[haul.tried] is not None)
                haul.add(early.pop(haul.tried))
                if haul.is_over(wanted, patience):
                    return

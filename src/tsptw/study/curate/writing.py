"""Copying the chosen rows into the new dataset, split by split, with its card."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import load
from tsptw.dataset.copying import Sources, copy_rows
from tsptw.dataset.rows import with_columns
from tsptw.dataset.schema import SPLITS
from tsptw.dataset.writer import Writer
from tsptw.reporting.card import card
from tsptw.running.progress import progress_bar
from tsptw.study.curate.common_label import CommonLabel
from tsptw.study.curate.selection import ChosenRows
from tsptw.study.curate.solver_hardness import SolverHardness
from tsptw.study.label import relabelled


@dataclass(frozen=True)
class TrainingSet:
    """What `curate` has decided to write."""

    name: str
    sources: Sources
    chosen: ChosenRows
    splits: np.ndarray  # of the chosen rows
    levels: int | None  # of a curriculum
    judged_by: CommonLabel | SolverHardness
    counts: dict[str, int]  # for the card: how many rows were dropped, and why

    def write(self, writer: Writer, progress: bool) -> None:
        parts = ((name, self._tables(split)) for split, name in enumerate(SPLITS))
        with progress_bar(progress, "Curating", len(self.chosen.rows)) as advance:
            copy_rows(self.sources, parts, writer, advance)

        # `load` would warn that the dataset is unfinished.
        with warnings.catch_warnings(action="ignore"):
            writer.card_text = card(self.name, load(writer.folder), self.counts)

    def _tables(self, split: int) -> Iterator[pa.Table]:
        """A curriculum goes level by level, so that a split reads from easy to hard."""
        is_in_split = self.splits == split
        if not self.levels:
            yield from self._copies(self.chosen.rows[is_in_split], split, level=None)
            return

        for level in range(self.levels):
            rows = self.chosen.rows[is_in_split & (self.chosen.classes == level)]
            yield from self._copies(rows, split, level)

    def _copies(
        self, rows: np.ndarray, split: int, level: int | None
    ) -> Iterator[pa.Table]:
        """Yield these rows of the sources, with the columns that `curate` sets."""
        judge = self.judged_by
        for row_numbers, table in self.sources.take(np.sort(rows)):
            if isinstance(judge, SolverHardness):
                names = ",".join(judge.solvers)
                hard_for = pc.if_else(judge.hard[row_numbers], names, None)
            else:
                table = relabelled(table, judge.budget, judge.search_version)
                hard_for = pa.nulls(len(table), pa.string())

            columns = {
                "split": pa.repeat(SPLITS[split], len(table)),
                "hard_for": hard_for,
            }
            if level is not None:
                columns["level"] = pa.repeat(pa.scalar(level, pa.int32()), len(table))
            yield with_columns(table, columns)

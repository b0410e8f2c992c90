"""Fills in columns: finds the rows that a job has yet to do, runs them, and saves as results come in."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from tsptw.dataset.manifest import read_manifest
from tsptw.dataset.rows import INSTANCE_COLUMNS, Row, instances_of, numpy_of, table_of, with_columns
from tsptw.dataset.writer import locked
from tsptw.machine import usable_memory
from tsptw.model import Instance
from tsptw.study.dispatch import Portion, dispatch, while_in_time
from tsptw.study.progress import Advance, progress_bar
from tsptw.study.workers import Staffing, Workers


class Job(Protocol):
    """Work on single instances. It is pickled to the workers, which never see the dataset's files."""

    @property
    def columns(self) -> tuple[str, ...]:
        """What it reads and writes."""

    def settle(self, table: pa.Table) -> pa.Table:
        """Bring up to date whatever the stored columns decide without a search."""

    def pending(self, table: pa.Table) -> np.ndarray:
        """Which rows need a search."""

    def run(self, instance: Instance, row: Row, memory: int) -> Row:
        """Return the columns that change."""

    def bytes_needed(self, n: int) -> int: ...

    def warm_up(self) -> None:
        """Compile what `run` needs."""


class Outcome(NamedTuple):
    searched: int
    unfinished: int  # rows that were searched and still need it, for lack of memory


Save = Callable[[pa.Table], None]


def fill_dataset(folder: Path, job: Job, staffing: Staffing, verb: str) -> Outcome:
    """Run a job over a dataset in place. Each shard is rewritten whole, so it is valid at every moment."""
    read_manifest(folder)
    with locked(folder):
        manifest = read_manifest(folder)
        shards, pending, largest = [], 0, 1
        for shard in manifest.shards_in(folder):
            table = shard.read(["n", *job.columns])
            to_do = job.pending(table)
            if to_do.any() or not job.settle(table).equals(table):
                shards.append(shard)
                pending += int(to_do.sum())
                largest = max(largest, int(numpy_of(table["n"]).max()))
        if not pending:
            for shard in shards:
                shard.write(job.settle(shard.read()))
            return Outcome(0, 0)
        with (
            staffing.start(job.bytes_needed(largest), job.warm_up) as workers,
            progress_bar(f"{verb} {folder.resolve().name}", manifest.rows, manifest.rows - pending) as advance,
        ):
            tables = ((shard.read(), shard.write) for shard in shards)
            return Outcome(pending, fill_tables(tables, job, workers, advance))


def fill_tables(
    tables: Iterable[tuple[pa.Table, Save]],
    job: Job,
    workers: Workers,
    advance: Advance,
    checkpoints: bool = True,
) -> int:
    """Run a job over tables, a few at a time, and return how many rows it left undone.

    Each table is saved when it is done, and with `checkpoints` also every few seconds and on the way out.
    """
    under_way: list[_Sheet] = []

    def portions() -> Iterator[Portion]:
        for table, save in tables:
            sheet = _Sheet(job, job.settle(table), save, workers.memory)
            if len(rows := np.flatnonzero(job.pending(sheet.table))):
                sheet.outstanding = len(rows)
                under_way.append(sheet)
                yield Portion(sheet, rows)
            else:
                save(sheet.table)

    def checkpoint() -> None:
        for sheet in under_way if checkpoints else ():
            sheet.save()

    def last_checkpoint() -> None:
        with suppress(OSError):  # a full disk must not hide why the run ended
            checkpoint()

    undone = 0
    with ExitStack() as on_the_way_out:
        on_the_way_out.callback(last_checkpoint)
        for sheet, rows, results in dispatch(portions(), workers, checkpoint):
            sheet.unsaved.append((rows, results))
            sheet.outstanding -= len(rows)
            advance(len(rows))
            if not sheet.outstanding:
                sheet.save()
                under_way.remove(sheet)
                undone += int(job.pending(sheet.table).sum())
    return undone


class _Sheet:
    """A table in the works, with the results that it has yet to take in."""

    def __init__(self, job: Job, table: pa.Table, save: Save, memory: int | None) -> None:
        self._job, self._save, self._memory = job, save, memory
        self.table = table.combine_chunks()
        self.unsaved: list[tuple[np.ndarray, pa.Table]] = []
        self.outstanding = 0

    def task(self, rows: np.ndarray) -> tuple[Any, ...]:
        return (
            _work,
            self._job,
            self.table.select([*INSTANCE_COLUMNS, *self._job.columns]).take(rows),
            self._memory,
        )

    def save(self) -> None:
        if not self.unsaved:
            return
        rows, results = zip(*self.unsaved, strict=True)
        source = np.arange(len(self.table))
        source[np.concatenate(rows)] = len(self.table) + np.arange(sum(map(len, rows)))
        old = self.table.select(self._job.columns)
        merged = pa.concat_tables([old, *(result.cast(old.schema) for result in results)]).take(source)
        self.table = with_columns(self.table, {name: merged[name] for name in self._job.columns})
        self._save(self.table)
        self.unsaved = []


def _work(job: Job, table: pa.Table, memory: int | None) -> pa.Table:
    memory = memory or usable_memory()
    rows = zip(instances_of(table), table.select(job.columns).to_pylist(), strict=True)
    return table_of([row | job.run(instance, row, memory) for instance, row in while_in_time(rows)], job.columns)

"""Fills in columns: finds the rows that a job has yet to do, runs them, and saves as results come in."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    INSTANCE_COLUMNS,
    Dataset,
    Shard,
    locked,
    numpy_of,
    one_part_at_a_time,
)
from tsptw.dataset.rows import with_columns
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.progress import Advance, progress_bar
from tsptw.running.workers import WorkerConfig, Workers
from tsptw.support import usable_memory


class Job(Protocol):
    """Work on rows. It is pickled to the workers, which never see the dataset's files."""

    @property
    def columns(self) -> tuple[str, ...]:
        """What it reads and writes."""

    def update_derived(self, table: pa.Table) -> pa.Table:
        """Bring up to date whatever the stored columns decide without a search."""

    def pending(self, table: pa.Table) -> np.ndarray:
        """Which rows need a search."""

    def run(self, table: pa.Table, memory: int) -> pa.Table:
        """Return the job's columns for the first rows, as many as there is time for."""

    def bytes_needed(self, n: int) -> int: ...


class JobOutcome(NamedTuple):
    searched: int
    unfinished: int  # rows that were searched and still need it, for lack of memory


class PendingTable(NamedTuple):
    table: pa.Table
    save: Callable[[pa.Table], None]
    chosen: np.ndarray | bool = True  # the rows that may be searched


def run_job(
    data: Dataset, job: Job, worker_config: WorkerConfig, action: str, progress: bool
) -> JobOutcome:
    """Run a job over a dataset in place. Each shard is rewritten whole, so it is valid at every moment."""
    with locked(data.folder, data.part):
        data = data.reopened()
        shards, pending, largest = [], 0, 1
        for shard, chosen in data.rows_by_shard():
            table = shard.read(["n", *job.columns])
            to_do = job.pending(table) & chosen
            own = table if chosen.all() else table.filter(chosen)
            if to_do.any() or not job.update_derived(own).equals(own):
                shards.append((shard, chosen))
                pending += int(to_do.sum())
                largest = max(largest, int(numpy_of(table["n"])[chosen].max()))
        if not pending:
            for shard, chosen in shards:
                _save_rows(shard, chosen, job.columns, job.update_derived(shard.read()))
            return JobOutcome(0, 0)
        bar = progress_bar(
            progress, f"{action} {data.name}", len(data), len(data) - pending
        )
        with worker_config.start(job.bytes_needed(largest)) as workers, bar as advance:
            saves = (
                (shard, chosen, partial(_save_rows, shard, chosen, job.columns))
                for shard, chosen in shards
            )
            pending_tables = (
                PendingTable(shard.read(), save, chosen)
                for shard, chosen, save in saves
            )
            return JobOutcome(
                pending, run_job_on_tables(pending_tables, job, workers, advance)
            )


def _save_rows(
    shard: Shard, chosen: np.ndarray, columns: tuple[str, ...], table: pa.Table
) -> None:
    """Store some columns of the chosen rows. Other parts of a job array may have changed the other rows meanwhile."""
    if chosen.all():
        shard.write(table)
        return
    with one_part_at_a_time(shard.folder, shard.path.name):
        stored = shard.read()
        both = pa.concat_tables([stored.select(columns), table.select(columns)])
        merged = both.take(np.arange(len(stored)) + chosen * len(stored))
        shard.write(with_columns(stored, {name: merged[name] for name in columns}))


def rewrite(data: Dataset, change: Callable[[pa.Table, np.ndarray], pa.Table]) -> None:
    """Change each shard in place, given its table and a mask of the rows in this view."""
    with locked(data.folder, data.part):
        for shard, chosen in data.reopened().rows_by_shard():
            with one_part_at_a_time(shard.folder, shard.path.name):
                if (changed := change(table := shard.read(), chosen)) is not table:
                    shard.write(changed)


def run_job_on_tables(
    pending_tables: Iterable[PendingTable],
    job: Job,
    workers: Workers,
    advance: Advance,
    checkpoints: bool = True,
) -> int:
    """Run a job over tables, a few at a time, and return how many rows it left undone.

    Each table is saved when it is done, and with `checkpoints` also every few seconds and on the way out.
    """
    under_way: list[_TableInProgress] = []

    def chunks() -> Iterator[Chunk]:
        for pending_table in pending_tables:
            in_progress = _TableInProgress(job, pending_table, workers.memory)
            if len(rows := in_progress.pending()):
                in_progress.outstanding = len(rows)
                under_way.append(in_progress)
                yield Chunk(in_progress, rows)
            else:
                pending_table.save(in_progress.table)

    def checkpoint() -> None:
        for in_progress in under_way if checkpoints else ():
            in_progress.save()

    def last_checkpoint() -> None:
        with suppress(OSError):  # a full disk must not hide why the run ended
            checkpoint()

    undone = 0
    with ExitStack() as on_the_way_out:
        on_the_way_out.callback(last_checkpoint)
        for in_progress, rows, results in dispatch(chunks(), workers, checkpoint):
            in_progress.unsaved.append((rows, results))
            in_progress.outstanding -= len(rows)
            advance(len(rows))
            if not in_progress.outstanding:
                in_progress.save()
                under_way.remove(in_progress)
                undone += len(in_progress.pending())
    return undone


class _TableInProgress:
    """A table whose rows are being processed, with the results that are not yet merged into it."""

    def __init__(
        self, job: Job, pending_table: PendingTable, memory: int | None
    ) -> None:
        self._job, self._save, self._chosen, self._memory = (
            job,
            pending_table.save,
            pending_table.chosen,
            memory,
        )
        self.table = job.update_derived(pending_table.table).combine_chunks()
        self.unsaved: list[tuple[np.ndarray, pa.Table]] = []
        self.outstanding = 0

    def pending(self) -> np.ndarray:
        return np.flatnonzero(self._job.pending(self.table) & self._chosen)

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
        merged = pa.concat_tables(
            [old, *(result.cast(old.schema) for result in results)]
        ).take(source)
        self.table = with_columns(
            self.table, {name: merged[name] for name in self._job.columns}
        )
        self._save(self.table)
        self.unsaved = []


def _work(job: Job, table: pa.Table, memory: int | None) -> pa.Table:
    return job.run(table, memory or usable_memory())

"""Fills in columns: finds the rows that a job has yet to do, runs them, and saves."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    PROBLEM_COLUMNS,
    Dataset,
    Shard,
    locked,
    numpy_of,
    one_part_at_a_time,
)
from tsptw.dataset.rows import with_rows
from tsptw.running.dispatch import Chunk, Rows, Task, dispatch, task_timer
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig


class Job(Protocol):
    """Work on rows. It is pickled to the workers, which never see the files."""

    @property
    def columns(self) -> tuple[str, ...]:
        """What it reads and writes."""

    @property
    def has_short_searches(self) -> bool:
        """Whether its limits end each search within seconds."""

    def update_derived(self, table: pa.Table) -> pa.Table:
        """Bring up to date whatever the stored columns decide without a search."""

    def pending(self, table: pa.Table) -> np.ndarray:
        """Which rows need a search."""

    def run(
        self, table: pa.Table, memory: int, is_time_up: Callable[[], bool]
    ) -> pa.Table:
        """Search rows in order until the time is up, and return `columns` for those.

        All rows of the table have the same number of customers.
        """

    def bytes_needed(self, n: int) -> int:
        """The memory that a worker needs for instances of n customers."""


class JobOutcome(NamedTuple):
    searched: int
    unfinished: int  # rows that were searched and still need it, for lack of memory


class PendingTable(NamedTuple):
    """A table that a job has yet to work on, and how to save it afterwards."""

    table: pa.Table
    save: Callable[[pa.Table], None]
    chosen: np.ndarray | bool = True  # the rows that may be searched


def run_job(
    data: Dataset, job: Job, worker_config: WorkerConfig, action: str, progress: bool
) -> JobOutcome:
    """Run a job over a dataset in place. Each shard is only ever replaced whole."""
    with locked(data.folder, data.part):
        data = data.reopened()
        left = _work_left(data, job)
        tables = (
            PendingTable(
                table=shard.read(),
                save=partial(_save_rows, shard, chosen, job),
                chosen=chosen,
            )
            for shard, chosen in left.shards
        )
        run = JobRun(job, tables)
        if not left.pending:
            list(run.chunks())  # which saves what is derived
            return JobOutcome(searched=0, unfinished=0)

        done = len(data) - left.pending
        bytes_needed = job.bytes_needed(left.largest)
        with (
            worker_config.start(bytes_needed, job.has_short_searches) as workers,
            progress_bar(progress, f"{action} {data.name}", len(data), done) as advance,
        ):
            dispatch(run.chunks(), workers, advance, run.save)
        return JobOutcome(left.pending, run.unfinished)


def rewrite(data: Dataset, change: Callable[[pa.Table, np.ndarray], pa.Table]) -> None:
    """Change each shard in place.

    `change` gets the shard's table, and a mask of the rows that belong to `data`, which
    may be a filtered view. It returns that same table if there is nothing to write.
    """
    with locked(data.folder, data.part):
        for shard, chosen in data.reopened().rows_by_shard():
            with one_part_at_a_time(shard.folder, shard.path.name):
                table = shard.read()
                changed = change(table, chosen)
                if changed is not table:
                    shard.write(changed)


class JobRun:
    """A job on some tables, a few at a time. Each is saved when it is finished."""

    def __init__(self, job: Job, tables: Iterable[PendingTable]) -> None:
        self.job = job
        self.unfinished = 0
        self._tables = tables
        self._under_way: list[_TableInProgress] = []

    def chunks(self) -> Iterator[Chunk]:
        for pending_table in self._tables:
            in_progress = _TableInProgress(self.job, pending_table, self._finish)
            if in_progress.outstanding:
                self._under_way.append(in_progress)
                yield Chunk(in_progress, in_progress.pending())
            else:
                pending_table.save(in_progress.table)

    def save(self) -> None:
        """Save the tables that are not finished."""
        for in_progress in self._under_way:
            in_progress.save()

    def _finish(self, in_progress: "_TableInProgress") -> None:
        in_progress.save()
        self._under_way.remove(in_progress)
        self.unfinished += len(in_progress.pending())


class _TableInProgress:
    """A table whose rows are at the workers, and the results that are not yet in it."""

    def __init__(
        self,
        job: Job,
        pending_table: PendingTable,
        when_finished: Callable[["_TableInProgress"], None],
    ) -> None:
        self._job = job
        self._save = pending_table.save
        self._chosen = pending_table.chosen
        self._when_finished = when_finished
        self._unsaved_rows: list[Rows] = []
        self._unsaved_results: list[pa.Table] = []
        self.table = job.update_derived(pending_table.table).combine_chunks()
        self.outstanding = len(self.pending())

    def pending(self) -> np.ndarray:
        """Return the rows to search, sorted by n, so that a task has few batches."""
        rows = np.flatnonzero(self._job.pending(self.table) & self._chosen)
        return rows[np.argsort(numpy_of(self.table["n"])[rows], kind="stable")]

    def task(self, rows: Rows) -> Task:
        needed = self.table.select(["n", *PROBLEM_COLUMNS, *self._job.columns])
        return partial(_run_by_size, self._job, needed.take(rows))

    def receive(self, rows: Rows, results: pa.Table) -> int:
        self._unsaved_rows.append(rows)
        self._unsaved_results.append(results)
        self.outstanding -= len(rows)
        if not self.outstanding:
            self._when_finished(self)
        return len(rows)

    def save(self) -> None:
        if self._unsaved_results:
            # Ctrl-C may have come between the two appends in `receive`.
            rows = np.concatenate(self._unsaved_rows[: len(self._unsaved_results)])
            results = pa.concat_tables(self._unsaved_results)
            self.table = with_rows(self.table, rows, results)
            self._save(self.table)
            self._unsaved_results = []
            self._unsaved_rows = []


class _WorkLeft(NamedTuple):
    shards: list[tuple[Shard, np.ndarray]]  # to change, each with a mask of its rows
    pending: int  # how many rows need a search
    largest: int  # the most customers of an instance in those shards


def _work_left(data: Dataset, job: Job) -> _WorkLeft:
    shards = []
    pending = 0
    largest = 1
    for shard, chosen in data.rows_by_shard():
        table = shard.read(["n", *job.columns])
        own = table if chosen.all() else table.filter(chosen)
        count = int(job.pending(own).sum())
        if count or not job.update_derived(own).equals(own):
            shards.append((shard, chosen))
            pending += count
            largest = max(largest, int(numpy_of(own["n"]).max()))
    return _WorkLeft(shards, pending, largest)


def _save_rows(shard: Shard, chosen: np.ndarray, job: Job, table: pa.Table) -> None:
    if chosen.all():
        shard.write(table)
        return
    # Other processes of a cluster's job array may have changed the other rows.
    rows = np.flatnonzero(chosen)
    results = table.select(job.columns).take(rows)
    with one_part_at_a_time(shard.folder, shard.path.name):
        shard.write(with_rows(shard.read(), rows, results))


def _run_by_size(job: Job, table: pa.Table, memory: int) -> pa.Table:
    """Run the job on each size in a table that is sorted by n, until the time is up."""
    is_time_up = task_timer()
    schema = table.select(job.columns).schema
    _, counts = np.unique(numpy_of(table["n"]), return_counts=True)

    results = []
    first = 0
    for count in counts.tolist():
        done = job.run(table.slice(first, count), memory, is_time_up)
        results.append(done.select(job.columns).cast(schema))
        first += count
        if len(done) < count or is_time_up():
            break
    return pa.concat_tables(results)

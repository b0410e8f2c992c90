"""The one loop that hands rows to workers, in tasks of a fraction of a second.

A worker returns its results once the task's time is up, and the remaining rows are
handed out again in smaller tasks. So slow rows spread over all workers, and little
finished work is lost if a worker dies.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from tsptw.running.progress import Advance
from tsptw.running.workers import Workers
from tsptw.support import InputError, note, usable_memory
from tsptw.version import SEARCH_VERSION, __version__

Item = TypeVar("Item")
Rows = range | np.ndarray
# A task is pickled to a worker, and called with the bytes of memory that it may use.
# It returns a result for as many of its first rows as it had time for, at least one.
Task = Callable[[int], Sized]
TaskResults = Any  # each source knows the type that its own tasks return

CHECKPOINT_SECONDS = 5.0
_SHARE_FOR_SAVING = 0.1  # of the time, at most, however large the files
_POLL_SECONDS = 1  # between two looks at the clock and at the size of a cluster
_TASK_SECONDS = 0.25  # what the size of a task aims at
_MAX_TASK_SECONDS = 1.0  # after which a task starts no further row
_MAX_GROWTH = 4  # from one task's rows to the next one's
_MAX_LOSSES = 4  # worker deaths on one row before giving up


class Source(Protocol):
    """Where rows come from, and where their results go."""

    def task(self, rows: Rows) -> Task: ...

    def receive(self, rows: Rows, results: TaskResults, /) -> int:
        """Take what a task has returned. Return how far the progress bar moves."""


class Chunk(NamedTuple):
    """Rows of one source that are waiting for a worker, or are at one."""

    source: Source
    rows: Rows
    losses: int = 0  # how many workers have died on its first row


class _Reply(NamedTuple):
    results: Sized
    seconds: float


def task_timer() -> Callable[[], bool]:
    """Return a function that says whether the time of a task that starts now is up."""
    until = time.monotonic() + _MAX_TASK_SECONDS
    return lambda: time.monotonic() > until


def within_task_time(items: Iterable[Item]) -> Iterator[Item]:
    """Yield items until the task's time is up, and at least one."""
    is_time_up = task_timer()
    for item in items:
        yield item
        if is_time_up():
            return


def dispatch(
    chunks: Iterator[Chunk],
    workers: Workers,
    advance: Advance,
    save: Callable[[], None] = lambda: None,
    is_over: Callable[[], bool] = lambda: False,
) -> None:
    """Run all rows, or stop once `is_over()`. Sources get results in any order.

    `save` is called every few seconds, and on the way out, whatever the reason.
    """
    try:
        _Dispatcher(chunks, workers, advance).run(save, is_over)
    except BaseException:
        with suppress(OSError):  # a full disk must not hide why the run ended
            save()
        raise
    save()


class _Dispatcher:
    def __init__(
        self, chunks: Iterator[Chunk], workers: Workers, advance: Advance
    ) -> None:
        self._chunks = chunks
        self._workers = workers
        self._advance = advance
        self._waiting: deque[Chunk] = deque()
        self._running: dict[Future[_Reply], Chunk] = {}
        self._rows_per_task = 1

    def run(self, save: Callable[[], None], is_over: Callable[[], bool]) -> None:
        capacity = self._workers.capacity()
        counted_at = time.monotonic()
        next_save = counted_at + CHECKPOINT_SECONDS
        while True:
            if time.monotonic() > counted_at + _POLL_SECONDS:
                capacity = self._workers.capacity()  # a cluster grows and shrinks
                counted_at = time.monotonic()
            self._submit_up_to(capacity)
            if not self._running:
                return

            done, _ = wait(
                self._running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED
            )
            for future in done:
                self._collect(future)
                if is_over():
                    return
            if time.monotonic() > next_save:
                started = time.monotonic()
                save()
                pause = (time.monotonic() - started) / _SHARE_FOR_SAVING
                next_save = time.monotonic() + max(CHECKPOINT_SECONDS, pause)

    def _submit_up_to(self, capacity: int) -> None:
        while len(self._running) < capacity:
            chunk = self._next_chunk()
            if chunk is None:
                return

            # After a death, one row goes alone, to find out whether it is the cause.
            taken = 1 if chunk.losses else self._rows_per_task
            if len(chunk.rows) > taken:
                self._waiting.appendleft(Chunk(chunk.source, chunk.rows[taken:]))
            chunk = chunk._replace(rows=chunk.rows[:taken])
            task = chunk.source.task(chunk.rows)
            future = self._workers.submit(_run, _versions(), task, self._workers.memory)
            self._running[future] = chunk

    def _next_chunk(self) -> Chunk | None:
        if self._waiting:
            return self._waiting.popleft()
        return next(self._chunks, None)

    def _collect(self, future: Future[_Reply]) -> None:
        source, rows, losses = self._running.pop(future)
        try:
            results, seconds = future.result()
        except self._workers.losses:  # the exceptions that mean a worker has died
            if losses + 1 == _MAX_LOSSES:
                raise ChildProcessError(
                    f"{_MAX_LOSSES} workers died on one instance, "
                    "perhaps for lack of memory"
                ) from None
            note("A worker died. Its task will be run again.")
            self._waiting.appendleft(Chunk(source, rows, losses + 1))
            return

        count = len(results)
        if count < len(rows):
            self._waiting.appendleft(Chunk(source, rows[count:]))
        self._adapt_task_size(count, seconds)
        self._advance(source.receive(rows[:count], results))

    def _adapt_task_size(self, rows: int, seconds: float) -> None:
        """Size the next tasks by the speed of the last."""
        rows_in_time = int(_TASK_SECONDS * rows / max(seconds, 1e-6))
        most = _MAX_GROWTH * self._rows_per_task
        self._rows_per_task = max(1, min(most, rows_in_time))


def _versions() -> str:
    return f"tsptw {__version__} with search version {SEARCH_VERSION}"


def _run(expected_versions: str, task: Task, memory: int | None) -> _Reply:
    if _versions() != expected_versions:
        raise InputError(
            f"A worker has {_versions()}, and this machine has {expected_versions}."
        )
    started = time.monotonic()
    results = task(memory or usable_memory())
    return _Reply(results, time.monotonic() - started)

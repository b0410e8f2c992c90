"""Distributes rows to workers in tasks of a fraction of a second.

A worker returns its results once the task's time is up, and the remaining rows are distributed again in smaller tasks.
So slow rows spread over all workers, and little finished work is lost if a worker dies.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple, TypeVar

from tsptw.running.workers import Workers
from tsptw.support import InputError, note
from tsptw.version import SEARCH_VERSION, __version__

CHECKPOINT_SECONDS = 5.0

_TASK_SECONDS = 0.25
_MAX_TASK_SECONDS = 1.0
_MAX_LOSSES = 4  # worker deaths on one row before giving up

Item = TypeVar("Item")


class Chunk(NamedTuple):
    """Rows to work on. `source.task(rows)` gives a function and its arguments, which return one result a row."""

    source: Any
    rows: Any  # a range or an array
    losses: int = 0


class FinishedChunk(NamedTuple):
    source: Any
    rows: Any
    results: Any


def within_task_time(items: Iterable[Item]) -> Iterator[Item]:
    """Yield items until the task's time is up, and at least one."""
    until = time.monotonic() + _MAX_TASK_SECONDS
    for item in items:
        yield item
        if time.monotonic() > until:
            return


def dispatch(
    chunks: Iterator[Chunk], workers: Workers, checkpoint: Callable[[], None]
) -> Iterator[FinishedChunk]:
    """Yield results as they come, in any order, and call `checkpoint` every few seconds in between."""
    waiting: deque[Chunk] = deque()
    running: dict[Future, Chunk] = {}
    size, capacity = 1, workers.capacity()
    counted = saved = time.monotonic()
    while True:
        if time.monotonic() > counted + 1:  # a cluster grows and shrinks
            capacity, counted = workers.capacity(), time.monotonic()
        while len(running) < capacity and (
            chunk := waiting.popleft() if waiting else next(chunks, None)
        ):
            taken = 1 if chunk.losses else size
            if len(chunk.rows) > taken:
                waiting.appendleft(Chunk(chunk.source, chunk.rows[taken:]))
            chunk = chunk._replace(rows=chunk.rows[:taken])
            running[
                workers.submit(_timed, _versions(), *chunk.source.task(chunk.rows))
            ] = chunk
        if not running:
            return
        done, _ = wait(running, timeout=1, return_when=FIRST_COMPLETED)
        for future in done:
            source, rows, losses = running.pop(future)
            try:
                results, seconds = future.result()
            except workers.losses:
                if losses + 1 == _MAX_LOSSES:
                    message = f"{_MAX_LOSSES} workers died on one instance, perhaps for lack of memory"
                    raise ChildProcessError(message) from None
                note("A worker died. Its task will be run again.")
                waiting.appendleft(Chunk(source, rows, losses + 1))
                continue
            if len(results) < len(rows):
                waiting.appendleft(Chunk(source, rows[len(results) :]))
            size = max(
                1, min(4 * size, int(_TASK_SECONDS * len(results) / max(seconds, 1e-6)))
            )
            yield FinishedChunk(source, rows[: len(results)], results)
        if time.monotonic() > saved + CHECKPOINT_SECONDS:
            checkpoint()
            saved = time.monotonic()


def _versions() -> str:
    return f"tsptw {__version__} with search version {SEARCH_VERSION}"


def _timed(
    expected_versions: str, function: Callable[..., Any], *arguments: Any
) -> tuple[Any, float]:
    if _versions() != expected_versions:
        raise InputError(
            f"A worker has {_versions()}, and this machine has {expected_versions}."
        )
    started = time.monotonic()
    return function(*arguments), time.monotonic() - started

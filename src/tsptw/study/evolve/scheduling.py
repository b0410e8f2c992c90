"""Advancing the evolutionary runs on the workers, and saving them in the manifest."""

from collections import deque
from functools import partial
from typing import Self

from tsptw.dataset import Writer
from tsptw.running.dispatch import Chunk, Rows, Task, dispatch
from tsptw.running.isolation import close_idle_processes
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.study.common.defaults import BYTES_PER_SOLVER
from tsptw.study.evolve.one_plus_one import Evolution, EvolutionRun


def saved_runs(writer: Writer) -> list[EvolutionRun]:
    """The runs of an interrupted call, if there was one."""
    saved = writer.manifest.progress.get("lines", [])
    return [EvolutionRun.from_manifest(run) for run in saved]


def finish_runs(
    evolution: Evolution,
    runs: list[EvolutionRun],
    writer: Writer,
    worker_config: WorkerConfig,
    progress: bool,
) -> None:
    """Replace each of the `runs` by its last state."""

    def save() -> None:
        # Under the key that released versions read and wrote.
        writer.record(lines=[run.for_manifest() for run in runs])

    total = sum(run.budget for run in runs)
    done = sum(_progress_of(run) for run in runs)
    with (
        worker_config.start(BYTES_PER_SOLVER) as workers,
        progress_bar(progress, "Evolving", total, done) as advance,
    ):
        try:
            dispatch(_RunQueue(evolution, runs), workers, advance, save)
        finally:
            close_idle_processes()


class _RunQueue:
    """The runs that wait for a worker. Unlike a generator, it can fill again."""

    def __init__(self, evolution: Evolution, runs: list[EvolutionRun]) -> None:
        self._evolution = evolution
        self._runs = runs
        self._waiting = deque(run.number for run in runs if not run.is_over)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Chunk:
        if not self._waiting:
            raise StopIteration
        number = self._waiting.popleft()
        return Chunk(self, range(number, number + 1))

    def task(self, rows: Rows) -> Task:
        (number,) = rows
        return partial(self._evolution.advanced, self._runs[number])

    def receive(self, rows: Rows, results: list[EvolutionRun]) -> int:
        (run,) = results
        before = self._runs[run.number]
        self._runs[run.number] = run
        if not run.is_over:
            self._waiting.append(run.number)
        return _progress_of(run) - _progress_of(before)


def _progress_of(run: EvolutionRun) -> int:
    """In evaluations. A run that has ended early counts in full."""
    return run.budget if run.is_over else run.used

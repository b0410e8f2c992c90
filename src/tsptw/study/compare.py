"""`compare`: runs several solvers over a dataset."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import (
    INSTANCE_COLUMNS,
    Data,
    Dataset,
    RunFile,
    datasets_to_change,
    locked,
)
from tsptw.dataset.rows import is_true, numpy_of
from tsptw.model import Objective
from tsptw.reporting.solver_results import Comparison, comparison
from tsptw.running.attempts import StoredLimit, is_done
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.isolation import close_idle_processes
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.study.common.defaults import BYTES_PER_SOLVER
from tsptw.study.common.solver_configs import (
    SolverConfig,
    Solvers,
    SolverTasks,
    require_all_support,
    solver_configs,
    versioned,
)
from tsptw.support import require_flag
from tsptw.support.functions import is_same_version


def compare(
    data: Data | Iterable[Data],
    solvers: Solvers | None = None,
    objective: Objective = "makespan",
    time_limit: float | None = None,
    work_limit: int | None = None,
    *,
    version: str | Mapping[str, str] | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    part: tuple[int, int] | None = None,
    progress: bool = True,
) -> Comparison:
    """Run each solver on each instance, store the checked runs, and return a summary.

    `Dataset.runs` gives the runs. A stored run is repeated if its solver has a new
    version, if the limit that stopped it is now higher, or if it ran out of memory.

    Args:
        data: one dataset or several.
        solvers: names of built-in solvers, a dict from your own names to functions or
            command lines, or a list of both. A function takes an instance and returns a
            tour or None. A command line has `{instance}` in it. By default, those of
            the backward and the bounded search that support the objective.
        objective: "makespan", "duration" or "travel_time".
        time_limit: seconds for each run; 10 by default.
        work_limit: for the solvers that count their work. They then have no time limit
            by default, and give the same runs on every machine.
        version: of your own solvers, or of each by its name. By default it is a hash of
            a function with all that it holds, or of a program's size and date.
        force: repeat the stored runs too.
        workers, scheduler, part, progress: as for `label`.

    Raises:
        InputError: if a solver is unknown, is not installed, or does not support the
            objective.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=5)
        >>> tsptw.compare(data, ["bounded"]).solvers["bounded"].proved
        5
    """
    configs = solver_configs(solvers, objective, time_limit, work_limit)
    configs = versioned(configs, version)
    worker_config = WorkerConfig(workers, scheduler)
    datasets = datasets_to_change(data, "comparing", part)
    require_flag("force", force)
    require_all_support(configs, any(one.has_traffic for one in datasets))

    searched = sum(
        _compare(one, configs, worker_config, force=force, progress=progress)
        for one in datasets
    )
    names = [config.name for config in configs]
    return comparison(datasets, names, objective, searched)


class _PendingRuns(NamedTuple):
    """What one solver has yet to do on a dataset."""

    config: SolverConfig
    file: RunFile
    is_pending: np.ndarray  # for each row


def _compare(
    data: Dataset,
    configs: list[SolverConfig],
    worker_config: WorkerConfig,
    *,
    force: bool,
    progress: bool,
) -> int:
    """Return the number of runs that were made."""
    with locked(data.folder, data.part):
        data = data.reopened()
        ids = data.column("instance_id")
        is_first = _is_first_with_its_id(ids)

        to_do = []
        for config in configs:
            file = RunFile(data.folder, config.name, config.request.objective)
            is_pending = is_first
            if not force:
                is_pending = is_first & ~_is_done(ids, file.read(), config)
            to_do.append(_PendingRuns(config, file, is_pending))

        count = sum(int(pending.is_pending.sum()) for pending in to_do)
        if not count:
            return 0

        total = int(is_first.sum()) * len(configs)
        title = f"Comparing on {data.name}"
        with (
            worker_config.start(BYTES_PER_SOLVER) as workers,
            progress_bar(progress, title, total, total - count) as advance,
            ExitStack() as at_the_end,
        ):
            at_the_end.callback(close_idle_processes)
            for pending in to_do:
                chunks = _chunks(data, pending)
                dispatch(chunks, workers, advance, save=pending.file.save)
    return count


def _is_first_with_its_id(ids: pa.ChunkedArray) -> np.ndarray:
    """A dataset may hold an instance twice."""
    first_rows = pc.index_in(ids.unique(), ids.combine_chunks())
    is_first = np.zeros(len(ids), bool)
    is_first[numpy_of(first_rows)] = True
    return is_first


def _is_done(ids: pa.ChunkedArray, runs: pa.Table, config: SolverConfig) -> np.ndarray:
    """For each of the ids, whether its stored run need not be repeated."""

    def was_stopped_by(limit: str) -> np.ndarray:
        return is_true(pc.equal(runs["stopped_by"], limit))

    versions = runs["version"].unique().to_pylist()
    same = [version for version in versions if is_same_version(version, config.version)]
    has_same_version = is_true(pc.is_in(runs["version"], pa.array(same, pa.string())))

    request = config.request
    done = is_done(
        has_same_version & ~was_stopped_by("memory"),
        StoredLimit(runs["time_limit"], request.time_limit, was_stopped_by("time")),
        StoredLimit(runs["work_limit"], request.work_limit, was_stopped_by("work")),
    )
    done_ids = runs["instance_id"].filter(done).combine_chunks()
    return is_true(pc.is_in(ids, done_ids))


def _chunks(data: Dataset, pending: _PendingRuns) -> Iterator[Chunk]:
    first = 0
    for block in data.blocks:
        rows = np.flatnonzero(pending.is_pending[first : first + len(block.rows)])
        first += len(block.rows)
        if len(rows):
            table = block.read(["instance_id", *INSTANCE_COLUMNS])
            yield Chunk(SolverTasks(pending.config, table, pending.file.add), rows)

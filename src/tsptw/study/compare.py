"""`compare`: runs several solvers over a dataset."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    INSTANCE_COLUMNS,
    Data,
    Dataset,
    Row,
    RunFile,
    datasets_to_change,
    locked,
)
from tsptw.reporting.solver_results import Comparison, comparison
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.isolation import close_idle_processes
from tsptw.running.progress import Advance, progress_bar
from tsptw.running.workers import WorkerConfig, Workers
from tsptw.study.common.defaults import BYTES_PER_SOLVER
from tsptw.study.common.solver_configs import (
    SolverConfig,
    SolverTasks,
    require_all_support,
    solver_configs,
    versioned,
)
from tsptw.support import require_flag
from tsptw.support.functions import is_same_version


def compare(
    data: Data | Iterable[Data],
    solvers: Any = None,
    objective: str = "makespan",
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
    """Run each solver on each instance, check its tour, store the run for `Dataset.runs`, and return a summary.

    A stored run is repeated only for a new version of its solver, or with more of the limit that stopped it.

    Args:
        data: one dataset or several.
        solvers: names of built-in solvers, a dict from your own names to functions or command lines, or a list of
            both. A function takes an instance and returns a tour or None. A command line has `{instance}` in it.
            By default, the backward and the bounded search.
        objective: "makespan", "duration" or "travel_time".
        time_limit: seconds for each run; 10 by default.
        work_limit: for the solvers that count their work. They then have no time limit by default, and give the
            same runs on every machine.
        version: of your own solvers, or of each by its name. By default it is a hash of a function with all that it
            holds, or of a program's size and date.
        force: repeat the stored runs too.
        workers, scheduler, part, progress: as for `label`.

    Raises:
        InputError: if a solver is unknown, is not installed, or does not support the objective.

    Examples:
        >>> tsptw.compare(tsptw.make("dumas", n=10, count=5), ["bounded"]).solvers["bounded"].proved
        5
    """
    configs = versioned(
        solver_configs(solvers, objective, time_limit, work_limit), version
    )
    worker_config = WorkerConfig(workers, scheduler)
    datasets, force = (
        datasets_to_change(data, "comparing", part),
        require_flag("force", force),
    )
    require_all_support(configs, any(one.has_traffic for one in datasets))
    searched = sum(
        _compare(one, configs, force, worker_config, progress) for one in datasets
    )
    return comparison(
        datasets, [config.name for config in configs], objective, searched
    )


def _compare(
    data: Dataset,
    configs: list[SolverConfig],
    force: bool,
    pool: WorkerConfig,
    progress: bool,
) -> int:
    with locked(data.folder, data.part):
        data = data.reopened()
        ids = set(data.column("instance_id").to_pylist())
        pending = [
            ids if force else ids - _settled(_file(data, config).read(), config)
            for config in configs
        ]
        if not (count := sum(map(len, pending))):
            return 0

        total = len(ids) * len(configs)
        try:
            bar = progress_bar(
                progress, f"Comparing on {data.name}", total, total - count
            )
            with pool.start(BYTES_PER_SOLVER) as workers, bar as advance:
                for config, own in zip(configs, pending, strict=True):
                    _run_solver(data, config, set(own), workers, advance)
        finally:
            close_idle_processes()
    return count


def _file(data: Dataset, config: SolverConfig) -> RunFile:
    return RunFile(data.folder, config.name, config.request.objective)


def _settled(runs: pa.Table, config: SolverConfig) -> set[str]:
    """The instances on which another run would tell nothing new."""

    def is_settled(run: Row) -> bool:
        if run["stopped_by"] in ("time", "work"):
            old, new = (
                run[limit := f"{run['stopped_by']}_limit"],
                getattr(config.request, limit),
            )
            return is_same_version(run["version"], config.version) and (
                old is None or (new is not None and new <= old)
            )
        return (
            is_same_version(run["version"], config.version)
            and run["stopped_by"] != "memory"
        )

    columns = runs.select(
        ["instance_id", "version", "stopped_by", "time_limit", "work_limit"]
    )
    return {
        run["instance_id"]
        for batch in columns.to_batches(8192)
        for run in batch.to_pylist()
        if is_settled(run)
    }


def _run_solver(
    data: Dataset,
    config: SolverConfig,
    pending: set[str],
    workers: Workers,
    advance: Advance,
) -> None:
    def chunks() -> Iterator[Chunk]:
        for table in data.tables(["instance_id", *INSTANCE_COLUMNS]) if pending else ():
            rows = {
                name: row
                for row, name in enumerate(table["instance_id"].to_pylist())
                if name in pending
            }
            pending.difference_update(rows)  # a dataset may hold an instance twice
            if rows:
                yield Chunk(
                    SolverTasks(config, table, workers.memory),
                    np.array(list(rows.values())),
                )

    file = _file(data, config)
    try:
        for finished in dispatch(chunks(), workers, file.checkpoint):
            file.add(finished.results)
            advance(len(finished.rows))
    except BaseException:
        with suppress(OSError):  # a full disk must not hide why the run ended
            file.save()
        raise
    file.save()

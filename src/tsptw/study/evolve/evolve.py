"""`evolve`: mutates instances until they are hard for a solver."""

import json
from collections import deque, namedtuple
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from tsptw.dataset import Dataset, Row, RunFile, Writer, in_shards, row_of, writing
from tsptw.families import Cell, FamilyLike, name_of
from tsptw.model.capabilities import WITHOUT_TRAFFIC, require_supported
from tsptw.reporting.evolution import card
from tsptw.reporting.solver_results import measure_of
from tsptw.running.dispatch import Chunk, dispatch
from tsptw.running.isolation import close_idle_processes
from tsptw.running.progress import progress_bar
from tsptw.running.workers import WorkerConfig
from tsptw.search import features_of
from tsptw.study.common.defaults import (
    BYTES_PER_SOLVER,
    DATASETS,
    EVALUATIONS_PER_RUN,
    EVOLUTION_RUNS,
    EVOLVE_WORK,
)
from tsptw.study.common.generated import generated_table, parameter_columns
from tsptw.study.common.solver_configs import SolverConfig, solver_configs, versioned
from tsptw.study.evolve.one_plus_one import Evolution, EvolutionRun
from tsptw.study.make import grid_of
from tsptw.support import (
    InputError,
    note,
    option,
    require_flag,
    require_integer,
    require_path,
)

Aim = namedtuple(
    "Aim",
    "against evaluations objective easy_for time_limit work_limit version",
    defaults=[None],
)
_MAX_CUSTOMERS = (
    200_000  # in all runs together, since the manifest holds them until the end
)


def evolve(
    family: FamilyLike,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    *,
    against: Any = "bounded",
    count: int = EVOLUTION_RUNS,
    evaluations: int | None = None,
    objective: str = "makespan",
    easy_for: Any = None,
    time_limit: float | None = None,
    work_limit: int = EVOLVE_WORK,
    version: str | Mapping[str, str] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **grid: Any,
) -> Dataset:
    """Mutate instances of a family until they are hard for a solver, and return them as a dataset. All stay feasible.

    Args:
        family, n, width, beta, seed, **grid: as for `generate`. These are the instances to start from.
        against: one solver, given as for `compare`. Its work is raised, or else its time, its gap or its failures.
        count: how many instances to evolve, each in an evolutionary run of its own.
        evaluations: the most calls of that solver, for all runs together; by default 200 a run. A run ends
            early once the solver is stopped by its limit, or finds no tour.
        easy_for: a second solver, which has to succeed. The ratio between the two is raised.
        objective, time_limit, work_limit, version, workers, scheduler: as for `compare`.
        out, force, progress: as for `make`.

    Raises:
        InputError: if a solver or a parameter is unknown, the family has traffic, or `out` holds something else.

    Examples:
        >>> len(tsptw.evolve("dumas", n=10, against="backward", count=2, evaluations=20))
        2
    """
    cells = grid_of(family=family, n=n, width=width, beta=beta, **grid)
    seed = require_integer("seed", seed, 0)
    folder = (
        DATASETS / f"{name_of(cells, seed)}-evolved"
        if out is None
        else require_path("out", out)
    )
    aim = Aim(
        against, evaluations, objective, easy_for, time_limit, work_limit, version
    )
    worker_config, force = (
        WorkerConfig(workers, scheduler),
        require_flag("force", force),
    )
    return evolve_cells(cells, seed, count, folder, aim, worker_config, force, progress)


def evolve_cells(
    cells: list[Cell],
    seed: int,
    count: int,
    folder: Path,
    aim: Aim,
    pool: WorkerConfig,
    force: bool,
    progress: bool,
) -> Dataset:
    against, evaluations, objective, easy_for, time_limit, work_limit, version = aim
    # A study passes cells of its own.
    require_supported(
        "Evolving", WITHOUT_TRAFFIC, any(cell.has_traffic(seed) for cell in cells)
    )
    count = require_integer(
        "count",
        count,
        1,
        _MAX_CUSTOMERS // max(20, *(cell.most_customers for cell in cells)),
    )
    evaluations = (
        EVALUATIONS_PER_RUN * count
        if evaluations is None
        else require_integer("evaluations", evaluations, 1)
    )
    if evaluations < count:
        raise InputError(
            f"{option('evaluations')} is for all runs together, so it must be at least {option('count')}."
        )
    limits = objective, time_limit, require_integer("work_limit", work_limit, 1)
    configs = [
        _one("against", against, *limits),
        *([] if easy_for is None else [_one("easy_for", easy_for, *limits)]),
    ]
    target, *others = versioned(configs, version)
    easy = others[0] if others else None
    if easy and easy.name == target.name:
        raise InputError(
            f"{option('against')} and {option('easy_for')} name the same solver."
        )
    recipe: dict[str, Any] = {
        "evolve": [cell.without_count() for cell in cells],
        "seed": seed,
        "count": count,
    }
    recipe |= {"evaluations": evaluations, "objective": objective}
    recipe |= {"against": _described(target), "easy_for": easy and _described(easy)}
    with writing(folder, recipe, force) as writer:
        if writer.manifest.complete:
            return Dataset(folder, {})
        states = [
            EvolutionRun.from_manifest(state)
            for state in writer.manifest.progress.get("lines", [])
        ]
        states = states or [
            EvolutionRun(number, (evaluations + number) // count)
            for number in range(count)
        ]
        evolution = Evolution(cells, seed, target, easy)
        _evolve(evolution, states, writer, pool, progress)
        _write(evolution, states, writer)
    if crashes := sum(state.crashes for state in states):
        used = sum(state.used for state in states)
        note(
            f"{crashes:,} of {used:,} evaluations were lost to a crash or a lack of memory."
        )
    return Dataset(folder, {}, count)


def _one(name: str, given: Any, *limits: Any) -> SolverConfig:
    if len(configs := solver_configs(given, *limits)) > 1:
        raise InputError(f"{option(name)} takes one solver.")
    return configs[0]


def _described(config: SolverConfig) -> dict[str, Any]:
    limits = {
        name: getattr(config.request, name) for name in ("time_limit", "work_limit")
    }
    return {"solver": config.name, "version": config.version, **limits}


class _RunQueue:
    """The runs that wait for a worker. Unlike a generator, it can run empty and fill again."""

    def __init__(self, evolution: Evolution, states: list[EvolutionRun]) -> None:
        self._evolution, self._states = evolution, states
        self.waiting = deque(state.number for state in states if not state.is_over)

    def __iter__(self) -> "_RunQueue":
        return self

    def __next__(self) -> Chunk:
        if not self.waiting:
            raise StopIteration
        return Chunk(self, [self.waiting.popleft()])

    def task(self, numbers: list[int]) -> tuple[Any, ...]:
        return self._evolution.advanced, self._states[numbers[0]]


def _evolve(
    evolution: Evolution,
    runs: list[EvolutionRun],
    writer: Writer,
    pool: WorkerConfig,
    progress: bool,
) -> None:
    def spent(state: EvolutionRun) -> int:
        return state.budget if state.is_over else state.used

    def save() -> None:
        writer.record(
            lines=[vars(state) for state in runs]
        )  # the key that released versions read and wrote

    try:
        bar = progress_bar(
            progress,
            "Evolving",
            sum(state.budget for state in runs),
            sum(map(spent, runs)),
        )
        with pool.start(BYTES_PER_SOLVER) as workers, bar as advance:
            queue = _RunQueue(replace(evolution, memory=workers.memory), runs)
            for _, _, (state,) in dispatch(queue, workers, save):
                advance(spent(state) - spent(runs[state.number]))
                runs[state.number] = state
                if not state.is_over:
                    queue.waiting.append(state.number)
    finally:
        close_idle_processes()
        save()


def _write(evolution: Evolution, states: list[EvolutionRun], writer: Writer) -> None:
    rows = [_row(evolution, state) for state in states]
    for shard in in_shards(islice(rows, writer.manifest.rows, None)):
        writer.append(
            generated_table(shard, evolution.cells), **writer.manifest.progress
        )
    # Two runs can end in the same instance.
    by_id = {row["instance_id"]: state for row, state in zip(rows, states, strict=True)}
    for index, run in enumerate(states[0].runs):
        file = RunFile(writer.folder, run["solver"], run["objective"])
        file.add(
            [
                {**state.runs[index], "instance_id": name}
                for name, state in by_id.items()
            ]
        )
        file.save()
    writer.card_text = card(writer.folder.resolve().name, writer.manifest, rows)
    writer.record(complete=True)


def _row(evolution: Evolution, state: EvolutionRun) -> Row:
    instance = evolution.incumbent(state)
    start, drawn_columns = evolution.starting_instance(state, state.start)
    run = state.runs[0]
    origin = {
        "start": start.name,
        "start_id": start.instance_id,
        "against": run["solver"],
        "easy_for": evolution.easy_for and evolution.easy_for.name,
        "objective": run["objective"],
        "measure": "ratio" if evolution.easy_for else measure_of(pl.DataFrame([run])),
        "evaluations": state.used,
        "history": [
            [used, float(f"{hardness:.4g}")] for used, hardness in state.history
        ],
    }
    cell, family = evolution.cell_of(state), f"{drawn_columns['family']}-evolved"
    row = row_of(
        instance,
        name=f"{cell.name}-evolved-{state.number}",
        family=family,
        layout=drawn_columns["layout"],
    )
    row |= {"seed": evolution.seed, "index": state.number, "origin": json.dumps(origin)}
    return features_of(instance) | row | parameter_columns(cell)

"""`evolve`: mutates instances until they are hard for a solver."""

import json
from collections import deque, namedtuple
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from numpy.typing import ArrayLike

from tsptw.dataset import (
    Dataset,
    RunFile,
    Writer,
    instance_table,
    shards_of,
    writing,
)
from tsptw.dataset.instance_tables import joined_tables, with_all_columns
from tsptw.families import Cell, FamilyLike, Values, given_values, make_grid, name_of
from tsptw.formats.reading import as_matrix
from tsptw.model import Metric
from tsptw.model.capabilities import WITHOUT_TRAFFIC, require_supported
from tsptw.model.instance_batch import grouped_by_size
from tsptw.reporting.evolution import SPREAD, evolved_card
from tsptw.reporting.solver_results import measure_of
from tsptw.running.dispatch import Chunk, Rows, Task, dispatch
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
from tsptw.study.common.generated import (
    generated_tables,
    parameter_values,
    with_constants,
)
from tsptw.study.common.solver_configs import SolverConfig, solver_configs, versioned
from tsptw.study.evolve.one_plus_one import Evolution, EvolutionRun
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
    gamma: float | Iterable[float] | None = None,
    gap: int | Iterable[int] | None = None,
    layout: str | Iterable[str] | None = None,
    metric: Metric | None = None,
    matrix: ArrayLike | Path | None = None,
    parameters: Mapping[str, Values] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **own_parameters: Values,
) -> Dataset:
    """Mutate instances of a family until they are hard for a solver, and return them as a dataset. All stay feasible.

    Args:
        family, n, width, beta, gamma, gap, layout: as for `generate`. These are the
            instances to start from.
        metric, matrix, parameters, seed, **own_parameters: as for `make`.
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
    values = given_values(
        parameters,
        width=width,
        beta=beta,
        gamma=gamma,
        gap=gap,
        layout=layout,
        **own_parameters,
    )
    cells = make_grid(
        family, n, metric=metric, matrix=as_matrix(matrix), parameters=values
    )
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
    """The runs that wait for a worker. Unlike a generator, it can fill again."""

    def __init__(self, evolution: Evolution, states: list[EvolutionRun]) -> None:
        self._evolution = evolution
        self._states = states
        self._waiting = deque(state.number for state in states if not state.is_over)

    def __iter__(self) -> "_RunQueue":
        return self

    def __next__(self) -> Chunk:
        if not self._waiting:
            raise StopIteration
        number = self._waiting.popleft()
        return Chunk(self, range(number, number + 1))

    def task(self, rows: Rows) -> Task:
        return partial(self._evolution.advanced, self._states[rows[0]])

    def receive(self, rows: Rows, results: list[EvolutionRun]) -> int:
        (state,) = results
        before = self._states[state.number]
        self._states[state.number] = state
        if not state.is_over:
            self._waiting.append(state.number)
        return _spent(state) - _spent(before)


def _spent(state: EvolutionRun) -> int:
    return state.budget if state.is_over else state.used


def _evolve(
    evolution: Evolution,
    states: list[EvolutionRun],
    writer: Writer,
    worker_config: WorkerConfig,
    progress: bool,
) -> None:
    def save() -> None:
        # Under the key that released versions read and wrote.
        writer.record(lines=[vars(state) for state in states])

    total = sum(state.budget for state in states)
    with (
        worker_config.start(BYTES_PER_SOLVER) as workers,
        progress_bar(progress, "Evolving", total, sum(map(_spent, states))) as advance,
    ):
        try:
            dispatch(_RunQueue(evolution, states), workers, advance, save)
        finally:
            close_idle_processes()


def _write(evolution: Evolution, states: list[EvolutionRun], writer: Writer) -> None:
    tables = [_table_of(evolution, state) for state in states]
    for shard in shards_of(tables[writer.manifest.rows :]):
        writer.append(shard, **writer.manifest.progress)

    # Two runs can end in the same instance.
    whole = with_all_columns(joined_tables(tables))
    by_id = dict(zip(whole["instance_id"].to_pylist(), states, strict=True))
    for index, run in enumerate(states[0].runs):
        file = RunFile(writer.folder, run["solver"], run["objective"])
        file.add(
            [one.runs[index] | {"instance_id": name} for name, one in by_id.items()]
        )
        file.save()

    rows = whole.select(["origin", *SPREAD]).to_pylist()
    writer.card_text = evolved_card(
        writer.folder.resolve().name, writer.manifest, rows
    )
    writer.record(complete=True)


def _table_of(evolution: Evolution, state: EvolutionRun) -> pa.Table:
    cell = evolution.cell_of(state)
    indices = range(state.start, state.start + 1)
    (start_table,) = generated_tables(cell, evolution.seed, indices, evolution.cells)
    (start,) = with_all_columns(start_table).to_pylist()

    run = state.runs[0]
    origin = {
        "start": start["name"],
        "start_id": start["instance_id"],
        "against": run["solver"],
        "easy_for": evolution.easy_for and evolution.easy_for.name,
        "objective": run["objective"],
        "measure": "ratio" if evolution.easy_for else measure_of(pl.DataFrame([run])),
        "evaluations": state.used,
        "history": [[used, float(f"{score:.4g}")] for used, score in state.history],
    }

    instance = evolution.incumbent(state)
    instance.name = f"{cell.name}-evolved-{state.number}"
    values = features_of(instance) | parameter_values(cell)
    values["family"] = f"{cell.family}-evolved"
    values["seed"] = evolution.seed
    values["index"] = state.number
    values["origin"] = json.dumps(origin)
    values.setdefault("layout", start["layout"])
    table = instance_table(grouped_by_size([instance]))
    return with_constants(table, values, evolution.cells)

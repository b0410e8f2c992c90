"""`evolve`: mutates instances until they are hard for a solver."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from tsptw.dataset import Dataset, writing
from tsptw.families import Cell, FamilyLike, Values, given_values, make_grid, name_of
from tsptw.formats.reading import as_matrix
from tsptw.model import Metric, Objective
from tsptw.model.capabilities import WITHOUT_TRAFFIC, require_supported
from tsptw.reporting.evolution import SolverInRecipe
from tsptw.running.workers import WorkerConfig
from tsptw.study.common.defaults import (
    DATASETS,
    EVALUATIONS_PER_RUN,
    EVOLUTION_RUNS,
    EVOLVE_WORK,
)
from tsptw.study.common.solver_configs import (
    OneSolver,
    SolverConfig,
    solver_configs,
    versioned,
)
from tsptw.study.evolve.one_plus_one import Evolution, EvolutionRun
from tsptw.study.evolve.scheduling import finish_runs, saved_runs
from tsptw.study.evolve.storing import write_incumbents
from tsptw.support import (
    InputError,
    note,
    option,
    require_flag,
    require_integer,
    require_path,
)

# The manifest holds all runs until the end, which limits their customers in all. Even
# a small run takes as much room there as this many customers.
_MAX_CUSTOMERS = 200_000
_LEAST_CUSTOMERS_OF_A_RUN = 20


@dataclass(frozen=True)
class Aim:
    """What the instances are to be hard for. `evolve` describes the fields."""

    against: OneSolver
    evaluations: int | None
    objective: Objective
    easy_for: OneSolver | None
    time_limit: float | None
    work_limit: int
    version: str | Mapping[str, str] | None = None


def evolve(
    family: FamilyLike,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    *,
    against: OneSolver = "bounded",
    count: int = EVOLUTION_RUNS,
    evaluations: int | None = None,
    objective: Objective = "makespan",
    easy_for: OneSolver | None = None,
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
    """Mutate instances of a family until they are hard for a solver, and return them.

    The instances stay feasible, and are written as a dataset.

    Args:
        family, n, width, beta, gamma, gap, layout: as for `generate`. These are the
            instances to start from.
        metric, matrix, parameters, seed, **own_parameters: as for `make`.
        against: one solver, given as for `compare`. Its work is raised, or else its
            time, its gap or its failures.
        count: how many instances to evolve, each in an evolutionary run of its own.
        evaluations: the most calls of that solver, for all runs together; by default
            200 a run. A run ends early once the solver is stopped by its limit, or
            finds no tour.
        easy_for: a second solver, which has to succeed. The ratio between the two is
            raised.
        objective, time_limit, work_limit, version: as for `compare`.
        workers, scheduler: as for `label`.
        out, force, progress: as for `make`.

    Raises:
        InputError: if a solver or a parameter is unknown, the family has traffic, or
            `out` holds something else.

    Examples:
        >>> data = tsptw.evolve("dumas", 10, against="backward", count=2, evaluations=9)
        >>> len(data)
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
    folder = DATASETS / f"{name_of(cells, seed)}-evolved"
    if out is not None:
        folder = require_path("out", out)

    aim = Aim(
        against=against,
        evaluations=evaluations,
        objective=objective,
        easy_for=easy_for,
        time_limit=time_limit,
        work_limit=work_limit,
        version=version,
    )
    return evolve_cells(
        cells,
        aim,
        seed=seed,
        count=count,
        folder=folder,
        worker_config=WorkerConfig(workers, scheduler),
        force=require_flag("force", force),
        progress=progress,
    )


def evolve_cells(
    cells: list[Cell],
    aim: Aim,
    *,
    seed: int,
    count: int,
    folder: Path,
    worker_config: WorkerConfig,
    force: bool,
    progress: bool,
) -> Dataset:
    """As `evolve`, for the cells of any grids. A study calls it too."""
    has_traffic = any(cell.has_traffic(seed) for cell in cells)
    require_supported("Evolving", WITHOUT_TRAFFIC, has_traffic)
    customers = max(_LEAST_CUSTOMERS_OF_A_RUN, *(cell.most_customers for cell in cells))
    count = require_integer("count", count, 1, _MAX_CUSTOMERS // customers)
    evaluations = _checked_evaluations(aim.evaluations, count)
    target, easy_for = _solvers_of(aim)

    recipe = {
        "evolve": [cell.without_count() for cell in cells],
        "seed": seed,
        "count": count,
        "evaluations": evaluations,
        "objective": aim.objective,
        "against": _in_recipe(target),
        "easy_for": _in_recipe(easy_for) if easy_for else None,
    }
    with writing(folder, recipe, force) as writer:
        if writer.manifest.complete:
            return Dataset(folder, {})

        evolution = Evolution(cells, seed, target, easy_for)
        runs = saved_runs(writer) or _new_runs(count, evaluations)
        finish_runs(evolution, runs, writer, worker_config, progress)
        write_incumbents(evolution, runs, writer)

    crashes = sum(run.crashes for run in runs)
    if crashes:
        used = sum(run.used for run in runs)
        note(
            f"{crashes:,} of {used:,} evaluations were lost to a crash or a lack of "
            "memory."
        )
    return Dataset(folder, {}, written=count)


def _checked_evaluations(evaluations: int | None, count: int) -> int:
    if evaluations is None:
        return EVALUATIONS_PER_RUN * count

    evaluations = require_integer("evaluations", evaluations, 1)
    if evaluations < count:
        raise InputError(
            f"{option('evaluations')} is for all runs together, so it must be at least "
            f"{option('count')}."
        )
    return evaluations


def _solvers_of(aim: Aim) -> tuple[SolverConfig, SolverConfig | None]:
    """Return the solver to be hard for, and any to be easy for."""
    work_limit = require_integer("work_limit", aim.work_limit, 1)

    def only_config(keyword: str, solver: OneSolver) -> SolverConfig:
        configs = solver_configs(solver, aim.objective, aim.time_limit, work_limit)
        if len(configs) > 1:
            raise InputError(f"{option(keyword)} takes one solver.")
        return configs[0]

    target = only_config("against", aim.against)
    if aim.easy_for is None:
        (target,) = versioned([target], aim.version)
        return target, None

    easy_for = only_config("easy_for", aim.easy_for)
    target, easy_for = versioned([target, easy_for], aim.version)
    if easy_for.name == target.name:
        raise InputError(
            f"{option('against')} and {option('easy_for')} name the same solver."
        )
    return target, easy_for


def _in_recipe(config: SolverConfig) -> SolverInRecipe:
    return SolverInRecipe(
        solver=config.name,
        version=config.version,
        time_limit=config.request.time_limit,
        work_limit=config.request.work_limit,
    )


def _new_runs(count: int, evaluations: int) -> list[EvolutionRun]:
    """Share out the evaluations. The last runs get those that are left over."""
    return [
        EvolutionRun(number, budget=(evaluations + number) // count)
        for number in range(count)
    ]

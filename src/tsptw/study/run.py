"""`run`: a whole study, from its recipe to its report."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset
from tsptw.families import STEP_KEYS, Recipe, read_recipe
from tsptw.formats.reading import read_matrix
from tsptw.model.capabilities import WITH_TRAFFIC, require_supported
from tsptw.reporting.solver_results import Comparison
from tsptw.reporting.summary import Labels
from tsptw.running.workers import WorkerConfig
from tsptw.study.common.defaults import BUDGET, DATASETS
from tsptw.study.common.solver_configs import require_all_support, solver_configs
from tsptw.study.compare import compare
from tsptw.study.curate.curate import curate
from tsptw.study.evolve.evolve import Aim, evolve, evolve_cells
from tsptw.study.label import LabelJob, label
from tsptw.study.make import write_recipe
from tsptw.study.report import report
from tsptw.study.solve_all import Solutions, request_for_all, solve_all
from tsptw.support import PrintsInNotebooks, require_flag, require_path

# The keywords of a step, as its table in the file has them. The step checks them.
_Step = dict[str, Any]


@dataclass(frozen=True)
class Study(PrintsInNotebooks):
    """What `run` returns: its `data`, its `labels` and the path of its `report`.

    `outcomes` has what the steps that solve and compare have returned.
    """

    data: Dataset
    labels: Labels
    report: Path
    outcomes: list[Solutions | Comparison] = field(default_factory=list, repr=False)

    def __str__(self) -> str:
        tables = "\n\n".join(str(result) for result in [self.labels, *self.outcomes])
        return f"{tables}\nWrote the report to {self.report}"


def run(
    name: str | Path,
    out: str | Path | None = None,
    *,
    budget: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Study:
    """Generate, label, solve, compare, curate and report as a study says.

    Args:
        name: the name of a shipped study, or a TOML file.
        out: the dataset's folder; by default ./datasets/NAME. A study that curates
            keeps its pool in NAME-pool.
        budget: for the labels, in place of the study's own.
        force: replace a different dataset at `out`.
        workers, scheduler, progress: as for `label`.

    Returns:
        The dataset, and the results of the steps.

    Raises:
        InputError: if the file has an unknown key or a bad value. Nothing is written
            then, except that the values of `[curate]` are checked only once the pool
            has been made.

    Examples:
        >>> study = 'grid = [{family = "dumas", n = 10, count = 5}]'
        >>> _ = Path("small.toml").write_text(study)
        >>> tsptw.run("small.toml").labels.easy
        5
    """
    study = read_recipe(require_path("name", name), "studies", read_matrix)
    if budget is None:
        budget = study.budget or BUDGET
    budget = LabelJob(budget).budget  # which checks it
    folder = DATASETS / study.name if out is None else require_path("out", out)
    worker_config = WorkerConfig(workers, scheduler)
    require_flag("force", force)
    _check_solvers(study)

    pool_folder = folder
    if "curate" in study.steps:
        pool_folder = folder.resolve().with_name(f"{folder.resolve().name}-pool")
    data = _generate(study, pool_folder, worker_config, force=force, progress=progress)

    labels = label(
        data,
        budget,
        features=True,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )

    outcomes: list[Solutions | Comparison] = []
    for step in study.steps.get("solve", []):
        solutions = solve_all(
            data, **step, workers=workers, scheduler=scheduler, progress=progress
        )
        outcomes.append(solutions)
    for step in study.steps.get("compare", []):
        comparison = compare(
            data, **step, workers=workers, scheduler=scheduler, progress=progress
        )
        outcomes.append(comparison)

    if "curate" in study.steps:
        (step,) = study.steps["curate"]
        data = curate(
            data, folder, **step, seed=study.seed, force=force, progress=progress
        )

    page = report(
        data, title=study.name, description=study.description, progress=progress
    )
    return Study(data, labels, page, outcomes)


def _check_solvers(study: Recipe) -> None:
    """Check the steps that solve and compare, before anything is written."""
    has_traffic = any(cell.has_traffic(study.seed) for cell in study.cells)
    for step in study.steps.get("solve", []):
        request = request_for_all(**_with_defaults(step, "solve", solve_all))
        require_supported("Solving", WITH_TRAFFIC, has_traffic, request.objective)
    for step in study.steps.get("compare", []):
        configs = solver_configs(**_with_defaults(step, "compare", compare))
        require_all_support(configs, has_traffic)


def _generate(
    study: Recipe,
    folder: Path,
    worker_config: WorkerConfig,
    *,
    force: bool,
    progress: bool,
) -> Dataset:
    if "evolve" not in study.steps:
        return write_recipe(study, folder, force, progress)

    (step,) = study.steps["evolve"]
    return evolve_cells(
        study.cells,
        Aim(**_with_defaults(step, "evolve", evolve)),
        seed=study.seed,
        count=study.count,
        folder=folder,
        worker_config=worker_config,
        force=force,
        progress=progress,
    )


def _with_defaults(step: _Step, kind: str, function: Callable[..., object]) -> _Step:
    """Add the keys that a step leaves out, with the defaults of its public function."""
    parameters = inspect.signature(function).parameters
    return {key: parameters[key].default for key in STEP_KEYS[kind]} | step

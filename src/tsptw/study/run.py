"""`run`: a whole study, from its recipe to its report."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset
from tsptw.families import STEP_KEYS, read_recipe
from tsptw.formats.reading import read_matrix
from tsptw.model.capabilities import WITH_TRAFFIC, require_supported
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
from tsptw.study.solve_all import request_for_all, solve_all
from tsptw.support import PrintsInNotebooks, require_flag, require_path


@dataclass(frozen=True)
class Study(PrintsInNotebooks):
    """What `run` returns: its `data`, `labels` and `report`, and the `outcomes` of the steps that solve and compare."""

    data: Dataset
    labels: Labels
    report: Path
    outcomes: list[Any] = field(default_factory=list, repr=False)

    def __str__(self) -> str:
        return (
            "\n\n".join(map(str, [self.labels, *self.outcomes]))
            + f"\nWrote the report to {self.report}"
        )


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
    """Generate, label, solve, compare, curate and report as a study says, and return its dataset and results.

    Args:
        name: the name of a shipped study, or a TOML file.
        out: the dataset's folder; by default ./datasets/NAME. A study that curates keeps its pool in NAME-pool.
        budget: for the labels, in place of the study's own.
        force: replace a different dataset at `out`.
        workers, scheduler, progress: as for `label`.

    Raises:
        InputError: if the file has an unknown key or a bad value. Nothing is written then.

    Examples:
        >>> _ = Path("small.toml").write_text('grid = [{family = "dumas", n = 10, count = 5}]')
        >>> tsptw.run("small.toml").labels.easy
        5
    """
    study = read_recipe(require_path("name", name), "studies", read_matrix)
    budget = LabelJob((study.budget or BUDGET) if budget is None else budget).budget
    folder, steps = (
        DATASETS / study.name if out is None else require_path("out", out),
        study.steps,
    )
    # Checked before anything is written.
    worker_config, force = (
        WorkerConfig(workers, scheduler),
        require_flag("force", force),
    )
    has_traffic = any(cell.has_traffic(study.seed) for cell in study.cells)
    for step in steps.get("solve", []):
        request = request_for_all(**_with_defaults(step, "solve", solve_all))
        require_supported("Solving", WITH_TRAFFIC, has_traffic, request.objective)
    for step in steps.get("compare", []):
        require_all_support(
            solver_configs(**_with_defaults(step, "compare", compare)), has_traffic
        )

    pool = (
        folder.resolve().with_name(f"{folder.resolve().name}-pool")
        if "curate" in steps
        else folder
    )
    if "evolve" in steps:
        aim = Aim(**_with_defaults(steps["evolve"][0], "evolve", evolve))
        data = evolve_cells(
            study.cells,
            study.seed,
            study.count,
            pool,
            aim,
            worker_config,
            force,
            progress,
        )
    else:
        data = write_recipe(study, pool, force, progress)
    shared: dict[str, Any] = {
        "workers": workers,
        "scheduler": scheduler,
        "progress": progress,
    }
    labels = label(data, budget, features=True, **shared)
    outcomes: list[Any] = [
        solve_all(data, **step, **shared) for step in steps.get("solve", [])
    ]
    outcomes += [compare(data, **step, **shared) for step in steps.get("compare", [])]
    for step in steps.get("curate", []):
        data = curate(
            data, folder, **step, seed=study.seed, force=force, progress=progress
        )
    page = report(
        data, title=study.name, description=study.description, progress=progress
    )
    return Study(data, labels, page, outcomes)


def _with_defaults(
    step: dict[str, Any], kind: str, action: Callable[..., Any]
) -> dict[str, Any]:
    parameters = inspect.signature(action).parameters
    return {name: parameters[name].default for name in STEP_KEYS[kind]} | step

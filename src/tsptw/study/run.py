"""`run`: a whole study, from its recipe to its report."""

from dataclasses import dataclass
from pathlib import Path

from tsptw.dataset import Dataset
from tsptw.errors import require_path
from tsptw.families import read_recipe
from tsptw.formats.reading import read_matrix
from tsptw.reporting.summary import Labels
from tsptw.running.workers import Staffing
from tsptw.study.defaults import BUDGET
from tsptw.study.label import Labelling, label
from tsptw.study.make import write_recipe
from tsptw.study.report import report
from tsptw.wording import ShownAsText


@dataclass(frozen=True)
class Study(ShownAsText):
    """What `run` returns."""

    data: Dataset
    labels: Labels
    report: Path

    def __str__(self) -> str:
        return f"{self.labels}\nWrote the report to {self.report}"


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
    """Generate, label and report on a shipped study or a TOML file. The options are those of `make` and `label`."""
    study = read_recipe(require_path("name", name), "studies", read_matrix)
    budget = Labelling((study.budget or BUDGET) if budget is None else budget).budget
    Staffing(workers, scheduler)  # checked before anything is written
    data = write_recipe(study, out, force, progress)
    labels = label(data, budget, features=True, workers=workers, scheduler=scheduler, progress=progress)
    return Study(data, labels, report(data, title=study.name, description=study.description, progress=progress))

"""How a reader of the report can make a dataset and its labels again."""

import json
import shlex
from typing import NamedTuple

import pyarrow.compute as pc

from tsptw.dataset import Dataset, Manifest


class Provenance(NamedTuple):
    """`text` is a study file if `is_study`, and else the recipe of the manifest."""

    name: str
    is_study: bool
    text: str
    commands: str


def provenance_of(data: Dataset) -> Provenance:
    budget = _largest_budget(data)
    budget_flag = f" --budget {budget}" if budget else ""

    if _fits_in_a_study(data.manifest):
        return Provenance(
            name=data.name,
            is_study=True,
            text=_study_text(data.manifest),
            commands=f"tsptw-study run study.toml{budget_flag}",
        )

    folder = shlex.quote(data.name)
    commands = [
        f"tsptw-study hardness {folder}{budget_flag}",
        f"tsptw-study report {folder}",
    ]
    return Provenance(
        name=data.name,
        is_study=False,
        text=json.dumps(data.manifest.recipe, indent=1),
        commands="\n".join(commands),
    )


def _largest_budget(data: Dataset) -> int:
    """It is 0 if no row has a label."""
    largest = [pc.max(table["budget"]).as_py() for table in data.tables(["budget"])]
    return max((budget for budget in largest if budget is not None), default=0)


def _fits_in_a_study(manifest: Manifest) -> bool:
    """Of a user's matrix or function, a recipe holds only a hash."""
    if "grid" not in manifest.recipe:
        return False
    cells = manifest.recipe["grid"]
    return not any("matrix" in cell or "version" in cell for cell in cells)


def _study_text(manifest: Manifest) -> str:
    recipe = manifest.recipe
    lines = [f"seed = {recipe['seed']}"]
    if recipe["with_matrix"]:
        lines.append("with_matrix = true")

    lines.append("grid = [")
    for cell in recipe["grid"]:
        settings = [f"{key} = {json.dumps(value)}" for key, value in cell.items()]
        lines.append("  { " + ", ".join(settings) + " },")
    lines.append("]")
    return "\n".join(lines)

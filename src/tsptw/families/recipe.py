"""Recipes and studies: grids, a seed, and for a study its further steps, in a TOML file."""

import difflib
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tsptw.families.catalog import FAMILIES
from tsptw.families.grid import Cell, make_grid
from tsptw.families.named_function import function_named
from tsptw.support import (
    InputError,
    note,
    require_choice,
    require_flag,
    require_integer,
)

_KEYS = (
    "description",
    "seed",
    "count",
    "budget",
    "with_matrix",
    "grid",
    "evolve",
    "solve",
    "compare",
    "curate",
)
_OF_CURATE = "count hard_fraction hardest curriculum levels split by objective max_gap keep_undecided"
STEP_KEYS = {
    "evolve": (
        "against",
        "evaluations",
        "objective",
        "easy_for",
        "time_limit",
        "work_limit",
    ),
    "solve": ("objective", "method", "time_limit", "work_limit"),
    "compare": ("solvers", "objective", "time_limit", "work_limit"),
    "curate": tuple(_OF_CURATE.split()),
}
_REPEATABLE = ("solve", "compare")
_PARAMETERS = dict.fromkeys(
    name for family in FAMILIES.values() for name in family.takes
)
_GRID_KEYS = ("family", "count", "parameters", *_PARAMETERS)
_PACKAGE = Path(__file__).parents[1]

MatrixReader = Callable[[Path], np.ndarray]


@dataclass(frozen=True)
class Recipe:
    name: str
    cells: list[Cell]
    seed: int = 0
    with_matrix: bool = False
    budget: int | None = None  # for studies
    description: str = ""
    steps: dict[str, list[dict[str, Any]]] = field(
        default_factory=dict
    )  # the options of each step of a study

    def __post_init__(self) -> None:
        require_integer("seed", self.seed, 0)
        if self.budget is not None:
            require_integer("budget", self.budget, 1)
        require_flag("with_matrix", self.with_matrix)

    @property
    def count(self) -> int:
        return sum(cell.count for cell in self.cells)

    def members(self, skip: int = 0) -> Iterator[tuple[Cell, range]]:
        """Each cell with the indices of its instances, in the order of the dataset's rows."""
        for cell in self.cells:
            yield cell, range(skip, cell.count)
            skip = max(0, skip - cell.count)

    def described(self) -> dict[str, Any]:
        """Everything that decides the rows of the dataset."""
        return {
            "seed": self.seed,
            "with_matrix": self.with_matrix,
            "grid": [cell.described() for cell in self.cells],
        }


def shipped_folder(kind: str) -> Path:
    """From the wheel, or else from the checkout."""
    folder = _PACKAGE / "shipped" / kind
    return folder if folder.is_dir() else _PACKAGE.parents[1] / kind


def shipped(kind: str) -> dict[str, Path]:
    """The files of "generators" or "studies"."""
    return {path.stem: path for path in sorted(shipped_folder(kind).glob("*.toml"))}


def read_recipe(name: str | Path, kind: str, read_matrix: MatrixReader) -> Recipe:
    """Read a TOML file, or the shipped recipe or study of that name."""
    path = Path(name)
    if not (path.is_file() or path.suffix or len(path.parts) > 1):
        path = shipped(kind)[
            require_choice(
                "recipe" if kind == "generators" else "name", str(name), shipped(kind)
            )
        ]
    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig",
            "replace",
        )
        return _parse(tomllib.loads(text), path, read_matrix)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None


def _parse(document: dict[str, Any], path: Path, read_matrix: MatrixReader) -> Recipe:
    _check_keys(document, _KEYS, _GRID_KEYS, "in a [[grid]] table")
    grids = document.get("grid")
    if not (
        isinstance(grids, list)
        and grids
        and all(isinstance(grid, dict) for grid in grids)
    ):
        raise InputError("it needs at least one [[grid]] table, with a family and n.")
    cells: dict[str, Cell] = {}
    for number, grid in enumerate(grids, 1):
        try:
            _check_keys(grid, _GRID_KEYS, _KEYS, "above the first [[grid]]")
            if missing := {"family", "n"} - grid.keys():
                raise InputError(f"the key {min(missing)!r} is missing.")
            matrix = (
                read_matrix(path.parent / str(grid["matrix"]))
                if "matrix" in grid
                else None
            )
            family = grid["family"]
            if isinstance(family, str) and ":" in family:
                note(f"{path} names the function {family}, whose code is run now.")
                family = function_named(family, path.parent)
            for cell in make_grid(
                **{
                    "count": document.get("count", 100),
                    **grid,
                    "family": family,
                    "matrix": matrix,
                }
            ):
                if cells.setdefault(str(cell.without_count()), cell) is not cell:
                    raise InputError(f"{cell.name} is in an earlier grid too.")
        except InputError as error:
            raise InputError(f"grid {number}: {error}") from None
    settings = {
        key: value
        for key, value in document.items()
        if key not in ("grid", "count", *STEP_KEYS)
    }
    steps = {
        action: _steps(action, document[action])
        for action in STEP_KEYS
        if action in document
    }
    return Recipe(path.stem, list(cells.values()), **settings, steps=steps)


def _steps(action: str, given: Any) -> list[dict[str, Any]]:
    tables = given if isinstance(given, list) and action in _REPEATABLE else [given]
    for table in tables:
        if not isinstance(table, dict):
            or_more = ", or several" if action in _REPEATABLE else ""
            raise InputError(f"{action} must be one [{action}] table{or_more}.")
        for key, value in table.items():
            require_choice(f"key of [{action}]", key, STEP_KEYS[action])
            # A table would name a command. The only code that a study runs is a family that it names.
            if any(
                isinstance(one, dict | list)
                for one in (value if isinstance(value, list) else [value])
            ):
                raise InputError(
                    f"{key} in [{action}] takes plain values, and solvers that are built in."
                )
    return tables


def _check_keys(
    table: dict[str, Any],
    keys: tuple[str, ...],
    other_keys: tuple[str, ...],
    elsewhere: str,
) -> None:
    for key in table:
        close = difflib.get_close_matches(key, {*keys, *other_keys}, n=1)
        if close and close[0] not in keys:
            raise InputError(
                f"Unknown key {key!r} here; {close[0]!r} belongs {elsewhere}."
            )
        require_choice("key", key, keys)

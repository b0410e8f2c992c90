"""Recipes and studies: TOML files with grids, a seed and the steps of a study."""

import codecs
import difflib
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tsptw.families.catalog import FAMILIES
from tsptw.families.cell import Cell
from tsptw.families.grid import make_grid
from tsptw.families.named_function import function_named
from tsptw.support import (
    InputError,
    note,
    require_choice,
    require_flag,
    require_integer,
)

MatrixReader = Callable[[Path], np.ndarray]
RecipeKind = Literal["generators", "studies"]  # the folders of the shipped files
TomlTable = dict[str, Any]

# The keys that a file may have: at its top, in a [[grid]], and in a step of a study.
_TOP_KEYS = (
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
_FAMILY_KEYS = dict.fromkeys(
    name for family in FAMILIES.values() for name in family.takes
)
_GRID_KEYS = ("family", "count", "parameters", *_FAMILY_KEYS)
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
    "curate": (
        "count",
        "hard_fraction",
        "hardest",
        "curriculum",
        "levels",
        "split",
        "by",
        "objective",
        "max_gap",
        "keep_undecided",
    ),
}
_REPEATABLE_STEPS = ("solve", "compare")
_DEFAULT_COUNT = 100
_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Recipe:
    """What a dataset is generated from, and what a study then does with it."""

    name: str
    cells: list[Cell]
    seed: int = 0
    with_matrix: bool = False
    budget: int | None = None  # for studies
    description: str = ""
    # For each kind of step in a study, the options of each such step.
    steps: dict[str, list[TomlTable]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_integer("seed", self.seed, 0)
        if self.budget is not None:
            require_integer("budget", self.budget, 1)
        require_flag("with_matrix", self.with_matrix)

    @property
    def count(self) -> int:
        return sum(cell.count for cell in self.cells)

    def members(self, skip: int = 0) -> Iterator[tuple[Cell, range]]:
        """Yield each cell with the indices of its instances, in the order of the rows.

        The first `skip` rows of the dataset are left out.
        """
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


def shipped_folder(name: str) -> Path:
    """Return a folder of shipped files: that in the wheel, or else in the checkout."""
    folder = _PACKAGE / "shipped" / name
    return folder if folder.is_dir() else _PACKAGE.parents[1] / name


def shipped(kind: RecipeKind) -> dict[str, Path]:
    """Return the shipped recipes or studies, by name."""
    return {path.stem: path for path in sorted(shipped_folder(kind).glob("*.toml"))}


def read_recipe(
    name: str | Path, kind: RecipeKind, read_matrix: MatrixReader
) -> Recipe:
    """Read a TOML file, or the shipped recipe or study of that name."""
    path = _path_of(name, kind)
    try:
        document = tomllib.loads(_decoded(path.read_bytes()))
        return _parse(document, path, read_matrix)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None


def _path_of(name: str | Path, kind: RecipeKind) -> Path:
    path = Path(name)
    looks_like_a_path = bool(path.suffix) or len(path.parts) > 1
    if path.is_file() or looks_like_a_path:
        return path

    paths = shipped(kind)
    argument = "recipe" if kind == "generators" else "name"
    return paths[require_choice(argument, str(name), paths)]


def _decoded(content: bytes) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _parse(document: TomlTable, path: Path, read_matrix: MatrixReader) -> Recipe:
    _check_keys(document, _TOP_KEYS, _GRID_KEYS, other_place="in a [[grid]] table")
    grids = document.get("grid")
    if not isinstance(grids, list):
        grids = []
    if not grids or not all(isinstance(grid, dict) for grid in grids):
        raise InputError("it needs at least one [[grid]] table, with a family and n.")

    count = document.get("count", _DEFAULT_COUNT)
    cells: dict[str, Cell] = {}
    for number, grid in enumerate(grids, 1):
        try:
            for cell in _cells_of(grid, count, path, read_matrix):
                identity = str(cell.without_count())
                if identity in cells:
                    raise InputError(f"{cell.name} is in an earlier grid too.")
                cells[identity] = cell
        except InputError as error:
            raise InputError(f"grid {number}: {error}") from None

    steps = {
        action: _steps(action, document[action])
        for action in STEP_KEYS
        if action in document
    }
    return Recipe(
        name=path.stem,
        cells=list(cells.values()),
        seed=document.get("seed", 0),
        with_matrix=document.get("with_matrix", False),
        budget=document.get("budget"),
        description=document.get("description", ""),
        steps=steps,
    )


def _cells_of(
    grid: TomlTable, default_count: int, path: Path, read_matrix: MatrixReader
) -> list[Cell]:
    """Read a [[grid]] table. The files that it names are relative to the recipe."""
    _check_keys(grid, _GRID_KEYS, _TOP_KEYS, other_place="above the first [[grid]]")
    for key in ("family", "n"):
        if key not in grid:
            raise InputError(f"the key {key!r} is missing.")

    arguments = dict(grid)  # the keys of the table are the keywords of `make_grid`
    arguments.setdefault("count", default_count)
    if "matrix" in grid:
        arguments["matrix"] = read_matrix(path.parent / str(grid["matrix"]))
    family = grid["family"]
    if isinstance(family, str) and ":" in family:
        note(f"{path} names the function {family}, whose code is run now.")
        arguments["family"] = function_named(family, path.parent)
    return make_grid(**arguments)


def _steps(action: str, given: object) -> list[TomlTable]:
    """Check the table of one kind of step, or its list of tables."""
    is_repeatable = action in _REPEATABLE_STEPS
    entries = given if is_repeatable and isinstance(given, list) else [given]
    tables = []
    for table in entries:
        if not isinstance(table, dict):
            or_more = ", or several" if is_repeatable else ""
            raise InputError(f"{action} must be one [{action}] table{or_more}.")
        for key, value in table.items():
            require_choice(f"key of [{action}]", key, STEP_KEYS[action])
            # A nested table could name a command to run as a solver. The only code
            # that a study may run is that of a family which it names.
            if not _is_flat(value):
                raise InputError(
                    f"{key} in [{action}] takes plain values, "
                    "and solvers that are built in."
                )
        tables.append(table)
    return tables


def _is_flat(value: object) -> bool:
    """Whether it is a plain value, or a list of plain values."""
    items = value if isinstance(value, list) else [value]
    return not any(isinstance(item, dict | list) for item in items)


def _check_keys(
    table: TomlTable,
    keys: tuple[str, ...],
    other_keys: tuple[str, ...],
    other_place: str,
) -> None:
    """Refuse an unknown key, and say if it resembles one that belongs elsewhere."""
    for key in table:
        close = difflib.get_close_matches(key, {*keys, *other_keys}, n=1)
        if close and close[0] not in keys:
            raise InputError(
                f"Unknown key {key!r} here; {close[0]!r} belongs {other_place}."
            )
        require_choice("key", key, keys)

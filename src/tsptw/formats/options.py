"""The options for reading a file, which settle what the file leaves open."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from tsptw.formats.notes import Guess, Notify
from tsptw.model import METRICS, Metric
from tsptw.support import (
    InputError,
    note,
    option,
    require_choice,
    require_flag,
    require_number,
)

FilePath: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]  # a text may hold several, parted by commas
Pairs: TypeAlias = Names | Mapping[str, str]  # a text has the form "key=value"
MatrixFunction: TypeAlias = Callable[[np.ndarray], ArrayLike]
MatrixOption: TypeAlias = FilePath | ArrayLike | MatrixFunction
DepotOption: TypeAlias = str | Iterable[float]
TimeFormat = Literal[
    "day-first", "month-first", "hhmm", "number", "overnight", "same-day"
]
DecimalMark = Literal["point", "comma"]


def _arrangements() -> tuple[str, ...]:
    """For bare numbers: the order of matrix and windows, then any further columns."""
    orders = ("matrix-columns", "matrix-rows", "columns-matrix", "rows-matrix")
    names = [
        order + further_column + nodes
        for order in orders
        for further_column in ("", "-service", "-ids")
        for nodes in ("", "-customers")
    ]
    return (*names, "matrix-columns-points")


ARRANGEMENTS = _arrangements()
ROLES = (
    "id",
    "name",
    "x",
    "y",
    "lat",
    "lon",
    "release",
    "deadline",
    "finish",
    "window",
    "date",
    "shift_start",
    "shift_end",
    "service",
    "place",
    "matrix",
)
UNITS = ("milliseconds", "seconds", "minutes", "hours", "days")

_PARTS_WITH_A_UNIT = ("windows", "service", "matrix")
_ROLE_SPELLINGS = {"latitude": "lat", "longitude": "lon", "lng": "lon"}


def warn_of_guesses(text: str) -> None:
    """The default of `notify` when reading."""
    if isinstance(text, Guess):
        warnings.warn(str(text), stacklevel=2)


def print_or_warn(text: str) -> None:
    """The default of `notify` when importing."""
    if isinstance(text, Guess):
        warn_of_guesses(text)
    else:
        note(text)


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_instances`, which describes them, as they were given."""

    metric: Metric | None = None
    literal_depot: bool = False
    arrangement: str | None = None
    notify: Notify = warn_of_guesses
    scale: float | None = None
    ignore: Names = ()
    routes: bool = False
    by: Names = ()
    speed: str | float | None = None
    matrix: MatrixOption | None = None
    service: str | float | None = None
    depot: DepotOption | None = None
    order: str | None = None
    columns: Pairs | None = None
    time_format: TimeFormat | None = None
    unit: Pairs | None = None
    sheet: str | None = None
    decimal: DecimalMark | None = None
    skip_faulty: bool = False
    with_drivers: bool = False  # whether Amazon's file of sequences is read

    def __post_init__(self) -> None:
        require_flag("literal_depot", self.literal_depot)
        require_flag("routes", self.routes)
        require_flag("skip_faulty", self.skip_faulty)
        if self.metric is not None:
            require_choice("metric", self.metric, METRICS)
        if self.arrangement is not None:
            require_choice("arrangement", self.arrangement, ARRANGEMENTS)
        if self.time_format is not None:
            require_choice("time_format", self.time_format, get_args(TimeFormat))
        if self.decimal is not None:
            require_choice("decimal", self.decimal, get_args(DecimalMark))
        if self.scale is not None:
            require_number("scale", self.scale, 1e-9, 1e9)
        if self.speed is not None and callable(self.matrix):
            raise InputError(
                f"Give either {option('speed')} or a function for {option('matrix')}, "
                "not both."
            )

        # An iterator could be read only once, so each is replaced by its checked form.
        object.__setattr__(self, "ignore", _names_to_ignore(self.ignore))
        object.__setattr__(self, "by", _split_names("by", self.by))
        object.__setattr__(self, "columns", _columns_by_role(self.columns))
        _units_by_part(self.unit)

    @cached_property
    def named_columns(self) -> dict[str, str]:
        """The heading that the user gave for each role."""
        return _columns_by_role(self.columns)

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit that the user gave for each part, and under "" for all parts."""
        return _units_by_part(self.unit)

    @cached_property
    def for_tables(self) -> dict[str, object]:
        """The options that were given, among those that only a table of stops takes."""
        options = {
            "by": self.by or None,
            "speed": self.speed,
            "matrix": self.matrix,
            "service": self.service,
            "depot": self.depot,
            "order": self.order,
            "columns": self.columns or None,
            "time_format": self.time_format,
            "unit": self.unit,
            "sheet": self.sheet,
            "decimal": self.decimal,
        }
        return {name: value for name, value in options.items() if value is not None}

    @property
    def has_matrix(self) -> bool:
        """Whether the travel times are given: beside the table, or in its columns."""
        return self.matrix is not None or "matrix" in self.named_columns

    def ignores(self, name: str) -> bool:
        """Whether the user leaves out this field, or an object that holds it."""
        field = name.casefold()
        for ignored in map(str.casefold, self.ignore):
            if ignored in (field, f"{field}_section"):
                return True
            if field.startswith(f"{ignored}."):
                return True
        return False

    def spell_columns(self, **headings: str) -> str:
        """Spell the option that names these columns, besides those that were named."""
        return option("columns", _joined(self.named_columns | headings))

    def spell_unit(self, **units: str) -> str:
        """Spell the option that gives these units, besides those that were given."""
        return option("unit", _joined(self.units | units))


def _joined(pairs: Mapping[str, str]) -> str:
    return ",".join(f"{key}={value}" if key else value for key, value in pairs.items())


def _texts(argument: str, given: object) -> list[str]:
    texts = [given]
    if isinstance(given, Iterable) and not isinstance(given, str):
        texts = list(given)

    if not all(isinstance(text, str | None) for text in texts):
        raise InputError(f"{argument} takes the names of fields, not {given!r}.")
    return [str(text) for text in texts if text]


def _split_names(argument: str, given: object) -> tuple[str, ...]:
    pieces = [piece for text in _texts(argument, given) for piece in text.split(",")]
    return _without_repeats(pieces)


def _names_to_ignore(given: object) -> tuple[str, ...]:
    """The name of a field may have a comma of its own, so it is kept whole too."""
    names = []
    for text in _texts("ignore", given):
        names += [text, *text.split(",")]
    return _without_repeats(names)


def _without_repeats(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name.strip() for name in names if name.strip()))


def _columns_by_role(given: object) -> dict[str, str]:
    if isinstance(given, Mapping):
        headings = dict(given)
    else:
        headings = {}
        for pair in _split_names("columns", given):
            role, _, heading = pair.partition("=")
            headings[role] = heading

    columns = {}
    for role, heading in headings.items():
        if not (isinstance(heading, str) and heading):
            example = option("columns", "release=from,deadline=until")
            raise InputError(f"Name each column with its role, as in {example}.")
        usual_role = _ROLE_SPELLINGS.get(role, role)
        columns[require_choice("role of a column", usual_role, ROLES)] = heading.strip()
    return columns


def _units_by_part(given: object) -> dict[str, str]:
    if isinstance(given, Mapping):
        units = dict(given)
    else:
        units = {}
        for pair in _split_names("unit", given):
            part, _, unit = pair.rpartition("=")
            units[part] = unit

    for part, unit in units.items():
        if part:
            require_choice("part of a table", part, _PARTS_WITH_A_UNIT)
        require_choice("unit", unit, UNITS)
    return units

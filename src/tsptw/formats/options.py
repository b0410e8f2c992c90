"""The options for reading a file, which settle what the file leaves open, and the notes and advice that name them."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw.model import MAX_TIME, METRICS, Instance
from tsptw.support import (
    InputError,
    note,
    option,
    require_choice,
    require_flag,
    require_number,
)

Notify = Callable[[str], None]
Names = str | Iterable[str]  # a text may hold several, with commas between them

# The arrangements of bare numbers: the order of matrix and windows, then any further columns.
_ORDERS = ("matrix-columns", "matrix-rows", "columns-matrix", "rows-matrix")
_VARIANTS = [
    f"{extra}{who}" for extra in ("", "-service", "-ids") for who in ("", "-customers")
]
ARRANGEMENTS = (
    *(order + variant for order in _ORDERS for variant in _VARIANTS),
    "matrix-columns-points",
)
ROLES = ("id", "x", "y", "lat", "lon", "release", "deadline", "service", "matrix")
TIME_FORMATS = ("day-first", "month-first", "hhmm", "number")
UNITS = ("seconds", "minutes", "hours")

_ROLE_SPELLINGS = {"latitude": "lat", "longitude": "lon", "lng": "lon"}
_FOR_TABLES = (
    "by",
    "speed",
    "matrix",
    "service",
    "depot",
    "order",
    "columns",
    "time_format",
    "unit",
)


class NoInstanceError(InputError):
    """The file is not an instance at all, as opposed to a broken one. In a folder it is skipped."""


class Guess(str):
    """A note on a guess, or on an unknown field, that could change the problem."""


def warn_of_guesses(text: str) -> None:
    if isinstance(text, Guess):
        warnings.warn(str(text), stacklevel=2)


def print_or_warn(text: str) -> None:
    (warn_of_guesses if isinstance(text, Guess) else note)(text)


def once_each(
    notify: Notify, prefix: str = "", noted: set[str] | None = None
) -> Notify:
    """Pass on each note only once. Notes that differ only in their numbers count as one."""
    noted = set() if noted is None else noted

    def notify_once(text: str) -> None:
        if (kind := re.sub(r"[\d.,]+", "", text)) not in noted:
            noted.add(kind)
            notify(type(text)(prefix + text))

    return notify_once


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_instances`, which describes them."""

    metric: str | None = None
    literal_depot: bool = False
    arrangement: str | None = None
    notify: Notify = warn_of_guesses
    scale: float | None = None
    ignore: Names = ()
    routes: bool = False
    by: Names = ()
    speed: str | float | None = None
    matrix: Any = None
    service: str | float | None = None
    depot: Any = None
    order: str | None = None
    columns: Any = None
    time_format: str | None = None
    unit: str | None = None
    skip_faulty: bool = False
    with_drivers: bool = False  # whether Amazon's file of sequences is read

    def __post_init__(self) -> None:
        for name in ("literal_depot", "routes", "skip_faulty"):
            require_flag(name, getattr(self, name))
        choices = {
            "metric": METRICS,
            "arrangement": ARRANGEMENTS,
            "time_format": TIME_FORMATS,
            "unit": UNITS,
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), allowed)
        if self.scale is not None:
            require_number("scale", self.scale, 1e-9, 1e9)
        if self.speed is not None and self.matrix is not None:
            raise InputError(
                f"Give either {option('speed')} or {option('matrix')}, not both."
            )
        # The name of a field may have a comma of its own, so it is kept whole too.
        object.__setattr__(
            self, "ignore", _listed("ignore", self.ignore, keep_whole=True)
        )
        object.__setattr__(self, "by", _listed("by", self.by))
        object.__setattr__(self, "columns", _pairs(self.columns))

    @property
    def for_tables(self) -> dict[str, Any]:
        """The options that were given among those that only a table of stops takes."""
        given = {name: getattr(self, name) for name in _FOR_TABLES}
        return {
            name: own
            for name, own in given.items()
            if (own if name in ("by", "columns") else own is not None)
        }

    def ignores(self, name: str) -> bool:
        """Whether the user leaves out this field, or an object that holds it."""
        own = name.casefold()
        given = (other.casefold() for other in self.ignore)
        return any(
            other in (own, f"{own}_section") or own.startswith(f"{other}.")
            for other in given
        )

    def without_placeholder(self, instance: Instance) -> Instance:
        """Open the depot, for the formats of Cappart et al., whose programs ignore its deadline."""
        if self.literal_depot:
            return instance
        advice = f"{option('literal_depot', True)} takes it as written."
        self.notify(
            Guess(
                f"The depot's deadline is a placeholder in this format, so the depot stays open. {advice}"
            )
        )
        return with_open_depot(instance)


def advice_to_ignore(name: str) -> str:
    """Return the sentence that ends each refusal of a field."""
    return f"If it does not count, leave it out with {option('ignore', name)}."


def advice_to_group(name: str = "COLUMN") -> str:
    return f"If it is a table of several routes, name the column that tells them apart with {option('by', name)}."


def _listed(argument: str, names: Any, keep_whole: bool = False) -> tuple[str, ...]:
    listed = (
        list(names)
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [names]
    )
    if not all(isinstance(name, str | None) for name in listed):
        raise InputError(f"{argument} takes the names of fields, not {names!r}.")
    pieces = (
        piece.strip()
        for name in filter(None, listed)
        for piece in (name * keep_whole, *name.split(","))
    )
    return tuple(dict.fromkeys(filter(None, pieces)))


def _pairs(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        columns = dict(pair.partition("=")[::2] for pair in _listed("columns", columns))
    if not all(isinstance(name, str) and name for name in columns.values()):
        raise InputError(
            f"Name each column with its role, as in {option('columns', 'release=from,deadline=until')}."
        )
    roles = {_ROLE_SPELLINGS.get(role, role): name for role, name in columns.items()}
    return {
        require_choice("role of a column", role, ROLES): name.strip()
        for role, name in roles.items()
    }


def with_open_depot(instance: Instance) -> Instance:
    """Close the depot no earlier than the last deadline and the way back, as the families do."""
    windows = instance.time_windows.copy()
    last_return = np.ceil((windows[1:, 1] + instance.travel_times[1:, 0]).max())
    windows[0, 1] = min(max(windows[0, 1], last_return), MAX_TIME)
    points, service = instance.coordinates, instance.service_times
    opened = Instance.unchecked(
        instance.travel_times, windows, points, instance.metric, None, service
    )
    opened.source = instance.source
    return opened


def report_faulty(
    causes: dict[str, str], total: int, options: ReadOptions, other_advice: str = ""
) -> None:
    """Refuse the file, or note the routes as left out. `causes` has the first fault of each faulty route."""
    lines = [f"{name}: {cause}" for name, cause in causes.items()]
    if (
        len(causes) == total
        and len({re.sub(r"'.*?'|\d+", "", cause) for cause in causes.values()}) == 1
    ):
        raise InputError(
            lines[0]
            if total == 1
            else f"all {total:,} routes have the fault of the first, {lines[0]}"
        )
    summary = f"{len(causes):,} of {total:,} routes are faulty:" + "".join(
        f"\n  {line}" for line in lines
    )
    if len(causes) == total:
        raise InputError(summary)
    if causes and not options.skip_faulty:
        message = f"{summary}\nCorrect them, or leave them out with {option('skip_faulty', True)}{other_advice}."
        raise InputError(message)
    if causes:
        options.notify(Guess(f"{summary}\nThey were left out."))

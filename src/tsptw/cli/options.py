"""How an option is declared, the options that several commands share, and how their texts are parsed."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tsptw.families import FAMILIES, Family, Parameter
from tsptw.study.common import defaults
from tsptw.support import InputError

REQUIRED = inspect.Parameter.empty
METRICS = "euclidean (as neural solvers use), round, tenths, floor, floor-tenths or floor-repaired"


class Option(NamedTuple):
    name: str
    kind: Any
    help: str
    default: Any = None
    metavar: str | None = None
    parse: Callable[[Any], Any] | None = None
    flag: str = ""  # if it differs from the name
    group: str = (
        ""  # the command gets one dict with those options of a group that were given
    )
    is_argument: bool = False
    is_hidden: bool = False


def argument(
    name: str, kind: Any, metavar: str, text: str, default: Any = REQUIRED
) -> Option:
    return Option(name, kind, text, default, metavar, is_argument=True)


def switch(name: str, text: str) -> Option:
    return Option(name, bool, text, False)


def objective(text: str, default: str | None = None) -> Option:
    return Option(
        "objective", str, text, default, parse=lambda name: name.replace("-", "_")
    )


def parameters_of(family: Family | None) -> list[Option]:
    """An option for each parameter of any family. The help shows those of this family, or all."""
    own = (
        {parameter.name: parameter.help_with_default for parameter in family.parameters}
        if family
        else {}
    )
    names = dict.fromkeys(
        parameter.name for one in FAMILIES.values() for parameter in one.parameters
    )
    options = (
        Option(name, str, own.get(name, "As for tsptw-gen FAMILY."), group="values")
        for name in names
    )
    options = (one._replace(metavar=f"{one.name[0].upper()},...") for one in options)
    return [
        one._replace(is_hidden=bool(family) and one.name not in own) for one in options
    ]


def parsed_parameters(family: str, values: dict[str, str]) -> dict[str, Any]:
    """A parameter that the family does not declare is passed on, for a function or to be refused."""
    declared = (
        {parameter.name: parameter for parameter in FAMILIES[family].parameters}
        if family in FAMILIES
        else {}
    )
    return {
        name: declared[name].parse(text) if name in declared else _values(text)
        for name, text in values.items()
    }


def numbers(name: str, kind: type, text: str) -> list[Any]:
    return Parameter(name, kind, None, "").parse(text)


def _settings(given: list[str]) -> dict[str, list[Any]] | None:
    values: dict[str, list[Any]] = {}
    for name, equals, texts in (text.partition("=") for text in given):
        if not (name and texts):
            raise InputError(
                f"--set takes NAME=VALUE or NAME=VALUE,VALUE, not {name + equals + texts!r}."
            )
        values.setdefault(name.replace("-", "_"), []).extend(_values(texts))
    return values or None


def _values(texts: str) -> list[Any]:
    return [_value(text.strip()) for text in texts.split(",")]


def _value(text: str) -> Any:
    """A number, true or false if it looks like one, and else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _commands(given: list[str]) -> list[dict[str, str]]:
    named = [text.partition("=") for text in given]
    for name, equals, line in named:
        if not equals or "{instance}" not in line:
            raise InputError(
                f"--command takes NAME='PROGRAM {{instance}}', not {name + equals + line!r}."
            )
    return [{name: line} for name, _, line in named]


def _part(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise InputError(
            f"--part takes I/K, such as 0/16 for the first of 16 parts, not {text!r}."
        )
    return int(found[1]), int(found[2])


FOLDER = argument("data", Path, "DIR", "A dataset.")
FOLDERS = argument("data", list[Path], "DIR...", "Datasets.")
FORCE = switch("force", "Replace what is at --out, labels and all.")
OUT = Option(
    "out", Path, "The dataset's folder. By default it is named for you, in ./datasets."
)
SEED = Option("seed", int, "The same seed gives the same result on every machine.", 0)
SIZES = Option(
    "n",
    str,
    "Customers, not counting the depot: 1 to 2000.",
    REQUIRED,
    "N,...",
    partial(numbers, "n", int),
)
SETTINGS = Option(
    "parameters",
    list[str],
    "A parameter of your function. A list is swept. May be repeated.",
)
SETTINGS = SETTINGS._replace(flag="--set", metavar="NAME=VALUE,...", parse=_settings)
MATRIX = Option(
    "matrix",
    Path,
    "For rifki: a file with your own travel times, depot first, to draw customers from.",
)
ROUTES = switch(
    "routes",
    "For several vehicles: each route in the .sol beside a file is an instance.",
)
JSON = Option("as_json", bool, "Print JSON.", False, flag="--json")
BUDGET = Option(
    "budget", int, "The most states that an easy instance may take.", defaults.BUDGET
)
OBJECTIVE = objective("makespan, duration or travel_time.", "makespan")
TIME_LIMIT = Option(
    "time_limit",
    float,
    f"Seconds for each run.  [default: {defaults.SECONDS_PER_INSTANCE:g}]",
)
WORK_LIMIT = Option(
    "work_limit",
    int,
    "A limit that is the same on every machine. A second is some millions.",
)
COMMANDS = Option(
    "command",
    list[str],
    "A solver of your own, which prints a tour. May be repeated.",
    parse=_commands,
)
COMMANDS = COMMANDS._replace(metavar="NAME='PROGRAM {instance}'")
VERSION = Option(
    "version",
    str,
    "Of your own solvers. By default it changes whenever a program's file does.",
)
KEEP_UNDECIDED = switch(
    "keep_undecided",
    "Keep hard instances without a known tour, though they may have none.",
)
PART = Option(
    "part",
    str,
    "Do part I of K, counted from 0. The K commands may run at once.",
    None,
    "I/K",
    _part,
)
WORKERS = (
    Option(
        "workers",
        int,
        "Local processes. By default all cores, as far as memory allows.",
    ),
    Option(
        "scheduler",
        str,
        "Run on the workers of this Dask scheduler.",
        metavar="ADDRESS",
    ),
)
_READING = (
    Option("metric", str, f"The distance rule for points: {METRICS}."),
    switch(
        "literal_depot",
        "Keep the depot's deadline in formats where it is a placeholder.",
    ),
    Option(
        "arrangement",
        str,
        "For bare numbers that can be read in two ways; the error names them.",
    ),
    Option(
        "scale",
        float,
        "Multiply a file's points and times by this.  [default: 100 for LMask, else 1]",
    ),
    Option(
        "ignore",
        list[str],
        "Leave out these fields, rather than refuse the file.",
        metavar="NAME,...",
    ),
    Option(
        "by",
        str,
        "For a log: the columns that tell its routes apart.",
        metavar="COLUMN,...",
    ),
    Option(
        "speed",
        str,
        "For a table: a speed such as 20km/h, to turn distances into times.",
    ),
    Option(
        "matrix",
        Path,
        "For a table: the travel times, as a square or a list of arcs.",
        metavar="FILE",
    ),
    Option("service", str, "For a table: the time at each customer, such as 3min."),
    Option(
        "depot",
        str,
        "For a table that marks no depot.",
        metavar="first|none|LAT,LON|COLUMN=VALUE",
    ),
    Option("order", str, "For a log: the order that was driven.", metavar="COLUMN"),
    Option(
        "columns",
        str,
        "Roles: id, name, x, y, lat, lon, release, deadline, finish, window, date, "
        "shift_start, shift_end, service, place, matrix.",
        metavar="ROLE=NAME,...",
    ),
    Option(
        "time_format",
        str,
        "For a table: day-first, month-first, hhmm, number, overnight or same-day.",
    ),
    Option(
        "unit",
        str,
        "For a table's plain numbers: seconds, minutes or hours. Or one for each of "
        "windows, service and matrix, as in matrix=seconds,service=minutes.",
    ),
    Option("sheet", str, "For a workbook: the sheet of the stops.", metavar="NAME"),
    Option("decimal", str, "For a table: point or comma, if 1,200 could be either."),
    switch("skip_faulty", "Leave out faulty routes, and name them."),
)
READING = [option._replace(group="reading") for option in _READING]

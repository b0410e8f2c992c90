"""The options of the commands that read instance files, as types for parameters."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from tsptw.cli.application import Option
from tsptw.cli.options import METRIC_NAMES
from tsptw.cli.words import DecimalWord, MetricWord, TimeFormatWord

Routes = Annotated[
    bool,
    Option(
        "For several vehicles: each route in the .sol beside a file is an instance."
    ),
]
Metric = Annotated[
    MetricWord | None,
    Option(f"The distance rule for points: {METRIC_NAMES}.", given_as=str),
]
LiteralDepot = Annotated[
    bool, Option("Keep the depot's deadline in formats where it is a placeholder.")
]
Arrangement = Annotated[
    str | None,
    Option("For bare numbers that can be read in two ways; the error names them."),
]
Scale = Annotated[
    float | None,
    Option(
        "Multiply a file's points and times by this.  [default: 100 for LMask, else 1]"
    ),
]
Ignore = Annotated[
    Sequence[str],
    Option(
        "Leave out these fields, rather than refuse the file.",
        metavar="NAME,...",
        given_as=list[str],
    ),
]
By = Annotated[
    str | Sequence[str],
    Option(
        "For a log: the columns that tell its routes apart.",
        metavar="COLUMN,...",
        given_as=str,
    ),
]
Speed = Annotated[
    str | None,
    Option("For a table: a speed such as 20km/h, to turn distances into times."),
]
Matrix = Annotated[
    Path | None,
    Option(
        "For a table: the travel times, as a square or a list of arcs.", metavar="FILE"
    ),
]
Service = Annotated[
    str | None, Option("For a table: the time at each customer, such as 3min.")
]
Depot = Annotated[
    str | None,
    Option(
        "For a table that marks no depot.", metavar="first|none|LAT,LON|COLUMN=VALUE"
    ),
]
Order = Annotated[
    str | None, Option("For a log: the order that was driven.", metavar="COLUMN")
]
Columns = Annotated[
    str | None,
    Option(
        "Roles: id, name, x, y, lat, lon, release, deadline, finish, window, date, "
        "shift_start, shift_end, service, place, matrix.",
        metavar="ROLE=NAME,...",
    ),
]
TimeFormat = Annotated[
    TimeFormatWord | None,
    Option(
        "For a table: day-first, month-first, hhmm, number, overnight or same-day.",
        given_as=str,
    ),
]
Unit = Annotated[
    str | None,
    Option(
        "For a table's plain numbers: seconds, minutes or hours. Or one for each of "
        "windows, service and matrix, as in matrix=seconds,service=minutes."
    ),
]
Sheet = Annotated[
    str | None, Option("For a workbook: the sheet of the stops.", metavar="NAME")
]
Decimal = Annotated[
    DecimalWord | None,
    Option("For a table: point or comma, if 1,200 could be either.", given_as=str),
]
SkipFaulty = Annotated[bool, Option("Leave out faulty routes, and name them.")]

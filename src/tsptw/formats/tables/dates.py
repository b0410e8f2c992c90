"""The dates of a table: which column has them, and whether day or month comes first."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.notes import advice_to_choose
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import headings
from tsptw.formats.tables.candidates import SpanColumns, two_columns
from tsptw.formats.tables.cells import is_error
from tsptw.formats.tables.clock import (
    DAY,
    DAY_FIRST,
    LEAP_YEAR,
    MONTH_FIRST,
    SPREADSHEET_EPOCH,
    CalendarDay,
    Stamp,
    day_of,
    midnight_as_text,
    stamp_of,
)
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.survey import Survey
from tsptw.support import InputError, option

SERIAL_DATES = range(36_526, 73_051)  # a spreadsheet's numbers for 2000 to 2099

_LEAP_DAY = date(LEAP_YEAR, 2, 29).toordinal()
_FEW_DAYS = 3
_HALF_A_YEAR = 183  # days


class CountedTimes(NamedTuple):
    minutes: np.ndarray  # since the midnight before the earliest of them
    first_day: int | None  # the ordinal of that midnight's date, if that is certain
    zone: int | None  # of that midnight

    @property
    def zero(self) -> str:
        return midnight_as_text(self.first_day, self.zone)


def day_in_cell(cell: str) -> CalendarDay | None:
    """Parse a cell of a column of dates. Frames and sheets give each a time of 0:00."""
    if re.fullmatch(r"20\d{6}", cell):
        return day_of(f"{cell[:4]}-{cell[4:6]}-{cell[6:]}")
    if re.fullmatch(r"\d{5}", cell) and int(cell) in SERIAL_DATES:
        ordinal = SPREADSHEET_EPOCH.toordinal() + int(cell)
        return CalendarDay((ordinal, ordinal))
    stamp = stamp_of(cell)
    return stamp.day if stamp and stamp.minutes == 0 else day_of(cell)


def holds_dates(survey: Survey, column: int) -> bool:
    cells = [cell for cell in survey.cells(column) if not is_error(cell)]
    is_named_so = headings.is_a_date(survey.headings[column])
    if not (is_named_so or survey.content(column) in ("date", "clock")):
        return False
    if survey.content(column) == "number" and not all(map(str.isdecimal, cells)):
        return False
    dates = list(filter(day_in_cell, cells))
    return len(dates) > len(cells) / 2


def choose_dates(survey: Survey, roles: ColumnRoles) -> SpanColumns:
    """Return the columns with the dates of the two ends of the windows."""
    if "date" in roles.named:
        return SpanColumns(roles.named["date"], roles.named["date"])

    candidates = [
        column
        for column, heading in enumerate(survey.headings)
        if column not in roles.of_the_problem
        and not survey.options.ignores(heading)
        and not headings.is_another_date(heading)
        and holds_dates(survey, column)
    ]
    named = [one for one in candidates if headings.is_a_date(survey.headings[one])]
    ends = [headings.end_named_by(survey.headings[column]) for column in named]
    if len(named) == 2 and set(ends) == {"release", "deadline"}:
        return SpanColumns(named[ends.index("release")], named[ends.index("deadline")])

    # A date that is the same throughout each route changes no time, so that it is not
    # worth a question. Under an unknown heading, it is not worth a guess either.
    varying = list(filter(survey.varies_in_a_route, named))
    varying = varying or [one for one in candidates if _are_neighbours(survey, one)]
    columns = varying or named
    if all(survey.are_equal(columns[0], other) for other in columns[1:]):
        return SpanColumns(columns[0], columns[0]) if columns else SpanColumns()
    if varying:
        raise two_columns(survey, "date", varying)
    return SpanColumns()


def possible_orders(
    days: Iterable[CalendarDay | None], options: ReadOptions
) -> list[int]:
    """Return the orders of day and month under which all of these are dates."""
    if options.time_format == "day-first":
        return [DAY_FIRST]
    if options.time_format == "month-first":
        return [MONTH_FIRST]

    orders = [DAY_FIRST, MONTH_FIRST]
    for day in days:
        if day:
            orders = [order for order in orders if day.ordinals[order]]
    return orders


def mixed_orders() -> InputError:
    return InputError(
        f"some dates have the day first, and others the month. {_advice_on_order()}"
    )


def count_times(
    stamps: Sequence[Stamp], orders: Sequence[int], line: int, example: str
) -> CountedTimes:
    """Count the stamps from one midnight, if all orders of day and month agree.

    Either all stamps have a date, or none has. `example` is a cell on that `line`.
    """
    if stamps[0].day is None:
        return _count_times(stamps, np.zeros(len(stamps), int))._replace(first_day=None)

    first, *others = (_count_in_order(stamps, order) for order in orders)
    for other in others:
        if not np.array_equal(first.minutes, other.minutes):
            raise LineError(
                line,
                f"{example!r} could have the day or the month first. "
                f"{_advice_on_order()}",
            )
        if other.first_day != first.first_day:
            first = first._replace(first_day=None)
    return first


def certain_ordinal(day: CalendarDay | None, orders: Sequence[int]) -> int | None:
    """Return the day's ordinal, if it has a year and only one reading."""
    if day is None or not day.has_year:
        return None
    ordinals = {day.ordinals[order] for order in orders}
    return ordinals.pop() if len(ordinals) == 1 else None


def _are_neighbours(survey: Survey, column: int) -> bool:
    """Whether the dates change within some route, but never by more than a few days."""
    for route in survey.routes:
        days = [day_in_cell(row.cells[column]) for row in route]
        if not _are_close([day for day in days if day]):
            return False
    return survey.varies_in_a_route(column)


def _are_close(days: Sequence[CalendarDay]) -> bool:
    for order in (DAY_FIRST, MONTH_FIRST):
        ordinals = [day.ordinals[order] or 0 for day in days]
        if max(ordinals, default=0) - min(ordinals, default=0) <= _FEW_DAYS:
            return True
    return False


def _count_in_order(stamps: Sequence[Stamp], order: int) -> CountedTimes:
    days = np.array([stamp.day.ordinals[order] for stamp in stamps if stamp.day])
    if stamps[0].day and stamps[0].day.has_year:
        return _count_times(stamps, days)

    if _LEAP_DAY not in days:
        days[days > _LEAP_DAY] -= 1
    days[days < days.max() - _HALF_A_YEAR] += 365  # the route passes New Year
    return _count_times(stamps, days)._replace(first_day=None)


def _count_times(stamps: Sequence[Stamp], days: np.ndarray) -> CountedTimes:
    zones = np.array([stamp.zone or 0 for stamp in stamps])
    minutes = np.array([stamp.minutes for stamp in stamps], float)
    midnights = DAY * (days - days.min()) - zones
    earliest = (midnights + minutes).argmin()
    return CountedTimes(
        minutes=midnights - midnights[earliest] + minutes,
        first_day=int(days[earliest]),
        zone=stamps[earliest].zone,
    )


def _advice_on_order() -> str:
    return advice_to_choose(
        option("time_format", "day-first"), option("time_format", "month-first")
    )

"""Clock times and dates, as minutes since the midnight before a route's earliest release."""

import functools
import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from tsptw.formats.text import LineError, TextRow
from tsptw.support import InputError, option

DAY = 24 * 60

_ORDERS = ("day-first", "month-first")
_LEAP_YEAR, _LEAP_DAY = 2000, date(2000, 2, 29).toordinal()  # for dates without a year
_STAMP = re.compile(
    r"(?:(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?(?:[-/.]\d{4}|[/.]\d\d)?)\.?[,t ]+)?"
    r"(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)


class Stamp(NamedTuple):
    minutes: float  # since midnight
    days: tuple[
        int | None, ...
    ] = ()  # the day's number for each of _ORDERS; None where there is no such date
    has_year: bool = False
    zone: int | None = None  # minutes ahead of UTC


@functools.lru_cache(maxsize=1 << 16)
def stamp_of(cell: str, is_hhmm: bool = False) -> Stamp | None:
    """Parse a clock time, perhaps with a date and a zone. Return None for any other text."""
    if is_hhmm and cell.isdecimal():
        cell = f"{cell.zfill(4)[:-2]}:{cell.zfill(4)[-2:]}"
    if not (found := _STAMP.fullmatch(" ".join(cell[:60].lower().split()))):
        return None
    hour, zone = int(found["hour"]), found["zone"]
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    minutes = 60 * hour + int(found["minute"] or 0) + float(found["second"] or 0) / 60
    if zone is not None:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        zone = (-1 if zone[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:]))
    if not found["date"]:
        return (
            Stamp(minutes, zone=zone) if hour < 48 else None
        )  # timetables go on counting after midnight
    first, second, *rest = map(int, re.split(r"\D", found["date"]))
    year = _LEAP_YEAR if not rest else rest[0] if rest[0] > 99 else 2000 + rest[0]
    dates = (
        [(first, second, *rest)] * 2
        if first > 99 and rest
        else [(year, second, first), (year, first, second)]
    )
    days = tuple(_day_number(*parts) for parts in dates)
    return (
        Stamp(minutes, days, bool(rest), zone) if any(days) and minutes <= DAY else None
    )


def _day_number(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        return None


def could_be_hhmm(cells: Collection[str]) -> bool:
    """Whether all of these could be clock times without a colon."""
    return all(re.fullmatch(r"(?:[01]?\d|2[0-4])?[0-5]\d|\d", cell) for cell in cells)


class Clock:
    """Converts the clock times of a table. All of its cells together tell the order of day and month."""

    def __init__(self, cells: Collection[str], time_format: str | None) -> None:
        self.is_hhmm = time_format == "hhmm"
        stamps = (stamp for cell in cells if (stamp := stamp_of(cell, self.is_hhmm)))
        possible = {tuple(map(bool, stamp.days)) for stamp in stamps if stamp.days}
        self.orders = [order for order in (0, 1) if all(own[order] for own in possible)]
        if time_format in _ORDERS:
            self.orders = [_ORDERS.index(time_format)]
        if not self.orders:
            raise InputError(
                f"some dates have the day first, and others the month. {_advice_on_order()}"
            )

    def minutes(self, rows: Sequence[TextRow]) -> tuple[np.ndarray, bool]:
        """Return the minutes of each cell, with NaN for an empty one, and whether the cells have dates."""
        placed = [(row.line, cell) for row in rows for cell in row.cells if cell]
        stamps = [self._checked(line, cell) for line, cell in placed]
        kinds = [
            (bool(stamp.days), stamp.has_year, stamp.zone is None) for stamp in stamps
        ]
        for (line, cell), kind in zip(placed, kinds, strict=True):
            if kind != kinds[0]:
                raise LineError(
                    line,
                    f"of {cell!r} and {placed[0][1]!r}, only one has a date, a year or a zone.",
                )
        minutes = np.where(
            [[bool(cell) for cell in row.cells] for row in rows], 0.0, np.nan
        )
        if stamps:
            first, *others = (_since_midnight(stamps, order) for order in self.orders)
            if others and not np.array_equal(first, others[0]):
                cause = f"{placed[0][1]!r} could have the day or the month first. {_advice_on_order()}"
                raise LineError(placed[0][0], cause)
            minutes[minutes == 0] = first
        return minutes, bool(stamps and stamps[0].days)

    def _checked(self, line: int, cell: str) -> Stamp:
        stamp = stamp_of(cell, self.is_hhmm)
        if stamp is None or (stamp.days and not stamp.days[self.orders[0]]):
            raise LineError(
                line,
                f"{cell[:40]!r} is no clock time, such as 08:30 or 2026-03-02 08:30.",
            )
        return stamp


def _advice_on_order() -> str:
    return f"Say which with {option('time_format', 'day-first')} or {option('time_format', 'month-first')}."


def _since_midnight(stamps: list[Stamp], order: int) -> np.ndarray:
    days = np.array([stamp.days[order] if stamp.days else 0 for stamp in stamps])
    if stamps[0].days and not stamps[0].has_year:
        days -= (days > _LEAP_DAY) & (_LEAP_DAY not in days)
        days += 365 * (days < days.max() - 183)  # the route passes New Year
    midnights = DAY * (days - days.min()) - np.array(
        [stamp.zone or 0 for stamp in stamps]
    )
    minutes = np.array([stamp.minutes for stamp in stamps])
    return midnights - midnights[(midnights + minutes).argmin()] + minutes


def past_midnight(windows: np.ndarray) -> np.ndarray:
    """Place windows without dates, of which some end before they start, on two days.

    The route is taken to start after the longest time of the day in which no window is open.
    """
    passes = windows[:, 1] < windows[:, 0]
    starts = np.fmin(windows[:, 0], np.where(passes, np.nan, windows[:, 1]))
    open_until, longest_pause, route_start = windows[passes, 1].max(), -1.0, 0.0
    could_be_first = starts <= starts[passes].min()
    for start, end in sorted(
        zip(starts[could_be_first], windows[could_be_first, 1], strict=True)
    ):
        if start - open_until > longest_pause:
            longest_pause, route_start = start - open_until, start
        open_until = np.fmax(open_until, end)
    return windows + DAY * (np.outer(passes, [0, 1]) + (starts < route_start)[:, None])

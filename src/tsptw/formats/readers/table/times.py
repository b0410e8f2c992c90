"""The windows, the service times and the driven order in a table, and their unit."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from tsptw.formats.fields.names import has_word, unit_of
from tsptw.formats.options import Guess, ReadOptions
from tsptw.formats.readers.table.clock import (
    DAY,
    Clock,
    could_be_hhmm,
    past_midnight,
    stamp_of,
)
from tsptw.formats.readers.table.columns import Columns
from tsptw.formats.text import (
    LineError,
    TextRow,
    as_number,
    is_number,
    number_in,
    require_open_windows,
)
from tsptw.support import InputError, option

SECONDS = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
}

_BLANK = {"", "null", "none", "nat", "na"}
_OPEN = {*_BLANK, "inf", "+inf", "infinity", "∞"}


def quantity(text: object) -> tuple[float | None, str]:
    """Split a text such as `20km/h` into its number, if it has one, and its unit."""
    number, unit = re.split(r"(?<![a-z])(?=[a-z])|$", str(text).lower(), maxsplit=1)
    return as_number(number), unit.replace(" ", "")


class TimeColumns:
    """Plain numbers stay in the table's own unit. Once anything has a unit, all times become minutes."""

    def __init__(
        self,
        columns: Columns,
        cells: Collection[str],
        has_services: bool,
        options: ReadOptions,
    ) -> None:
        """`cells` are those of the windows. `has_services` says that some service time has a unit."""
        self.columns, self.options = columns, options
        cells = [cell for cell in cells if cell.lower() not in _OPEN]
        self.clock = Clock(cells, options.time_format)
        self.has_clock = self.clock.is_hhmm or 2 * sum(
            stamp_of(cell) is not None for cell in cells
        ) > len(cells)
        if not (self.has_clock or options.time_format):
            self._refuse_hhmm(cells)
        has_unit = any(
            quantity(value)[1]
            for value in (options.speed, options.service)
            if value is not None
        )
        self.in_minutes = bool(
            self.has_clock or has_unit or has_services or options.unit
        )
        self._plain_unit = options.unit or next(
            filter(None, map(self._stated_unit, ("release", "deadline"))), None
        )
        largest = (
            0
            if self.has_clock
            else max((as_number(cell) or 0 for cell in cells), default=0)
        )
        if self.in_minutes and not self._plain_unit and largest > 7 * DAY:
            raise InputError(
                f"the windows reach {largest:g}. Say their unit, as with {option('unit', 'seconds')}."
            )

    def converted(self, values: np.ndarray, role: str) -> np.ndarray:
        """Convert plain numbers of time, if all times become minutes."""
        if not self.in_minutes:
            return values
        if not (unit := self._stated_unit(role) or self._plain_unit):
            advice = f"Change that with {option('unit')}."
            cause = (
                "Plain numbers of time have no stated unit, and were taken as minutes."
            )
            self.options.notify(Guess(f"{cause} {advice}"))
        return (
            values if unit in (None, "minutes") else values * SECONDS[unit or ""] / 60
        )

    def windows(self, rows: Sequence[TextRow]) -> np.ndarray:
        release, deadline = (
            self.columns.roles["release"],
            self.columns.roles["deadline"],
        )
        pairs = [
            TextRow(
                line, [_unless(_BLANK, own[release]), _unless(_OPEN, own[deadline])]
            )
            for line, own in rows
        ]
        if self.has_clock:
            windows, has_dates = self.clock.minutes(pairs)
            if not has_dates and (windows[:, 1] < windows[:, 0]).any():
                self.options.notify(
                    Guess(
                        "A window that ends before it starts was taken to pass midnight."
                    )
                )
                windows = past_midnight(windows)
            elif (windows[:, 0] > 2 * DAY).any():
                self.options.notify(
                    Guess(
                        f"A route spans several days. For a route a day, see {option('by')}."
                    )
                )
        else:
            ends = np.array(
                [
                    [number_in(line, cell) if cell else math.nan for cell in cells]
                    for line, cells in pairs
                ]
            )
            windows = np.column_stack(
                [
                    self.converted(ends[:, 0], "release"),
                    self.converted(ends[:, 1], "deadline"),
                ]
            )
        windows = np.where(np.isnan(windows), [0, math.inf], windows)
        require_open_windows(windows, rows)
        return windows

    def service(self, rows: Sequence[TextRow]) -> np.ndarray:
        """Return the table's service times, with NaN where it has none."""
        if (index := self.columns.roles.get("service")) is None:
            return np.full(len(rows), math.nan)
        return np.array(
            [
                self.duration(line, _unless(_BLANK, cells[index]), "service")
                for line, cells in rows
            ]
        )

    def duration(self, line: int, text: str, role: str = "") -> float:
        """Convert a length of time such as `3`, `3min` or `0:03`."""
        if not text:
            return math.nan
        if not is_number(text):
            number, unit = quantity(text)
            if (
                number is not None
                and number >= 0
                and (name := unit_of(f"({unit})")) in SECONDS
            ):
                return number * SECONDS[name or ""] / 60
            if (stamp := stamp_of(text)) and not stamp.days:
                return stamp.minutes
        return float(self.converted(np.array(number_in(line, text)), role))

    def order(self, rows: Sequence[TextRow], windows: np.ndarray) -> np.ndarray:
        """Return numbers by which the rows sort into the order that was driven, with NaN where a cell is empty."""
        assert self.columns.order is not None
        cells = [
            TextRow(line, [_unless(_BLANK, own[self.columns.order])])
            for line, own in rows
        ]
        if not any(stamp_of(row.cells[0]) for row in cells):
            return np.array(
                [number_in(line, cell) if cell else math.nan for line, (cell,) in cells]
            )
        minutes, has_dates = self.clock.minutes(cells)
        if not has_dates and (
            self.has_clock and windows[np.isfinite(windows)].max() > DAY
        ):
            minutes = (
                minutes - windows[windows[:, 0] > 0, 0].min(initial=DAY) + DAY / 4
            ) % DAY
        return minutes[:, 0]

    def _stated_unit(self, role: str) -> str | None:
        return (
            unit if (unit := unit_of(self.columns.heading(role))) in SECONDS else None
        )

    def _refuse_hhmm(self, cells: Sequence[str]) -> None:
        advice = f"Say which with {option('time_format', 'hhmm')} or {option('time_format', 'number')}."
        cause = f"the windows could be clock times without a colon, such as 0830, or plain numbers. {advice}"
        is_named = any(
            has_word(self.columns.heading(role), ["hhmm", "hmm"])
            for role in ("release", "deadline")
        )
        if is_named or (
            could_be_hhmm(cells)
            and any(re.fullmatch(r"0[1-9]\d\d", cell) for cell in cells)
        ):
            raise LineError(self.columns.header.line + 1, cause)
        if (
            len(cells) > 4
            and could_be_hhmm(cells)
            and all(int(cell) >= 400 and cell[-1] in "05" for cell in cells)
        ):
            self.options.notify(Guess(f"Read as plain numbers, but {cause}"))


def _unless(blanks: Collection[str], cell: str) -> str:
    return "" if cell.lower() in blanks else cell

"""The plan for the windows of a route, and for the hours of its shift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.notes import advice_to_group
from tsptw.formats.tables import dates, midnight
from tsptw.formats.tables.candidates import SpanColumns
from tsptw.formats.tables.cells import minutes_in_length
from tsptw.formats.tables.clock import (
    UNIX_EPOCH,
    CalendarDay,
    day_of,
    midnight_as_text,
    span_of,
    stamp_of,
)
from tsptw.formats.tables.clock_reader import ClockReader
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.notation import (
    Notation,
    WindowCells,
    require_plausible_minutes,
)
from tsptw.formats.tables.spans import (
    RouteTimes,
    TimeColumn,
    TimeSpan,
    WrittenSpan,
    with_open_ends,
)
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.units import AS_WRITTEN, UnitPlan
from tsptw.formats.tokens import TextRow


@dataclass(frozen=True)
class WindowPlan:
    windows: TimeSpan
    shift: TimeSpan | None
    clock: ClockReader
    zero_of_numbers: str | None  # what time 0 is, if the windows are plain numbers

    @property
    def has_clock(self) -> bool:
        return self.clock.notation.kind != "number"

    def read(self, rows: Sequence[TextRow]) -> RouteTimes:
        shift = self.shift or self.windows
        hours = self._hours_of_shift(rows)
        if self.has_clock:
            return self.clock.read(rows, self.windows, shift, hours)

        spans = [
            _numbers(row.line, self.windows.texts(row), self.windows) for row in rows
        ]
        spans.append(_numbers(rows[0].line, hours, shift))
        return RouteTimes(np.array(spans), self.zero_of_numbers)

    def placed(self, times: RouteTimes, depot: int | None) -> np.ndarray:
        """Return the spans on the right days. `depot` is its row, if it has one."""
        if not times.may_pass_midnight:
            return times.spans
        hours = times.spans[-1]
        if depot is not None:
            hours = overlap_of(hours, times.spans[depot])
        return midnight.placed(times.spans, hours, self.clock.options)

    def roughly_placed(self, times: RouteTimes) -> np.ndarray:
        """Return the stops' windows, well enough placed to find the depot by them."""
        spans = times.spans
        if times.may_pass_midnight:
            spans = midnight.roughly_placed(spans)
        return with_open_ends(spans[:-1])

    def __str__(self) -> str:
        text = f"{self.windows}: {self.clock.notation}"
        if not self.has_clock:
            ends = [end for end in (self.windows.start, self.windows.end) if end]
            text += ", " + " and ".join(dict.fromkeys(str(end.unit) for end in ends))
        if self.clock.date_columns:
            headings = (repr(column.heading) for column in self.clock.date_columns)
            text += f", on the dates in {' and '.join(dict.fromkeys(headings))}"
        return text

    def _hours_of_shift(self, rows: Sequence[TextRow]) -> WrittenSpan:
        """They may stand in every row of the route, or in only one."""
        if self.shift is None:
            return "", ""

        hours = ["", ""]
        for row in rows:
            for end, text in enumerate(self.shift.texts(row)):
                if text and hours[end] and text != hours[end]:
                    raise LineError(
                        row.line,
                        f"the shift, {self.shift}, has both {hours[end]!r} and "
                        f"{text!r}, but a route has one. {advice_to_group()}",
                    )
                hours[end] = hours[end] or text
        return hours[0], hours[1]


def overlap_of(window: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return what two windows have in common. NaN is an open end."""
    return np.array([np.fmax(window[0], other[0]), np.fmin(window[1], other[1])])


def plan_windows(
    survey: Survey,
    roles: ColumnRoles,
    cells: WindowCells,
    notation: Notation,
    units: UnitPlan,
) -> WindowPlan:
    are_numbers = notation.kind == "number"

    def time_column(column: int | None) -> TimeColumn | None:
        if column is None:
            return None
        unit = units.of("windows", survey.unit(column)) if are_numbers else AS_WRITTEN
        return TimeColumn(survey.number_column(column), unit)

    def span_in(columns: SpanColumns) -> TimeSpan:
        return TimeSpan(time_column(columns.release), time_column(columns.deadline))

    zero = None
    if are_numbers and cells.numbers:
        unit = units.of("windows", cells.stated_unit)
        if unit.name == "minutes" and unit.source != "stated":
            require_plausible_minutes(cells)
        units.note_if_assumed(unit)
        if cells.unix_ticks == 1 and (unit.name or cells.stated_unit) == "seconds":
            zero = midnight_as_text(UNIX_EPOCH.toordinal(), zone=0)

    return WindowPlan(
        windows=span_in(roles.windows),
        shift=span_in(roles.shift) if roles.shift.columns else None,
        clock=_plan_clock(survey, roles, notation),
        zero_of_numbers=zero,
    )


def _plan_clock(survey: Survey, roles: ColumnRoles, notation: Notation) -> ClockReader:
    columns = SpanColumns()
    if notation.kind != "number":
        columns = dates.choose_dates(survey, roles)

    date_columns = None
    if columns.release is not None and columns.deadline is not None:
        date_columns = survey.column(columns.release), survey.column(columns.deadline)

    orders = _date_orders(survey, roles.windows.columns, columns.columns)
    return ClockReader(notation, date_columns, orders, survey.options)


def _date_orders(
    survey: Survey, of_windows: Sequence[int], of_dates: Sequence[int]
) -> list[int]:
    """Return the orders of day and month that all of the table's dates allow."""
    days: set[CalendarDay | None] = set()
    for column in of_windows:
        if any(map(_day_of_window, survey.cells(column))):
            days.update(map(_day_of_window, survey.telling_dates(column)))

    do_dates_matter = bool(days) or any(map(survey.varies_in_a_route, of_dates))
    if not days:
        for column in of_dates:
            days.update(map(dates.day_in_cell, survey.telling_dates(column)))

    orders = dates.possible_orders(days, survey.options)
    if do_dates_matter and not orders:
        raise dates.mixed_orders()
    return orders or dates.possible_orders([], survey.options)


def _day_of_window(cell: str) -> CalendarDay | None:
    start, _ = span_of(cell) or (cell, "")
    stamp = stamp_of(start)
    return stamp.day if stamp else day_of(cell)


def _numbers(line: int, ends: WrittenSpan, span: TimeSpan) -> list[float]:
    numbers = []
    for text, end in zip(ends, (span.start, span.end), strict=True):
        if not text or end is None:
            numbers.append(math.nan)
            continue
        minutes = minutes_in_length(text) if end.unit.name else None
        if minutes is None:
            minutes = end.unit.converted(end.column.number_in(line, text))
        numbers.append(minutes)
    return numbers

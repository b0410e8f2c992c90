"""Reading a route's clock times and dates, as minutes since a midnight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.notes import Guess, advice_to_choose
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import dates, midnight
from tsptw.formats.tables.cells import TableColumn, with_decimal_point
from tsptw.formats.tables.clock import (
    DAY,
    DAYLIGHT_SAVING,
    SPREADSHEET_EPOCH,
    UNIX_EPOCH,
    Stamp,
    day_of,
    midnight_as_text,
    stamp_of,
    stamp_since,
)
from tsptw.formats.tables.notation import Notation
from tsptw.formats.tables.spans import RouteTimes, TimeSpan, WrittenSpan, spread_of
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option

_ONE_NIGHT = 14 * 60  # minutes in which the windows of two dates open, in one route
_LAST_DAY = 2_900_000  # days after an epoch that a date can still express


class WrittenTime(NamedTuple):
    line: int
    text: str
    stamp: Stamp


@dataclass(frozen=True)
class ClockReader:
    notation: Notation
    date_columns: tuple[TableColumn, TableColumn] | None  # for the two ends
    date_orders: Sequence[int]  # of day and month, which the table's dates allow
    options: ReadOptions

    def read(
        self,
        rows: Sequence[TextRow],
        windows: TimeSpan,
        shift_span: TimeSpan,
        hours: WrittenSpan,
    ) -> RouteTimes:
        """`hours` are those of the route's shift."""
        times: list[WrittenTime | None] = []  # two for each row, and None if open
        for row in rows:
            times += self._written_span(row.line, windows.texts(row), windows)
        shift = self._written_span(rows[0].line, hours, shift_span)

        has_several_dates = self._has_several_dates(rows)
        if has_several_dates:
            times = self._with_dates(times, rows)
        are_dated = any(time and time.stamp.day for time in times)
        shift_is_dated = any(time and time.stamp.day for time in shift)

        if not are_dated:
            counted = self._counted([*times, *map(_without_date, shift)])
            first_day = self._only_date(rows)
            zero = midnight_as_text(first_day, counted.zone)
            spans = self._with_whole_days(counted.minutes.reshape(-1, 2))
            return RouteTimes(spans, zero, may_pass_midnight=True)

        if shift_is_dated:
            counted = self._counted([*times, *shift])
        else:
            counted = _with_undated_shift(self._counted(times), shift)
        spans = counted.minutes.reshape(-1, 2)
        self._check_days(spans, rows, has_several_dates)
        return RouteTimes(spans, counted.zero)

    def moments(self, column: TableColumn, rows: Sequence[TextRow]) -> np.ndarray:
        """Return another column's clock times in minutes, with NaN for empty cells."""
        times = []
        for row in rows:
            text = column.text(row)
            times.append(self._written(row.line, text, column) if text else None)
        return self._counted(times).minutes

    def _note(self, text: str) -> None:
        self.options.notify(Guess(text))

    def _written_span(
        self, line: int, ends: WrittenSpan, span: TimeSpan
    ) -> list[WrittenTime | None]:
        start_text, end_text = ends
        start = None
        if start_text and span.start and not self._is_unset(start_text):
            start = self._written(line, start_text, span.start.column)
        end = None
        if end_text and span.end:
            end = self._written(line, end_text, span.end.column)

        # In `2026-03-02 08:00-10:00`, the date is that of both ends.
        is_one_cell = span.start == span.end
        if is_one_cell and start and end and start.stamp.day and not end.stamp.day:
            end = end._replace(stamp=_on_day_of(start.stamp, end.stamp))
        return [start, end]

    def _is_unset(self, release: str) -> bool:
        return self.notation.kind in ("unix", "serial") and release == "0"

    def _written(self, line: int, text: str, column: TableColumn) -> WrittenTime:
        stamp = stamp_of(text, self.notation.kind == "hhmm")
        if stamp is None:
            stamp = self._counted_date(with_decimal_point(text, column.decimal))
        day = day_of(text) if stamp is None else None
        if day and day.has_year:
            self._note("A date without a time was taken as the start of that day.")
            stamp = Stamp(0, day)

        if stamp is None or (stamp.day and not self._is_a_date(stamp)):
            raise LineError(
                line,
                f"{text[:40]!r} is no clock time, such as 08:30 or 2026-03-02 08:30.",
            )
        return WrittenTime(line, text, stamp)

    def _is_a_date(self, stamp: Stamp) -> bool:
        assert stamp.day is not None
        return all(stamp.day.ordinals[order] for order in self.date_orders)

    def _counted_date(self, text: str) -> Stamp | None:
        number = as_number(text)
        if number is None:
            return None
        if self.notation.kind == "serial" and 0 <= number < _LAST_DAY:
            # A serial date has too few digits for fractions of a second.
            return stamp_since(SPREADSHEET_EPOCH, round(number * 60 * DAY))

        seconds = number / self.notation.ticks_per_second
        if self.notation.kind == "unix" and 0 <= seconds < _LAST_DAY * 60 * DAY:
            return stamp_since(UNIX_EPOCH, seconds, zone=0)
        return None

    def _counted(self, times: Sequence[WrittenTime | None]) -> dates.CountedTimes:
        """Count from one midnight. The minutes have NaN for each time that is None."""
        minutes = np.full(len(times), np.nan)
        written = [time for time in times if time]
        if not written:
            return dates.CountedTimes(minutes, first_day=None, zone=None)

        _require_one_kind(written)
        counted = dates.count_times(
            stamps=[time.stamp for time in written],
            orders=self.date_orders,
            line=written[0].line,
            example=written[0].text,
        )
        minutes[[time is not None for time in times]] = counted.minutes
        return counted._replace(minutes=minutes)

    def _dates_in(self, rows: Sequence[TextRow]) -> set[str]:
        columns = set(self.date_columns or ())
        return {column.text(row) for column in columns for row in rows} - {""}

    def _has_several_dates(self, rows: Sequence[TextRow]) -> bool:
        texts = self._dates_in(rows)
        return len({dates.day_in_cell(text) or text for text in texts}) > 1

    def _only_date(self, rows: Sequence[TextRow]) -> int | None:
        text = min(self._dates_in(rows), default="")
        return dates.certain_ordinal(dates.day_in_cell(text), self.date_orders)

    def _with_dates(
        self, times: Sequence[WrittenTime | None], rows: Sequence[TextRow]
    ) -> list[WrittenTime | None]:
        """Give the two times of each row the dates that stand beside them."""
        assert self.date_columns is not None
        start_column, end_column = self.date_columns
        dated: list[WrittenTime | None] = []
        for row, start, end in zip(rows, times[::2], times[1::2], strict=True):
            start = start and self._on_date(start, start_column, row)
            end = end and self._on_date(end, end_column, row)
            share_a_date = start_column == end_column
            if share_a_date and start and end and start.stamp.day == end.stamp.day:
                end = end._replace(stamp=_on_day_of(start.stamp, end.stamp))
            dated += [start, end]
        return dated

    def _on_date(
        self, time: WrittenTime, column: TableColumn, row: TextRow
    ) -> WrittenTime:
        if time.stamp.day:
            return time
        text = column.text(row)
        stamp = time.stamp._replace(day=dates.day_in_cell(text))
        if stamp.day is None or not self._is_a_date(stamp):
            raise LineError(
                row.line,
                f"{column.heading!r} has {text[:40]!r}, which is no date such as "
                "2026-03-02.",
            )
        return WrittenTime(row.line, f"{text} {time.text}", stamp)

    def _check_days(
        self, spans: np.ndarray, rows: Sequence[TextRow], has_several_dates: bool
    ) -> None:
        starts = np.fmin(spans[:, 0], spans[:, 1])
        is_chosen = "date" in self.options.named_columns
        if has_several_dates and not is_chosen and spread_of(starts) > _ONE_NIGHT:
            assert self.date_columns is not None
            heading = self.date_columns[0].heading
            raise InputError(
                f"by {heading!r}, the rows belong to {len(self._dates_in(rows))} "
                "routes, or to one over several days. "
                + advice_to_choose(
                    option("by", ",".join([*self.options.by, heading])),
                    self.options.spell_columns(date=heading),
                )
                + f" If the dates do not count, give {option('ignore', heading)}."
            )
        if not is_chosen and (spans[:, 0] > 2 * DAY).any():
            self._note(
                f"A route spans several days. For a route a day, see {option('by')}."
            )

    def _with_whole_days(self, spans: np.ndarray) -> np.ndarray:
        """Take 00:00 to 00:00 as a whole day, unless other windows are moments too."""
        is_moment = spans[:, 0] == spans[:, 1]
        if not is_moment.any() or spans[is_moment].any():
            return spans
        self._note("A window from 00:00 to 00:00 was taken as the whole day.")
        return np.where(is_moment[:, None], [0.0, DAY], spans)


def _on_day_of(start: Stamp, end: Stamp) -> Stamp:
    """Return the first time from the start on at which the clock shows the end."""
    minutes = end.minutes + DAY if end.minutes < start.minutes else end.minutes
    return Stamp(minutes, start.day, end.zone)


def _without_date(time: WrittenTime | None) -> WrittenTime | None:
    return time and time._replace(stamp=time.stamp._replace(day=None))


def _with_undated_shift(
    stops: dates.CountedTimes, shift: Sequence[WrittenTime | None]
) -> dates.CountedTimes:
    """Append the shift's hours, on the day on which it reaches the stops."""
    start, end = (time.stamp.minutes if time else math.nan for time in shift)
    if end < start or end < np.nanmin(stops.minutes):
        end += DAY

    first_deadline = np.fmin.reduce(stops.minutes[1::2])
    if start - first_deadline > DAY - midnight.LONGEST_SHIFT:
        # All stops are after midnight, and the shift starts on the evening before.
        stops = stops._replace(
            minutes=stops.minutes + DAY,
            first_day=stops.first_day and stops.first_day - 1,
        )
    return stops._replace(minutes=np.append(stops.minutes, [start, end]))


def _require_one_kind(times: Sequence[WrittenTime]) -> None:
    def kind_of(stamp: Stamp) -> tuple[bool | None, bool]:
        return stamp.day and stamp.day.has_year, stamp.zone is None

    first = times[0]
    kind = kind_of(first.stamp)
    for line, text, stamp in times:
        if kind_of(stamp) != kind:
            raise LineError(
                line,
                f"of {text!r} and {first.text!r}, only one has a date, a year or a "
                "zone.",
            )
        if stamp.zone is None or first.stamp.zone is None or stamp.day:
            continue
        if abs(stamp.zone - first.stamp.zone) > DAYLIGHT_SAVING:
            raise LineError(
                line,
                f"{text!r} could be a time in another zone, or a whole window. For "
                f"windows in one column, give {option('columns', 'window=NAME')}.",
            )

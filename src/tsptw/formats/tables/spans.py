"""Where the two ends of a window stand in a row, and a route's windows as numbers."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.tables.cells import TableColumn
from tsptw.formats.tables.clock import day_of, span_of, stamp_of
from tsptw.formats.tables.survey import is_open_end
from tsptw.formats.tables.units import Unit
from tsptw.formats.tokens import TextRow

WrittenSpan = tuple[str, str]  # "" is an open end


@dataclass(frozen=True)
class TimeColumn:
    column: TableColumn
    unit: Unit  # of its plain numbers


@dataclass(frozen=True)
class TimeSpan:
    """Where the two ends of a span of time stand. One column may have both."""

    start: TimeColumn | None
    end: TimeColumn | None

    def texts(self, row: TextRow) -> WrittenSpan:
        start = _text_of(self.start, row)
        end = _text_of(self.end, row)
        if not start or start != end or self.start is None or self.end is None:
            return start, end

        # Either one column has both ends, or two of a sheet were merged.
        ends = span_of(start)
        if ends is None and self.start.column == self.end.column:
            raise _no_span(row.line, start, self.start.column.heading)
        if self.start.column == self.end.column or not stamp_of(start):
            return ends or (start, end)
        return ends if ends and _is_forward(ends) else (start, end)

    def __str__(self) -> str:
        start = self.start and repr(self.start.column.heading)
        end = self.end and repr(self.end.column.heading)
        if start == end:
            return f"both ends in {start}"
        if start and end:
            return f"from {start} to {end}"
        return f"from {start}, without an end" if start else f"from 0 to {end}"


@dataclass(frozen=True)
class RouteTimes:
    """The windows of a route, and last the hours of its shift. NaN is an open end."""

    spans: np.ndarray
    zero: str | None = None  # what time 0 is
    may_pass_midnight: bool = False  # they are clock times, and no date tells the day


def with_open_ends(spans: np.ndarray) -> np.ndarray:
    """Put 0 for a release of NaN, and infinity for a deadline of NaN."""
    return np.where(np.isnan(spans), [0, math.inf], spans)


def with_return(times: RouteTimes) -> RouteTimes:
    """Let the first row close when the last row does, and drop that row."""
    spans = np.delete(times.spans, -2, axis=0)
    spans[0, 1] = times.spans[-2, 1]
    return replace(times, spans=spans)


def _text_of(end: TimeColumn | None, row: TextRow) -> str:
    text = "" if end is None else end.column.text(row)
    return "" if text and not text[0].isdecimal() and is_open_end(text) else text


def _is_forward(ends: WrittenSpan) -> bool:
    start, end = map(stamp_of, ends)
    return bool(start and end and start.minutes < end.minutes)


def _no_span(line: int, cell: str, heading: str) -> LineError:
    if len(re.findall(r"\d ?(?:[-–]|to) ?\d", cell)) > 1 and not day_of(cell[:10]):
        return LineError(
            line,
            f"{heading!r} has several windows, {cell[:60]!r}, which is another "
            "problem.",
        )
    return LineError(
        line, f"{heading!r} has {cell[:40]!r}, which is no window such as 08:00-10:00."
    )


def spread_of(times: np.ndarray) -> float:
    """Return the time from the earliest to the latest, or 0 if all are NaN."""
    known = times[~np.isnan(times)]
    return float(known.max() - known.min()) if len(known) else 0.0

"""What a table's columns hold, judged by some of its routes."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import Literal

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import unit_of
from tsptw.formats.notes import advice_to_choose
from tsptw.formats.numbers import as_number, may_be_thousands
from tsptw.formats.options import DecimalMark, ReadOptions
from tsptw.formats.tables.cells import (
    TableColumn,
    decimal_mark_in,
    is_empty,
    is_error,
    minutes_in_length,
    with_decimal_point,
)
from tsptw.formats.tables.clock import DAYLIGHT_SAVING, day_of, span_of, stamp_of
from tsptw.formats.tables.grouping import MAX_ROWS, Grouping
from tsptw.formats.tables.table import Table
from tsptw.formats.tokens import TextRow
from tsptw.support import option

# A length is one of time, such as `3min`. A span is one such as `08:00-10:00`.
Content = Literal["empty", "error", "number", "length", "clock", "date", "span", "text"]

_SAMPLE_ROWS = 10_000
_CELLS_FOR_CONTENT = 200
_NO_WINDOW = re.compile(
    r"\+?inf(inity)?|∞|any( ?time)?|all[ -]?day|open|flexible|no (window|limit)",
    re.IGNORECASE,
)


def is_open_end(cell: str) -> bool:
    """Whether a cell of a window says in words that there is no limit."""
    return _NO_WINDOW.fullmatch(cell) is not None


class Survey:
    """The table, the options, and evenly spaced routes, or all of a small table."""

    def __init__(self, table: Table, grouping: Grouping, options: ReadOptions) -> None:
        self.table = table
        self.headings = table.headings
        self.grouping = grouping
        self.options = options

        step = math.ceil(len(table) / _SAMPLE_ROWS)
        self.routes = [
            [table.row(position) for position in positions[:MAX_ROWS]]
            for positions in islice(grouping.routes.values(), 0, None, step)
        ]
        self._cells: dict[int, list[str]] = {}
        self._contents: dict[int, Content] = {}

    @cached_property
    def rows(self) -> list[TextRow]:
        return [row for route in self.routes for row in route]

    def cells(self, column: int) -> list[str]:
        """Return the different cells of a column that are not empty."""
        if column not in self._cells:
            self._cells[column] = _filled(row.cells[column] for row in self.rows)
        return self._cells[column]

    def sparse_cells(self, column: int) -> list[str]:
        """Like `cells`, but search all rows if those of the sample are empty."""
        if not self.cells(column) and len(self.rows) < len(self.table):
            self._cells[column] = _filled(self.table.column(column))
            self._contents.pop(column, None)
        return self.cells(column)

    def telling_dates(self, column: int) -> Iterable[str]:
        """Return the cells that may tell whether the day or the month comes first."""
        cells = self.cells(column)
        has_year_first = all(re.match(r"\d{4}", cell) for cell in cells)
        return cells if has_year_first else self.table.column(column)

    def numbers(self, column: TableColumn) -> list[float]:
        """Return the different numbers of a column."""
        texts = (
            with_decimal_point(cell, column.decimal)
            for cell in self.cells(column.index)
        )
        numbers = (as_number(text) for text in texts)
        return [one for one in numbers if one is not None and math.isfinite(one)]

    def content(self, column: int) -> Content:
        """Return what most of a column's cells are."""
        if column not in self._contents:
            self._contents[column] = _content_of(self.cells(column))
        return self._contents[column]

    def varies_in_a_route(self, column: int) -> bool:
        return any(
            len(_filled(row.cells[column] for row in route)) > 1
            for route in self.routes
        )

    def is_distinct_in_routes(self, column: int) -> bool:
        return all(
            len({row.cells[column] for row in route}) == len(route)
            for route in self.routes
        )

    def are_equal(self, column: int, other: int) -> bool:
        return all(row.cells[column] == row.cells[other] for row in self.rows)

    def unit(self, column: int) -> str | None:
        """Return the unit in a column's heading, or below it."""
        return self.table.unit_below(column) or unit_of(self.headings[column])

    def column(self, index: int) -> TableColumn:
        """Return a column of text, or of numbers whose decimal mark does not matter."""
        return TableColumn(index, self.headings[index])

    def number_column(self, index: int, may_group: bool = True) -> TableColumn:
        """Return a column with its decimal mark. Refuse if 1,200 has two readings."""
        return TableColumn(
            index, self.headings[index], self._decimal_mark(index, may_group)
        )

    def _decimal_mark(self, column: int, may_group: bool) -> DecimalMark:
        if self.options.decimal:
            return self.options.decimal

        proved = self._proved_marks(column)
        doubtful = [cell for cell in self.cells(column) if may_be_thousands(cell)]
        if len(proved) == 1 and (may_group or not doubtful):
            return proved.pop()
        if not doubtful:
            return "point"

        as_decimal: DecimalMark = "comma" if "," in doubtful[0] else "point"
        columns = range(len(self.headings))
        elsewhere = {mark for other in columns for mark in self._proved_marks(other)}
        if not may_group or as_decimal in elsewhere:
            return as_decimal
        if self.table.has_lines and elsewhere == {"point"} and as_decimal == "comma":
            return "point"

        # Files with semicolons come from countries with a decimal comma.
        usual_mark = "comma" if self.table.delimiter == ";" else "point"
        if not elsewhere and as_decimal == usual_mark:
            return as_decimal

        line = next(row.line for row in self.rows if row.cells[column] == doubtful[0])
        raise LineError(
            line,
            f"{doubtful[0]} could be a decimal or thousands. "
            + advice_to_choose(option("decimal", "point"), option("decimal", "comma")),
        )

    def _proved_marks(self, column: int) -> set[DecimalMark]:
        cells = self.cells(column)[:_CELLS_FOR_CONTENT]
        return set(filter(None, map(decimal_mark_in, cells)))


def _filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in dict.fromkeys(cells) if not is_empty(cell)]


def _content_of(cells: list[str]) -> Content:
    cells = [cell for cell in cells[:_CELLS_FOR_CONTENT] if not is_open_end(cell)]
    values = [cell for cell in cells if not is_error(cell)]
    if not values:
        return "error" if cells else "empty"
    if _have_one_zone(values):
        return "clock"

    counts = Counter(map(_kind_of, values))
    # A word among times is a damaged cell, so a tie goes against "text".
    return max(counts, key=lambda kind: (counts[kind], kind != "text"))


def _kind_of(cell: str) -> Content:
    if decimal_mark_in(cell) or as_number(with_decimal_point(cell)) is not None:
        return "number"
    day = day_of(cell)
    if day and day.has_year:
        return "date"
    if span_of(cell):
        return "span"
    if minutes_in_length(cell) is not None:
        return "length"
    return "clock" if stamp_of(cell) else "text"


def _have_one_zone(cells: list[str]) -> bool:
    """Whether cells such as `08:00-05:00` are times west of UTC, and not spans."""
    stamps = [stamp_of(cell) for cell in cells]
    zones = [stamp.zone for stamp in stamps if stamp and stamp.zone is not None]
    if len(zones) < len(cells) or max(zones) - min(zones) > DAYLIGHT_SAVING:
        return False
    # As a span, some would end before it starts.
    return any(stamp and stamp.minutes > -min(zones) for stamp in stamps)

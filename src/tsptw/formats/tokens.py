"""A text as rows of cells, and those rows as arrays of numbers."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsptw.formats.delimiters import delimiter_of, split_line, with_whole_cells
from tsptw.formats.errors import LineError
from tsptw.formats.numbers import is_null, is_number, may_be_thousands, number_in
from tsptw.formats.text import numbered_lines, require_size_limit
from tsptw.model import MAX_CUSTOMERS, MAX_TIME
from tsptw.support import InputError


class TextRow(NamedTuple):
    line: int
    cells: list[str]


class TokenizedText:
    """The rows of a text that are not blank, and apart from them its comments."""

    def __init__(self, text: str) -> None:
        require_size_limit(text)
        lines = [line for _, line in numbered_lines(text)]
        self.delimiter = delimiter_of(
            [line for line in lines if not line.lstrip().startswith("#")]
        )
        self.rows: list[TextRow] = []
        self.comments: list[TextRow] = []  # a table's header can be one
        self.trailing_comments: list[TextRow] = []  # at the end of a row
        self._has_commas = "," in text

        for number, line in self._lines_of(text):
            if line.lstrip(' \t"').startswith("#"):
                cells = split_line(number, line, self.delimiter)
                self.comments.append(TextRow(number, cells))
            else:
                self._add_row(number, line)
        if not self.rows:
            raise InputError("the file is empty.")

    def rows_with_blanks(self, text: str, width: int) -> Iterator[TextRow]:
        """Split a text of any length as this one was split.

        Empty cells stay up to the `width`, and so do comments that have a delimiter.
        """
        for number, line in self._lines_of(text):
            cells = self._cells(number, line, width)
            if any(cells):
                yield TextRow(number, cells)

    def numbers(self, row: TextRow, least: float = 0) -> np.ndarray:
        """Return a row's cells as `number_in` does."""
        cells = self.with_decimal_points(row.cells)
        if not cells:
            raise LineError(row.line, "numbers are missing.")

        try:
            values = np.array(cells, np.float64)
        except ValueError:
            pass
        else:
            are_in_range = least <= values.min() and values.max() <= MAX_TIME
            if are_in_range and "_" not in "".join(cells):  # NumPy takes 1_0 as 10
                return values
        return np.array([number_in(row.line, cell, least) for cell in cells])

    def with_decimal_points(self, cells: list[str]) -> list[str]:
        if not self._has_decimal_commas:
            return cells
        return [re.sub(r"(?<![^\d+-]),(?=\d|$)", ".", cell) for cell in cells]

    def matrix(self, rows: Sequence[TextRow]) -> np.ndarray:
        """Return a square of numbers. Whatever is on its diagonal counts as 0."""
        cleared = []
        for node, (line, cells) in enumerate(rows):
            if len(cells) == len(rows):
                cells = [*cells[:node], "0", *cells[node + 1 :]]
            cleared.append(TextRow(line, cells))
        return self.table(cleared, len(rows), "a row of the matrix")

    def table(
        self, rows: Sequence[TextRow], columns: int, what: str, least: float = 0
    ) -> np.ndarray:
        """Return rows of so many numbers each. An error calls a row `what`."""
        for row in rows:
            if len(row.cells) != columns:
                self.numbers(row, least)  # a word in the row is the likelier cause
                cause = f"{what} has {columns} numbers"
                raise LineError(
                    row.line, f"{cause}, but this line has {len(row.cells)}."
                )

        values = np.array([self.numbers(row, least) for row in rows])
        return values.reshape(len(rows), columns)

    def positive_integer(self, row: TextRow) -> int:
        """Return the positive integer that is a row's only cell, or -1."""
        if len(row.cells) != 1 or not is_number(row.cells[0]):
            return -1
        number = float(row.cells[0].replace(",", "."))
        return int(number) if number > 0 and number.is_integer() else -1

    def node_count(self, row: TextRow) -> int:
        count = self.positive_integer(row)
        if not 2 <= count <= MAX_CUSTOMERS + 1:
            given = " ".join(row.cells)[:40]
            raise LineError(
                row.line,
                f"the number of nodes must be from 2 to {MAX_CUSTOMERS + 1:,}, "
                f"not {given!r}.",
            )
        return count

    def _lines_of(self, text: str) -> Iterator[tuple[int, str]]:
        lines = numbered_lines(text)
        return with_whole_cells(lines) if self.delimiter else lines

    def _cells(self, number: int, line: str, width: int = 0) -> list[str]:
        if self.delimiter is None:
            line = line.partition("#")[0]
        return split_line(number, line, self.delimiter, width)

    def _add_row(self, number: int, line: str) -> None:
        cells = self._cells(number, line)
        if not cells:
            return

        if self._ends_an_empty_diagonal(cells):
            cells.append("")
        self.rows.append(TextRow(number, cells))

        comment = re.search(r"# .*" if self.delimiter else "#.*", line)
        if comment:
            self.trailing_comments.append(TextRow(number, comment[0].split()))

    def _ends_an_empty_diagonal(self, cells: list[str]) -> bool:
        """Whether this is a matrix's last row, which has lost its empty last cell."""
        if not self.rows:
            return False
        above = self.rows[-1].cells
        if len(above) != len(cells) + 1 or above[-2]:
            return False
        first_row = self.rows[-len(cells) :][0]
        return not first_row.cells[0]

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Decide what a comma in a number means. Refuse if it could group thousands."""
        if not self._has_commas and self.delimiter != ";":
            return False

        with_commas = self._numbers_with(",")
        with_points = self._numbers_with(".")
        if self.delimiter != ";":
            _refuse_thousands(with_commas)
        if self.delimiter == ";" or with_commas:
            _refuse_thousands(with_points)
        return bool(with_commas)

    def _numbers_with(self, mark: str) -> list[tuple[int, str]]:
        """Return the numbers that have this mark, each after its line."""
        return [
            (row.line, cell)
            for row in self.rows
            if _holds_numbers(row.cells)
            for cell in row.cells
            if mark in cell and is_number(cell)
        ]


def with_null_as_zero(row: TextRow, column: int | None = None) -> TextRow:
    """Open the releases that are null: those of one column, or the whole row."""
    cells = [
        "0" if column in (None, index) and is_null(cell) else cell
        for index, cell in enumerate(row.cells)
    ]
    return TextRow(row.line, cells)


def _holds_numbers(cells: Sequence[str]) -> bool:
    if is_number(cells[-1]) or is_number(cells[0]):
        return True
    return len(list(filter(is_number, cells))) > 1


def _refuse_thousands(numbers: Sequence[tuple[int, str]]) -> None:
    if numbers and all(may_be_thousands(cell) for _, cell in numbers):
        line, cell = numbers[0]
        raise LineError(
            line,
            f"{cell} could be a decimal or thousands. Save without digit grouping.",
        )

"""From bytes to rows of cells to numbers, however the file was saved."""

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsptw.formats.opening import opened
from tsptw.formats.options import advice_to_group
from tsptw.model import MAX_CUSTOMERS, MAX_TIME
from tsptw.support import InputError

_MAX_BYTES = 256 << 20  # the largest matrix, with every digit, in UTF-16
_MAX_CELLS = 9_000_000  # the largest matrix, with decimal commas
MAX_LINES = 100_000  # except in a TSPLIB matrix, which may have one number on each line
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_NULL = re.compile("null|none", re.IGNORECASE)
_CLOCK = re.compile(r"\d:\d\d|\d{4}-\d\d-\d\d|\d ?[ap]m$", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LOOKALIKES = {
    "\u00a0": " ",
    "\u202f": " ",
    "\u2212": "-",
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",
}


class LineError(InputError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)

    def __str__(self) -> str:
        return f"line {self.args[0]}: {self.args[1]}"


class TextRow(NamedTuple):
    line: int
    cells: list[str]


def read_text(path: Path) -> str:
    try:
        with opened(path, _MAX_BYTES) as file:
            return decode(file.read())
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None


def encoding_of(content: bytes) -> str:
    """Guess the encoding from the first 200 bytes."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 4 * content[:200].count(0) > len(content[:200]):
        return (
            "utf-16-le"
            if content[1:200:2].count(0) > content[:200:2].count(0)
            else "utf-16-be"
        )
    return "utf-8"


def decode(content: bytes) -> str:
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError:
        # Only titles and names differ between legacy code pages, so any of them reads the numbers right.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file: it holds a NUL byte.")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text


def require_size_limit(text: str) -> None:
    """Refuse a text that no instance could fill, before it is split into cells that take many times its memory."""
    max_lines = (
        _MAX_CELLS
        if re.search("edge_weight_section", text[:2_000_000], re.IGNORECASE)
        else MAX_LINES
    )
    if max(text.count("\n"), text.count("\r")) > max_lines:
        raise InputError(
            f"the file has more than the limit of {max_lines:,} lines. {advice_to_group()}"
        )
    cells, piece = 0, 1 << 20
    for start in range(0, len(text) if len(text) > _MAX_CELLS else 0, piece):
        part = text[start : start + piece]
        cells += max(len(part.split()), sum(map(part.count, ",;|\t")))
        if cells > _MAX_CELLS:
            raise InputError(
                f"the file has more than the limit of {_MAX_CELLS:,} cells."
            )


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """A number, or a word for a missing arc or an open deadline."""
    return is_number(cell) or bool(_INFINITY.fullmatch(cell) or _NULL.fullmatch(cell))


def as_number(cell: Any, absent: float = math.nan) -> float | None:
    if isinstance(cell, float) or (type(cell) is int and cell.bit_length() < 1000):
        return float(cell)
    if not isinstance(cell, str) or not is_value(cell := cell.strip()) or "," in cell:
        return None
    return (
        float(cell)
        if is_number(cell)
        else absent
        if _NULL.fullmatch(cell)
        else math.inf
    )


def plain_id(cell: str) -> str:
    """Spell 007 and 7.0 as 7."""
    return re.sub(r"^0+(?=\d)|[.,]0*$", "", cell)


def is_clock_time(cell: str) -> bool:
    return _CLOCK.search(cell) is not None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, without a copy of the whole text."""
    lines = (found[1] for found in re.finditer(r"([^\r\n]*)(?:\r\n|\r|\n|$)", text))
    return ((number, line) for number, line in enumerate(lines, 1) if line.strip())


def number_in(line: int, written: str, least: float = 0) -> float:
    """Return a cell as a number from `least` to MAX_TIME, or `inf` for the words for that."""
    if (number := as_number(written, math.inf)) is None:
        raise LineError(line, why_no_number(written))
    if not least <= number <= MAX_TIME and is_number(written):
        fault = (
            "negative"
            if number < 0 == least
            else f"too large; the limit is {MAX_TIME:g}"
        )
        raise LineError(line, f"{written[:40]} is {fault}.")
    return number


def why_no_number(cell: str) -> str:
    if is_clock_time(cell):
        return (
            f"{cell[:40]!r} is a clock time or a date. Here, times must be numbers in the unit of the travel times, "
            "such as minutes since midnight."
        )
    return f"{cell[:40]!r} is not a number." if cell else "a cell is empty."


class TokenizedText:
    """The rows of a text that are not blank, without comments, and the way in which it writes numbers."""

    def __init__(self, text: str) -> None:
        require_size_limit(text)
        lines = list(numbered_lines(text))
        self.delimiter = _delimiter(
            [line for _, line in lines if not line.lstrip().startswith("#")]
        )
        self.comments: list[TextRow] = []  # a table's header can be one
        self.trailing_comments: list[TextRow] = []  # comments at the end of a line
        self.rows: list[TextRow] = []
        for number, line in _with_whole_cells(lines) if self.delimiter else lines:
            if line.lstrip(' \t"').startswith("#"):
                self.comments.append(TextRow(number, self._split(number, line)))
            elif cells := self._split(
                number, line if self.delimiter else line.partition("#")[0]
            ):
                above = self.rows[-1].cells if self.rows else []
                ends_diagonal = (
                    len(above) == len(cells) + 1
                    and not above[-2]
                    and not self.rows[-len(cells) :][0].cells[0]
                )
                self.rows.append(
                    TextRow(number, [*cells, ""] if ends_diagonal else cells)
                )
                if comment := re.search(r"# .*" if self.delimiter else "#.*", line):
                    self.trailing_comments.append(TextRow(number, comment[0].split()))
        if not self.rows:
            raise InputError("the file is empty.")
        self._decimal_comma = self._has_decimal_commas(text)

    def numbers(self, row: TextRow, least: float = 0) -> np.ndarray:
        """Return a row's cells as numbers from `least` to MAX_TIME, and `inf` for the words for that."""
        cells = self.with_decimal_points(row.cells)
        try:
            values = np.array(cells, np.float64)
            if (
                least <= values.min()
                and values.max() <= MAX_TIME
                and "_" not in "".join(cells)
            ):
                return values
        except ValueError:
            pass
        if not cells:
            raise LineError(row.line, "numbers are missing.")
        return np.array([number_in(row.line, cell, least) for cell in cells])

    def with_decimal_points(self, cells: list[str]) -> list[str]:
        return (
            [re.sub(r"(?<![^\d+-]),(?=\d|$)", ".", cell) for cell in cells]
            if self._decimal_comma
            else cells
        )

    def rows_with_blanks(self, text: str, width: int) -> Iterator[TextRow]:
        """Split a text of any length as this one was split. Comments stay, and so do empty cells up to the width."""
        lines = numbered_lines(text)
        for number, line in _with_whole_cells(lines) if self.delimiter else lines:
            if any(
                cells := self._split(
                    number, line if self.delimiter else line.partition("#")[0], width
                )
            ):
                yield TextRow(number, self.with_decimal_points(cells))

    def matrix(self, rows: Sequence[TextRow]) -> np.ndarray:
        """Whatever is on the diagonal counts as 0."""
        cleared = [
            TextRow(
                line,
                [*cells[:node], "0", *cells[node + 1 :]]
                if len(cells) == len(rows)
                else cells,
            )
            for node, (line, cells) in enumerate(rows)
        ]
        return self.table(cleared, len(rows), "a row of the matrix")

    def table(
        self, rows: Sequence[TextRow], columns: int, what: str, least: float = 0
    ) -> np.ndarray:
        for row in rows:
            if len(row.cells) != columns:
                self.numbers(row, least)
                raise LineError(
                    row.line,
                    f"{what} has {columns} numbers, but this line has {len(row.cells)}.",
                )
        return np.array([self.numbers(row, least) for row in rows]).reshape(
            len(rows), columns
        )

    def positive_integer(self, row: TextRow) -> int:
        """Return the positive integer that is a row's only cell, or -1."""
        count = (
            float(row.cells[0].replace(",", "."))
            if len(row.cells) == 1 and is_number(row.cells[0])
            else 0.0
        )
        return int(count) if count > 0 and count.is_integer() else -1

    def node_count(self, row: TextRow) -> int:
        if not 2 <= (count := self.positive_integer(row)) <= MAX_CUSTOMERS + 1:
            given = " ".join(row.cells)[:40]
            raise LineError(
                row.line,
                f"the number of nodes must be from 2 to {MAX_CUSTOMERS + 1:,}, not {given!r}.",
            )
        return count

    def _split(self, number: int, line: str, width: int = 0) -> list[str]:
        if self.delimiter is None:
            return line.replace('"', " ").split()
        try:
            cells = [
                cell.strip()
                for cell in next(
                    csv.reader([line], delimiter=self.delimiter, skipinitialspace=True)
                )
            ]
        except csv.Error as error:
            raise LineError(number, f"{error}.") from None
        while len(cells) > width and (
            not cells[-1] or (len(cells) > 1 and cells[-1].startswith("# "))
        ):
            cells.pop()
        return cells

    def _has_decimal_commas(self, text: str) -> bool:
        """Decide what a comma in a number means, and refuse to guess where it could group thousands."""
        if "," not in text and self.delimiter != ";":
            return False
        data = [
            row
            for row in self.rows
            if is_number(row.cells[-1])
            or is_number(row.cells[0])
            or sum(map(is_number, row.cells)) > 1
        ]
        commas, points = (
            [
                (row.line, cell)
                for row in data
                for cell in row.cells
                if mark in cell and is_number(cell)
            ]
            for mark in ",."
        )
        may_group = [commas] if commas and self.delimiter != ";" else []
        may_group += [points] if points and (commas or self.delimiter == ";") else []
        for marked in may_group:
            if all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked):
                line, cell = marked[0]
                raise LineError(
                    line,
                    f"{cell} could be a decimal or thousands. Save without digit grouping.",
                )
        return bool(commas)


def require_open_windows(windows: np.ndarray, rows: Sequence[TextRow]) -> None:
    for (release, deadline), row in zip(windows.tolist(), rows, strict=True):
        if release > deadline:
            raise LineError(
                row.line,
                f"the release {release:.15g} is after the deadline {deadline:.15g}.",
            )


def _with_whole_cells(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted cell that has a line break in it."""
    remaining = iter(lines)
    for number, line in remaining:
        while line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line):
            if (
                len(line) > csv.field_size_limit()
                or (following := next(remaining, None)) is None
            ):
                raise LineError(number, "a quotation mark is never closed.")
            line += " " + following[1]
        yield number, line


def _delimiter(lines: list[str]) -> str | None:
    """Judge by the lines near the end, which hold data and not titles. None stands for white space."""
    sample = [line[:2000] for line in lines[-12:] if re.search(r"\d", line)] or lines[
        -1:
    ]
    unquoted = [re.sub(r'"[^"]*"', "0", line).partition("#")[0] for line in sample]

    def mostly(pattern: str) -> bool:
        return 2 * sum(
            re.search(pattern, line) is not None for line in unquoted
        ) >= max(1, len(unquoted))

    headings = lines[0].split("\t") if lines else []
    has_header = (
        len(headings) > 2
        and all(map(str.strip, headings[1:]))
        and not any(map(is_value, headings))
    )
    if has_header and all(line.count("\t") == len(headings) - 1 for line in unquoted):
        return "\t"
    if mostly(";"):
        return ";"
    if mostly(r"\|"):
        return "|"
    # Only a row of nodes with a name or an empty cell needs tabs told apart from spaces.
    for cells in (line.strip().split("\t") for line in unquoted):
        if 4 <= sum(is_number(cell.strip()) for cell in cells) < len(cells):
            return "\t"
        if len(cells) > 2 and any(map(is_clock_time, cells)):
            return "\t"
    if (
        mostly(",")
        and not mostly(r"^\s*[-+.\d]+(,\d+)?(\s+[-+.\d]+(,\d+)?)+\s*$")
        and not mostly(r"\d\t")
    ):
        return ","
    return None

"""A cell is a value, or is plainly empty, or is an error that names its line."""

import re
import unicodedata
from dataclasses import dataclass

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import unit_called
from tsptw.formats.numbers import as_number, number_in, plain_id
from tsptw.formats.options import DecimalMark
from tsptw.formats.tokens import TextRow

UNSAVED_FORMULA = "#FORMULA"  # stands for a formula whose result a workbook lacks
SECONDS_IN = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
}

_EMPTY = frozenset(
    ["", "-", "--", "---", "–", "—", "null", "none", "nan", "nat", "na", "n/a", "<na>"]
)
_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]?|#{3,}|Err:\d+", re.IGNORECASE)
_PLAIN = re.compile(r"\d{1,9}(\.\d*)?", re.ASCII)
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_AMOUNT = r"(\d+(?:\.\d+)?|\.\d+) ?([a-z]+)\.?"
_LENGTH = re.compile(rf"(?:p?t)?(?:{_AMOUNT},? ?)+")
_LONGEST_LENGTH = 60  # characters
_HOURS_AND_MINUTES = re.compile(r"\d+ ?h ?\d\d")


def is_empty(cell: str) -> bool:
    return cell.lower() in _EMPTY


def is_error(cell: str) -> bool:
    """Whether this is an error of a spreadsheet, such as #N/A."""
    return _ERROR.fullmatch(cell) is not None


def refuse_error(line: int, heading: str, cell: str) -> None:
    if cell == UNSAVED_FORMULA:
        raise LineError(
            line,
            f"{heading!r} has a formula whose result is not stored. Open the workbook "
            "in a spreadsheet program, and save it.",
        )
    if is_error(cell):
        raise LineError(
            line,
            f"{heading!r} has the error {cell}, so its value is unknown. Correct it, "
            "or empty the cell if there is no value.",
        )


def in_ascii(cell: str) -> str:
    """Replace the full-width digits and the like that some keyboards type."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)


def without_spelling(cell: str) -> str:
    """Return a form that is the same for cells that differ in case or spacing only."""
    return plain_id("".join(in_ascii(cell).casefold().split()))


def with_decimal_point(cell: str, mark: DecimalMark = "point") -> str:
    """Rewrite a number such as 1.234,5 as 1234.5. Leave any other text as it is."""
    if mark == "point" and cell.isascii() and cell.replace(".", "").isdecimal():
        return cell

    text = in_ascii(cell)
    if _GROUPED[mark].fullmatch(text):
        text = re.sub("[, ']" if mark == "point" else "[. ']", "", text)
    text = text.replace(",", ".")
    return cell if as_number(text) is None else text


def decimal_mark_in(cell: str) -> DecimalMark | None:
    """Return the decimal mark that a number proves. 1,200 proves none."""
    point = as_number(with_decimal_point(cell, "point"))
    comma = as_number(with_decimal_point(cell, "comma"))
    if point is None and comma is None:
        return None
    if point is None or comma is None:
        return "comma" if point is None else "point"
    if point != comma:
        return None
    if "," in cell:
        return "comma"
    return "point" if "." in cell else None


def minutes_in_length(cell: str) -> float | None:
    """Convert a length of time that has units, such as `3min`, `1h 30m` or `PT90S`."""
    if len(cell) > _LONGEST_LENGTH:
        return None
    text = re.sub(r"(?<=\d),(?=\d)", ".", in_ascii(cell).lower())
    if _HOURS_AND_MINUTES.fullmatch(text):
        text += "min"
    if not _LENGTH.fullmatch(text):
        return None

    amounts = re.findall(_AMOUNT, text)
    minutes = 0.0
    for number, written_unit in amounts:
        # On its own, m could also be metres, but not in a column of times.
        unit = "minutes" if written_unit == "m" else unit_called(written_unit)
        if unit not in SECONDS_IN:
            return None
        minutes += float(number) * SECONDS_IN[unit] / 60
    return minutes


def split_quantity(text: object) -> tuple[float | None, str]:
    """Split a text such as `20km/h` into its number, if it has one, and its unit."""
    number, unit = re.split(r"(?<![a-z])(?=[a-z])|$", str(text).lower(), maxsplit=1)
    return as_number(number), unit.replace(" ", "")


@dataclass(frozen=True)
class TableColumn:
    """A column that has a role."""

    index: int
    heading: str
    decimal: DecimalMark = "point"

    def text(self, row: TextRow) -> str:
        """Return the cell, or "" if it is plainly empty."""
        cell = row.cells[self.index]
        if cell[:1].isdecimal():
            return cell
        refuse_error(row.line, self.heading, cell)
        return "" if is_empty(cell) else cell

    def number(self, row: TextRow, least: float = 0) -> float:
        cell = row.cells[self.index]
        if self.decimal == "point" and _PLAIN.fullmatch(cell):
            return float(cell)  # as most cells are, for which the rest would be slow

        text = self.text(row)
        if not text:
            raise LineError(row.line, f"a cell is empty, in {self.heading!r}.")
        return self.number_in(row.line, text, least)

    def number_in(self, line: int, text: str, least: float = 0) -> float:
        return number_in(line, with_decimal_point(text, self.decimal), least)

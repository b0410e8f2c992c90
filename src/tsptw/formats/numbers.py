"""From a cell to a number."""

import math
import re
from collections.abc import Sequence

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.model import MAX_TIME

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_NULL = re.compile("null|none", re.IGNORECASE)
_CLOCK = re.compile(r"\d:\d\d|\d{4}-\d\d-\d\d|\d ?[ap]m$", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MAX_BITS = 1000  # a longer integer may not fit a float


def is_number(cell: str) -> bool:
    """Whether this is a number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(cell) is not None


def is_null(cell: str) -> bool:
    return _NULL.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether this is a number, or a word for a missing arc or an open deadline."""
    return is_number(cell) or bool(_INFINITY.fullmatch(cell) or _NULL.fullmatch(cell))


def is_clock_time(cell: str) -> bool:
    return _CLOCK.search(cell) is not None


def may_be_thousands(cell: str) -> bool:
    """Whether the mark in a number could group digits, as in 1,200."""
    return _MAYBE_THOUSANDS.fullmatch(cell) is not None


def as_number(cell: object, absent: float = math.nan) -> float | None:
    """Return the cell's number, `absent` for a word such as null, or else None."""
    if isinstance(cell, float):
        return float(cell)
    if type(cell) is int and cell.bit_length() < _MAX_BITS:
        return float(cell)
    if not isinstance(cell, str) or "," in cell:
        return None

    text = cell.strip()
    if is_number(text):
        return float(text)
    if _NULL.fullmatch(text):
        return absent
    if _INFINITY.fullmatch(text):
        return math.inf
    return None


def number_in(line: int, cell: str, least: float = 0) -> float:
    """Return a number from `least` to MAX_TIME, or `inf` for a word that means it."""
    number = as_number(cell, absent=math.inf)
    if number is None:
        raise LineError(line, why_no_number(cell))
    if least <= number <= MAX_TIME or not is_number(cell):
        return number

    if number < 0 and least == 0:
        raise LineError(line, f"{cell[:40]} is negative.")
    raise LineError(line, f"{cell[:40]} is too large; the limit is {MAX_TIME:g}.")


def why_no_number(cell: str) -> str:
    if not cell:
        return "a cell is empty."
    if is_clock_time(cell):
        return (
            f"{cell[:40]!r} is a clock time or a date. Here, times must be numbers in "
            "the unit of the travel times, such as minutes since midnight."
        )
    return f"{cell[:40]!r} is not a number."


def plain_id(cell: str) -> str:
    """Spell 007 and 7.0 as 7."""
    return re.sub(r"^0+(?=\d)|[.,]0*$", "", cell)


def require_open_windows(windows: np.ndarray, lines: Sequence[int]) -> None:
    """Refuse a window that closes before it opens. Each window has its line."""
    for (release, deadline), line in zip(windows.tolist(), lines, strict=True):
        if release > deadline:
            raise LineError(
                line,
                f"the release {release:.15g} is after the deadline {deadline:.15g}.",
            )

"""MiniZinc's data files: `name = value;`, with the arrays under their usual names."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.comments import comments_of
from tsptw.formats.fields.field import Field, distinct, field_of
from tsptw.formats.fields.names import letters_of, meaning_of
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.formats.text import require_size_limit
from tsptw.model import Instance
from tsptw.support import InputError

_START_OF_ARRAY = re.compile(r"=\s{0,99}(array\dd\s{0,99}\(|\[)", re.IGNORECASE)
_ARRAY = re.compile(
    r"(?:array(?P<axes>[12])d\s*\((?P<ranges>[^\[]*))?"
    r"\[(?P<cells>[^\[\]]*)\]\s*(?(axes)\))",
    re.IGNORECASE,
)
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|%[^\r\n]*|/\*[\s\S]*?(\*/|\Z)')
_RANGE_FROM_ZERO = re.compile(r"array\dd[^\[]{0,99}\b0\s*\.\.(?!\s*1\b)", re.IGNORECASE)
_RANGES_OF_A_PAIR = ("1..2", "0..1")
_COUNT = re.compile(
    r"n|(n|nb|num|number)(of)?(nodes|locations|cities|customers|clients)"
)
_LONGEST_COUNT = 19  # digits
_ABSENT = ("null", "<>")
_WORDS = {"true": "1", "false": "0", "null": "inf", "<>": "inf"}


class _Assignment(NamedTuple):
    line: int
    name: str
    value: str

    @property
    def is_count_of_nodes(self) -> bool:
        is_a_count = self.value.isdecimal() and len(self.value) <= _LONGEST_COUNT
        return is_a_count and _COUNT.fullmatch(letters_of(self.name)) is not None


def matches(text: str) -> bool:
    return _START_OF_ARRAY.search(text) is not None and ";" in text


def parse(text: str, options: ReadOptions) -> Iterator[Instance]:
    require_size_limit(text)
    fields: dict[str, Field] = {}
    counts = []
    for assignment in _assignments(text):
        if assignment.name in fields:
            raise LineError(assignment.line, f"{assignment.name} is assigned twice.")
        if assignment.is_count_of_nodes:
            counts.append(assignment)
        else:
            fields[assignment.name] = field_of(_value_of(assignment))

    hidden = (found[0] for found in _STRING_OR_COMMENT.finditer(text))
    comments = comments_of(part for part in hidden if not part.startswith('"'))
    # MiniZinc counts from 1, unless an array says otherwise.
    first_number = 0 if _RANGE_FROM_ZERO.search(text) else 1
    defaults = FormatDefaults(first_number=first_number, comments=comments.others)

    all_fields = distinct([*fields.items(), *comments.settings])
    for instance in assemble(all_fields, options, defaults):
        nodes = instance.n + 1
        for line, name, value in counts:
            if int(value) not in (instance.n, nodes):
                cause = f"{name} is {int(value)}, but the arrays have {nodes} nodes."
                raise LineError(line, cause)
        yield instance


def _assignments(text: str) -> Iterator[_Assignment]:
    text = re.sub(r"\r\n?", "\n", text)
    text = _STRING_OR_COMMENT.sub(_without_syntax, text)

    line = 1  # on which the last statement ended
    for statement in text.split(";"):
        leading_space = statement.removesuffix(statement.lstrip())
        first_line = line + leading_space.count("\n")
        name, equals, value = statement.partition("=")
        if equals and name.strip().isidentifier():
            yield _Assignment(first_line, name.strip(), value.strip())
        elif statement.strip():
            cause = f"{statement.strip()[:40]!r} is not of the form name = value;"
            raise LineError(first_line, cause)
        line += statement.count("\n")


def _without_syntax(found: re.Match[str]) -> str:
    """Keep the plain words of a string, and the line breaks of a comment."""
    if found[0].startswith('"'):
        return re.sub(r"[^\w .:-]", "", found[0])
    return "\n" * found[0].count("\n")


def _value_of(assignment: _Assignment) -> np.ndarray | str:
    if "[" not in assignment.value:
        return assignment.value
    try:
        return _array(assignment)
    except LineError:
        if meaning_of(assignment.name) not in (None, "id", "demand"):
            raise
        return _flat(assignment.value)


def _array(assignment: _Assignment) -> np.ndarray:
    line, name, value = assignment
    found = _ARRAY.fullmatch(value)
    if found is None:
        raise LineError(
            line,
            f"{name} is not a plain array of one or two axes, closed by a semicolon.",
        )

    array = _numbers(line, name, found["cells"])
    if found["axes"] != "2" and "|" not in found["cells"]:
        return array[0]

    ranges = ["".join(text.split()) for text in (found["ranges"] or "").split(",")]
    rows_are_a_pair = ranges[0] in _RANGES_OF_A_PAIR
    columns_are_a_pair = len(ranges) > 1 and ranges[1] in _RANGES_OF_A_PAIR
    if len(array) == 1:
        array = _with_rows(array, name, rows_are_a_pair)
    if meaning_of(name) == "windows" and array.shape == (2, 2):
        return _two_windows(array, rows_are_a_pair, columns_are_a_pair)
    return array


def _numbers(line: int, name: str, cells: str) -> np.ndarray:
    """Return the rows, which a | ends. In windows, an absent value stays None."""
    texts = (row.strip() for row in cells.split("|"))
    rows = [text.removesuffix(",").split(",") for text in texts if text]
    if len({len(row) for row in rows}) != 1:
        raise LineError(line, f"the rows of {name} are missing, or differ in length.")

    try:
        numbers = [[_WORDS.get(cell.strip(), cell) for cell in row] for row in rows]
        array = np.array(numbers, np.float64)
    except ValueError as error:
        cause = f"{name} must hold numbers ({str(error)[:80]})."
        raise LineError(line, cause) from None

    if meaning_of(name) in ("windows", "release"):
        is_absent = np.isin(np.char.strip(rows), _ABSENT)
        if is_absent.any():
            array = array.astype(object)
            array[is_absent] = None
    return array


def _with_rows(flat: np.ndarray, name: str, rows_are_a_pair: bool) -> np.ndarray:
    """Give the cells of an `array2d` the shape that its name and its ranges suggest."""
    if meaning_of(name) in ("times", "distances"):
        side = math.isqrt(flat.size)
        shape = (side, side)
    elif rows_are_a_pair:
        shape = (2, flat.size // 2)
    else:
        shape = (flat.size // 2, 2)
    return flat.reshape(shape) if math.prod(shape) == flat.size else flat


def _flat(value: str) -> np.ndarray | str:
    """Return the numbers of an array of more axes, so that its size can be judged."""
    cells = value.partition("[")[2].partition("]")[0].replace("|", ",").split(",")
    numbers = [as_number(cell) for cell in cells if cell.strip()]
    return np.array(numbers) if numbers and None not in numbers else value


def _two_windows(
    array: np.ndarray, rows_are_a_pair: bool, columns_are_a_pair: bool
) -> np.ndarray:
    """With one customer, the shape (2, 2) does not tell rows from columns."""
    if rows_are_a_pair != columns_are_a_pair:
        return array.T if rows_are_a_pair else array

    fitting = [windows for windows in (array, array.T) if _are_open(windows)] or [array]
    if not np.array_equal(fitting[0], fitting[-1]):
        raise InputError(
            "the windows could be rows or columns. Write array2d(1..2, 0..N, ...) or "
            "(0..N, 1..2, ...)."
        )
    return fitting[0]


def _are_open(windows: np.ndarray) -> bool:
    return all(
        release is None or deadline is None or release <= deadline
        for release, deadline in windows
    )

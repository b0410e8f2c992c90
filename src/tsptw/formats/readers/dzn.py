"""MiniZinc's data files: `name = value;`, with the arrays under their usual names."""

import math
import re
from collections.abc import Iterator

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

_ARRAY = re.compile(
    r"(?:array([12])d\s*\(([^\[]*))?\[([^\[\]]*)\]\s*(?(1)\))", re.IGNORECASE
)
_HIDDEN = re.compile(r'"[^"\n]*"|%[^\r\n]*|/\*[\s\S]*?(\*/|\Z)')  # strings and comments
_WORDS = {"true": "1", "false": "0", "null": "inf", "<>": "inf"}
_PAIR = re.compile(r"1\.\.2|0\.\.1")
_COUNT = re.compile(
    r"n|(n|nb|num|number)(of)?(nodes|locations|cities|customers|clients)"
)


def matches(text: str) -> bool:
    return (
        re.search(r"=\s{0,99}(array\dd\s{0,99}\(|\[)", text, re.IGNORECASE) is not None
        and ";" in text
    )


def parse(text: str, options: ReadOptions) -> Iterator[Instance]:
    require_size_limit(text)
    fields: dict[str, Field] = {}
    counts: list[tuple[int, str, int]] = []
    for line, name, value in _assignments(text):
        if name in fields:
            raise LineError(line, f"{name} is assigned twice.")
        if value.isdecimal() and len(value) < 20 and _COUNT.fullmatch(letters_of(name)):
            counts.append((line, name, int(value)))
            continue
        try:
            fields[name] = field_of(
                _array(line, name, value) if "[" in value else value
            )
        except LineError:
            if meaning_of(name) not in (None, "id", "demand"):
                raise
            fields[name] = field_of(_flat(value))
    # MiniZinc counts from 1, unless an array says otherwise.
    first_number = (
        0
        if re.search(r"array\dd[^\[]{0,99}\b0\s*\.\.(?!\s*1\b)", text, re.IGNORECASE)
        else 1
    )
    settings, comments = comments_of(
        found[0] for found in _HIDDEN.finditer(text) if found[0][0] != '"'
    )
    defaults = FormatDefaults(first_number=first_number, comments=comments)
    for instance in assemble(distinct([*fields.items(), *settings]), options, defaults):
        for line, name, count in counts:
            if count not in (instance.n, instance.n + 1):
                raise LineError(
                    line,
                    f"{name} is {count}, but the arrays have {instance.n + 1} nodes.",
                )
        yield instance


def _assignments(text: str) -> Iterator[tuple[int, str, str]]:
    text = re.sub(r"\r\n?", "\n", text)
    text = _HIDDEN.sub(_without_syntax, text)
    line = 1
    for statement in text.split(";"):
        first = line + statement.removesuffix(statement.lstrip()).count("\n")
        name, equals, value = statement.partition("=")
        if equals and name.strip().isidentifier():
            yield first, name.strip(), value.strip()
        elif statement.strip():
            raise LineError(
                first, f"{statement.strip()[:40]!r} is not of the form name = value;"
            )
        line += statement.count("\n")


def _without_syntax(match: re.Match[str]) -> str:
    """The plain words of a string, and the line breaks of a comment."""
    return (
        re.sub(r"[^\w .:-]", "", match[0])
        if match[0][0] == '"'
        else "\n" * match[0].count("\n")
    )


def _array(line: int, name: str, value: str) -> np.ndarray:
    if (match := _ARRAY.fullmatch(value)) is None:
        raise LineError(
            line,
            f"{name} is not a plain array of one or two axes, closed by a semicolon.",
        )
    rows = [
        row.strip().removesuffix(",").split(",")
        for row in match[3].split("|")
        if row.strip()
    ]
    if len({*map(len, rows)}) != 1:
        raise LineError(line, f"the rows of {name} are missing, or differ in length.")
    try:
        array = np.array(
            [[_WORDS.get(cell.strip(), cell) for cell in row] for row in rows],
            np.float64,
        )
    except ValueError as error:
        raise LineError(
            line, f"{name} must hold numbers ({str(error)[:80]})."
        ) from None
    if match[1] != "2" and "|" not in match[3]:
        return array[0]
    is_pair = [
        _PAIR.fullmatch("".join(axis.split())) is not None
        for axis in (match[2] or "").split(",")
    ]
    is_pair += [False, False]
    if meaning_of(name) in ("times", "distances"):
        shape = (math.isqrt(array.size),) * 2
    else:
        shape = (2, array.size // 2) if is_pair[0] else (array.size // 2, 2)
    if len(rows) == 1 and math.prod(shape) == array.size:
        array = array.reshape(shape)
    if meaning_of(name) == "windows" and array.shape == (2, 2):
        return _two_windows(array, is_pair[0], is_pair[1])
    return array


def _flat(value: str) -> np.ndarray | str:
    """The numbers of an array with more axes, so that its size can be judged; any other value as it is."""
    cells = value.partition("[")[2].partition("]")[0].replace("|", ",").split(",")
    numbers = [as_number(cell) for cell in cells if cell.strip()]
    return np.array(numbers) if numbers and None not in numbers else value


def _two_windows(
    array: np.ndarray, first_is_pair: bool, second_is_pair: bool
) -> np.ndarray:
    """Orient the windows of a single customer, whose shape (2, 2) does not tell rows from columns."""
    if first_is_pair != second_is_pair:
        return array.T if first_is_pair else array
    fitting = [
        windows
        for windows in (array, array.T)
        if (windows[:, 0] <= windows[:, 1]).all()
    ] or [array]
    if not np.array_equal(fitting[0], fitting[-1]):
        raise InputError(
            "the windows could be rows or columns. Write array2d(1..2, 0..N, ...) or (0..N, 1..2, ...)."
        )
    return fitting[0]

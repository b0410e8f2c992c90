"""The named fields of a file, as every format hands them to `assembly`."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from tsptw.formats.fields.names import meaning_of
from tsptw.formats.numbers import as_number, why_no_number
from tsptw.support import InputError

Shape = tuple[int, ...]

_MAX_FIELDS = 10_000
_LONGEST_LISTING = 20
_LONGEST_NUMBERED_KEY = 8  # digits
# Sparse objects become dense arrays, which may be only so many times as large.
_MAX_GROWTH = 100
_SMALL_ARRAY = 1000  # cells, for which the growth does not matter


class Field(NamedTuple):
    """An array or a scalar. It is loaded only once its shape is known to be right."""

    shape: Shape
    load: Callable[[], np.ndarray]
    has_keys: bool = False  # it was an object with numbered keys, not a list


Fields = Mapping[str, Field]
NamedField = tuple[str, Field]


def field_of(value: object) -> Field:
    """Make a field: of numbers if the value holds only those, and else of objects."""
    array = value if isinstance(value, np.ndarray) else _array_of(value)
    return Field(array.shape, lambda: array)


def fields_of(values: Mapping[str, object]) -> list[NamedField]:
    return [(name, field_of(value)) for name, value in values.items()]


def flattened(value: object, name: str = "") -> Iterator[NamedField]:
    """Yield the fields in nested objects.

    A list of objects gives a field for each key. Numbered keys make a list.
    """
    if isinstance(value, Mapping):
        yield from _fields_of_object(value, name)
    elif isinstance(value, list) and value and _are_objects(value):
        yield from _fields_of_objects(value, name)
    elif isinstance(value, list) and meaning_of(name) == "windows":
        yield name, field_of(_with_open_windows(value))
    else:
        yield name, field_of(value)


def distinct(named: Iterable[NamedField]) -> dict[str, Field]:
    """Keep both of two fields of one name, so that neither hides the other."""
    fields: dict[str, Field] = {}
    for name, field in named:
        if len(fields) == _MAX_FIELDS:
            raise InputError(
                f"the file has more than the limit of {_MAX_FIELDS:,} named fields, "
                f"such as {name[:80]!r}."
            )
        if name in fields:
            name = f"{name} (field {len(fields) + 1})"
        fields[name] = field
    return fields


def numbers_of(name: str, array: np.ndarray, absent: float = math.nan) -> np.ndarray:
    """Return the array in float64, with `absent` in place of null."""
    if array.dtype.kind in "iuf":
        return array.astype(np.float64)

    cells = array.ravel().tolist()
    for cell in cells:
        if isinstance(cell, str) and re.fullmatch(r"0[1-9][0-5]\d", cell):
            raise InputError(
                f"{name} has {cell!r}, which looks like a clock time. "
                "Write minutes since midnight."
            )

    numbers = [absent if cell is None else as_number(cell, absent) for cell in cells]
    if None in numbers:
        cell = cells[numbers.index(None)]
        if isinstance(cell, list):
            raise InputError(f"{name} must hold numbers: its rows differ in length.")
        raise InputError(f"{name} must hold numbers: {why_no_number(str(cell))}")
    return np.array(numbers, np.float64).reshape(array.shape)


def listing(fields: Fields) -> str:
    """Return a sentence that names the arrays among the fields, with their shapes."""
    arrays = [
        f"{name[:40]} {field.shape}" for name, field in fields.items() if field.shape
    ]
    if not arrays:
        return "It has no arrays."
    more = " and more" if len(arrays) > _LONGEST_LISTING else ""
    return f"It has the arrays {', '.join(arrays[:_LONGEST_LISTING])}{more}."


def _array_of(value: object) -> np.ndarray:
    try:
        array = np.array(value)
        if array.dtype.kind in "biuf":
            return array
    except (ValueError, OverflowError):
        pass

    try:
        return np.array(value, object)
    except ValueError:  # the rows are arrays of different shapes
        return np.fromiter(cast(Iterable[object], value), object)


def _are_objects(values: Sequence[object]) -> bool:
    return all(isinstance(value, Mapping) for value in values)


def _with_open_windows(windows: list[object]) -> list[object]:
    """Among pairs of times, null is a window with two open ends."""
    if not any(isinstance(window, list) and len(window) == 2 for window in windows):
        return windows
    return [[None, None] if window is None else window for window in windows]


def _fields_of_object(
    value: Mapping[object, object], name: str
) -> Iterator[NamedField]:
    items = _as_list(value)
    if items is not None:
        for inner_name, field in flattened(items, name):
            yield inner_name, field._replace(has_keys=True)
    elif value or not name:
        for key, inner in value.items():
            yield from flattened(inner, f"{name}.{key}" if name else str(key))
    else:
        yield name, field_of(value)


def _fields_of_objects(
    objects: Sequence[Mapping[object, object]], name: str
) -> Iterator[NamedField]:
    rows = [_as_list(one, len(objects)) for one in objects]
    if None not in rows:
        yield from flattened(rows, name)
        return

    keys = dict.fromkeys(key for one in objects for key in one)
    most_cells = _MAX_GROWTH * sum(map(len, objects)) + _SMALL_ARRAY
    if not keys or len(keys) * len(objects) > most_cells:
        yield name, field_of(objects)
    else:
        columns = {str(key): [one.get(key) for one in objects] for key in keys}
        yield from flattened(columns, name)


def _as_list(numbered: Mapping[object, object], size: int = 0) -> list[object] | None:
    """Return the values for the keys 0, 1, 2 and so on. A matrix row may lack some."""
    if not numbered or not all(map(_is_a_position, numbered)):
        return None

    by_number = {int(str(key)): value for key, value in numbered.items()}
    size = max(size, len(by_number))
    if not max(by_number) < size <= _MAX_GROWTH * len(by_number):
        return None
    return [by_number.get(number) for number in range(size)]


def _is_a_position(key: object) -> bool:
    return str(key).isdecimal() and len(str(key)) <= _LONGEST_NUMBERED_KEY

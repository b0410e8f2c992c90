"""The named fields of a file, as every format hands them to `assembly`."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from tsptw.formats.text import as_number, why_no_number
from tsptw.support import InputError

Shape = tuple[int, ...]

_MAX_FIELDS = 10_000


class Field(NamedTuple):
    """An array or a scalar. It is loaded only if it is needed, and only once its shape is known to be right."""

    shape: Shape
    load: Callable[[], np.ndarray]
    has_keys: bool = False  # it was an object with numbered keys, not a list


Fields = Mapping[str, Field]


def field_of(value: Any) -> Field:
    """Make a field: of float64 if the value holds only numbers, and otherwise of objects."""
    if not isinstance(value, np.ndarray):
        try:
            array = np.array(value)
        except (ValueError, OverflowError):
            array = np.array("ragged")
        value = array if array.dtype.kind in "biuf" else _objects(value)
    return Field(value.shape, lambda: value)


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, Field]]:
    """The fields in nested objects. A list of objects gives one for each key. Numbered keys make a list."""
    if isinstance(value, Mapping) and (rows := _as_list(value)) is not None:
        yield from (
            (inner, field._replace(has_keys=True))
            for inner, field in flattened(rows, name)
        )
    elif isinstance(value, Mapping) and (value or not name):
        for key, inner in value.items():
            yield from flattened(inner, f"{name}.{key}" if name else str(key))
    elif (
        isinstance(value, list)
        and value
        and all(isinstance(one, Mapping) for one in value)
    ):
        if None not in (rows := [_as_list(one, len(value)) for one in value]):
            yield from flattened(rows, name)
        else:
            keys = dict.fromkeys(key for one in value for key in one)
            if (
                len(keys) * len(value) > 100 * sum(map(len, value)) + 1000 or not keys
            ):  # too few keys in common
                yield name, field_of(value)
            else:
                yield from flattened(
                    {str(key): [one.get(key) for one in value] for key in keys}, name
                )
    else:
        yield name, field_of(value)


def distinct(named: Iterable[tuple[str, Field]]) -> dict[str, Field]:
    """Two fields of one name are both kept, so that neither hides the other."""
    fields: dict[str, Field] = {}
    for name, field in named:
        if len(fields) == _MAX_FIELDS:
            message = f"the file has more than the limit of {_MAX_FIELDS:,} named fields, such as {name[:80]!r}."
            raise InputError(message)
        fields[f"{name} (field {len(fields) + 1})" if name in fields else name] = field
    return fields


def numbers_of(name: str, array: np.ndarray, absent: float = math.nan) -> np.ndarray:
    """Return the array in float64, with `absent` in place of null."""
    if array.dtype.kind in "iuf":
        return array.astype(np.float64)
    numbers = [
        absent if cell is None else as_number(cell, absent)
        for cell in array.ravel().tolist()
    ]
    if clocks := [
        cell
        for cell in array.flat
        if isinstance(cell, str) and re.fullmatch(r"0[1-9][0-5]\d", cell)
    ]:
        raise InputError(
            f"{name} has {clocks[0]!r}, which looks like a clock time. Write minutes since midnight."
        )
    if None in numbers:
        cell = array.ravel()[numbers.index(None)]
        fault = (
            "its rows differ in length."
            if isinstance(cell, list)
            else why_no_number(str(cell))
        )
        raise InputError(f"{name} must hold numbers: {fault}")
    return np.array(numbers, np.float64).reshape(array.shape)


def listing(fields: Fields) -> str:
    found = [
        f"{name[:40]} {field.shape}" for name, field in fields.items() if field.shape
    ]
    more = " and more" if len(found) > 20 else ""
    return (
        f"It has the arrays {', '.join(found[:20])}{more}."
        if found
        else "It has no arrays."
    )


def _objects(value: Any) -> np.ndarray:
    try:
        return np.array(value, object)
    except ValueError:
        return np.fromiter(value, object)


def _as_list(numbered: Mapping[Any, Any], size: int = 0) -> list[Any] | None:
    """The values for the keys 0, 1, 2 and so on. A row of a matrix may lack some."""
    if not numbered or not all(
        str(key).isdecimal() and len(str(key)) < 9 for key in numbered
    ):
        return None
    by_number = {int(key): value for key, value in numbered.items()}
    size = max(size, len(by_number))
    fits = max(by_number) < size <= 100 * len(by_number)
    return [by_number.get(number) for number in range(size)] if fits else None

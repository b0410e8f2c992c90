"""The pickles of the neural solvers PIP and DPDP, whose tours start at time 0."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import SupportsFloat, cast

import numpy as np

from tsptw.formats import safe_pickle
from tsptw.formats.conventions import LMASK_UNIT
from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.field import fields_of
from tsptw.formats.options import ReadOptions
from tsptw.model import MAX_CUSTOMERS, Instance
from tsptw.support import InputError

_EXPECTED = (
    "instances are a list of (points, service times, releases, deadlines), as for PIP, "
    "or of (depot, customers, windows, size of the square), as for DPDP"
)
_PIP = FormatDefaults(metric="euclidean", starts_at_zero=True)
_DPDP = FormatDefaults(metric="round", starts_at_zero=True)


def parse_pickled(records: object, options: ReadOptions) -> Iterator[Instance]:
    if not isinstance(records, list | tuple):
        raise NoInstanceError(f"{_EXPECTED}, not a {type(records).__name__}.")
    if records and _is_a_solution(records[0]):
        raise NoInstanceError(f"it holds pairs of a cost and a tour; {_EXPECTED}.")

    for index, record in enumerate(records):
        try:
            parts = _items(record)
            is_dpdp = len(parts) == 4 and isinstance(parts[3], Real)
            arrays = _dpdp_arrays(parts) if is_dpdp else _pip_arrays(parts)
        except (TypeError, ValueError, OverflowError, LookupError) as error:
            raise InputError(
                f"instance {index}: {_EXPECTED}, with lengths that agree ({error})."
            ) from None

        if not is_dpdp and arrays["service"].any():
            options.notify(
                f"PIP divides all but the service times by {LMASK_UNIT}, so those are "
                "multiplied by it."
            )
        try:
            fields = dict(fields_of(arrays))
            yield from assemble(fields, options, _DPDP if is_dpdp else _PIP)
        except InputError as error:
            raise InputError(f"instance {index}: {error}") from None


def _is_a_solution(record: object) -> bool:
    """Whether it starts with a number, which is then a cost."""
    if not isinstance(record, list | tuple) or not record:
        return False
    return isinstance(record[0], Real)


def _pip_arrays(parts: Sequence[object]) -> dict[str, np.ndarray]:
    points, *times = parts
    service, releases, deadlines = np.array([_numbers(one) for one in times])
    if service.any():
        # Fifteen digits leave out the error of PIP's division.
        service = np.array([float(f"{time * LMASK_UNIT:.15g}") for time in service])
    return {
        "points": _pairs(points),
        "windows": np.column_stack([releases, deadlines]),
        "service": service,
    }


def _dpdp_arrays(parts: Sequence[object]) -> dict[str, np.ndarray]:
    depot, customers, windows, square = parts
    return {
        "points": np.vstack([_pairs([depot]), _pairs(customers)]),
        "windows": _pairs(windows),
        "size of the square": np.array(square),
    }


def _pairs(value: object) -> np.ndarray:
    rows = map(_numbers, _items(value))
    return np.array([[first, second] for first, second in rows]).reshape(-1, 2)


def _numbers(value: object) -> list[float]:
    return [float(cast(SupportsFloat, item)) for item in _items(value)]


def _items(value: object) -> Sequence[object]:
    """Return a list or an array of at most one item for each node. Others raise."""
    if isinstance(value, safe_pickle.PickledArray):
        value = value.array
    items = cast(Sequence[object], value)
    if len(items) > MAX_CUSTOMERS + 1:
        raise ValueError(
            f"{len(items):,} nodes are more than the limit of {MAX_CUSTOMERS + 1:,}"
        )
    return items

"""The lists, arrays and tensors that `record` is given, as one entry an instance."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tsptw.dataset import Dataset
from tsptw.model import as_array, without_negative_padding
from tsptw.model.rl4co_format import ids_as_text
from tsptw.support import InputError, require_flag, require_number

MAX_DEPOT_VISITS = 2  # a tour may list the depot at either end

_MAX_SECONDS = 1e9
_MAX_SIZES_SHOWN = 9


class GivenTour(NamedTuple):
    tour: object  # one tour, several or None, which nobody has checked yet
    proved: bool
    seconds: float | None


def tours_by_id(
    data: Dataset, instance_ids: object, tours: object, proved: object, seconds: object
) -> dict[str, GivenTour]:
    """Check that the arguments of `record` fit together, and group them by instance."""
    ids = _distinct_ids(instance_ids)
    times = [
        None if value is None else require_number("seconds", value, 0, _MAX_SECONDS)
        for value in _one_for_each_id("seconds", seconds, len(ids))
    ]
    claims = [
        require_flag("proved", value)
        for value in _one_for_each_id("proved", proved, len(ids))
    ]
    listed_tours = _listed_tours(tours, len(ids), data)

    return {
        instance_id: GivenTour(listed_tours[row], claims[row], times[row])
        for row, instance_id in enumerate(ids)
    }


def as_samples(tour: object) -> np.ndarray | None:
    """One tour or several as an array of numbers, or None if they make none."""
    try:
        samples = as_array(tour)
    except (ValueError, TypeError, RuntimeError):
        return None

    holds_numbers = samples.size > 0 and samples.dtype.kind in "iuf"
    if not holds_numbers or samples.ndim not in (1, 2):
        return None
    return without_negative_padding(samples)


def _distinct_ids(instance_ids: object) -> list[str]:
    # The state of an environment has each id as a row of numbers.
    if getattr(instance_ids, "ndim", None) == 2:
        instance_ids = ids_as_text(instance_ids)
    ids = [str(value) for value in _listed("instance_ids", instance_ids)]

    for instance_id, count in Counter(ids).items():
        if count > 1:
            raise InputError(
                f"instance_ids has {instance_id} more than once, and a solver has one "
                "run on an instance."
            )
    return ids


def _listed_tours(given: object, id_count: int, data: Dataset) -> list[object]:
    array = as_array(given) if hasattr(given, "shape") else None
    if array is None or array.dtype.kind == "O":
        is_array = False
        listed = _listed("tours", given)
    elif array.ndim in (2, 3):
        is_array = True
        listed = list(array)
    else:
        raise InputError(
            f"tours must have the shape (B, n) or (B, S, n), not {array.shape}."
        )
    tours = _one_for_each_id("tours", listed, id_count)

    # One tour of the wrong length is stored as invalid. But if all have the same wrong
    # length, the mistake is in the call.
    arrays = [samples for samples in map(as_samples, tours) if samples is not None]
    have_one_length = len({samples.shape[-1] for samples in arrays}) == 1
    if have_one_length and (is_array or len(arrays) > 1):
        _require_length_of_some_instance(arrays, data)
    return tours


def _require_length_of_some_instance(arrays: list[np.ndarray], data: Dataset) -> None:
    length = arrays[0].shape[-1]
    # Tours may be padded with visits to the depot, which is node 0.
    most_customers = max(np.count_nonzero(tours, axis=-1).max() for tours in arrays)

    sizes = data.column("n").unique().to_pylist()
    for n in sizes:
        if n <= length <= n + MAX_DEPOT_VISITS or most_customers == n:
            return

    shown = " or ".join(str(n) for n in sorted(sizes)[:_MAX_SIZES_SHOWN])
    raise InputError(
        f"The tours have {length} stops, but the instances have {shown} customers. "
        "Nothing was stored."
    )


def _one_for_each_id(name: str, values: object, id_count: int) -> list[object]:
    """A single value is repeated."""
    if isinstance(_unwrapped(values), Iterable):
        listed = _listed(name, values)
    else:
        listed = [values] * id_count

    if len(listed) != id_count:
        raise InputError(
            f"There are {id_count:,} instance_ids but {len(listed):,} {name}."
        )
    return [_unwrapped(value) for value in listed]


def _listed(name: str, values: object) -> list[object]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not a {type(values).__name__}.")

    listed = values.tolist() if hasattr(values, "tolist") else list(values)
    if not listed:
        raise InputError(f"{name} is empty.")
    return listed


def _unwrapped(value: object) -> object:
    """The number in an array or a tensor without dimensions, or else the value."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        return value.item()
    return value

"""Checks of the arrays that a user gives for an instance."""

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.dates import has_unit
from tsptw.support import InputError

MAX_CUSTOMERS = 2000
MAX_TIME = 1e12


def require_size(customers: int) -> None:
    if not 1 <= customers <= MAX_CUSTOMERS:
        raise InputError(
            f"An instance has 1 to {MAX_CUSTOMERS:,} customers, not {customers:,}."
        )


def as_array(values: object) -> np.ndarray:
    """Take a tensor too, on any device."""
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock the array, and return a view of it, which cannot be unlocked again."""
    array.flags.writeable = False
    if isinstance(array.base, np.ndarray) and array.base.size == array.size:
        array.base.flags.writeable = False
    return array.view()


def checked_windows(time_windows: ArrayLike) -> np.ndarray:
    windows = _copied("time_windows", time_windows)
    if windows.ndim != 2 or windows.shape[1] != 2:
        raise InputError(f"time_windows must have shape (n+1, 2), not {windows.shape}.")
    require_size(len(windows) - 1)
    windows = checked_times("time_windows", windows, may_be_infinite=[False, True])

    is_empty = windows[:, 0] > windows[:, 1]
    if is_empty.any():
        node = int(is_empty.argmax())
        release, deadline = windows[node]
        raise InputError(
            f"Node {node} has its release {release:.15g} "
            f"after its deadline {deadline:.15g}."
        )
    return windows


def checked_matrix(travel_times: ArrayLike, nodes: int) -> np.ndarray:
    matrix = _copied("travel_times", travel_times, (nodes, nodes))
    np.fill_diagonal(matrix, 0)
    return checked_times("travel_times", matrix, may_be_infinite=True)


def checked_points(coordinates: ArrayLike, nodes: int) -> np.ndarray:
    points = _copied("coordinates", coordinates, (nodes, 2))
    return checked_times("coordinates", points, least=-MAX_TIME)


def checked_service(service_times: ArrayLike | None, nodes: int) -> np.ndarray | None:
    """Service times that are all 0 count as none."""
    if service_times is None:
        return None
    service = _copied("service_times", service_times, (nodes,))
    service = checked_times("service_times", service)
    return service if service.any() else None


def checked_times(
    name: str, array: np.ndarray, least: float = 0, may_be_infinite: ArrayLike = False
) -> np.ndarray:
    """Check the range of an array that the caller owns, and return it read-only."""
    if not (array.min() >= least and array.max() <= MAX_TIME):
        is_allowed = (array >= least) & (array <= MAX_TIME)
        is_allowed |= (array == np.inf) & np.asarray(may_be_infinite)
        if not is_allowed.all():
            index = np.argwhere(~is_allowed)[0].tolist()
            value = array[tuple(index)]
            raise InputError(
                f"{name}{index} is {value:g}: {_fault_of(value, least)}. "
                f"It must be from {least:g} to {MAX_TIME:g}."
            )
    array += 0.0  # -0.0 would hash differently
    return read_only(array)


def _fault_of(value: float, least: float) -> str:
    if np.isnan(value):
        return "not a number"
    if value < 0 and least == 0:
        return "negative"
    return "too large to scale"


def _copied(
    name: str, values: ArrayLike, shape: tuple[int, ...] | None = None
) -> np.ndarray:
    if has_unit(values):
        raise InputError(
            f"{name} has dates or lengths of time, while other arguments are numbers "
            "without a unit. Give them all as numbers in one unit, or give Instance a "
            "matrix of timedelta64 and windows of datetime64."
        )
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        message = f"{name} must be a regular array of numbers: {error}."
        raise InputError(message) from None
    if shape is not None and array.shape != shape:
        raise InputError(
            f"{name} must have shape {shape} to match the time windows, "
            f"not {array.shape}."
        )
    return array

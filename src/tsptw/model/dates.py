"""NumPy's dates and lengths of time, as minutes."""

import numpy as np
from numpy.typing import ArrayLike

from tsptw.support import InputError

_MINUTE = np.timedelta64(60, "s")


def has_unit(values: object) -> bool:
    """Whether these are `datetime64` or `timedelta64`."""
    try:
        return np.asarray(values).dtype.kind in "mM"
    except (TypeError, ValueError, OverflowError):
        return False  # they are no regular array, which the caller reports


def in_minutes(
    travel_times: ArrayLike, time_windows: ArrayLike, service_times: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Convert all three. NaT is an open end of a window, or a missing arc.

    Dates count from the midnight before the earliest of them.
    """
    travel = np.asarray(travel_times)
    windows = np.asarray(time_windows)
    service = None if service_times is None else np.asarray(service_times)

    lengths = [travel] if service is None else [travel, service]
    are_lengths = all(array.dtype.kind == "m" for array in lengths)
    if not (are_lengths and has_unit(windows) and windows.shape[1:] == (2,)):
        raise InputError(
            "Plain numbers have no unit, so they cannot be mixed with datetime64 or "
            "timedelta64. Give the travel and service times as timedelta64 and the "
            "(n+1, 2) windows as datetime64, or all as numbers in one unit."
        )

    if windows.dtype.kind == "M":
        windows = windows - _first_midnight(windows)
    windows = _as_minutes(windows)
    travel = _as_minutes(travel)
    return (
        np.where(np.isnan(travel), np.inf, travel),
        np.where(np.isnan(windows), [0, np.inf], windows),
        None if service is None else _as_minutes(service),
    )


def _first_midnight(dates: np.ndarray) -> np.datetime64:
    known = dates[~np.isnat(dates)]
    if not len(known):
        return np.datetime64("NaT", "D")
    return known.min().astype("datetime64[D]")


def _as_minutes(lengths: np.ndarray) -> np.ndarray:
    try:
        return lengths / _MINUTE
    except TypeError:
        raise InputError(
            "Months and years have no fixed length. Give the times in days or a "
            "smaller unit."
        ) from None

"""NumPy's dates and lengths of time, as minutes."""

from typing import Any

import numpy as np

from tsptw.support import InputError

_MINUTE = np.timedelta64(60, "s")


def has_unit(values: Any) -> bool:
    """Whether these are `datetime64` or `timedelta64`."""
    try:
        return np.asarray(values).dtype.kind in "mM"
    except (
        TypeError,
        ValueError,
        OverflowError,
    ):  # no regular array, which the caller reports
        return False


def in_minutes(
    travel_times: Any, time_windows: Any, service_times: Any
) -> tuple[np.ndarray, np.ndarray, Any]:
    """Convert all three. Dates count from the midnight before the earliest release, and NaT is an open end."""
    lengths = [
        np.asarray(own) for own in (travel_times, service_times) if own is not None
    ]
    windows = np.asarray(time_windows)
    if (
        not has_unit(windows)
        or any(own.dtype.kind != "m" for own in lengths)
        or windows.shape[1:] != (2,)
    ):
        raise InputError(
            "Plain numbers have no unit, so they cannot be mixed with datetime64 or timedelta64. Give the travel and "
            "service times as timedelta64 and the (n+1, 2) windows as datetime64, or all as numbers in one unit."
        )
    if windows.dtype.kind == "M":
        known = windows[~np.isnat(windows)]
        windows = windows - (
            known.min().astype("datetime64[D]")
            if len(known)
            else np.datetime64("NaT", "D")
        )
    try:
        windows, travel, *service = (own / _MINUTE for own in (windows, *lengths))
    except TypeError:
        raise InputError(
            "Months and years have no fixed length. Give the times in days or a smaller unit."
        ) from None
    travel, windows = (
        np.where(np.isnan(travel), np.inf, travel),
        np.where(np.isnan(windows), [0, np.inf], windows),
    )
    return travel, windows, service[0] if service else None

"""Finite times in place of open deadlines and missing arcs.

They are chosen so that the same tours are feasible.
"""

import numpy as np

from tsptw.model.arrays import MAX_TIME, checked_times
from tsptw.model.metrics import Metric
from tsptw.model.traffic import Traffic, integer_windows, require_integer_metric
from tsptw.support import InputError

# A depot window that is this many times as long as the longest tour counts as open.
_AS_GOOD_AS_OPEN = 1000


def made_finite(
    matrix: np.ndarray, windows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the windows: the given arrays, if they are finite."""
    has_all_arcs = matrix.max() < np.inf
    if has_all_arcs and windows.max() < np.inf:
        return matrix, windows

    is_missing = np.isinf(matrix)
    opening = windows[0, 0]
    last_release = windows[:, 0].max() - opening
    longest_arcs_out = np.where(is_missing, 0, matrix).max(axis=1)
    longest_tour = np.ceil(last_release + longest_arcs_out.sum()) + 1

    # A missing arc has to outlast the depot's window, and should not dwarf the others.
    windows = windows.copy()
    if not has_all_arcs and windows[0, 1] - opening > _AS_GOOD_AS_OPEN * longest_tour:
        windows[0, 1] = np.inf
    windows[np.isinf(windows)] = min(opening + longest_tour, MAX_TIME)
    matrix = np.where(is_missing, 2 * np.round(windows[0, 1] - opening) + 1, matrix)
    return checked_times("travel_times", matrix), checked_times("time_windows", windows)


def made_finite_in_traffic(
    lengths: np.ndarray, windows: np.ndarray, traffic: Traffic, metric: Metric
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lengths, and the windows rounded to integers."""
    if not isinstance(traffic, Traffic):
        raise InputError(
            f"traffic must be a tsptw.Traffic, not a {type(traffic).__name__}."
        )
    if traffic.classes.shape != lengths.shape:
        raise InputError(
            f"The traffic's classes must have the shape {lengths.shape}, "
            f"not {traffic.classes.shape}."
        )
    require_integer_metric(metric)

    windows = integer_windows(windows, lengths, traffic, metric)
    windows = checked_times("time_windows", windows, may_be_infinite=True)
    is_missing = np.isinf(lengths)
    slowest = traffic.longest_times(lengths).clip(max=MAX_TIME)
    times, windows = made_finite(np.where(is_missing, np.inf, slowest), windows)
    lengths = np.where(is_missing, (times + 1) * traffic.speeds.max(), lengths)
    return checked_times("travel_times", lengths), windows

"""The steps that the families share: drive a reference tour, and put windows around its arrivals."""

import functools
from types import ModuleType

import numpy as np

from tsptw.errors import InputError
from tsptw.model import MAX_TIME, Instance


def arrivals(travel_times: np.ndarray, tour: np.ndarray, at_least: np.ndarray | None = None) -> np.ndarray:
    """When the tour reaches customers 1 to n, leaving at 0, never waiting, and no faster than `at_least`."""
    times = np.empty(len(tour))
    _kernels().fill_arrivals(travel_times, travel_times if at_least is None else at_least, tour, times)
    return times


def whole_windows(times: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Whole windows with the given sides around the times. Rounding never leaves a time outside."""
    windows = np.empty_like(sides)
    _kernels().fill_whole_windows(times, sides, windows)
    return windows


def tightness_windows(times: np.ndarray, beta: float, slack: int) -> np.ndarray:
    """Arigliano's windows. β scales the slack too, as in the published files."""
    noise = 1e-9  # or else 0.1 * 30 would round up to 4
    return np.column_stack([np.ceil(beta * (times - slack) - noise), np.ceil(times - noise) + slack])


def assemble(
    travel_times: np.ndarray,
    windows: np.ndarray,
    points: np.ndarray | None,
    metric: str,
    tour: np.ndarray | None,
    least_closing: float = 0,
) -> Instance:
    """Stop the releases at 0, and add a depot whose deadline never binds."""
    all_windows = np.empty((len(travel_times), 2))
    _kernels().add_depot(travel_times, windows, float(least_closing), all_windows)
    if (closing := all_windows[0, 1]) > MAX_TIME:
        raise InputError(f"The depot would close at {closing:g}, which is too large to scale.")
    return Instance.unchecked(travel_times, all_windows, points, metric, None if tour is None else tour.tolist())


def second_nearest_tour(lengths: np.ndarray) -> np.ndarray:
    """The reference tour of Langevin et al. and Dumas et al."""
    tour = np.arange(1, len(lengths))
    _kernels().fill_second_nearest_tour(lengths, tour)
    return tour


@functools.cache
def _kernels() -> ModuleType:
    from tsptw.families import kernels  # keeps Numba out of `--help`

    return kernels

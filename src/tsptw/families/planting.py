"""The steps that the families share: drive a reference tour, and put windows around its arrivals."""

import math

import numpy as np

from tsptw.errors import InputError
from tsptw.model import MAX_TIME, Instance


def arrivals(travel_times: np.ndarray, tour: np.ndarray, at_least: np.ndarray | None = None) -> np.ndarray:
    """When the tour reaches customers 1 to n, leaving at 0, never waiting, and no faster than `at_least`."""
    arcs = np.concatenate(([0], tour[:-1])), tour
    times = np.empty(len(tour))
    times[tour - 1] = (
        travel_times[arcs] if at_least is None else np.maximum(travel_times[arcs], at_least[arcs])
    ).cumsum()
    return times


def whole_windows(times: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Whole windows with the given sides around the times. Rounding never leaves a time outside."""
    centre = np.floor(times + 0.5)
    windows = np.empty_like(sides)
    np.minimum(centre - sides[:, 0], np.floor(times), out=windows[:, 0])
    np.maximum(centre + sides[:, 1], np.ceil(times), out=windows[:, 1])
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
    closing = max(least_closing, math.ceil((windows[:, 1] + travel_times[1:, 0]).max()))
    if closing > MAX_TIME:
        raise InputError(f"The depot would close at {closing:g}, which is too large to scale.")
    all_windows = np.zeros((len(travel_times), 2))
    all_windows[0, 1] = closing
    all_windows[1:] += np.maximum(windows, 0)  # adding turns a -0.0 into 0.0
    return Instance.unchecked(travel_times, all_windows, points, metric, None if tour is None else tour.tolist())


def second_nearest_tour(lengths: np.ndarray) -> np.ndarray:
    from tsptw.families.second_nearest import fill_tour  # keeps Numba out of `--help`

    tour = np.arange(1, len(lengths))
    fill_tour(lengths, tour)
    return tour

"""Steps that the families share: plant a reference tour, and place windows around its arrival times.

Each array has one row for each instance.
"""

from typing import Any

import numpy as np

from tsptw.families.draws import kernels
from tsptw.families.geometry import Geometry
from tsptw.model import MAX_TIME, InstanceBatch
from tsptw.support import InputError


def with_far_depot(customers: np.ndarray, to_depot: np.ndarray) -> np.ndarray:
    """Return all nodes, centred in a square of 100. The arguments are offsets from the customers' centre."""
    return 50 - to_depot / 2 + np.concatenate([to_depot, customers], axis=1)


def nearest_tours(
    points: np.ndarray,
    second: bool,
    shuffled: np.ndarray | None,
    stretches: np.ndarray | None = None,
) -> np.ndarray:
    """Go on to the nearest customer, or to the second nearest as Langevin et al. and Dumas et al. do.

    Ties follow a `shuffled` order, or else the customers' numbers. That is for uniform points only: where ties
    abound, the numbers would give the tour away. `stretches` has a factor for each of the n(n+1)/2 distances measured.
    """
    tours = (
        _customers(len(points), points.shape[1] - 1)
        if shuffled is None
        else shuffled.copy()
    )
    kernels().fill_nearest_tours(points, second, stretches, tours)
    return tours


def arcs_along(
    geometry: Geometry,
    tours: np.ndarray,
    at_least_unrounded: bool = False,
    service: np.ndarray | None = None,
) -> np.ndarray:
    """The time that it takes to reach each stop from the one before."""
    origins = np.zeros_like(tours)
    origins[:, 1:] = tours[:, :-1]
    arcs = geometry.travel_times(origins, tours)
    if service is not None:
        arcs = arcs + np.take_along_axis(service, origins, axis=1)
    return (
        np.maximum(arcs, geometry.lengths(origins, tours))
        if at_least_unrounded
        else arcs
    )


def arrivals(arcs: np.ndarray, tours: np.ndarray) -> np.ndarray:
    """When each tour reaches customers 1 to n, leaving at 0 and never waiting."""
    times = np.empty(tours.shape)
    kernels().fill_arrivals(arcs, tours, times)
    return times


def integer_windows(times: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return integer windows with the given sides around the times. Rounding never leaves a time outside."""
    centres = np.floor(times + 0.5)
    release = np.minimum(centres - sides[..., 0], np.floor(times))
    return np.stack(
        [release, np.maximum(centres + sides[..., 1], np.ceil(times))], axis=2
    )


def tightness_windows(times: np.ndarray, beta: float, slack: int) -> np.ndarray:
    """Arigliano's windows. β scales the slack too, as in the published files."""
    noise = 1e-9  # or else 0.1 * 30 would round up to 4
    return np.stack(
        [np.ceil(beta * (times - slack) - noise), np.ceil(times - noise) + slack],
        axis=2,
    )


def assemble(
    geometry: Geometry,
    windows: np.ndarray,
    tours: np.ndarray | None,
    min_closing: float = 0,
    service: Any = None,
) -> InstanceBatch:
    """Raise negative releases to 0, and add a depot whose deadline never binds."""
    size, n, _ = windows.shape
    ways_back = geometry.travel_times(
        _customers(size, n), np.zeros((size, n), np.int64)
    )
    if service is not None:
        ways_back = ways_back + service[:, 1:]
    all_windows = np.empty((size, n + 1, 2))
    kernels().add_depot(ways_back, windows, float(min_closing), all_windows)
    if (closing := all_windows[:, 0, 1].max()) > MAX_TIME:
        raise InputError(
            f"The depot would close at {closing:g}, which is too large to scale."
        )
    return geometry.with_windows(all_windows, tours, service)


def _customers(size: int, n: int) -> np.ndarray:
    return np.tile(np.arange(1, n + 1), (size, 1))

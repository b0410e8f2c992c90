"""Steps that the families share: plant a tour, and place windows around its arrivals.

Each array has a row for each instance.
"""

import numpy as np

from tsptw.families.draws import kernels
from tsptw.families.geometry import Geometry
from tsptw.model import MAX_TIME, InstanceBatch
from tsptw.support import InputError

# Subtracted before rounding up, or else 0.1 * 30 would round up to 4.
ROUNDING_TOLERANCE = 1e-9


def with_depot_column(of_customers: np.ndarray, value: int = 0) -> np.ndarray:
    """Put a value for the depot at the start of each row."""
    return np.pad(of_customers, ((0, 0), (1, 0)), constant_values=value)


def with_far_depot(customers: np.ndarray, depot: np.ndarray) -> np.ndarray:
    """Return the points of all nodes, centred in a 100 by 100 square.

    The arguments are offsets from the customers' centre.
    """
    centre = 50 - depot / 2
    return centre + np.concatenate([depot, customers], axis=1)


def nearest_tours(
    points: np.ndarray,
    *,
    take_second: bool = False,
    tie_order: np.ndarray | None = None,
    distance_factors: np.ndarray | None = None,
) -> np.ndarray:
    """Return the nearest-neighbour tours.

    Args:
        points: those of the depot and the customers.
        take_second: always go on to the second nearest customer, as Langevin et al. and
            Dumas et al. do.
        tie_order: the customers in a random order, which breaks ties. Without it their
            numbers do. That suits uniform points only, because with many ties the
            numbers would give the tour away.
        distance_factors: a factor on each of the n(n+1)/2 distances that are compared.
    """
    if tie_order is None:
        tours = _customers(len(points), n=points.shape[1] - 1)
    else:
        tours = tie_order.copy()
    kernels().fill_nearest_tours(points, take_second, distance_factors, tours)
    return tours


def arcs_along(
    geometry: Geometry,
    tours: np.ndarray,
    *,
    at_least_unrounded: bool = False,
    service: np.ndarray | None = None,
) -> np.ndarray:
    """Return the time that it takes to reach each stop from the one before.

    With `at_least_unrounded`, an arc that the metric rounds down counts in full.
    """
    origins = np.zeros_like(tours)
    origins[:, 1:] = tours[:, :-1]
    arcs = geometry.travel_times(origins, tours)
    if service is not None:
        arcs = arcs + np.take_along_axis(service, origins, axis=1)
    if at_least_unrounded:
        arcs = np.maximum(arcs, geometry.lengths(origins, tours))
    return arcs


def arrivals(arcs: np.ndarray, tours: np.ndarray) -> np.ndarray:
    """Return when each tour reaches customers 1 to n, leaving at 0, without waits."""
    times = np.empty(tours.shape)
    kernels().fill_arrivals(arcs, tours, times)
    return times


def windows_of(release: np.ndarray, deadline: np.ndarray) -> np.ndarray:
    return np.stack([release, deadline], axis=2)


def integer_windows(times: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return integer windows around the times, even where rounding would exclude one.

    `sides` holds how far each window reaches before its time, and how far after it.
    """
    centres = np.floor(times + 0.5)
    release = np.minimum(centres - sides[..., 0], np.floor(times))
    deadline = np.maximum(centres + sides[..., 1], np.ceil(times))
    return windows_of(release, deadline)


def tightness_windows(times: np.ndarray, beta: float, slack: int) -> np.ndarray:
    """Return Arigliano's windows, [β(t - slack), t + slack], rounded up.

    β scales the slack too, as in the published files.
    """
    release = np.ceil(beta * (times - slack) - ROUNDING_TOLERANCE)
    deadline = np.ceil(times - ROUNDING_TOLERANCE) + slack
    return windows_of(release, deadline)


def assemble(
    geometry: Geometry,
    windows: np.ndarray,
    tours: np.ndarray | None,
    *,
    min_closing: float = 0,
    service: np.ndarray | None = None,
) -> InstanceBatch:
    """Return the instances that have these windows for their customers.

    Negative releases become 0, and the depot gets a deadline that never binds.
    """
    instances, n, _ = windows.shape
    depots = np.zeros((instances, n), np.int64)
    times_to_depot = geometry.travel_times(_customers(instances, n), depots)
    if service is not None:
        times_to_depot = times_to_depot + service[:, 1:]

    all_windows = np.empty((instances, n + 1, 2))
    kernels().add_depot(times_to_depot, windows, float(min_closing), all_windows)
    closing = all_windows[:, 0, 1].max()
    if closing > MAX_TIME:
        raise InputError(
            f"The depot would close at {closing:g}, which is too large to scale."
        )
    return geometry.with_windows(all_windows, witnesses=tours, service=service)


def _customers(instances: int, n: int) -> np.ndarray:
    return np.tile(np.arange(1, n + 1), (instances, 1))

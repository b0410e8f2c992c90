"""Parcel routes, fitted to the statistics of those in Amazon's challenge of 2021.

Times and distances are in minutes.
"""

import math

import numpy as np

from tsptw.families.layouts import scatter
from tsptw.families.schemes import (
    LAYOUT,
    Draws,
    Geometry,
    InstanceBatch,
    Settings,
    planting,
    scheme,
)

# These numbers are the fit, and changing any changes the instances of a seed. A spread
# is the standard deviation of the logarithm of a log-normal value.

# The side of the square that holds the clusters' centres.
_MEDIAN_SIDE = 10.5
_SIDE_SPREAD = 0.3
_SIDE_RANGE = (7.5, 18)
_DEPOT_DISTANCE_RANGE = (13, 46)

# The clusters, with lengths as shares of that side.
_STOPS_PER_CLUSTER = 12
_MEDIAN_DEVIATION = 0.06
_DEVIATION_SPREAD = 0.5
_MAX_OFFSET = 0.5  # of a stop from its cluster's centre, along each axis

_MEDIAN_SERVICE = 1.2
_SERVICE_SPREAD_OF_ROUTES = 0.25
_SERVICE_SPREAD_OF_STOPS = 0.5

_MAX_SHARE_WITH_WINDOW = 0.28  # of a route's stops
_MEDIAN_WINDOW_HOURS = 7.5
_WINDOW_SPREAD = 0.3
_MIN_WINDOW_HOURS = 4
_MAX_WINDOW_HOURS = 16


@scheme(metric="euclidean", stream="parcels", parameters=[LAYOUT])
def parcels(settings: Settings, draws: Draws) -> InstanceBatch:
    """Parcel routes in clusters, with few windows, in minutes.

    Clusters of stops far from the depot, with short service times. A few stops have a
    window of some hours. The layout is that of the clusters. With more customers the
    day grows longer. From tsptw itself, fitted to the statistics of Amazon's Last Mile
    Routing Research Challenge (Merchán et al. 2021).
    """
    n = settings.n
    points = _draw_points(settings, draws)
    geometry = Geometry.at(points, settings.metric)
    service = _draw_service_times(n, draws)

    tours = planting.nearest_tours(points, tie_order=draws.tour(n))
    arcs = planting.arcs_along(geometry, tours, service=service)
    windows = _draw_windows(planting.arrivals(arcs, tours), draws)
    return planting.assemble(geometry, windows, tours, service=service)


def _draw_points(settings: Settings, draws: Draws) -> np.ndarray:
    n = settings.n
    sides = draws.log_normal(_MEDIAN_SIDE, _SIDE_SPREAD, 1).clip(*_SIDE_RANGE)
    depot = draws.between(*_DEPOT_DISTANCE_RANGE, 1, 1) * draws.directions(1)

    clusters = math.ceil(n / _STOPS_PER_CLUSTER)
    deviations = draws.log_normal(_MEDIAN_DEVIATION, _DEVIATION_SPREAD, clusters)
    cluster_of_stop = draws.integers(0, clusters - 1, n).astype(np.int64)
    rows = np.arange(len(draws))[:, None]
    offsets = deviations[rows, cluster_of_stop, None] * draws.normal_pairs(n)
    offsets = offsets.clip(-_MAX_OFFSET, _MAX_OFFSET)

    # A layout's first point is meant for a depot, and is not used.
    centres = scatter(settings.layout or "uniform", draws, clusters + 1)[:, 1:] - 0.5
    customers = sides[..., None] * (centres[rows, cluster_of_stop] + offsets)
    return planting.with_far_depot(customers, depot)


def _draw_service_times(n: int, draws: Draws) -> np.ndarray:
    median_of_route = draws.log_normal(_MEDIAN_SERVICE, _SERVICE_SPREAD_OF_ROUTES, 1)
    minutes = median_of_route * draws.log_normal(1, _SERVICE_SPREAD_OF_STOPS, n)
    return planting.with_depot_column(np.ceil(10 * minutes) / 10)


def _draw_windows(arrivals: np.ndarray, draws: Draws) -> np.ndarray:
    """Give a few stops a window around their arrival. The others are open all day."""
    n = arrivals.shape[1]
    # A fourth power gives most routes hardly any windows, and a few routes many.
    squared = np.square(draws.uniform(1))
    share_with_window = _MAX_SHARE_WITH_WINDOW * squared * squared
    has_window = draws.uniform(n) < share_with_window

    hours = draws.log_normal(_MEDIAN_WINDOW_HOURS, _WINDOW_SPREAD, n)
    half_hours = np.floor(2 * hours.clip(_MIN_WINDOW_HOURS, _MAX_WINDOW_HOURS) + 0.5)
    width = 30 * half_hours
    release = np.floor(arrivals - (width - 1) * draws.uniform(n)).clip(min=0)

    # The day lasts twice as long as the tour, and outlasts even the longest window.
    day_ends = np.maximum(np.ceil(2 * arrivals), release + 60 * _MAX_WINDOW_HOURS)
    end_of_day = day_ends.max(axis=1, keepdims=True)
    return planting.windows_of(
        release=np.where(has_window, release, 0),
        deadline=np.where(has_window, release + width, end_of_day),
    )

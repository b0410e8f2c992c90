"""Parcel routes, fitted to the statistics of those in Amazon's challenge of 2021. Times are minutes."""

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

# Changing any number here changes the instances of a seed.
_SIDE, _SIDE_SPREAD, _SIDES = (
    10.5,
    0.3,
    (7.5, 18),
)  # of the square that holds the clusters' centres
_STOPS_PER_CLUSTER = 12
_DEVIATION, _DEVIATION_SPREAD, _FARTHEST = 0.06, 0.5, 0.5  # of a cluster, in sides
_TO_DEPOT = (13, 46)
_SERVICE, _ROUTE_SPREAD, _STOP_SPREAD = 1.2, 0.25, 0.5
_MAX_WITH_WINDOW = 0.28
_HOURS, _HOURS_SPREAD, _HOURS_RANGE = 7.5, 0.3, (4, 16)


@scheme("euclidean", "parcels", LAYOUT)
def parcels(settings: Settings, draws: Draws) -> InstanceBatch:
    """Parcel routes in clusters, with few windows, in minutes.

    Clusters of stops far from the depot, with short service times. A few stops have a window of some hours. The layout
    is that of the clusters. With more customers the day grows longer. From tsptw itself, fitted to the statistics of
    Amazon's Last Mile Routing Research Challenge (Merchán et al. 2021).
    """
    n = settings.n
    geometry = Geometry.at(_points(settings, draws), settings.metric)
    minutes = draws.log_normal(_SERVICE, _ROUTE_SPREAD, 1) * draws.log_normal(
        1, _STOP_SPREAD, n
    )
    service = np.pad(np.ceil(10 * minutes) / 10, ((0, 0), (1, 0)))
    tours = planting.nearest_tours(geometry.known_points, False, draws.tour(n))
    times = planting.arrivals(
        planting.arcs_along(geometry, tours, service=service), tours
    )

    uniform = draws.uniform(
        1
    )  # its fourth power gives most routes hardly any window, and a few many
    has_window = draws.uniform(n) < _MAX_WITH_WINDOW * (uniform * uniform) * (
        uniform * uniform
    )
    width = 30 * np.floor(
        2 * draws.log_normal(_HOURS, _HOURS_SPREAD, n).clip(*_HOURS_RANGE) + 0.5
    )
    release = np.floor(times - (width - 1) * draws.uniform(n)).clip(min=0)
    end_of_day = np.maximum(np.ceil(2 * times), release + 60 * _HOURS_RANGE[1]).max(
        axis=1, keepdims=True
    )
    windows = np.stack(
        [
            np.where(has_window, release, 0),
            np.where(has_window, release + width, end_of_day),
        ],
        axis=2,
    )
    return planting.assemble(geometry, windows, tours, service=service)


def _points(settings: Settings, draws: Draws) -> np.ndarray:
    n, clusters = settings.n, -(-settings.n // _STOPS_PER_CLUSTER)
    sides = draws.log_normal(_SIDE, _SIDE_SPREAD, 1).clip(*_SIDES)[..., None]
    to_depot = draws.between(*_TO_DEPOT, 1, 1) * draws.directions(1)
    deviations = draws.log_normal(_DEVIATION, _DEVIATION_SPREAD, clusters)
    rows, own = (
        np.arange(len(draws))[:, None],
        draws.integers(0, clusters - 1, n).astype(np.int64),
    )
    offsets = (deviations[rows, own, None] * draws.normal_pairs(n)).clip(
        -_FARTHEST, _FARTHEST
    )
    centres = scatter(settings.layout or "uniform", draws, clusters + 1)[:, 1:] - 0.5
    return planting.with_far_depot(sides * (centres[rows, own] + offsets), to_depot)

"""Grocery routes with delivery slots, fitted to the statistics of ORTEC's. Times are minutes."""

import numpy as np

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
_SIDE, _SIDE_SPREAD, _LONGEST_SIDE = (
    24,
    0.35,
    46,
)  # a side of 24 makes a mean arc of 750 seconds
_TO_DEPOT = (17, 53)
_SERVICE, _SERVICE_SPREAD = 9, 0.33
_MAX_DETOUR = 1.6
_FIRST_SLOT, _SLOT, _HOUR = 90, 120, 60
_EARLIER_SHARE = 0.65  # of the two slots that hold an arrival
_LONG_SHARE, _LONG = 0.22, 360
_MIN_CLOSING = 750


@scheme("euclidean", "slots", LAYOUT)
def slots(settings: Settings, draws: Draws) -> InstanceBatch:
    """Grocery routes with two-hour slots, in minutes.

    A tightly packed delivery route from a far depot, with service times. Most customers have a slot of two hours that
    opens on the hour. With more customers the day grows longer. From tsptw itself, fitted to the statistics of ORTEC's
    routes for the EURO Meets NeurIPS 2022 competition.
    """
    n = settings.n
    sides = draws.log_normal(_SIDE, _SIDE_SPREAD, 1).clip(max=_LONGEST_SIDE)[..., None]
    to_depot = draws.between(*_TO_DEPOT, 1, 1) * draws.directions(1)
    service = np.pad(
        np.floor(draws.log_normal(_SERVICE, _SERVICE_SPREAD, n) + 0.5), ((0, 0), (1, 0))
    )
    departure = _FIRST_SLOT + draws.between(0, _HOUR, 1)
    is_long, is_earlier, lead = (
        draws.uniform(n) < _LONG_SHARE,
        draws.uniform(n) < _EARLIER_SHARE,
        draws.uniform(n),
    )
    points = planting.with_far_depot(
        sides * (settings.points(draws)[:, 1:] - 0.5), to_depot
    )
    geometry = Geometry.at(points, settings.metric)
    tours = planting.nearest_tours(
        geometry.known_points,
        False,
        None,
        draws.between(1, _MAX_DETOUR, n * (n + 1) // 2),
    )

    # The day is packed tight: once at its first customer, the tour never waits.
    arcs = planting.arcs_along(geometry, tours, service=service)
    arcs[:, :1] = np.maximum(arcs[:, :1], departure)
    times = planting.arrivals(arcs, tours)
    hours_before = np.where(is_long, np.floor(lead * _LONG / _HOUR), is_earlier)
    release = _FIRST_SLOT + _HOUR * (
        np.floor((times - _FIRST_SLOT) / _HOUR) - hours_before
    ).clip(min=0)
    windows = np.stack([release, release + np.where(is_long, _LONG, _SLOT)], axis=2)
    return planting.assemble(geometry, windows, tours, _MIN_CLOSING, service)

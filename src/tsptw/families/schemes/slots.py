"""Grocery routes with delivery slots, fitted to the statistics of ORTEC's.

Times and distances are in minutes.
"""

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

_HOUR = 60

# These numbers are the fit, and changing any changes the instances of a seed. A spread
# is the standard deviation of the logarithm of a log-normal value.

# The side of the square that holds the customers.
_MEDIAN_SIDE = 24  # this makes a mean arc of 750 seconds
_SIDE_SPREAD = 0.35
_MAX_SIDE = 46
_DEPOT_DISTANCE_RANGE = (17, 53)

_MEDIAN_SERVICE = 9
_SERVICE_SPREAD = 0.33

# The reference tour goes to the nearest customer, after each distance is multiplied by
# a random factor from 1 to this.
_MAX_DISTANCE_FACTOR = 1.6

_FIRST_SLOT = 90  # when it opens; another opens every hour after that
_SLOT_WIDTH = 120
_EARLIER_SHARE = 0.65  # of the customers get the earlier slot that holds their arrival
_LONG_SLOT_WIDTH = 360
_LONG_SHARE = 0.22  # of the customers get a long slot
_MIN_CLOSING = 750


@scheme(metric="euclidean", stream="slots", parameters=[LAYOUT])
def slots(settings: Settings, draws: Draws) -> InstanceBatch:
    """Grocery routes with two-hour slots, in minutes.

    A tightly packed delivery route from a far depot, with service times. Most customers
    have a slot of two hours that opens on the hour. With more customers the day grows
    longer. From tsptw itself, fitted to the statistics of ORTEC's routes for the EURO
    Meets NeurIPS 2022 competition.
    """
    n = settings.n
    sides = draws.log_normal(_MEDIAN_SIDE, _SIDE_SPREAD, 1).clip(max=_MAX_SIDE)
    depot = draws.between(*_DEPOT_DISTANCE_RANGE, 1, 1) * draws.directions(1)
    minutes = draws.log_normal(_MEDIAN_SERVICE, _SERVICE_SPREAD, n)
    service = planting.with_depot_column(np.floor(minutes + 0.5))
    first_service = _FIRST_SLOT + draws.between(0, _HOUR, 1)
    widths, hours_before = _draw_slots(n, draws)

    customers = sides[..., None] * (settings.points(draws)[:, 1:] - 0.5)
    points = planting.with_far_depot(customers, depot)
    geometry = Geometry.at(points, settings.metric)
    distance_factors = draws.between(1, _MAX_DISTANCE_FACTOR, n * (n + 1) // 2)
    tours = planting.nearest_tours(points, distance_factors=distance_factors)

    # The day is tightly packed: after its first customer, the tour never waits.
    arcs = planting.arcs_along(geometry, tours, service=service)
    arcs[:, :1] = np.maximum(arcs[:, :1], first_service)
    times = planting.arrivals(arcs, tours)

    hour_of_arrival = np.floor((times - _FIRST_SLOT) / _HOUR)
    release = _FIRST_SLOT + _HOUR * (hour_of_arrival - hours_before).clip(min=0)
    windows = planting.windows_of(release, release + widths)
    return planting.assemble(
        geometry, windows, tours, min_closing=_MIN_CLOSING, service=service
    )


def _draw_slots(n: int, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Return each slot's width, and how many hours before the arrival's it opens."""
    is_long = draws.uniform(n) < _LONG_SHARE
    hours_if_short = np.where(draws.uniform(n) < _EARLIER_SHARE, 1, 0)
    hours_if_long = np.floor(draws.uniform(n) * _LONG_SLOT_WIDTH / _HOUR)

    widths = np.where(is_long, _LONG_SLOT_WIDTH, _SLOT_WIDTH)
    return widths, np.where(is_long, hours_if_long, hours_if_short)

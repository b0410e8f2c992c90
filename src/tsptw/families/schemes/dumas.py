"""Dumas et al. (1995), and the wider windows that later papers gave its points."""

import numpy as np

from tsptw.families.schemes import (
    LAYOUT,
    Draws,
    Geometry,
    InstanceBatch,
    Parameter,
    Settings,
    planting,
    scheme,
)

WIDTH = Parameter(
    name="width",
    kind=int,
    default=40,
    help=(
        "Each side of a window is an integer from 0 to width; 40 is the published w40."
    ),
)
WIDE = Parameter(
    name="width",
    kind=int,
    default=120,
    help=(
        "Up to 100, as for dumas. Above, its window of width-100, and 50 on each side."
    ),
)
_WIDENING = 100  # what Gendreau et al. add to a window of Dumas et al.


def _build(settings: Settings, draws: Draws, widening: int) -> InstanceBatch:
    """Draw windows for a width of `width - widening`, and then widen them."""
    n = settings.n
    points = np.floor(50 * settings.points(draws) + 0.5)
    geometry = Geometry.at(points, settings.metric)
    tie_order = draws.tour(n) if settings.layout else None
    tours = planting.nearest_tours(points, take_second=True, tie_order=tie_order)

    # The published horizons fit unrounded distances. Where the metric rounds up, the
    # longer arc counts.
    arcs = planting.arcs_along(geometry, tours, at_least_unrounded=True)
    times = planting.arrivals(arcs, tours)

    sides = draws.integers(0, settings.width - widening, n, 2) + widening // 2
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)


def _build_wide(settings: Settings, draws: Draws) -> InstanceBatch:
    widening = _WIDENING if settings.width > _WIDENING else 0
    return _build(settings, draws, widening)


@scheme(
    metric="floor-repaired", stream="small whole square", parameters=[WIDTH, LAYOUT]
)
def dumas(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows around a short tour (Dumas et al. 1995).

    Windows around a second-nearest-neighbour tour of integer points in a 50 by 50
    square. From Dumas, Desrosiers, Gélinas and Solomon (1995),
    doi:10.1287/opre.43.2.367.
    """
    return _build(settings, draws, widening=0)


@scheme(metric="floor-repaired", stream="small whole square", parameters=[WIDE, LAYOUT])
def gendreau(settings: Settings, draws: Draws) -> InstanceBatch:
    """Dumas with wide windows (Gendreau et al. 1998).

    Published for 20 to 100 customers. From Gendreau, Hertz, Laporte and Stan (1998),
    doi:10.1287/opre.46.3.330.
    """
    return _build_wide(settings, draws)


@scheme(metric="floor-repaired", stream="small whole square", parameters=[WIDE, LAYOUT])
def ohlmann(settings: Settings, draws: Draws) -> InstanceBatch:
    """Gendreau with many customers (Ohlmann and Thomas 2007).

    Published for 150 and 200 customers. From Ohlmann and Thomas (2007), INFORMS Journal
    on Computing 19(1), 80-90.
    """
    return _build_wide(settings, draws)

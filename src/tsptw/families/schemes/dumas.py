"""Dumas et al. (1995), and the wider windows that Gendreau et al. and Ohlmann and Thomas gave them."""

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
    "width",
    int,
    40,
    "Each side of a window is an integer from 0 to width; 40 is the published w40.",
)
WIDE = Parameter(
    "width",
    int,
    120,
    "Up to 100, as for dumas. Above, its window of width-100, and 50 on each side.",
)
_WIDENING = 100


def _build(settings: Settings, draws: Draws, widening: int) -> InstanceBatch:
    geometry = Geometry.at(np.floor(50 * settings.points(draws) + 0.5), settings.metric)
    tours = planting.nearest_tours(
        geometry.known_points, True, draws.tour(settings.n) if settings.layout else None
    )
    # The published horizons fit unrounded distances. Where the metric rounds up, the longer arc counts.
    times = planting.arrivals(
        planting.arcs_along(geometry, tours, at_least_unrounded=True), tours
    )
    sides = draws.integers(0, settings.width - widening, settings.n, 2) + widening // 2
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)


@scheme("floor-repaired", "small whole square", WIDTH, LAYOUT)
def dumas(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows around a short tour (Dumas et al. 1995).

    Windows around a second-nearest-neighbour tour of integer points in a 50 by 50 square. From Dumas, Desrosiers,
    Gélinas and Solomon (1995), doi:10.1287/opre.43.2.367.
    """
    return _build(settings, draws, widening=0)


@scheme("floor-repaired", "small whole square", WIDE, LAYOUT)
def gendreau(settings: Settings, draws: Draws) -> InstanceBatch:
    """Dumas with wide windows (Gendreau et al. 1998).

    Published for 20 to 100 customers. From Gendreau, Hertz, Laporte and Stan (1998), doi:10.1287/opre.46.3.330.
    """
    return _build(settings, draws, _WIDENING if settings.width > _WIDENING else 0)


@scheme("floor-repaired", "small whole square", WIDE, LAYOUT)
def ohlmann(settings: Settings, draws: Draws) -> InstanceBatch:
    """Gendreau with many customers (Ohlmann and Thomas 2007).

    Published for 150 and 200 customers. From Ohlmann and Thomas (2007), INFORMS Journal on Computing 19(1), 80-90.
    """
    return gendreau.build(settings, draws)

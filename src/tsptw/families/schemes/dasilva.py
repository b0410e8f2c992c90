"""Da Silva and Urrutia (2010)."""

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
    default=100,
    help="Each side of a window is an integer from 0 to width/2.",
)


@scheme(metric="floor", stream="large whole square", parameters=[WIDTH, LAYOUT])
def dasilva(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows around a random tour (da Silva and Urrutia 2010).

    The points have integer coordinates from 0 to 99. Published for 200 to 400
    customers. From da Silva and Urrutia (2010), doi:10.1016/j.disopt.2010.04.002.
    """
    geometry = Geometry.at(np.floor(100 * settings.points(draws)), settings.metric)
    tours = draws.tour(settings.n)
    arcs = planting.arcs_along(geometry, tours, at_least_unrounded=True)  # as for dumas
    times = planting.arrivals(arcs, tours)

    sides = draws.integers(0, settings.width // 2, settings.n, 2)
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)

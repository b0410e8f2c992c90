"""Kool et al. (2022)."""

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
    default=1000,
    help="Each side of a window is from 0 to width/2, rounded outward.",
)


@scheme(metric="round", stream="real square", parameters=[WIDTH, LAYOUT])
def dpdp(settings: Settings, draws: Draws) -> InstanceBatch:
    """Wide windows around a random tour (Kool et al. 2022).

    The points are real, in a 100 by 100 square. From Kool, van Hoof, Gromicho and
    Welling (2022), Deep Policy Dynamic Programming, CPAIOR.
    """
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    tours = draws.tour(settings.n)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)

    sides = draws.between(0, settings.width / 2, settings.n, 2)
    release = np.floor(times - sides[..., 0])
    deadline = np.ceil(times + sides[..., 1])
    return planting.assemble(geometry, planting.windows_of(release, deadline), tours)

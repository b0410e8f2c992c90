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
    "width", int, 1000, "Each side of a window is from 0 to width/2, rounded outward."
)


@scheme("round", "real square", WIDTH, LAYOUT)
def dpdp(settings: Settings, draws: Draws) -> InstanceBatch:
    """Wide windows around a random tour (Kool et al. 2022).

    The points are real, in a 100 by 100 square. From Kool, van Hoof, Gromicho and Welling (2022), Deep Policy Dynamic
    Programming, CPAIOR.
    """
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    tours = draws.tour(settings.n)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    before, after = np.moveaxis(
        draws.between(0, settings.width / 2, settings.n, 2), 2, 0
    )
    return planting.assemble(
        geometry,
        np.stack([np.floor(times - before), np.ceil(times + after)], axis=2),
        tours,
    )

"""Cappart et al. (2021)."""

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

WIDTH = Parameter("width", int, 100, "A window is from 0 to width long, rounded up.")
GAP = Parameter(
    "gap", int, 10, "The tour waits from 0 to gap before each release, rounded down."
)


@scheme("round", "real square", WIDTH, GAP, LAYOUT)
def cappart(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows that open along a random tour (Cappart et al. 2021).

    Windows that open just after a random tour arrives, on real points in a 100 by 100 square. From Cappart, Moisan,
    Rousseau, Prémont-Schwarz and Cire (2021), AAAI 35.
    """
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    tours = draws.tour(settings.n)
    # Round real arcs up, or else a release could come before the arrival.
    steps = np.ceil(planting.arcs_along(geometry, tours)) + np.floor(
        draws.between(0, settings.gap, settings.n)
    )
    release = planting.arrivals(steps, tours)
    deadline = release + np.ceil(draws.between(0, settings.width, settings.n))
    return planting.assemble(geometry, np.stack([release, deadline], axis=2), tours)

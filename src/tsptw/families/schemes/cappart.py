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

WIDTH = Parameter(
    name="width",
    kind=int,
    default=100,
    help="A window is from 0 to width long, rounded up.",
)
GAP = Parameter(
    name="gap",
    kind=int,
    default=10,
    help="The tour waits from 0 to gap before each release, rounded down.",
)


@scheme(metric="round", stream="real square", parameters=[WIDTH, GAP, LAYOUT])
def cappart(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows that open along a random tour (Cappart et al. 2021).

    Windows that open just after a random tour arrives, on real points in a 100 by 100
    square. From Cappart, Moisan, Rousseau, Prémont-Schwarz and Cire (2021), AAAI 35.
    """
    n = settings.n
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    tours = draws.tour(n)

    # Round real arcs up, or else a release could come before the arrival.
    arcs = np.ceil(planting.arcs_along(geometry, tours))
    waits = np.floor(draws.between(0, settings.gap, n))
    release = planting.arrivals(arcs + waits, tours)
    deadline = release + np.ceil(draws.between(0, settings.width, n))
    return planting.assemble(geometry, planting.windows_of(release, deadline), tours)

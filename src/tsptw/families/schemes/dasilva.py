"""Da Silva and Urrutia (2010)."""

import numpy as np

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import LAYOUT, Family, Parameter, Settings
from tsptw.families.geometry import Geometry, InstanceArrays


def build(settings: Settings, draws: Draws) -> InstanceArrays:
    geometry = Geometry.at(np.floor(100 * settings.points(draws)), settings.metric)
    tours = draws.tour(settings.n)
    times = planting.arrivals(planting.arcs_along(geometry, tours, at_least_unrounded=True), tours)  # as for dumas
    sides = draws.integers(0, settings.width // 2, settings.n, 2)
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)


DASILVA = Family(
    "dasilva",
    "Windows around a random tour (da Silva and Urrutia 2010).",
    "Windows around a random tour of whole points from 0 to 99, published for 200 to 400 customers.",
    "da Silva and Urrutia (2010), doi:10.1016/j.disopt.2010.04.002",
    metric="floor",
    stream="large whole square",
    build=build,
    parameters=(Parameter("width", int, 100, "Each side of a window is an integer from 0 to width/2."), LAYOUT),
)

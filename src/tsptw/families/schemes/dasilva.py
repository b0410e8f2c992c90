"""Da Silva and Urrutia (2010)."""

import numpy as np

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Parameter, Settings
from tsptw.families.geometry import Geometry, InstanceArrays


def build(parameters: Settings, draws: Draws) -> InstanceArrays:
    geometry = Geometry.at(np.floor(100 * parameters.points(draws)), parameters.metric)
    tours = draws.tour(parameters.n)
    times = planting.arrivals(planting.arcs_along(geometry, tours, at_least_unrounded=True), tours)  # as for dumas
    sides = draws.integers(0, parameters.width // 2, parameters.n, 2)
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)


DASILVA = Family(
    "dasilva",
    "Windows around a random tour (da Silva and Urrutia 2010).",
    "Windows around a random tour of whole points from 0 to 99, published for 200 to 400 customers.",
    "da Silva and Urrutia (2010), doi:10.1016/j.disopt.2010.04.002",
    metric="floor",
    stream="large whole square",
    build=build,
    width=Parameter(100, "Each side of a window is a whole number from 0 to width/2."),
)

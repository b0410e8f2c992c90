"""Langevin et al. (1993)."""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Knob, Parameters
from tsptw.families.geometry import Drawn, Places


def build(parameters: Parameters, draws: Draws) -> Drawn:
    places = Places.at(100 * parameters.points(draws), parameters.metric)
    tours = planting.nearest_tours(places.points, True, draws.tour(parameters.n) if parameters.layout else None)
    times = planting.arrivals(planting.arcs_along(places, tours), tours)
    sides = draws.whole(1, parameters.width // 2, parameters.n, 2)
    return planting.assemble(places, planting.whole_windows(times, sides), tours)


LANGEVIN = Family(
    "langevin",
    "Narrow windows around a short tour (Langevin et al. 1993).",
    "Narrow windows around a second-nearest-neighbour tour of real points in a 100 by 100 square.",
    "Langevin, Desrochers, Desrosiers, Gélinas and Soumis (1993), doi:10.1002/net.3230230706",
    metric="tenths",
    stream="real square",
    build=build,
    width=Knob(40, "Each side of a window is a whole number from 1 to width/2.", least=2),
)

"""Langevin et al. (1993)."""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Knob, Parameters
from tsptw.model import Instance
from tsptw.model.metrics import euclidean, rounded


def build(parameters: Parameters, draws: Draws) -> Instance:
    points = 100 * draws.uniform(parameters.n + 1, 2)
    lengths = euclidean(points)
    travel_times = rounded(lengths, parameters.metric)
    tour = planting.second_nearest_tour(lengths)
    sides = draws.whole(1, parameters.width // 2, parameters.n, 2)
    windows = planting.whole_windows(planting.arrivals(travel_times, tour), sides)
    return planting.assemble(travel_times, windows, points, parameters.metric, tour)


LANGEVIN = Family(
    "langevin",
    "Narrow windows around a short tour (Langevin et al. 1993).",
    "Narrow windows around a second-nearest-neighbour tour of real points in a 100 by 100 square.",
    "Langevin, Desrochers, Desrosiers, Gélinas and Soumis (1993), doi:10.1002/net.3230230706",
    metric="tenths",
    layout="real square",
    build=build,
    width=Knob(40, "Each side of a window is a whole number from 1 to width/2.", least=2),
)

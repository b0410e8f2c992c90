"""Da Silva and Urrutia (2010)."""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Knob, Parameters
from tsptw.model import Instance
from tsptw.model.metrics import euclidean, rounded


def build(parameters: Parameters, draws: Draws) -> Instance:
    points = draws.whole(0, 99, parameters.n + 1, 2)
    lengths = euclidean(points)
    travel_times = rounded(lengths, parameters.metric)
    tour = draws.tour(parameters.n)
    times = planting.arrivals(travel_times, tour, lengths)  # unrounded, as for dumas
    sides = draws.whole(0, parameters.width // 2, parameters.n, 2)
    return planting.assemble(travel_times, planting.whole_windows(times, sides), points, parameters.metric, tour)


DASILVA = Family(
    "dasilva",
    "Windows around a random tour (da Silva and Urrutia 2010).",
    "Windows around a random tour of whole points from 0 to 99, published for 200 to 400 customers.",
    "da Silva and Urrutia (2010), doi:10.1016/j.disopt.2010.04.002",
    metric="floor",
    layout="large whole square",
    build=build,
    width=Knob(100, "Each side of a window is a whole number from 0 to width/2."),
)

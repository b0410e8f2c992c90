"""Rifki et al. (2020), as Fontaine (2024) made them independent of the time of day."""

import numpy as np

from tsptw.families import planting, streets
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Knob, Parameters
from tsptw.model import Instance, distances

SLACK = 300
_WORKING_DAY = 43_200


def build(parameters: Parameters, draws: Draws) -> Instance:
    points = None
    if parameters.matrix is None:
        addresses, travel_times = streets.sample(parameters.n + 1, draws)
        if parameters.metric != "explicit":
            points, travel_times = addresses, distances(addresses, parameters.metric)
    else:
        nodes = np.append(0, np.sort(draws.tour(len(parameters.matrix) - 1)[: parameters.n]))
        travel_times = parameters.matrix[np.ix_(nodes, nodes)]
    return plant(travel_times, draws.tour(parameters.n), parameters.beta, points, parameters.metric)


def plant(
    travel_times: np.ndarray,
    tour: np.ndarray,
    beta: float,
    points: np.ndarray | None = None,
    metric: str = "explicit",
) -> Instance:
    windows = planting.tightness_windows(planting.arrivals(travel_times, tour), beta, SLACK)
    return planting.assemble(travel_times, windows, points, metric, tour, least_closing=_WORKING_DAY)


RIFKI = Family(
    "rifki",
    "Tight to loose windows on roads (Rifki et al. 2020).",
    "Windows from tight to loose around a random tour of a road network. The published Lyon matrices are "
    "not included: this is a synthetic city of one-way streets with their statistics, unless --matrix is given.",
    "Rifki, Chiabaut and Solnon (2020), doi:10.1016/j.tre.2020.102085; Fontaine (2024), PhD thesis, INSA Lyon",
    metric="explicit",
    layout="streets",
    build=build,
    beta=Knob(0.5, "Tightness, from 0 (loosest) to 1. An arrival at t gets the window from β(t-300) to t+300."),
    takes_matrix=True,
)

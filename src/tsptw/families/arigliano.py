"""Arigliano et al. (2019), without their time-dependent speeds."""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Knob, Parameters
from tsptw.model import Instance, distances

SLACK = 40


def build(parameters: Parameters, draws: Draws) -> Instance:
    points = 100 * draws.uniform(parameters.n + 1, 2)
    travel_times = distances(points, parameters.metric)
    tour = draws.tour(parameters.n)
    windows = planting.tightness_windows(planting.arrivals(travel_times, tour), parameters.beta, SLACK)
    return planting.assemble(travel_times, windows, points, parameters.metric, tour)


ARIGLIANO = Family(
    "arigliano",
    "Tight to loose windows in a square (Arigliano et al. 2019).",
    "Windows from tight to loose around a random tour. The published points could not be recovered, so "
    "these are real points in a 100 by 100 square.",
    "Arigliano, Ghiani, Grieco, Guerriero and Plana (2019), doi:10.1016/j.dam.2018.09.017",
    metric="round",
    layout="real square",
    build=build,
    beta=Knob(0.5, "Tightness, from 0 (loosest) to 1. An arrival at t gets the window from β(t-40) to t+40."),
)

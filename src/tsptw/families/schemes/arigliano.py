"""Arigliano et al. (2019)."""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import LAYOUT, Family, Parameter, Settings
from tsptw.families.geometry import Geometry, InstanceArrays
from tsptw.families.rush_hours import PATTERNS, SLACK, in_traffic


def build(settings: Settings, draws: Draws) -> InstanceArrays:
    points, tours = 100 * settings.points(draws), draws.tour(settings.n)
    if settings.traffic:
        return in_traffic(points, tours, settings.traffic, settings.beta, settings.metric)
    geometry = Geometry.at(points, settings.metric)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    return planting.assemble(geometry, planting.tightness_windows(times, settings.beta, SLACK), tours)


ARIGLIANO = Family(
    "arigliano",
    "Tight to loose windows in a square (Arigliano et al. 2019).",
    "Windows from tight to loose around a random tour. The published points could not be recovered, so "
    "these are real points in a 100 by 100 square.",
    "Arigliano, Ghiani, Grieco, Guerriero and Plana (2019), doi:10.1016/j.dam.2018.09.017",
    metric="round",
    stream="real square",
    build=build,
    parameters=(
        Parameter(
            "beta",
            float,
            0.5,
            "Tightness, from 0 (loosest) to 1. An arrival at t gets the window from β(t-40) to t+40.",
            most=1,
        ),
        LAYOUT,
        Parameter("traffic", str, None, f"Rush hours, by Δ and pattern: {', '.join(PATTERNS)}.", choices=(*PATTERNS,)),
    ),
    caveat="The points of arigliano are synthetic; the layout rings is a fit to the published distances.",
)

"""Arigliano et al. (2019)."""

from tsptw.families.rush_hours import PATTERNS, SLACK, in_traffic
from tsptw.families.schemes import LAYOUT, Draws, Geometry, InstanceArrays, Parameter, Settings, planting, scheme

BETA = Parameter("beta", float, 0.5, "From 0 (loose) to 1. An arrival at t gets the window [β(t-40), t+40].", most=1)
TRAFFIC = Parameter("traffic", str, None, f"Rush hours, by Δ and pattern: {', '.join(PATTERNS)}.", choices=(*PATTERNS,))
_CAVEAT = "The points of arigliano are synthetic; the layout rings is a fit to the published distances."


@scheme("round", "real square", BETA, LAYOUT, TRAFFIC, caveat=_CAVEAT)
def arigliano(settings: Settings, draws: Draws) -> InstanceArrays:
    """Tight to loose windows in a square (Arigliano et al. 2019).

    Windows around a random tour. The published points could not be recovered, so these are real points in a 100 by 100
    square. From Arigliano, Ghiani, Grieco, Guerriero and Plana (2019), doi:10.1016/j.dam.2018.09.017.
    """
    points, tours = 100 * settings.points(draws), draws.tour(settings.n)
    if settings.traffic:
        return in_traffic(points, tours, settings.traffic, settings.beta, settings.metric)
    geometry = Geometry.at(points, settings.metric)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    return planting.assemble(geometry, planting.tightness_windows(times, settings.beta, SLACK), tours)

"""Rifki et al. (2020), as Fontaine (2024) made them independent of the time of day."""

import numpy as np

from tsptw.families import streets
from tsptw.families.schemes import Draws, Geometry, InstanceArrays, Parameter, Settings, planting, scheme

BETA = Parameter("beta", float, 0.5, "From 0 (loose) to 1. An arrival at t gets the window [β(t-300), t+300].", most=1)
_CAVEAT = "rifki uses a synthetic street network in place of Lyon's, unless it is given a matrix."
SLACK = 300
_WORKING_DAY = 43_200


@scheme("explicit", "streets", BETA, takes_matrix=True, caveat=_CAVEAT)
def rifki(settings: Settings, draws: Draws) -> InstanceArrays:
    """Tight to loose windows on roads (Rifki et al. 2020).

    Windows around a random tour of a road network. The published Lyon matrices are not included: this is a synthetic
    city of one-way streets with their statistics, unless --matrix is given. From Rifki, Chiabaut and Solnon (2020),
    doi:10.1016/j.tre.2020.102085, and Fontaine (2024), PhD thesis, INSA Lyon.
    """
    if settings.matrix is None:
        addresses, matrices = streets.sample(settings.n + 1, draws)
    else:
        customers = np.sort(draws.tour(len(settings.matrix) - 1)[:, : settings.n])
        nodes = np.pad(customers, ((0, 0), (1, 0)))
        matrices = settings.matrix[nodes[:, :, None], nodes[:, None, :]]
    is_explicit = settings.metric == "explicit"
    geometry = Geometry(None, "explicit", matrices) if is_explicit else Geometry.at(addresses, settings.metric)
    return plant(geometry, draws.tour(settings.n), settings.beta)


def plant(geometry: Geometry, tours: np.ndarray, beta: float) -> InstanceArrays:
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    return planting.assemble(geometry, planting.tightness_windows(times, beta, SLACK), tours, _WORKING_DAY)

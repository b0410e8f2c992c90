"""The AI for TSP competition (2021), without its prizes and its random travel times."""

import numpy as np

from tsptw.families.schemes import (
    LAYOUT,
    Draws,
    Geometry,
    InstanceBatch,
    Parameter,
    Settings,
    planting,
    scheme,
)

WIDTH = Parameter(
    "width",
    int,
    60,
    "A window opens 1 to width before the arrival, and closes 0 to width-1 after it.",
)


@scheme("round", "whole strip", WIDTH._replace(least=1), LAYOUT)
def ai4tsp(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows around a short tour of a strip (AI4TSP 2021).

    Windows around a second-nearest-neighbour tour of integer points in a 200 by 50 strip. From AI4TSP, the AI for TSP
    competition of IJCAI 2021.
    """
    geometry = Geometry.at(
        np.floor((200, 50) * settings.points(draws)), settings.metric
    )
    tours = planting.nearest_tours(geometry.known_points, True, draws.tour(settings.n))
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    release = draws.integers(
        np.maximum(0, np.floor(times) - settings.width), np.floor(times) - 1, settings.n
    )
    deadline = np.ceil(times) + draws.integers(0, settings.width - 1, settings.n)
    return planting.assemble(geometry, np.stack([release, deadline], axis=2), tours)

"""The AI for TSP competition (2021), without its prizes and random travel times."""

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
    name="width",
    kind=int,
    default=60,
    help=(
        "A window opens 1 to width before the arrival, "
        "and closes 0 to width-1 after it."
    ),
    least=1,
)
_STRIP = (200, 50)


@scheme(metric="round", stream="whole strip", parameters=[WIDTH, LAYOUT])
def ai4tsp(settings: Settings, draws: Draws) -> InstanceBatch:
    """Windows around a short tour of a strip (AI4TSP 2021).

    Windows around a second-nearest-neighbour tour of integer points in a 200 by 50
    strip. From AI4TSP, the AI for TSP competition of IJCAI 2021.
    """
    n = settings.n
    points = np.floor(_STRIP * settings.points(draws))
    geometry = Geometry.at(points, settings.metric)
    tours = planting.nearest_tours(points, take_second=True, tie_order=draws.tour(n))
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)

    earliest_release = np.maximum(0, np.floor(times) - settings.width)
    release = draws.integers(earliest_release, np.floor(times) - 1, n)
    deadline = np.ceil(times) + draws.integers(0, settings.width - 1, n)
    return planting.assemble(geometry, planting.windows_of(release, deadline), tours)

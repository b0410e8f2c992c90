"""Langevin et al. (1993)."""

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
    default=40,
    help="Each side of a window is an integer from 1 to width/2.",
    least=2,
)


@scheme(metric="tenths", stream="real square", parameters=[WIDTH, LAYOUT])
def langevin(settings: Settings, draws: Draws) -> InstanceBatch:
    """Narrow windows around a short tour (Langevin et al. 1993).

    Windows around a second-nearest-neighbour tour of real points in a 100 by 100
    square. From Langevin, Desrochers, Desrosiers, Gélinas and Soumis (1993),
    doi:10.1002/net.3230230706.
    """
    points = 100 * settings.points(draws)
    geometry = Geometry.at(points, settings.metric)
    tie_order = draws.tour(settings.n) if settings.layout else None
    tours = planting.nearest_tours(points, take_second=True, tie_order=tie_order)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)

    sides = draws.integers(1, settings.width // 2, settings.n, 2)
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)

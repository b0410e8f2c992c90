"""Dumas et al. (1995), and the wider windows that Gendreau et al. and Ohlmann and Thomas gave them."""

from dataclasses import replace

import numpy as np

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import LAYOUT, Family, Parameter, Settings
from tsptw.families.geometry import Geometry, InstanceArrays

_WIDENING = 100


def build(settings: Settings, draws: Draws, extra_side: int = 0) -> InstanceArrays:
    geometry = Geometry.at(np.floor(50 * settings.points(draws) + 0.5), settings.metric)
    tours = planting.nearest_tours(geometry.points, True, draws.tour(settings.n) if settings.layout else None)
    # The published horizons fit unrounded distances. Where the metric rounds up, the longer arc counts.
    times = planting.arrivals(planting.arcs_along(geometry, tours, at_least_unrounded=True), tours)
    sides = draws.integers(0, settings.width, settings.n, 2) + extra_side
    return planting.assemble(geometry, planting.integer_windows(times, sides), tours)


def build_widened(settings: Settings, draws: Draws) -> InstanceArrays:
    if settings.width <= _WIDENING:
        return build(settings, draws)
    return build(Settings(**vars(settings) | {"width": settings.width - _WIDENING}), draws, _WIDENING // 2)


DUMAS = Family(
    "dumas",
    "Windows around a short tour (Dumas et al. 1995).",
    "Windows around a second-nearest-neighbour tour of whole points in a 50 by 50 square.",
    "Dumas, Desrosiers, Gélinas and Solomon (1995), doi:10.1287/opre.43.2.367",
    metric="floor-repaired",
    stream="small whole square",
    build=build,
    parameters=(
        Parameter("width", int, 40, "Each side of a window is an integer from 0 to width; 40 is the published w40."),
        LAYOUT,
    ),
)
GENDREAU = replace(
    DUMAS,
    name="gendreau",
    headline="Dumas with wide windows (Gendreau et al. 1998).",
    summary="Dumas instances with wide windows, published for 20 to 100 customers.",
    source="Gendreau, Hertz, Laporte and Stan (1998), doi:10.1287/opre.46.3.330",
    build=build_widened,
    parameters=(
        Parameter(
            "width",
            int,
            120,
            "Up to 100, as for dumas. Above, the dumas window of width-100, with 50 more on each side.",
        ),
        LAYOUT,
    ),
)
OHLMANN = replace(
    GENDREAU,
    name="ohlmann",
    headline="Gendreau with many customers (Ohlmann and Thomas 2007).",
    summary="The gendreau scheme, published for 150 and 200 customers.",
    source="Ohlmann and Thomas (2007), INFORMS Journal on Computing 19(1), 80-90",
)

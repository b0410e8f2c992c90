"""One family to train on: each instance draws its own layout, reference tour, window scheme and tightness."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsptw.families.draws import exp, log
from tsptw.families.layouts import LAYOUTS, scatter
from tsptw.families.schemes import (
    LAYOUT,
    Draws,
    Geometry,
    InstanceBatch,
    Settings,
    planting,
    scheme,
)


class ReferenceTour(NamedTuple):
    """What a window scheme works from. Each array has a row an instance, and the last two a column a customer."""

    arc: np.ndarray  # the mean arc of the reference tour
    width: np.ndarray  # the mean width to aim at
    day: np.ndarray  # the length of the reference tour
    times: np.ndarray  # when it arrives
    uniforms: np.ndarray  # two uniform draws


def _around(tour: ReferenceTour) -> tuple[np.ndarray, np.ndarray]:
    """Each side is drawn on its own, as for dumas and pip-hard."""
    return tour.times - tour.width * tour.uniforms[
        0
    ], tour.times + tour.width * tour.uniforms[1]


def _due(tour: ReferenceTour) -> tuple[np.ndarray, np.ndarray]:
    """The deadlines follow the tour and the releases lag ever further behind, as for arigliano."""
    return tour.times * (
        1 - 2 * tour.width / tour.day
    ), tour.times + tour.arc * tour.uniforms[1]


def _opening(tour: ReferenceTour) -> tuple[np.ndarray, np.ndarray]:
    """The windows open along the tour, as for cappart."""
    return tour.times, tour.times + 2 * tour.width * tour.uniforms[1]


def _shifted(tour: ReferenceTour) -> tuple[np.ndarray, np.ndarray]:
    """Much the same width, anywhere over the arrival, as for pip-medium and pip-easy."""
    width = tour.width * (0.75 + 0.5 * tour.uniforms[1])
    earliest, latest = (tour.times - width).clip(min=0), tour.times
    release = earliest + (latest - earliest) * tour.uniforms[0]
    return release, np.maximum(release + width, tour.times)


class Scheme(NamedTuple):
    windows: Callable[[ReferenceTour], tuple[np.ndarray, np.ndarray]]
    weight: float
    narrowest: (
        float  # the mean width at a tightness of 1, in mean arcs of the reference tour
    )
    widest: float  # the same at a tightness of 0


# The mixture. Changing any number here changes the instances of a seed.
LAYOUT_WEIGHTS = dict.fromkeys(LAYOUTS, 1.0) | {"uniform": 4.0}
REFERENCE_WEIGHTS = {"random": 2.0, "second-nearest": 1.0, "nearest": 1.0}
SCHEMES = {
    "around": Scheme(_around, 1.0, 2.0, 70.0),
    "due": Scheme(_due, 1.0, 3.0, 25.0),
    "opening": Scheme(_opening, 1.0, 2.0, 70.0),
    "shifted": Scheme(_shifted, 1.0, 5.0, 70.0),
}
_FULL_SIZE = 50  # below it the widest windows shrink with n, or many would be far longer than the whole tour


@scheme(
    "euclidean",
    "broad",
    LAYOUT._replace(
        default=None, help=f"{LAYOUT.help} By default each instance draws one."
    ),
)
def broad(settings: Settings, draws: Draws) -> InstanceBatch:
    """A broad mix to train on, from trivial to out of reach.

    Each instance draws its own layout, reference tour, window scheme and tightness. All are feasible, and have the
    units and the metric of pip-hard. From tsptw itself; the manual gives the mixture.
    """
    n = settings.n
    layouts = np.array([*LAYOUT_WEIGHTS])[draws.choice(LAYOUT_WEIGHTS.values())]
    references = np.array([*REFERENCE_WEIGHTS])[
        draws.choice(REFERENCE_WEIGHTS.values())
    ]
    layouts = np.full(len(draws), settings.layout) if settings.layout else layouts
    schemes, tightness = (
        draws.choice(one.weight for one in SCHEMES.values()),
        draws.uniform(),
    )
    tours, uniforms = draws.tour(n), draws.uniform(2, n).swapaxes(0, 1)

    points = np.empty((len(draws), n + 1, 2))
    for layout in set(layouts.tolist()):
        points[layouts == layout] = 100 * scatter(
            layout, draws.where(layouts == layout), n + 1
        )
    for reference, second in (("second-nearest", True), ("nearest", False)):
        own = references == reference
        tours[own] = planting.nearest_tours(points[own], second, tours[own])
    geometry = Geometry.at(points, settings.metric)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)

    day = times.max(axis=1, keepdims=True).clip(min=1)
    ranges = [
        (own.narrowest, max(own.narrowest, own.widest * min(1, n / _FULL_SIZE)))
        for own in SCHEMES.values()
    ]
    narrowest, widest = log(np.array(ranges))[schemes].T
    width = day / n * exp(widest + (narrowest - widest) * tightness)[:, None]
    tour = ReferenceTour(day / n, width, day, times, uniforms)
    windows = np.empty((len(draws), n, 2))
    for number, one in enumerate(SCHEMES.values()):
        windows[schemes == number] = np.stack(one.windows(tour), axis=2)[
            schemes == number
        ]
    names = np.array([*SCHEMES])[schemes]
    drawn_columns = {
        "layout": layouts,
        "reference": references,
        "scheme": names,
        "tightness": tightness,
    }
    return planting.assemble(geometry, windows, tours).with_columns(drawn_columns)

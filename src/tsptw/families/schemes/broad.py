"""One family to train on: each instance draws its own layout, reference tour, window scheme and tightness."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsptw.families import planting
from tsptw.families.arithmetic import exp, log
from tsptw.families.draws import Draws
from tsptw.families.family import Family, Parameters
from tsptw.families.geometry import Drawn, Places
from tsptw.families.layouts import LAYOUTS, scatter


class Course(NamedTuple):
    """What a window scheme works from. Each array has a row an instance, and the last two a column a customer."""

    arc: np.ndarray  # the mean arc of the reference tour
    width: np.ndarray  # the mean width to aim at
    day: np.ndarray  # the length of the reference tour
    times: np.ndarray  # when it arrives
    luck: np.ndarray  # two uniform draws


def _around(course: Course) -> tuple[np.ndarray, np.ndarray]:
    """Each side is drawn on its own, as for dumas and pip-hard."""
    return course.times - course.width * course.luck[0], course.times + course.width * course.luck[1]


def _due(course: Course) -> tuple[np.ndarray, np.ndarray]:
    """The deadlines follow the tour and the releases lag ever further behind, as for arigliano."""
    return course.times * (1 - 2 * course.width / course.day), course.times + course.arc * course.luck[1]


def _opening(course: Course) -> tuple[np.ndarray, np.ndarray]:
    """The windows open along the tour, as for cappart."""
    return course.times, course.times + 2 * course.width * course.luck[1]


def _shifted(course: Course) -> tuple[np.ndarray, np.ndarray]:
    """Much the same width, anywhere over the arrival, as for pip-medium and pip-easy."""
    width = course.width * (0.75 + 0.5 * course.luck[1])
    earliest, latest = (course.times - width).clip(min=0), course.times
    release = earliest + (latest - earliest) * course.luck[0]
    return release, np.maximum(release + width, course.times)


class Scheme(NamedTuple):
    windows: Callable[[Course], tuple[np.ndarray, np.ndarray]]
    weight: float
    narrowest: float  # the mean width at a tightness of 1, in mean arcs of the reference tour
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


def build(parameters: Parameters, draws: Draws) -> Drawn:
    n = parameters.n
    layouts, references = (
        np.array([*table])[draws.choice(table.values())] for table in (LAYOUT_WEIGHTS, REFERENCE_WEIGHTS)
    )
    layouts = np.full(len(draws), parameters.layout) if parameters.layout else layouts
    schemes, tightness = draws.choice(scheme.weight for scheme in SCHEMES.values()), draws.uniform()
    tours, luck = draws.tour(n), draws.uniform(2, n).swapaxes(0, 1)

    points = np.empty((len(draws), n + 1, 2))
    for layout in set(layouts.tolist()):
        points[layouts == layout] = 100 * scatter(layout, draws.where(layouts == layout), n + 1)
    for reference, second in (("second-nearest", True), ("nearest", False)):
        own = references == reference
        tours[own] = planting.nearest_tours(points[own], second, tours[own])
    places = Places.at(points, parameters.metric)
    times = planting.arrivals(planting.arcs_along(places, tours), tours)

    day = times.max(axis=1, keepdims=True).clip(min=1)
    ranges = [(own.narrowest, max(own.narrowest, own.widest * min(1, n / _FULL_SIZE))) for own in SCHEMES.values()]
    narrowest, widest = log(np.array(ranges))[schemes].T
    course = Course(day / n, day / n * exp(widest + (narrowest - widest) * tightness)[:, None], day, times, luck)
    windows = np.empty((len(draws), n, 2))
    for number, scheme in enumerate(SCHEMES.values()):
        windows[schemes == number] = np.stack(scheme.windows(course), axis=2)[schemes == number]
    traits = {
        "layout": layouts,
        "reference": references,
        "scheme": np.array([*SCHEMES])[schemes],
        "tightness": tightness,
    }
    return planting.assemble(places, windows, tours)._replace(traits=traits)


BROAD = Family(
    "broad",
    "A broad mix to train on, from trivial to out of reach.",
    "Each instance draws its own layout, reference tour, window scheme and tightness. All are feasible, and have the "
    "units and the metric of pip-hard.",
    "tsptw itself; docs/families.md has the mixture",
    metric="euclidean",
    stream="broad",
    build=build,
    layout=None,
)

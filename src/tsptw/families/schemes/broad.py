"""One family to train on.

Each instance draws its own layout, reference tour, window scheme and tightness.
"""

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
    """What a window scheme works from. Each array has a row for each instance."""

    # With one column.
    length: np.ndarray
    mean_arc: np.ndarray
    width: np.ndarray  # the mean width of a window to aim at

    # With a column for each customer.
    arrivals: np.ndarray
    release_draws: np.ndarray  # uniform in [0, 1)
    deadline_draws: np.ndarray


def _around(tour: ReferenceTour) -> np.ndarray:
    """Each side is drawn on its own, as for dumas and pip-hard."""
    release = tour.arrivals - tour.width * tour.release_draws
    deadline = tour.arrivals + tour.width * tour.deadline_draws
    return planting.windows_of(release, deadline)


def _due(tour: ReferenceTour) -> np.ndarray:
    """Deadlines follow the tour, and releases lag ever more, as for arigliano."""
    beta = 1 - 2 * tour.width / tour.length
    release = tour.arrivals * beta
    deadline = tour.arrivals + tour.mean_arc * tour.deadline_draws
    return planting.windows_of(release, deadline)


def _opening(tour: ReferenceTour) -> np.ndarray:
    """The windows open along the tour, as for cappart."""
    deadline = tour.arrivals + 2 * tour.width * tour.deadline_draws
    return planting.windows_of(tour.arrivals, deadline)


def _shifted(tour: ReferenceTour) -> np.ndarray:
    """Similar widths, anywhere over the arrival, as for pip-medium and pip-easy."""
    width = tour.width * (0.75 + 0.5 * tour.deadline_draws)
    earliest = (tour.arrivals - width).clip(min=0)
    release = earliest + (tour.arrivals - earliest) * tour.release_draws
    deadline = np.maximum(release + width, tour.arrivals)
    return planting.windows_of(release, deadline)


class Scheme(NamedTuple):
    """A rule that places windows. Widths are in mean arcs of the reference tour."""

    windows: Callable[[ReferenceTour], np.ndarray]
    weight: float
    narrowest: float  # the mean width at a tightness of 1
    widest: float  # the mean width at a tightness of 0


# The mixture. Changing any number here changes the instances of a seed.
LAYOUT_WEIGHTS = dict.fromkeys(LAYOUTS, 1.0) | {"uniform": 4.0}
REFERENCE_WEIGHTS = {"random": 2.0, "second-nearest": 1.0, "nearest": 1.0}
SCHEMES = {
    "around": Scheme(_around, weight=1.0, narrowest=2.0, widest=70.0),
    "due": Scheme(_due, weight=1.0, narrowest=3.0, widest=25.0),
    "opening": Scheme(_opening, weight=1.0, narrowest=2.0, widest=70.0),
    "shifted": Scheme(_shifted, weight=1.0, narrowest=5.0, widest=70.0),
}
# Below this size the widest windows shrink with n. Otherwise many would be far longer
# than the whole tour.
_FULL_SIZE = 50

_DRAWN_LAYOUT = LAYOUT._replace(
    default=None, help=f"{LAYOUT.help} By default each instance draws one."
)


@scheme(metric="euclidean", stream="broad", parameters=[_DRAWN_LAYOUT])
def broad(settings: Settings, draws: Draws) -> InstanceBatch:
    """A broad mix to train on, from trivial to out of reach.

    Each instance draws its own layout, reference tour, window scheme and tightness. All
    are feasible, and have the units and the metric of pip-hard. From tsptw itself; the
    manual gives the mixture.
    """
    n = settings.n
    layouts = _draw_names(LAYOUT_WEIGHTS, draws)
    if settings.layout:
        layouts = np.full(len(draws), settings.layout)
    references = _draw_names(REFERENCE_WEIGHTS, draws)
    schemes = draws.choice(rule.weight for rule in SCHEMES.values())
    tightness = draws.uniform()
    tours = draws.tour(n)
    release_draws, deadline_draws = draws.uniform(2, n).swapaxes(0, 1)

    points = np.empty((len(draws), n + 1, 2))
    for layout in set(layouts.tolist()):
        rows = layouts == layout
        points[rows] = 100 * scatter(layout, draws.where(rows), n + 1)
    geometry = Geometry.at(points, settings.metric)

    for reference in ("second-nearest", "nearest"):
        rows = references == reference
        tours[rows] = planting.nearest_tours(
            points[rows],
            take_second=reference == "second-nearest",
            tie_order=tours[rows],
        )
    arrivals = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    length = arrivals.max(axis=1, keepdims=True).clip(min=1)
    mean_arc = length / n
    tour = ReferenceTour(
        length=length,
        mean_arc=mean_arc,
        width=mean_arc * _widths_in_arcs(schemes, tightness, n)[:, None],
        arrivals=arrivals,
        release_draws=release_draws,
        deadline_draws=deadline_draws,
    )

    windows = np.empty((len(draws), n, 2))
    for index, rule in enumerate(SCHEMES.values()):
        rows = schemes == index
        windows[rows] = rule.windows(tour)[rows]

    drawn_columns = {
        "layout": layouts,
        "reference": references,
        "scheme": np.array(list(SCHEMES))[schemes],
        "tightness": tightness,
    }
    return planting.assemble(geometry, windows, tours).with_columns(drawn_columns)


def _draw_names(weights: dict[str, float], draws: Draws) -> np.ndarray:
    return np.array(list(weights))[draws.choice(weights.values())]


def _widths_in_arcs(schemes: np.ndarray, tightness: np.ndarray, n: int) -> np.ndarray:
    """Interpolate on a logarithmic scale, from a scheme's widest to its narrowest."""
    shrinkage = min(1, n / _FULL_SIZE)
    limits = [
        (rule.narrowest, max(rule.narrowest, rule.widest * shrinkage))
        for rule in SCHEMES.values()
    ]
    log_narrowest, log_widest = log(np.array(limits))[schemes].T
    return exp(log_widest + (log_narrowest - log_widest) * tightness)

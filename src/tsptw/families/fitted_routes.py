"""The routes that a family is fitted to, as flat arrays, and what they share.

A drive is a travel time without service.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsptw.model import (
    Instance,
    Metric,
    euclidean,
    follows_its_metric,
    schedule_and_values,
    with_service,
)

NEIGHBOURS = 3  # how many of its nearest customers are kept for each stop

_MAX_DECIMALS = 3  # values with more are taken to be real numbers
_DECIMAL_TOLERANCE = 1e-9

# Rules of thumb for recognizing a grid of delivery slots. Changing any number here
# changes the instances of a seed.
_CANDIDATE_STEPS = 5  # how many of the most common differences are tried as its step
_LEAST_SHARE_ON_GRID = 0.6  # of the releases
_LEAST_SHARE_OF_BEST = 0.85  # a coarser grid wins if it holds this share of the best's
_GRID_DECIMALS = 6
_GRID_TOLERANCE = 1e-6


class Routes(NamedTuple):
    """Each route lists its depot, and then its customers in the order of its tour.

    Times count from the opening of the route's depot. Checkpoints hold these fields by
    their names, and the family's version depends on their order.
    """

    # One entry for each route.
    sizes: np.ndarray
    openings: np.ndarray
    returns: np.ndarray  # when its tour is back
    driving: np.ndarray  # the sum of the drives from its first customer to its last
    spacing: np.ndarray  # the median distance from a customer to the second nearest
    pace: np.ndarray  # the median drive for a unit of distance

    # One entry for each node of each route.
    windows: np.ndarray
    service: np.ndarray
    arrivals: np.ndarray
    points: np.ndarray | None
    neighbours: np.ndarray  # the nearest customers

    drives: np.ndarray | None  # the matrices, row by row; None if the metric gives them
    metric: Metric
    step: float  # windows move by multiples of this; 0 if they are real numbers

    # How many decimals the values have, or None for real numbers.
    point_decimals: int | None
    drive_decimals: int | None
    window_decimals: int | None


class GivenTimes(NamedTuple):
    """The times of the given routes that the windows of new instances start from."""

    # For each node of each new instance: those of the stop whose window it takes.
    release: np.ndarray
    deadline: np.ndarray
    arrival: np.ndarray

    # For each new instance: those of its route.
    first_wait: np.ndarray  # how long the tour waits at its first customer
    return_time: np.ndarray


class _Route(NamedTuple):
    """The part of `Routes` that belongs to one route."""

    size: int
    opening: float
    return_time: float
    driving: float
    spacing: float
    pace: float
    windows: np.ndarray
    service: np.ndarray
    arrivals: np.ndarray
    points: np.ndarray  # empty unless all routes have points
    neighbours: np.ndarray
    drives: np.ndarray


def routes_of(instances: Sequence[Instance], tours: Sequence[list[int]]) -> Routes:
    """Gather what a fitted family needs of some instances, each with a tour."""
    has_points = all(instance.coordinates is not None for instance in instances)
    routes = [
        _in_tour_order(instance, tour, has_points)
        for instance, tour in zip(instances, tours, strict=True)
    ]
    metric = _common_metric(instances)
    points = np.concatenate([route.points for route in routes])
    drives = np.concatenate([route.drives.ravel() for route in routes])

    customer_windows = [route.windows[1:] for route in routes]
    window_decimals = _decimals(np.concatenate(customer_windows))
    step = _step_of_slots([windows[:, 0] for windows in customer_windows])
    if window_decimals is not None:
        step = max(step, 1 / 10**window_decimals)

    return Routes(
        sizes=np.array([route.size for route in routes]),
        openings=np.array([route.opening for route in routes]),
        returns=np.array([route.return_time for route in routes]),
        driving=np.array([route.driving for route in routes]),
        spacing=np.array([route.spacing for route in routes]),
        pace=np.array([route.pace for route in routes]),
        windows=np.concatenate([route.windows for route in routes]),
        service=np.concatenate([route.service for route in routes]),
        arrivals=np.concatenate([route.arrivals for route in routes]),
        points=points if has_points else None,
        neighbours=np.concatenate([route.neighbours for route in routes]),
        drives=drives if metric == "explicit" else None,
        metric=metric,
        step=step,
        point_decimals=_decimals(points) if has_points else None,
        drive_decimals=_decimals(drives),
        window_decimals=window_decimals,
    )


def _common_metric(instances: Sequence[Instance]) -> Metric:
    """Return the metric that gives all the travel times, or else "explicit"."""
    metrics = {instance.metric for instance in instances}
    if len(metrics) == 1 and all(map(follows_its_metric, instances)):
        return metrics.pop()
    return "explicit"


def _in_tour_order(instance: Instance, tour: list[int], has_points: bool) -> _Route:
    order = np.array([0, *tour])
    if instance.service_times is None:
        service = np.zeros(instance.n + 1)
    else:
        service = instance.service_times[order]
    travel_times = instance.travel_times[np.ix_(order, order)]
    drives = with_service(travel_times, -service).clip(min=0)
    between_customers = np.diagonal(drives, 1)[1:]

    schedule, _ = schedule_and_values(instance, [tour])
    arrivals = schedule.arrivals[0]

    if has_points:
        points = np.asarray(instance.coordinates)[order]
        spacing, pace = _spacing_and_pace(points, drives)
    else:
        points = np.empty((0, 2))
        spacing = pace = 0.0

    return _Route(
        size=instance.n,
        opening=instance.opening,
        return_time=arrivals[-1],
        driving=np.cumsum([0, *between_customers])[-1],  # `sum` promises no order
        spacing=spacing,
        pace=pace,
        windows=instance.windows_since_opening[order].clip(min=0),
        service=service,
        arrivals=np.append(0, arrivals[:-1]),
        points=points,
        neighbours=_nearest_customers(drives),
        drives=drives,
    )


def _nearest_customers(drives: np.ndarray) -> np.ndarray:
    """Return `NEIGHBOURS` customers for each node. A short route repeats some."""
    n = len(drives) - 1
    to_others = np.where(np.eye(n + 1, dtype=bool), np.inf, drives)
    nearest_first = np.argsort(to_others[:, 1:], axis=1, kind="stable") + 1
    ranks = np.arange(NEIGHBOURS) % max(1, n - 1)
    neighbours = nearest_first[:, ranks]
    neighbours[0] = 0  # the depot is never mixed with a customer
    return neighbours


def _spacing_and_pace(points: np.ndarray, drives: np.ndarray) -> tuple[float, float]:
    """Measure one route for the fields of `Routes` that have these names."""
    n = len(points) - 1
    distances = euclidean(points)
    fallback_spacing = distances.max() / n or 1.0

    # The depot counts only if the customers are all in one place.
    if distances[1:, 1:].any():
        distances = distances[1:, 1:]
        drives = drives[1:, 1:]

    # Each sorted row starts with the distance from the node to itself.
    second_nearest = np.sort(distances)[:, min(2, len(distances) - 1)]
    spacing = float(np.median(second_nearest) or fallback_spacing)

    are_apart = distances > 0
    if not are_apart.any():
        return spacing, 0.0
    return spacing, float(np.median(drives[are_apart] / distances[are_apart]))


def _decimals(values: np.ndarray) -> int | None:
    """Return how many decimals the values need, or None if they are real numbers."""
    for decimals in range(_MAX_DECIMALS + 1):
        if np.abs(np.round(values, decimals) - values).max() < _DECIMAL_TOLERANCE:
            return decimals
    return None


def _step_of_slots(releases_by_route: list[np.ndarray]) -> float:
    """Return the step of the grid on which most windows open, or 0 if there is none.

    On a grid, customers share releases, and the shared releases of a route differ by
    multiples of one step. A release of 0 says nothing, and is left out.
    """
    differences: Counter[float] = Counter()
    offsets: list[float] = []  # of the releases, from their route's first shared one
    for all_releases in releases_by_route:
        releases = all_releases[all_releases > 0]
        distinct, counts = np.unique(releases, return_counts=True)
        shared = distinct[counts > 1]
        if len(shared):
            differences.update(np.round(np.diff(shared), _GRID_DECIMALS).tolist())
            offsets += (releases - shared[0]).tolist()

    total = sum(np.count_nonzero(releases) for releases in releases_by_route)
    share_on_grid = {
        step: _count_multiples(np.array(offsets), step) / total
        for step, _ in differences.most_common(_CANDIDATE_STEPS)
        if step > 0
    }
    best_share = max(share_on_grid.values(), default=0)
    least_share = max(_LEAST_SHARE_ON_GRID, _LEAST_SHARE_OF_BEST * best_share)
    steps = [step for step, share in share_on_grid.items() if share >= least_share]
    return max(steps, default=0.0)


def _count_multiples(values: np.ndarray, step: float) -> int:
    quotients = values / step
    is_multiple = np.abs(quotients - np.round(quotients)) < _GRID_TOLERANCE
    return int(np.count_nonzero(is_multiple))

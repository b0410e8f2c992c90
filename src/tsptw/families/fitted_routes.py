"""The routes that a family is fitted to, as flat arrays, and what they have in common."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tsptw.model import (
    Instance,
    euclidean,
    follows_its_metric,
    schedule_and_values,
    with_service,
)

NEIGHBOURS = 3

_MAX_DECIMALS = 3
_ON_GRID = 0.6  # the share of the releases that must lie on a grid of slots


class Routes(NamedTuple):
    """Each route lists its depot and then its customers in the order of its tour. Times count from its opening.

    Checkpoints hold these fields by their names.
    """

    # One entry for each route.
    sizes: np.ndarray
    openings: np.ndarray
    returns: np.ndarray  # when its tour is back
    driving: (
        np.ndarray
    )  # the time from its first customer to its last, without service and waiting
    spacing: np.ndarray  # the typical distance from a customer to the second nearest
    pace: np.ndarray  # travel time for a unit of distance
    # One entry for each node of each route.
    windows: np.ndarray
    service: np.ndarray
    arrivals: np.ndarray
    points: np.ndarray | None
    neighbours: np.ndarray  # the nearest customers
    # The matrices without service, row by row. None if the metric gives them.
    drives: np.ndarray | None
    metric: str
    step: float  # windows move by multiples of this; 0 if they are real numbers
    # How many decimals the values have, or None for real numbers.
    point_decimals: int | None
    drive_decimals: int | None
    window_decimals: int | None


def routes_of(instances: Sequence[Instance], tours: Sequence[list[int]]) -> Routes:
    has_points = all(one.coordinates is not None for one in instances)
    metrics = {
        one.metric if follows_its_metric(one) else "explicit" for one in instances
    }
    metric = metrics.pop() if len(metrics) == 1 else "explicit"
    each = [
        _in_tour_order(one, tour, has_points)
        for one, tour in zip(instances, tours, strict=True)
    ]
    joined = {name: np.concatenate([route[name] for route in each]) for name in each[0]}
    window_decimals = _decimals(
        np.concatenate([route["windows"][1:] for route in each])
    )
    step = _step_of_slots([route["windows"][1:, 0] for route in each])
    drives = joined.pop("drives")
    fields: dict[str, Any] = {"points": None, **joined}
    fields |= {
        "drives": drives if metric == "explicit" else None,
        "drive_decimals": _decimals(drives),
    }
    fields |= {"point_decimals": _decimals(joined["points"]) if has_points else None}
    step = max(step, 0.0 if window_decimals is None else 1 / 10**window_decimals)
    return Routes(**fields, metric=metric, step=step, window_decimals=window_decimals)


def _in_tour_order(
    instance: Instance, tour: list[int], has_points: bool
) -> dict[str, np.ndarray]:
    order, n = np.array([0, *tour]), instance.n
    service = (
        np.zeros(n + 1)
        if instance.service_times is None
        else instance.service_times[order]
    )
    drives = with_service(instance.travel_times[np.ix_(order, order)], -service).clip(
        min=0
    )
    arrivals = schedule_and_values(instance, [tour])[0].arrivals[0]
    nearest = (
        np.argsort(
            drives[:, 1:] + np.where(np.eye(n + 1)[:, 1:], np.inf, 0),
            axis=1,
            kind="stable",
        )
        + 1
    )
    neighbours = nearest[:, np.arange(NEIGHBOURS) % max(1, n - 1)]
    neighbours[0] = 0
    route = {
        "windows": instance.windows_since_opening[order].clip(min=0),
        "service": service,
    }
    route |= {
        "arrivals": np.append(0, arrivals[:-1]),
        "neighbours": neighbours,
        "drives": drives.ravel(),
    }
    spacing = pace = 0.0
    if has_points:
        route["points"] = np.asarray(instance.coordinates)[order]
        distances = euclidean(route["points"])
        first = (
            1 if distances[1:, 1:].any() else 0
        )  # the depot counts only if the customers are all in one place
        apart = distances[first:, first:] > 0
        second_nearest = np.sort(distances[first:, first:])[:, min(2, n - first)]
        spacing = float(np.median(second_nearest) or distances.max() / n or 1.0)
        paces = drives[first:, first:][apart] / distances[first:, first:][apart]
        pace = float(np.median(paces)) if apart.any() else 0.0
    driving = np.cumsum([0, *np.diagonal(drives, 1)[1:]])[-1]
    single = {
        "sizes": n,
        "openings": instance.opening,
        "returns": arrivals[-1],
        "driving": driving,
    }
    return route | {
        name: np.array([value])
        for name, value in {**single, "spacing": spacing, "pace": pace}.items()
    }


def _decimals(values: np.ndarray) -> int | None:
    fits = (
        count
        for count in range(_MAX_DECIMALS + 1)
        if np.abs(np.round(values, count) - values).max() < 1e-9
    )
    return next(fits, None)


def _step_of_slots(releases: list[np.ndarray]) -> float:
    """Return the spacing of the grid on which most windows open, or 0.

    A grid shows in that customers share releases, and that the distinct ones differ by multiples of one step.
    """
    counted = (np.unique(own[own > 0], return_counts=True) for own in releases)
    shared = [values[counts > 1] for values, counts in counted]
    gaps = Counter(
        np.round(np.concatenate([np.diff(own) for own in shared]), 6).tolist()
    )
    by_route = (
        own[own > 0] - anchor[0]
        for own, anchor in zip(releases, shared, strict=True)
        if len(anchor)
    )
    offsets = np.concatenate([np.zeros(0), *by_route])
    total = sum(np.count_nonzero(own) for own in releases)
    multiples = {step: offsets / step for step, _ in gaps.most_common(5) if step}
    shares = {
        step: np.count_nonzero(np.abs(own - np.round(own)) < 1e-6) / total
        for step, own in multiples.items()
    }
    least = max(_ON_GRID, 0.85 * max(shares.values(), default=0))
    return max((step for step, share in shares.items() if share >= least), default=0.0)

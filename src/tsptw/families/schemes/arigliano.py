"""Arigliano et al. (2019), with the traffic that was recovered from their files."""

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
from tsptw.model import (
    Metric,
    Traffic,
    TravelTimeFunction,
    compute_schedule,
    lengths_between,
)

SLACK = 40  # how long after the arrival a window closes

# A pattern is named by the published Δ, in per cent, and a letter. It has a factor on
# the speed of each of the three classes of roads, which applies outside midday.
PATTERNS = {
    "70A": (1, 0.7, 0.95),
    "70B": (0.7, 0.8, 1),
    "80A": (1, 0.8, 0.95),
    "80B": (0.8, 0.9, 1),
    "90A": (1, 0.9, 0.95),
    "90B": (0.9, 0.95, 1),
    "95A": (1, 0.95, 0.98),
    "95B": (0.95, 0.97, 1),
    "98A": (1, 1, 0.98),
    "98B": (0.98, 0.99, 1),
}

# The day has 18 hours of four zones each, and then one zone at full speed. The speed in
# a zone is that of its hour, times the factor of its quarter.
_SPEEDS_BY_HOUR = (
    (1, 0.9, 0.5, 0.33, 0.4, 0.6),
    (0.7, 0.4, 0.33, 0.5, 0.7, 0.8),  # midday
    (0.7, 0.5, 0.6, 0.7, 0.9, 1),
)
_FACTORS_BY_QUARTER = (0.925, 0.85, 0.925, 1)
_MIDDAY_ZONES = slice(24, 48)
_ZONE_LENGTH = 15
_MIN_CLOSING = 1700

# Going outward from the centre, the next class begins after these shares of the
# customers.
_CLASS_LIMITS = (0.63, 0.87)
_CENTRE = 50.0

BETA = Parameter(
    name="beta",
    kind=float,
    default=0.5,
    help="From 0 (loose) to 1. An arrival at t gets the window [β(t-40), t+40].",
    most=1,
)
TRAFFIC = Parameter(
    name="traffic",
    kind=str,
    default=None,
    help=f"Rush hours, by Δ and pattern: {', '.join(PATTERNS)}.",
    choices=tuple(PATTERNS),
)
_CAVEAT = (
    "The points of arigliano are synthetic; "
    "the layout rings is a fit to the published distances."
)


@scheme(
    metric="round",
    stream="real square",
    parameters=[BETA, LAYOUT, TRAFFIC],
    caveat=_CAVEAT,
)
def arigliano(settings: Settings, draws: Draws) -> InstanceBatch:
    """Tight to loose windows in a square (Arigliano et al. 2019).

    Windows around a random tour. The published points could not be recovered, so these
    are real points in a 100 by 100 square. From Arigliano, Ghiani, Grieco, Guerriero
    and Plana (2019), doi:10.1016/j.dam.2018.09.017.
    """
    points = 100 * settings.points(draws)
    tours = draws.tour(settings.n)
    if settings.traffic:
        return _in_traffic(
            points, tours, settings.traffic, settings.beta, settings.metric
        )

    geometry = Geometry.at(points, settings.metric)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    windows = planting.tightness_windows(times, settings.beta, SLACK)
    return planting.assemble(geometry, windows, tours)


def speeds_of(pattern: str) -> np.ndarray:
    """Return the speed of each class of roads in each zone of the day."""
    by_zone = np.append(np.outer(_SPEEDS_BY_HOUR, _FACTORS_BY_QUARTER), 1)
    speeds = np.outer(PATTERNS[pattern], by_zone)
    speeds[:, _MIDDAY_ZONES] = by_zone[_MIDDAY_ZONES]
    return speeds.round(9)


def windows_along(
    travel: TravelTimeFunction, classes: np.ndarray, lengths: np.ndarray, beta: float
) -> np.ndarray:
    """Return the windows along some tours, given the class and length of each arc.

    The arrivals are computed without waiting, and are rounded only at the end.
    """
    times = np.empty(lengths.shape)
    clock = np.zeros(len(lengths))
    for arc in range(lengths.shape[1]):
        clock = travel.unrounded_arrivals(classes[:, arc], lengths[:, arc], clock)
        times[:, arc] = clock

    times = np.ceil(times - planting.ROUNDING_TOLERANCE)
    return planting.tightness_windows(times, beta, SLACK).clip(min=0)


def _in_traffic(
    points: np.ndarray, tours: np.ndarray, pattern: str, beta: float, metric: Metric
) -> InstanceBatch:
    instances, n = tours.shape
    lengths = Geometry(points, "euclidean").all_travel_times()
    classes = _classes_of_nodes(points)
    speeds = speeds_of(pattern)
    zone_starts = _ZONE_LENGTH * np.arange(speeds.shape[1], dtype=float)
    zones = np.column_stack([zone_starts, zone_starts + _ZONE_LENGTH])
    travel = TravelTimeFunction(zones, speeds, opening=0, metric=metric)

    rows = np.arange(instances)[:, None]
    origins = planting.with_depot_column(tours[:, :-1])
    arc_classes = classes[rows, origins]
    arc_lengths = lengths[rows, origins, tours]
    along_tour = windows_along(travel, arc_classes, arc_lengths, beta)
    # Over a long tour, the rounding and the waiting can add up to more than the slack.
    schedule = compute_schedule(
        arc_lengths, along_tour[..., 0], traffic=(travel, arc_classes)
    )
    along_tour[..., 1] = np.maximum(along_tour[..., 1], schedule.starts)

    windows = np.zeros((instances, n + 1, 2))
    windows[rows, tours] = along_tour
    latest_returns = travel.arrivals(classes, lengths[..., 0], windows[..., 1])
    closings = latest_returns.max(axis=1).clip(min=_MIN_CLOSING)
    windows[:, 0, 1] = closings

    traffic = []
    for node_classes, closing in zip(classes, closings, strict=True):
        last_zone = (zone_starts[-1], closing)
        class_matrix = node_classes[:, None].repeat(n + 1, axis=1)
        traffic.append(Traffic([*zones[:-1], last_zone], speeds, class_matrix))
    geometry = Geometry(points, metric, lengths)
    return geometry.with_windows(windows, witnesses=tours, traffic=traffic)


def _classes_of_nodes(points: np.ndarray) -> np.ndarray:
    """Return the class of the arcs that leave each node. The depot has the last one."""
    customers = points[:, 1:]
    from_centre = lengths_between(customers, np.full(2, _CENTRE))
    ranks = from_centre.argsort(kind="stable").argsort(kind="stable")
    classes = np.searchsorted(_CLASS_LIMITS, (ranks + 0.5) / customers.shape[1])
    return planting.with_depot_column(classes, value=len(_CLASS_LIMITS))

"""The traffic of Arigliano et al. (2019), recovered from their files, and their windows under it."""

import numpy as np

from tsptw.families import planting
from tsptw.families.geometry import Geometry, InstanceArrays
from tsptw.model import Traffic, TravelTimeFunction, compute_schedule, lengths_between

# By Δ in per cent and the pattern: the factors on the speeds of the three classes, outside the midday zones.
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
SLACK = 40

_HOURS = (1, 0.9, 0.5, 0.33, 0.4, 0.6, 0.7, 0.4, 0.33, 0.5, 0.7, 0.8, 0.7, 0.5, 0.6, 0.7, 0.9, 1)
_QUARTERS = (0.925, 0.85, 0.925, 1)
_MIDDAY = slice(24, 48)
_ZONE = 15
_RINGS = (0.63, 0.87)  # the shares of the customers, from the middle outward, at which the next class begins
_MIN_CLOSING = 1700


def speeds_of(pattern: str) -> np.ndarray:
    base = np.append(np.outer(_HOURS, _QUARTERS), 1)
    speeds = np.outer(PATTERNS[pattern], base)
    speeds[:, _MIDDAY] = base[_MIDDAY]
    return speeds.round(9)


def windows_along(clock: TravelTimeFunction, classes: np.ndarray, lengths: np.ndarray, beta: float) -> np.ndarray:
    """Return the windows along some tours, one to a row. The arrivals are computed without waiting or rounding."""
    times, now = np.empty(lengths.shape), np.zeros(len(lengths))
    for arc in range(lengths.shape[1]):
        times[:, arc] = now = clock.unrounded_arrivals(classes[:, arc], lengths[:, arc], now)
    return planting.tightness_windows(np.ceil(times - 1e-9), beta, SLACK).clip(min=0)


def in_traffic(points: np.ndarray, tours: np.ndarray, pattern: str, beta: float, metric: str) -> InstanceArrays:
    size, n = tours.shape
    rows, speeds = np.arange(size)[:, None], speeds_of(pattern)
    lengths = Geometry(points, "euclidean").all_travel_times()
    ranks = lengths_between(points[:, 1:], np.full(2, 50.0)).argsort(kind="stable").argsort(kind="stable")
    classes = np.pad(np.searchsorted(_RINGS, (ranks + 0.5) / n), ((0, 0), (1, 0)), constant_values=len(_RINGS))
    zones = _ZONE * (np.arange(speeds.shape[1])[:, None] + np.array([0.0, 1.0]))
    clock, origins = TravelTimeFunction(zones, speeds, 0, metric), np.pad(tours[:, :-1], ((0, 0), (1, 0)))
    arcs = classes[rows, origins], lengths[rows, origins, tours]

    in_order = windows_along(clock, *arcs, beta)
    # Over a long tour, the rounding and the waiting can add up to more than the slack.
    starts = compute_schedule(arcs[1], in_order[..., 0], traffic=(clock, arcs[0])).starts
    in_order[..., 1] = np.maximum(in_order[..., 1], starts)
    windows = np.zeros((size, n + 1, 2))
    windows[rows, tours] = in_order
    windows[:, 0, 1] = clock.arrivals(classes, lengths[..., 0], windows[..., 1]).max(axis=1).clip(min=_MIN_CLOSING)

    traffic = [
        Traffic([*zones[:-1], (zones[-1, 0], closing)], speeds, own[:, None].repeat(n + 1, axis=1))
        for own, closing in zip(classes, windows[:, 0, 1], strict=True)
    ]
    return InstanceArrays(Geometry(points, metric, lengths), windows, tours, traffic=traffic)

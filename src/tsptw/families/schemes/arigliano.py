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
from tsptw.model import Traffic, TravelTimeFunction, compute_schedule, lengths_between

# By Δ in per cent and the pattern: the factors on the speeds of the three classes, outside the midday zones.
_A = {
    70: (1, 0.7, 0.95),
    80: (1, 0.8, 0.95),
    90: (1, 0.9, 0.95),
    95: (1, 0.95, 0.98),
    98: (1, 1, 0.98),
}
_B = {
    70: (0.7, 0.8, 1),
    80: (0.8, 0.9, 1),
    90: (0.9, 0.95, 1),
    95: (0.95, 0.97, 1),
    98: (0.98, 0.99, 1),
}
PATTERNS = {
    f"{delta}{name}": by_delta[delta]
    for delta in _A
    for name, by_delta in (("A", _A), ("B", _B))
}
SLACK = 40

_HOURS = (
    1,
    0.9,
    0.5,
    0.33,
    0.4,
    0.6,
    0.7,
    0.4,
    0.33,
    0.5,
    0.7,
    0.8,
    0.7,
    0.5,
    0.6,
    0.7,
    0.9,
    1,
)
_QUARTERS = (0.925, 0.85, 0.925, 1)
_MIDDAY = slice(24, 48)
_ZONE = 15
_RINGS = (
    0.63,
    0.87,
)  # the shares of the customers, from the middle outward, at which the next class begins
_MIN_CLOSING = 1700


def speeds_of(pattern: str) -> np.ndarray:
    base = np.append(np.outer(_HOURS, _QUARTERS), 1)
    speeds = np.outer(PATTERNS[pattern], base)
    speeds[:, _MIDDAY] = base[_MIDDAY]
    return speeds.round(9)


def windows_along(
    clock: TravelTimeFunction, classes: np.ndarray, lengths: np.ndarray, beta: float
) -> np.ndarray:
    """Return the windows along some tours, one to a row. The arrivals are computed without waiting or rounding."""
    times, now = np.empty(lengths.shape), np.zeros(len(lengths))
    for arc in range(lengths.shape[1]):
        times[:, arc] = now = clock.unrounded_arrivals(
            classes[:, arc], lengths[:, arc], now
        )
    return planting.tightness_windows(np.ceil(times - 1e-9), beta, SLACK).clip(min=0)


def in_traffic(
    points: np.ndarray, tours: np.ndarray, pattern: str, beta: float, metric: str
) -> InstanceBatch:
    size, n = tours.shape
    rows, speeds = np.arange(size)[:, None], speeds_of(pattern)
    lengths = Geometry(points, "euclidean").all_travel_times()
    ranks = (
        lengths_between(points[:, 1:], np.full(2, 50.0))
        .argsort(kind="stable")
        .argsort(kind="stable")
    )
    classes = np.pad(
        np.searchsorted(_RINGS, (ranks + 0.5) / n),
        ((0, 0), (1, 0)),
        constant_values=len(_RINGS),
    )
    zones = _ZONE * (np.arange(speeds.shape[1])[:, None] + np.array([0.0, 1.0]))
    clock, origins = (
        TravelTimeFunction(zones, speeds, 0, metric),
        np.pad(tours[:, :-1], ((0, 0), (1, 0))),
    )
    arcs = classes[rows, origins], lengths[rows, origins, tours]

    in_order = windows_along(clock, *arcs, beta)
    # Over a long tour, the rounding and the waiting can add up to more than the slack.
    starts = compute_schedule(
        arcs[1], in_order[..., 0], traffic=(clock, arcs[0])
    ).starts
    in_order[..., 1] = np.maximum(in_order[..., 1], starts)
    windows = np.zeros((size, n + 1, 2))
    windows[rows, tours] = in_order
    windows[:, 0, 1] = (
        clock.arrivals(classes, lengths[..., 0], windows[..., 1])
        .max(axis=1)
        .clip(min=_MIN_CLOSING)
    )

    traffic = [
        Traffic(
            [*zones[:-1], (zones[-1, 0], closing)],
            speeds,
            own[:, None].repeat(n + 1, axis=1),
        )
        for own, closing in zip(classes, windows[:, 0, 1], strict=True)
    ]
    geometry = Geometry(points, metric, lengths)
    return geometry.with_windows(windows, tours, traffic=traffic)


BETA = Parameter(
    "beta",
    float,
    0.5,
    "From 0 (loose) to 1. An arrival at t gets the window [β(t-40), t+40].",
    most=1,
)
TRAFFIC = Parameter(
    "traffic",
    str,
    None,
    f"Rush hours, by Δ and pattern: {', '.join(PATTERNS)}.",
    choices=(*PATTERNS,),
)
_CAVEAT = "The points of arigliano are synthetic; the layout rings is a fit to the published distances."


@scheme("round", "real square", BETA, LAYOUT, TRAFFIC, caveat=_CAVEAT)
def arigliano(settings: Settings, draws: Draws) -> InstanceBatch:
    """Tight to loose windows in a square (Arigliano et al. 2019).

    Windows around a random tour. The published points could not be recovered, so these are real points in a 100 by 100
    square. From Arigliano, Ghiani, Grieco, Guerriero and Plana (2019), doi:10.1016/j.dam.2018.09.017.
    """
    points, tours = 100 * settings.points(draws), draws.tour(settings.n)
    if settings.traffic:
        return in_traffic(
            points, tours, settings.traffic, settings.beta, settings.metric
        )
    geometry = Geometry.at(points, settings.metric)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    return planting.assemble(
        geometry, planting.tightness_windows(times, settings.beta, SLACK), tours
    )

"""Keeping a tour on time when its instance is rounded to float32."""

from collections.abc import Iterator, Mapping

import numpy as np

from tsptw.model.batch import schedule_in_traffic
from tsptw.model.metrics import lengths_between
from tsptw.model.schedule import compute_schedule
from tsptw.model.tours import arcs_of

_MARGIN = (
    1 + 2.0**-21
)  # a few units in the last place, as programs differ in how they round


def deadlines_needed(
    narrow: Mapping[str, np.ndarray], tours: np.ndarray, is_exact: np.ndarray
) -> np.ndarray:
    """Return the deadline that each node needs if its own is too early for the tour, and else minus infinity.

    Args:
        narrow: a batch in float32.
        tours: one for each instance, filled up with 0, or all -1.
        is_exact: the instances that lost nothing in float32. They stay as they are, unless a tour really is late.
    """
    rows = np.arange(len(tours))[:, None]
    origins, targets = arcs_of(tours.clip(min=0))
    arrivals = np.fmax.reduce(list(_arrivals(narrow, origins, targets)))
    at_risk = (
        arrivals * np.where(is_exact, 1, _MARGIN)[:, None]
        > narrow["time_windows"][rows, targets, 1]
    )
    at_risk &= origins + targets > 0
    needed = np.full(narrow["time_windows"].shape[:2], -np.inf)
    needed[at_risk.nonzero()[0], targets[at_risk]] = arrivals[at_risk] * _MARGIN
    return needed


def _arrivals(
    narrow: Mapping[str, np.ndarray], origins: np.ndarray, targets: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the arrivals as a program may compute them: from the matrix or the points, in either precision."""
    rows, windows = np.arange(len(origins))[:, None], narrow["time_windows"]
    if "traffic_zones" in narrow:
        yield windows[:, :1, 0] + schedule_in_traffic(narrow, origins, targets).arrivals
        return
    # The service and the drive are added one after the other, so each is a step of its own.
    releases = np.stack(
        [windows[rows, origins, 0], windows[rows, targets, 0]], axis=2
    ).reshape(len(rows), -1)
    for kind in (np.float32, np.float64):
        steps = []
        if "travel_times" in narrow:
            steps.append(
                (
                    np.zeros(origins.shape),
                    narrow["travel_times"][rows, origins, targets],
                )
            )
        if (is_euclidean := narrow["metric"] == "euclidean").any():
            points = narrow["coordinates"].astype(kind)
            lengths = np.where(
                is_euclidean[:, None],
                lengths_between(points[rows, origins], points[rows, targets]),
                0,
            )
            steps.append((narrow["service_times"][rows, origins], lengths))
        for service, drive in steps:
            arcs: np.ndarray = (
                np.stack([service, drive], axis=2).reshape(len(rows), -1).astype(kind)
            )
            arcs[:, 0] += windows[:, 0, 0]
            yield compute_schedule(arcs, releases).arrivals[:, 1::2].astype(np.float64)

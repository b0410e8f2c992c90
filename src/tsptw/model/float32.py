"""Rounding a batch to float32 so that its known tours stay on time."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tsptw.model.batch_reading import read_batch
from tsptw.model.evaluation import schedules_of
from tsptw.model.metrics import lengths_between
from tsptw.model.schedule import compute_schedule
from tsptw.model.tours import arcs_of

# The factor by which a deadline must exceed an arrival: a few units in the last place
# of float32, as programs differ in how they round.
_MARGIN = 1 + 2.0**-21
_OF_THE_PROBLEM = ("coordinates", "time_windows", "service_times", "travel_times")


def narrowed(
    batch: Mapping[str, np.ndarray], tours: Sequence[np.ndarray]
) -> dict[str, np.ndarray]:
    """Round a batch, and raise the deadlines that one of the tours would then miss.

    Each array of `tours` has a row for each instance, which is -1 if there is no tour.
    """
    narrow = {
        key: values.astype(np.float32) if values.dtype == np.float64 else values
        for key, values in batch.items()
    }
    known_tours = [own for own in tours if (own >= 0).any()]
    if not known_tours:
        return narrow

    count = len(batch["scale"])
    is_exact = np.ones(count, bool)
    for key in batch.keys() & _OF_THE_PROBLEM:
        is_changed = (narrow[key] != batch[key]) & ~np.isnan(narrow[key])
        is_exact &= ~is_changed.reshape(count, -1).any(axis=1)

    deadlines = narrow["time_windows"][..., 1]
    needed = [deadlines_needed(narrow, own, is_exact) for own in known_tours]
    deadlines[:] = np.max([deadlines, *needed], axis=0)
    return narrow


def deadlines_needed(
    narrow: Mapping[str, np.ndarray], tours: np.ndarray, is_exact: np.ndarray
) -> np.ndarray:
    """Return the deadline that each node needs, or -inf where its own is late enough.

    `narrow` is the batch in float32. `is_exact` marks the instances that rounding has
    not changed: their deadlines are raised only where a tour does arrive late.
    """
    rows = np.arange(len(tours))[:, None]
    origins, targets = arcs_of(tours.clip(min=0))
    arrivals = np.fmax.reduce(list(_arrivals(narrow, origins, targets)))

    margins = np.where(is_exact, 1, _MARGIN)[:, None]
    is_at_risk = arrivals * margins > narrow["time_windows"][rows, targets, 1]
    # A row of -1 has no tour to protect.
    is_at_risk &= tours[:, :1] > 0

    needed = np.full(narrow["time_windows"].shape[:2], -np.inf)
    risky_rows, _ = is_at_risk.nonzero()
    needed[risky_rows, targets[is_at_risk]] = arrivals[is_at_risk] * _MARGIN
    return needed


def _arrivals(
    narrow: Mapping[str, np.ndarray], origins: np.ndarray, targets: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the arrivals as a program may compute them.

    It may use the matrix or the points, in either precision.
    """
    rows = np.arange(len(origins))[:, None]
    windows = narrow["time_windows"]
    if "traffic_zones" in narrow:
        ((_, instances),) = read_batch(narrow).groups
        schedule = schedules_of(instances, rows[:, 0], targets[:, :-1])
        yield windows[:, :1, 0] + schedule.arrivals / narrow["scale"][:, None]
        return

    # The service and the drive are added one after the other, so each is a step.
    releases = _interleaved(windows[rows, origins, 0], windows[rows, targets, 0])
    is_euclidean = narrow["metric"] == "euclidean"
    for precision in (np.float32, np.float64):
        ways = []
        if "travel_times" in narrow:
            drives = narrow["travel_times"][rows, origins, targets]
            ways.append(_interleaved(np.zeros(drives.shape), drives))
        if is_euclidean.any():
            points = narrow["coordinates"].astype(precision)
            lengths = lengths_between(points[rows, origins], points[rows, targets])
            drives = np.where(is_euclidean[:, None], lengths, 0)
            ways.append(_interleaved(narrow["service_times"][rows, origins], drives))
        for way in ways:
            steps: np.ndarray = way.astype(precision)
            steps[:, 0] += windows[:, 0, 0]
            # Every second step ends at a node.
            yield compute_schedule(steps, releases).arrivals[:, 1::2].astype(np.float64)


def _interleaved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.stack([first, second], axis=2).reshape(len(first), -1)

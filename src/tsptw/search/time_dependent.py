"""All that the searches know of traffic: the arrival for a departure, and the latest departure for an arrival.

Where `speeds` is None, Numba drops the look-ups as it compiles, and leaves one addition. Otherwise the matrix holds
each arc's least time, so whatever prunes by the matrix alone stays valid.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.model import Instance

FORWARD = -1

_ROUNDING = 1e-3  # more than float64 can be off in an arrival


class SpeedTables(NamedTuple):
    """Tables by class and tick, up to two ticks past the horizon."""

    lengths: Array
    classes: Array
    covered: Array  # the distance that the class allows by then
    thresholds: Array  # the distance from which an arrival is rounded to the tick
    density: Array  # [class]: buckets to a unit of distance
    ticks_before: (
        Array  # [class, bucket]: how many have their distance in an earlier bucket
    )
    progress: (
        Array  # [tick]: the distance that all arcs together allow by then, on any scale
    )
    mirror: int  # the horizon about which time runs backward, or FORWARD

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self if isinstance(table, np.ndarray))


def speed_tables_of(instance: Instance, customers: Array) -> SpeedTables | None:
    if instance.traffic is None:
        return None
    ticks, kinds = np.arange(instance.span + 3), range(len(instance.traffic.speeds))
    covered, thresholds = np.empty((2, len(kinds), len(ticks)))
    ticks_before, density = (
        np.empty((len(kinds), 2 * len(ticks) + 2), np.int32),
        np.empty(len(kinds)),
    )
    for kind in kinds:
        covered[kind], thresholds[kind] = (
            instance.clock.covered(kind, ticks),
            instance.clock.threshold(kind, ticks),
        )
        density[kind] = 2 * len(ticks) / covered[kind, -1]
        ticks_before[kind] = np.searchsorted(
            covered[kind] * density[kind], np.arange(ticks_before.shape[1])
        )
    arcs = np.ix_(customers, customers)
    lengths, classes = instance.travel_times[arcs], instance.traffic.classes[arcs]
    progress = np.zeros(len(ticks))
    for kind, count in enumerate(np.bincount(classes.ravel())):
        progress += count * covered[kind]
    return SpeedTables(
        lengths, classes, covered, thresholds, density, ticks_before, progress, FORWARD
    )


def min_times(instance: Instance) -> Array:
    """Each arc at the top speed between its origin's release and its target's deadline."""
    assert instance.traffic is not None
    clock, windows = instance.clock, instance.windows_since_opening
    last_zones, speeds = (
        clock.zone_at(windows[:, 1] + 1),
        np.empty(instance.travel_times.shape),
    )
    for origin, first in enumerate(clock.zone_at(windows[:, 0])):
        top_speeds = np.maximum.accumulate(clock.speeds[:, first:], axis=1)
        speeds[origin] = top_speeds[
            instance.traffic.classes[origin], (last_zones - first).clip(min=0)
        ]
    return np.floor(instance.travel_times / speeds + clock.early - _ROUNDING).clip(
        min=0
    )


def mirrored_speeds(speeds: SpeedTables | None, horizon: int) -> SpeedTables | None:
    return speeds and speeds._replace(
        mirror=horizon if speeds.mirror == FORWARD else FORWARD
    )


def with_rescaled_progress(speeds: SpeedTables | None, tick: int) -> SpeedTables | None:
    """With the progress on such a scale that it meets the clock at that tick."""
    return speeds and speeds._replace(
        progress=speeds.progress * (max(tick, 1) / speeds.progress[max(tick, 1)])
    )


@inlined
def progress_by(speeds: SpeedTables | None, time: int) -> float:
    """Return the distance that can be covered by a time, which values a tick of the rush hour less than another."""
    if speeds is None:
        return time
    return speeds.progress[min(time, len(speeds.progress) - 1)]


@inlined
def arrival(
    speeds: SpeedTables | None, origin: int, target: int, arc: int, departure: int
) -> int:
    """`arc` is the entry of the matrix, so an arc that is pruned there stays so."""
    if speeds is None:
        return departure + arc
    return max(departure + arc, _look_up(speeds, origin, target, departure, True))


@inlined
def latest_departure(
    speeds: SpeedTables | None, origin: int, target: int, arc: int, due: int
) -> int:
    if speeds is None:
        return due - arc
    return min(due - arc, _look_up(speeds, origin, target, due, False))


@kernel
def _look_up(
    speeds: SpeedTables, origin: int, target: int, time: int, ahead: bool
) -> int:
    """Look up an arrival or a latest departure. In the reverse network the two are exchanged, as is the node order."""
    is_mirrored, end = speeds.mirror != FORWARD, len(speeds.lengths) - 1
    if is_mirrored:
        origin, target, time = end - target, end - origin, speeds.mirror - time
    kind, length = int64(speeds.classes[origin, target]), speeds.lengths[origin, target]
    if 0 <= time < speeds.covered.shape[1] - 2:  # or else the route is late already
        if ahead != is_mirrored:
            goal = speeds.covered[kind, time] + length
            time = _last_tick_within(speeds, kind, goal)
            time += speeds.thresholds[kind, time + 1] <= goal
        else:
            too_far = speeds.thresholds[kind, time + 1]
            time = _last_tick_within(speeds, kind, too_far - length) + 1
            while (
                time >= 0 and speeds.covered[kind, time] + length >= too_far
            ):  # the very sum that an arrival makes
                time -= 1
    return speeds.mirror - time if is_mirrored else time


@inlined
def _last_tick_within(speeds: SpeedTables, kind: int, distance: float) -> int:
    """From 0 to one past the horizon."""
    bucket = int(
        min(
            max(distance * speeds.density[kind], 0.0),
            speeds.ticks_before.shape[1] - 2.0,
        )
    )
    low, high = (
        max(0, speeds.ticks_before[kind, bucket] - 1),
        int64(speeds.ticks_before[kind, bucket + 1]),
    )
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (
            (middle, high)
            if speeds.covered[kind, middle] <= distance
            else (low, middle)
        )
    return min(low, speeds.covered.shape[1] - 2)

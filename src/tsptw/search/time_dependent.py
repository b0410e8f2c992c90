"""Traffic in the searches: the arrival for a departure, and the reverse.

Each arc has a length and a class, and each class has a speed for each time of the day.
A table gives the distance that a class covers from the opening to each tick. A vehicle
arrives when that distance has grown by the length of its arc.

Where `speeds` is None, Numba drops the look-ups as it compiles, and leaves one
addition. Otherwise the travel matrix holds each arc's least time, so whatever prunes by
the matrix alone stays valid.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.model import Instance

FORWARD = -1  # the `mirror` of tables in which time is not reversed

_ROUNDING = 1e-3  # more than float64 can be off in an arrival
_TICKS_PAST_HORIZON = 2
_BUCKETS_PER_TICK = 2


class SpeedTables(NamedTuple):
    """The tables of one instance, up to two ticks past its horizon."""

    lengths: Array  # [origin, target]
    classes: Array  # [origin, target]
    covered: Array  # [class, tick]: the distance covered since the opening
    # [class, tick]: the distance from which an arrival is rounded to that tick.
    thresholds: Array
    # An index from distances to ticks, in buckets of equal distance.
    density: Array  # [class]: the buckets to a unit of distance
    ticks_before: Array  # [class, bucket]: how many ticks fall into earlier buckets
    # [tick]: `covered`, summed over all arcs. Only its shape matters, not its scale.
    progress: Array
    mirror: int  # the horizon about which time runs backward, or FORWARD

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self if isinstance(table, np.ndarray))


def speed_tables_of(instance: Instance, customers: Array) -> SpeedTables | None:
    """Return the tables for the nodes in this order, or None without traffic."""
    if instance.traffic is None:
        return None
    class_count = len(instance.traffic.speeds)
    ticks = np.arange(instance.span + 1 + _TICKS_PAST_HORIZON)
    buckets = _BUCKETS_PER_TICK * len(ticks)

    covered = np.empty((class_count, len(ticks)))
    thresholds = np.empty((class_count, len(ticks)))
    density = np.empty(class_count)
    ticks_before = np.empty((class_count, buckets + 2), np.int32)
    for arc_class in range(class_count):
        covered[arc_class] = instance.clock.covered(arc_class, ticks)
        thresholds[arc_class] = instance.clock.threshold(arc_class, ticks)
        density[arc_class] = buckets / covered[arc_class, -1]
        bucket_of_tick = covered[arc_class] * density[arc_class]
        ticks_before[arc_class] = np.searchsorted(
            bucket_of_tick, np.arange(buckets + 2)
        )

    arcs = np.ix_(customers, customers)
    classes = instance.traffic.classes[arcs]
    progress = np.zeros(len(ticks))
    for arc_class, arc_count in enumerate(np.bincount(classes.ravel())):
        progress += arc_count * covered[arc_class]

    return SpeedTables(
        lengths=instance.travel_times[arcs],
        classes=classes,
        covered=covered,
        thresholds=thresholds,
        density=density,
        ticks_before=ticks_before,
        progress=progress,
        mirror=FORWARD,
    )


def min_times(instance: Instance) -> Array:
    """Bound the time of each arc from below.

    It is driven at the top speed between its origin's release and its target's
    deadline.
    """
    assert instance.traffic is not None
    clock = instance.clock
    windows = instance.windows_since_opening
    first_zones = clock.zone_at(windows[:, 0])
    last_zones = clock.zone_at(windows[:, 1] + 1)

    speeds = np.empty(instance.travel_times.shape)
    for origin, first_zone in enumerate(first_zones):
        top_speeds = np.maximum.accumulate(clock.speeds[:, first_zone:], axis=1)
        zones_later = (last_zones - first_zone).clip(min=0)
        speeds[origin] = top_speeds[instance.traffic.classes[origin], zones_later]

    times = instance.travel_times / speeds
    return np.floor(times + clock.early - _ROUNDING).clip(min=0)


def mirrored_speeds(speeds: SpeedTables | None, horizon: int) -> SpeedTables | None:
    """Return the tables of the reverse graph, in which time t is `horizon - t`."""
    if speeds is None:
        return None
    return speeds._replace(mirror=horizon if speeds.mirror == FORWARD else FORWARD)


def with_rescaled_progress(speeds: SpeedTables | None, tick: int) -> SpeedTables | None:
    """Scale the progress so that it equals the time at the given tick."""
    if speeds is None:
        return None
    tick = max(tick, 1)
    scale = tick / speeds.progress[tick]
    return speeds._replace(progress=speeds.progress * scale)


@inlined
def progress_by(speeds: SpeedTables | None, time: int) -> float:
    """Return the distance that can be covered by a time.

    It is a clock on which a tick of the rush hour counts for less than another.
    """
    if speeds is None:
        return time
    return speeds.progress[min(time, len(speeds.progress) - 1)]


@inlined
def arrival(
    speeds: SpeedTables | None, origin: int, target: int, arc: int, departure: int
) -> int:
    """Return the arrival at `target` for a departure from `origin`.

    `arc` is the entry of the travel matrix, so an arc that is pruned there stays so.
    """
    if speeds is None:
        return departure + arc
    in_traffic = _look_up(speeds, origin, target, departure, wants_arrival=True)
    return max(departure + arc, in_traffic)


@inlined
def latest_departure(
    speeds: SpeedTables | None, origin: int, target: int, arc: int, due: int
) -> int:
    """Return the latest departure from `origin` that is at `target` by `due`."""
    if speeds is None:
        return due - arc
    in_traffic = _look_up(speeds, origin, target, due, wants_arrival=False)
    return min(due - arc, in_traffic)


@kernel
def _look_up(
    speeds: SpeedTables, origin: int, target: int, time: int, wants_arrival: bool
) -> int:
    """Look up the arrival for a departure, or the latest departure for an arrival.

    In the reverse graph the two are exchanged, and the nodes count from the end.
    """
    is_mirrored = speeds.mirror != FORWARD
    if is_mirrored:
        end = len(speeds.lengths) - 1
        origin, target = end - target, end - origin
        time = speeds.mirror - time
        wants_arrival = not wants_arrival
    arc_class = int64(speeds.classes[origin, target])
    length = speeds.lengths[origin, target]

    # At any other time, the route is late already.
    if 0 <= time < speeds.covered.shape[1] - _TICKS_PAST_HORIZON:
        if wants_arrival:
            goal = speeds.covered[arc_class, time] + length
            time = _last_tick_within(speeds, arc_class, goal)
            if speeds.thresholds[arc_class, time + 1] <= goal:
                time += 1
        else:
            too_far = speeds.thresholds[arc_class, time + 1]
            time = _last_tick_within(speeds, arc_class, too_far - length) + 1
            # This is the very sum that an arrival makes, so both round alike.
            while time >= 0 and speeds.covered[arc_class, time] + length >= too_far:
                time -= 1

    return speeds.mirror - time if is_mirrored else time


@inlined
def _last_tick_within(speeds: SpeedTables, arc_class: int, distance: float) -> int:
    """Return the last tick by which no more than a distance is covered.

    It is a binary search in one bucket. The result is from 0 to one past the horizon.
    """
    last_bucket = speeds.ticks_before.shape[1] - 2.0
    unclipped = distance * speeds.density[arc_class]
    bucket = int(min(max(unclipped, 0.0), last_bucket))

    low = max(0, speeds.ticks_before[arc_class, bucket] - 1)
    high = int64(speeds.ticks_before[arc_class, bucket + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        if speeds.covered[arc_class, middle] <= distance:
            low = middle
        else:
            high = middle
    return min(low, speeds.covered.shape[1] - _TICKS_PAST_HORIZON)

"""The loops behind the families. Each array has one row an instance."""

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel


@kernel
def rank_uniform(keys: Array, starts: Array, tours: Array) -> None:
    """Sort the numbers 1 to n by their keys, stably. Keys that are uniform in [0, 1) take linear time."""
    n = keys.shape[1]
    for row, tour in enumerate(tours):
        key = keys[row]
        starts[:] = 0
        for value in key:
            starts[int(value * n) + 1] += 1
        for bucket in range(n):
            starts[bucket + 1] += starts[bucket]
        for customer in range(n):
            bucket = int(key[customer] * n)
            tour[starts[bucket]] = customer + 1
            starts[bucket] += 1
        for position in range(1, n):
            customer, index = tour[position], position
            while index and key[tour[index - 1] - 1] > key[customer - 1]:
                tour[index] = tour[index - 1]
                index -= 1
            tour[index] = customer


@kernel
def fill_nearest_tours(
    points: Array, take_second: bool, stretches: Array | None, tours: Array
) -> None:
    """Reorder the customers so that each is the nearest, or second nearest, of those left after the one before."""
    for row, tour in enumerate(tours):
        here = measured = 0
        for position in range(len(tour) - 1):
            nearest, second, least, second_least = position, position, np.inf, np.inf
            for index in range(position, len(tour)):
                length = _length(points[row], here, tour[index])
                if stretches is not None:
                    length *= stretches[row, measured]
                    measured += 1
                if length < least:
                    nearest, second, least, second_least = index, nearest, length, least
                elif length < second_least:
                    second, second_least = index, length
            chosen = second if take_second else nearest
            tour[position], tour[chosen] = tour[chosen], tour[position]
            here = tour[position]


@kernel
def measure_arcs(points: Array, origins: Array, targets: Array, lengths: Array) -> None:
    for row in range(len(points)):
        for arc in range(lengths.shape[1]):
            lengths[row, arc] = _length(
                points[row], origins[row, arc], targets[row, arc]
            )


@kernel
def fill_arrivals(arcs: Array, tours: Array, times: Array) -> None:
    for row, tour in enumerate(tours):
        clock = 0.0
        for position, customer in enumerate(tour):
            clock += arcs[row, position]
            times[row, customer - 1] = clock


@kernel
def add_depot(
    ways_back: Array, windows: Array, min_closing: float, all_windows: Array
) -> None:
    for row in range(len(windows)):
        closing = min_closing
        for customer in range(windows.shape[1]):
            closing = max(
                closing, np.ceil(windows[row, customer, 1] + ways_back[row, customer])
            )
            for side in range(2):
                time = windows[row, customer, side]
                all_windows[row, customer + 1, side] = (
                    time if time > 0 else 0.0
                )  # -0.0 would hash differently
        all_windows[row, 0, 0], all_windows[row, 0, 1] = 0.0, closing


@inlined
def _length(points: Array, origin: int, target: int) -> float:
    across, along = (
        points[origin, 0] - points[target, 0],
        points[origin, 1] - points[target, 1],
    )
    return np.sqrt(across * across + along * along)


@kernel
def shrink_until_on_time(
    drives: Array, stays: Array, plan: Array, step: float, scales: Array, windows: Array
) -> None:
    """Lower each scale by up to a tenth, until no window has to move further than its arrival has moved."""
    for row in range(len(drives)):
        for _ in range(5):
            if not _follow_tour(
                drives[row], scales[row], stays[row], plan[row], step, windows[row]
            ):
                break
            scales[row] *= 0.98


@kernel
def follow_tours(
    drives: Array, service: Array, plan: Array, step: float, windows: Array
) -> None:
    for row in range(len(drives)):
        _follow_tour(drives[row], 1.0, service[row], plan[row], step, windows[row])


@inlined
def _follow_tour(
    drives: Array,
    scale: float,
    service: Array,
    plan: Array,
    step: float,
    windows: Array,
) -> bool:
    """Move each planned window by as many steps as the arrival has moved, so that the tour 0, 1, ..., n is on time.

    Return whether a window had to move further than that.
    """
    nodes, now, was_late, earliest = len(drives), 0.0, False, np.inf
    for stop in range(1, nodes):
        earliest = min(earliest, plan[stop, 0])
    for stop in range(1, nodes):
        release, deadline, planned = plan[stop, 0], plan[stop, 1], plan[stop, 2]
        now += scale * drives[stop - 1] + service[stop - 1]
        if (
            stop == 1
        ):  # the day starts as late as the given one did, whichever stop is first now
            now, planned = now + plan[0, 0], max(planned, release)
            earliest = min(earliest, _in_steps(now - planned, step) + release)
        shift = _in_steps(now - planned, step)
        if release > 0:
            shift = max(shift, _at_least_in_steps(max(earliest, 0.0) - release, step))
        if now > deadline + shift:
            was_late = True
            shift = _at_least_in_steps(now - deadline, step)
        windows[stop, 0] = max(release + shift, 0.0) if release > 0 else 0.0
        windows[stop, 1] = max(deadline + shift, now)
        now = max(now, windows[stop, 0])
    now += scale * drives[nodes - 1] + service[nodes - 1]
    shift = _in_steps(now - plan[0, 2], step)
    shift = max(shift, _at_least_in_steps(now - plan[0, 1], step))
    windows[0, 0], windows[0, 1] = 0.0, max(plan[0, 1] + shift, now)
    for stop in range(1, nodes):
        if (
            plan[stop, 0] == 0 and plan[stop, 1] >= plan[0, 1]
        ):  # a stop without a window still has none
            windows[stop, 1] = windows[0, 1]
    return was_late


@inlined
def _in_steps(time: float, step: float) -> float:
    return np.floor(time / step + 0.5) * step if step else time


@inlined
def _at_least_in_steps(time: float, step: float) -> float:
    return np.ceil(time / step) * step if step else time

"""The loops behind a fitted family: they move the given windows with a new tour.

Arrays have a row for each instance. Its tour is 0, 1, ..., n, and `drives[row, k]` is
the travel time from stop k to the next one, without service. Windows move by multiples
of `step`, or by any amount if that is 0.
"""

import numpy as np

from tsptw.families.fitted_routes import GivenTimes
from tsptw.jit.decorators import Array, inlined, kernel

# Together, these shorten a tour by at most a tenth. They are part of every seed's
# instances, so they cannot change.
_SHRINK_FACTOR = 0.98
_MAX_SHRINKS = 5


@kernel
def shrink_until_on_time(
    drives: Array,
    service: Array,
    given: GivenTimes,
    step: float,
    scales: Array,
    windows: Array,
) -> None:
    """Lower each scale until no window has to move further than its arrival has."""
    for row in range(len(drives)):
        for _ in range(_MAX_SHRINKS):
            was_late = _follow_tour(
                row, drives[row], scales[row], service[row], given, step, windows[row]
            )
            if not was_late:
                break
            scales[row] *= _SHRINK_FACTOR


@kernel
def follow_tours(
    drives: Array, service: Array, given: GivenTimes, step: float, windows: Array
) -> None:
    """Fill in windows that make each tour feasible."""
    for row in range(len(drives)):
        _follow_tour(row, drives[row], 1.0, service[row], given, step, windows[row])


@inlined
def _follow_tour(
    row: int,
    drives: Array,
    scale: float,
    service: Array,
    given: GivenTimes,
    step: float,
    windows: Array,
) -> bool:
    """Move each given window of one instance as far as the arrival has moved.

    Where the tour would then be late, the window moves further. Return whether that
    happened at any customer.
    """
    nodes = len(drives)
    earliest_release = np.inf
    for stop in range(1, nodes):
        earliest_release = min(earliest_release, given.release[row, stop])

    clock = 0.0
    was_late = False
    for stop in range(1, nodes):
        release = given.release[row, stop]
        deadline = given.deadline[row, stop]
        given_arrival = given.arrival[row, stop]
        clock += scale * drives[stop - 1] + service[stop - 1]
        if stop == 1:
            # The day starts as late as the given one did, whichever stop is first now.
            clock += given.first_wait[row]
            given_arrival = max(given_arrival, release)
            first_release = _rounded(clock - given_arrival, step) + release
            earliest_release = min(earliest_release, first_release)

        shift = _rounded(clock - given_arrival, step)
        if release > 0:  # no window moves to before the earliest release
            least_shift = _rounded_up(max(earliest_release, 0.0) - release, step)
            shift = max(shift, least_shift)
        if clock > deadline + shift:
            was_late = True
            shift = _rounded_up(clock - deadline, step)

        windows[stop, 0] = max(release + shift, 0.0) if release > 0 else 0.0
        windows[stop, 1] = max(deadline + shift, clock)
        clock = max(clock, windows[stop, 0])

    # The depot's deadline moves with the return in the same way.
    clock += scale * drives[nodes - 1] + service[nodes - 1]
    closing = given.deadline[row, 0]
    shift = _rounded(clock - given.return_time[row], step)
    shift = max(shift, _rounded_up(clock - closing, step))
    windows[0, 0] = 0.0
    windows[0, 1] = max(closing + shift, clock)

    # A stop that was open all day stays so.
    for stop in range(1, nodes):
        if given.release[row, stop] == 0 and given.deadline[row, stop] >= closing:
            windows[stop, 1] = windows[0, 1]
    return was_late


@inlined
def _rounded(time: float, step: float) -> float:
    return np.floor(time / step + 0.5) * step if step else time


@inlined
def _rounded_up(time: float, step: float) -> float:
    return np.ceil(time / step) * step if step else time

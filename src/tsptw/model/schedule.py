"""The schedules of tours, and their values. Arrays have a row for each tour.

All times count from the depot's opening.
"""

from typing import NamedTuple

import numpy as np

from tsptw.model.traffic import TravelTimeFunction

ArcsInTraffic = tuple[TravelTimeFunction, np.ndarray]  # with the class of each arc


class Schedule(NamedTuple):
    """It has a column for each customer in the tour's order, and one for the return."""

    arcs: np.ndarray  # the travel time to each stop
    arrivals: np.ndarray
    starts: np.ndarray  # of the service


class TourValues(NamedTuple):
    makespan: np.ndarray
    duration: np.ndarray
    travel_time: np.ndarray
    lateness: np.ndarray
    departure: np.ndarray
    delays: np.ndarray  # for each stop; 0 if it is within the tolerance


def compute_schedule(
    arcs: np.ndarray,
    releases: np.ndarray,
    departure: float = 0.0,
    traffic: ArcsInTraffic | None = None,
) -> Schedule:
    """Compute when each stop is reached and served, in the precision of `arcs`.

    `arcs` has the travel time to each stop or, with `traffic`, the length of that arc.
    """
    from tsptw.model.kernels import schedule_arcs  # keeps Numba out of `--help`

    arcs = np.array(arcs, order="C")
    releases = np.array(releases, arcs.dtype, order="C")
    tours, stops = arcs.shape
    arrivals = np.empty_like(arcs)
    starts = np.empty_like(arcs)
    now = np.full(tours, departure, arcs.dtype)  # the kernel moves it on

    if traffic is None:
        schedule_arcs(arcs, releases, 0, stops, now, arrivals, starts)
    else:
        # An arc's travel time is known only once the stop before it is scheduled.
        clock, classes = traffic
        for stop in range(stops):
            arcs[:, stop] = clock.arrivals(classes[:, stop], arcs[:, stop], now) - now
            schedule_arcs(arcs, releases, stop, stop + 1, now, arrivals, starts)
    return Schedule(arcs=arcs, arrivals=arrivals, starts=starts)


def tour_values(
    schedule: Schedule,
    deadlines: np.ndarray,
    tolerance: float | np.ndarray,
    departure: float | None,
) -> TourValues:
    """Compute each objective.

    `departure` is that of the schedule. None means that the schedule starts at 0, and
    that the duration is for the best departure.
    """
    is_late = schedule.starts > deadlines + tolerance
    delays = np.where(is_late, schedule.starts - deadlines, 0.0)
    lateness = _row_sums(delays)

    if departure is None:
        departures = np.where(lateness > 0, 0.0, _best_departures(schedule, deadlines))
    else:
        departures = np.full(len(delays), departure)

    returns = schedule.starts[:, -1]
    return TourValues(
        makespan=returns,
        duration=returns - departures,
        travel_time=_row_sums(schedule.arcs),
        lateness=lateness,
        departure=departures,
        delays=delays,
    )


def _best_departures(schedule: Schedule, deadlines: np.ndarray) -> np.ndarray:
    """Leaving later saves waiting, until none is left or a deadline is reached."""
    waited = (schedule.starts - schedule.arrivals).cumsum(axis=1)
    forward_slack = (waited + deadlines - schedule.starts).min(axis=1)
    return np.maximum(np.minimum(waited[:, -1], forward_slack), 0.0)


def _row_sums(rows: np.ndarray) -> np.ndarray:
    """Add from left to right, which gives the same bits for any shape and machine."""
    return rows.cumsum(axis=1)[:, -1]

"""Computing the schedules of tours. Outside the searches, no other module does. Arrays have a row for each tour."""

from typing import Any, NamedTuple

import numpy as np

from tsptw.model.traffic import TravelTimeFunction

ArcsInTraffic = tuple[TravelTimeFunction, np.ndarray]  # with the class of each arc


class Schedule(NamedTuple):
    """With a column for each stop after the departure, in time since the depot's opening."""

    arcs: np.ndarray  # the travel time to each stop
    arrivals: np.ndarray
    starts: np.ndarray  # the start of service


class TourValues(NamedTuple):
    """In time since the depot's opening."""

    makespan: np.ndarray
    duration: np.ndarray
    travel_time: np.ndarray
    lateness: np.ndarray
    departure: np.ndarray
    delays: np.ndarray  # by stop; 0 within the tolerance


def compute_schedule(
    arcs: np.ndarray,
    releases: np.ndarray,
    departure: float = 0.0,
    traffic: ArcsInTraffic | None = None,
) -> Schedule:
    """In the precision of `arcs`. With `traffic`, a travel-time function and the arcs' classes, those are lengths."""
    from tsptw.model.kernels import schedule_arcs  # keeps Numba out of `--help`

    arcs, releases = (
        np.array(arcs, order="C"),
        np.array(releases, arcs.dtype, order="C"),
    )
    arrivals, starts, now = (
        np.empty_like(arcs),
        np.empty_like(arcs),
        np.full(len(arcs), departure, arcs.dtype),
    )
    if traffic is None:
        schedule_arcs(arcs, releases, 0, arcs.shape[1], now, arrivals, starts)
    else:
        clock, classes = traffic
        for stop in range(arcs.shape[1]):
            arcs[:, stop] = clock.arrivals(classes[:, stop], arcs[:, stop], now) - now
            schedule_arcs(arcs, releases, stop, stop + 1, now, arrivals, starts)
    return Schedule(arcs, arrivals, starts)


def tour_values(
    schedule: Schedule, deadlines: np.ndarray, tolerance: Any, departure: float | None
) -> TourValues:
    """Compute each objective. Without a `departure`, the tours left at 0, and the duration is for the best one."""
    arcs, arrivals, starts = schedule
    delays = np.where(starts > deadlines + tolerance, starts - deadlines, 0.0)
    lateness, back = _sums(delays), starts[:, -1]
    if departure is None:
        # A later departure removes waiting, until none is left or a deadline is reached.
        waited = (starts - arrivals).cumsum(axis=1)
        spare = np.minimum(waited[:, -1], (waited + deadlines - starts).min(axis=1))
        departures = np.where(lateness > 0, 0.0, np.maximum(spare, 0.0))
    else:
        departures = np.full(len(arcs), departure)
    return TourValues(
        back, back - departures, _sums(arcs), lateness, departures, delays
    )


def _sums(rows: np.ndarray) -> np.ndarray:
    """From left to right, which gives the same bits for any shape and on every machine."""
    return rows.cumsum(axis=1)[:, -1]

"""What a tour is worth, in float64 and in the instance's own units."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tsptw.errors import InputError, require_number
from tsptw.model.instance import Instance, checked_tour

OBJECTIVES = ("makespan", "duration", "travel_time")


@dataclass(frozen=True)
class Evaluation:
    """A tour's value under each objective.

    Attributes:
        feasible: whether every deadline is met, the depot's included.
        makespan: the time of return to the depot.
        duration: the time away from the depot, when leaving at `departure`.
        travel_time: the time spent on arcs, without waiting.
        lateness: the sum of the delays past deadlines; 0 for a feasible tour.
        departure: the earliest departure that gives the least duration, unless one was given. With traffic it is
            the opening.
    """

    feasible: bool
    makespan: float
    duration: float
    travel_time: float
    lateness: float
    departure: float


def timetable(instance: Instance, tour: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """When a tour reaches each customer and then the depot, and when service starts there, since the opening."""
    stops = np.array([0, *tour, 0])
    arrivals, starts = [], [0.0]
    arcs, releases = instance.times_along(stops), instance.windows_since_opening[stops[1:], 0]
    for arc, release in zip(arcs.tolist(), releases.tolist(), strict=True):
        arrivals.append(starts[-1] + arc)
        starts.append(max(arrivals[-1], release))
    return np.array(arrivals), np.array(starts[1:])


def evaluate(instance: Instance, tour: ArrayLike, departure: float | None = None) -> Evaluation:
    """Drive a tour, which lists the customers only, leaving at `departure` or when the depot opens."""
    stops = np.array([0, *checked_tour(tour, instance.n), 0])
    opening = instance.opening
    start = 0.0 if departure is None else require_number("departure", departure, opening) - opening
    if instance.traffic and start % 1:
        raise InputError(f"With traffic, times are whole, and so is the departure; it is {departure}.")
    arcs = instance.times_along(stops, start).tolist()
    tolerance = instance.tolerance + (math.ulp(opening + start) if start and opening else 0)

    clock, driven, waited, lateness, spare = start, 0.0, 0.0, 0.0, np.inf
    for arc, (release, deadline) in zip(arcs, instance.windows_since_opening[stops[1:]].tolist(), strict=True):
        driven += arc
        clock += arc
        if clock < release:
            waited += release - clock
            clock = release
        if clock > deadline + tolerance:
            lateness += clock - deadline
        spare = min(spare, waited + deadline - clock)

    if departure is None and not lateness and not instance.traffic:
        # Leaving later trades waiting away, until none is left or a deadline is hit.
        start += max(0.0, min(waited, spare))
    return Evaluation(not lateness, opening + clock, clock - start, driven, lateness, opening + start)

"""Evaluating a tour, in float64 and in the instance's own units."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.instance import Instance
from tsptw.model.instance_batch import InstanceBatch
from tsptw.model.schedule import Schedule, TourValues, compute_schedule, tour_values
from tsptw.model.tours import arcs_of, checked_tour
from tsptw.model.traffic import TravelTimeFunction
from tsptw.support import InputError, require_number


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


def evaluate(
    instance: Instance, tour: ArrayLike, departure: float | None = None
) -> Evaluation:
    """Return whether a tour is on time, and its value under each objective.

    Args:
        instance: the problem.
        tour: the customers in order, without the depot.
        departure: when the tour leaves; by default when the depot opens.

    Raises:
        InputError: if the tour does not list each customer once.

    Examples:
        >>> instance = tsptw.Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 20], [0, 9], [0, 4]])
        >>> tsptw.evaluate(instance, [2, 1]).makespan, tsptw.evaluate(instance, [1, 2]).lateness
        (9.0, 3.0)
    """
    tours = np.array([checked_tour(tour, instance.n)])
    if departure is not None:
        departure = (
            require_number("departure", departure, instance.opening) - instance.opening
        )
        if instance.traffic and departure % 1:
            message = f"With traffic, times are integers, and so is the departure, not {instance.opening + departure}."
            raise InputError(message)
    return evaluation_of(
        instance, schedule_and_values(instance, tours, departure)[1], 0
    )


def schedule_and_values(
    instance: Instance, tours: ArrayLike, departure: float | None = None
) -> tuple[Schedule, TourValues]:
    """Compute the schedules and values of tours, one to a row. `departure` is counted from the depot's opening."""
    origins, targets = arcs_of(np.asarray(tours))
    windows, tolerance = instance.windows_since_opening[targets], instance.tolerance
    if departure and instance.opening:  # the departure has a rounding error of its own
        tolerance += math.ulp(instance.opening + departure)
    traffic = (
        None
        if instance.traffic is None
        else (instance.clock, instance.traffic.classes[origins, targets])
    )
    schedule = compute_schedule(
        instance.travel_times[origins, targets],
        windows[..., 0],
        departure or 0.0,
        traffic,
    )
    return schedule, tour_values(
        schedule,
        windows[..., 1],
        tolerance,
        (departure or 0.0) if traffic else departure,
    )


def evaluation_of(instance: Instance, measured: TourValues, row: int) -> Evaluation:
    """Return the evaluation of one of the tours, with times counted from the user's zero."""
    back, duration, travel_time, lateness, departure = (
        float(values[row]) for values in measured[:5]
    )
    opening = instance.opening
    return Evaluation(
        not lateness,
        opening + back,
        duration,
        travel_time,
        lateness,
        opening + departure,
    )


def schedules_of(
    instances: InstanceBatch, rows: np.ndarray, tours: np.ndarray
) -> Schedule:
    """Compute the schedule of each tour on the instance in that one of `rows`."""
    origins, targets = arcs_of(tours)
    arcs = instances.arc_times(rows[:, None], origins, targets)
    releases = instances.windows_since_opening[rows[:, None], targets, 0]
    schedule = compute_schedule(arcs, releases)

    for row in np.flatnonzero(instances.has_traffic).tolist():
        traffic = instances.traffic_of(row)
        assert traffic is not None
        clock = TravelTimeFunction(
            zones=traffic.zones,
            speeds=traffic.speeds,
            opening=instances.openings[row],
            metric=instances.metrics[row],
        )
        own = rows == row
        classes = traffic.classes[origins[own], targets[own]]
        in_traffic = compute_schedule(arcs[own], releases[own], 0.0, (clock, classes))
        for whole, part in zip(schedule, in_traffic, strict=True):
            whole[own] = part
    return schedule

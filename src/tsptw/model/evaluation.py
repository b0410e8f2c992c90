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
        departure: the earliest departure that gives the least duration, unless one was
            given. With traffic it is the opening.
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
        tour: the customers in order. It may have the depot at either end.
        departure: when the tour leaves; by default when the depot opens.

    Raises:
        InputError: if the tour does not list each customer once.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> instance = tsptw.Instance(times, [[0, 20], [0, 9], [0, 4]])
        >>> tsptw.evaluate(instance, [2, 1]).makespan
        9.0
        >>> tsptw.evaluate(instance, [1, 2]).lateness
        3.0
    """
    customers = checked_tour(tour, instance.n)
    if departure is not None:
        departure = _departure_since_opening(instance, departure)
    _, values = schedule_and_values(instance, [customers], departure)
    return evaluation_of(instance, values, row=0)


def schedule_and_values(
    instance: Instance, tours: ArrayLike, departure: float | None = None
) -> tuple[Schedule, TourValues]:
    """Compute the schedules and values of tours, each of which is a row of customers.

    `departure` counts from the depot's opening. Without it, the duration is for the
    best departure.
    """
    origins, targets = arcs_of(np.asarray(tours))
    windows = instance.windows_since_opening[targets]
    tolerance = instance.tolerance
    if departure and instance.opening:  # the departure has a rounding error of its own
        tolerance += math.ulp(instance.opening + departure)

    traffic = None
    if instance.traffic is not None:
        traffic = (instance.clock, instance.traffic.classes[origins, targets])
        # Leaving later would change the travel times, so no better departure is sought.
        departure = departure or 0.0

    schedule = compute_schedule(
        arcs=instance.travel_times[origins, targets],
        releases=windows[..., 0],
        departure=departure or 0.0,
        traffic=traffic,
    )
    values = tour_values(
        schedule=schedule,
        deadlines=windows[..., 1],
        tolerance=tolerance,
        departure=departure,
    )
    return schedule, values


def evaluation_of(instance: Instance, measured: TourValues, row: int) -> Evaluation:
    """Return the evaluation of one of the tours, with times on the user's clock."""
    lateness = float(measured.lateness[row])
    return Evaluation(
        feasible=lateness == 0,
        makespan=instance.opening + float(measured.makespan[row]),
        duration=float(measured.duration[row]),
        travel_time=float(measured.travel_time[row]),
        lateness=lateness,
        departure=instance.opening + float(measured.departure[row]),
    )


def schedules_of(
    instances: InstanceBatch, rows: np.ndarray, tours: np.ndarray
) -> Schedule:
    """Compute the schedules of tours. `rows` has the instance of each tour."""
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
        in_traffic = compute_schedule(
            arcs[own], releases[own], traffic=(clock, classes)
        )
        schedule.arcs[own] = in_traffic.arcs
        schedule.arrivals[own] = in_traffic.arrivals
        schedule.starts[own] = in_traffic.starts
    return schedule


def _departure_since_opening(instance: Instance, departure: float) -> float:
    opening = instance.opening
    since_opening = require_number("departure", departure, least=opening) - opening
    if instance.traffic and since_opening % 1:
        raise InputError(
            "With traffic, times are integers, and so is the departure, "
            f"not {opening + since_opening}."
        )
    return since_opening

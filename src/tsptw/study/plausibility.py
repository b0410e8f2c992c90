"""Checks of a table's routes against common sense, which notice any kind of misreading.

Somebody has driven these routes or plans to, so an absurd route is far more likely to
be misread than to be meant.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tsptw.formats.notes import Guess, Notify, counted
from tsptw.model import Instance, Status, evaluate, schedule_and_values
from tsptw.support import InputError

_MINUTES_IN = {"seconds": 1 / 60, "minutes": 1, "hours": 60}
_DAY = 24 * 60  # minutes
_FAR_TRIP = 120  # minutes to the nearest stop, from a depot that is far away
_FAR_RATIO = 10  # and so many times the usual trip between the stops
_FAR_RATIO_WITHOUT_UNIT = 100
_NO_TRIP = 0.25  # minutes; degrees that are taken as kilometres give less
_VERY_LATE = 60  # minutes
_VERY_LATE_SHARE = 0.25  # of the tour's duration, if times have no unit

# Of a large log, an evenly spaced sample is kept, of at most so many routes and arcs.
_MAX_ROUTES = 1000
_MAX_ARCS = 2_000_000
# The searches are limited by their work, so that they end alike on every machine.
_WORK_IN_ALL = 2_000_000
_MORE_WORK_PER_STOP = 10  # of the whole log
_WORK_PER_SEARCH = 100_000
_WORK_FOR_A_CAUSE = 500_000

_INFEASIBLE = "there is no feasible tour"


def with_checks(instances: Iterable[Instance], notify: Notify) -> Iterator[Instance]:
    """Pass the instances on, and after the last one report what is implausible."""
    checks = PlausibilityChecks()
    for instance in instances:
        checks.add(instance)
        yield instance
    checks.report(notify)


class PlausibilityChecks:
    """Keeps routes as they are read, and examines them when the reading is over.

    By then the table has left the memory, which the search would otherwise add to.
    """

    def __init__(self) -> None:
        self._sample: list[Instance] = []
        self._step = 1  # between the routes of the sample
        self._arcs = 0
        self._routes = 0
        self._work = _WORK_IN_ALL

    def add(self, instance: Instance) -> None:
        if instance.source is None or not instance.source.plan:
            return  # it is not from a table

        if self._routes % self._step == 0:
            self._sample.append(instance)
            self._arcs += instance.travel_times.size
        self._routes += 1
        self._work += _MORE_WORK_PER_STOP * instance.n

        is_too_large = len(self._sample) > _MAX_ROUTES or self._arcs > _MAX_ARCS
        if is_too_large and len(self._sample) > 1:
            self._sample = self._sample[::2]
            self._step *= 2
            self._arcs = sum(kept.travel_times.size for kept in self._sample)

    def report(self, notify: Notify) -> None:
        examined, infeasible = self._searched()
        cases = {
            text: [instance for instance in examined if check(instance)]
            for text, check in _QUICK_CHECKS.items()
        }
        cases[_INFEASIBLE] = infeasible

        among = counted(len(examined), "route")
        if len(examined) < self._routes:
            among += f", a sample of all {self._routes:,},"
        for text, instances in cases.items():
            if not instances:
                continue
            first = instances[0]
            which = f"The first is {first.name}. " if first.name else ""
            detail = _QUICK_CHECKS.get(text, _why_infeasible)(first)
            notify(
                Guess(
                    f"In {len(instances):,} of {among} {text}, so the table may have "
                    f"been misread. {which}{detail}"
                )
            )

    def _searched(self) -> tuple[list[Instance], list[Instance]]:
        """Return the routes that the work sufficed for, and the infeasible ones."""
        examined = []
        infeasible = []
        work_left = self._work
        for instance in self._sample:
            if work_left <= 0:
                break
            status, work = _status_of(instance)
            work_left -= work
            examined.append(instance)
            if status == "infeasible":
                infeasible.append(instance)
        return examined, infeasible


def _status_of(instance: Instance) -> tuple[Status, int]:
    """Also return the work that it took."""
    by_deadline = np.lexsort(instance.time_windows[1:].T) + 1
    if instance.witness or evaluate(instance, by_deadline).feasible:
        return "feasible", 0

    # Loading the search takes longer than reading most tables, so it waits till here.
    from tsptw.search.feasibility.first_tour import first_tour
    from tsptw.search.ticks import in_ticks

    try:
        best, work = first_tour(in_ticks(instance), [], _WORK_PER_SEARCH)
    except InputError:  # the times cannot be scaled, which solving will say
        return "unknown", 0
    if best.route is not None:
        return "feasible", work
    return "infeasible" if best.proved else "unknown", work


def _minutes_per_unit(instance: Instance) -> float | None:
    return None if instance.time_unit is None else _MINUTES_IN[instance.time_unit]


def _length(instance: Instance, time: float) -> str:
    return f"{time:.4g} {instance.time_unit}" if instance.time_unit else f"{time:.4g}"


def _name_of(instance: Instance, node: int) -> str:
    if instance.stop_names and instance.stop_names[node]:
        return repr(instance.stop_names[node][:40])
    return f"customer {node}" if node else "the depot"


def _trips_of(instance: Instance) -> np.ndarray:
    """Return the travel times without the service."""
    if instance.service_times is None:
        return instance.travel_times
    return (instance.travel_times - instance.service_times[:, None]).clip(min=0)


def _far_depot(instance: Instance) -> str | None:
    trips = _trips_of(instance)
    nearest = trips[0, 1:].min()
    minutes = _minutes_per_unit(instance)
    if minutes is not None and nearest * minutes <= _FAR_TRIP:
        return None
    if minutes is None and instance.n < 3:
        return None

    ratio = _FAR_RATIO_WITHOUT_UNIT if minutes is None else _FAR_RATIO
    if nearest <= ratio * np.median(trips[1:, 1:]):
        return None
    return f"From its depot, the nearest stop takes {_length(instance, nearest)}."


def _no_trips(instance: Instance) -> str | None:
    trips = _trips_of(instance)
    minutes = _minutes_per_unit(instance)
    limit = 0 if minutes is None else _NO_TRIP / minutes
    has_no_trip = instance.n == 1 and not trips.any()  # a single stop, and no depot
    if has_no_trip or trips.max() > limit + instance.tolerance:
        return None
    return f"Its longest trip takes {_length(instance, trips.max())}."


def _long_service(instance: Instance) -> str | None:
    if instance.service_times is None:
        return None
    opening, closing = instance.time_windows[0]
    minutes = _minutes_per_unit(instance)
    day = (
        closing - opening if minutes is None else min(closing - opening, _DAY / minutes)
    )

    node = int(instance.service_times.argmax())
    longest = instance.service_times[node]
    if longest <= day:
        return None
    return (
        f"Its service at {_name_of(instance, node)} takes {_length(instance, longest)}."
    )


def _late_driver(instance: Instance) -> str | None:
    driven = instance.source and instance.source.driven
    if not driven or instance.witness:
        return None

    _, values = schedule_and_values(instance, [driven])
    position = int(values.delays[0].argmax())
    delay = values.delays[0, position]
    minutes = _minutes_per_unit(instance)
    duration = values.duration[0]
    limit = _VERY_LATE_SHARE * duration if minutes is None else _VERY_LATE / minutes
    if delay <= limit:
        return None

    name = _name_of(instance, [*driven, 0][position])
    return f"It reaches {name} {_length(instance, delay)} after the deadline."


def _why_infeasible(instance: Instance) -> str:
    from tsptw.search.feasibility.explain import explain

    explanation = explain(instance, work_limit=_WORK_FOR_A_CAUSE)
    return f"It is infeasible. {explanation.cause}"


# What each check finds in some routes. It returns the details for one, or None.
_QUICK_CHECKS = {
    "the depot is far from all stops": _far_depot,
    "all trips take next to no time": _no_trips,
    "a service is longer than the day": _long_service,
    "the order that was driven is late by far": _late_driver,
}

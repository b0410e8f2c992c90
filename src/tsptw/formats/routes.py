"""A file for several vehicles and its solution, cut into an instance for each route."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice, product
from pathlib import Path

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.finding import FoundFile
from tsptw.formats.notes import Guess, Notify
from tsptw.formats.opening import errors_naming, plain_name
from tsptw.formats.options import ReadOptions
from tsptw.formats.text import read_text
from tsptw.model import (
    WITHOUT_TRAFFIC,
    FileSource,
    Instance,
    evaluate,
    require_supported,
    travel_times_of,
)
from tsptw.support import InputError, option

Routes = dict[str, list[int]]  # the nodes of each route, by its name

SOLUTION = ".sol"

_DIMACS = "the distances cut off at tenths (DIMACS)"
_COST = re.compile(r"^\W*cost\W+(\d{1,15}(?:\.\d+)?)\W*$", re.IGNORECASE | re.MULTILINE)
_ROUTE = re.compile(r"\W*route\W*(\d+)\s*[:=,;](.*)", re.IGNORECASE)


def with_solutions(files: Sequence[FoundFile]) -> list[FoundFile]:
    """Give each file its solution, which has its name with .sol after that or in place of its ending."""
    by_name: dict[tuple[Path, str], Path] = {}
    for folder in filter(Path.is_dir, {file.path.parent for file in files}):
        by_name |= {
            (folder, plain_name(path)): path
            for path in sorted(folder.iterdir(), reverse=True)
        }

    def solution_of(path: Path) -> Path | None:
        names = (plain_name(path) + SOLUTION, Path(plain_name(path)).stem + SOLUTION)
        return min(
            {by_name.get((path.parent, name), path) for name in names} - {path},
            default=None,
        )

    paired = [file._replace(solution=solution_of(file.path)) for file in files]
    solutions = {file.solution for file in paired}
    return [file for file in paired if file.path not in solutions]


def routes_of(
    fleets: Iterator[Instance], file: FoundFile, options: ReadOptions, notify: Notify
) -> Iterator[Instance]:
    fleet_instance, *more = islice(fleets, 2)
    if more:
        raise InputError(
            f"{file.path} holds many fleets, and {option('routes', True)} takes one with its solution."
        )
    require_supported(
        "Cutting a file into routes", WITHOUT_TRAFFIC, fleet_instance.traffic
    )
    if (solution := file.solution) is None:
        raise InputError(
            f"{file.path}: its solution, {file.path.stem}{SOLUTION}, is not beside it."
        )
    with errors_naming(solution):
        text = read_text(solution)
        numberings = _numbered(parse(text), fleet_instance)
    routes = numberings[0]
    if cost := _COST.search(text):
        fleet_instance, routes = _by_cost(cost[1], fleet_instance, numberings, options)
    if unserved := fleet_instance.n - sum(map(len, routes.values())):
        cause = f"{unserved:,} of the {fleet_instance.n:,} customers are on no route, and were left out."
        notify(Guess(f"{solution}: {cause}"))
    for name, route in routes.items():
        # In the order of the file, so that the numbers do not give the route away.
        instance = _subinstance(fleet_instance, nodes := [0, *sorted(route)])
        instance.name, tour = (
            f"{fleet_instance.name}[{name}]",
            np.searchsorted(nodes, route).tolist(),
        )
        instance.source = replace(
            fleet_instance.source or FileSource(), ids=(), plan=""
        )
        instance.time_unit = fleet_instance.time_unit
        instance.time_zero = fleet_instance.time_zero
        if fleet_instance.stop_names:
            instance.stop_names = tuple(fleet_instance.stop_names[one] for one in nodes)
        if (check := evaluate(instance, tour)).feasible:
            instance.witness = tour
        else:
            notify(
                f"{solution}: {name} is late by {check.lateness:.6g}, so its instance has no witness."
            )
        yield instance


def parse(text: str) -> dict[int, list[int]]:
    """The stops of each route, by its number. Other lines are skipped."""
    routes: dict[int, list[int]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if found := _ROUTE.fullmatch(line):
            stops = re.findall(r'[^\s,;"]+', found[2])
            if odd := [stop for stop in stops if not stop.isdecimal() or len(stop) > 9]:
                raise LineError(
                    number, f"{odd[0][:40]!r} is not the number of a customer."
                )
            if int(found[1]) in routes:
                raise LineError(number, f"there is a route {found[1]} already.")
            routes[int(found[1])] = [*map(int, stops)]
    if not any(map(any, routes.values())):
        raise InputError("it has no line like 'Route #1: 4 2 7'.")
    return routes


def _numbered(listed: dict[int, list[int]], instance: Instance) -> list[Routes]:
    """Return each way in which the solution's numbers name nodes, with the one that serves the most customers first.

    They are the file's ids, or else they count the customers from 1, as in VRPLIB.
    """
    ids = instance.source.ids if instance.source else ()
    numbers = (
        [*map(int, ids)]
        if all(map(str.isdecimal, ids)) and len({*ids}) == len(ids)
        else []
    )
    customers = [*range(1, instance.n + 1)]
    if numbers and max(numbers) - min(numbers) == instance.n:
        customers.sort(key=numbers.__getitem__)
    by_count = dict(enumerate([0, *customers]))
    by_id = (
        {0: 0} | {number: node for node, number in enumerate(numbers)}
        if numbers
        else by_count
    )
    visits = Counter(stop for route in listed.values() for stop in route)
    fitting = [nodes for nodes in (by_id, by_count) if visits.keys() <= nodes.keys()]
    faults = [
        f"it lists {stop}, which is no customer"
        for stop in visits
        if not fitting and stop not in by_id
    ]
    repeated = {
        stop: count for stop, count in visits.items() if count > 1 and by_id.get(stop)
    }
    faults += [
        f"customer {stop} is listed {count} times" for stop, count in repeated.items()
    ]
    if faults:
        raise InputError(
            f"it does not fit {instance.name}, which has {instance.n} customers: {faults[0]}."
        )
    numberings = [_trips(listed, nodes) for nodes in fitting]
    return sorted(numberings, key=lambda routes: -sum(map(len, routes.values())))


def _trips(listed: dict[int, list[int]], nodes: dict[int, int]) -> Routes:
    """A return to the depot within a route starts a new trip."""
    routes: Routes = {}
    for number, stops in listed.items():
        trips = [
            [*trip]
            for is_customer, trip in groupby(map(nodes.__getitem__, stops), bool)
            if is_customer
        ]
        routes |= {
            f"route {number}" + f", trip {index}" * (len(trips) > 1): trip
            for index, trip in enumerate(trips, 1)
        }
    return routes


def _by_cost(
    cost: str, instance: Instance, numberings: list[Routes], options: ReadOptions
) -> tuple[Instance, Routes]:
    """Choose the numbering, and if need be the metric, under which the routes have the cost that is stated."""
    tolerance = 0.5001 * 10.0 ** -len(cost.partition(".")[2]) + 1e-9 * float(cost)
    candidates = [instance]
    if (
        instance.coordinates is not None
        and instance.metric != "explicit"
        and not options.metric
    ):
        parts = instance.coordinates, instance.time_windows, "floor-tenths"
        candidates.append(
            Instance.from_coordinates(
                *parts, service_times=instance.service_times, name=instance.name
            )
        )
        candidates[1].source = instance.source and replace(
            instance.source, travel_times=_DIMACS
        )
        candidates[1].stop_names = instance.stop_names
        candidates[1].time_unit = instance.time_unit
    for candidate, routes in product(candidates, numberings):
        if any(
            abs(total - float(cost)) <= tolerance for total in _costs(candidate, routes)
        ):
            if candidate is not instance:
                options.notify(
                    Guess(
                        f"Only {_DIMACS} give the solution's cost, so the metric is floor-tenths."
                    )
                )
            return candidate, routes
    driven = _costs(instance, numberings[0])[0]
    advice = f"If the distances follow another rule, see {option('metric')}."
    options.notify(
        Guess(
            f"The solution states a cost of {cost}, but its routes are {driven:.10g} long. {advice}"
        )
    )
    return instance, numberings[0]


def _costs(instance: Instance, routes: Routes) -> tuple[float, float]:
    """The total travel time of the routes, without and with the service."""
    stops = [stop for route in routes.values() for stop in (0, *route)]
    total = instance.travel_times[stops, [*stops[1:], 0]].sum()
    return total - (
        0 if instance.service_times is None else instance.service_times[stops].sum()
    ), total


def _subinstance(fleet_instance: Instance, nodes: list[int]) -> Instance:
    times, metric = (
        fleet_instance.travel_times[np.ix_(nodes, nodes)],
        fleet_instance.metric,
    )
    per_node = fleet_instance.coordinates, fleet_instance.service_times
    points, service = (None if own is None else own[nodes] for own in per_node)
    if (
        points is None
        or metric == "explicit"
        or not np.array_equal(times, travel_times_of(points, metric, service))
    ):
        metric = "explicit"  # a repaired distance may pass through a customer of another route
    return Instance(
        times,
        fleet_instance.time_windows[nodes],
        coordinates=points,
        metric=metric,
        service_times=service,
    )

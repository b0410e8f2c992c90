"""A solution for several vehicles, with a line such as `Route #1: 4 2 7` for each."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import groupby

from tsptw.formats.errors import LineError
from tsptw.model import Instance
from tsptw.support import InputError

Routes = dict[str, list[int]]  # the nodes of each route, by its name
WrittenRoutes = Mapping[int, list[int]]  # the numbers of each route, by its own number

_COST = re.compile(r"^\W*cost\W+(\d{1,15}(?:\.\d+)?)\W*$", re.IGNORECASE | re.MULTILINE)
_ROUTE = re.compile(r"\W*route\W*(?P<number>\d+)\s*[:=,;](?P<stops>.*)", re.IGNORECASE)
_LONGEST_NUMBER = 9  # digits


def stated_cost(text: str) -> str | None:
    """Return the cost as it is written, since its digits tell how it was rounded."""
    found = _COST.search(text)
    return found[1] if found else None


def parse(text: str) -> WrittenRoutes:
    """Lines that hold no route are skipped."""
    routes: dict[int, list[int]] = {}
    for line_number, line in enumerate(text.splitlines(), 1):
        found = _ROUTE.fullmatch(line)
        if not found:
            continue

        stops = re.findall(r'[^\s,;"]+', found["stops"])
        for stop in stops:
            if not stop.isdecimal() or len(stop) > _LONGEST_NUMBER:
                cause = f"{stop[:40]!r} is not the number of a customer."
                raise LineError(line_number, cause)
        if int(found["number"]) in routes:
            cause = f"there is a route {found['number']} already."
            raise LineError(line_number, cause)
        routes[int(found["number"])] = [int(stop) for stop in stops]

    if not any(any(stops) for stops in routes.values()):
        raise InputError("it has no line like 'Route #1: 4 2 7'.")
    return routes


def numberings(written: WrittenRoutes, instance: Instance) -> list[Routes]:
    """Return each way in which the numbers name nodes, by most customers served.

    They are the file's ids, or else they count the customers from 1, as in VRPLIB.
    """
    ids = _numeric_ids(instance)
    customers = list(range(1, instance.n + 1))
    if ids and max(ids) - min(ids) == instance.n:
        customers.sort(key=lambda node: ids[node])
    by_count = dict(enumerate([0, *customers]))
    by_id = by_count
    if ids:
        by_id = {0: 0} | {number: node for node, number in enumerate(ids)}

    visits = Counter(stop for stops in written.values() for stop in stops)
    fitting = [nodes for nodes in (by_id, by_count) if visits.keys() <= nodes.keys()]
    if not fitting:
        stranger = next(stop for stop in visits if stop not in by_id)
        raise _misfit(instance, f"it lists {stranger}, which is no customer")
    for stop, count in visits.items():
        if count > 1 and by_id.get(stop):
            raise _misfit(instance, f"customer {stop} is listed {count} times")

    readings = [_trips(written, nodes) for nodes in fitting]
    return sorted(readings, key=customers_served, reverse=True)


def customers_served(routes: Routes) -> int:
    return sum(len(route) for route in routes.values())


def _numeric_ids(instance: Instance) -> list[int]:
    ids = instance.source.ids if instance.source else ()
    are_distinct_numbers = all(map(str.isdecimal, ids)) and len(set(ids)) == len(ids)
    return [int(text) for text in ids] if are_distinct_numbers else []


def _misfit(instance: Instance, fault: str) -> InputError:
    return InputError(
        f"it does not fit {instance.name}, which has {instance.n} customers: {fault}."
    )


def _trips(written: WrittenRoutes, nodes: Mapping[int, int]) -> Routes:
    """A return to the depot within a route starts a new trip."""
    routes = {}
    for number, stops in written.items():
        runs = groupby((nodes[stop] for stop in stops), key=lambda node: node != 0)
        trips = [list(run) for is_customer, run in runs if is_customer]
        for index, trip in enumerate(trips, 1):
            suffix = f", trip {index}" if len(trips) > 1 else ""
            routes[f"route {number}{suffix}"] = trip
    return routes

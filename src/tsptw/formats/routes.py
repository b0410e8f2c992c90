"""A file for several vehicles and its solution, cut into an instance for each route."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.opening import FoundFile, errors_naming, plain_name
from tsptw.formats.options import Notify
from tsptw.formats.text import LineError, read_text
from tsptw.model import Instance, evaluate
from tsptw.model.capabilities import WITHOUT_TRAFFIC, require_supported
from tsptw.model.metrics import travel_times_of

SOLUTION = ".sol"

_ROUTE = re.compile(r"\W*route\W*(\d+)\s*[:=,;](.*)", re.IGNORECASE)


def with_solutions(files: Sequence[FoundFile]) -> list[FoundFile]:
    """Give each file its solution, which has its name with .sol after that or in place of its ending."""
    by_name: dict[tuple[Path, str], Path] = {}
    for folder in filter(Path.is_dir, {file.path.parent for file in files}):
        by_name |= {(folder, plain_name(path)): path for path in sorted(folder.iterdir(), reverse=True)}

    def solution_of(path: Path) -> Path | None:
        names = (plain_name(path) + SOLUTION, Path(plain_name(path)).stem + SOLUTION)
        return min({by_name.get((path.parent, name), path) for name in names} - {path}, default=None)

    paired = [file._replace(solution=solution_of(file.path)) for file in files]
    solutions = {file.solution for file in paired}
    return [file for file in paired if file.path not in solutions]


def routes_of(fleet_instance: Instance, file: FoundFile, notify: Notify) -> Iterator[Instance]:
    require_supported("Cutting a file into routes", WITHOUT_TRAFFIC, fleet_instance.traffic)
    if (solution := file.solution) is None:
        raise InputError(f"{file.path}: its solution, {file.path.stem}{SOLUTION}, is not beside it.")
    with errors_naming(solution):
        routes = parse(read_text(solution))
        _require_fit(routes, fleet_instance)
    for number, route in routes.items():
        # In the order of the file, so that the numbers do not give the route away.
        instance = _subinstance(fleet_instance, nodes := [0, *sorted(route)])
        instance.name, tour = f"{fleet_instance.name}[route {number}]", np.searchsorted(nodes, route).tolist()
        if (check := evaluate(instance, tour)).feasible:
            instance.witness = tour
        else:
            notify(f"{solution}: route {number} is late by {check.lateness:.6g}, so its instance has no witness.")
        yield instance


def parse(text: str) -> dict[int, list[int]]:
    """The customers of each route that has any, by its number. Other lines, such as the cost, are skipped."""
    routes: dict[int, list[int]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if found := _ROUTE.fullmatch(line):
            stops = re.findall(r'[^\s,;"]+', found[2])
            if odd := [stop for stop in stops if not stop.isdecimal() or len(stop) > 9]:
                raise LineError(number, f"{odd[0][:40]!r} is not the number of a customer.")
            if int(found[1]) in routes:
                raise LineError(number, f"there is a route {found[1]} already.")
            routes[int(found[1])] = np.trim_zeros([*map(int, stops)])
    if not any(routes.values()):
        raise InputError("it has no line like 'Route #1: 4 2 7'.")
    return {number: route for number, route in routes.items() if route}


def _require_fit(routes: dict[int, list[int]], fleet_instance: Instance) -> None:
    visits, customers = Counter(stop for route in routes.values() for stop in route), range(1, fleet_instance.n + 1)
    faults = [
        *(f"it lists {stop}" for stop in visits if stop not in customers),
        *(f"customer {stop} is listed {count} times" for stop, count in visits.items() if count > 1),
        *(f"customer {stop} is on no route" for stop in customers if stop not in visits),
    ]
    if faults:
        raise InputError(
            f"it does not fit {fleet_instance.name}, whose customers are 1 to {fleet_instance.n}: {faults[0]}."
        )


def _subinstance(fleet_instance: Instance, nodes: list[int]) -> Instance:
    times, metric = fleet_instance.travel_times[np.ix_(nodes, nodes)], fleet_instance.metric
    points, service = (
        None if own is None else own[nodes] for own in (fleet_instance.coordinates, fleet_instance.service_times)
    )
    if points is None or metric == "explicit" or not np.array_equal(times, travel_times_of(points, metric, service)):
        metric = "explicit"  # a repaired distance may pass through a customer of another route
    return Instance(times, fleet_instance.time_windows[nodes], coordinates=points, metric=metric, service_times=service)

"""A file for several vehicles and its solution, cut into an instance for each route."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path

import numpy as np

from tsptw.formats.finding import FoundFile
from tsptw.formats.notes import Guess, Notify
from tsptw.formats.opening import errors_naming, plain_name
from tsptw.formats.options import ReadOptions
from tsptw.formats.text import read_text
from tsptw.formats.tours import fleet
from tsptw.formats.tours.fleet import Routes
from tsptw.model import (
    WITHOUT_TRAFFIC,
    FileSource,
    Instance,
    evaluate,
    require_supported,
    travel_times_of,
)
from tsptw.support import InputError, option

_SOLUTION = ".sol"
_DIMACS = "the distances cut off at tenths (DIMACS)"
_HALF_A_DIGIT = 0.5001  # by which a stated cost was rounded, in units of its last digit
_SUMMING_ERROR = 1e-9  # relative


def with_solutions(files: Sequence[FoundFile]) -> list[FoundFile]:
    """Pair each file with its solution: NAME.sol or NAME.ENDING.sol, beside it."""
    neighbours = {
        folder: {plain_name(path): path for path in sorted(folder.iterdir())[::-1]}
        for folder in {file.path.parent for file in files}
        if folder.is_dir()
    }
    paired = [
        file._replace(solution=_solution_of(file.path, neighbours)) for file in files
    ]
    solutions = {file.solution for file in paired}
    return [file for file in paired if file.path not in solutions]


def routes_of(
    fleets: Iterator[Instance], file: FoundFile, options: ReadOptions, notify: Notify
) -> Iterator[Instance]:
    """`notify` gets the notes that name this file's solution."""
    whole, *more = islice(fleets, 2)
    if more:
        raise InputError(
            f"{file.path} holds many fleets, and {option('routes', True)} takes one "
            "with its solution."
        )
    require_supported("Cutting a file into routes", WITHOUT_TRAFFIC, whole.traffic)
    solution = file.solution
    if solution is None:
        raise InputError(
            f"{file.path}: its solution, {file.path.stem}{_SOLUTION}, is not beside it."
        )

    with errors_naming(solution):
        text = read_text(solution)
        numberings = fleet.numberings(fleet.parse(text), whole)
    routes = numberings[0]
    if cost := fleet.stated_cost(text):
        whole, routes = _by_cost(cost, whole, numberings, options)

    unserved = whole.n - fleet.customers_served(routes)
    if unserved:
        notify(
            Guess(
                f"{solution}: {unserved:,} of the {whole.n:,} customers are on no "
                "route, and were left out."
            )
        )

    for name, route in routes.items():
        # In the order of the file, so that the numbers do not give the route away.
        nodes = [0, *sorted(route)]
        instance = _subinstance(whole, nodes)
        instance.name = f"{whole.name}[{name}]"

        tour = np.searchsorted(nodes, route).tolist()
        evaluation = evaluate(instance, tour)
        if evaluation.feasible:
            instance.witness = tour
        else:
            notify(
                f"{solution}: {name} is late by {evaluation.lateness:.6g}, so its "
                "instance has no witness."
            )
        yield instance


def _solution_of(
    path: Path, neighbours: Mapping[Path, Mapping[str, Path]]
) -> Path | None:
    beside = neighbours.get(path.parent, {})
    name = plain_name(path)
    wanted = (name + _SOLUTION, Path(name).stem + _SOLUTION)
    found = {beside[one] for one in wanted if one in beside} - {path}
    return min(found, default=None)


def _by_cost(
    cost: str, instance: Instance, numberings: Sequence[Routes], options: ReadOptions
) -> tuple[Instance, Routes]:
    """Choose the numbering, and if need be the metric, that gives the stated cost."""
    stated = float(cost)
    decimals = len(cost.partition(".")[2])
    tolerance = _HALF_A_DIGIT * 10.0**-decimals + _SUMMING_ERROR * stated

    candidates = [instance]
    if instance.metric != "explicit" and not options.metric:
        candidates.append(_cut_off_at_tenths(instance))

    for candidate, routes in product(candidates, numberings):
        if all(abs(total - stated) > tolerance for total in _costs(candidate, routes)):
            continue
        if candidate is not instance:
            options.notify(
                Guess(
                    f"Only {_DIMACS} give the solution's cost, so the metric is "
                    "floor-tenths."
                )
            )
        return candidate, routes

    length, _ = _costs(instance, numberings[0])
    options.notify(
        Guess(
            f"The solution states a cost of {cost}, but its routes are {length:.10g} "
            f"long. If the distances follow another rule, see {option('metric')}."
        )
    )
    return instance, numberings[0]


def _cut_off_at_tenths(instance: Instance) -> Instance:
    assert instance.coordinates is not None
    other = Instance.from_coordinates(
        instance.coordinates,
        instance.time_windows,
        metric="floor-tenths",
        service_times=instance.service_times,
        name=instance.name,
    )
    other.stop_names = instance.stop_names
    other.time_unit = instance.time_unit
    other.source = replace(instance.source or FileSource(), travel_times=_DIMACS)
    return other


def _costs(instance: Instance, routes: Routes) -> tuple[float, float]:
    """Return the total travel time of the routes, without and with the service."""
    origins = [stop for route in routes.values() for stop in (0, *route)]
    targets = [*origins[1:], 0]
    total = instance.travel_times[origins, targets].sum()
    if instance.service_times is None:
        return total, total
    return total - instance.service_times[origins].sum(), total


def _subinstance(whole: Instance, nodes: list[int]) -> Instance:
    times = whole.travel_times[np.ix_(nodes, nodes)]
    points = None if whole.coordinates is None else whole.coordinates[nodes]
    service = None if whole.service_times is None else whole.service_times[nodes]
    names = whole.stop_names and [whole.stop_names[node] for node in nodes]

    # A repaired distance may pass through a customer of another route.
    follows_metric = (
        points is not None
        and whole.metric != "explicit"
        and np.array_equal(times, travel_times_of(points, whole.metric, service))
    )
    instance = Instance(
        travel_times=times,
        time_windows=whole.time_windows[nodes],
        coordinates=points,
        metric=whole.metric if follows_metric else "explicit",
        service_times=service,
        stop_names=names,
        time_unit=whole.time_unit,
        time_zero=whole.time_zero,
    )
    instance.source = replace(whole.source or FileSource(), ids=(), plan="")
    return instance

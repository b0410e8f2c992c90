"""The folders of Amazon's Last Mile Routing Research Challenge (Merchán et al. 2021).

The files hold thousands of routes, in any order. All but the matrices shrink to a few kilobytes a route, so those are
read first, and then the matrices pass through one at a time.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.fields.assembly import note_left_out
from tsptw.formats.json_stream import entries_of
from tsptw.formats.opening import plain_name
from tsptw.formats.options import ReadOptions, advice_to_ignore
from tsptw.model import Instance
from tsptw.model.instance import require_size

DRIVER = "driver"

_ENDINGS = ("route_data.json", "package_data.json", "travel_times.json", "actual_sequences.json")
_METRES_PER_DEGREE = 111_195
_DECIMALS = 6  # sums of times get back the digits that they were written with
_KNOWN_KEYS = {
    *("date_yyyy_mm_dd", "departure_time_utc", "stops", "lat", "lng", "type"),
    *("time_window", "planned_service_time_seconds"),
}


class ChallengeFiles(NamedTuple):
    routes: Path
    packages: Path
    times: Path
    sequences: Path | None


@dataclass
class _Route:
    departure: datetime
    stops: list[str]  # the station, then the others by their names
    points: np.ndarray
    windows: np.ndarray | None = None
    service: np.ndarray | None = None
    driven: np.ndarray | None = None


def files_of(path: Path) -> ChallengeFiles | None:
    """Return the files of the challenge that belong with this one, if any. They share a prefix, such as `new_`."""
    own = plain_name(path) if path.is_file() else ""
    if (prefix := next((own.removesuffix(ending) for ending in _ENDINGS if own.endswith(ending)), None)) is None:
        return None
    beside = {plain_name(file): file for file in sorted(path.parent.iterdir())}
    missing = [prefix + ending for ending in _ENDINGS[:3] if prefix + ending not in beside]
    if len(missing) > 1:
        return None
    if missing:
        raise InputError(f"{path.parent} has files of Amazon's challenge, but not {missing[0]}.")
    routes, packages, times = (beside[prefix + ending] for ending in _ENDINGS[:3])
    return ChallengeFiles(routes, packages, times, beside.get(prefix + _ENDINGS[3]))


def read(files: ChallengeFiles, options: ReadOptions) -> Iterator[Instance]:
    left_out: dict[str, None] = {}
    routes = dict(_each(files.routes, options, lambda _, entry: _route(entry, left_out)))
    if not routes:
        raise InputError(f"{files.routes}: it holds no route.")

    def for_all(path: Path, parse: Callable[[_Route, Any], Any]) -> Iterator[tuple[str, Any]]:
        seen = set()
        for name, value in _each(path, options, lambda name, entry: parse(_known(routes, name, files), entry)):
            seen.add(name)
            yield name, value
        if missing := [name for name in routes if name not in seen]:
            raise InputError(f"{path}: it lacks the route {missing[0]}. {advice_to_ignore(missing[0])}")

    for name, loads in for_all(files.packages, lambda route, entry: _loads(route, entry, left_out)):
        routes[name].windows, routes[name].service = loads
    for name, driven in for_all(files.sequences, _driven) if files.sequences and options.on_tour else ():
        routes[name].driven = driven
    options.notify(f"Amazon's challenge, with {len(routes):,} routes: times are seconds since each one's departure.")
    note_left_out([*left_out, *options.ignore], options)
    for name, instance in for_all(files.times, lambda route, entry: _instance(route, entry, options.scale or 1)):
        instance.name = name
        if options.on_tour and (driven := routes[name].driven) is not None:
            options.on_tour(instance, DRIVER, driven.tolist())
        yield instance


def _each(path: Path, options: ReadOptions, parse: Callable[[str, Any], Any]) -> Iterator[tuple[str, Any]]:
    """Each route that is not ignored, parsed. An error names the file and the route."""
    seen = set()
    for name, entry in entries_of(path):
        if options.ignores(name):
            continue
        try:
            if name in seen:
                raise InputError("it is there twice.")
            seen.add(name)
            value = parse(name, entry)
        except KeyError as error:
            raise InputError(f"{path}: {name}: {error} is missing. {advice_to_ignore(name)}") from None
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            raise InputError(f"{path}: {name}: {str(error).rstrip('.')}. {advice_to_ignore(name)}") from None
        yield name, value


def _known(routes: dict[str, _Route], name: str, files: ChallengeFiles) -> _Route:
    if name not in routes:
        raise InputError(f"this route is not in {files.routes.name}.")
    return routes[name]


def _fields(entry: Any, left_out: dict[str, None] | None = None) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise InputError(f"{str(entry)[:40]!r} stands where an object should.")
    fields = {key.lower(): value for key, value in entry.items()}
    if left_out is not None:
        left_out.update((key, None) for key in fields if key not in _KNOWN_KEYS)
    return fields


def _route(entry: Any, left_out: dict[str, None]) -> _Route:
    fields = _fields(entry, left_out)
    stops = {name: _fields(stop, left_out) for name, stop in sorted(fields["stops"].items())}
    require_size(len(stops) - 1)
    if blank := [(name, key) for name, stop in stops.items() for key in ("type", "lat", "lng") if stop[key] is None]:
        raise InputError(f"the stop {blank[0][0]} has no value for {blank[0][1]!r}.")
    stations = [name for name, stop in stops.items() if stop["type"].lower() == "station"]
    if len(stations) != 1:
        raise InputError(f"it has {len(stations)} stops of the type Station, and a tour has one depot.")
    order = [*stations, *(name for name in stops if name not in stations)]
    degrees = np.array([[float(stops[name]["lng"]), float(stops[name]["lat"])] for name in order])
    points = (degrees - degrees[0]) * (math.cos(math.radians(degrees[0, 1])), 1) * _METRES_PER_DEGREE
    return _Route(_moment(f"{fields['date_yyyy_mm_dd']} {fields['departure_time_utc']}"), order, points.round(1) + 0.0)


def _loads(route: _Route, entry: Any, left_out: dict[str, None]) -> tuple[np.ndarray, np.ndarray]:
    """A stop's window is what those of its packages have in common, and its service is their sum."""
    if unknown := entry.keys() - route.stops:
        raise InputError(f"there are packages for {min(unknown)}, which is no stop of the route.")

    def seconds(text: str | None, absent: float) -> float:
        return (_moment(text) - route.departure).total_seconds() if text and text.lower() != "nan" else absent

    windows, service = np.tile([0, math.inf], (len(route.stops), 1)), np.zeros(len(route.stops))
    for node, stop in enumerate(route.stops):
        release, deadline = 0.0, math.inf
        for package in entry[stop].values() if node else entry.get(stop, {}).values():
            fields = _fields(package, left_out)
            window = _fields(fields["time_window"])
            release = max(release, seconds(window["start_time_utc"], 0))
            deadline = min(deadline, seconds(window["end_time_utc"], math.inf))
            if (service_time := fields["planned_service_time_seconds"]) is None or not float(service_time) >= 0:
                raise InputError(f"a package for the stop {stop} has no service time, or a negative one.")
            service[node] += float(service_time)
        if deadline < 0:
            raise InputError(f"a window of the stop {stop} closes before the departure.")
        if release > deadline:
            raise InputError(f"the packages for the stop {stop} have no time in common.")
        windows[node] = release, deadline
    return windows, service.round(_DECIMALS)


def _driven(route: _Route, entry: Any) -> np.ndarray:
    indices = _fields(entry)["actual"]
    order = np.argsort([int(indices[stop]) for stop in route.stops])
    if order[0] != 0 or sorted(map(int, indices.values())) != list(range(len(route.stops))):
        raise InputError("its sequence does not give each stop a place of its own, from 0 for the station.")
    return order[1:]


def _instance(route: _Route, rows: Any, scale: float) -> Instance:
    assert route.windows is not None and route.service is not None
    matrix = np.array([[row[stop] for stop in route.stops] for row in map(rows.__getitem__, route.stops)], float)
    if faulty := np.argwhere(~(matrix >= 0)).tolist():
        origin, target = (route.stops[node] for node in faulty[0])
        raise InputError(f"the time from {origin} to {target} is missing or negative.")
    times = (matrix + route.service[:, None]).round(_DECIMALS)
    return Instance(
        scale * times, scale * route.windows, coordinates=scale * route.points, service_times=scale * route.service
    )


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text.strip().upper())
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

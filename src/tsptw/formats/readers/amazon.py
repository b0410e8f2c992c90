"""The folders of Amazon's Last Mile Routing Research Challenge (Merchán et al. 2021).

The files hold thousands of routes, in any order. All but the matrices shrink to a few kilobytes a route, so those are
read first, and then the matrices pass through one at a time.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsptw.formats.faulty_routes import report_faulty
from tsptw.formats.fields.names import meaning_of, possible_effect_of
from tsptw.formats.json_stream import entries_of
from tsptw.formats.notes import advice_to_ignore, note_left_out
from tsptw.formats.numbers import as_number
from tsptw.formats.opening import plain_name
from tsptw.formats.options import ReadOptions
from tsptw.model import FileSource, Instance, require_size
from tsptw.support import InputError, option

_NAMES = ("route_data", "package_data", "travel_times", "actual_sequences")
_SCORES = "model_score_inputs"  # has the sequences of the sets new_ and eval_
_METRES_PER_DEGREE = 111_195
_DECIMALS = 6  # sums of times get back the digits that they were written with
_WINDOW, _SERVICE = "time_window", "planned_service_time_seconds"
_KNOWN_KEYS = {
    "date_yyyy_mm_dd",
    "departure_time_utc",
    "stops",
    "lat",
    "lng",
    "type",
    _WINDOW,
    _SERVICE,
}
_SOURCE = (
    "the station",
    "from the file of travel times, whose outer keys are the origins",
    "seconds since the departure",
)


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
    windows: np.ndarray
    service: np.ndarray
    driven: list[int] | None = None


def files_of(path: Path) -> ChallengeFiles | None:
    """Return the files of the challenge that belong with this one, if any. They share any prefix and suffix."""
    if (
        not (
            found := re.fullmatch(
                rf"(.*)(?:{'|'.join(_NAMES)})(.*\.json)", plain_name(path)
            )
        )
        or not path.is_file()
    ):
        return None
    folders = [
        folder
        for folder in (path.resolve().parent.parent / _SCORES, path.parent)
        if folder.is_dir()
    ]
    *elsewhere, beside = (
        {plain_name(file): file for file in sorted(folder.iterdir())}
        for folder in folders
    )
    *needed, sequences = (found[1] + name + found[2] for name in _NAMES)
    if len(missing := [name for name in needed if name not in beside]) > 1:
        return None
    if missing:
        raise InputError(
            f"{path.parent} has files of Amazon's challenge, but not {missing[0]}."
        )
    routes, packages, times = (beside[name] for name in needed)
    return ChallengeFiles(
        routes,
        packages,
        times,
        beside.get(sequences) or next(iter(elsewhere), {}).get(sequences),
    )


def read(files: ChallengeFiles, options: ReadOptions) -> Iterator[Instance]:
    reader = _ChallengeReader(options)
    routes = dict(reader.each(files.routes, lambda _, entry: reader.route(entry)))
    if not (total := len(routes) + len(reader.faults)):
        raise InputError(f"{files.routes}: it holds no route.")

    def for_all(
        path: Path, parse: Callable[[_Route, Any], Any]
    ) -> Iterator[tuple[str, Any]]:
        seen = set()
        for name, value in reader.each(
            path,
            lambda name, entry: parse(_part(routes, name, files.routes.name), entry),
        ):
            seen.add(name)
            yield name, value
        for name in routes.keys() - seen:
            reader.faults.setdefault(name, f"{path.name} lacks the route {name}.")

    dict(for_all(files.packages, reader.add_packages))
    if options.with_drivers and not files.sequences:
        options.notify(
            f"The drivers' sequences are neither beside these files nor in ../{_SCORES}."
        )
    for name, driven in (
        for_all(files.sequences, _driven)
        if files.sequences and options.with_drivers
        else ()
    ):
        routes[name].driven = driven
    note_left_out([*reader.left_out, *options.ignore], options.notify)
    for name, instance in for_all(
        files.times, lambda route, entry: _instance(route, entry, options.scale or 1)
    ):
        instance.name, instance.source = (
            name,
            FileSource(*_SOURCE, routes[name].stops, driven=routes[name].driven),
        )
        instance.stop_names = tuple(routes[name].stops)
        if options.scale in (None, 1):
            instance.time_unit = "seconds"
            instance.time_zero = routes[name].departure.isoformat()
        yield instance
    by_name = (
        f" or {option('ignore', ','.join(reader.faults))}"
        if len(reader.faults) <= 10
        else ""
    )
    report_faulty(
        reader.faults, max(total, len(routes.keys() | reader.faults)), options, by_name
    )


class _ChallengeReader:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.faults: dict[str, str] = {}
        self.left_out: dict[str, None] = {}

    def each(
        self, path: Path, parse: Callable[[str, Any], Any]
    ) -> Iterator[tuple[str, Any]]:
        """Parse each route that is neither ignored nor known to be faulty."""
        seen = set()
        for name, entry in entries_of(path):
            if name in seen:
                raise InputError(
                    f"{path}: the route {name} is there twice. {advice_to_ignore(name)}"
                )
            if not (self.options.ignores(name) or name in self.faults):
                seen.add(name)
                try:
                    value = parse(name, entry)
                except InputError as error:
                    self.faults[name] = f"{path.name}: {error}"
                else:
                    yield name, value

    def route(self, entry: Any) -> _Route:
        fields = self._fields(entry, "the route")
        stops = _object(_part(fields, "stops", "the route"), "'stops'")
        stops = {
            name: self._fields(stop, f"the stop {name}", of_a_stop=True)
            for name, stop in sorted(stops.items())
        }
        require_size(len(stops) - 1)
        kinds = {
            name: str(_part(stop, "type", f"the stop {name}")).lower()
            for name, stop in stops.items()
        }
        if len(stations := [name for name in stops if kinds[name] == "station"]) != 1:
            raise InputError(
                f"it has {len(stations)} stops of the type Station, and a tour has one depot."
            )
        order = [*stations, *(name for name in stops if name not in stations)]
        rows = [
            [
                _number(stops[name], key, f"the stop {name}", -360)
                for key in ("lng", "lat")
            ]
            for name in order
        ]
        degrees = np.array(rows)
        points = (
            (degrees - degrees[0])
            * (math.cos(math.radians(degrees[0, 1])), 1)
            * _METRES_PER_DEGREE
        )
        day, time = (
            _part(fields, key, "the route")
            for key in ("date_yyyy_mm_dd", "departure_time_utc")
        )
        windows, service = np.tile([0, math.inf], (len(order), 1)), np.zeros(len(order))
        route = _Route(
            _moment(f"{day} {time}"), order, points.round(1) + 0.0, windows, service
        )
        for node, name in enumerate(
            order
        ):  # a stop may have a window and a service time, as a package does
            _add(
                route,
                node,
                {_SERVICE: 0}
                | {
                    key: value
                    for key, value in stops[name].items()
                    if value is not None
                },
            )
        return route

    def add_packages(self, route: _Route, entry: Any) -> None:
        if unknown := _object(entry, "the route").keys() - route.stops:
            raise InputError(
                f"there are packages for {min(unknown)}, which is no stop of the route."
            )
        for node, stop in enumerate(route.stops):
            packages = (
                _part(entry, stop, "the list of stops")
                if node
                else entry.get(stop) or {}
            )
            for package in _object(packages, f"the stop {stop}").values():
                _add(
                    route,
                    node,
                    self._fields(
                        package, f"a package for the stop {stop}", of_a_stop=True
                    ),
                )

    def _fields(self, entry: Any, what: str, of_a_stop: bool = False) -> dict[str, Any]:
        fields = {
            key.lower(): value
            for key, value in _object(entry, what).items()
            if not self.options.ignores(key)
        }
        for key in [key for key in fields if key not in _KNOWN_KEYS]:
            is_a_time = meaning_of(key) in (
                "release",
                "deadline",
                "windows",
                "service",
            )
            if (
                of_a_stop
                and fields[key]
                and (is_a_time or possible_effect_of(key) in ("service", "window"))
            ):
                advice = f"Call it {_WINDOW} or {_SERVICE}. {advice_to_ignore(key)}"
                raise InputError(
                    f"{what} has {key!r}, which may change the problem. {advice}"
                )
            self.left_out[key] = None
        return fields


def _add(route: _Route, node: int, package: dict[str, Any]) -> None:
    """A stop's window is what those of its packages have in common, and its service is their sum."""
    stop, window = route.stops[node], route.windows[node]
    given = _object(package.get(_WINDOW) or {}, f"a window of the stop {stop}")
    ends = {key.lower(): value for key, value in given.items()}
    if unknown := ends.keys() - {"start_time_utc", "end_time_utc"}:
        raise InputError(
            f"a window of the stop {stop} has {min(unknown)!r}, not start_time_utc and end_time_utc."
        )
    for side, (key, tighter) in enumerate(
        (("start_time_utc", max), ("end_time_utc", min))
    ):
        if str(text := ends.get(key)).strip().lower() not in ("none", "nan", ""):
            window[side] = tighter(
                window[side], (_moment(text) - route.departure).total_seconds()
            )
    if package.get(_SERVICE) is None:
        raise InputError(f"a package for the stop {stop} has no service time.")
    route.service[node] += _number(package, _SERVICE, f"a package for the stop {stop}")
    if window[1] < 0:
        raise InputError(f"a window of the stop {stop} closes before the departure.")
    if window[0] > window[1]:
        raise InputError(f"the packages for the stop {stop} have no time in common.")


def _driven(route: _Route, entry: Any) -> list[int]:
    fields = {key.lower(): value for key, value in _object(entry, "the route").items()}
    indices = _object(_part(fields, "actual", "the route"), "'actual'")
    places = [_number(indices, stop, "the sequence") for stop in route.stops]
    if places[0] != 0 or sorted(places) != list(range(len(indices))):
        raise InputError(
            "its sequence does not give each stop a place of its own, from 0 for the station."
        )
    return np.argsort(places)[1:].tolist()


def _instance(route: _Route, rows: Any, scale: float) -> Instance:
    matrix, service = (
        np.empty((len(route.stops), len(route.stops))),
        route.service.round(_DECIMALS),
    )
    for node, origin in enumerate(route.stops):
        row = _object(
            _part(_object(rows, "the route"), origin, "the matrix"), f"the row {origin}"
        ) | {origin: 0}
        cells = [row.get(target, "absent") for target in route.stops]
        # As None, an arc is missing. A time that is no number becomes NaN.
        matrix[node] = [
            one if type(one) is float else math.inf if one is None else as_number(one)
            for one in cells
        ]
    for origin, target in np.argwhere(~(matrix >= 0))[:1]:
        message = f"the time from {route.stops[origin]} to {route.stops[target]} is absent, negative or no number."
        raise InputError(message)
    times = (matrix + service[:, None]).round(_DECIMALS)
    points, service = scale * route.points, scale * service
    return Instance(
        scale * times, scale * route.windows, coordinates=points, service_times=service
    )


def _object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object, not {str(value)[:40]!r}.")
    return value


def _part(fields: dict[str, Any], key: str, what: str) -> Any:
    if fields.get(key) is None:
        raise InputError(f"{what} has no value for {key!r}.")
    return fields[key]


def _number(fields: dict[str, Any], key: str, what: str, least: float = 0) -> float:
    if (
        number := as_number(_part(fields, key, what))
    ) is None or not least <= number < math.inf:
        raise InputError(
            f"{what} has {str(fields[key])[:40]!r} for {key!r}, which is no number or too small."
        )
    return number


def _moment(text: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(
            re.sub(r"(?<=[ T])(?=\d:)", "0", str(text).strip().upper())
        )
    except ValueError:
        raise InputError(
            f"{str(text)[:40]!r} is no date with a time, such as 2018-07-27 16:00:00."
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

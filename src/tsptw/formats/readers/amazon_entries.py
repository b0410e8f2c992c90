"""One route's entries in the files of Amazon's challenge, and its instance."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from tsptw.formats.fields.names import meaning_of, possible_effect_of
from tsptw.formats.notes import advice_to_ignore
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.model import FileSource, Instance, require_size
from tsptw.support import InputError

JsonObject = Mapping[str, object]

_METRES_PER_DEGREE = 111_195
_DECIMALS = 6  # sums of times get back the digits that they were written with
_WINDOW = "time_window"
_SERVICE = "planned_service_time_seconds"
_WINDOW_START = "start_time_utc"
_WINDOW_END = "end_time_utc"
_ORIGIN_OF_TIMES = "from the file of travel times, whose outer keys are the origins"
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


@dataclass
class AmazonRoute:
    departure: datetime
    stops: list[str]  # the station, and then the others in the order of their names
    points: np.ndarray
    windows: np.ndarray  # in seconds since the departure
    service: np.ndarray
    driven: list[int] | None = None


class EntryParser:
    """Parses the entries, and collects the names of the keys that it leaves out."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.left_out: dict[str, None] = {}  # as a set that keeps its order

    def route(self, entry: object) -> AmazonRoute:
        fields = self._fields(entry, "the route")
        listed = _object(_part(fields, "stops", "the route"), "'stops'")
        stops = {
            name: self._fields(listed[name], f"the stop {name}", is_of_a_stop=True)
            for name in sorted(listed)
        }
        require_size(len(stops) - 1)

        station = _station_among(stops)
        names = [station, *(name for name in stops if name != station)]
        points = _metres_from_first({name: stops[name] for name in names})
        day = _part(fields, "date_yyyy_mm_dd", "the route")
        time = _part(fields, "departure_time_utc", "the route")
        route = AmazonRoute(
            departure=_moment(f"{day} {time}"),
            stops=names,
            points=points,
            windows=np.tile([0, math.inf], (len(names), 1)),
            service=np.zeros(len(names)),
        )

        # A stop may have a window and a service time of its own, as a package does.
        for node, name in enumerate(names):
            own = {
                key: value for key, value in stops[name].items() if value is not None
            }
            _add_package(route, node, {_SERVICE: 0, **own})
        return route

    def add_packages(self, route: AmazonRoute, entry: object) -> None:
        by_stop = _object(entry, "the route")
        unknown = by_stop.keys() - route.stops
        if unknown:
            raise InputError(
                f"there are packages for {min(unknown)}, which is no stop of the route."
            )

        for node, stop in enumerate(route.stops):
            if node == 0 and not by_stop.get(stop):
                continue  # the station need not be listed
            packages = _part(by_stop, stop, "the list of stops")
            for package in _object(packages, f"the stop {stop}").values():
                what = f"a package for the stop {stop}"
                _add_package(
                    route, node, self._fields(package, what, is_of_a_stop=True)
                )

    def add_sequence(self, route: AmazonRoute, entry: object) -> None:
        fields = _in_lower_case(_object(entry, "the route"))
        by_stop = _object(_part(fields, "actual", "the route"), "'actual'")
        places = [_number(by_stop, stop, "the sequence") for stop in route.stops]
        if places[0] != 0 or sorted(places) != list(range(len(by_stop))):
            raise InputError(
                "its sequence does not give each stop a place of its own, from 0 for "
                "the station."
            )
        route.driven = np.argsort(places)[1:].tolist()

    def instance(self, route: AmazonRoute, travel_times: object) -> Instance:
        service = route.service.round(_DECIMALS)
        matrix = _matrix_of(route.stops, _object(travel_times, "the route"))
        matrix = (matrix + service[:, None]).round(_DECIMALS)

        scale = self.options.scale or 1
        instance = Instance(
            travel_times=scale * matrix,
            time_windows=scale * route.windows,
            coordinates=scale * route.points,
            service_times=scale * service,
            stop_names=route.stops,
        )
        if scale == 1:
            instance.time_unit = "seconds"
            instance.time_zero = route.departure.isoformat()
        instance.source = FileSource(
            depot="the station",
            travel_times=_ORIGIN_OF_TIMES,
            unit="seconds since the departure",
            ids=route.stops,
            driven=route.driven,
        )
        return instance

    def _fields(
        self, entry: object, what: str, is_of_a_stop: bool = False
    ) -> JsonObject:
        """Return an object's fields. Refuse a stop's time under an unknown key."""
        fields = {
            key.lower(): value
            for key, value in _object(entry, what).items()
            if not self.options.ignores(key)
        }
        for key, value in fields.items():
            if key in _KNOWN_KEYS:
                continue
            if is_of_a_stop and value and _is_named_as_a_time(key):
                raise InputError(
                    f"{what} has {key!r}, which may change the problem. Call it "
                    f"{_WINDOW} or {_SERVICE}. {advice_to_ignore(key)}"
                )
            self.left_out[key] = None
        return fields


def _is_named_as_a_time(key: str) -> bool:
    if meaning_of(key) in ("release", "deadline", "windows", "service"):
        return True
    return possible_effect_of(key) in ("service", "window", "pause", "soft")


def _station_among(stops: Mapping[str, JsonObject]) -> str:
    stations = [
        name
        for name, stop in stops.items()
        if str(_part(stop, "type", f"the stop {name}")).lower() == "station"
    ]
    if len(stations) != 1:
        raise InputError(
            f"it has {len(stations)} stops of the type Station, and a tour has one "
            "depot."
        )
    return stations[0]


def _metres_from_first(stops: Mapping[str, JsonObject]) -> np.ndarray:
    """Return how far each stop is to the east and to the north, to a tenth."""
    degrees = np.array(
        [
            [
                _number(stop, key, f"the stop {name}", least=-360)
                for key in ("lng", "lat")
            ]
            for name, stop in stops.items()
        ]
    )
    shrinking_of_longitude = math.cos(math.radians(degrees[0, 1]))
    metres = (degrees - degrees[0]) * (shrinking_of_longitude, 1) * _METRES_PER_DEGREE
    return metres.round(1) + 0.0  # never -0.0


def _add_package(route: AmazonRoute, node: int, package: JsonObject) -> None:
    """Narrow the stop's window to the package's, and add the package's service."""
    stop = route.stops[node]
    what = f"a window of the stop {stop}"
    ends = _in_lower_case(_object(package.get(_WINDOW) or {}, what))
    unknown = ends.keys() - {_WINDOW_START, _WINDOW_END}
    if unknown:
        raise InputError(
            f"{what} has {min(unknown)!r}, not {_WINDOW_START} and {_WINDOW_END}."
        )

    window = route.windows[node]
    release = _seconds_since(route.departure, ends.get(_WINDOW_START))
    deadline = _seconds_since(route.departure, ends.get(_WINDOW_END))
    if release is not None:
        window[0] = max(window[0], release)
    if deadline is not None:
        window[1] = min(window[1], deadline)

    if package.get(_SERVICE) is None:
        raise InputError(f"a package for the stop {stop} has no service time.")
    route.service[node] += _number(package, _SERVICE, f"a package for the stop {stop}")

    if window[1] < 0:
        raise InputError(f"{what} closes before the departure.")
    if window[0] > window[1]:
        raise InputError(f"the packages for the stop {stop} have no time in common.")


def _matrix_of(stops: list[str], rows: JsonObject) -> np.ndarray:
    matrix = np.empty((len(stops), len(stops)))
    for node, origin in enumerate(stops):
        row = _object(_part(rows, origin, "the matrix"), f"the row {origin}")
        cells = [row.get(target, "absent") for target in stops]
        matrix[node] = [one if type(one) is float else _time_of(one) for one in cells]
    np.fill_diagonal(matrix, 0)

    is_faulty = ~(matrix >= 0)
    if is_faulty.any():
        origin, target = (stops[node] for node in np.argwhere(is_faulty)[0])
        raise InputError(
            f"the time from {origin} to {target} is absent, negative or no number."
        )
    return matrix


def _time_of(cell: object) -> float:
    """Return infinity for null, which is a missing arc, and NaN for what is no time."""
    number = math.inf if cell is None else as_number(cell)
    return math.nan if number is None else number


def _object(value: object, what: str) -> JsonObject:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object, not {str(value)[:40]!r}.")
    return value


def _in_lower_case(fields: JsonObject) -> JsonObject:
    return {key.lower(): value for key, value in fields.items()}


def _part(fields: JsonObject, key: str, what: str) -> object:
    if fields.get(key) is None:
        raise InputError(f"{what} has no value for {key!r}.")
    return fields[key]


def _number(fields: JsonObject, key: str, what: str, least: float = 0) -> float:
    number = as_number(_part(fields, key, what))
    if number is None or not least <= number < math.inf:
        raise InputError(
            f"{what} has {str(fields[key])[:40]!r} for {key!r}, which is no number or "
            "too small."
        )
    return number


def _seconds_since(departure: datetime, written: object) -> float | None:
    """Return None for an end of a window that is open."""
    if str(written).strip().lower() in ("none", "nan", ""):
        return None
    return (_moment(written) - departure).total_seconds()


def _moment(written: object) -> datetime:
    text = str(written).strip().upper()
    with_two_digit_hour = re.sub(r"(?<=[ T])(?=\d:)", "0", text)
    try:
        moment = datetime.fromisoformat(with_two_digit_hour)
    except ValueError:
        raise InputError(
            f"{str(written)[:40]!r} is no date with a time, such as 2018-07-27 "
            "16:00:00."
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

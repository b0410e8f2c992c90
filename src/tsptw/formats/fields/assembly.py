"""Builds instances from the fields of a file. Each field is used, or named in a note, or the file is refused.

`roles` finds the matrix, the windows and the rest, `depot` finds where the tour starts, and `unused_fields` decides
whether the other fields can be left out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tsptw.formats.fields import structure, unused_fields
from tsptw.formats.fields.depot import find_depot, ids_in
from tsptw.formats.fields.field import Fields, numbers_of
from tsptw.formats.fields.names import has_word, unit_of
from tsptw.formats.fields.roles import Roles, roles_of
from tsptw.formats.fields.structure import is_for_a_fleet
from tsptw.formats.fields.unused_fields import refuse_time_dependence
from tsptw.formats.fields.vocabulary import TIME_UNITS
from tsptw.formats.options import Guess, ReadOptions, advice_to_ignore
from tsptw.model import METRICS, FileSource, Instance, distances
from tsptw.support import InputError, option

TSPLIB_METRICS = {"EUC_2D": "round", "FLOOR_2D": "floor", "EXACT_2D": "euclidean"}

_LONGEST_LISTING = 20


class FormatDefaults(NamedTuple):
    """What a file format implies without stating it."""

    metric: str | None = None
    scale: float = 1
    first_number: int | None = (
        None  # the number of the first node, if the nodes have no ids; None if unknown
    )
    starts_at_zero: bool = False  # if so, negative releases are raised to 0
    comments: Sequence[str] = ()  # titles and comments
    depot_is_first: bool = False  # if so, no field is searched for it
    may_repeat_depot: bool = (
        False  # if so, a node like the depot is no sign of several routes
    )


_NO_DEFAULTS = FormatDefaults()


def assemble(
    fields: Fields, options: ReadOptions, defaults: FormatDefaults = _NO_DEFAULTS
) -> Iterator[Instance]:
    """Yield one instance, or many along a first axis."""
    ignored = [name for name in fields if options.ignores(name)]
    fields = {name: field for name, field in fields.items() if name not in ignored}
    roles = roles_of(fields)
    unit = _checked_unit(fields, roles, options)
    rest = [name for name in fields if name not in roles.names.values()]
    shapes = {name: roles.shape_of(fields[name]) for name in rest}
    refuse_time_dependence({name: fields[name] for name in rest}, shapes, roles.nodes)
    telling = [
        name
        for name in rest
        if unused_fields.needs_checking(name, roles.shape_of(fields[name]), roles.nodes)
    ]
    loaded = {name: fields[name].load() for name in (*roles.names.values(), *telling)}
    for index in range(roles.batch[0] if roles.batch else 1):
        own = {name: roles.picked(array, index) for name, array in loaded.items()}
        try:
            instance, used = _instance(own, roles, options, defaults)
        except InputError as error:
            raise (
                InputError(f"instance {index}: {error}") if roles.batch else error
            ) from None
        instance.source = _source(instance, fields, roles, unit, options)
        if not index:
            left_out = [name for name in rest if name not in used]
            unknown = [
                name
                for name in left_out
                if unused_fields.is_unknown(name, own.get(name))
            ]
            note_left_out([*left_out, *ignored, *defaults.comments], options, unknown)
            if not options.routes and is_for_a_fleet(
                {name: own[name] for name in telling}, defaults.comments
            ):
                options.notify(
                    "This is for several vehicles, and one alone may well have no tour. When importing or auditing, "
                    f"{option('routes', True)} makes an instance of each route in its .sol."
                )
        yield instance


def note_left_out(
    names: list[str], options: ReadOptions, unknown: Sequence[str] = ()
) -> None:
    for first in range(0, len(names), _LONGEST_LISTING):
        listed = names[first : first + _LONGEST_LISTING]
        text = f"Left out {', '.join(repr(name[:100]) for name in listed)}."
        if doubtful := [name[:100] for name in listed if name in unknown]:
            text = Guess(
                f"{text} {doubtful[0]!r} is unknown, and could change the problem."
            )
        options.notify(text)


def _source(
    instance: Instance, fields: Fields, roles: Roles, unit: str, options: ReadOptions
) -> FileSource:
    assert instance.source is not None
    name = roles.names.get("matrix")
    if name is None:
        metric = "" if instance.metric == "explicit" else f"{instance.metric} "
        travel = f"the {metric}distances between the points{' over the speed' * ('speed' in roles.names)}"
    else:
        travel = f"from {name!r}, in which each {'outer key' if fields[name].has_keys else 'row'} is an origin"
        if (
            fields[name].has_keys
            and (instance.travel_times != instance.travel_times.T).any()
        ):
            advice = "pandas writes the columns as outer keys, unless it is given orient='index'."
            options.notify(
                Guess(
                    f"The travel times are {travel}, and each inner key a destination. {advice}"
                )
            )
    return replace(instance.source, travel_times=travel, unit=unit)


def _instance(
    own: dict[str, np.ndarray],
    roles: Roles,
    options: ReadOptions,
    defaults: FormatDefaults,
) -> tuple[Instance, list[str]]:
    """Build one instance. Also return the names of the fields, beyond those with a role, that it has used."""
    names = roles.names
    rest = {name: values for name, values in own.items() if name not in names.values()}

    def numbers(role: str, absent: float = math.nan) -> np.ndarray:
        return numbers_of(names[role], own[names[role]], absent)

    if "windows" in names:
        windows = numbers("windows", math.inf)
        windows = windows if windows.shape[1] == 2 else windows.T
    else:
        windows = np.column_stack([numbers("release"), numbers("deadline", math.inf)])
    if defaults.starts_at_zero:
        windows[:, 0] = np.maximum(windows[:, 0], 0)
    points = None
    if "points" in names:
        points = np.vstack(
            [
                numbers(role).reshape(-1, 2)
                for role in ("depot", "points")
                if role in names
            ]
        )
    elif "x" in names:
        points = np.column_stack([numbers("x"), numbers("y")])

    columns = {
        name: values for name, values in rest.items() if values.shape == (roles.nodes,)
    }
    structure.refuse_several_routes(
        columns,
        windows,
        points,
        defaults.may_repeat_depot or not defaults.depot_is_first,
    )
    if "matrix" not in names:
        structure.refuse_matrix_in_columns(columns, roles.nodes)
    ids = ids_in(rest, roles.nodes)
    depot, used = (
        (0, [])
        if defaults.depot_is_first
        else find_depot(rest, windows, points, ids, defaults.first_number)
    )
    for name in rest.keys() - used:
        unused_fields.require_harmless(name, rest[name], roles, windows, points, depot)
    order = np.array([depot, *range(depot), *range(depot + 1, roles.nodes)])
    if depot:
        options.notify(
            f"By {used[0]!r}, node {depot + 1} of {roles.nodes} is the depot. Tours number the rest from 1."
        )

    scale = options.scale or defaults.scale
    windows, points = (
        scale * windows[order],
        None if points is None else scale * points[order],
    )
    service = None
    if "service" in names:
        service_times = scale * numbers("service", 0).ravel()
        is_by_node = len(service_times) > 1
        service = (
            service_times[order]
            if is_by_node
            else np.append(0, service_times.repeat(roles.nodes - 1))
        )
        if service.any() and (len(service_times) == 1 or "matrix" in names):
            origin = "a customer" if len(service_times) == 1 else "a node"
            options.notify(
                f"Added {names['service']!r} to the arcs that leave {origin}."
            )
    speed = _speed(names["speed"], numbers("speed"), options) if "speed" in names else 1

    if "matrix" in names:
        matrix = own[names["matrix"]]
        if matrix.dtype.kind not in "iuf":
            matrix = np.where(np.eye(roles.nodes, dtype=bool), 0, matrix.astype(object))
        matrix = (
            scale * numbers_of(names["matrix"], matrix, math.inf)[np.ix_(order, order)]
        )
        metric = defaults.metric if speed == scale == 1 and service is None else None
        instance = _from_matrix(
            matrix / speed, windows, service, points, metric, options
        )
    else:
        assert points is not None
        if not options.metric:
            unused_fields.require_plane(own, roles, points / scale, windows / scale)
        stated = (
            _metric(names["metric"], own[names["metric"]])
            if "metric" in names and not options.metric
            else None
        )
        metric = (
            options.metric
            or stated
            or defaults.metric
            or _likely_metric(points, service, speed, options)
        )
        instance = Instance.from_coordinates(
            points, windows, metric, service_times=service
        )
        if speed != 1:
            instance = _from_matrix(
                distances(points, metric) / speed,
                windows,
                service,
                points,
                None,
                options,
            )
    where = f"node {depot + 1}" if depot else "the first node"
    instance.source = FileSource(where, ids=ids and [ids[node] for node in order])
    return instance, used


def _from_matrix(
    matrix: np.ndarray,
    windows: np.ndarray,
    service: Any,
    points: Any,
    metric: str | None,
    options: ReadOptions,
) -> Instance:
    """Build an instance from a matrix. It keeps the `metric` only if that reproduces the matrix."""
    np.fill_diagonal(matrix, 0)
    if missing := np.count_nonzero(matrix == np.inf):
        options.notify(
            f"Arcs are missing ({missing:,}). They are kept as times that no tour can afford."
        )
    if matrix.min() < 0:
        Instance(
            matrix, windows
        )  # raises an error that names the arc, before the service can hide it
    if not (
        metric
        and points is not None
        and np.array_equal(matrix, distances(points, metric))
    ):
        metric = "explicit"
    travel_times = matrix if service is None else matrix + service[:, None]
    return Instance(
        travel_times, windows, coordinates=points, metric=metric, service_times=service
    )


def _speed(name: str, speeds: np.ndarray, options: ReadOptions) -> float:
    speed = float(speeds.flat[0])
    if not 0 < speed < math.inf or (speeds != speed).any():
        raise InputError(
            f"{name!r} must be one positive number. {advice_to_ignore(name)}"
        )
    if unit_of(name):
        raise InputError(
            f"{name!r} has a unit that the times may not share. Give travel times, in the windows' unit."
        )
    if speed != 1:
        options.notify(f"Divided the distances by {name!r}.")
    return speed


def _metric(name: str, value: np.ndarray) -> str:
    written = str(value.item()).strip().lower()
    if (metric := TSPLIB_METRICS.get(written.upper(), written)) not in METRICS[:-1]:
        cause = f"{name!r} is {written[:40]!r}, which is no metric here."
        raise InputError(f"{cause} Give a matrix, or {option('metric')}.")
    return metric


def _likely_metric(
    points: np.ndarray, service: np.ndarray | None, speed: float, options: ReadOptions
) -> str:
    """Guess the metric: floor-repaired for the tables of Dumas, Gendreau and Ohlmann, and euclidean for Solomon's."""
    are_integers = (
        (points == np.round(points)).all()
        and (service is None or not service.any())
        and speed == 1
    )
    metric = "floor-repaired" if are_integers else "euclidean"
    of_integers = "integer coordinates without service times"
    reason = (
        of_integers if are_integers else "real coordinates, service times or a speed"
    )
    advice = f"Change it with {option('metric')}."
    options.notify(
        Guess(f"No metric is stated: took {metric}, the default for {reason}. {advice}")
    )
    return metric


def _checked_unit(fields: Fields, roles: Roles, options: ReadOptions) -> str:
    """Return the unit of time, in words."""
    units = {
        name: unit
        for role, name in roles.names.items()
        if (unit := unit_of(name)) and role != "speed"
    }
    stated = (
        name
        for name, field in fields.items()
        if not field.shape and has_word(name, ["unit", "units"])
    )
    units |= {
        name: unit
        for name in stated
        if (unit := unit_of(f"({fields[name].load()})")) and unit != "a speed"
    }
    for kind in (True, False):
        alike = {
            unit: name for name, unit in units.items() if (unit in TIME_UNITS) == kind
        }
        if len(alike) > 1:
            raise InputError(
                f"{' and '.join(map(repr, alike.values()))} are in different units. Convert them to one."
            )
    if units:
        listed = ", ".join(f"{name!r} in {unit}" for name, unit in units.items())
        text = f"Converted nothing: all times and distances are taken to be in one unit ({listed})."
        options.notify(text if {*units.values()} <= {*TIME_UNITS} else Guess(text))
    return next(
        (unit for unit in units.values() if unit in TIME_UNITS), FileSource.unit
    )

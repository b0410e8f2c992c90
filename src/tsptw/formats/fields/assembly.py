"""Builds instances from fields. Each is used, named in a note, or refused.

`roles` finds the matrix, the windows and the rest, `depot` finds where the tour starts,
and `unused_fields` decides whether the other fields can be left out.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from tsptw.formats.fields import building, degrees, effects, structure
from tsptw.formats.fields.building import NodeArrays
from tsptw.formats.fields.depot import DepotClues, find_depot
from tsptw.formats.fields.depot_marks import plain_word
from tsptw.formats.fields.field import Fields, numbers_of
from tsptw.formats.fields.fleet import note_a_fleet
from tsptw.formats.fields.names import letters_of, meaning_of
from tsptw.formats.fields.roles import extent_of, roles_of
from tsptw.formats.fields.time_dependence import refuse_time_dependence
from tsptw.formats.fields.units import common_time_unit, unit_of_instance, units_in
from tsptw.formats.fields.unused_fields import StatedProblem, require_harmless
from tsptw.formats.notes import Guess, note_left_out
from tsptw.formats.options import ReadOptions
from tsptw.model import METRICS, FileSource, Instance, Metric
from tsptw.support import InputError, option

TSPLIB_METRICS: dict[str, Metric] = {
    "EUC_2D": "round",
    "FLOOR_2D": "floor",
    "EXACT_2D": "euclidean",
}


@dataclass(frozen=True)
class FormatDefaults:
    """What a file format implies without stating it."""

    metric: Metric | None = None
    scale: float = 1
    first_number: int | None = None  # of the first node, if the nodes have no ids
    starts_at_zero: bool = False  # if so, negative releases are raised to 0
    comments: Sequence[str] = ()  # and titles


_NO_DEFAULTS = FormatDefaults()


def assemble(
    fields: Fields, options: ReadOptions, defaults: FormatDefaults = _NO_DEFAULTS
) -> Iterator[Instance]:
    """Yield one instance, or many along a first axis."""
    ignored = [name for name in fields if options.ignores(name)]
    fields = {name: field for name, field in fields.items() if name not in ignored}
    extent = extent_of(fields)
    roles = roles_of(fields, extent)
    unit = common_time_unit(units_in(fields, roles), options.notify)

    unused = {name: fields[name] for name in fields if name not in roles.values()}
    refuse_time_dependence(unused, extent)
    loaded = {name: fields[name].load() for name in roles.values()}
    for name, field in unused.items():
        if effects.needs_checking(name, extent.shape_of(field), extent.nodes):
            loaded[name] = field.load()

    for index in range(math.prod(extent.batch)):
        values = {name: extent.picked(array, index) for name, array in loaded.items()}
        try:
            assembly = _Assembly(values, roles, options, defaults)
            instance = assembly.instance()
        except InputError as error:
            if extent.batch:
                raise InputError(f"instance {index}: {error}") from None
            raise

        instance.time_unit = unit_of_instance(unit)
        instance.source = FileSource(
            depot=f"node {assembly.depot + 1}" if assembly.depot else FileSource.depot,
            travel_times=_origin_of_travel_times(instance, fields, roles, options),
            unit=unit or FileSource.unit,
            ids=assembly.in_order(assembly.ids),
        )
        if index == 0:
            left_out = [name for name in unused if name not in assembly.depot_fields]
            unknown = [
                name for name in left_out if effects.is_unknown(name, values.get(name))
            ]
            names = [*left_out, *ignored, *defaults.comments]
            note_left_out(names, options.notify, unknown)
            note_a_fleet(assembly.unused, defaults.comments, options)
        yield instance


def _origin_of_travel_times(
    instance: Instance, fields: Fields, roles: Mapping[str, str], options: ReadOptions
) -> str:
    if "matrix" not in roles:
        metric = "" if instance.metric == "explicit" else f"{instance.metric} "
        speed = " over the speed" if "speed" in roles else ""
        return f"the {metric}distances between the points{speed}"

    name = roles["matrix"]
    if not fields[name].has_keys:
        return f"from {name!r}, in which each row is an origin"

    origin = f"from {name!r}, in which each outer key is an origin"
    if (instance.travel_times != instance.travel_times.T).any():
        options.notify(outer_keys_as_origins(origin))
    return origin


def outer_keys_as_origins(origin: str) -> Guess:
    return Guess(
        f"The travel times are {origin}, and each inner key a destination. pandas "
        "writes the columns as outer keys, unless it is given orient='index'."
    )


class _Assembly:
    """The checked values of one instance, in the file's order of nodes."""

    def __init__(
        self,
        values: Mapping[str, np.ndarray],
        roles: Mapping[str, str],
        options: ReadOptions,
        defaults: FormatDefaults,
    ) -> None:
        self.values = values
        self.roles = roles
        self.options = options
        self.defaults = defaults
        self.scale = options.scale or defaults.scale
        self.windows = self._windows()
        self.points = self._points()
        self.nodes = len(self.windows)

        self.unused = {
            name: array for name, array in values.items() if name not in roles.values()
        }
        self.columns = {
            name: array.tolist()
            for name, array in self.unused.items()
            if array.shape == (self.nodes,)
        }
        structure.refuse_several_routes(
            self.columns, self.windows, self.points, may_repeat_depot=True
        )
        if "matrix" not in roles:
            structure.refuse_matrix_in_columns(self.columns, self.nodes)

        self.written_ids = self._first_column(
            [name for name in self.columns if meaning_of(name) == "id"]
        )
        self.ids = [plain_word(cell) for cell in self.written_ids]
        self.depot, self.depot_fields = find_depot(
            DepotClues(
                fields=self.unused,
                windows=self.windows,
                points=self.points,
                ids=self.ids,
                first_number=defaults.first_number,
            )
        )
        self.order = building.depot_first(self.depot, self.nodes)
        self._require_harmless_fields()

    def instance(self) -> Instance:
        notify = self.options.notify
        if self.depot:
            notify(
                f"By {self.depot_fields[0]!r}, node {self.depot + 1} of {self.nodes} "
                "is the depot. Tours number the rest from 1."
            )

        nodes = NodeArrays(
            windows=self._scaled(self.windows),
            points=None if self.points is None else self._scaled(self.points),
            service=self._service(),
        )
        speed = 1.0
        if "speed" in self.roles:
            speeds = self._numbers("speed")
            speed = building.stated_speed(self.roles["speed"], speeds, notify)

        if "matrix" in self.roles:
            is_as_written = speed == 1 and self.scale == 1 and nodes.service is None
            metric = self.defaults.metric if is_as_written else None
            matrix = self._matrix() / speed
            instance = building.from_matrix(matrix, nodes, notify, metric)
        else:
            metric = self._metric(nodes, speed)
            instance = building.from_points(nodes, metric, speed, notify)

        instance.stop_names = self._stop_names()
        return instance

    def in_order(self, texts: Sequence[str]) -> list[str]:
        """Put the depot's text first, if there is one for each node."""
        return [texts[node] for node in self.order] if texts else []

    def _scaled(self, by_node: np.ndarray) -> np.ndarray:
        return self.scale * by_node[self.order]

    def _numbers(self, role: str, absent: float = math.nan) -> np.ndarray:
        name = self.roles[role]
        return numbers_of(name, self.values[name], absent)

    def _first_column(self, names: Sequence[str]) -> list[object]:
        return self.columns[names[0]] if names else []

    def _windows(self) -> np.ndarray:
        """A release of null is 0, and a deadline of null is none."""
        if "windows" in self.roles:
            releases = self._numbers("windows", absent=0)
            deadlines = self._numbers("windows", absent=math.inf)
            if releases.shape[1] == 2:
                windows = np.column_stack([releases[:, 0], deadlines[:, 1]])
            else:
                windows = np.column_stack([releases[0], deadlines[1]])
        else:
            releases = self._numbers("release", absent=0)
            deadlines = self._numbers("deadline", absent=math.inf)
            windows = np.column_stack([releases, deadlines])

        if self.defaults.starts_at_zero:
            windows[:, 0] = np.maximum(windows[:, 0], 0)
        return windows

    def _points(self) -> np.ndarray | None:
        if "depot" in self.roles:
            return np.vstack([self._numbers("depot"), self._numbers("points")])
        if "points" in self.roles:
            return self._numbers("points")
        if "x" in self.roles:
            return np.column_stack([self._numbers("x"), self._numbers("y")])
        return None

    def _require_harmless_fields(self) -> None:
        used = effects.UsedFields(
            nodes=self.nodes,
            has_times=meaning_of(self.roles.get("matrix", "")) == "times",
            has_speed="speed" in self.roles,
            has_service="service" in self.roles,
        )
        problem = StatedProblem(used, self.windows, self.points, self.depot)
        for name, values in self.unused.items():
            if name not in self.depot_fields:
                require_harmless(name, values, problem)

    def _service(self) -> np.ndarray | None:
        if "service" not in self.roles:
            return None

        stated = self._numbers("service", absent=0).ravel()
        is_by_node = len(stated) > 1
        if is_by_node:
            service = self._scaled(stated)
        else:
            of_customers = stated.repeat(self.nodes - 1)
            service = self.scale * np.append(0, of_customers)

        if service.any() and (not is_by_node or "matrix" in self.roles):
            origin = "a node" if is_by_node else "a customer"
            self.options.notify(
                f"Added {self.roles['service']!r} to the arcs that leave {origin}."
            )
        return service

    def _matrix(self) -> np.ndarray:
        name = self.roles["matrix"]
        written = self.values[name]
        if written.dtype.kind not in "iuf":  # the diagonal may hold anything
            is_diagonal = np.eye(self.nodes, dtype=bool)
            written = np.where(is_diagonal, 0, written.astype(object))
        matrix = numbers_of(name, written, absent=math.inf)
        return self.scale * matrix[np.ix_(self.order, self.order)]

    def _metric(self, nodes: NodeArrays, speed: float) -> Metric:
        if self.options.metric:
            return self.options.metric

        self._require_plane()
        if "metric" in self.roles:
            name = self.roles["metric"]
            return _stated_metric(name, self.values[name])
        if self.defaults.metric:
            return self.defaults.metric

        assert nodes.points is not None
        has_service = nodes.service is not None and bool(nodes.service.any())
        return building.likely_metric(
            nodes.points, has_service, speed, self.options.notify
        )

    def _require_plane(self) -> None:
        assert self.points is not None
        degrees.refuse_named_degrees(self.values, self.roles.values())
        if degrees.look_like_degrees(self.points, day=np.ptp(self.windows)):
            roles = [role for role in ("points", "x", "y") if role in self.roles]
            names = " and ".join(repr(self.roles[role]) for role in roles)
            raise InputError(
                f"the values of {names} look like degrees. {degrees.not_a_plane()} "
                f"Name the columns too, with {option('columns', 'lat=NAME,lon=NAME')}. "
                f"If they are not degrees, give {option('metric', 'euclidean')}."
            )

    def _stop_names(self) -> tuple[str, ...] | None:
        of_names = [
            name
            for name in self.columns
            if letters_of(name.rpartition(".")[2]) in ("name", "names")
        ]
        cells = self._first_column(of_names) or self.written_ids
        names = [cell if isinstance(cell, str) else plain_word(cell) for cell in cells]
        return tuple(self.in_order(names)) or None


def _stated_metric(name: str, value: np.ndarray) -> Metric:
    written = str(value.item()).strip().lower()
    metric = TSPLIB_METRICS.get(written.upper(), written)
    if metric == "explicit" or metric not in METRICS:
        raise InputError(
            f"{name!r} is {written[:40]!r}, which is no metric here. Give a matrix, or "
            f"{option('metric')}."
        )
    return cast(Metric, metric)

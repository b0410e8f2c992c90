"""The JSON of Lera-Romero et al. (2022), for instances with traffic.

It may repeat the depot as its last node, whose column then holds the ways back.
"""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from tsptw.formats.conventions import NO_ARC
from tsptw.formats.fields.effects import UsedFields, needs_checking
from tsptw.formats.fields.field import Fields, Shape, numbers_of
from tsptw.formats.fields.names import meaning_of
from tsptw.formats.fields.roles import Extent
from tsptw.formats.fields.time_dependence import refuse_time_dependence
from tsptw.formats.fields.unused_fields import StatedProblem, require_harmless
from tsptw.formats.notes import advice_to_ignore, note_left_out
from tsptw.formats.options import ReadOptions
from tsptw.model import INTEGER_METRICS, Instance, Metric, Traffic, require_size
from tsptw.support import InputError, option

NEEDED = (
    "distances",
    "clusters",
    "cluster_speeds",
    "speed_zones",
    "time_windows",
    "start_depot",
    "end_depot",
)

_POINTS = "digraph.coordinates"  # for display only


def parse(fields: Fields, options: ReadOptions) -> Instance:
    document = _ZoneDocument(fields, options)
    _refuse_other_problems(document.rest)

    shape = fields["time_windows"].shape
    nodes = shape[0] if shape else 0
    end = _end_of(document, nodes)
    size = nodes - 1 if end else nodes  # with the depot once
    require_size(size - 1)

    windows = document.take("time_windows", (nodes, 2))
    kept = np.ix_(range(size), [end, *range(1, size)])
    lengths = document.take("distances", (nodes, nodes))[kept]
    classes = document.take("clusters", (nodes, nodes))[kept]
    arcs = document.take("digraph.arcs", (nodes, nodes), np.ones((nodes, nodes)))[kept]
    is_missing = ((classes == NO_ARC) | (arcs == 0)) & ~np.eye(size, dtype=bool)

    horizon = document.take("horizon", (2,), default=(0, np.inf))
    depot_window = _depot_window(windows[0], windows[end], horizon)
    traffic = Traffic(
        zones=document.scaled(document.take("speed_zones")),
        speeds=document.take("cluster_speeds"),
        classes=np.where(is_missing, 0, classes),
    )
    document.require_count("cluster_count", len(traffic.speeds))
    document.require_count("speed_zone_count", len(traffic.zones))
    document.require_count("digraph.vertex_count", nodes)
    document.rest.pop("digraph.arc_count", None)

    points = None
    if _POINTS in document.rest and document.rest[_POINTS].shape == (nodes, 2):
        points = document.scaled(document.take(_POINTS))[:size]
    metric = _metric(document, options)
    _require_harmless(document.rest, windows)

    instance = Instance(
        travel_times=document.scaled(np.where(is_missing, np.inf, lengths)),
        time_windows=document.scaled(np.vstack([depot_window, windows[1:size]])),
        coordinates=points,
        metric=metric,
        traffic=traffic,
    )
    if is_missing.any():
        options.notify(
            f"Arcs are missing ({is_missing.sum():,}). They are kept as lengths that "
            "no tour can afford."
        )
    note_left_out([*document.rest, *filter(options.ignores, fields)], options.notify)
    return instance


class _ZoneDocument:
    """The fields of a file. Each leaves `rest` when it is used."""

    def __init__(self, fields: Fields, options: ReadOptions) -> None:
        self.rest = {name: fields[name] for name in fields if not options.ignores(name)}
        self.scale = options.scale or 1

    def take(
        self, name: str, shape: Shape | None = None, default: ArrayLike = ()
    ) -> np.ndarray:
        if name not in self.rest:
            return np.array(default)
        values = numbers_of(name, self.rest.pop(name).load(), absent=np.inf)
        if shape is not None and values.shape != shape:
            raise InputError(f"{name} must have the shape {shape}, not {values.shape}.")
        return values

    def require_count(self, name: str, count: int) -> None:
        stated = self.take(name, shape=(), default=count)
        if stated != count:
            raise InputError(f"{name} is {stated:g}, but there are {count}.")

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Scale times or lengths. Fifteen digits leave out the product's error."""
        if self.scale == 1:
            return values
        return np.vectorize(lambda value: float(f"{value:.15g}"))(values * self.scale)


def _end_of(document: _ZoneDocument, nodes: int) -> int:
    start = document.take("start_depot", shape=())
    end = document.take("end_depot", shape=())
    if start != 0 or end not in (0, nodes - 1):
        raise InputError(
            "start_depot must be 0, and end_depot 0 or the last node, not "
            f"{start:g} and {end:g}."
        )
    return int(end)


def _depot_window(
    at_start: np.ndarray, at_end: np.ndarray, horizon: np.ndarray
) -> list[float]:
    opening = np.maximum(at_start[0], horizon[0])
    if not at_end[0] <= opening <= at_start[1]:
        raise InputError(
            "the time_windows of the depot must hold its opening, both at the start "
            "and at the end."
        )
    return [opening, np.minimum(at_end[1], horizon[1])]


def _metric(document: _ZoneDocument, options: ReadOptions) -> Metric:
    field = document.rest.pop("metric", None)
    stated = None if field is None else field.load().tolist()
    if options.metric in INTEGER_METRICS:
        return cast(Metric, options.metric)
    if stated is not None:
        return cast(Metric, str(stated)[:40])  # `Instance` refuses an unknown one

    options.notify(
        "Each arrival is rounded to the nearest integer time; "
        f"{option('metric', 'floor')} rounds down."
    )
    return "round"


def _refuse_other_problems(fields: Fields) -> None:
    for name, field in fields.items():
        outer_name = name.partition(".")[0]
        if outer_name.lower() == "requests" and field.shape and all(field.shape):
            raise InputError(
                f"{outer_name!r} ties pickups to deliveries, which is another problem. "
                f"{advice_to_ignore(outer_name)}"
            )
        if meaning_of(name) == "service" and numbers_of(name, field.load(), 0).any():
            raise InputError(
                "an instance with traffic has no service, but this one has "
                f"{name[:100]}. {advice_to_ignore(name)}"
            )


def _require_harmless(unused: Fields, windows: np.ndarray) -> None:
    nodes = len(windows)
    refuse_time_dependence(unused, Extent(batch=(), nodes=nodes))

    problem = StatedProblem(UsedFields(nodes, has_times=False), windows)
    for name, field in unused.items():
        is_of_the_graph = name.partition(".")[0] == "digraph"
        if is_of_the_graph and meaning_of(name) not in ("points", "x", "y"):
            raise InputError(
                f"{name[:100]!r} is not understood. digraph.arcs is a square of 1 for "
                f"an arc, or 0. {advice_to_ignore(name)}"
            )
        if needs_checking(name, field.shape, nodes):
            require_harmless(name, field.load(), problem)

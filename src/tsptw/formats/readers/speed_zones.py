"""The JSON of Lera-Romero et al. (2022) for instances with traffic, such as those of Arigliano and of Vu et al."""

from typing import Any

import numpy as np

from tsptw.formats.fields.effects import UsedFields, needs_checking
from tsptw.formats.fields.field import Fields, Shape, numbers_of
from tsptw.formats.fields.names import meaning_of
from tsptw.formats.fields.roles import Extent
from tsptw.formats.fields.time_dependence import refuse_time_dependence
from tsptw.formats.fields.unused_fields import StatedProblem, require_harmless
from tsptw.formats.notes import advice_to_ignore, note_left_out
from tsptw.formats.options import ReadOptions
from tsptw.model import INTEGER_METRICS, Instance, Traffic, require_size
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

_NO_ARC = -1
_POINTS = "digraph.coordinates"  # for display


def parse(fields: Fields, options: ReadOptions) -> Instance:
    rest = {name: field for name, field in fields.items() if not options.ignores(name)}
    _refuse_other_problems(rest)

    def taken(name: str, shape: Shape | None = None, default: Any = None) -> np.ndarray:
        if name not in rest:
            return np.array(default)
        values = numbers_of(name, rest.pop(name).load(), np.inf)
        if shape is not None and values.shape != shape:
            raise InputError(f"{name} must have the shape {shape}, not {values.shape}.")
        return values

    def scaled(values: np.ndarray) -> np.ndarray:
        """Scale times or lengths, and round away the error of the multiplication."""
        rounded = np.vectorize(lambda one: float(f"{one:.15g}"))
        return values if options.scale in (None, 1) else rounded(values * options.scale)

    nodes = (*fields["time_windows"].shape, 0)[0]
    start, end = taken("start_depot", ()), taken("end_depot", ())
    if start != 0 or end not in (0, nodes - 1):
        raise InputError(
            f"start_depot must be 0, and end_depot 0 or the last node, not {start:g} and {end:g}."
        )
    require_size((size := nodes - 1 if end else nodes) - 1)
    windows, square = taken("time_windows", (nodes, 2)), (nodes, nodes)
    lengths, classes, arcs = (
        taken("distances", square),
        taken("clusters", square),
        taken("digraph.arcs", square, 1),
    )
    horizon = taken("horizon", (2,), (0, np.inf))

    # The end is the depot again: its column holds the ways back.
    kept = np.ix_(range(size), [int(end), *range(1, size)])
    missing = ((classes == _NO_ARC) | (arcs == 0))[kept] & ~np.eye(size, dtype=bool)
    opening = np.maximum(windows[0, 0], horizon[0])
    if not windows[int(end), 0] <= opening <= windows[0, 1]:
        raise InputError(
            "the time_windows of the depot must hold its opening, both at the start and at the end."
        )
    own_windows = np.vstack(
        [[opening, np.minimum(windows[int(end), 1], horizon[1])], windows[1:size]]
    )
    traffic = Traffic(
        scaled(taken("speed_zones")),
        taken("cluster_speeds"),
        np.where(missing, 0, classes[kept]),
    )
    counts = {
        "cluster_count": len(traffic.speeds),
        "speed_zone_count": len(traffic.zones),
    }
    counts["digraph.vertex_count"] = nodes
    for name, count in counts.items():
        if (stated := taken(name, (), count)) != count:
            raise InputError(f"{name} is {stated:g}, but there are {count}.")
    rest.pop("digraph.arc_count", None)
    points = (
        scaled(taken(_POINTS))[:size]
        if _POINTS in rest and rest[_POINTS].shape == (nodes, 2)
        else None
    )

    metric = _metric(
        rest.pop("metric").load().tolist() if "metric" in rest else None, options
    )
    problem = StatedProblem(UsedFields(nodes, has_times=False), windows)
    refuse_time_dependence(rest, Extent((), nodes))
    for name, field in rest.items():
        if name.partition(".")[0] == "digraph" and meaning_of(name) not in (
            "points",
            "x",
            "y",
        ):
            remedy = f"digraph.arcs is a square of 1 for an arc, or 0. {advice_to_ignore(name)}"
            raise InputError(f"{name[:100]!r} is not understood. {remedy}")
        if needs_checking(name, field.shape, nodes):
            require_harmless(name, field.load(), problem)
    lengths = scaled(np.where(missing, np.inf, lengths[kept]))
    instance = Instance(
        lengths, scaled(own_windows), coordinates=points, metric=metric, traffic=traffic
    )
    if missing.any():
        options.notify(
            f"Arcs are missing ({missing.sum():,}). They are kept as lengths that no tour can afford."
        )
    note_left_out([*rest, *filter(options.ignores, fields)], options.notify)
    return instance


def _refuse_other_problems(fields: Fields) -> None:
    for name, field in fields.items():
        top_name = name.partition(".")[0]
        if top_name.lower() == "requests" and field.shape and all(field.shape):
            cause = (
                f"{top_name!r} ties pickups to deliveries, which is another problem."
            )
            raise InputError(f"{cause} {advice_to_ignore(top_name)}")
        if meaning_of(name) == "service" and numbers_of(name, field.load(), 0).any():
            cause = f"an instance with traffic has no service, but this one has {name[:100]}."
            raise InputError(f"{cause} {advice_to_ignore(name)}")


def document_of(instance: Instance, traffic: Traffic) -> dict[str, Any]:
    """Return the JSON document, which repeats the depot as its last node."""
    end = instance.n + 1
    nodes, arcs = [*range(end), 0], 1 - np.eye(end + 1, dtype=int)
    arcs[:, 0] = arcs[end] = arcs[0, end] = 0
    return {
        "digraph": {
            "vertex_count": end + 1,
            "arc_count": int(arcs.sum()),
            "arcs": arcs.tolist(),
        },
        "start_depot": 0,
        "end_depot": end,
        "horizon": instance.time_windows[0].tolist(),
        "time_windows": instance.time_windows[nodes].tolist(),
        "distances": (arcs * instance.travel_times[np.ix_(nodes, nodes)]).tolist(),
        "cluster_count": len(traffic.speeds),
        "clusters": np.where(
            arcs, traffic.classes[np.ix_(nodes, nodes)], _NO_ARC
        ).tolist(),
        "cluster_speeds": traffic.speeds.tolist(),
        "speed_zone_count": len(traffic.zones),
        "speed_zones": traffic.zones.tolist(),
        "metric": instance.metric,
    }


def _metric(stated: object, options: ReadOptions) -> str:
    if options.metric in INTEGER_METRICS:
        return str(options.metric)
    if stated is None:
        options.notify(
            f"Each arrival is rounded to the nearest integer time; {option('metric', 'floor')} rounds down."
        )
    return "round" if stated is None else str(stated)[:40]

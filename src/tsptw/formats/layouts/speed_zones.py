"""The JSON of Lera-Romero et al. (2022) for instances with traffic, such as those of Arigliano and of Vu et al."""

from typing import Any

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.choices import Choices
from tsptw.formats.rule import leftovers
from tsptw.formats.rule.assembly import note_left_out
from tsptw.formats.rule.names import meaning_of
from tsptw.formats.rule.parts import Parts, Shape, numbers_of
from tsptw.formats.rule.roles import Roles
from tsptw.model import Instance, Traffic
from tsptw.model.instance import require_size
from tsptw.model.traffic import WHOLE_METRICS, refuse_service
from tsptw.wording import option

NEEDED = ("distances", "clusters", "cluster_speeds", "speed_zones", "time_windows", "start_depot", "end_depot")

_NO_ARC = -1


def parse(parts: Parts, choices: Choices) -> Instance:
    if choices.scale not in (None, 1):
        raise InputError(f"{option('scale')} does not apply to an instance with traffic, whose times are whole.")
    rest = dict(parts)

    def taken(name: str, shape: Shape | None = None, default: Any = None) -> np.ndarray:
        if name not in rest:
            return np.array(default)
        values = numbers_of(name, rest.pop(name).load(), np.inf)
        if shape is not None and values.shape != shape:
            raise InputError(f"{name} must have the shape {shape}, not {values.shape}.")
        return values

    nodes = (*parts["time_windows"].shape, 0)[0]
    start, end = taken("start_depot", ()), taken("end_depot", ())
    if start != 0 or end not in (0, nodes - 1):
        raise InputError(f"start_depot must be 0, and end_depot 0 or the last node, not {start:g} and {end:g}.")
    require_size((size := nodes - bool(end)) - 1)
    windows, square = taken("time_windows", (nodes, 2)), (nodes, nodes)
    lengths, classes, arcs = taken("distances", square), taken("clusters", square), taken("digraph.arcs", square, 1)
    horizon = taken("horizon", (2,), (0, np.inf))

    # The end is the depot again: its column holds the ways back.
    kept = np.ix_(range(size), [int(end), *range(1, size)])
    missing = ((classes == _NO_ARC) | (arcs == 0))[kept] & ~np.eye(size, dtype=bool)
    opening = np.maximum(windows[0, 0], horizon[0])
    if not windows[int(end), 0] <= opening <= windows[0, 1]:
        raise InputError("the time_windows of the depot must hold its opening, both at the start and at the end.")
    own_windows = np.vstack([[opening, np.minimum(windows[int(end), 1], horizon[1])], windows[1:size]])
    traffic = Traffic(taken("speed_zones"), taken("cluster_speeds"), np.where(missing, 0, classes[kept]))
    counts = {
        "cluster_count": len(traffic.speeds),
        "speed_zone_count": len(traffic.zones),
        "digraph.vertex_count": nodes,
    }
    for name, count in counts.items():
        if (stated := taken(name, (), count)) != count:
            raise InputError(f"{name} is {stated:g}, but there are {count}.")
    rest.pop("digraph.arc_count", None)

    metric = _metric(rest.pop("metric").load().tolist() if "metric" in rest else None, choices)
    roles = Roles({"matrix": "distances", "windows": "time_windows"}, (), nodes)
    for name, part in rest.items():
        if name.partition(".")[0] == "digraph":
            raise InputError(f"{name[:100]!r} is not understood. digraph.arcs is a square of 1 for an arc, or 0.")
        refuse_service(meaning_of(name)[0] == "service" and numbers_of(name, part.load(), 0).any(), name[:100])
        if leftovers.may_tell(name, part.shape, nodes):
            leftovers.require_harmless(name, part.load(), roles, windows, None, 0)
    instance = Instance(np.where(missing, np.inf, lengths[kept]), own_windows, metric=metric, traffic=traffic)
    if missing.any():
        choices.notify(f"Arcs are missing ({missing.sum():,}). They are kept as lengths that no tour can afford.")
    note_left_out([*rest], choices)
    return instance


def document_of(instance: Instance, traffic: Traffic) -> dict[str, Any]:
    """With the depot again as the last node."""
    end = instance.n + 1
    nodes, arcs = [*range(end), 0], 1 - np.eye(end + 1, dtype=int)
    arcs[:, 0] = arcs[end] = arcs[0, end] = 0
    return {
        "digraph": {"vertex_count": end + 1, "arc_count": int(arcs.sum()), "arcs": arcs.tolist()},
        "start_depot": 0,
        "end_depot": end,
        "horizon": instance.time_windows[0].tolist(),
        "time_windows": instance.time_windows[nodes].tolist(),
        "distances": (arcs * instance.travel_times[np.ix_(nodes, nodes)]).tolist(),
        "cluster_count": len(traffic.speeds),
        "clusters": np.where(arcs, traffic.classes[np.ix_(nodes, nodes)], _NO_ARC).tolist(),
        "cluster_speeds": traffic.speeds.tolist(),
        "speed_zone_count": len(traffic.zones),
        "speed_zones": traffic.zones.tolist(),
        "metric": instance.metric,
    }


def _metric(stated: object, choices: Choices) -> str:
    if choices.metric in WHOLE_METRICS:
        return str(choices.metric)
    if stated is None:
        choices.notify(f"Each arrival is rounded to the nearest whole time; {option('metric', 'floor')} rounds down.")
    return "round" if stated is None else str(stated)[:40]

"""JSON: two named arrays, or for traffic the format of Lera-Romero et al. (2022)."""

import json
from pathlib import Path

import numpy as np

from tsptw.formats.conventions import NO_ARC
from tsptw.model import Instance, Traffic


def write_json(instance: Instance, path: Path) -> None:
    if instance.traffic:
        document = _with_speed_zones(instance, instance.traffic)
    else:
        document = {
            "travel_times": instance.travel_times.tolist(),
            "time_windows": instance.time_windows.tolist(),
        }
    path.write_text(json.dumps(document))


def _with_speed_zones(instance: Instance, traffic: Traffic) -> dict[str, object]:
    """The format repeats the depot as its last node, at which the tour ends."""
    end = instance.n + 1
    nodes = [*range(end), 0]
    pairs = np.ix_(nodes, nodes)

    arcs = 1 - np.eye(end + 1, dtype=int)
    arcs[:, 0] = 0  # none enters the start
    arcs[end] = 0  # none leaves the end
    arcs[0, end] = 0  # no tour is empty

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
        "distances": (arcs * instance.travel_times[pairs]).tolist(),
        "cluster_count": len(traffic.speeds),
        "clusters": np.where(arcs, traffic.classes[pairs], NO_ARC).tolist(),
        "cluster_speeds": traffic.speeds.tolist(),
        "speed_zone_count": len(traffic.zones),
        "speed_zones": traffic.zones.tolist(),
        "metric": instance.metric,
    }

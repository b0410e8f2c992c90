"""The core of a graph: the few arcs that recent relaxed paths took.

Labelling the core is much quicker than labelling the graph, and mostly finds the same
path. Its value is no bound, but its subgradient is good enough for a step.
"""

import numpy as np

from tsptw.search.preprocess import Graph
from tsptw.search.ticks import NEVER

_NEAREST = 5  # the core starts with so many arcs into and out of each node
_ROUNDS_IN_CORE = 8  # for which an arc stays after a path has taken it


class ArcCore:
    def __init__(self, graph: Graph) -> None:
        is_near_origin = _is_among_nearest(graph.travel)
        is_near_target = _is_among_nearest(graph.travel.T).T
        # [origin, target]: the last round in which a path took the arc.
        self._last_used = np.where(is_near_origin | is_near_target, 0, -NEVER)

    def add(self, path: np.ndarray, current_round: int) -> None:
        self._last_used[path[:-1], path[1:]] = current_round

    def restricted(self, graph: Graph, current_round: int) -> Graph:
        """Return the graph with only the arcs of the core."""
        is_in_core = self._last_used >= current_round - _ROUNDS_IN_CORE
        return graph._replace(travel=np.where(is_in_core, graph.travel, NEVER))


def _is_among_nearest(travel: np.ndarray) -> np.ndarray:
    """Flag the least entries of each row."""
    nearest = np.argsort(travel, axis=1, kind="stable")[:, :_NEAREST]
    flags = np.zeros(travel.shape, np.bool_)
    np.put_along_axis(flags, nearest, True, axis=1)
    return flags

"""A descent that may start from a late route, and pass through such routes."""

import numpy as np

from tsptw.model import OBJECTIVES
from tsptw.search.local import moves
from tsptw.search.local.moves import DescentState
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Pausable, Resources

_STRICT = 1e4  # a price of time warp at which no gain is worth being late
_MOVES_PER_SLICE = 200_000


class Descent:
    """Improves `route` in place. The result may be late, so the caller has to check it."""

    def __init__(
        self, graph: Graph, objective: str, route: np.ndarray, resources: Resources
    ) -> None:
        nodes = len(route)
        travel = resources.counted(np.empty((nodes, nodes)))
        self.route = route.copy()
        np.minimum(graph.travel, 2 * graph.deadline[-1] + 1, out=travel)
        problem = (
            travel,
            graph.release.astype(np.float64),
            graph.deadline.astype(np.float64),
        )
        state = (
            np.empty((nodes, 5)),
            np.empty((nodes, 5)),
            np.ones(nodes, np.bool_),
            np.zeros(1, np.int64),
        )
        self._walk = DescentState(
            *problem, OBJECTIVES.index(objective), self.route, *state
        )
        self._tries_per_slice = max(1, _MOVES_PER_SLICE // nodes)

    @property
    def steps(self) -> int:
        return int(self._walk.steps[0])

    def descend(self) -> Pausable[np.ndarray]:
        self._walk.is_active[:] = True
        while self._walk.is_active[1:-1].any():
            moves.descend(self._walk, _STRICT, self._tries_per_slice)
            yield
        return self.route

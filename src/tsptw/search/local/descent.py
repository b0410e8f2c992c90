"""A descent that may start from a late route, and pass through such routes."""

import numpy as np

from tsptw.model import OBJECTIVES, Objective
from tsptw.search.local import moves
from tsptw.search.local.relocation import relocate_one
from tsptw.search.local.segments import STORED_FIELDS, DescentState
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Pausable, Resources

STRICT_WARP_PRICE = 1e4  # at which no gain is worth being late
_MOVES_PER_SLICE = 200_000


class Descent:
    """Improves `route` in place. The result may be late, so the caller checks it."""

    def __init__(
        self,
        graph: Graph,
        objective: Objective,
        route: np.ndarray,
        resources: Resources,
    ) -> None:
        nodes = len(route)
        travel = resources.counted(np.empty((nodes, nodes)))
        np.minimum(graph.travel, 2 * graph.deadline[-1] + 1, out=travel)
        self.route = route.copy()
        self._state = DescentState(
            travel=travel,
            release=graph.release.astype(np.float64),
            deadline=graph.deadline.astype(np.float64),
            objective=OBJECTIVES.index(objective),
            route=self.route,
            prefixes=np.empty((nodes, STORED_FIELDS)),
            suffixes=np.empty((nodes, STORED_FIELDS)),
            is_active=np.ones(nodes, np.bool_),
            steps=np.zeros(1, np.int64),
        )
        self._tries_per_slice = max(1, _MOVES_PER_SLICE // nodes)

    @property
    def steps(self) -> int:
        return int(self._state.steps[0])

    def descend(self) -> Pausable[np.ndarray]:
        self._state.is_active[:] = True
        while self._state.is_active[1:-1].any():
            moves.descend(self._state, STRICT_WARP_PRICE, self._tries_per_slice)
            yield
        return self.route

    def relocate_one(self) -> bool:
        """Move one customer so that the route is less late, if there is such a move."""
        return relocate_one(self._state)

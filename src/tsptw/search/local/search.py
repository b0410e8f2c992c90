"""Local search: one descent, or an iterated one that keeps kicking its route."""

from collections.abc import Generator, Iterator

import numpy as np

from tsptw.jit import inlined, kernel
from tsptw.model import OBJECTIVES
from tsptw.search.local import moves
from tsptw.search.local.moves import Walk
from tsptw.search.preprocess.passes import Graph

STRICT = 1e4  # a price of warp at which no gain is worth being late

_MOVES_PER_SLICE = 200_000
_STEPS_PER_SLICE = 2_000_000
_LONGEST_KICK = 12


class LocalSearch:
    """Improves `route` in place. The result may be late, so the caller has to check it."""

    def __init__(self, graph: Graph, objective: str, route: np.ndarray) -> None:
        nodes = len(route)
        self.route = route.copy()
        self._walk = Walk(
            np.minimum(graph.travel, 2 * graph.deadline[-1] + 1).astype(np.float64),
            graph.release.astype(np.float64),
            graph.deadline.astype(np.float64),
            OBJECTIVES.index(objective),
            self.route,
            np.empty((nodes, 5)),
            np.empty((nodes, 5)),
            np.ones(nodes, np.bool_),
            np.zeros(1, np.int64),
        )
        self._tries_per_slice = max(1, _MOVES_PER_SLICE // nodes)
        self._random = np.ones(1, np.int64)

    @property
    def steps(self) -> int:
        return int(self._walk.steps[0])

    def descend(self) -> Generator[None, None, np.ndarray]:
        self._walk.awake[:] = True
        while self._walk.awake[1:-1].any():
            moves.descend(self._walk, STRICT, self._tries_per_slice)
            yield
        return self.route

    def anneal(self, steps: int) -> Iterator[np.ndarray]:
        """Kick and descend, accepting worse routes less and less. Yield the best so far after each slice."""
        current, best = self.route.copy(), self.route.copy()
        end = self.steps + steps
        while self.steps < end and len(best) > 3:
            _kick_and_descend(
                self._walk, current, best, self._random, min(self.steps + _STEPS_PER_SLICE, end), end, steps
            )
            yield best
        self.route[:] = best


@kernel
def _kick_and_descend(
    walk: Walk, current: np.ndarray, best: np.ndarray, random: np.ndarray, pause: int, end_of_run: int, steps: int
) -> None:
    nodes = len(current)
    best_cost = _load(walk, best)
    mean_arc = moves.whole(walk)[moves.TRAVEL_OF] / nodes
    current_cost = _load(walk, current)
    while walk.steps[0] < pause:
        heat = max(0, end_of_run - walk.steps[0]) / steps
        start = 1 + random_below(random, nodes - 3)
        middle = start + 1 + random_below(random, min(_LONGEST_KICK, nodes - 2 - start))
        end = middle + 1 + random_below(random, min(_LONGEST_KICK, nodes - 1 - middle))
        moves.exchange(walk, start, middle, end, random_below(random, 4) == 0, random_below(random, 4) == 0)
        # A cheap price first lets the route settle in its new shape before it has to be on time.
        moves.descend(walk, 0.1 * 3.0 ** random_below(random, 4), 20 * nodes)
        if moves.whole(walk)[moves.WARP_OF] > 0:
            _wake_late_nodes(walk)
            moves.descend(walk, STRICT, 20 * nodes)

        cost = moves.cost_of(walk, moves.whole(walk), STRICT)
        if cost < best_cost:
            best_cost = cost
            _copy(walk.route, best)
        if cost <= current_cost + 2 * mean_arc * heat * random_below(random, 1024) / 1024:
            current_cost = cost
            _copy(walk.route, current)
        else:
            _load(walk, current)


@inlined
def _wake_late_nodes(walk: Walk) -> None:
    """Wake each late node and the stretch without waiting that leads up to it."""
    clock, last_wait = walk.release[0], 1
    for position in range(1, len(walk.route)):
        node = walk.route[position]
        clock += walk.travel[walk.route[position - 1], node]
        if clock <= walk.release[node]:
            clock, last_wait = walk.release[node], position
        elif clock > walk.deadline[node]:
            for earlier in range(max(last_wait, position - 2 * _LONGEST_KICK), position + 1):
                walk.awake[walk.route[earlier]] = True
            clock, last_wait = walk.deadline[node], position


@kernel
def _load(walk: Walk, route: np.ndarray) -> float:
    _copy(route, walk.route)
    moves.summarise(walk, 0, len(route) - 1)
    return moves.cost_of(walk, moves.whole(walk), STRICT)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@inlined
def random_below(random: np.ndarray, limit: int) -> int:
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407  # Knuth's 64-bit congruential generator
    return (random[0] >> 33 & 0x7FFFFFFF) * limit >> 31

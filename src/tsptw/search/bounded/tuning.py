"""Raising the bound: the multipliers climb, and cuts and neighbours are added against the paths that hold it down.

Nearly all labellings run on a core, the few arcs that recent paths took. One on the whole graph starts each round:
it measures the bound, and adds the arcs that the core was missing.
"""

from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from tsptw.search.allowance import Allowance
from tsptw.search.bounded import neighbours as ng
from tsptw.search.bounded.ascent import Ascent, Multipliers
from tsptw.search.bounded.cuts import deduct_rewards
from tsptw.search.bounded.labels import Labeller, Prices
from tsptw.search.bounded.separation import violated_cuts
from tsptw.search.incumbent import Incumbent
from tsptw.search.network import cheapest_arcs_out, drive
from tsptw.search.preprocess import Graph
from tsptw.search.ticks import NEVER

MOST_LABELS = 1 << 23

_GRAIN = 0.25  # coarser labels are fewer: a share of the gap per node between the bound and the incumbent
_STEP = 0.3
_DECAY = 0.2
_TRIALS_PER_ROUND = 12
_ROUNDS_IN_CORE = 8
_NEAREST = 5
_FIRST_ROUNDS = 5
_LEAST_ROUNDS = 3
_PATHS_IN_BLEND = 24
_CUTS_PER_NODE = 4
_ROUNDS_TO_GROW = 2
_GROW_EVERY = 2
_CUT_EVERY = 1
_STEPS_PER_TRIAL = 15_000  # what the Python around a labelling counts for
_STEPS_PER_ROUND = 150_000
_STEPS_PER_ARC = 40  # to work out what it does to a mask
TRACE = False


def prices_of_arcs(multipliers: Multipliers, travel: np.ndarray, origins: np.ndarray, targets: np.ndarray, collected: np.ndarray) -> np.ndarray:
    """Travel, less the rewards of the cuts crossed and the penalty of the node in `collected`."""
    prices = travel - multipliers.penalties[collected]
    deduct_rewards(multipliers.cuts, origins, targets, prices)
    return prices


class Tuner:
    def __init__(self, graph: Graph, best: Incumbent, allowance: Allowance, neighbours: int) -> None:
        self._best, self._allowance = best, allowance
        self._nodes = len(graph.release)
        self._travel_weight = int(best.objective == "travel_time")
        self.neighbours = ng.nearest_neighbours(graph, neighbours)
        # Half the cheapest way in and out of a node: no cycle gains by these, so they can always be labelled.
        leave, enter = _shares_of_arcs(graph)
        penalties = (leave + enter).astype(np.float64)
        penalties[[0, -1]] = 0
        best.raise_bound(sum((leave + enter).tolist()) + (0 if self._travel_weight else int(graph.release[0])))
        self._ascent = Ascent(penalties)
        self.multipliers = self._ascent.mean()  # the best of the last tuning
        self._estimate = -np.inf  # of the bound that they give
        self._round = 0
        self._last_used = np.full(graph.travel.shape, -NEVER)  # [arc]: the last round in which a path took it
        for axis in (0, 1):
            nearest = np.argsort(graph.travel, axis=axis, kind="stable").take(range(min(_NEAREST, self._nodes)), axis=axis)
            np.put_along_axis(self._last_used, nearest, 0, axis)
        self._paths: deque[np.ndarray] = deque(maxlen=_PATHS_IN_BLEND)
        self._room = 64

    @property
    def gap(self) -> float:
        goal = self._goal()
        return min(max(goal - max(self._estimate, self._best.bound), 1e-4 * goal), 0.1 * goal)

    def tune(self, graph: Graph, steps: int) -> Iterator[None]:
        allowance, best = self._allowance, self._best
        # Once the last node is released nothing waits, and the makespan is as cheap to label as travel.
        graph = graph._replace(release=np.append(graph.release[:-1], graph.release[:-1].max()))
        last_round = max(_FIRST_ROUNDS, self._round + _LEAST_ROUNDS)
        begun, highest = allowance.steps, -np.inf
        while True:
            started, mean, loss = allowance.steps, self._ascent.mean(), self._grain() * self._nodes
            if (found := (yield from self._cheapest_path(graph, self._labeller(graph), mean))) is None:
                self._ascent = Ascent(self.multipliers.penalties / 2)
                return
            if (value := found[1]) > highest:
                self.multipliers, self._estimate, highest = mean, value, value
            # A route has lost less than a grain at each node to labels that stood in for it.
            best.raise_bound(int(value - loss - mean.margin(int(graph.deadline[-1]))))
            spent = min((allowance.steps - begun) / steps, 1 - (last_round - self._round) / _FIRST_ROUNDS if self._round < last_round else 1)
            if TRACE: print(f'  r{self._round} {value/self._goal():.4f} cuts {len(mean.cuts.rewards)} nb {(self.neighbours>=0).sum()/self._nodes:.1f} full {(allowance.steps-started)//1000}k core {(self._last_used >= self._round - _ROUNDS_IN_CORE).sum()/self._nodes:.1f} steps {allowance.steps//1000}k')
            if value > best.target + 0.3 * loss or (spent >= 1 and started > begun):
                return
            self._round += 1
            yield from self._climb(graph, _STEP * np.sqrt(self.gap * self._goal()) / self._nodes * (1 - (1 - _DECAY) * min(spent, 1)))
            if self._round % _CUT_EVERY == 0:
                yield from self._add_cuts(graph)
            if (allowance.steps - started) * _ROUNDS_TO_GROW < max(steps, allowance.steps - begun) and self._round % _GROW_EVERY == 0 and self._round > 3:
                ng.forbid_cycles(self.neighbours, list(self._paths)[-_TRIALS_PER_ROUND:])

    def _climb(self, graph: Graph, size: float) -> Iterator[None]:
        if (route := self._best.route) is not None:
            self._last_used[route[:-1], route[1:]] = self._round
        in_core = self._last_used >= self._round - _ROUNDS_IN_CORE
        labeller = self._labeller(graph._replace(travel=np.where(in_core, graph.travel, NEVER)))
        for _ in range(_TRIALS_PER_ROUND):
            if (found := (yield from self._cheapest_path(graph, labeller, self._ascent.current()))) is None:
                return
            self._ascent.step(found[0], size)

    def _cheapest_path(
        self, graph: Graph, labeller: Labeller, multipliers: Multipliers
    ) -> Generator[None, None, tuple[np.ndarray, float] | None]:
        """Return its slope and its value, which is about the bound; or None if the labelling gave no path."""
        arcs = labeller.relaxation
        of_arcs = prices_of_arcs(multipliers, self._travel_weight * arcs.time, arcs.origin, arcs.target, arcs.target)
        clock_from = NEVER if self._travel_weight else int(graph.release[-1])
        prices = Prices(of_arcs, clock_from, self._grain())
        self._allowance.spend(_STEPS_PER_TRIAL + 3 * len(of_arcs))
        labels = yield from labeller.run(prices, MOST_LABELS // self._nodes)
        if labels is None or not labels.sizes[-1]:
            return None
        self._room = labeller.room
        path = labels.best_path()
        self._paths.append(path)
        self._last_used[path[:-1], path[1:]] = self._round
        slope = multipliers.slope(path)
        if not slope[: self._nodes].any():
            self._best.offer(path)
        cost = labels.at[-1, labels.sizes[-1] - 1]["cost"] + (0 if self._travel_weight else clock_from)
        return slope, cost + multipliers.owed

    def _add_cuts(self, graph: Graph) -> Iterator[None]:
        arcs = np.concatenate([path[:-1] * self._nodes + path[1:] for path in self._paths])
        flow = np.bincount(arcs, minlength=self._nodes**2).reshape(self._nodes, -1) / len(self._paths)
        roles = yield from violated_cuts(graph.distance, flow, self._allowance)
        self._ascent.renew_cuts(roles[: self._nodes // 2], 0.03 * self.gap / self._nodes, _CUTS_PER_NODE * self._nodes)

    def _labeller(self, graph: Graph) -> Labeller:
        relaxation = ng.relax(graph, self.neighbours)
        self._allowance.spend(_STEPS_PER_ROUND // 2 + _STEPS_PER_ARC * len(relaxation.origin) + self._nodes**2)
        return Labeller(relaxation, self._allowance, self._room)

    def _grain(self) -> float:
        return _GRAIN * np.sqrt(self.gap * self._goal()) / self._nodes

    def _goal(self) -> float:
        return float(min(self._best.target + 1, 2 * max(self._best.bound, self._estimate) + 1))


def _shares_of_arcs(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Split the arcs into a share for leaving and one for entering, as in the assignment problem."""
    travel = graph.travel.clip(max=graph.deadline[-1])
    leave = cheapest_arcs_out(graph.travel, graph.deadline[-1])
    enter = (travel - leave[:, None])[:-1].min(axis=0)
    enter[0] = 0
    return leave, enter

"""Solving the Lagrangian dual: subgradient ascent, with cuts and ng-neighbours added against the relaxed paths.

Nearly all labellings run on a core, the few arcs that recent paths took. Each round starts with one on the full graph,
which measures the bound and adds the arcs that the core lacks.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from tsptw.search.bounded import ng_routes as ng
from tsptw.search.bounded.labels import MAX_LABELS, LabelSetting, Prices
from tsptw.search.bounded.separation import violated_cuts
from tsptw.search.bounded.subgradient import Multipliers, SubgradientAscent
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess import Graph, cheapest_arcs_out
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import with_rescaled_progress

# Both are shares of `_scale`. A larger dominance margin gives fewer labels, and need be no finer than the steps.
_DOMINANCE_SHARE = 0.25
_STEP = 0.4
_LAST_STEP = 0.2  # as a share of the first step

_TRIALS_PER_ROUND = 12
_FIRST_ROUNDS = 5  # pruning costs several rounds, so it waits for at least these
_MIN_ROUNDS = 3
_ROUNDS_IN_CORE = 8  # for which an arc stays
_NEAREST = 5  # arcs into and out of each node that the core starts with
_CUTS_PER_NODE = 4
_BYTES_PER_PAIR = (
    100  # of nodes: for the core, the flows, and the cuts with their copies
)

# What the Python around the kernels counts for.
_STEPS_PER_TRIAL = 15_000
_STEPS_PER_NODE_AND_ROUND = 3_000


class LagrangianDual:
    def __init__(
        self, graph: Graph, best: Incumbent, resources: Resources, neighbours: int
    ) -> None:
        self._best, self._resources = best, resources
        self._nodes = len(graph.release)
        self._travel_weight = int(best.objective != "makespan")
        self.neighbours = ng.nearest_neighbours(graph, neighbours)
        # Half the cheapest way in and out of a node: no cycle gains by these, so they can always be labelled.
        penalties = _shares_of_arcs(graph)
        best.raise_bound(sum(penalties.tolist()))
        penalties[[0, -1]] = 0
        self._ascent = SubgradientAscent(penalties.astype(np.float64))
        self.multipliers = (
            self._ascent.mean()
        )  # the best of the last call of `optimise`
        self._estimate = -math.inf  # of the bound that they give
        self._round = 0
        self._last_used: np.ndarray | None = (
            None  # [origin, target]: the last round in which a path took the arc
        )
        self._paths: deque[np.ndarray] = deque(maxlen=2 * _TRIALS_PER_ROUND)
        self._room = 64  # for labels at each node

    @property
    def gap(self) -> float:
        goal = self._goal()
        return min(
            max(goal - max(self._estimate, self._best.bound), 1e-4 * goal), 0.1 * goal
        )

    def optimise(self, graph: Graph, steps: int) -> Iterator[None]:
        """Go on for about so many steps, or until the bound looks high enough for a proof."""
        resources, best = self._resources, self._best
        resources.hold(self, _BYTES_PER_PAIR * self._nodes**2)
        # Once the last node is released nothing waits, and the makespan is as cheap to label as travel.
        graph = graph._replace(
            release=np.append(graph.release[:-1], graph.release[:-1].max())
        )
        graph = graph._replace(
            speeds=with_rescaled_progress(graph.speeds, int(graph.deadline[-1]))
        )
        rounds = max(_FIRST_ROUNDS - self._round, _MIN_ROUNDS)
        begun, first_round, top_share = resources.steps, self._round, -math.inf
        while True:
            started = resources.steps
            mean = self._ascent.mean()
            max_lost = _DOMINANCE_SHARE * self._scale() * self._nodes
            _, value = yield from self._evaluate(
                graph, self._label_setting(graph), mean
            )
            if value > top_share:
                self.multipliers, self._estimate, top_share = mean, value, value
                if value == math.inf:  # not even a relaxed path is in time
                    return best.prove()
                if (
                    graph.speeds is None
                ):  # in traffic the earlier of two labels may have the longer drive ahead
                    best.raise_bound(
                        math.ceil(
                            value - max_lost - mean.margin(int(graph.deadline[-1]))
                        )
                    )
            spent = min(
                (resources.steps - begun) / steps, (self._round - first_round) / rounds
            )
            if spent >= 1 or value > best.target + 0.3 * max_lost:
                return None
            self._round += 1
            # A cycle that takes no time could collect without end, so its nodes get no penalty and no cut.
            zero_time = ng.zero_time_cycles(graph, self.neighbours)
            step = _STEP * self._scale() * (1 - (1 - _LAST_STEP) * spent)
            yield from self._ascend(graph, step, np.flatnonzero(zero_time.sum(axis=0)))
            yield from self._add_cuts(graph, zero_time)
            # Each neighbour can double the labels at its node, so they wait until rounds are cheap for the stage.
            is_cheap = 2 * (resources.steps - started) < max(
                steps, resources.steps - begun
            )
            if is_cheap and self._paths and self._round > 3 and self._round % 2 == 0:
                ng.forbid_cycles(
                    self.neighbours, list(self._paths)[-_TRIALS_PER_ROUND:]
                )
            resources.spend(_STEPS_PER_NODE_AND_ROUND * self._nodes)
            yield

    def _ascend(self, graph: Graph, size: float, frozen: np.ndarray) -> Iterator[None]:
        if self._last_used is None:
            self._last_used = np.where(
                _among_nearest(graph.travel) | _among_nearest(graph.travel.T).T,
                0,
                -NEVER,
            )
        for path in (self._best.route, *list(self._paths)[-_TRIALS_PER_ROUND - 1 :]):
            if path is not None:
                self._last_used[path[:-1], path[1:]] = self._round
        in_core = self._last_used >= self._round - _ROUNDS_IN_CORE
        labelling = self._label_setting(
            graph._replace(travel=np.where(in_core, graph.travel, NEVER))
        )
        for _ in range(_TRIALS_PER_ROUND):
            subgradient, value = yield from self._evaluate(
                graph, labelling, self._ascent.current()
            )
            if value == math.inf:
                return
            subgradient[frozen] = 0
            self._ascent.step(subgradient, size)

    def _evaluate(
        self, graph: Graph, setting: LabelSetting, duals: Multipliers
    ) -> Pausable[tuple[np.ndarray, float]]:
        """Return the subgradient and the value of the cheapest path, which is the bound up to the dominance margin."""
        arcs = setting.relaxation
        clock_from = NEVER if self._travel_weight else int(graph.release[-1])
        of_arcs = duals.prices(
            self._travel_weight * arcs.time, arcs.origin, arcs.target, arcs.target
        )
        self._resources.spend(
            _STEPS_PER_TRIAL + (3 + len(duals.cuts.rewards) // 100) * len(of_arcs)
        )
        max_labels = min(MAX_LABELS // self._nodes, 32 * self._room + 4096)
        labels = yield from setting.run(
            Prices(of_arcs, clock_from, _DOMINANCE_SHARE * self._scale()), max_labels
        )
        if (
            labels is None
        ):  # a cycle of negative cost is repeated without end, so its duals have to fall
            return duals.subgradient(setting.path_to_fullest_node()).clip(
                -2, 0
            ), -math.inf
        if not labels.sizes[-1]:
            return np.empty(0), math.inf
        self._room = setting.room
        self._paths.append(path := labels.path_to(self._nodes - 1))
        subgradient = duals.subgradient(path)
        if not subgradient[: self._nodes].any():
            self._best.offer(path)
        unpriced = (
            0
            if self._travel_weight
            else graph.speeds.progress[clock_from]
            if graph.speeds
            else clock_from
        )
        cost = labels.at[-1, labels.sizes[-1] - 1]["cost"] + unpriced
        return subgradient, cost + duals.required

    def _add_cuts(self, graph: Graph, uncut: np.ndarray) -> Iterator[None]:
        if self._paths:
            arcs = np.concatenate(
                [path[:-1] * self._nodes + path[1:] for path in self._paths]
            )
            flow = np.bincount(arcs, minlength=self._nodes**2).reshape(
                self._nodes, -1
            ) / len(self._paths)
            roles = yield from violated_cuts(
                graph.distance, flow + uncut, self._resources
            )
            min_reward = 0.03 * self.gap / self._nodes
            self._ascent.replace_cuts(
                roles[: self._nodes // 2], min_reward, _CUTS_PER_NODE * self._nodes
            )

    def _label_setting(self, graph: Graph) -> LabelSetting:
        return LabelSetting(
            ng.relax(graph, self.neighbours, self._resources),
            self._resources,
            self._room,
        )

    def _scale(self) -> float:
        """Return the geometric mean of the gap per node and the length of an arc."""
        return math.sqrt(self.gap * self._goal()) / self._nodes

    def _goal(self) -> float:
        return float(
            min(self._best.target + 1, 2 * max(self._best.bound, self._estimate) + 1)
        )


def _shares_of_arcs(graph: Graph) -> np.ndarray:
    """Split the arcs into a share for leaving and one for entering, as in the assignment problem."""
    travel = graph.travel.clip(max=graph.deadline[-1])
    leave = cheapest_arcs_out(graph.travel, graph.deadline[-1])
    enter = (travel - leave[:, None])[:-1].min(axis=0)
    enter[0] = 0
    return leave + enter


def _among_nearest(travel: np.ndarray) -> np.ndarray:
    chosen = np.zeros(travel.shape, np.bool_)
    np.put_along_axis(
        chosen, np.argsort(travel, axis=1, kind="stable")[:, :_NEAREST], True, axis=1
    )
    return chosen

"""Solving the Lagrangian dual: the multipliers that give the highest bound.

In one round:

1. The full graph is labelled with the mean multipliers. That measures the bound, and
   its path shows which arcs the core lacks.
2. Some subgradient steps follow, each with a labelling of the core alone.
3. The cuts that the recent paths violate get multipliers.
4. Now and then, the ng-neighbourhoods grow so as to forbid those paths' cycles.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.bounded import neighbourhoods
from tsptw.search.bounded.core import ArcCore
from tsptw.search.bounded.labels import FIRST_ROOM, MAX_LABELS, LabelSetting, Prices
from tsptw.search.bounded.multipliers import Multipliers, travel_weight_of
from tsptw.search.bounded.ng_routes import relax
from tsptw.search.bounded.separation import violated_cuts
from tsptw.search.bounded.subgradient import SubgradientAscent
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess import Graph, cheapest_arcs_out
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import with_rescaled_progress

# The gap sets the scale of the steps. It is kept within these shares of the goal.
_MIN_GAP = 1e-4
_MAX_GAP = 0.1
_FIRST_STEP = 0.4  # as a share of `_scale`
_LAST_STEP = 0.2  # as a share of the first step
# The tolerance of dominance, as a share of `_scale`. A larger one gives fewer labels,
# and it need be no finer than the steps.
_DOMINANCE_SHARE = 0.25
# A proof looks in reach once the value is above the target by this share of what the
# tolerance can lose. Pruning will label again, with a finer tolerance.
_LIKELY_LOSS = 0.3
_MAX_FALL = 2  # the subgradient against a cycle that is repeated without end

_TRIALS_PER_ROUND = 12  # subgradient steps
_FIRST_ROUNDS = 5  # pruning costs several rounds, so it waits for at least these
_MIN_ROUNDS = 3  # in any later call
_FIRST_ROUND_OF_GROWTH = 4  # from then on, neighbourhoods grow in every other round

_CUTS_PER_NODE = 4
_MIN_REWARD = 0.03  # as a share of the gap per node; a cut with less is dropped

# A labelling counts as endless if a node needs many more labels than in the last one.
_MAX_ROOM_GROWTH = 32
_SPARE_ROOM = 4096

_BYTES_PER_PAIR = 100  # of nodes: for the core, the flows, and the cuts with copies
_STEPS_PER_TRIAL = 15_000
_STEPS_PER_NODE_AND_ROUND = 3_000


class _DualEvaluation(NamedTuple):
    # The bound, but for the tolerance of dominance. It is inf if no path is on time,
    # and -inf if the labelling does not end.
    value: float
    subgradient: np.ndarray


class LagrangianDual:
    """Each call of `optimise` goes on from the last, on a graph that may have shrunk.

    Attributes:
        neighbours: the ng-neighbourhoods.
        multipliers: the best of the last call.
    """

    def __init__(
        self, graph: Graph, best: Incumbent, resources: Resources, neighbours: int
    ) -> None:
        self._best = best
        self._resources = resources
        self._nodes = len(graph.release)
        self._travel_weight = travel_weight_of(best.objective)
        self.neighbours = neighbourhoods.nearest_neighbours(graph, neighbours)

        # No cycle gains by these penalties, so the first labelling is sure to end.
        penalties = _matrix_reduction(graph)
        best.raise_bound(sum(penalties.tolist()))
        penalties[[0, -1]] = 0
        self._ascent = SubgradientAscent(penalties.astype(np.float64))
        self.multipliers = self._ascent.mean()
        self._estimate = -math.inf  # of the bound that those multipliers give

        self._round = 0
        self._core: ArcCore | None = None
        self._paths: deque[np.ndarray] = deque(maxlen=2 * _TRIALS_PER_ROUND)
        self._room = FIRST_ROOM  # for the labels at each node

    @property
    def gap(self) -> float:
        """About how much the bound has yet to rise."""
        goal = self._goal()
        gap = goal - max(self._estimate, self._best.bound)
        return min(max(gap, _MIN_GAP * goal), _MAX_GAP * goal)

    def optimise(self, graph: Graph, steps: int) -> Iterator[None]:
        """Go on for about so many steps, or until the bound looks like a proof."""
        best = self._best
        resources = self._resources
        resources.hold(self, _BYTES_PER_PAIR * self._nodes**2)
        graph = _for_labelling(graph)

        min_rounds = max(_FIRST_ROUNDS - self._round, _MIN_ROUNDS)
        first_round = self._round
        call_start = resources.steps
        best_value = -math.inf
        while True:
            round_start = resources.steps
            mean = self._ascent.mean()
            max_loss = self._tolerance() * self._nodes
            value, _ = yield from self._evaluate(
                graph, self._label_setting(graph), mean
            )
            if value > best_value:
                best_value = value
                self.multipliers = mean
                self._estimate = value
                if value == math.inf:  # not even a relaxed path is on time
                    best.prove()
                    return
                # In traffic the value is no bound: the earlier of two labels may have
                # the longer drive ahead.
                if graph.speeds is None:
                    rounding = mean.margin(int(graph.deadline[-1]))
                    best.raise_bound(math.ceil(value - max_loss - rounding))

            share_of_steps = (resources.steps - call_start) / steps
            share_of_rounds = (self._round - first_round) / min_rounds
            progress = min(share_of_steps, share_of_rounds)
            if progress >= 1 or value > best.target + _LIKELY_LOSS * max_loss:
                return
            yield from self._improve(graph, progress)

            # Each neighbour can double the labels at its node, so neighbourhoods grow
            # only while a round is cheap for the stage.
            steps_of_call = max(steps, resources.steps - call_start)
            if 2 * (resources.steps - round_start) < steps_of_call:
                self._grow_neighbourhoods()
            resources.spend(_STEPS_PER_NODE_AND_ROUND * self._nodes)
            yield

    def _improve(self, graph: Graph, progress: float) -> Iterator[None]:
        """Take a round's steps and add its cuts. Steps shrink as `progress` nears 1."""
        self._round += 1
        shrinkage = 1 - (1 - _LAST_STEP) * progress
        step_size = _FIRST_STEP * self._scale() * shrinkage

        # A cycle that takes no time could collect without end. So the penalties of its
        # nodes stay as they are, and no cut runs between them.
        is_zero_cycle = neighbourhoods.zero_time_cycles(graph, self.neighbours)
        frozen_nodes = np.flatnonzero(is_zero_cycle.any(axis=0))
        yield from self._ascend(graph, step_size, frozen_nodes)
        yield from self._add_cuts(graph, never_cut=is_zero_cycle)

    def _ascend(
        self, graph: Graph, step_size: float, frozen_nodes: np.ndarray
    ) -> Iterator[None]:
        setting = self._label_setting(self._updated_core(graph))
        for _ in range(_TRIALS_PER_ROUND):
            value, subgradient = yield from self._evaluate(
                graph, setting, self._ascent.current()
            )
            if value == math.inf:
                return
            subgradient[frozen_nodes] = 0
            self._ascent.step(subgradient, step_size)

    def _updated_core(self, graph: Graph) -> Graph:
        """Add the incumbent, the last trials' paths, and that of the full graph."""
        if self._core is None:
            self._core = ArcCore(graph)
        if self._best.route is not None:
            self._core.add(self._best.route, self._round)
        for path in self._last_paths(_TRIALS_PER_ROUND + 1):
            self._core.add(path, self._round)
        return self._core.restricted(graph, self._round)

    def _evaluate(
        self, graph: Graph, setting: LabelSetting, multipliers: Multipliers
    ) -> Pausable[_DualEvaluation]:
        """Find the cheapest relaxed path for some multipliers."""
        arcs = setting.relaxation
        of_arcs = multipliers.prices(
            travel=self._travel_weight * arcs.time,
            origins=arcs.origin,
            targets=arcs.target,
            collected_at=arcs.target,
        )
        steps_per_arc = 3 + len(multipliers.cuts.rewards) // 100
        self._resources.spend(_STEPS_PER_TRIAL + steps_per_arc * len(of_arcs))

        clock_from, cost_until_then = self._clock_start(graph)
        prices = Prices(of_arcs, clock_from, self._tolerance())
        max_room = _MAX_ROOM_GROWTH * self._room + _SPARE_ROOM
        max_room = min(max_room, MAX_LABELS // self._nodes)
        labels = yield from setting.run(prices, max_room)

        if labels is None:
            # A cycle of negative cost is repeated without end. Its multipliers fall.
            subgradient = multipliers.subgradient(setting.path_to_fullest_node())
            return _DualEvaluation(-math.inf, subgradient.clip(-_MAX_FALL, 0))
        end = self._nodes - 1
        if labels.sizes[end] == 0:
            return _DualEvaluation(math.inf, np.empty(0))

        self._room = setting.room
        path = labels.path_to(end)
        self._paths.append(path)
        subgradient = multipliers.subgradient(path)
        visits_each_once = not subgradient[: self._nodes].any()
        if visits_each_once:
            self._best.offer(path)

        cost = labels.last_at(end)["cost"] + cost_until_then
        return _DualEvaluation(cost + multipliers.required, subgradient)

    def _clock_start(self, graph: Graph) -> tuple[int, float]:
        """Return from when a path pays for time, and what the time until then is worth.

        Only the makespan pays for time. No route ends before the end's release, so the
        time until then is the same for all.
        """
        if self._best.objective != "makespan":
            return NEVER, 0
        release = int(graph.release[-1])
        if graph.speeds is None:
            return release, release
        return release, graph.speeds.progress[release]

    def _add_cuts(self, graph: Graph, never_cut: np.ndarray) -> Iterator[None]:
        """Add cuts that the mean of the recent paths crosses less than once."""
        if not self._paths:
            return
        nodes = self._nodes
        arcs = np.concatenate([path[:-1] * nodes + path[1:] for path in self._paths])
        uses = np.bincount(arcs, minlength=nodes**2).reshape(nodes, nodes)
        flow = uses / len(self._paths)
        flow[never_cut] += 1

        roles = yield from violated_cuts(graph.distance, flow, self._resources)
        self._ascent.replace_cuts(
            roles[: nodes // 2],
            min_reward=_MIN_REWARD * self.gap / nodes,
            max_cuts=_CUTS_PER_NODE * nodes,
        )

    def _grow_neighbourhoods(self) -> None:
        is_due = self._round >= _FIRST_ROUND_OF_GROWTH and self._round % 2 == 0
        if is_due and self._paths:
            paths = self._last_paths(_TRIALS_PER_ROUND)
            neighbourhoods.forbid_cycles(self.neighbours, paths)

    def _last_paths(self, count: int) -> list[np.ndarray]:
        return list(self._paths)[-count:]

    def _label_setting(self, graph: Graph) -> LabelSetting:
        relaxation = relax(graph, self.neighbours, self._resources)
        return LabelSetting(relaxation, self._resources, self._room)

    def _tolerance(self) -> float:
        return _DOMINANCE_SHARE * self._scale()

    def _scale(self) -> float:
        """Return the geometric mean of the gap per node and the length of an arc."""
        return math.sqrt(self.gap * self._goal()) / self._nodes

    def _goal(self) -> float:
        """Return the bound that would be a proof, but at most twice the present one."""
        bound = max(self._best.bound, self._estimate)
        return float(min(self._best.target + 1, 2 * bound + 1))


def _for_labelling(graph: Graph) -> Graph:
    """Release the end with the last customer, and scale the progress to the clock.

    From that release on nothing waits, so the makespan is as cheap to label as the
    travel time.
    """
    release = graph.release.copy()
    release[-1] = graph.release[:-1].max()
    speeds = with_rescaled_progress(graph.speeds, int(graph.deadline[-1]))
    return graph._replace(release=release, speeds=speeds)


def _matrix_reduction(graph: Graph) -> np.ndarray:
    """Return what any route pays to leave and enter each node.

    The rows of the matrix are reduced and then its columns, as for the assignment
    problem.
    """
    horizon = graph.deadline[-1]
    leave = cheapest_arcs_out(graph.travel, horizon)
    reduced = graph.travel.clip(max=horizon) - leave[:, None]
    enter = reduced[:-1].min(axis=0)
    enter[0] = 0
    return leave + enter

"""Branch and cut (Padberg and Rinaldi 1991), depth first.

It bounds the travel time, and so every objective. The windows enter only as cuts against integral solutions that are
late.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut import separation
from tsptw.search.branch_and_cut.lp import (
    STEPS_PER_NODE,
    TOLERANCE,
    Constraint,
    LPRelaxation,
)
from tsptw.search.branch_and_cut.rounding import LPRounding
from tsptw.search.branch_and_cut.strong_branching import StrongBranching
from tsptw.search.branch_and_cut.zero_half import zero_half_cuts
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_ROUNDS_AT_ROOT, _ROUNDS = 50, 2  # of cuts
_ENOUGH_SUBTOURS = 5
_MAX_NEW_ROWS = 60  # in a round
_BYTES_OF_ZERO_HALF = 200  # for each arc
_COPIES = 8  # of an LP, during strong branching


class _OpenNode(NamedTuple):
    lp: LPRelaxation
    bound: int


def has_few_windows(graph: Graph, best: Incumbent, max_share: float) -> bool:
    """Whether few customers have a window that excludes a part of the incumbent's day."""
    ticks = best.ticks
    if ticks.speeds is not None:
        return False
    day_ends = (
        graph.deadline[-1]
        if best.route is None
        else best.values_of(best.route).makespan
    )
    has_window = (ticks.release > graph.distance[0]) | (
        ticks.deadline < day_ends - graph.distance[:, -1]
    )
    return bool(has_window[1:-1].mean() <= max_share)


class BranchAndCut:
    def __init__(self, graph: Graph, best: Incumbent, resources: Resources) -> None:
        self._graph, self._best, self._resources = graph, best, resources
        self.bound = 0
        # [origin, target]: the travel of a route with that arc.
        self._least_through = resources.counted(np.zeros_like(graph.travel))
        self._open_nodes = [_OpenNode(LPRelaxation(graph, resources), 0)]
        self._slices = self._explore()

    def solve_root(self) -> Pausable[LPRounding]:
        """Solve the root node. It gives most of the bound, a bound for each arc, and a solution to round."""
        root = self._open_nodes.pop().lp
        if (bound := (yield from self._cut(root, is_root=True))) > self._best.target:
            raise NoBetterRouteError
        self._resources.hold(self, root.size)
        self._open_nodes.append(_OpenNode(root, bound))
        return LPRounding(root, self._best.ticks.travel, self._resources)

    def grow(self, graph: Graph, steps: int) -> Iterator[None]:
        """Go on for so many steps from where the last call stopped, knowing the windows of a graph pruned since."""
        self._graph, until = graph, self._resources.steps + steps
        for _ in self._slices:
            yield
            if self._resources.steps >= until:
                return

    def close(self) -> None:
        """Free the memory now. Its generator refers back to it, so that would wait for the garbage collector."""
        self._slices.close()

    def pruned(self, graph: Graph) -> Graph:
        """Without the arcs that no better route takes."""
        return graph._replace(
            travel=np.where(
                self._least_through > self._best.target, NEVER, graph.travel
            )
        )

    def _explore(self) -> Pausable[None]:
        """It ends without a proof only if rounding leaves a node that it can neither prune nor branch on."""
        best, open_nodes, brancher = (
            self._best,
            self._open_nodes,
            StrongBranching(self._graph, self._resources),
        )
        while open_nodes:
            self._raise_bound(min(branch.bound for branch in open_nodes))
            sizes = [branch.lp.size for branch in open_nodes]
            self._resources.hold(self, sum(sizes) + _COPIES * sizes[-1])
            lp, bound = open_nodes.pop()
            if bound <= best.target:
                bound = max(bound, (yield from self._cut(lp, is_root=False)))
            if bound <= best.target:
                if not (sides := (yield from brancher.split(lp, best.target))):
                    return
                open_nodes += [_OpenNode(side, bound) for side in sides]
        raise NoBetterRouteError

    def _cut(self, lp: LPRelaxation, is_root: bool) -> Pausable[int]:
        """Add cuts for some rounds, and return the bound. An integral solution gets more, as it cannot branch."""
        rounds, last_bound = (
            min(_ROUNDS_AT_ROOT, lp.nodes // 2) if is_root else _ROUNDS,
            0,
        )
        while True:
            yield from lp.solve(self._best.target)
            bound, min_through = lp.bounds()
            if is_root:
                self._raise_bound(bound)
                arcs = lp.origin, lp.target
                self._least_through[arcs] = np.maximum(
                    self._least_through[arcs], min_through
                )
            if bound > self._best.target:
                return bound
            # While the bound stands still, a cut that is dropped might come and go for ever.
            lp.trim(min_through > self._best.target, with_cuts=bound > last_bound)
            is_integral = bool((np.abs(lp.flow - lp.flow.round()) <= TOLERANCE).all())
            if is_integral and (route := _route_of(lp)) is not None:
                self._best.offer(route)  # and so it is no better than the incumbent
                self._resources.spend(STEPS_PER_NODE * lp.nodes)
                lp.add([separation.infeasible_path_cut(lp, self._graph, route)])
                if (
                    is_root
                ):  # only the windows are left, which the other stages see better
                    return bound
            elif (rounds > 0 or is_integral) and (
                found := self._separate(lp, is_integral)
            ):
                lp.add(found[:_MAX_NEW_ROWS])
            else:
                return bound
            rounds, last_bound = rounds - 1, max(last_bound, bound)

    def _separate(self, lp: LPRelaxation, is_integral: bool) -> list[Constraint]:
        # A byte an arc for each subtour cut, and the copies that adding rows makes.
        self._resources.require_memory(
            (lp.nodes + _BYTES_OF_ZERO_HALF) * len(lp.flow) + 4 * lp.size
        )
        found = separation.subtour_cuts(lp, self._resources)
        return (
            found
            if is_integral or len(found) >= _ENOUGH_SUBTOURS
            else found + zero_half_cuts(lp, self._resources)
        )

    def _raise_bound(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self._best.raise_bound(bound)


def _route_of(lp: LPRelaxation) -> np.ndarray | None:
    """Return the route of an integral solution, or None if it has subtours."""
    taken, route = lp.flow > 0.5, [0]
    following = dict(
        zip(lp.origin[taken].tolist(), lp.target[taken].tolist(), strict=True)
    )
    while route[-1] in following:
        route.append(following.pop(route[-1]))
    return np.array(route) if len(set(route)) == len(route) == lp.nodes else None

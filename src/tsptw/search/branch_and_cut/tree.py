"""Branch and cut (Padberg and Rinaldi 1991), depth first.

Each node of the tree has an LP of its own. The search solves it, adds the cuts that its
solution violates, and solves it again, for a few rounds. The node is pruned if its
bound is above the incumbent's target. Otherwise it gets two children.

The LP bounds the travel time, and so every objective. It does not know the windows.
When its solution is a route, that is offered to the incumbent and then cut off.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut import separation
from tsptw.search.branch_and_cut.constraints import Constraint
from tsptw.search.branch_and_cut.lp import STEPS_PER_NODE, LPRelaxation
from tsptw.search.branch_and_cut.rounding import LPRounding
from tsptw.search.branch_and_cut.strong_branching import StrongBranching
from tsptw.search.branch_and_cut.zero_half import zero_half_cuts
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_ROUNDS_AT_ROOT = 50  # of cuts
_ROUNDS = 2  # of cuts, at any other node
_ENOUGH_SUBTOURS = 5  # a round with so many subtour cuts looks for no zero-half cuts
_MAX_NEW_ROWS = 60  # in a round

_BYTES_OF_ZERO_HALF = 200  # for each arc
_COPIES_TO_ADD_ROWS = 4  # of an LP
_COPIES_TO_BRANCH = 8


class _OpenNode(NamedTuple):
    lp: LPRelaxation
    bound: int


def has_few_windows(graph: Graph, best: Incumbent, max_share: float) -> bool:
    """Whether few customers have a window that excludes part of the incumbent's day.

    With traffic the answer is no, as the LP needs constant travel times.
    """
    ticks = best.ticks
    if ticks.speeds is not None:
        return False
    if best.route is None:
        end_of_day = graph.deadline[-1]
    else:
        end_of_day = best.values_of(best.route).makespan

    opens_late = ticks.release > graph.distance[0]
    closes_early = ticks.deadline < end_of_day - graph.distance[:, -1]
    has_window = opens_late | closes_early
    return bool(has_window[1:-1].mean() <= max_share)


class BranchAndCut:
    """Call `solve_root` once, and then `grow`. A proof raises `NoBetterRouteError`."""

    def __init__(self, graph: Graph, best: Incumbent, resources: Resources) -> None:
        self._graph = graph
        self._best = best
        self._resources = resources
        self.bound = 0
        # [origin, target]: a bound on the travel time of the routes with that arc.
        self._least_through = resources.counted(np.zeros_like(graph.travel))
        self._open_nodes = [_OpenNode(LPRelaxation(graph, resources), bound=0)]
        self._slices = self._explore()

    def solve_root(self) -> Pausable[LPRounding]:
        """Solve the root node, and return a way to round its solution.

        The root gives most of the bound, and a bound for each arc.
        """
        root = self._open_nodes.pop().lp
        bound = yield from self._cut(root, is_root=True)
        if bound > self._best.target:
            raise NoBetterRouteError

        self._resources.hold(self, root.nbytes)
        self._open_nodes.append(_OpenNode(root, bound))
        return LPRounding(root, self._best.ticks.travel, self._resources)

    def grow(self, graph: Graph, steps: int) -> Iterator[None]:
        """Go on for so many steps. `graph` may have tighter windows than last time."""
        self._graph = graph
        until = self._resources.steps + steps
        for _ in self._slices:
            yield
            if self._resources.steps >= until:
                return

    def close(self) -> None:
        """Free the memory now.

        The generator refers back to this object, so the memory would otherwise wait for
        the garbage collector.
        """
        self._slices.close()

    def pruned(self, graph: Graph) -> Graph:
        """Return the graph without the arcs that no better route takes."""
        is_useless = self._least_through > self._best.target
        return graph._replace(travel=np.where(is_useless, NEVER, graph.travel))

    def _explore(self) -> Pausable[None]:
        """Search the tree.

        It ends without a proof only if rounding leaves a node that it can neither prune
        nor branch on.
        """
        best = self._best
        open_nodes = self._open_nodes
        branching = StrongBranching(self._graph, self._resources)
        while open_nodes:
            self._raise_bound(min(node.bound for node in open_nodes))
            sizes = [node.lp.nbytes for node in open_nodes]
            self._resources.hold(self, sum(sizes) + _COPIES_TO_BRANCH * sizes[-1])

            lp, bound = open_nodes.pop()
            if bound > best.target:
                continue
            with_cuts = yield from self._cut(lp, is_root=False)
            bound = max(bound, with_cuts)
            if bound > best.target:
                continue

            children = yield from branching.split(lp, best.target)
            if not children:
                return
            open_nodes.extend(_OpenNode(child, bound) for child in children)
        raise NoBetterRouteError

    def _cut(self, lp: LPRelaxation, is_root: bool) -> Pausable[int]:
        """Solve an LP and add cuts for some rounds, and return its bound.

        An integral solution gets further rounds, as it leaves nothing to branch on.
        """
        best = self._best
        rounds_left = min(_ROUNDS_AT_ROOT, lp.nodes // 2) if is_root else _ROUNDS
        highest_bound = 0
        while True:
            yield from lp.solve(best.target)
            bound, through_arc = lp.bounds()
            if is_root:  # only there do the bounds hold for all routes
                self._raise_bound(bound)
                self._raise_bounds_of_arcs(lp, through_arc)
            if bound > best.target:
                return bound

            # While the bound stands still, a dropped cut might come and go for ever.
            lp.trim(through_arc > best.target, drop_cuts=bound > highest_bound)

            is_integral = lp.is_integral()
            route = _route_of(lp) if is_integral else None
            if route is not None:
                self._cut_off(lp, route)
                if is_root:  # only the windows are left, which other stages see better
                    return bound
            elif rounds_left > 0 or is_integral:
                cuts = self._separate(lp, is_integral)
                if not cuts:
                    return bound
                lp.add(cuts[:_MAX_NEW_ROWS])
            else:
                return bound

            rounds_left -= 1
            highest_bound = max(highest_bound, bound)

    def _cut_off(self, lp: LPRelaxation, route: np.ndarray) -> None:
        """Once it has been offered, the route is no better than the incumbent."""
        self._best.offer(route)
        self._resources.spend(STEPS_PER_NODE * lp.nodes)
        lp.add([separation.infeasible_path_cut(lp, self._graph, route)])

    def _separate(self, lp: LPRelaxation, is_integral: bool) -> list[Constraint]:
        # There may be a subtour cut for each node, and each takes a byte an arc.
        for_cuts = (lp.nodes + _BYTES_OF_ZERO_HALF) * len(lp.flow)
        self._resources.require_memory(for_cuts + _COPIES_TO_ADD_ROWS * lp.nbytes)

        cuts = separation.subtour_cuts(lp, self._resources)
        if is_integral or len(cuts) >= _ENOUGH_SUBTOURS:
            return cuts
        return cuts + zero_half_cuts(lp, self._resources)

    def _raise_bound(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self._best.raise_bound(bound)

    def _raise_bounds_of_arcs(self, lp: LPRelaxation, through_arc: np.ndarray) -> None:
        known = self._least_through[lp.origin, lp.target]
        self._least_through[lp.origin, lp.target] = np.maximum(known, through_arc)


def _route_of(lp: LPRelaxation) -> np.ndarray | None:
    """Return the route of an integral solution, or None if it has subtours."""
    is_taken = lp.flow > 0.5
    origins = lp.origin[is_taken].tolist()
    targets = lp.target[is_taken].tolist()
    successor = dict(zip(origins, targets, strict=True))

    route = [0]
    while route[-1] in successor:
        route.append(successor.pop(route[-1]))
    visits_each_once = len(set(route)) == len(route) == lp.nodes
    return np.array(route) if visits_each_once else None

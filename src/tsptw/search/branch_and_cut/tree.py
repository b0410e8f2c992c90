"""The search tree: cut, then split, depth first.

It bounds the travel, and so every objective. The windows come in only when a solution is a route that they forbid.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut import separation
from tsptw.search.branch_and_cut.lp_relaxation import STEPS_PER_NODE, TRACE, Program, Row
from tsptw.search.branch_and_cut.rounding import Rounding
from tsptw.search.branch_and_cut.strong_branching import Splitter
from tsptw.search.branch_and_cut.zero_half import halved_rows
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Allowance
from tsptw.search.ticks import NEVER

_ROUNDS_AT_ROOT, _ROUNDS = 50, 2  # of cuts
_FEW_SUBTOURS = 5
_MOST_NEW_ROWS = 60  # in a round
_BYTES_OF_HALVING = 200  # for each arc
_COPIES = 8  # of a program, while it is split


class _Branch(NamedTuple):
    program: Program
    bound: int


def has_few_windows(graph: Graph, best: Incumbent, most_share: float) -> bool:
    """Only those count that shut out a part of the best route's day."""
    ticks = best.ticks
    if ticks.roads is not None:
        return False
    day_ends = graph.deadline[-1] if best.route is None else best.values_of(best.route).makespan
    has_window = (ticks.release > graph.distance[0]) | (ticks.deadline < day_ends - graph.distance[:, -1])
    return bool(has_window[1:-1].mean() <= most_share)


class Tree:
    def __init__(self, graph: Graph, best: Incumbent, allowance: Allowance) -> None:
        self._graph, self._best, self._allowance = graph, best, allowance
        self.bound = 0
        self._least_through = allowance.counted(
            np.zeros_like(graph.travel)
        )  # [origin, target]: the travel of a route with that arc
        self._waiting = [_Branch(Program(graph, allowance), 0)]
        self._slices = self._explore()

    def cut_root(self) -> Generator[None, None, Rounding]:
        """This comes first. It gives most of the bound, all that is known of single arcs, and a guess at the route."""
        root = self._waiting.pop().program
        if (bound := (yield from self._cut(root, is_root=True))) > self._best.target:
            raise NoBetterRouteError
        self._allowance.hold(self, root.size)
        self._waiting.append(_Branch(root, bound))
        return Rounding(root, self._best.ticks.travel, self._allowance)

    def grow(self, graph: Graph, steps: int) -> Iterator[None]:
        """Go on for so many steps from where the last call stopped, knowing the windows of a graph pruned since."""
        self._graph, until = graph, self._allowance.steps + steps
        for _ in self._slices:
            yield
            if self._allowance.steps >= until:
                return

    def close(self) -> None:
        """Free its memory at once. Its generator refers back to it, so that would wait for the garbage collector."""
        self._slices.close()

    def pruned(self, graph: Graph) -> Graph:
        """Without the arcs that no better route takes."""
        return graph._replace(travel=np.where(self._least_through > self._best.target, NEVER, graph.travel))

    def _explore(self) -> Generator[None, None, None]:
        """It ends without a proof only if rounding has left it a branch that it can neither close nor split."""
        best, waiting, splitter = self._best, self._waiting, Splitter(self._graph, self._allowance)
        while waiting:
            self._raise_bound(min(branch.bound for branch in waiting))
            sizes = [branch.program.size for branch in waiting]
            self._allowance.hold(self, sum(sizes) + _COPIES * sizes[-1])
            program, bound = waiting.pop()
            if bound <= best.target:
                bound = max(bound, (yield from self._cut(program, is_root=False)))
            if bound <= best.target:
                if not (sides := (yield from splitter.split(program, best.target))):
                    return
                waiting += [_Branch(side, bound) for side in sides]
        raise NoBetterRouteError

    def _cut(self, program: Program, is_root: bool) -> Generator[None, None, int]:
        """Add rows for some rounds, and return the bound. A solution that is whole cannot be split, so it gets more."""
        rounds, last_bound = min(_ROUNDS_AT_ROOT, program.nodes // 2) if is_root else _ROUNDS, 0
        while True:
            yield from program.solve(self._best.target)
            bound, least_through = program.bounds()
            if is_root:
                self._raise_bound(bound)
                arcs = program.origin, program.target
                self._least_through[arcs] = np.maximum(self._least_through[arcs], least_through)
            if bound > self._best.target:
                return bound
            # While the bound stands still, a cut that is dropped might come and go for ever.
            program.trim(least_through > self._best.target, with_cuts=bound > last_bound)
            is_whole = bool((np.abs(program.flow - program.flow.round()) <= TRACE).all())
            if is_whole and (route := _route_of(program)) is not None:
                self._best.offer(route)  # and so it is no better than the incumbent
                self._allowance.spend(STEPS_PER_NODE * program.nodes)
                program.add([separation.against(program, self._graph, route)])
                if is_root:  # only the windows are left, which the other stages see better
                    return bound
            elif (rounds > 0 or is_whole) and (found := self._violated_rows(program, is_whole)):
                program.add(found[:_MOST_NEW_ROWS])
            else:
                return bound
            rounds, last_bound = rounds - 1, max(last_bound, bound)

    def _violated_rows(self, program: Program, is_whole: bool) -> list[Row]:
        # A byte an arc for each subtour cut, and the copies that adding rows makes.
        self._allowance.require_memory((program.nodes + _BYTES_OF_HALVING) * len(program.flow) + 4 * program.size)
        found = separation.subtours(program, self._allowance)
        return found if is_whole or len(found) >= _FEW_SUBTOURS else found + halved_rows(program, self._allowance)

    def _raise_bound(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self._best.raise_bound(bound)


def _route_of(program: Program) -> np.ndarray | None:
    """Of a solution that is whole, if it is one."""
    taken, route = program.flow > 0.5, [0]
    following = dict(zip(program.origin[taken].tolist(), program.target[taken].tolist(), strict=True))
    while route[-1] in following:
        route.append(following.pop(route[-1]))
    return np.array(route) if len(set(route)) == len(route) == program.nodes else None

"""Algorithm 3: the least duration, by makespan searches from ever later departures.

A sweep on the network proves that no better tour returns before some time. A sweep on the reverse network
proves that none leaves after some time. They share the incumbent and those two times, and meet in between.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tsptw.search.backward.search import BackwardSearch, Span
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.descent import Descent
from tsptw.search.preprocess import Graph, evaluate_route, mirrored_route, preprocess
from tsptw.search.resources import WORK_OF_A_SLICE, Pausable, Resources
from tsptw.search.ticks import NEVER

_FIRST_SPANS_PER_TOUR = 2048
_CHEAP_EFFORT = 20_000


def minimise_duration(
    graph: Graph, best: Incumbent, resources: Resources, direction: str
) -> Iterator[None]:
    forward, reverse = (
        _Sweep(graph, best, resources, False),
        _Sweep(graph, best, resources, True),
    )
    runs = {forward: forward.run(reverse), reverse: reverse.run(forward)}
    spent = dict.fromkeys(
        {"forward": [forward], "reverse": [reverse], "both": [forward, reverse]}[
            direction
        ],
        0,
    )
    while not best.proved:
        sweep, effort = min(spent, key=spent.__getitem__), resources.effort
        try:
            next(runs[sweep], None)
            spent[sweep] += resources.effort - effort + WORK_OF_A_SLICE
        except MemoryError:
            del spent[sweep]
            if not spent:
                raise
        yield


class _Sweep:
    def __init__(
        self, graph: Graph, best: Incumbent, resources: Resources, mirrored: bool
    ) -> None:
        self.best, self.resources, self.mirrored = best, resources, mirrored
        self.original = graph
        self.horizon = int(graph.deadline[-1])
        self.graph = graph.mirrored(self.horizon, resources) if mirrored else graph
        self.first_return = (
            0  # no tour better than the incumbent returns earlier, in this sweep's time
        )
        self.route: np.ndarray | None = (
            None  # the last one found, which seeds the next departure
        )
        self.span = 0  # how many return times to decide at once, where jumping fails
        self.span_effort = 0
        self.patience = _CHEAP_EFFORT

    def run(self, opposite: "_Sweep") -> Iterator[None]:
        best = self.best

        def closing() -> int:
            return min(self.horizon, self.horizon - opposite.first_return + best.target)

        while not best.proved:
            departure = self._first_departure()
            solved = yield from self._find_first_return(departure, closing)
            self.span = self.span or max(2, best.target // _FIRST_SPANS_PER_TOUR)
            # Where the best tour fits at every departure, the jump is a single tick.
            stalled = solved and self._first_departure() - departure < self.span
            while stalled and not best.proved:
                yield from self._decide_span(closing())
                seed_return = self._makespan(
                    self.graph.within(self._first_departure(), closing())
                )
                stalled = seed_return < self.first_return + self.span

    def _first_departure(self) -> int:
        """Leaving earlier cannot help, as the tour would not be back before `first_return`."""
        return max(int(self.graph.release[0]), self.first_return - self.best.target)

    def _find_first_return(
        self, departure: int, closing: Callable[[], int]
    ) -> Pausable[bool]:
        """Minimise the makespan from a departure. Return False if it is better to start again."""
        box, step = (departure, closing()), self.best.ticks.step
        graph = self.graph.within(*box)
        if self.route is not None and departure <= closing():
            route = yield from Descent(
                graph, "makespan", self.route, self.resources
            ).descend()
            if (yield from self._offer(graph, route)):
                return False  # the incumbent got better, and with it the next departure
        earlier = graph.within(departure, self._makespan(graph) - step)
        if (
            network := (yield from preprocess(earlier, self.resources, stepwise=True))
        ) is not None:
            search = BackwardSearch(network, step, self.resources)
            for found in search.routes():
                if found is not None:
                    yield from self._offer(graph, found)
                elif (
                    search.effort > self.patience
                    and (self._first_departure(), closing()) != box
                ):
                    self.patience = (
                        2 * search.effort
                    )  # a narrower box is searched faster, but not for free
                    return False
                yield
        if (makespan := self._makespan(graph)) == NEVER:
            self.best.prove()
        self.first_return = max(self.first_return, makespan - step + 1)
        return True

    def _decide_span(self, closing: int) -> Iterator[None]:
        """Decide a span of return times in one search. The span doubles for as long as that pays."""
        last_return = min(closing, self.first_return + self.span - 1)
        graph = self.graph.within(self._first_departure(), last_return)
        effort = 0
        is_empty = self.first_return > last_return
        if (
            not is_empty
            and (
                network := (yield from preprocess(graph, self.resources, stepwise=True))
            )
            is not None
        ):
            search = BackwardSearch(
                network,
                1,
                self.resources,
                span=Span(self.first_return, self.best.target),
            )
            for found in search.routes():
                if found is not None:
                    yield from self._offer(graph, found)
                    return
                if (
                    self.span > 1
                    and search.effort > 4 * self.span_effort + _CHEAP_EFFORT
                ):
                    self.span, self.span_effort = self.span // 2, search.effort // 2
                    return
                yield
            effort = search.effort
        self.first_return = max(self.first_return, last_return + 1)
        if last_return == closing:
            self.best.prove()
        elif effort < 1.5 * self.span_effort + _CHEAP_EFFORT:
            self.span *= 2
        self.span_effort = effort

    def _makespan(self, graph: Graph, route: np.ndarray | None = None) -> int:
        route = self.route if route is None else route
        if route is None or graph.release[0] > graph.deadline[0]:
            return NEVER
        return evaluate_route(graph.travel, graph.release, graph.deadline, None, route)[
            0
        ]

    def _offer(self, graph: Graph, route: np.ndarray) -> Pausable[bool]:
        """Take a route as the seed if it returns earlier, and return whether it improves the incumbent."""
        if self._makespan(graph, route) <= self._makespan(graph):
            self.route = route.copy()
        route = mirrored_route(route) if self.mirrored else route
        improved = self.best.offer(route)
        descent = Descent(self.original, "duration", route, self.resources)
        return self.best.offer((yield from descent.descend())) or improved

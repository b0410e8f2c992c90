"""Algorithm 3 of Soulignac (2026): the least duration, by makespan searches.

A sweep minimises the makespan from one departure. That proves that no better route
returns before some time, its `first_return`. A better route is also away for no longer
than the incumbent's target. So the sweep jumps to the departure `first_return - target`
and searches again, until no route is left.

If the best route can be shifted in time without waiting, each jump is a single tick.
Then the sweep decides a whole span of return times in one search.

A second sweep does the same on the reverse graph, and so proves that no better route
leaves after some time. The two share the incumbent and those two times, take turns, and
meet in between.
"""

from collections.abc import Iterator

import numpy as np

from tsptw.model import Objective
from tsptw.search.backward.search import BackwardSearch, Span
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.descent import Descent
from tsptw.search.preprocess import Graph, evaluate_route, mirrored_route, preprocess
from tsptw.search.request import Direction
from tsptw.search.resources import WORK_OF_A_SLICE, Pausable, Resources
from tsptw.search.ticks import NEVER

# The first span is the incumbent's duration divided by this, but at least _MIN_SPAN.
_FIRST_SPANS_PER_TOUR = 2048
_MIN_SPAN = 2
# Doubling a span halves the number of searches. It pays while the states of a search
# grow by less than the first factor, and is taken back if they grow by the second.
_GROWTH_TO_DOUBLE = 1.5
_GROWTH_TO_HALVE = 4
_CHEAP_EFFORT = 20_000  # a search with fewer states is never given up


def minimise_duration(
    graph: Graph, best: Incumbent, resources: Resources, direction: Direction
) -> Iterator[None]:
    """Run the sweeps until the incumbent is proved, always the one with less work.

    A sweep that runs out of memory leaves the rest to the other.
    """
    forward = _Sweep(graph, best, resources, is_mirrored=False)
    reverse = _Sweep(graph, best, resources, is_mirrored=True)
    slices = {forward: forward.run(reverse), reverse: reverse.run(forward)}

    work_of: dict[_Sweep, int] = {}  # the sweeps that are running
    if direction in ("forward", "both"):
        work_of[forward] = 0
    if direction in ("reverse", "both"):
        work_of[reverse] = 0

    while not best.proved:
        sweep = min(work_of, key=lambda running: work_of[running])
        effort_before = resources.effort
        try:
            next(slices[sweep], None)
            work_of[sweep] += resources.effort - effort_before + WORK_OF_A_SLICE
        except MemoryError:
            del work_of[sweep]
            if not work_of:
                raise
        yield


class _Sweep:
    """Its times and routes are those of its own graph, which may be the reverse one."""

    def __init__(
        self, graph: Graph, best: Incumbent, resources: Resources, is_mirrored: bool
    ) -> None:
        self.best = best
        self.resources = resources
        self.is_mirrored = is_mirrored
        self.horizon = int(graph.deadline[-1])
        self.original = graph
        self.graph = graph.mirrored(self.horizon, resources) if is_mirrored else graph

        self.first_return = 0  # no route better than the incumbent returns earlier
        # The last route found. It is the initial solution for the next departure.
        self.route: np.ndarray | None = None
        self.span = 0  # how many return times to decide at once; 0 until it is chosen
        self.span_effort = 0  # the states that the last span took
        # After so many states, a search starts again if its times have narrowed.
        self.restart_effort = _CHEAP_EFFORT

    def run(self, opposite: "_Sweep") -> Iterator[None]:
        best = self.best
        while not best.proved:
            departure = self._first_departure()
            is_finished = yield from self._find_first_return(departure, opposite)
            if self.span == 0:
                self.span = max(_MIN_SPAN, best.target // _FIRST_SPANS_PER_TOUR)

            jump = self._first_departure() - departure
            if is_finished and jump < self.span:
                yield from self._decide_spans(opposite)

    def _first_departure(self) -> int:
        """A route that leaves earlier is away too long by `first_return`."""
        return max(int(self.graph.release[0]), self.first_return - self.best.target)

    def _last_return(self, opposite: "_Sweep") -> int:
        """The opposite sweep limits the departure, and the target limits the rest."""
        last_departure = self.horizon - opposite.first_return
        return min(self.horizon, last_departure + self.best.target)

    def _find_first_return(self, departure: int, opposite: "_Sweep") -> Pausable[bool]:
        """Minimise the makespan from a departure, and raise `first_return` to it.

        Return False if it has stopped early, because it is better to start again.
        """
        step = self.best.ticks.step
        last_return = self._last_return(opposite)
        graph = self.graph.within(departure, last_return)

        if self.route is not None and departure <= last_return:
            route = yield from self._descend(graph, "makespan", self.route)
            has_improved = yield from self._offer(graph, route)
            if has_improved:  # then the first departure is later now
                return False

        earlier = graph.within(departure, _makespan(graph, self.route) - step)
        network = yield from preprocess(earlier, self.resources, stepwise=True)
        if network is not None:
            search = BackwardSearch(network, step, self.resources)
            for found in search.routes():
                if found is not None:
                    yield from self._offer(graph, found)
                elif search.effort > self.restart_effort:
                    has_narrowed = (
                        self._first_departure() != departure
                        or self._last_return(opposite) != last_return
                    )
                    if has_narrowed:
                        # Narrower times are searched faster, but a restart loses what
                        # was done. So each one has to wait longer than the last.
                        self.restart_effort = 2 * search.effort
                        return False
                yield

        makespan = _makespan(graph, self.route)
        if makespan == NEVER:
            self.best.prove()
        self.first_return = max(self.first_return, makespan - step + 1)
        return True

    def _decide_spans(self, opposite: "_Sweep") -> Iterator[None]:
        """Go on span by span, for as long as a jump would be shorter than a span."""
        while not self.best.proved:
            yield from self._decide_span(self._last_return(opposite))

            graph = self.graph.within(
                self._first_departure(), self._last_return(opposite)
            )
            if _makespan(graph, self.route) >= self.first_return + self.span:
                return

    def _decide_span(self, last_return: int) -> Iterator[None]:
        """Find a better route that returns in the next span, or prove that none does.

        If that takes too many states, it halves the span instead.
        """
        span_end = min(last_return, self.first_return + self.span - 1)
        graph = self.graph.within(self._first_departure(), span_end)
        network = None
        if self.first_return <= span_end:
            network = yield from preprocess(graph, self.resources, stepwise=True)

        effort = 0
        if network is not None:
            span = Span(first_return=self.first_return, longest=self.best.target)
            search = BackwardSearch(network, 1, self.resources, span=span)
            max_effort = _GROWTH_TO_HALVE * self.span_effort + _CHEAP_EFFORT
            for found in search.routes():
                if found is not None:
                    yield from self._offer(graph, found)
                    return
                if self.span > 1 and search.effort > max_effort:
                    self.span //= 2
                    self.span_effort = search.effort // 2
                    return
                yield
            effort = search.effort

        self.first_return = max(self.first_return, span_end + 1)
        if span_end == last_return:
            self.best.prove()
        elif effort < _GROWTH_TO_DOUBLE * self.span_effort + _CHEAP_EFFORT:
            self.span *= 2
        self.span_effort = effort

    def _offer(self, graph: Graph, route: np.ndarray) -> Pausable[bool]:
        """Offer a route, and a descent from it. Return whether either is a new best.

        The route also replaces the sweep's own, unless it returns later in `graph`.
        """
        if _makespan(graph, route) <= _makespan(graph, self.route):
            self.route = route.copy()

        if self.is_mirrored:
            route = mirrored_route(route)
        is_better = self.best.offer(route)
        descended = yield from self._descend(self.original, "duration", route)
        is_descended_better = self.best.offer(descended)
        return is_better or is_descended_better

    def _descend(
        self, graph: Graph, objective: Objective, route: np.ndarray
    ) -> Pausable[np.ndarray]:
        return Descent(graph, objective, route, self.resources).descend()


def _makespan(graph: Graph, route: np.ndarray | None) -> int:
    """Return NEVER if there is no route, or if it is late."""
    if route is None or graph.release[0] > graph.deadline[0]:
        return NEVER
    makespan, _, _ = evaluate_route(
        graph.travel, graph.release, graph.deadline, None, route
    )
    return makespan

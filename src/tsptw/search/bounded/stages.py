"""The bounded search: local search, bounds and beam in turn, each with more work than the last time.

Work is counted in steps of a few nanoseconds and never read off a clock or off the free memory, so a search
takes the same course on every run and machine; a limit only decides where it is cut off.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.allowance import STEPS_PER_WORK, Allowance
from tsptw.search.backward.search import BackwardSearch
from tsptw.search.bounded.beam import Beam
from tsptw.search.bounded.bounds import Bounds, Guides
from tsptw.search.bounded.trees import bound_by_trees
from tsptw.search.bounded.tuning import Tuner
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess.network import Network
from tsptw.search.preprocess.passes import Graph, mirrored_route, preprocess

_MANY_ARCS = 15_000
_MOST_ARCS = 750_000  # that the relaxation takes on
_BYTES_PER_ARC = 700  # in both directions
_STAGES_AT_MOST_WIDTH = 3
_PASSES = 3  # of pruning and beam in one stage, while each lowers the makespan


class Schedule(NamedTuple):
    steps: int = 5_000_000  # for tuning in the first stage; all else is in proportion
    growth: float = 1.6
    neighbours: int = 3  # to start with
    local_share: float = 0.3
    plain_share: float = 1.0
    exact_share: float = 2.0
    steps_per_narrow_arc: int = 50


SCHEDULE = Schedule()


def minimise_with_bounds(graph: Graph, best: Incumbent, allowance: Allowance) -> Iterator[None]:
    """Improve the incumbent and its bound until they meet."""
    try:
        yield from _Stages(graph, best, allowance).run()
    except NoBetterRouteError:
        best.prove()


class _Stages:
    def __init__(self, graph: Graph, best: Incumbent, allowance: Allowance) -> None:
        self.whole = graph
        self.graph = graph  # still holds every route that is better than the incumbent
        self.best, self.allowance = best, allowance
        self.nodes = len(graph.release)
        self.too_wide = 0  # how many beams were cut at the greatest width
        self.local_share = SCHEDULE.local_share
        self.bounds = Bounds(best, allowance)
        self.guides: Guides | None = None
        self.forward = True  # the direction in which a proof looks cheaper

    def run(self) -> Iterator[None]:
        best, steps = self.best, SCHEDULE.steps
        self.allowance.require_memory(100 * self.nodes**2)
        yield from self._tighten()
        local = LocalSearch(self.graph, best.objective, np.arange(self.nodes) if best.route is None else best.route)
        tuner = Tuner(self.graph, best, self.allowance, SCHEDULE.neighbours)
        if self._degree() * self.nodes > _MANY_ARCS:
            yield from bound_by_trees(self.graph, best, self.allowance)
        yield from self._descend(local)
        # Tight windows leave so few states that no bound is needed.
        yield from self._beam(True, self._narrow_width(steps), int(steps * SCHEDULE.plain_share))

        while self.too_wide < _STAGES_AT_MOST_WIDTH:
            yield from self._search_locally(local, steps)
            yield from self._tighten()
            if (arcs := self._degree() * self.nodes) <= _MOST_ARCS:
                self.allowance.require_memory(_BYTES_PER_ARC * arcs)
                before = self.allowance.steps
                yield from tuner.tune(self.graph, steps)
                steps = max(steps, (self.allowance.steps - before) // 2)
                yield from self._prune_and_beam(tuner, steps)
            yield from self._beam(
                self.forward, 1 if self.guides else self._narrow_width(steps), int(steps * SCHEDULE.exact_share)
            )
            steps = int(steps * SCHEDULE.growth) + 1
        raise MemoryError("A proof needs a wider beam than the search allows.")

    def _descend(self, local: LocalSearch) -> Iterator[None]:
        before = local.steps
        for _ in local.descend():
            self.allowance.spend(local.steps - before)
            before = local.steps
            yield
        self.best.offer(local.route)

    def _search_locally(self, local: LocalSearch, steps: int) -> Iterator[None]:
        if self.best.route is None:
            yield from self._find_any_route(steps // 40)
        if self.best.route is not None:
            local.route[:] = self.best.route
        before, value = local.steps, self.best.value
        # The larger the instance, the less a proof is in reach and the more a good route is worth.
        for route in local.anneal(int(steps * (1 + self.nodes // 100) * self.local_share)):
            self.best.offer(route)
            self.allowance.spend(local.steps - before)
            before = local.steps
            yield
        self.local_share = (
            SCHEDULE.local_share if self.best.value < value else max(self.local_share * 0.7, SCHEDULE.local_share / 4)
        )

    def _find_any_route(self, states: int) -> Iterator[None]:
        """Where feasible routes are rare, the backward search is the quickest way to one."""
        search = BackwardSearch((yield from self._tighten()), self.best.ticks.step, self.allowance)
        counted = 0
        for route in search.routes():
            if route is not None:
                self.best.offer(route)
            self.allowance.spend(STEPS_PER_WORK * (search.effort - counted))
            counted = search.effort
            if route is not None or search.effort > states:
                return
            yield
        raise NoBetterRouteError

    def _prune_and_beam(self, tuner: Tuner, steps: int) -> Iterator[None]:
        for _ in range(_PASSES):
            yield from self._tighten()
            value = self.best.value
            if (pruned := (yield from self.bounds.prune(self.graph, tuner))) is None:
                return
            self.graph, self.guides = pruned
            # A proof is often many times cheaper in one direction, which shows in how far a narrow beam sees.
            ahead = yield from self._beam(True, self._narrow_width(steps), 0)
            back = yield from self._beam(False, self._narrow_width(steps), 0)
            self.forward = ahead.reach >= back.reach
            # A lower makespan is a new deadline, which the labels have yet to hear of.
            if self.best.value == value or self.best.objective != "makespan":
                return

    def _beam(self, forward: bool, width: int, exact_steps: int) -> Generator[None, None, Beam]:
        best, guides = self.best, self.guides
        network = yield from self._tighten()
        if forward:
            horizon = guides.horizon if guides else int(self.graph.deadline[-1])
            network = yield from self._preprocessed(self.graph.mirrored(horizon))
        if guides:
            guide = guides.forward if forward else guides.backward
        else:
            guide = yield from self.bounds.plain_guide(_graph_of(network))
        beam = Beam(network, guide, best.target, self.allowance, width, exact_steps)
        if (route := (yield from beam.run())) is not None:
            best.offer(route := mirrored_route(route) if forward else route)
        self.too_wide += beam.too_wide
        # Built from its end, a route meets the deadline, but need not be the earliest to.
        if beam.exact and (route is None or forward or best.objective != "makespan"):
            raise NoBetterRouteError
        if route is not None:
            yield from self._descend(LocalSearch(self.whole, best.objective, route))
        return beam

    def _tighten(self) -> Generator[None, None, Network]:
        best, is_makespan = self.best, self.best.objective == "makespan"
        network = yield from self._preprocessed(self.graph.within(0, best.target) if is_makespan else self.graph)
        self.graph = _graph_of(network)
        if is_makespan:
            best.raise_bound(int(network.release[-1]))
        yield
        return network

    def _preprocessed(self, graph: Graph) -> Generator[None, None, Network]:
        self.allowance.spend(30_000 + self.nodes**2 * (8 + self._degree() // 4))
        if (network := (yield from preprocess(graph))) is None:
            raise NoBetterRouteError
        return network

    def _narrow_width(self, steps: int) -> int:
        return 1 + steps // (SCHEDULE.steps_per_narrow_arc * self.nodes * self._degree())

    def _degree(self) -> int:
        return 2 + int((self.graph.travel <= self.graph.deadline[-1]).sum()) // self.nodes


def _graph_of(network: Network) -> Graph:
    return Graph(network.travel, network.distance, network.release, network.deadline)

"""The bounded search: local search, bounds and beam in turn, each with more effort than the last time.

Effort is counted in steps of a few nanoseconds and never read off a clock, so a search takes the same
course on every run; a time limit only decides where it is cut off.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.allowance import STEPS_PER_WORK, Allowance
from tsptw.search.backward.search import BackwardSearch
from tsptw.search.bounded.beam import Beam
from tsptw.search.bounded.bounds import Bounds
from tsptw.search.bounded.layer import Guide
from tsptw.search.bounded.tuning import Tuner
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local import LocalSearch
from tsptw.search.network import Network
from tsptw.search.preprocess import Graph, mirrored_route, preprocess

_MOST_ARCS = 750_000  # that the relaxation takes on
_BYTES_PER_ARC = 700  # in both directions
_STAGES_AT_MOST_WIDTH = 3
_PASSES = 3  # of pruning and beam in one stage, while each lowers the makespan


class Schedule(NamedTuple):
    steps: int = 5_000_000  # for tuning in the first stage; all else is in proportion
    growth: float = 1.6
    neighbours: int = 3  # to start with
    local_share: float = 0.4
    plain_share: float = 1.0
    exact_share: float = 2.0
    steps_per_narrow_arc: int = 25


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
        self.guide: tuple[Guide, int] | None = None  # with the horizon that it is mirrored about

    def run(self) -> Iterator[None]:
        best, steps = self.best, SCHEDULE.steps
        self.allowance.require_memory(100 * self.nodes**2)
        yield from self._tighten()
        local = LocalSearch(self.graph, best.objective, np.arange(self.nodes) if best.route is None else best.route)
        tuner = Tuner(self.graph, best, self.allowance, SCHEDULE.neighbours)
        yield from self._descend(local)
        # Tight windows leave so few states that no bound is needed.
        yield from self._beam(self._narrow_width(steps), int(steps * SCHEDULE.plain_share))

        while self.too_wide < _STAGES_AT_MOST_WIDTH:
            yield from self._search_locally(local, steps)
            yield from self._tighten()
            if (arcs := self._degree() * self.nodes) <= _MOST_ARCS:
                self.allowance.require_memory(_BYTES_PER_ARC * arcs)
                before = self.allowance.steps
                yield from tuner.tune(self.graph, steps)
                steps = max(steps, (self.allowance.steps - before) // 2)
                yield from self._prune_and_beam(tuner, steps)
            yield from self._beam(1 if self.guide else self._narrow_width(steps), int(steps * SCHEDULE.exact_share))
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
        self.local_share = SCHEDULE.local_share if self.best.value < value else max(self.local_share * 0.7, SCHEDULE.local_share / 4)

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
            horizon, value = int(self.graph.deadline[-1]), self.best.value
            if (pruned := (yield from self.bounds.prune(self.graph, tuner))) is None:
                return
            self.graph, self.guide = pruned[0], (pruned[1], horizon)
            yield from self._beam(self._narrow_width(steps), 0)
            # A lower makespan is a new deadline, which the labels have yet to hear of.
            if self.best.value == value or self.best.objective != "makespan":
                return

    def _beam(self, width: int, exact_steps: int) -> Iterator[None]:
        """The beam builds suffixes, so on the mirrored graph it runs forward in time."""
        best = self.best
        yield from self._tighten()
        horizon = self.guide[1] if self.guide else int(self.graph.deadline[-1])
        network = yield from self._preprocessed(self.graph.mirrored(horizon))
        guide = self.guide[0] if self.guide else self.bounds.plain_guide(_graph_of(network))
        beam = Beam(
            network,
            guide,
            best.target,
            self.allowance,
width, exact_steps        )
        if (route := (yield from beam.run())) is not None:
            best.offer(route := mirrored_route(route))
        self.too_wide += beam.too_wide
        if beam.exact:
            raise NoBetterRouteError
        if route is not None:
            yield from self._descend(LocalSearch(self.whole, best.objective, route))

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

"""The bounded search: local search, bounds and beam in turn, each with more effort than the last time.

Effort is counted in steps of a few nanoseconds and never read off a clock, so a search takes the same
course on every run; a time limit only decides where it is cut off.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.allowance import Allowance
from tsptw.search.backward.search import BackwardSearch
from tsptw.search.bounded.beam import Beam, bytes_per_width
from tsptw.search.bounded.bounds import Bounds
from tsptw.search.bounded.layer import Guide
from tsptw.search.bounded.neighbours import MOST_NEIGHBOURS
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local import LocalSearch
from tsptw.search.network import Network
from tsptw.search.preprocess import Graph, mirrored_route, preprocess

_MOST_WIDTH = 1 << 22
_STAGES_AT_MOST_WIDTH = 3
_PASSES = 3  # of pruning and beam in one stage, while each lowers the makespan


class Schedule(NamedTuple):
    steps: int = 20_000_000  # for tuning in the first stage; all else is in proportion
    growth: float = 1.6
    neighbours: int = 3  # to start with
    steps_per_kick: int = 100_000
    steps_per_plain_state: int = 20_000
    steps_per_exact_arc: int = 8
    steps_per_narrow_arc: int = 20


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
        self.widest = max(1, min(_MOST_WIDTH, allowance.memory // 2 // bytes_per_width(self.nodes)))
        self.guide: tuple[Guide, int] | None = None  # with the horizon that it is mirrored about

    def run(self) -> Iterator[None]:
        best, steps = self.best, SCHEDULE.steps
        self.allowance.require_memory(100 * self.nodes**2)
        yield from self._tighten()
        local = LocalSearch(self.graph, best.objective, np.arange(self.nodes) if best.route is None else best.route)
        bounds = Bounds(self.graph, best, self.allowance.memory // 4, SCHEDULE.neighbours)
        best.offer((yield from local.descend()))
        # Tight windows leave so few states that no bound is needed.
        yield from self._beam(bounds, self._narrow_width(steps), steps // SCHEDULE.steps_per_plain_state)

        stage = stages_at_most_width = 0
        while stages_at_most_width < _STAGES_AT_MOST_WIDTH:
            yield from self._search_locally(local, steps)
            yield from self._tighten()
            if bounds.fits(self.graph):
                yield from bounds.tune(self.graph, steps)
                yield from self._prune_and_beam(bounds, steps)
                bounds.tighten(min(MOST_NEIGHBOURS, 2 * SCHEDULE.neighbours + stage))
            exact_width = steps // (SCHEDULE.steps_per_exact_arc * self._degree())
            yield from self._beam(bounds, 1 if self.guide else self._narrow_width(steps), exact_width)
            stage += 1
            stages_at_most_width += exact_width >= self.widest
            steps = int(steps * SCHEDULE.growth) + 1
        raise MemoryError("A proof needs a wider beam than fits into memory.")

    def _search_locally(self, local: LocalSearch, steps: int) -> Iterator[None]:
        if self.best.route is None:
            yield from self._find_any_route(steps // 40)
        if self.best.route is not None:
            local.route[:] = self.best.route
        # The larger the instance, the less a proof is in reach and the more a good route is worth.
        for route in local.anneal(steps * (1 + self.nodes // 100) // SCHEDULE.steps_per_kick):
            self.best.offer(route)
            yield

    def _find_any_route(self, states: int) -> Iterator[None]:
        """Where feasible routes are rare, the backward search is the quickest way to one."""
        search = BackwardSearch((yield from self._tighten()), self.best.ticks.step, self.allowance)
        try:
            for route in search.routes():
                if route is not None:
                    self.best.offer(route)
                if route is not None or search.effort > states:
                    return
                yield
        except MemoryError:
            return
        raise NoBetterRouteError

    def _prune_and_beam(self, bounds: Bounds, steps: int) -> Iterator[None]:
        for _ in range(_PASSES):
            yield from self._tighten()
            horizon, value = int(self.graph.deadline[-1]), self.best.value
            if (pruned := (yield from bounds.prune(self.graph))) is None:
                return
            self.graph, self.guide = pruned[0], (pruned[1], horizon)
            yield from self._beam(bounds, self._narrow_width(steps), 0)
            # A lower makespan is a new deadline, which the labels have yet to hear of.
            if self.best.value == value or self.best.objective != "makespan":
                return

    def _beam(self, bounds: Bounds, width: int, exact_width: int) -> Iterator[None]:
        """The beam builds suffixes, so on the mirrored graph it runs forward in time."""
        best = self.best
        yield from self._tighten()
        horizon = self.guide[1] if self.guide else int(self.graph.deadline[-1])
        network = yield from _preprocessed(self.graph.mirrored(horizon))
        guide = self.guide[0] if self.guide else bounds.plain_guide(_graph_of(network))
        beam = Beam(
            network,
            guide,
            best.target,
            self.allowance,
            min(width, self.widest),
            min(exact_width, self.widest),
        )
        if (route := (yield from beam.run())) is not None:
            best.offer(route := mirrored_route(route))
        if beam.exact:
            raise NoBetterRouteError
        if route is not None:
            best.offer((yield from LocalSearch(self.whole, best.objective, route).descend()))

    def _tighten(self) -> Generator[None, None, Network]:
        best, is_makespan = self.best, self.best.objective == "makespan"
        network = yield from _preprocessed(self.graph.within(0, best.target) if is_makespan else self.graph)
        self.graph = _graph_of(network)
        if is_makespan:
            best.raise_bound(int(network.release[-1]))
        yield
        return network

    def _narrow_width(self, steps: int) -> int:
        return 1 + steps // (SCHEDULE.steps_per_narrow_arc * self.nodes * self._degree())

    def _degree(self) -> int:
        return 2 + int((self.graph.travel <= self.graph.deadline[-1]).sum()) // self.nodes


def _graph_of(network: Network) -> Graph:
    return Graph(network.travel, network.distance, network.release, network.deadline)


def _preprocessed(graph: Graph) -> Generator[None, None, Network]:
    if (network := (yield from preprocess(graph))) is None:
        raise NoBetterRouteError
    return network

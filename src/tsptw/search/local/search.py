"""The local search as a whole: a first feasible route, and then better ones for as long as it is given."""

from collections.abc import Iterator
from functools import cached_property
from random import Random

import numpy as np

from tsptw.search.backward.search import BackwardSearch
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.descent import Descent
from tsptw.search.local.population import OrderSampler, Population
from tsptw.search.preprocess import Graph, Network, graph_of, preprocess
from tsptw.search.resources import STEPS_PER_WORK, Resources

_FIRST_STATES = 100_000
_LONGEST_KICK = 8
_MAX_RESTARTS = 3


def minimise_locally(
    best: Incumbent, resources: Resources, seed: int = 0
) -> Iterator[None]:
    """It ends only if it happens to prove that there is no route."""
    search, ticks, states = (
        LocalSearch(best, resources, seed),
        best.ticks,
        _FIRST_STATES,
    )
    try:
        yield from search.start()
        if best.route is None:
            graph = yield from graph_of(ticks, resources)
            if (network := (yield from preprocess(graph, resources))) is None:
                raise NoBetterRouteError
            while best.route is None:
                yield from search.find_any_route(network, states)
                states *= 2
        yield from search.population.evolve()
    except NoBetterRouteError:
        best.prove()


class LocalSearch:
    def __init__(self, best: Incumbent, resources: Resources, seed: int = 0) -> None:
        self._best = best
        self._resources = resources
        self._seed = int(seed)
        self._random = Random(self._seed)
        self._nodes = len(best.ticks.release)
        self._descent: Descent | None = None

    @cached_property
    def population(self) -> Population:
        return Population(self._best, self._resources, self._seed)

    @cached_property
    def _evolution(self) -> Iterator[None]:
        return self.population.evolve()

    def restart_from(self, draw_order: OrderSampler) -> None:
        self._evolution = self.population.evolve(draw_order)

    def start(self) -> Iterator[None]:
        """Try the order of the deadlines, and if need be a descent from there."""
        ticks = self._best.ticks
        self._best.offer(np.arange(self._nodes))
        if self._best.route is None and self._descent is None:
            # With traffic, the matrix holds lower bounds.
            graph = Graph(
                ticks.travel, ticks.travel, ticks.release, ticks.deadline, None
            )
            self._descent = Descent(
                graph, "travel_time", np.arange(self._nodes), self._resources
            )
            yield from self._descend(self._descent)

    def find_any_route(self, network: Network, states: int) -> Iterator[None]:
        """Look for a first route by the backward search, which is quickest if they are rare, then by perturbing."""
        search, counted = (
            BackwardSearch(network, self._best.ticks.step, self._resources),
            0,
        )
        for route in search.routes():
            if route is not None:
                self._best.offer(route)
            self._resources.spend(STEPS_PER_WORK * (search.effort - counted))
            counted = search.effort
            if route is not None or search.effort > states:
                break
            yield
        else:
            raise NoBetterRouteError
        until = self._resources.steps + STEPS_PER_WORK * states // 2
        while (
            self._best.route is None and self._descent and self._resources.steps < until
        ):
            first = 1 + int(self._random.random() * (self._nodes - 2))
            kicked = self._descent.route[
                first : min(first + _LONGEST_KICK, self._nodes - 1)
            ]
            kicked[:] = sorted(kicked, key=lambda _: self._random.random())
            yield from self._descend(self._descent)

    def improve(self, steps: int) -> Iterator[None]:
        """Go on from where the last call stopped, if there is a route to start from."""
        until = self._resources.steps + steps
        yield from self.start()
        while self._best.route is not None and self._resources.steps < until:
            yield next(self._evolution)

    def improve_until_stalled(self, steps: int) -> Iterator[None]:
        """Improve for so many steps, and on for as long as that pays, but for no more than a few populations."""
        resources, best, begun, most = (
            self._resources,
            self._best,
            self._resources.steps,
            6 * steps,
        )
        while (
            best.route is not None
            and resources.steps < begun + steps
            and self.population.restarts < _MAX_RESTARTS
        ):
            value = best.value
            yield next(self._evolution)
            if best.value < value:
                gained_after = resources.steps - begun
                steps = max(steps, min(4 * gained_after, most), 2 * gained_after)

    def _descend(self, descent: Descent) -> Iterator[None]:
        counted = descent.steps
        for _ in descent.descend():
            self._resources.spend(descent.steps - counted + self._nodes)
            counted = descent.steps
            yield
        self._best.offer(descent.route)

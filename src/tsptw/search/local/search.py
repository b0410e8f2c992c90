"""The local search as a whole: a first feasible route, and then better ones."""

from collections.abc import Iterator
from functools import cached_property
from random import Random

import numpy as np

from tsptw.search.backward.search import BackwardSearch
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.descent import Descent
from tsptw.search.local.population import OrderSampler, Population
from tsptw.search.local.random_numbers import integer_below
from tsptw.search.preprocess import Graph, Network, graph_of, preprocess
from tsptw.search.resources import STEPS_PER_WORK, Resources

# These were tuned on generated instances.
_FIRST_STATES = 100_000  # for a first route; each further try gets twice as many
_LONGEST_PERTURBATION = 8  # so many consecutive customers are shuffled

# After a gain, `improve_until_stalled` goes on to a multiple of the steps it took.
_LEAST_EXTENSION = 2
_USUAL_EXTENSION = 4
_LIMIT_OF_USUAL_EXTENSION = 6  # as a multiple of the steps that were asked for
_MAX_RESTARTS = 3


def minimise_locally(
    best: Incumbent, resources: Resources, seed: int = 0
) -> Iterator[None]:
    """Search without end, unless it happens to prove that there is no route."""
    search = LocalSearch(best, resources, seed)
    try:
        yield from search.start()
        if best.route is None:
            graph = yield from graph_of(best.ticks, resources)
            network = yield from preprocess(graph, resources)
            if network is None:
                raise NoBetterRouteError
            states = _FIRST_STATES
            while best.route is None:
                yield from search.find_any_route(network, states)
                states *= 2
        yield from search.population.evolve()
    except NoBetterRouteError:
        best.prove()


class LocalSearch:
    """Each method goes on from where the last call stopped."""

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
        by_deadline = np.arange(self._nodes)
        self._best.offer(by_deadline)
        if self._best.route is None and self._descent is None:
            graph = Graph(
                travel=ticks.travel,
                distance=ticks.travel,  # a descent does not read it
                release=ticks.release,
                deadline=ticks.deadline,
                speeds=None,  # with traffic, it works on the least travel times
            )
            self._descent = Descent(graph, "travel_time", by_deadline, self._resources)
            yield from self._descend(self._descent)

    def find_any_route(self, network: Network, states: int) -> Iterator[None]:
        """Look for a first route, with the work of about 1.5 times so many states.

        The backward search comes first, since it is quickest where routes are rare.

        Raises:
            NoBetterRouteError: if it proves that there is none.
        """
        yield from self._search_backward(network, states)
        if self._descent is None:
            return
        until = self._resources.steps + STEPS_PER_WORK * states // 2
        while self._best.route is None and self._resources.steps < until:
            self._perturb(self._descent.route)
            yield from self._descend(self._descent)

    def improve(self, steps: int) -> Iterator[None]:
        """Improve for so many steps, if there is a route to start from."""
        until = self._resources.steps + steps
        yield from self.start()
        while self._best.route is not None and self._resources.steps < until:
            yield next(self._evolution)

    def improve_until_stalled(self, steps: int) -> Iterator[None]:
        """Improve for so many steps, and further after each gain.

        It stops sooner once a few populations have stopped improving.
        """
        best = self._best
        resources = self._resources
        begun = resources.steps
        allowed = steps
        while best.route is not None and resources.steps < begun + allowed:
            if self.population.restarts >= _MAX_RESTARTS:
                return
            value_before = best.value
            yield next(self._evolution)
            if best.value < value_before:
                spent = resources.steps - begun
                usual = min(_USUAL_EXTENSION * spent, _LIMIT_OF_USUAL_EXTENSION * steps)
                allowed = max(allowed, usual, _LEAST_EXTENSION * spent)

    def _search_backward(self, network: Network, states: int) -> Iterator[None]:
        """Stop at the first route, or after about so many states."""
        search = BackwardSearch(network, self._best.ticks.step, self._resources)
        counted = 0
        for route in search.routes():
            if route is not None:
                self._best.offer(route)
            self._resources.spend(STEPS_PER_WORK * (search.effort - counted))
            counted = search.effort
            if route is not None or search.effort > states:
                return
            yield
        raise NoBetterRouteError

    def _perturb(self, route: np.ndarray) -> None:
        """Shuffle some consecutive customers, in place."""
        end = self._nodes - 1
        first = 1 + integer_below(self._random, end - 1)
        customers = route[first : min(first + _LONGEST_PERTURBATION, end)]
        customers[:] = sorted(customers, key=lambda _: self._random.random())

    def _descend(self, descent: Descent) -> Iterator[None]:
        counted = descent.steps
        for _ in descent.descend():
            self._resources.spend(descent.steps - counted + self._nodes)
            counted = descent.steps
            yield
        self._best.offer(descent.route)

"""The local search: a memetic algorithm (Moscato 1989) whose routes are annealed and crossed over.

Loose windows leave many local optima, each of them good in some part of the day. Restarts find them, and the crossover
combines them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from tsptw.model import OBJECTIVES
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.annealing import anneal
from tsptw.search.local.ruin_and_recreate import crossover
from tsptw.search.local.tour import NODE, STEPS, TourState, load
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER, Ticks

OrderSampler = Callable[
    [Random], np.ndarray
]  # draws a promising order of the nodes, which may be late

_NEIGHBOURS = 24
_ROWS_AT_A_TIME = 128
_STEPS_PER_SLICE = 2_000_000
_STEPS_PER_CALL = 10_000


class PopulationSettings(NamedTuple):
    size: int = 8  # of the first population
    growth: float = 1.5  # of each that follows
    rounds: float = 4.0  # of annealing, for each node of an initial solution
    temperature: tuple[float, float] = (2.0, 0.15)
    walk_rounds: float = 1.0
    walk_temperature: float = 4.0
    child_rounds: float = 1.0  # for each node in and around the stretch
    child_temperatures: tuple[float, float] = (0.15, 0.05)
    longest_stretch: int = 45
    children_per_initial: int = 1
    crowding_share: float = 0.15  # routes that differ in at most this share of their arcs compete for one slot
    long_route: int = 250
    piece: int = 80
    subproblem_population: int = 4  # the size of the population on a subproblem
    patience: int = 3  # children for each member and stretch of the route


SETTINGS = PopulationSettings()


class Population:
    def __init__(self, best: Incumbent, resources: Resources, seed: int = 0) -> None:
        """The incumbent has to have a route."""
        ticks = best.ticks
        self._best, self._resources, self._random = best, resources, Random(seed)
        self._nodes = nodes = len(ticks.release)
        travel = resources.counted(np.empty_like(ticks.travel))
        np.minimum(ticks.travel, ticks.deadline[-1] + 1, out=travel)
        (current, candidate), (positions, removed) = (
            np.full((2, 3, nodes), -1),
            np.empty((2, nodes), np.int64),
        )
        objective, state = (
            OBJECTIVES.index(best.objective),
            np.array([0, 0, 0, 1 + seed]),
        )
        problem = travel, ticks.release, ticks.deadline, _nearest(ticks), objective
        self._tour = TourState(
            *problem, current, candidate, positions, removed, state, ticks.speeds
        )
        resources.spend(nodes**2)
        self.restarts = 0  # how many populations have stopped improving

    def evolve(self, draw_order: OrderSampler | None = None) -> Iterator[None]:
        """Offer ever better routes to the incumbent, without end. `draw_order` gives half of the initial population."""
        size, start = SETTINGS.size, self._incumbent()
        if self._nodes > SETTINGS.long_route and self._best.objective == "travel_time":
            load(self._tour, start)
            yield from self._annealed(
                1, self._nodes - 1, SETTINGS.child_rounds, SETTINGS.temperature
            )
            yield from self._evolve_subproblems()
        while True:
            yield from self._evolve_population(start, size, draw_order)
            size, self.restarts = (
                min(int(size * SETTINGS.growth), 200),
                self.restarts + 1,
            )

    def polish(self, route: np.ndarray) -> Pausable[np.ndarray]:
        """Briefly anneal a feasible route from elsewhere."""
        load(self._tour, route)
        return (
            yield from self._annealed(
                1, self._nodes - 1, SETTINGS.child_rounds, SETTINGS.child_temperatures
            )
        )

    def _evolve_population(
        self, start: np.ndarray, size: int, draw: OrderSampler | None = None
    ) -> Iterator[None]:
        nodes = self._nodes
        members = np.empty((size, nodes + 1), np.int64)  # a route, and then its cost
        successors = np.zeros((size, nodes), np.int64)
        patience = SETTINGS.patience * size * (nodes + 30) // SETTINGS.longest_stretch
        count = children = idle = 0
        has_incumbent = False
        while idle < patience:
            if count < 2 or (
                count < size and children >= SETTINGS.children_per_initial * count
            ):
                # An order from the LP ignores waiting, so it gives only every other initial solution.
                newcomer, start = yield from self._new_solution(
                    start, None if count % 2 else draw
                )
                index, count = count, count + 1
                members[index, -1] = NEVER
            elif (
                idle == patience // 2 and not has_incumbent
            ):  # added late, or the population would converge on it
                newcomer, index, has_incumbent = (
                    (yield from self.polish(self._incumbent())),
                    None,
                    True,
                )
            else:
                newcomer = yield from self._child(members[:count])
                children, idle, index = children + 1, idle + 1, None
            following = np.zeros(nodes, np.int64)
            following[newcomer[:-2]] = newcomer[1:-1]
            if (
                index is None
            ):  # crowding: it competes with the most similar route, to keep the population diverse
                differences = (successors[:count] != following).sum(axis=1)
                is_similar = differences.min() <= SETTINGS.crowding_share * nodes
                index = int(
                    differences.argmin() if is_similar else members[:count, -1].argmax()
                )
            if newcomer[-1] < members[:count, -1].min():
                idle = 0
            if newcomer[-1] < members[index, -1]:
                members[index], successors[index] = newcomer, following

    def _new_solution(
        self, start: np.ndarray, draw: OrderSampler | None
    ) -> Pausable[tuple[np.ndarray, np.ndarray]]:
        """Return an initial solution, and the route from which to make the next."""
        end = self._nodes - 1
        if draw is not None:
            load(self._tour, start)
            if crossover(self._tour, draw(self._random), 1, end):
                return (
                    yield from self._annealed(
                        1, end, SETTINGS.child_rounds, SETTINGS.child_temperatures
                    )
                ), start
        # A random walk at a high temperature continues between calls, so that the solutions differ.
        load(self._tour, start)
        yield from self._annealed(
            1, end, SETTINGS.walk_rounds, (SETTINGS.walk_temperature,) * 2
        )
        start = self._tour.current[NODE].copy()
        return (
            yield from self._annealed(1, end, SETTINGS.rounds, SETTINGS.temperature)
        ), start

    def _evolve_subproblems(self) -> Iterator[None]:
        """Optimise overlapping segments of the route, with their ends fixed, until a pass over it gains nothing."""
        best, end, value, size = (
            self._best,
            self._nodes - 1,
            NEVER,
            SETTINGS.subproblem_population,
        )
        while best.value < value:
            value, stride = best.value, 2 * SETTINGS.piece // 3
            for first in range(-self._below(stride), end - SETTINGS.piece // 3, stride):
                load(self._tour, route := self._incumbent().copy())
                part = slice(max(first, 0), min(first + SETTINGS.piece, end) + 1)
                nodes, earliest, latest = self._tour.current[:, part].copy()
                piece = Incumbent(
                    _subproblem(best.ticks, nodes, earliest[0], latest[-1]),
                    best.objective,
                )
                piece.offer(start := np.arange(len(nodes)))
                yield from Population(
                    piece, self._resources, self._below(1 << 30)
                )._evolve_population(start, size)
                route[part] = nodes[piece.route]
                best.offer(route)
            size += 2

    def _child(self, members: np.ndarray) -> Pausable[np.ndarray]:
        end = self._nodes - 1
        longest = min(3 * end // 5, SETTINGS.longest_stretch)
        for _ in range(10):
            receiver = self._below(len(members))
            donor = members[
                (receiver + 1 + self._below(len(members) - 1)) % len(members), :-1
            ]
            length = 1 + longest // 6 + self._below(5 * longest // 6)
            first = min(self._below(end + length // 2) - 3 * length // 4, end - 1)
            first, last = max(first, 1), min(max(first + length, 2), end)
            load(self._tour, members[receiver, :-1])
            if (members[receiver, first:last] != donor[first:last]).any() and crossover(
                self._tour, donor, first, last
            ):
                break
        first, last = max(1, first - length // 2), min(end, last + length // 2)
        return (
            yield from self._annealed(
                first, last, SETTINGS.child_rounds, SETTINGS.child_temperatures
            )
        )

    def _annealed(
        self, first: int, last: int, per_node: float, between: tuple[float, float]
    ) -> Pausable[np.ndarray]:
        rounds, (temperature, final) = 1 + int(per_node * (last - first)), between
        cooling, best = (
            (1 / final - 1 / temperature) / rounds,
            np.full(self._nodes + 1, NEVER),
        )
        tour, most = self._tour, _STEPS_PER_SLICE // (500 + 10 * self._nodes)
        most = (
            most if tour.speeds is None else most // 8
        )  # a look-up takes far longer than a sum
        for done in range(0, rounds, most):
            temperature = anneal(
                tour, first, last, min(most, rounds - done), temperature, cooling, best
            )
            self._best.offer(best[:-1])
            steps, tour.state[STEPS] = tour.state[STEPS], 0
            self._resources.spend(2 * steps + _STEPS_PER_CALL)
            route = tour.current[NODE].copy()
            yield
            load(tour, route)  # `polish` may have used the state meanwhile
        return best

    def _incumbent(self) -> np.ndarray:
        assert self._best.route is not None
        return self._best.route

    def _below(self, limit: int) -> int:
        return int(
            self._random.random() * limit
        )  # the one method that Python promises never to change


def _subproblem(ticks: Ticks, nodes: np.ndarray, opening: int, closing: int) -> Ticks:
    """The instance that leads from the first of some nodes through the others to the last."""
    travel = ticks.travel[np.ix_(nodes, nodes)]
    travel[:, 0] = travel[-1] = NEVER
    release, deadline = (
        ticks.release[nodes].clip(min=opening),
        ticks.deadline[nodes].clip(max=closing),
    )
    return replace(
        ticks,
        travel=travel,
        release=release - opening,
        deadline=deadline - opening,
        customers=nodes,
    )


def _nearest(ticks: Ticks) -> np.ndarray:
    """A few rows at a time, which needs no further matrix."""
    nearest = np.empty((len(ticks.release), _NEIGHBOURS), np.int64)
    for first in range(0, len(nearest), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        usable = ticks.release[rows, None] + ticks.travel[rows] <= ticks.deadline
        order = np.argsort(
            np.where(usable, ticks.travel[rows], NEVER), axis=1, kind="stable"
        )
        ranks = np.arange(_NEIGHBOURS) % usable.sum(axis=1).clip(min=1)[:, None]
        nearest[rows] = np.take_along_axis(order, ranks, axis=1)
    return nearest

"""A memetic algorithm (Moscato 1989), whose routes are annealed and crossed over.

Loose windows leave many local optima, each of them good in some part of the day.
Restarts find them, and the crossover combines them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from tsptw.search.incumbent import Incumbent
from tsptw.search.local.annealing import anneal
from tsptw.search.local.members import CostedRoute, Members
from tsptw.search.local.random_numbers import integer_below
from tsptw.search.local.ruin_and_recreate import crossover
from tsptw.search.local.tour import NODE, load, new_tour
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER, Ticks

# Draws a promising order of the nodes, which may be late.
OrderSampler = Callable[[Random], np.ndarray]

# A slice of annealing takes about so many steps, by an estimate for each round.
_STEPS_PER_SLICE = 2_000_000
_STEPS_PER_ROUND = 500
_STEPS_PER_ROUND_AND_NODE = 10
_SLOWDOWN_IN_TRAFFIC = 8  # a look-up of an arrival takes far longer than a sum
# What a slice counts for.
_STEPS_PER_CALL = 10_000
_STEPS_PER_KERNEL_STEP = 2

_SEEDS = 1 << 30


class CoolingSchedule(NamedTuple):
    """A temperature is the loss that a move may make on average, in mean arcs."""

    rounds_per_node: float
    first_temperature: float
    last_temperature: float


class PopulationSettings(NamedTuple):
    """They were tuned on generated instances. Any change alters tours and work."""

    first_size: int = 8
    growth: float = 1.5  # from each population to the next
    max_size: int = 200
    children_per_member: int = 1  # that are made before the next member is added
    crowding_share: float = 0.15  # of the arcs, in which similar routes may differ

    # A population ends after a run of children that beat no member: so many for each
    # member and each longest segment of the route, which counts as somewhat longer.
    patience: int = 3
    extra_nodes: int = 30

    # The random walk between initial solutions, and the annealing of each.
    walk: CoolingSchedule = CoolingSchedule(1.0, 4.0, 4.0)
    initial: CoolingSchedule = CoolingSchedule(4.0, 2.0, 0.15)

    longest_segment: int = 45  # that a child takes from its second parent
    crossover_tries: int = 10
    polishing: CoolingSchedule = CoolingSchedule(1.0, 0.15, 0.05)

    # A route with more nodes is first annealed quickly, then split into subproblems.
    long_route: int = 250
    quick: CoolingSchedule = CoolingSchedule(1.0, 2.0, 0.15)
    subproblem_arcs: int = 80
    subproblem_population: int = 4
    subproblem_growth: int = 2  # more members, in each pass over the route


SETTINGS = PopulationSettings()


class Population:
    """Offers ever better routes to an incumbent, which must already have one."""

    def __init__(self, best: Incumbent, resources: Resources, seed: int = 0) -> None:
        self._best = best
        self._resources = resources
        self._random = Random(seed)
        self._nodes = len(best.ticks.release)
        self._end = self._nodes - 1  # the last position of a route
        self._tour = new_tour(best.ticks, best.objective, seed, resources)
        resources.spend(self._nodes**2)
        self.restarts = 0  # how many populations have stopped improving

    def evolve(self, draw_order: OrderSampler | None = None) -> Iterator[None]:
        """Go on without end. `draw_order` gives half of the initial solutions."""
        start = self._incumbent()
        is_long = self._nodes > SETTINGS.long_route
        if is_long and self._best.objective == "travel_time":
            load(self._tour, start)
            yield from self._annealed(SETTINGS.quick, 1, self._end)
            yield from self._evolve_subproblems()

        size = SETTINGS.first_size
        while True:
            yield from self._evolve_population(start, size, draw_order)
            size = min(int(size * SETTINGS.growth), SETTINGS.max_size)
            self.restarts += 1

    def polish(self, route: np.ndarray) -> Pausable[CostedRoute]:
        """Briefly anneal a feasible route from elsewhere."""
        load(self._tour, route)
        return (yield from self._annealed(SETTINGS.polishing, 1, self._end))

    def _evolve_population(
        self, start: np.ndarray, size: int, draw_order: OrderSampler | None = None
    ) -> Iterator[None]:
        """Make initial solutions and children in turn, until they stop improving."""
        members = Members(size, self._nodes, SETTINGS.crowding_share)
        length = self._nodes + SETTINGS.extra_nodes
        patience = SETTINGS.patience * size * length // SETTINGS.longest_segment
        children = 0
        children_without_gain = 0
        has_incumbent = False

        while children_without_gain < patience:
            count = len(members)
            has_bred_enough = children >= SETTINGS.children_per_member * count
            adds_a_member = count < 2 or (count < size and has_bred_enough)
            if adds_a_member:
                # Drawn orders ignore waiting, so they give only every other member.
                sampler = draw_order if count % 2 == 0 else None
                newcomer, start = yield from self._initial_solution(start, sampler)
            elif children_without_gain == patience // 2 and not has_incumbent:
                # It comes late, or else the population would converge on it.
                newcomer = yield from self.polish(self._incumbent())
                has_incumbent = True
            else:
                newcomer = yield from self._child(members)
                children += 1
                children_without_gain += 1

            if members.are_all_worse_than(newcomer):
                children_without_gain = 0
            if adds_a_member:
                members.add(newcomer)
            else:
                members.offer(newcomer)

    def _initial_solution(
        self, start: np.ndarray, draw_order: OrderSampler | None
    ) -> Pausable[tuple[CostedRoute, np.ndarray]]:
        """Return an initial solution, and the route from which to make the next."""
        if draw_order is not None:
            load(self._tour, start)
            if crossover(self._tour, draw_order(self._random), 1, self._end):
                solution = yield from self._annealed(SETTINGS.polishing, 1, self._end)
                return solution, start

        # The walk goes on from call to call, so that the solutions differ.
        load(self._tour, start)
        yield from self._annealed(SETTINGS.walk, 1, self._end)
        next_start = self._tour.current[NODE].copy()
        solution = yield from self._annealed(SETTINGS.initial, 1, self._end)
        return solution, next_start

    def _child(self, members: Members) -> Pausable[CostedRoute]:
        """Give one member a segment of another, and anneal in and around that."""
        count = len(members)
        # A segment has at most 60% of the route. The shortest is a sixth as long.
        longest = min(3 * self._end // 5, SETTINGS.longest_segment)
        shortest = 1 + longest // 6

        for _ in range(SETTINGS.crossover_tries):
            index = integer_below(self._random, count)
            other_index = (index + 1 + integer_below(self._random, count - 1)) % count
            receiver = members.routes[index]
            donor = members.routes[other_index]
            length = shortest + integer_below(self._random, 5 * longest // 6)
            first, last = self._segment_of(length)

            load(self._tour, receiver)
            differences = np.count_nonzero(receiver[first:last] != donor[first:last])
            if differences > 0 and crossover(self._tour, donor, first, last):
                break

        first = max(1, first - length // 2)
        last = min(self._end, last + length // 2)
        return (yield from self._annealed(SETTINGS.polishing, first, last))

    def _segment_of(self, length: int) -> tuple[int, int]:
        """Draw the positions first..last, and cut off what lies beyond a depot.

        The draw goes beyond the depots so that the ends of the route are not neglected.
        """
        end = self._end
        start = integer_below(self._random, end + length // 2) - 3 * length // 4
        start = min(start, end - 1)
        first = max(start, 1)
        last = min(max(start + length, 2), end)
        return first, last

    def _evolve_subproblems(self) -> Iterator[None]:
        """Optimise overlapping segments, until a pass over the route gains nothing."""
        arcs = SETTINGS.subproblem_arcs
        stride = 2 * arcs // 3
        overlap = arcs // 3
        size = SETTINGS.subproblem_population

        value_before = NEVER
        while self._best.value < value_before:
            value_before = self._best.value
            offset = integer_below(self._random, stride)
            for first in range(-offset, self._end - overlap, stride):
                positions = slice(max(first, 0), min(first + arcs, self._end) + 1)
                yield from self._evolve_subproblem(positions, size)
            size += SETTINGS.subproblem_growth

    def _evolve_subproblem(self, positions: slice, size: int) -> Iterator[None]:
        """Optimise a segment of the incumbent, with its ends fixed."""
        route = self._incumbent().copy()
        load(self._tour, route)
        nodes, earliest, latest = self._tour.current[:, positions].copy()
        ticks = _subproblem(self._best.ticks, nodes, earliest[0], latest[-1])

        start = np.arange(len(nodes))
        best_segment = Incumbent(ticks, self._best.objective)
        best_segment.offer(start)
        seed = integer_below(self._random, _SEEDS)
        population = Population(best_segment, self._resources, seed)
        yield from population._evolve_population(start, size)

        route[positions] = nodes[best_segment.route]
        self._best.offer(route)

    def _annealed(
        self, schedule: CoolingSchedule, first: int, last: int
    ) -> Pausable[CostedRoute]:
        """Anneal the loaded route at first..last, and return the best route seen."""
        tour = self._tour
        rounds = 1 + int(schedule.rounds_per_node * (last - first))
        temperature = schedule.first_temperature
        cooling = (1 / schedule.last_temperature - 1 / temperature) / rounds
        best_route = np.empty(self._nodes, np.int64)
        best_cost = NEVER

        rounds_per_slice = self._rounds_per_slice()
        for done in range(0, rounds, rounds_per_slice):
            now = min(rounds_per_slice, rounds - done)
            temperature, best_cost = anneal(
                tour, first, last, now, temperature, cooling, best_route, best_cost
            )
            self._best.offer(best_route)
            kernel_steps = tour.totals["steps"]
            tour.totals["steps"] = 0
            self._resources.spend(
                _STEPS_PER_KERNEL_STEP * kernel_steps + _STEPS_PER_CALL
            )

            route = tour.current[NODE].copy()
            yield
            load(tour, route)  # `polish` may have loaded another meanwhile
        return CostedRoute(best_route, best_cost)

    def _rounds_per_slice(self) -> int:
        steps_per_round = _STEPS_PER_ROUND + _STEPS_PER_ROUND_AND_NODE * self._nodes
        if self._tour.speeds is not None:
            steps_per_round *= _SLOWDOWN_IN_TRAFFIC
        return _STEPS_PER_SLICE // steps_per_round

    def _incumbent(self) -> np.ndarray:
        assert self._best.route is not None
        return self._best.route


def _subproblem(ticks: Ticks, nodes: np.ndarray, opening: int, closing: int) -> Ticks:
    """Return the instance that leads from the first node through all to the last."""
    travel = ticks.travel[np.ix_(nodes, nodes)]
    travel[:, 0] = NEVER
    travel[-1] = NEVER
    return replace(
        ticks,
        travel=travel,
        release=ticks.release[nodes].clip(min=opening) - opening,
        deadline=ticks.deadline[nodes].clip(max=closing) - opening,
        customers=nodes,
    )

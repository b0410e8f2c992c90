"""The local search: a population of annealed routes, which take over stretches from each other.

Loose windows leave many valleys, each of them good at some time of day. Restarts find them, and crossing joins them.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from tsptw.model import OBJECTIVES
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.annealing import anneal
from tsptw.search.local.ruin_and_recreate import cross
from tsptw.search.local.tour import NODE, STEPS, Tour, load
from tsptw.search.resources import Allowance
from tsptw.search.ticks import NEVER, Ticks

Guess = Callable[[Random], np.ndarray]  # draws a promising order of the nodes, which may be late

_NEIGHBOURS = 24
_ROWS_AT_A_TIME = 128
_STEPS_PER_SLICE = 2_000_000
_STEPS_PER_CALL = 10_000


class Breeding(NamedTuple):
    size: int = 8  # of the first population
    growth: float = 1.5  # of each that follows
    rounds: float = 4.0  # for each node of a founder
    heat: tuple[float, float] = (2.0, 0.15)
    walk_rounds: float = 1.0
    walk_heat: float = 4.0
    child_rounds: float = 1.0  # for each node in and around the stretch
    child_heat: tuple[float, float] = (0.15, 0.05)
    longest_stretch: int = 45
    children_per_founder: int = 1
    kinship: float = 0.15  # the share of its arcs by which a route has to differ to get a place of its own
    long_route: int = 250
    piece: int = 80
    piece_size: int = 4  # of the population on a piece
    patience: int = 3  # children for each member and stretch of the route


BREEDING = Breeding()


class Population:
    def __init__(self, best: Incumbent, allowance: Allowance, seed: int = 0) -> None:
        """The incumbent has to have a route."""
        ticks = best.ticks
        self._best, self._allowance, self._random = best, allowance, Random(seed)
        self._nodes = nodes = len(ticks.release)
        travel = allowance.counted(np.empty_like(ticks.travel))
        np.minimum(ticks.travel, ticks.deadline[-1] + 1, out=travel)
        (line, draft), (place, loose) = np.full((2, 3, nodes), -1), np.empty((2, nodes), np.int64)
        objective, state = OBJECTIVES.index(best.objective), np.array([0, 0, 0, 1 + seed])
        self._tour = Tour(
            travel,
            ticks.release,
            ticks.deadline,
            _nearest(ticks),
            objective,
            line,
            draft,
            place,
            loose,
            state,
            ticks.roads,
        )
        allowance.spend(nodes**2)
        self.lifetimes = 0  # how many populations have stopped improving

    def evolve(self, guess: Guess | None = None) -> Iterator[None]:
        """Offer ever better routes to the incumbent, without end. A `guess` gives some of the founders."""
        size, start = BREEDING.size, self._incumbent()
        if self._nodes > BREEDING.long_route and self._best.objective == "travel_time":
            load(self._tour, start)
            yield from self._annealed(1, self._nodes - 1, BREEDING.child_rounds, BREEDING.heat)
            yield from self._piece_by_piece()
        while True:
            yield from self._lifetime(start, size, guess)
            size, self.lifetimes = min(int(size * BREEDING.growth), 200), self.lifetimes + 1

    def polish(self, route: np.ndarray) -> Generator[None, None, np.ndarray]:
        """Briefly anneal a feasible route from elsewhere."""
        load(self._tour, route)
        return (yield from self._annealed(1, self._nodes - 1, BREEDING.child_rounds, BREEDING.child_heat))

    def _lifetime(self, start: np.ndarray, size: int, guess: Guess | None = None) -> Iterator[None]:
        nodes = self._nodes
        members = np.empty((size, nodes + 1), np.int64)  # a route, and then its cost
        successors = np.zeros((size, nodes), np.int64)
        patience = BREEDING.patience * size * (nodes + 30) // BREEDING.longest_stretch
        count = children = idle = 0
        has_incumbent = False
        while idle < patience:
            if count < 2 or (count < size and children >= BREEDING.children_per_founder * count):
                # A guess is blind to waiting, so it gives only every other founder.
                newcomer, start = yield from self._founder(start, None if count % 2 else guess)
                place, count = count, count + 1
                members[place, -1] = NEVER
            elif idle == patience // 2 and not has_incumbent:  # no earlier, or it would draw all to its own valley
                newcomer, place, has_incumbent = (yield from self.polish(self._incumbent())), None, True
            else:
                newcomer = yield from self._child(members[:count])
                children, idle, place = children + 1, idle + 1, None
            following = np.zeros(nodes, np.int64)
            following[newcomer[:-2]] = newcomer[1:-1]
            if place is None:  # it competes with its nearest kin, so that no valley takes over
                differences = (successors[:count] != following).sum(axis=1)
                is_kin = differences.min() <= BREEDING.kinship * nodes
                place = int(differences.argmin() if is_kin else members[:count, -1].argmax())
            if newcomer[-1] < members[:count, -1].min():
                idle = 0
            if newcomer[-1] < members[place, -1]:
                members[place], successors[place] = newcomer, following

    def _founder(self, start: np.ndarray, guess: Guess | None) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        """Return one, and the start for the next."""
        end = self._nodes - 1
        if guess is not None:
            load(self._tour, start)
            if cross(self._tour, guess(self._random), 1, end):
                return (yield from self._annealed(1, end, BREEDING.child_rounds, BREEDING.child_heat)), start
        # One hot walk goes on from founder to founder, or all would remember the same start.
        load(self._tour, start)
        yield from self._annealed(1, end, BREEDING.walk_rounds, (BREEDING.walk_heat,) * 2)
        start = self._tour.line[NODE].copy()
        return (yield from self._annealed(1, end, BREEDING.rounds, BREEDING.heat)), start

    def _piece_by_piece(self) -> Iterator[None]:
        """Breed on overlapping pieces of the route, whose ends stay, for as long as a pass over it gains."""
        best, end, value, size = self._best, self._nodes - 1, NEVER, BREEDING.piece_size
        while best.value < value:
            value, stride = best.value, 2 * BREEDING.piece // 3
            for first in range(-self._below(stride), end - BREEDING.piece // 3, stride):
                load(self._tour, route := self._incumbent().copy())
                part = slice(max(first, 0), min(first + BREEDING.piece, end) + 1)
                nodes, earliest, latest = self._tour.line[:, part].copy()
                piece = Incumbent(_piece_of(best.ticks, nodes, earliest[0], latest[-1]), best.objective)
                piece.offer(start := np.arange(len(nodes)))
                yield from Population(piece, self._allowance, self._below(1 << 30))._lifetime(start, size)
                route[part] = nodes[piece.route]
                best.offer(route)
            size += 2

    def _child(self, members: np.ndarray) -> Generator[None, None, np.ndarray]:
        end = self._nodes - 1
        longest = min(3 * end // 5, BREEDING.longest_stretch)
        for _ in range(10):
            mother = self._below(len(members))
            father = members[(mother + 1 + self._below(len(members) - 1)) % len(members), :-1]
            length = 1 + longest // 6 + self._below(5 * longest // 6)
            first = min(self._below(end + length // 2) - 3 * length // 4, end - 1)
            first, last = max(first, 1), min(max(first + length, 2), end)
            load(self._tour, members[mother, :-1])
            if (members[mother, first:last] != father[first:last]).any() and cross(self._tour, father, first, last):
                break
        first, last = max(1, first - length // 2), min(end, last + length // 2)
        return (yield from self._annealed(first, last, BREEDING.child_rounds, BREEDING.child_heat))

    def _annealed(
        self, first: int, last: int, rounds_per_node: float, heats: tuple[float, float]
    ) -> Generator[None, None, np.ndarray]:
        rounds, (heat, last_heat) = 1 + int(rounds_per_node * (last - first)), heats
        cooling, best = (1 / last_heat - 1 / heat) / rounds, np.full(self._nodes + 1, NEVER)
        tour, most = self._tour, _STEPS_PER_SLICE // (500 + 10 * self._nodes)
        most = most if tour.roads is None else most // 8  # a look-up takes far longer than a sum
        for done in range(0, rounds, most):
            heat = anneal(tour, first, last, min(most, rounds - done), heat, cooling, best)
            self._best.offer(best[:-1])
            steps, tour.state[STEPS] = tour.state[STEPS], 0
            self._allowance.spend(2 * steps + _STEPS_PER_CALL)
            route = tour.line[NODE].copy()
            yield
            load(tour, route)  # `polish` may have had it meanwhile
        return best

    def _incumbent(self) -> np.ndarray:
        assert self._best.route is not None
        return self._best.route

    def _below(self, limit: int) -> int:
        return int(self._random.random() * limit)  # the one method that Python promises never to change


def _piece_of(ticks: Ticks, nodes: np.ndarray, opening: int, closing: int) -> Ticks:
    """The instance that leads from the first of some nodes through the others to the last."""
    travel = ticks.travel[np.ix_(nodes, nodes)]
    travel[:, 0] = travel[-1] = NEVER
    release, deadline = ticks.release[nodes].clip(min=opening), ticks.deadline[nodes].clip(max=closing)
    return replace(ticks, travel=travel, release=release - opening, deadline=deadline - opening, customers=nodes)


def _nearest(ticks: Ticks) -> np.ndarray:
    """A few rows at a time, which needs no further matrix."""
    nearest = np.empty((len(ticks.release), _NEIGHBOURS), np.int64)
    for first in range(0, len(nearest), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        usable = ticks.release[rows, None] + ticks.travel[rows] <= ticks.deadline
        order = np.argsort(np.where(usable, ticks.travel[rows], NEVER), axis=1, kind="stable")
        ranks = np.arange(_NEIGHBOURS) % usable.sum(axis=1).clip(min=1)[:, None]
        nearest[rows] = np.take_along_axis(order, ranks, axis=1)
    return nearest

"""A feasible route under change. Every move writes a new stretch into the draft, and `settle` takes it or not."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import inlined, kernel
from tsptw.search.local.moves import DURATION, TRAVEL_TIME
from tsptw.search.time_dependent import Roads, arrival, latest_departure

COST, TRAVEL, STEPS, RANDOM = range(4)  # of `Tour.state`; its steps are twice those of an `Allowance`
NODE, EARLIEST, LATEST = range(3)  # the rows of a line: its stops, and when service can start at each

_TRAVEL_SHARE = 5  # a makespan or duration counts with 2**-5 of the travel, as less of that leaves room for more moves


class Tour(NamedTuple):
    travel: np.ndarray  # an arc that no route takes is just longer than the horizon
    release: np.ndarray
    deadline: np.ndarray
    near: np.ndarray  # [node]: the nearest that can follow it, repeated if they are few
    objective: int
    line: np.ndarray
    draft: np.ndarray  # another line
    place: np.ndarray  # [node]: its position in the line, or -1 while it is taken out
    loose: np.ndarray  # the nodes that are taken out
    state: np.ndarray
    roads: Roads | None


@inlined
def random_below(random: np.ndarray, limit: int) -> int:
    random[-1] = random[-1] * 6364136223846793005 + 1442695040888963407  # Knuth's 64-bit congruential generator
    return (random[-1] >> 33 & 0x7FFFFFFF) * limit >> 31


@inlined
def reached(tour: Tour, origin: int, target: int, departure: int) -> int:
    return arrival(tour.roads, origin, target, tour.travel[origin, target], departure)


@kernel
def load(tour: Tour, route: np.ndarray) -> None:
    end, driven = len(route) - 1, 0
    for position in range(end + 1):
        tour.line[NODE, position] = tour.draft[NODE, position] = route[position]
        tour.place[route[position]] = position
        driven += tour.travel[route[position - 1], route[position]] if position else 0
    tour.line[EARLIEST, 0], tour.line[LATEST, end] = 0, tour.deadline[end]
    retime(tour, tour.line, end + 1, 1, end)
    tour.state[COST], tour.state[TRAVEL] = _cost(tour, 0, end, driven), driven


@inlined
def most_detour(tour: Tour, tolerated: int) -> int:
    """How much more travel a move may add. Where time is the objective, it can take the place of waiting."""
    return tolerated + tour.state[COST] - tour.state[TRAVEL]


@kernel
def settle(tour: Tour, before: int, after: int, detour: int, tolerated: int) -> bool:
    """Put the draft between two positions, unless that costs more than is tolerated. It has to be feasible there."""
    driven = tour.state[TRAVEL] + detour
    cost = _cost(tour, before, after, driven)
    if cost > tour.state[COST] + tolerated:
        return False
    tour.state[COST], tour.state[TRAVEL] = cost, driven
    for position in range(before + 1, after):
        tour.line[NODE, position] = node = tour.draft[NODE, position - before]
        tour.place[node] = position
    retime(tour, tour.line, len(tour.place), before + 1, after)
    return True


@inlined
def retime(tour: Tour, line: np.ndarray, size: int, first: int, last: int) -> None:
    """Bring the times up to date after a change from `first` up to `last`, as far as it reaches."""
    nodes, earliest, latest = line[NODE], line[EARLIEST], line[LATEST]
    ahead = back = 0
    for ahead in range(first, size):
        time = max(reached(tour, nodes[ahead - 1], nodes[ahead], earliest[ahead - 1]), tour.release[nodes[ahead]])
        if ahead >= last and time == earliest[ahead]:
            break
        earliest[ahead] = time
    for back in range(last - 1, -1, -1):
        here, there = nodes[back], nodes[back + 1]
        time = latest_departure(tour.roads, here, there, tour.travel[here, there], latest[back + 1])
        time = min(time, tour.deadline[here])
        if back < first and time == latest[back]:
            break
        latest[back] = time
    tour.state[STEPS] += 4 + (ahead - back) // 2


@inlined
def _cost(tour: Tour, before: int, after: int, driven: int) -> int:
    """Of the line with the draft between two positions."""
    if tour.objective == TRAVEL_TIME:
        return driven
    here, clock, so_far, latest_start = 0, 0, 0, tour.deadline[0]
    for position in range(1, len(tour.place)):
        node = tour.draft[NODE, position - before] if before < position < after else tour.line[NODE, position]
        so_far += tour.travel[here, node]
        here, clock = node, max(reached(tour, here, node, clock), tour.release[node])
        latest_start = min(latest_start, tour.deadline[node] - so_far)
    tour.state[STEPS] += len(tour.place) // 2
    return (max(driven, clock - latest_start) if tour.objective == DURATION else clock) + (driven >> _TRAVEL_SHARE)

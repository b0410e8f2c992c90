"""A feasible route under local search.

A move writes new stops into the candidate, which is then accepted or dropped.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.model import OBJECTIVES, Objective
from tsptw.search.local.moves import DURATION, TRAVEL_TIME
from tsptw.search.local.random_numbers import new_generator
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER, Ticks
from tsptw.search.time_dependent import SpeedTables, arrival, latest_departure

# The rows of a route, which has a column for each position.
NODE = 0
EARLIEST = 1  # the earliest start of service
LATEST = 2  # the latest start of service that keeps the rest of the route on time

REMOVED = -1  # the position of a customer that is out of the route

_NEIGHBOURS = 24
_ROWS_AT_A_TIME = 128
# The cost of a makespan or a duration includes 2**-5 of the travel time, since less
# travel leaves room for more moves.
_TRAVEL_SHIFT = 5
_STEPS_PER_UPDATE = 4

_TOTALS = np.dtype(
    [
        ("cost", np.int64),  # of the current route
        ("travel_time", np.int64),
        ("steps", np.int64),  # the work done since the caller last took it
    ]
)


class TourState(NamedTuple):
    travel: Array  # an arc that no route takes is just longer than the horizon
    release: Array
    deadline: Array
    speeds: SpeedTables | None
    near: Array  # [node]: the nearest that can follow it, repeated if they are few
    objective: int
    current: Array
    candidate: Array  # its first column is the stop before those that a move changes
    position_of: Array  # [node]: its position in the current route, or REMOVED
    removed: Array  # the customers that wait to be inserted again
    totals: np.record
    random: np.record


def new_tour(
    ticks: Ticks, objective: Objective, seed: int, resources: Resources
) -> TourState:
    """Make room for a route, which `load` has to fill in."""
    nodes = len(ticks.release)
    travel = resources.counted(np.empty_like(ticks.travel))
    np.minimum(ticks.travel, ticks.deadline[-1] + 1, out=travel)
    return TourState(
        travel=travel,
        release=ticks.release,
        deadline=ticks.deadline,
        speeds=ticks.speeds,
        near=_neighbour_lists(ticks),
        objective=OBJECTIVES.index(objective),
        current=np.full((3, nodes), -1),
        candidate=np.full((3, nodes), -1),
        position_of=np.empty(nodes, np.int64),
        removed=np.empty(nodes, np.int64),
        totals=np.zeros(1, _TOTALS)[0],
        random=new_generator(1 + seed),
    )


def _neighbour_lists(ticks: Ticks) -> np.ndarray:
    """Sort a few rows at a time, so that no second matrix is needed."""
    nodes = len(ticks.release)
    neighbours = np.empty((nodes, _NEIGHBOURS), np.int64)
    for first in range(0, nodes, _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        can_follow = ticks.release[rows, None] + ticks.travel[rows] <= ticks.deadline
        arcs = np.where(can_follow, ticks.travel[rows], NEVER)
        nearest_first = np.argsort(arcs, axis=1, kind="stable")

        followers = can_follow.sum(axis=1).clip(min=1)
        ranks = np.arange(_NEIGHBOURS) % followers[:, None]
        neighbours[rows] = np.take_along_axis(nearest_first, ranks, axis=1)
    return neighbours


@inlined
def arrival_at(tour: TourState, origin: int, target: int, departure: int) -> int:
    return arrival(tour.speeds, origin, target, tour.travel[origin, target], departure)


@kernel
def load(tour: TourState, route: Array) -> None:
    """Make a feasible route the current one."""
    end = len(route) - 1
    travel_time = 0
    for position in range(end + 1):
        node = route[position]
        tour.current[NODE, position] = node
        tour.candidate[NODE, position] = node
        tour.position_of[node] = position
        if position > 0:
            travel_time += tour.travel[route[position - 1], node]

    tour.current[EARLIEST, 0] = 0
    tour.current[LATEST, end] = tour.deadline[end]
    update_times(tour, tour.current, end + 1, 1, end)
    tour.totals.cost = _cost_with_candidate(tour, 0, end, travel_time)
    tour.totals.travel_time = travel_time


@kernel
def accept_candidate(
    tour: TourState, before: int, after: int, detour: int, max_cost: int
) -> bool:
    """Put the candidate between two positions, unless the route would cost too much.

    The candidate must be feasible there, and `detour` is the travel time that it adds.
    """
    travel_time = tour.totals.travel_time + detour
    cost = _cost_with_candidate(tour, before, after, travel_time)
    if cost > max_cost:
        return False

    tour.totals.cost = cost
    tour.totals.travel_time = travel_time
    for position in range(before + 1, after):
        node = tour.candidate[NODE, position - before]
        tour.current[NODE, position] = node
        tour.position_of[node] = position
    update_times(tour, tour.current, len(tour.position_of), before + 1, after)
    return True


@inlined
def update_times(
    tour: TourState, route: Array, size: int, first: int, last: int
) -> None:
    """Update the times of a route of `size` stops, in which first..last have changed.

    Each pass stops beyond the change, at the first time that stays as it was.
    """
    nodes = route[NODE]
    earliest = route[EARLIEST]
    latest = route[LATEST]

    ahead = 0
    for ahead in range(first, size):
        node = nodes[ahead]
        time = arrival_at(tour, nodes[ahead - 1], node, earliest[ahead - 1])
        time = max(time, tour.release[node])
        if ahead >= last and time == earliest[ahead]:
            break
        earliest[ahead] = time

    back = 0
    for back in range(last - 1, -1, -1):
        node = nodes[back]
        successor = nodes[back + 1]
        arc = tour.travel[node, successor]
        time = latest_departure(tour.speeds, node, successor, arc, latest[back + 1])
        time = min(time, tour.deadline[node])
        if back < first and time == latest[back]:
            break
        latest[back] = time
    tour.totals.steps += _STEPS_PER_UPDATE + (ahead - back) // 2


@inlined
def _cost_with_candidate(
    tour: TourState, before: int, after: int, travel_time: int
) -> int:
    """Return the cost of the current route with the candidate between two positions."""
    if tour.objective == TRAVEL_TIME:
        return travel_time

    here = 0
    clock = 0
    travelled = 0
    latest_start = tour.deadline[0]
    for position in range(1, len(tour.position_of)):
        if before < position < after:
            node = tour.candidate[NODE, position - before]
        else:
            node = tour.current[NODE, position]
        travelled += tour.travel[here, node]
        clock = max(arrival_at(tour, here, node, clock), tour.release[node])
        latest_start = min(latest_start, tour.deadline[node] - travelled)
        here = node
    tour.totals.steps += len(tour.position_of) // 2

    tie_break = travel_time >> _TRAVEL_SHIFT
    if tour.objective == DURATION:
        return max(travel_time, clock - latest_start) + tie_break
    return clock + tie_break

"""A feasible route under local search. A move writes a new segment into the candidate, which is accepted or not."""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel, uint64
from tsptw.search.local.moves import DURATION, TRAVEL_TIME
from tsptw.search.time_dependent import SpeedTables, arrival, latest_departure

COST, TRAVEL, STEPS, RANDOM = range(
    4
)  # of `TourState.state`; each of these steps counts as two of `Resources`
NODE, EARLIEST, LATEST = range(
    3
)  # the rows of a route: its stops, and when service can start at each

_TRAVEL_SHARE = 5  # a makespan or duration counts with 2**-5 of the travel, as less of that leaves room for more moves


class TourState(NamedTuple):
    travel: Array  # an arc that no route takes is just longer than the horizon
    release: Array
    deadline: Array
    near: Array  # [node]: the nearest that can follow it, repeated if they are few
    objective: int
    current: Array
    candidate: Array  # the same rows, for a move that is being tried
    position_of: (
        Array  # [node]: its position in the current route, or -1 while it is removed
    )
    removed: Array  # the nodes that are taken out
    state: Array
    speeds: SpeedTables | None


@inlined
def random_below(random: Array, limit: int) -> int:
    # Knuth's 64-bit congruential generator.
    product = uint64(random[-1]) * uint64(6364136223846793005)
    random[-1] = product + uint64(1442695040888963407)
    return (random[-1] >> 33 & 0x7FFFFFFF) * limit >> 31


@inlined
def reached(tour: TourState, origin: int, target: int, departure: int) -> int:
    return arrival(tour.speeds, origin, target, tour.travel[origin, target], departure)


@kernel
def load(tour: TourState, route: Array) -> None:
    end, travelled = len(route) - 1, 0
    for position in range(end + 1):
        tour.current[NODE, position] = tour.candidate[NODE, position] = route[position]
        tour.position_of[route[position]] = position
        travelled += (
            tour.travel[route[position - 1], route[position]] if position else 0
        )
    tour.current[EARLIEST, 0], tour.current[LATEST, end] = 0, tour.deadline[end]
    update_times(tour, tour.current, end + 1, 1, end)
    tour.state[COST], tour.state[TRAVEL] = _cost(tour, 0, end, travelled), travelled


@inlined
def max_detour(tour: TourState, tolerated: int) -> int:
    """How much more travel a move may add. Where time is the objective, it can take the place of waiting."""
    return tolerated + tour.state[COST] - tour.state[TRAVEL]


@kernel
def accept_candidate(
    tour: TourState, before: int, after: int, detour: int, tolerated: int
) -> bool:
    """Put the candidate, which must be feasible, between two positions, unless it costs more than is tolerated."""
    travelled = tour.state[TRAVEL] + detour
    cost = _cost(tour, before, after, travelled)
    if cost > tour.state[COST] + tolerated:
        return False
    tour.state[COST], tour.state[TRAVEL] = cost, travelled
    for position in range(before + 1, after):
        tour.current[NODE, position] = node = tour.candidate[NODE, position - before]
        tour.position_of[node] = position
    update_times(tour, tour.current, len(tour.position_of), before + 1, after)
    return True


@inlined
def update_times(
    tour: TourState, current: Array, size: int, first: int, last: int
) -> None:
    """Bring the times up to date after a change from `first` up to `last`, as far as it reaches."""
    nodes, earliest, latest = current[NODE], current[EARLIEST], current[LATEST]
    ahead = back = 0
    for ahead in range(first, size):
        time = max(
            reached(tour, nodes[ahead - 1], nodes[ahead], earliest[ahead - 1]),
            tour.release[nodes[ahead]],
        )
        if ahead >= last and time == earliest[ahead]:
            break
        earliest[ahead] = time
    for back in range(last - 1, -1, -1):
        here, there = nodes[back], nodes[back + 1]
        time = latest_departure(
            tour.speeds, here, there, tour.travel[here, there], latest[back + 1]
        )
        time = min(time, tour.deadline[here])
        if back < first and time == latest[back]:
            break
        latest[back] = time
    tour.state[STEPS] += 4 + (ahead - back) // 2


@inlined
def _cost(tour: TourState, before: int, after: int, travelled: int) -> int:
    """Return the cost of the current route with the candidate between two positions."""
    if tour.objective == TRAVEL_TIME:
        return travelled
    here, clock, so_far, latest_start = 0, 0, 0, tour.deadline[0]
    for position in range(1, len(tour.position_of)):
        node = (
            tour.candidate[NODE, position - before]
            if before < position < after
            else tour.current[NODE, position]
        )
        so_far += tour.travel[here, node]
        here, clock = node, max(reached(tour, here, node, clock), tour.release[node])
        latest_start = min(latest_start, tour.deadline[node] - so_far)
    tour.state[STEPS] += len(tour.position_of) // 2
    value = (
        max(travelled, clock - latest_start) if tour.objective == DURATION else clock
    )
    return value + (travelled >> _TRAVEL_SHARE)

"""Simulated annealing (Kirkpatrick et al. 1983) among feasible routes, by 3-opt moves and ruin and recreate."""

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers.intrinsics import trailing_zeros
from tsptw.search.local import tour as tours
from tsptw.search.local.ruin_and_recreate import ruin_and_recreate
from tsptw.search.local.tour import (
    COST,
    EARLIEST,
    LATEST,
    NODE,
    RANDOM,
    STEPS,
    TRAVEL,
    TourState,
    random_below,
    reached,
)

_NEAREST = 8
_EXCHANGES_PER_RUIN = 60


@kernel
def anneal(
    tour: TourState,
    first: int,
    last: int,
    rounds: int,
    temperature: float,
    rate: float,
    best: Array,
) -> float:
    """Try moves that start between two positions. `best` keeps the best route, followed by its cost.

    The temperature is the loss that is accepted on average, in mean arcs. Return the final temperature.
    """
    nodes, state = len(tour.position_of), tour.state
    for _ in range(rounds):
        unit = temperature * state[TRAVEL] / nodes / 1536
        temperature /= 1 + rate * temperature
        for move in range(_EXCHANGES_PER_RUIN + 1):
            if state[COST] < best[nodes]:
                best[nodes] = state[COST]
                for position in range(nodes):
                    best[position] = tour.current[NODE, position]
                state[STEPS] += nodes // 16
            # A fair coin that takes no draw: the highest bit of the last one.
            is_three_opt = state[RANDOM] < 0
            # Nearly exponential, and without a logarithm, whose last bit may differ between machines.
            bits = random_below(state, 1 << 30)
            tolerated = int(
                unit * (1024 * trailing_zeros(bits | 1 << 19) + (bits >> 20))
            )
            position = first + random_below(state, last - first)
            if move:
                _exchange(tour, position - move % 2, is_three_opt, tolerated)
            else:
                ruin_and_recreate(tour, position, tolerated)
        state[STEPS] += 6 * _EXCHANGES_PER_RUIN
    return temperature


@inlined
def _exchange(tour: TourState, here: int, is_three_opt: bool, tolerated: int) -> None:
    """Make the node at a position adjacent to a neighbour, by exchanging two segments. Either may be reversed."""
    nodes, there = tour.current[NODE], _near(tour, here)
    kind, short = random_below(tour.state, 8), random_below(tour.state, 3)
    turn_first, turn_second = kind < 2 or kind == 7, kind == 3
    if there > here:
        start, middle, end = here + 1, there, there + 1
        if kind == 2:
            end += short
        elif kind == 3:
            middle -= 1 + short
        elif is_three_opt:
            end = _near(tour, start if turn_first else there - 1)
    else:
        start, middle, end = there + (kind < 2 or kind == 3), here, here + 1
        if kind > 1:
            middle = _near(tour, max(there - 1, 0)) if is_three_opt else here - short
    if not 0 < start < middle < end < len(nodes):
        return
    travel, last = tour.travel, nodes[start - 1]
    first_in, first_out = (
        (nodes[middle - 1], nodes[start])
        if turn_first
        else (nodes[start], nodes[middle - 1])
    )
    second_in, second_out = (
        (nodes[end - 1], nodes[middle])
        if turn_second
        else (nodes[middle], nodes[end - 1])
    )
    detour = travel[first_out, nodes[end]] - travel[nodes[end - 1], nodes[end]]
    seams = travel[last, second_in] - travel[last, nodes[start]]
    seams += travel[second_out, first_in] - travel[nodes[middle - 1], nodes[middle]]
    if detour + seams > tours.max_detour(tour, tolerated):
        return
    clock = tour.current[EARLIEST, start - 1]
    for step in range(end - start):
        if step < end - middle:
            node = nodes[end - 1 - step if turn_second else middle + step]
        else:
            node = nodes[
                end - 1 - step if turn_first else start + step - (end - middle)
            ]
        clock = max(reached(tour, last, node, clock), tour.release[node])
        if clock > tour.deadline[node]:
            tour.state[STEPS] += 3 + step // 2
            return
        detour += (
            travel[last, node] - travel[nodes[start + step - 1], nodes[start + step]]
        )
        tour.candidate[NODE, step + 1] = last = node
    tour.state[STEPS] += 3 + (end - start) // 2
    if reached(tour, last, nodes[end], clock) <= tour.current[LATEST, end]:
        tours.accept_candidate(tour, start - 1, end, detour, tolerated)


@inlined
def _near(tour: TourState, position: int) -> int:
    return tour.position_of[
        tour.near[tour.current[NODE, position], random_below(tour.state, _NEAREST)]
    ]

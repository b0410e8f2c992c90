"""Simulated annealing (Kirkpatrick et al. 1983) among feasible routes.

A round is one ruin and recreate, and then some 2-opt, Or-opt and 3-opt moves.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers.intrinsics import trailing_zeros
from tsptw.search.local.random_numbers import random_below, was_in_upper_half
from tsptw.search.local.ruin_and_recreate import ruin_and_recreate
from tsptw.search.local.tour import (
    EARLIEST,
    LATEST,
    NODE,
    TourState,
    accept_candidate,
    arrival_at,
)

# These were tuned on generated instances.
_NEAREST = 8  # a move links a node to one of so many neighbours
_EXCHANGES_PER_ROUND = 60
_LONGEST_BLOCK = 3  # that Or-opt moves

# The kind of an exchange is drawn from 0 to 7.
_KINDS = 8
_LAST_TWO_OPT = 1  # these reverse the first segment
_OR_OPT = 2
_REVERSED_OR_OPT = 3  # it reverses the second segment
_OTHER_REVERSAL = 7  # it reverses the first segment too

# The steps that each part counts for.
_STEPS_PER_ROUND = 6 * _EXCHANGES_PER_ROUND
_STEPS_PER_SCHEDULE = 3
_NODES_COPIED_PER_STEP = 16

# An exponential variate is approximated without a logarithm, whose last bit may differ
# between machines: a geometric integer part, and a uniform fraction.
_INTEGER_BITS = 20  # the random bits whose trailing zeros are the integer part
_FRACTIONS = 1 << 10
_MEAN_VARIATE = _FRACTIONS + _FRACTIONS // 2


class Exchange(NamedTuple):
    """The segments start..middle and middle..end change places. Ends are exclusive."""

    start: int
    middle: int
    end: int
    reverses_first: bool
    reverses_second: bool


@kernel
def anneal(
    tour: TourState,
    first: int,
    last: int,
    rounds: int,
    temperature: float,
    cooling: float,
    best_route: Array,
    best_cost: int,
) -> tuple[float, int]:
    """Try moves that start at the positions first..last, and keep the best route.

    The temperature is the loss that is accepted on average, in mean arcs. Each round
    adds `cooling` to its inverse. Return the temperature and the best cost at the end.
    """
    nodes = len(tour.position_of)
    totals = tour.totals
    for _ in range(rounds):
        scale = temperature * totals.travel_time / nodes / _MEAN_VARIATE
        temperature /= 1 + cooling * temperature

        for move in range(_EXCHANGES_PER_ROUND + 1):
            if totals.cost < best_cost:
                best_cost = totals.cost
                for position in range(nodes):
                    best_route[position] = tour.current[NODE, position]
                totals.steps += nodes // _NODES_COPIED_PER_STEP

            is_three_opt = was_in_upper_half(tour.random)
            max_cost = totals.cost + int(scale * _exponential_variate(tour.random))
            position = first + random_below(tour.random, last - first)
            if move == 0:
                ruin_and_recreate(tour, position, max_cost)
            else:
                # Every other one changes the arc into the stop, not the arc out of it.
                exchange = _draw_exchange(tour, position - move % 2, is_three_opt)
                if 0 < exchange.start < exchange.middle < exchange.end < nodes:
                    _try_exchange(tour, exchange, max_cost)
        totals.steps += _STEPS_PER_ROUND
    return temperature, best_cost


@inlined
def _exponential_variate(random: np.record) -> int:
    bits = random_below(random, _FRACTIONS << _INTEGER_BITS)
    integer_part = trailing_zeros(bits | (1 << (_INTEGER_BITS - 1)))
    return _FRACTIONS * integer_part + (bits >> _INTEGER_BITS)


@inlined
def _draw_exchange(tour: TourState, here: int, is_three_opt: bool) -> Exchange:
    """Draw an exchange that makes the node at a position adjacent to a neighbour.

    With `is_three_opt`, most kinds take their third cut from a second neighbour. The
    segments may turn out empty, or hold a depot.
    """
    there = _position_of_a_neighbour(tour, here)
    kind = random_below(tour.random, _KINDS)
    block = 1 + random_below(tour.random, _LONGEST_BLOCK)
    reverses_first = kind <= _LAST_TWO_OPT or kind == _OTHER_REVERSAL
    reverses_second = kind == _REVERSED_OR_OPT

    # 2-opt has a second segment of one node. Or-opt and 3-opt make that longer.
    if there > here:
        start = here + 1
        middle = there
        end = there + 1
        if kind == _OR_OPT:
            end = there + block
        elif kind == _REVERSED_OR_OPT:
            middle = there - block
        elif is_three_opt:
            end_of_first = start if reverses_first else there - 1
            end = _position_of_a_neighbour(tour, end_of_first)
    else:
        follows_neighbour = kind <= _LAST_TWO_OPT or reverses_second
        start = there + 1 if follows_neighbour else there
        end = here + 1
        if kind <= _LAST_TWO_OPT:
            middle = here
        elif is_three_opt:
            middle = _position_of_a_neighbour(tour, max(there - 1, 0))
        else:
            middle = end - block
    return Exchange(start, middle, end, reverses_first, reverses_second)


@inlined
def _try_exchange(tour: TourState, exchange: Exchange, max_cost: int) -> None:
    """Make the exchange if the route stays feasible and costs at most `max_cost`."""
    start, middle, end, reverses_first, reverses_second = exchange
    nodes = tour.current[NODE]
    travel = tour.travel

    # Most exchanges fail by their three new arcs alone.
    before = nodes[start - 1]
    after = nodes[end]
    first_entry = nodes[middle - 1 if reverses_first else start]
    first_exit = nodes[start if reverses_first else middle - 1]
    second_entry = nodes[end - 1 if reverses_second else middle]
    second_exit = nodes[middle if reverses_second else end - 1]
    at_start = travel[before, second_entry] - travel[before, nodes[start]]
    between = (
        travel[second_exit, first_entry] - travel[nodes[middle - 1], nodes[middle]]
    )
    at_end = travel[first_exit, after] - travel[nodes[end - 1], after]
    # No cost is less than the travel time.
    if tour.totals.travel_time + at_start + between + at_end > max_cost:
        return

    # Schedule the second segment and then the first, into the candidate.
    second_length = end - middle
    detour = at_end
    previous = before
    clock = tour.current[EARLIEST, start - 1]
    for step in range(end - start):
        if step < second_length:
            source = end - 1 - step if reverses_second else middle + step
        else:
            source = end - 1 - step if reverses_first else start + step - second_length
        node = nodes[source]
        clock = max(arrival_at(tour, previous, node, clock), tour.release[node])
        if clock > tour.deadline[node]:
            tour.totals.steps += _STEPS_PER_SCHEDULE + step // 2
            return
        old_arc = travel[nodes[start + step - 1], nodes[start + step]]
        detour += travel[previous, node] - old_arc
        tour.candidate[NODE, step + 1] = node
        previous = node
    tour.totals.steps += _STEPS_PER_SCHEDULE + (end - start) // 2

    if arrival_at(tour, previous, after, clock) <= tour.current[LATEST, end]:
        accept_candidate(tour, start - 1, end, detour, max_cost)


@inlined
def _position_of_a_neighbour(tour: TourState, position: int) -> int:
    """Draw one of the nearest nodes that can follow the node at a position."""
    node = tour.current[NODE, position]
    neighbour = tour.near[node, random_below(tour.random, _NEAREST)]
    return tour.position_of[neighbour]

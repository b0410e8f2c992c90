"""A descent by shift, swap and 2-opt moves, each evaluated in constant time."""

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.local.segments import (
    DescentState,
    Segment,
    entire_route,
    join,
    least_warp,
    prefix,
    single,
    suffix,
    summarise,
)

MAKESPAN, DURATION, TRAVEL_TIME = range(3)  # the order of OBJECTIVES

_LONGEST_BLOCK = 3  # that is shifted at once, as in Or-opt
# Among equal makespans or durations, less travel leaves more room for the next move.
_TIE_BREAK = 1e-4
_NOISE = 1 - 1e-12  # a gain must be larger than rounding
_ARCS_GAINED = 4  # a move exchanges at most so many arcs


@kernel
def descend(walk: DescentState, warp_price: float, max_tries: int) -> int:
    """Take the first improving move until none is left. Return the nodes tried."""
    summarise(walk, 0, len(walk.route) - 1)
    tries = 0
    has_moved = True
    while has_moved:
        has_moved = False
        for position in range(1, len(walk.route) - 1):
            node = walk.route[position]
            if not walk.is_active[node]:
                continue
            if tries == max_tries:
                return tries
            tries += 1
            walk.is_active[node] = False
            has_moved |= _improve_at(walk, position, warp_price)
    return tries


@kernel
def exchange(
    walk: DescentState,
    start: int,
    middle: int,
    end: int,
    reverse_first: bool,
    reverse_second: bool,
) -> None:
    """Exchange the segments start..middle and middle..end."""
    if not reverse_first:
        _reverse(walk.route[start:middle])
    if not reverse_second:
        _reverse(walk.route[middle:end])
    _reverse(walk.route[start:end])
    _changed(walk, start, start + end - middle, end, end)


@inlined
def _cost_of(walk: DescentState, route: Segment, warp_price: float) -> float:
    penalty = warp_price * route.warp
    if walk.objective == TRAVEL_TIME:
        return penalty + route.travel
    start = route.earliest - walk.release[0] if walk.objective == MAKESPAN else 0.0
    return penalty + start + route.duration + _TIE_BREAK * route.travel


@kernel
def _improve_at(walk: DescentState, position: int, warp_price: float) -> bool:
    route = entire_route(walk)
    cost = _cost_of(walk, route, warp_price) * _NOISE
    # Moving further only adds warp, so a scan stops once no gain could pay for it.
    max_gain = _ARCS_GAINED * route.travel / len(walk.route)
    max_warp = route.warp + max_gain / warp_price

    block = single(walk, position)
    reversed_block = block
    last_end = min(position + _LONGEST_BLOCK, len(walk.route) - 1)
    for end in range(position + 1, last_end + 1):
        directions = 2 if end > position + 1 else 1
        for direction in range(directions):
            shifted = reversed_block if direction else block
            if _shift(walk, position, end, shifted, warp_price, cost, max_warp):
                return True
        block = join(walk, block, single(walk, end))
        reversed_block = join(walk, single(walk, end), reversed_block)
    return _swap_or_reverse(walk, position, warp_price, cost, max_warp)


@inlined
def _shift(
    walk: DescentState,
    start: int,
    end: int,
    block: Segment,
    warp_price: float,
    cost: float,
    max_warp: float,
) -> bool:
    """Move the nodes at start..end, as `block`, to the first place that is better."""
    is_reversed = block.first != walk.route[start]

    head = prefix(walk, start - 1)
    for after in range(end, len(walk.route) - 1):
        walk.steps[0] += 2
        head = join(walk, head, single(walk, after))
        if least_warp(head, block) > max_warp:
            break
        if _is_better(walk, head, block, suffix(walk, after + 1), warp_price, cost):
            exchange(walk, start, end, after + 1, is_reversed, False)
            return True

    tail = suffix(walk, end)
    for before in range(start - 1, 0, -1):
        walk.steps[0] += 2
        tail = join(walk, single(walk, before), tail)
        if least_warp(block, tail) > max_warp:
            break
        if _is_better(walk, prefix(walk, before - 1), block, tail, warp_price, cost):
            exchange(walk, before, start, end, False, is_reversed)
            return True
    return False


@inlined
def _swap_or_reverse(
    walk: DescentState, start: int, warp_price: float, cost: float, max_warp: float
) -> bool:
    head = prefix(walk, start - 1)
    first = single(walk, start)
    backward = first
    between = first
    for end in range(start + 1, len(walk.route) - 1):
        walk.steps[0] += 4
        last = single(walk, end)
        tail = suffix(walk, end + 1)
        if least_warp(last, first) > max_warp:
            break

        backward = join(walk, last, backward)
        if _is_better(walk, head, backward, tail, warp_price, cost):
            exchange(walk, start, end, end + 1, True, False)
            return True

        if end > start + 2:  # a swap of nearer nodes is a reversal
            swapped = join(walk, join(walk, last, between), first)
            if _is_better(walk, head, swapped, tail, warp_price, cost):
                walk.route[start], walk.route[end] = walk.route[end], walk.route[start]
                _changed(walk, start, start + 1, end, end + 1)
                return True
        between = last if end == start + 1 else join(walk, between, last)
    return False


@inlined
def _is_better(
    walk: DescentState,
    head: Segment,
    middle: Segment,
    tail: Segment,
    warp_price: float,
    cost: float,
) -> bool:
    links = walk.travel[head.last, middle.first] + walk.travel[middle.last, tail.first]
    if head.travel + middle.travel + tail.travel + links >= cost:
        return False  # no objective is less than the travel time
    route = join(walk, join(walk, head, middle), tail)
    return _cost_of(walk, route, warp_price) < cost


@inlined
def _changed(walk: DescentState, *new_arcs: int) -> None:
    """Take the positions, in order, that have a new arc into them."""
    for target in new_arcs:
        for position in range(max(1, target - 2), target + 1):
            walk.is_active[walk.route[position]] = True
    summarise(walk, new_arcs[0], new_arcs[-1])


@inlined
def _reverse(nodes: Array) -> None:
    for left in range(len(nodes) // 2):
        nodes[left], nodes[-1 - left] = nodes[-1 - left], nodes[left]

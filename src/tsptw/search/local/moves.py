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

# The objectives as kernels know them: by their index in `OBJECTIVES`.
MAKESPAN = 0
DURATION = 1
TRAVEL_TIME = 2

_LONGEST_BLOCK = 3  # that is shifted at once, as in Or-opt
# Among equal makespans or durations, less travel leaves more room for the next move.
_TIE_BREAK = 1e-4
_NOISE = 1 - 1e-12  # a gain must be larger than rounding
_ARCS_GAINED = 4  # a move exchanges at most so many arcs


@kernel
def descend(state: DescentState, warp_price: float, max_tries: int) -> int:
    """Take the first improving move until none is left. Return the nodes tried."""
    summarise(state, 0, len(state.route) - 1)
    tries = 0
    has_moved = True
    while has_moved:
        has_moved = False
        for position in range(1, len(state.route) - 1):
            node = state.route[position]
            if not state.is_active[node]:
                continue
            if tries == max_tries:
                return tries
            tries += 1
            state.is_active[node] = False
            has_moved |= _improve_at(state, position, warp_price)
    return tries


@kernel
def exchange(
    state: DescentState,
    start: int,
    middle: int,
    end: int,
    reverse_first: bool,
    reverse_second: bool,
) -> None:
    """Exchange the segments start..middle and middle..end."""
    if not reverse_first:
        _reverse(state.route[start:middle])
    if not reverse_second:
        _reverse(state.route[middle:end])
    _reverse(state.route[start:end])
    _changed(state, start, start + end - middle, end, end)


@inlined
def _cost_of(state: DescentState, route: Segment, warp_price: float) -> float:
    penalty = warp_price * route.warp
    if state.objective == TRAVEL_TIME:
        return penalty + route.travel
    start = route.earliest - state.release[0] if state.objective == MAKESPAN else 0.0
    return penalty + start + route.duration + _TIE_BREAK * route.travel


@kernel
def _improve_at(state: DescentState, position: int, warp_price: float) -> bool:
    """Make the first improving move that starts at a position, if there is one."""
    route = entire_route(state)
    cost = _cost_of(state, route, warp_price) * _NOISE
    # Moving further only adds warp, so a scan stops once no gain could pay for it.
    max_gain = _ARCS_GAINED * route.travel / len(state.route)
    max_warp = route.warp + max_gain / warp_price

    block = single(state, position)
    reversed_block = block
    last_end = min(position + _LONGEST_BLOCK, len(state.route) - 1)
    for end in range(position + 1, last_end + 1):
        # A loop, so that the code of `_shift` is inlined only once.
        directions = 2 if end > position + 1 else 1
        for direction in range(directions):
            shifted = block if direction == 0 else reversed_block
            if _shift(state, position, end, shifted, warp_price, cost, max_warp):
                return True
        block = join(state, block, single(state, end))
        reversed_block = join(state, single(state, end), reversed_block)
    return _swap_or_reverse(state, position, warp_price, cost, max_warp)


@inlined
def _shift(
    state: DescentState,
    start: int,
    end: int,
    block: Segment,
    warp_price: float,
    cost: float,
    max_warp: float,
) -> bool:
    """Move the nodes at start..end, as `block`, to the first better position."""
    is_reversed = block.first != state.route[start]

    head = prefix(state, start - 1)
    for after in range(end, len(state.route) - 1):
        state.steps[0] += 2
        head = join(state, head, single(state, after))
        if least_warp(head, block) > max_warp:
            break
        if _is_better(state, head, block, suffix(state, after + 1), warp_price, cost):
            exchange(state, start, end, after + 1, is_reversed, False)
            return True

    tail = suffix(state, end)
    for before in range(start - 1, 0, -1):
        state.steps[0] += 2
        tail = join(state, single(state, before), tail)
        if least_warp(block, tail) > max_warp:
            break
        if _is_better(state, prefix(state, before - 1), block, tail, warp_price, cost):
            exchange(state, before, start, end, False, is_reversed)
            return True
    return False


@inlined
def _swap_or_reverse(
    state: DescentState, start: int, warp_price: float, cost: float, max_warp: float
) -> bool:
    """Swap the node at `start` with a later one, or reverse all up to that (2-opt)."""
    head = prefix(state, start - 1)
    first = single(state, start)
    backward = first
    between = first
    for end in range(start + 1, len(state.route) - 1):
        state.steps[0] += 4
        last = single(state, end)
        tail = suffix(state, end + 1)
        if least_warp(last, first) > max_warp:
            break

        backward = join(state, last, backward)
        if _is_better(state, head, backward, tail, warp_price, cost):
            exchange(state, start, end, end + 1, True, False)
            return True

        if end > start + 2:  # a swap of nearer nodes is a reversal
            swapped = join(state, join(state, last, between), first)
            if _is_better(state, head, swapped, tail, warp_price, cost):
                state.route[start], state.route[end] = (
                    state.route[end],
                    state.route[start],
                )
                _changed(state, start, start + 1, end, end + 1)
                return True
        between = last if end == start + 1 else join(state, between, last)
    return False


@inlined
def _is_better(
    state: DescentState,
    head: Segment,
    middle: Segment,
    tail: Segment,
    warp_price: float,
    cost: float,
) -> bool:
    """Return whether the route of these three segments costs less than `cost`."""
    links = (
        state.travel[head.last, middle.first] + state.travel[middle.last, tail.first]
    )
    if head.travel + middle.travel + tail.travel + links >= cost:
        return False  # no objective is less than the travel time
    route = join(state, join(state, head, middle), tail)
    return _cost_of(state, route, warp_price) < cost


@inlined
def _changed(state: DescentState, *new_arcs: int) -> None:
    """Update the segments, and activate the nodes around each new arc.

    The arcs are given by the positions that they lead to, in order.
    """
    for target in new_arcs:
        for position in range(max(1, target - 2), target + 1):
            state.is_active[state.route[position]] = True
    summarise(state, new_arcs[0], new_arcs[-1])


@inlined
def _reverse(nodes: Array) -> None:
    for left in range(len(nodes) // 2):
        nodes[left], nodes[-1 - left] = nodes[-1 - left], nodes[left]

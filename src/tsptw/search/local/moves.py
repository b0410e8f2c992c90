"""Shift, swap and 2-opt moves, each evaluated in constant time by concatenating segments.

A late arrival is set back to the deadline and charged as time warp (Nagata et al. 2010; Vidal et al. 2013), so a
descent can start from a late route and can pass through such routes.
"""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel

MAKESPAN, DURATION, TRAVEL_TIME = range(3)  # the order of OBJECTIVES
LONGEST_BLOCK = 3

_TIE_BREAK = 1e-4  # among equal makespans or durations, less travel leaves more room for the next move
_NOISE = 1 - 1e-12

# first node, last node, duration, earliest and latest start with that duration, warp, travel time
Segment = tuple[int, int, float, float, float, float, float]
DURATION_OF, EARLIEST_OF, LATEST_OF, WARP_OF, TRAVEL_OF = range(2, 7)


class DescentState(NamedTuple):
    """A route under local search, in float64."""

    travel: Array
    release: Array
    deadline: Array
    objective: int
    route: Array
    prefixes: Array  # [position]: the segment from the start up to it
    suffixes: Array  # [position]: the segment from it to the end
    is_active: (
        Array  # [node]: whether something near it has changed since it was last tried
    )
    steps: Array  # one number: the work so far


@kernel
def descend(walk: DescentState, warp_price: float, max_tries: int) -> int:
    """Take the first improving move, until none is left or `max_tries` nodes were tried. Return the tries."""
    summarise(walk, 0, len(walk.route) - 1)
    tries, moved = 0, True
    while moved:
        moved = False
        for position in range(1, len(walk.route) - 1):
            if walk.is_active[walk.route[position]]:
                if tries == max_tries:
                    return tries
                tries += 1
                walk.is_active[walk.route[position]] = False
                moved |= _improve_at(walk, position, warp_price)
    return tries


@inlined
def entire_route(walk: DescentState) -> Segment:
    return _prefix(walk, len(walk.route) - 1)


@inlined
def cost_of(walk: DescentState, route: Segment, warp_price: float) -> float:
    cost = warp_price * route[WARP_OF]
    if walk.objective == TRAVEL_TIME:
        return cost + route[TRAVEL_OF]
    start = route[EARLIEST_OF] - walk.release[0] if walk.objective == MAKESPAN else 0.0
    return cost + start + route[DURATION_OF] + _TIE_BREAK * route[TRAVEL_OF]


@kernel
def _improve_at(walk: DescentState, position: int, warp_price: float) -> bool:
    now = entire_route(walk)
    cost = cost_of(walk, now, warp_price) * _NOISE
    # Moving further only adds warp, so a scan stops once a few arcs' gain could not pay for it.
    max_warp = now[WARP_OF] + 4 * now[TRAVEL_OF] / len(walk.route) / warp_price
    forward = backward = _single(walk, position)
    for end in range(
        position + 1, min(position + LONGEST_BLOCK, len(walk.route) - 1) + 1
    ):
        for turn in range(1 + (end > position + 1)):
            if _shift(
                walk,
                position,
                end,
                backward if turn else forward,
                warp_price,
                cost,
                max_warp,
            ):
                return True
        forward = _join(walk, forward, _single(walk, end))
        backward = _join(walk, _single(walk, end), backward)
    return _swap_or_reverse(walk, position, warp_price, cost, max_warp)


@inlined
def _shift(
    walk: DescentState,
    start: int,
    end: int,
    block: Segment,
    price: float,
    cost: float,
    limit: float,
) -> bool:
    """Move the nodes at start..end, as the possibly reversed `block`, to the first position that improves the route."""
    turned = block[0] != walk.route[start]
    head = _prefix(walk, start - 1)
    for after in range(end, len(walk.route) - 1):
        walk.steps[0] += 2
        head = _join(walk, head, _single(walk, after))
        if _least_warp(head, block) > limit:
            break
        if _is_better(walk, head, block, _suffix(walk, after + 1), price, cost):
            exchange(walk, start, end, after + 1, turned, False)
            return True
    tail = _suffix(walk, end)
    for before in range(start - 1, 0, -1):
        walk.steps[0] += 2
        tail = _join(walk, _single(walk, before), tail)
        if _least_warp(block, tail) > limit:
            break
        if _is_better(walk, _prefix(walk, before - 1), block, tail, price, cost):
            exchange(walk, before, start, end, False, turned)
            return True
    return False


@inlined
def _swap_or_reverse(
    walk: DescentState, start: int, price: float, cost: float, max_warp: float
) -> bool:
    head, first = _prefix(walk, start - 1), _single(walk, start)
    backward = between = first
    for end in range(start + 1, len(walk.route) - 1):
        walk.steps[0] += 4
        last, tail = _single(walk, end), _suffix(walk, end + 1)
        if _least_warp(last, first) > max_warp:
            break
        backward = _join(walk, last, backward)
        if _is_better(walk, head, backward, tail, price, cost):
            exchange(walk, start, end, end + 1, True, False)
            return True
        if end > start + 2 and _is_better(
            walk,
            head,
            _join(walk, _join(walk, last, between), first),
            tail,
            price,
            cost,
        ):
            walk.route[start], walk.route[end] = walk.route[end], walk.route[start]
            _changed(walk, start, start + 1, end, end + 1)
            return True
        between = last if end == start + 1 else _join(walk, between, last)
    return False


@kernel
def exchange(
    walk: DescentState,
    start: int,
    middle: int,
    end: int,
    turn_first: bool,
    turn_second: bool,
) -> None:
    """Exchange the segments start..middle and middle..end."""
    if not turn_first:
        _reverse(walk.route[start:middle])
    if not turn_second:
        _reverse(walk.route[middle:end])
    _reverse(walk.route[start:end])
    _changed(walk, start, start + end - middle, end, end)


@inlined
def _changed(walk: DescentState, *seams: int) -> None:
    for seam in seams:
        for position in range(max(1, seam - 2), seam + 1):
            walk.is_active[walk.route[position]] = True
    summarise(walk, seams[0], seams[-1])


@kernel
def summarise(walk: DescentState, first: int, last: int) -> None:
    """Bring the prefixes and suffixes up to date after a change between two positions."""
    end = len(walk.route) - 1
    walk.steps[0] += 2 * (end - first + last)
    _store(walk.prefixes[0], _single(walk, 0))
    for position in range(max(first, 1), end + 1):
        _store(
            walk.prefixes[position],
            _join(walk, _prefix(walk, position - 1), _single(walk, position)),
        )
    _store(walk.suffixes[end], _single(walk, end))
    for position in range(min(last, end - 1), -1, -1):
        _store(
            walk.suffixes[position],
            _join(walk, _single(walk, position), _suffix(walk, position + 1)),
        )


@inlined
def _is_better(
    walk: DescentState,
    head: Segment,
    middle: Segment,
    tail: Segment,
    price: float,
    cost: float,
) -> bool:
    seams = walk.travel[head[1], middle[0]] + walk.travel[middle[1], tail[0]]
    if (
        head[TRAVEL_OF] + middle[TRAVEL_OF] + tail[TRAVEL_OF] + seams >= cost
    ):  # no objective is less
        return False
    return cost_of(walk, _join(walk, _join(walk, head, middle), tail), price) < cost


@inlined
def _least_warp(first: Segment, second: Segment) -> float:
    """The warp that putting one segment before the other costs, however near they are."""
    return first[EARLIEST_OF] + first[DURATION_OF] - first[WARP_OF] - second[LATEST_OF]


@inlined
def _join(walk: DescentState, first: Segment, second: Segment) -> Segment:
    arc = walk.travel[first[1], second[0]]
    offset = first[DURATION_OF] - first[WARP_OF] + arc
    wait = max(second[EARLIEST_OF] - offset - first[LATEST_OF], 0.0)
    warp = max(first[EARLIEST_OF] + offset - second[LATEST_OF], 0.0)
    return (
        first[0],
        second[1],
        first[DURATION_OF] + arc + wait + second[DURATION_OF],
        max(second[EARLIEST_OF] - offset, first[EARLIEST_OF]) - wait,
        min(second[LATEST_OF] - offset, first[LATEST_OF]) + warp,
        first[WARP_OF] + warp + second[WARP_OF],
        first[TRAVEL_OF] + arc + second[TRAVEL_OF],
    )


@inlined
def _single(walk: DescentState, position: int) -> Segment:
    node = walk.route[position]
    return node, node, 0.0, walk.release[node], walk.deadline[node], 0.0, 0.0


@inlined
def _prefix(walk: DescentState, position: int) -> Segment:
    row = walk.prefixes[position]
    return walk.route[0], walk.route[position], row[0], row[1], row[2], row[3], row[4]


@inlined
def _suffix(walk: DescentState, position: int) -> Segment:
    row = walk.suffixes[position]
    return walk.route[position], walk.route[-1], row[0], row[1], row[2], row[3], row[4]


@inlined
def _store(row: Array, segment: Segment) -> None:
    row[0], row[1], row[2], row[3], row[4] = segment[2:]


@inlined
def _reverse(nodes: Array) -> None:
    for left in range(len(nodes) // 2):
        nodes[left], nodes[-1 - left] = nodes[-1 - left], nodes[left]

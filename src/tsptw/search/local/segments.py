"""A route as segments that are concatenated in constant time (Vidal et al. 2013).

A late arrival is set back to the deadline and charged as time warp (Nagata et al.
2010), so a search can start from a late route and can pass through such routes.
"""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel

STORED_FIELDS = 5  # those of a `Segment` after its two nodes


class Segment(NamedTuple):
    first: int
    last: int
    duration: float
    earliest: float  # the earliest and the latest start that give this duration
    latest: float
    warp: float
    travel: float


class DescentState(NamedTuple):
    """A route under local search, in float64."""

    travel: Array
    release: Array
    deadline: Array
    objective: int
    route: Array
    prefixes: Array  # [position]: the segment from the start up to it
    suffixes: Array  # [position]: the segment from it to the end
    is_active: Array  # [node]: whether its surroundings changed since it was last tried
    steps: Array  # one number: the work so far


@kernel
def summarise(state: DescentState, first: int, last: int) -> None:
    """Update the prefixes and suffixes after a change between two positions."""
    end = len(state.route) - 1
    state.steps[0] += 2 * (end - first + last)

    _store(state.prefixes[0], single(state, 0))
    for position in range(max(first, 1), end + 1):
        longer = join(state, prefix(state, position - 1), single(state, position))
        _store(state.prefixes[position], longer)

    _store(state.suffixes[end], single(state, end))
    for position in range(min(last, end - 1), -1, -1):
        longer = join(state, single(state, position), suffix(state, position + 1))
        _store(state.suffixes[position], longer)


@inlined
def join(state: DescentState, head: Segment, tail: Segment) -> Segment:
    arc = state.travel[head.last, tail.first]
    offset = head.duration - head.warp + arc
    wait = max(tail.earliest - offset - head.latest, 0.0)
    warp = max(head.earliest + offset - tail.latest, 0.0)
    return Segment(
        first=head.first,
        last=tail.last,
        duration=head.duration + arc + wait + tail.duration,
        earliest=max(tail.earliest - offset, head.earliest) - wait,
        latest=min(tail.latest - offset, head.latest) + warp,
        warp=head.warp + warp + tail.warp,
        travel=head.travel + arc + tail.travel,
    )


@inlined
def least_warp(head: Segment, tail: Segment) -> float:
    """The warp of putting one segment before the other, however near they are."""
    return head.earliest + head.duration - head.warp - tail.latest


@inlined
def single(state: DescentState, position: int) -> Segment:
    node = state.route[position]
    return Segment(
        first=node,
        last=node,
        duration=0.0,
        earliest=state.release[node],
        latest=state.deadline[node],
        warp=0.0,
        travel=0.0,
    )


@inlined
def prefix(state: DescentState, position: int) -> Segment:
    return _loaded(state.route[0], state.route[position], state.prefixes[position])


@inlined
def suffix(state: DescentState, position: int) -> Segment:
    return _loaded(state.route[position], state.route[-1], state.suffixes[position])


@inlined
def entire_route(state: DescentState) -> Segment:
    return prefix(state, len(state.route) - 1)


@inlined
def _loaded(first: int, last: int, row: Array) -> Segment:
    return Segment(first, last, row[0], row[1], row[2], row[3], row[4])


@inlined
def _store(row: Array, segment: Segment) -> None:
    row[0] = segment.duration
    row[1] = segment.earliest
    row[2] = segment.latest
    row[3] = segment.warp
    row[4] = segment.travel

"""Ruin and recreate by string removal (Christiaens and Vanden Berghe 2020), and a crossover that also reinserts."""

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.local import tour as tours
from tsptw.search.local.tour import (
    EARLIEST,
    LATEST,
    NODE,
    STEPS,
    TourState,
    random_below,
    reached,
)
from tsptw.search.ticks import NEVER

_MAX_RUINED = 20
_LONGEST_STRING = 8
_BLINK_PERIOD = 64  # one in so many insertions is skipped at random


@inlined
def ruin_and_recreate(tour: TourState, position: int, tolerated: int) -> None:
    """Take out strings of customers near the one at a position, and put each back where it costs least."""
    nodes, end, random = tour.current[NODE], len(tour.position_of) - 1, tour.state
    wanted, count, seed = 2 + random_below(random, _MAX_RUINED), 0, nodes[position]
    before, after, opening, closing = end, 0, NEVER, 0
    for rank in range(-1, tour.near.shape[1]):
        centre = tour.position_of[tour.near[seed, rank]] if rank >= 0 else position
        if count >= wanted:
            break
        if centre < 0:
            continue
        length = 1 + random_below(random, _LONGEST_STRING)
        first = max(1, centre - random_below(random, length))
        for ruined in range(first, min(first + length, end)):
            node = nodes[ruined]
            if tour.position_of[node] >= 0:
                tour.position_of[node], tour.removed[count] = -1, node
                count += 1
                before, after = min(before, ruined - 1), max(after, ruined + 1)
                opening, closing = (
                    min(opening, tour.release[node]),
                    max(closing, tour.deadline[node]),
                )
    # Only the stretch that their windows reach is worked on, so long routes with tight windows cost no more.
    while before > 0 and tour.current[LATEST, before] >= opening:
        before -= 1
    while after < end and tour.current[EARLIEST, after] <= closing:
        after += 1
    size = 1
    for kept in range(before + 1, after):
        if tour.position_of[nodes[kept]] >= 0:
            tour.candidate[NODE, size] = nodes[kept]
            size += 1
        tour.position_of[nodes[kept]] = kept
    _recreate(tour, before, after, size, count, tolerated)


@kernel
def crossover(tour: TourState, other: Array, first: int, last: int) -> bool:
    """Take over the other route's stretch from `first` up to `last`. Return whether that gave a feasible route."""
    nodes, position_of, end = tour.current[NODE], tour.position_of, len(other) - 1
    # It goes in where our route has the nodes on either side of it, if that is near.
    head, tail = position_of[other[first - 1]] + 1, position_of[other[last]]
    head = head if abs(head - first) <= (last - first) // 2 else first
    tail = tail if abs(tail - last) <= (last - first) // 2 else last
    for position in range(first, last):
        position_of[other[position]] = -1
    size, count, clock = 1, 0, 0
    tour.candidate[NODE, 0] = 0
    for turn in range(1, end + last - first):
        is_theirs = head <= turn < head + last - first
        position = turn if turn < head else turn - (last - first)
        node = other[first + turn - head] if is_theirs else nodes[position]
        if is_theirs or position_of[node] >= 0:
            time = max(
                reached(tour, tour.candidate[NODE, size - 1], node, clock),
                tour.release[node],
            )
            if time <= tour.deadline[node] and (
                is_theirs or not head <= position < tail
            ):
                tour.candidate[NODE, size], clock = node, time
                size += 1
            else:
                tour.removed[count] = node
                count += 1
    for position in range(end):
        position_of[nodes[position]] = position
    return _recreate(tour, 0, end, size, count, NEVER)


@kernel
def _recreate(
    tour: TourState, before: int, after: int, size: int, count: int, tolerated: int
) -> bool:
    """Insert the removed customers into the candidate, which holds those that stay between two positions."""
    travel, current, candidate, random = (
        tour.travel,
        tour.current,
        tour.candidate,
        tour.state,
    )
    nodes, earliest, latest = candidate[NODE], candidate[EARLIEST], candidate[LATEST]
    nodes[0], earliest[0] = current[NODE, before], current[EARLIEST, before]
    nodes[size], latest[size] = current[NODE, after], current[LATEST, after]
    size += 1
    detour = 0
    for position in range(before, after):
        detour -= travel[current[NODE, position], current[NODE, position + 1]]
    tour.state[STEPS] += 40 + 2 * size
    for position in range(1, size):
        here, node = nodes[position - 1], nodes[position]
        earliest[position] = max(
            reached(tour, here, node, earliest[position - 1]), tour.release[node]
        )
        detour += travel[here, node]
        if earliest[position] > (
            latest[position] if position == size - 1 else tour.deadline[node]
        ):
            return False  # without the triangle inequality, fewer stops can take longer
    tours.update_times(tour, candidate, size, 1, size - 1)
    for left in range(count, 0, -1):
        drawn = random_below(random, left)
        node, tour.removed[drawn] = tour.removed[drawn], tour.removed[left - 1]
        least, slot, position = tours.max_detour(tour, tolerated) - detour + 1, 0, 1
        while position < size and earliest[position - 1] <= tour.deadline[node]:
            here, there = nodes[position - 1], nodes[position]
            added = travel[here, node] + travel[node, there] - travel[here, there]
            if added < least:
                time = max(
                    reached(tour, here, node, earliest[position - 1]),
                    tour.release[node],
                )
                fits = (
                    time <= tour.deadline[node]
                    and reached(tour, node, there, time) <= latest[position]
                )
                if fits and random_below(random, _BLINK_PERIOD):
                    least, slot = added, position
            position += 1
        tour.state[STEPS] += 12 + position // 2
        if not slot:
            return False
        for position in range(size, slot, -1):
            nodes[position], earliest[position] = (
                nodes[position - 1],
                earliest[position - 1],
            )
            latest[position] = latest[position - 1]
        nodes[slot], size, detour = node, size + 1, detour + least
        tours.update_times(tour, candidate, size, slot, slot + 1)
    return tours.accept_candidate(tour, before, after, detour, tolerated)

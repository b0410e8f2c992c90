"""Two moves that take customers out of a route and insert them again.

They are ruin and recreate by string removal (Christiaens and Vanden Berghe 2020), and a
crossover.
"""

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.local.random_numbers import random_below
from tsptw.search.local.tour import (
    EARLIEST,
    LATEST,
    NODE,
    REMOVED,
    TourState,
    accept_candidate,
    arrival_at,
    update_times,
)
from tsptw.search.ticks import NEVER

# The parameters of the paper's method. They were tuned on generated instances.
_MIN_RUINED = 2
_MAX_RUINED = 21  # the last string may go beyond it
_LONGEST_STRING = 8
_BLINK_PERIOD = 64  # one in so many insertions is skipped at random

# The steps that each part counts for, besides those that grow with the route.
_STEPS_PER_RECREATE = 40
_STEPS_PER_INSERTION = 12

_NO_POSITION = 0  # nothing is ever inserted before the first stop


@inlined
def ruin_and_recreate(tour: TourState, position: int, max_cost: int) -> None:
    """Remove strings of customers near the one at a position, and insert them again.

    The route changes only if it then costs at most `max_cost`.
    """
    nodes = tour.current[NODE]
    position_of = tour.position_of
    end = len(position_of) - 1
    wanted = _MIN_RUINED + random_below(tour.random, _MAX_RUINED - _MIN_RUINED + 1)

    # Remove a string around that customer, then one around each of its neighbours.
    removed = 0
    before = end  # all removed customers lie between these two positions
    after = 0
    first_release = NEVER  # and their windows between these two times
    last_deadline = 0
    for rank in range(-1, tour.near.shape[1]):
        if removed >= wanted:
            break
        centre = position if rank < 0 else position_of[tour.near[nodes[position], rank]]
        if centre == REMOVED:
            continue
        length = 1 + random_below(tour.random, _LONGEST_STRING)
        first = max(1, centre - random_below(tour.random, length))
        for ruined in range(first, min(first + length, end)):
            node = nodes[ruined]
            if position_of[node] != REMOVED:
                position_of[node] = REMOVED
                tour.removed[removed] = node
                removed += 1
                before = min(before, ruined - 1)
                after = max(after, ruined + 1)
                first_release = min(first_release, tour.release[node])
                last_deadline = max(last_deadline, tour.deadline[node])

    # Work only on the segment that their windows reach, so that a long route with
    # tight windows takes no longer than a short one.
    while before > 0 and tour.current[LATEST, before] >= first_release:
        before -= 1
    while after < end and tour.current[EARLIEST, after] <= last_deadline:
        after += 1

    size = 1
    for old_position in range(before + 1, after):
        node = nodes[old_position]
        if position_of[node] != REMOVED:
            tour.candidate[NODE, size] = node
            size += 1
        position_of[node] = old_position
    _recreate(tour, before, after, size, removed, max_cost)


@kernel
def crossover(tour: TourState, donor: Array, first: int, last: int) -> bool:
    """Take over the donor's segment first..last. Return whether the child is feasible.

    Customers that the segment displaces, or that would be late, are inserted again.
    """
    nodes = tour.current[NODE]
    position_of = tour.position_of
    end = len(donor) - 1
    length = last - first

    # It replaces what lies between its two neighbours in the donor, if those are near.
    gap_start = position_of[donor[first - 1]] + 1
    if abs(gap_start - first) > length // 2:
        gap_start = first
    gap_end = position_of[donor[last]]
    if abs(gap_end - last) > length // 2:
        gap_end = last
    for position in range(first, last):
        position_of[donor[position]] = REMOVED

    # Go through the current route, with the segment spliced in at the gap's start.
    tour.candidate[NODE, 0] = 0
    size = 1
    removed = 0
    clock = 0
    for index in range(1, end + length):
        if gap_start <= index < gap_start + length:
            node = donor[first + index - gap_start]
            is_displaced = False
        else:
            position = index if index < gap_start else index - length
            node = nodes[position]
            if position_of[node] == REMOVED:  # the segment has it
                continue
            is_displaced = gap_start <= position < gap_end

        time = arrival_at(tour, tour.candidate[NODE, size - 1], node, clock)
        time = max(time, tour.release[node])
        if is_displaced or time > tour.deadline[node]:
            tour.removed[removed] = node
            removed += 1
        else:
            tour.candidate[NODE, size] = node
            size += 1
            clock = time

    for position in range(end):
        position_of[nodes[position]] = position
    return _recreate(tour, 0, end, size, removed, NEVER)


@kernel
def _recreate(
    tour: TourState, before: int, after: int, size: int, removed: int, max_cost: int
) -> bool:
    """Insert the removed customers in random order, each where it adds least travel.

    The candidate has `size` stops: one for the position `before`, and then those that
    stay between it and `after`. Return whether the result was accepted.
    """
    travel = tour.travel
    current = tour.current
    nodes = tour.candidate[NODE]
    earliest = tour.candidate[EARLIEST]
    latest = tour.candidate[LATEST]

    # Give the candidate its two fixed ends, and its times.
    nodes[0] = current[NODE, before]
    earliest[0] = current[EARLIEST, before]
    nodes[size] = current[NODE, after]
    latest[size] = current[LATEST, after]
    size += 1
    tour.totals.steps += _STEPS_PER_RECREATE + 2 * size

    detour = 0
    for position in range(before, after):
        detour -= travel[current[NODE, position], current[NODE, position + 1]]
    for position in range(1, size):
        previous = nodes[position - 1]
        node = nodes[position]
        detour += travel[previous, node]
        time = arrival_at(tour, previous, node, earliest[position - 1])
        earliest[position] = max(time, tour.release[node])
        deadline = latest[position] if position == size - 1 else tour.deadline[node]
        if earliest[position] > deadline:
            return False  # without the triangle inequality, fewer stops can take longer
    update_times(tour, tour.candidate, size, 1, size - 1)

    for left in range(removed, 0, -1):
        drawn = random_below(tour.random, left)
        node = tour.removed[drawn]
        tour.removed[drawn] = tour.removed[left - 1]

        # No cost is less than the travel time.
        max_added = max_cost - tour.totals.travel_time - detour
        target, added = _cheapest_insertion(tour, size, node, max_added)
        if target == _NO_POSITION:
            return False

        for position in range(size, target, -1):
            nodes[position] = nodes[position - 1]
            earliest[position] = earliest[position - 1]
            latest[position] = latest[position - 1]
        nodes[target] = node
        size += 1
        detour += added
        update_times(tour, tour.candidate, size, target, target + 1)
    return accept_candidate(tour, before, after, detour, max_cost)


@inlined
def _cheapest_insertion(
    tour: TourState, size: int, node: int, max_added: int
) -> tuple[int, int]:
    """Return a feasible position in the candidate, and the travel time that it adds."""
    travel = tour.travel
    candidate = tour.candidate
    deadline = tour.deadline[node]

    best_position = _NO_POSITION
    least_added = max_added + 1
    position = 1
    while position < size and candidate[EARLIEST, position - 1] <= deadline:
        before = candidate[NODE, position - 1]
        after = candidate[NODE, position]
        added = travel[before, node] + travel[node, after] - travel[before, after]
        if added < least_added:
            time = arrival_at(tour, before, node, candidate[EARLIEST, position - 1])
            time = max(time, tour.release[node])
            is_feasible = (
                time <= deadline
                and arrival_at(tour, node, after, time) <= candidate[LATEST, position]
            )
            if is_feasible and random_below(tour.random, _BLINK_PERIOD) != 0:
                best_position = position
                least_added = added
        position += 1
    tour.totals.steps += _STEPS_PER_INSERTION + position // 2
    return best_position, least_added

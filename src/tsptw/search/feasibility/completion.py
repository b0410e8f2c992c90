"""Searches for a way to complete one partial tour on time.

A state of the depth-first search is a current node and a set of remaining nodes. It is
"refuted" once the search has proved that it has no completion from the present time.
A hash table then keeps a bound on the latest time from which it might have one.

If a few states do not decide the question, a local search (the "descent") is tried
before the depth-first search starts again.
"""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.containers import bitset, table
from tsptw.search.local.moves import MAKESPAN, descend
from tsptw.search.local.segments import DescentState
from tsptw.search.resources import STEPS_PER_WORK
from tsptw.search.ticks import NEVER

YES = 1
NO = 0
UNDECIDED = -1

# A row of the table of refuted states has the set's bits, and then these two columns.
_NODE = -2  # plus 1, so that an empty slot matches nothing
_LATEST = -1
COLUMNS_AFTER_SET = 2

_STATES_BEFORE_DESCENT = 20
_WARP_PRICE = 10.0  # the descent's penalty for each unit of time warp, or lateness
_SHARE_FOR_DESCENT = 16  # it gets one in so many steps, if each try scans the route
_NODE_MULTIPLIER = 40_503  # 2**16 / golden ratio, which spreads the nodes of one set


class Problem(NamedTuple):
    """One preprocessed instance."""

    travel: Array
    distance: Array  # [v, w]: the least time from v to w, or NEVER if w must be first
    release: Array
    deadline: Array
    real_travel: Array  # in float64 and with every arc, for the descent
    real_release: Array
    real_deadline: Array
    refuted: Array  # a hash table, in which a new state replaces the one in its slot


class Scratch(NamedTuple):
    route: Array  # the stop in question, then the others in the order to try them
    remaining: Array  # as a set
    # Each arc takes at least `least_out` of its origin plus `least_in` of its target.
    least_out: Array
    least_in: Array
    by_due: Array  # the remaining nodes, by their deadline plus `least_out`
    # The stack of the depth-first search, by depth.
    path: Array
    clocks: Array
    cursors: Array  # the position in `route` of the next child to try
    latest_starts: Array  # the latest start that any child tried so far might allow
    # For the descent.
    prefixes: Array
    suffixes: Array
    is_active: Array
    steps: Array  # one number: the work so far


@inlined
def is_on_time(problem: Problem, route: Array, clock: int) -> bool:
    for index in range(1, len(route)):
        node = route[index]
        clock = max(
            clock + problem.travel[route[index - 1], node], problem.release[node]
        )
        if clock > problem.deadline[node]:
            return False
    return True


@kernel
def prepare_bound(problem: Problem, nodes: Array, scratch: Scratch) -> None:
    """Fill in `least_out`, `least_in` and `by_due` for some nodes.

    The first two come from reducing the rows and then the columns of the matrix, as for
    the assignment problem. The last of the nodes is the end.
    """
    scratch.steps[0] += len(nodes) ** 2
    least_out = scratch.least_out
    closing = problem.deadline[nodes[-1]]
    for node in nodes:
        least_out[node] = closing
        for target in nodes:
            if target != node:
                least_out[node] = min(least_out[node], problem.travel[node, target])
    least_out[nodes[-1]] = 0

    for count, node in enumerate(nodes):
        least_in = closing
        for origin in nodes:
            if origin != node:
                least_in = min(
                    least_in, problem.travel[origin, node] - least_out[origin]
                )
        scratch.least_in[node] = least_in

        due = problem.deadline[node] + least_out[node]
        place = count
        while place:
            before = scratch.by_due[place - 1]
            if problem.deadline[before] + least_out[before] <= due:
                break
            scratch.by_due[place] = before
            place -= 1
        scratch.by_due[place] = node


@kernel
def search(
    problem: Problem, size: int, clock: int, work_limit: int, scratch: Scratch
) -> int:
    """Decide whether the first `size` nodes of `scratch.route` have a feasible order.

    The first and the last node keep their places. If the answer is YES, `scratch.route`
    holds that order. `prepare_bound` must have been called for these nodes.
    """
    route = scratch.route[:size]
    few_states = min(work_limit, _STATES_BEFORE_DESCENT)
    answer = _depth_first(problem, route, clock, few_states, scratch)
    if answer != UNDECIDED or work_limit <= _STATES_BEFORE_DESCENT:
        return answer

    steps_before = scratch.steps[0]
    _descend(problem, route, clock, work_limit, scratch)
    if is_on_time(problem, route, clock):
        return YES
    work_left = work_limit - (scratch.steps[0] - steps_before) // STEPS_PER_WORK
    return _depth_first(problem, route, clock, work_left, scratch)


@inlined
def _descend(
    problem: Problem, route: Array, clock: int, work_limit: int, scratch: Scratch
) -> None:
    release = problem.real_release[route[0]]
    problem.real_release[route[0]] = clock
    scratch.is_active[:] = True
    walk = DescentState(
        travel=problem.real_travel,
        release=problem.real_release,
        deadline=problem.real_deadline,
        objective=int64(MAKESPAN),
        route=route,
        prefixes=scratch.prefixes,
        suffixes=scratch.suffixes,
        is_active=scratch.is_active,
        steps=scratch.steps,
    )
    tries = work_limit * STEPS_PER_WORK // (_SHARE_FOR_DESCENT * len(route))
    descend(walk, _WARP_PRICE, tries)
    problem.real_release[route[0]] = release


@kernel
def _depth_first(
    problem: Problem, route: Array, clock: int, max_states: int, scratch: Scratch
) -> int:
    last = len(route) - 1
    remaining = scratch.remaining
    by_due = scratch.by_due[: len(route)]
    remaining[:] = 0
    for node in route[1:]:
        bitset.add(remaining, node)
    if clock > _latest_start(problem, by_due, route[0], clock, scratch):
        return NO

    depth = 0
    _push(scratch, depth, route[0], clock)
    while max_states > 0:
        here = scratch.path[depth]
        cursor = scratch.cursors[depth]
        last_child = last if depth == last - 1 else last - 1  # the end comes last
        if cursor > last_child:  # every child is refuted, and so is this state
            node = here
            latest = min(scratch.latest_starts[depth], problem.deadline[node])
            _store_refuted(problem, remaining, node, latest)
            depth -= 1
            if depth < 0:
                return NO
        else:
            node = route[cursor]
            scratch.cursors[depth] += 1
            arc = problem.travel[here, node]
            if arc == NEVER or not bitset.contains(remaining, node):
                continue
            bitset.toggle(remaining, node)
            clock = max(scratch.clocks[depth] + arc, problem.release[node])
            latest = _latest_start(problem, by_due, node, clock, scratch)
            if clock <= latest:
                depth += 1
                max_states -= 1
                scratch.steps[0] += STEPS_PER_WORK
                _push(scratch, depth, node, clock)
                if depth == last:
                    # These are plain arrays of nodes, which `bitset.copy` copies too.
                    bitset.copy(scratch.path, route, last + 1)
                    return YES
                continue

        # The child has failed. It could still succeed if its parent were this early.
        bitset.toggle(remaining, node)
        if latest >= problem.release[node]:
            in_time = latest - problem.travel[scratch.path[depth], node]
            scratch.latest_starts[depth] = max(scratch.latest_starts[depth], in_time)
    return UNDECIDED


@inlined
def _push(scratch: Scratch, depth: int, node: int, clock: int) -> None:
    scratch.path[depth] = node
    scratch.clocks[depth] = clock
    scratch.cursors[depth] = 1
    scratch.latest_starts[depth] = -1


@inlined
def _latest_start(
    problem: Problem, by_due: Array, node: int, clock: int, scratch: Scratch
) -> int:
    """Bound the latest start at a node from which the remaining ones can be served.

    Each must be reached in time. Also, taken as jobs on one machine in the order of
    their due dates, none may be late. It stops once the bound is below `clock`.
    """
    latest = problem.deadline[node]
    busy = scratch.least_out[node]
    for other in by_due:
        if latest < clock:
            return latest
        if bitset.contains(scratch.remaining, other):
            busy += scratch.least_in[other]
            way_there = max(busy, problem.distance[node, other])
            latest = min(latest, problem.deadline[other] - way_there)
            busy += scratch.least_out[other]

    state = problem.refuted[_slot(problem, scratch.remaining, node)]
    if state[_NODE] == node + 1 and bitset.equal(scratch.remaining, state):
        return min(latest, state[_LATEST])
    return latest


@inlined
def _store_refuted(problem: Problem, remaining: Array, node: int, latest: int) -> None:
    state = problem.refuted[_slot(problem, remaining, node)]
    bitset.copy(remaining, state, len(remaining))
    state[_NODE] = node + 1
    state[_LATEST] = latest


@inlined
def _slot(problem: Problem, remaining: Array, node: int) -> int:
    hashed = table.hash_of(remaining) + _NODE_MULTIPLIER * node
    return hashed & (len(problem.refuted) - 1)

"""Decides for each next stop of a partial tour whether the tour can then be completed on time.

The cheap tests come first: a pair of stops that rules the move out, and the known completion with that stop moved to
its front. Then follow a descent of the local search, and a depth-first search. That one stores, for each set of
remaining nodes and current node that it has refuted, a bound on the latest time at which it could succeed.
"""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.containers import bitset, table
from tsptw.search.local.moves import MAKESPAN, descend
from tsptw.search.local.segments import DescentState
from tsptw.search.resources import STEPS_PER_WORK
from tsptw.search.ticks import NEVER

YES, NO, UNDECIDED = 1, 0, -1
ALL_STOPS = -1

_STATES_BEFORE_DESCENT = 20
_WARP_PRICE = 10.0


class Networks(NamedTuple):
    """Preprocessed instances, stacked along a first axis and padded to one size."""

    travel: Array
    distance: Array
    windows: Array  # (B, 2, N): releases and deadlines
    customers: Array  # the user's number for each node
    real_travel: Array  # in float64 and with every arc, for the descent
    real_windows: Array


class PartialTours(NamedTuple):
    """Each has a row in every array. The last three are indexed by the customer who is served next."""

    instance: Array
    clock: Array  # the start of service at the current node, or NEVER once the tour has gone wrong
    route: Array  # the current node, the remaining ones in the order of a known completion, and the end
    size: Array  # how many nodes that is
    moves: Array
    next_clock: Array
    next_route: Array


class Scratch(NamedTuple):
    refuted: Array  # a hash table of rows: the remaining nodes, the instance and node, and the bound
    remaining: Array
    vectors: Array  # four rows for `_Question`, and four for the stack of the depth-first search
    segments: Array
    is_active: Array
    steps: Array  # one number: the work so far, in steps


class _Question(NamedTuple):
    """One instance, and the state of a search on it."""

    instance: int
    travel: Array
    distance: Array
    release: Array
    deadline: Array
    route: Array  # the stop in question, and the others in the order in which they are tried
    by_due: Array  # the remaining nodes, by their deadline plus `least_out`
    least_out: Array  # [node]; each arc takes at least `least_out` of its origin plus `least_in` of its target
    least_in: Array


@kernel
def decide(
    networks: Networks,
    tours: PartialTours,
    wanted: Array,
    work_limit: int,
    scratch: Scratch,
) -> None:
    """Fill in the moves of each tour: all of them, or only the one that is `wanted`."""
    for row in range(len(wanted)):
        instance, size, known = tours.instance[row], tours.size[row], tours.route[row]
        tours.moves[row, :], tours.next_clock[row, :] = NO, NEVER
        if tours.clock[row] < NEVER and size <= 2:
            tours.moves[row, 0], tours.next_clock[row, 0] = YES, tours.clock[row]
        if tours.clock[row] == NEVER or size <= 2:
            continue
        travel, distance, windows = (
            networks.travel[instance],
            networks.distance[instance],
            networks.windows[instance],
        )
        vectors = scratch.vectors
        rows = vectors[0, : size - 1], vectors[1, : size - 1], vectors[2], vectors[3]
        question = _Question(instance, travel, distance, windows[0], windows[1], *rows)
        is_prepared = False
        for position in range(1, size - 1):
            stop = known[position]
            customer = networks.customers[instance, stop]
            clock = max(
                tours.clock[row] + question.travel[known[0], stop],
                question.release[stop],
            )
            if wanted[row] not in (ALL_STOPS, customer) or _strands_a_node(
                question, stop, clock, known[1:size]
            ):
                continue
            question.route[0] = stop
            for index in range(1, size - 1):
                question.route[index] = known[index + (index >= position)]
            scratch.steps[0] += size
            answer = YES
            if not _is_on_time(question, clock):
                if not is_prepared:
                    _prepare_bound(question, scratch)
                    is_prepared = True
                answer = _search(networks, question, clock, work_limit, scratch)
            if answer != NO:
                tours.moves[row, customer], tours.next_clock[row, customer] = (
                    answer,
                    clock,
                )
                for index in range(size - 1):
                    tours.next_route[row, customer, index] = question.route[index]


@inlined
def _strands_a_node(
    question: _Question, stop: int, clock: int, remaining: Array
) -> bool:
    if clock > question.deadline[stop]:
        return True
    for node in remaining:  # noqa: SIM110 (Numba compiles no generator)
        if clock + question.distance[stop, node] > question.deadline[node]:
            return True
    return False


@inlined
def _is_on_time(question: _Question, clock: int) -> bool:
    for index in range(1, len(question.route)):
        node = question.route[index]
        clock = max(
            clock + question.travel[question.route[index - 1], node],
            question.release[node],
        )
        if clock > question.deadline[node]:
            return False
    return True


@kernel
def _prepare_bound(question: _Question, scratch: Scratch) -> None:
    """Reduce the rows and then the columns of the remaining arcs, and sort the nodes for `_latest_start`."""
    remaining = question.route
    scratch.steps[0] += len(remaining) ** 2
    out, into, due, closing = (
        question.least_out,
        question.least_in,
        question.deadline,
        question.deadline[remaining[-1]],
    )
    for node in remaining:
        out[node], into[node] = closing, NEVER
        for target in remaining:
            out[node] = min(
                out[node], NEVER if target == node else question.travel[node, target]
            )
    out[remaining[-1]] = 0
    for count, node in enumerate(remaining):
        for origin in remaining:
            into[node] = min(
                into[node],
                closing
                if origin == node
                else question.travel[origin, node] - out[origin],
            )
        index = count
        while (
            index
            and due[question.by_due[index - 1]] + out[question.by_due[index - 1]]
            > due[node] + out[node]
        ):
            question.by_due[index] = question.by_due[index - 1]
            index -= 1
        question.by_due[index] = node


@kernel
def _search(
    networks: Networks,
    question: _Question,
    clock: int,
    work_limit: int,
    scratch: Scratch,
) -> int:
    answer = _depth_first(
        question, clock, min(work_limit, _STATES_BEFORE_DESCENT), scratch
    )
    if answer != UNDECIDED or work_limit <= _STATES_BEFORE_DESCENT:
        return answer
    windows, stop, before = (
        networks.real_windows[question.instance],
        question.route[0],
        scratch.steps[0],
    )
    release, windows[0, stop] = windows[0, stop], clock
    scratch.is_active[:] = True
    problem = (
        networks.real_travel[question.instance],
        windows[0],
        windows[1],
        int64(MAKESPAN),
        question.route,
    )
    walk = DescentState(
        *problem,
        scratch.segments[0],
        scratch.segments[1],
        scratch.is_active,
        scratch.steps,
    )
    descend(
        walk, _WARP_PRICE, work_limit * STEPS_PER_WORK // (16 * len(question.route))
    )
    windows[0, stop] = release
    if _is_on_time(question, clock):
        return YES
    return _depth_first(
        question,
        clock,
        work_limit - (scratch.steps[0] - before) // STEPS_PER_WORK,
        scratch,
    )


@kernel
def _depth_first(
    question: _Question, clock: int, max_states: int, scratch: Scratch
) -> int:
    """Search for a completion, and leave it in `question.route`."""
    route, remaining, last = question.route, scratch.remaining, len(question.route) - 1
    path, clocks, cursors, bounds = (
        scratch.vectors[4],
        scratch.vectors[5],
        scratch.vectors[6],
        scratch.vectors[7],
    )
    remaining[:] = 0
    for node in route[1:]:
        bitset.add(remaining, node)
    if clock > _latest_start(question, route[0], clock, scratch):
        return NO
    depth, path[0], clocks[0], cursors[0], bounds[0] = 0, route[0], clock, 1, -1
    while max_states > 0:
        here, cursor = path[depth], cursors[depth]
        if cursor == last + (
            depth == last - 1
        ):  # every child is refuted; the end is a child only at the last depth
            latest, node = min(bounds[depth], question.deadline[here]), here
            entry = scratch.refuted[_slot(question, node, scratch)]
            bitset.copy(remaining, entry, len(remaining))
            entry[-2], entry[-1] = _key(question, node), latest
            depth -= 1
            if depth < 0:
                return NO
        else:
            node, cursors[depth] = route[cursor], cursor + 1
            if question.travel[here, node] == NEVER or not bitset.contains(
                remaining, node
            ):
                continue
            bitset.toggle(remaining, node)
            clock = max(
                clocks[depth] + question.travel[here, node], question.release[node]
            )
            latest = _latest_start(question, node, clock, scratch)
            if clock <= latest:
                depth, max_states = depth + 1, max_states - 1
                scratch.steps[0] += STEPS_PER_WORK
                path[depth], clocks[depth], cursors[depth], bounds[depth] = (
                    node,
                    clock,
                    1,
                    -1,
                )
                if depth == last:
                    bitset.copy(path, route, last + 1)
                    return YES
                continue
        bitset.toggle(remaining, node)
        if latest >= question.release[node]:
            bounds[depth] = max(
                bounds[depth], latest - question.travel[path[depth], node]
            )
    return UNDECIDED


@inlined
def _latest_start(question: _Question, node: int, clock: int, scratch: Scratch) -> int:
    """Bound the latest start at a node from which the remaining ones can be served. Stop once it is below `clock`.

    Each must be reached in time. Also, taken as jobs on one machine in the order of their due dates, none may be late.
    """
    latest, busy = question.deadline[node], question.least_out[node]
    for other in question.by_due:
        if latest < clock:
            return latest
        if bitset.contains(scratch.remaining, other):
            busy += question.least_in[other]
            latest = min(
                latest,
                question.deadline[other] - max(busy, question.distance[node, other]),
            )
            busy += question.least_out[other]
    entry = scratch.refuted[_slot(question, node, scratch)]
    is_stored = entry[-2] == _key(question, node) and bitset.equal(
        scratch.remaining, entry
    )
    return min(latest, entry[-1]) if is_stored else latest


@inlined
def _key(question: _Question, node: int) -> int:
    return table.link(question.instance + 1, node)


@inlined
def _slot(question: _Question, node: int, scratch: Scratch) -> int:
    """A new entry replaces whatever was in its slot."""
    return (table.hash_of(scratch.remaining) + 40_503 * _key(question, node)) & (
        len(scratch.refuted) - 1
    )

"""Algorithms 1 and 2 of Soulignac (2026): a cyclic best-first search over suffixes of routes.

A change that alters the number of states stored on any instance must raise `SEARCH_VERSION`.

The kernel has a second mode for the duration objective, which decides a whole span of return times at
once. There a suffix is a function of the return time, so a key keeps a chain of states, not just one.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.backward import frontier as heaps
from tsptw.search.backward.frontier import Frontier
from tsptw.search.containers import bitset, table
from tsptw.search.containers.intrinsics import prefetch
from tsptw.search.preprocess.network import Network, evaluate_route, extensions
from tsptw.search.time_dependent import latest_departure

# Why `advance` returned.
PAUSED, EXHAUSTED, FOUND, OVER_BUDGET, NEEDS_STATES, NEEDS_SLOTS, NEEDS_POOL = range(7)

# The columns of a state after its set, counted from the end. All but the first exist in span mode only.
LATEST = -1  # the latest departure that meets every deadline
ARRIVAL = -2  # the earliest return
ELAPSED = -3  # the least time from departure to return
NEXT = -4  # the next state with the same key, or -1

FIRST_SLOTS = 1 << 12
_CACHED_SLOTS = 1 << 16  # a search this small gains nothing from prefetching
_SLOTS_PER_STEP = 32  # clearing this many takes about as long as one extension
_MAX_MOVED_PER_SLICE = 1 << 24
KEY_BITS = 21
_KEY_MASK = (1 << KEY_BITS) - 1
ANY_DURATION = -1

_FIELDS = (
    "closing",  # the latest return that this round accepts
    "step",  # how much earlier than its last route the next round must return
    "span_start",  # span mode: the earliest return of interest
    "longest",  # span mode: the longest duration accepted; otherwise ANY_DURATION
    "key_shift",  # the low bits of a time that the heap's key leaves out
    "budget",
    "effort",
    "routes",  # how many have been found
    "stored",  # states in this round; 0 before it starts
    "indexed",  # how many of them are in the table
    "open",  # entries in the frontier
    "slots",  # how much of the table is in use
    "cleared",  # how much of that is free of stale entries
    "unmoved",  # the heaps that have yet to move apart
    "layer",
    "wanted",  # the size of the array that has to grow
)
PROGRESS = np.dtype([(name, np.int64) for name in _FIELDS])


class Workspace(NamedTuple):
    progress: Array  # one PROGRESS record
    states: Array
    slots: Array
    frontier: Frontier
    route: Array  # the last one found
    visited: Array  # scratch, like the next two
    nodes: Array
    departures: Array


@kernel
def begin(record: Array, closing: int, step: int) -> None:
    """Prepare a search for the makespan. It keeps the budget that the record has."""
    progress = record[0]
    progress.closing = closing
    progress.step = step
    progress.longest = ANY_DURATION
    progress.key_shift = 0
    while closing >> progress.key_shift >> KEY_BITS:
        progress.key_shift += 1
    progress.effort = 0
    progress.routes = 0
    progress.stored = 0
    progress.unmoved = 0


@kernel
def advance(network: Network, work: Workspace, steps: int) -> int:
    """Go on with the search for about `steps` extensions, and return why it stopped."""
    progress, states, frontier = work.progress[0], work.states, work.frontier
    last_layer = len(network.release) - 1
    moved = 0
    while steps > 0:
        if progress.stored == 0:
            if progress.closing < network.release[last_layer]:
                return EXHAUSTED
            if progress.effort == progress.budget:
                return OVER_BUDGET
            _start_round(network, work)
        if progress.open == 0:
            return EXHAUSTED

        layer = progress.layer
        if frontier.size[layer] == 0:
            progress.layer = layer + 1 if layer < last_layer else 0
            continue
        if layer == last_layer:
            _finish_round(network, work, heaps.pop(frontier, layer)[1])
            if progress.longest != ANY_DURATION:
                return FOUND
            continue

        outcome = _make_room(work, layer + 1, last_layer - layer)
        if outcome != PAUSED:
            return outcome
        if progress.unmoved:
            progress.unmoved -= 1
            heaps.move_heap(frontier, progress.unmoved)
            moved += frontier.size[progress.unmoved]
            if moved > _MAX_MOVED_PER_SLICE:
                return PAUSED
            continue
        if progress.indexed < progress.stored:
            steps -= _index_states(work, steps)
            continue

        if progress.slots > _CACHED_SLOTS:
            _prefetch_probes(
                work, heaps.peek(frontier, layer), last_layer
            )  # they load during the pop
        key, parent = heaps.pop(frontier, layer)
        progress.open -= 1
        prefetch(states, heaps.peek(frontier, layer) * states.shape[1] + 1)
        steps -= 4
        if table.is_open(states[parent]):
            table.close(states[parent])
            children = _extend(network, work, layer, key, parent)
            if children < 0:
                return OVER_BUDGET
            steps -= children
            progress.layer = layer + 1
    return PAUSED


@inlined
def _extend(
    network: Network, work: Workspace, layer: int, key: int, parent: int
) -> int:
    """Store the children of a state. Return how many were tried, or -1 if the budget ran out."""
    progress, states, visited = work.progress[0], work.states, work.visited
    slots = work.slots[: progress.slots]
    first = table.load_visited(states[parent], visited)
    hashed = table.hash_of(visited)
    count = extensions(
        network, visited, first, states[parent, LATEST], work.nodes, work.departures
    )
    if len(slots) > _CACHED_SLOTS:
        for child in range(count):
            table.prefetch_state(slots, states, hashed, work.nodes[child])
    for child in range(count):
        node, latest = work.nodes[child], work.departures[child]
        slot, existing = table.find(slots, states, visited, hashed, node)
        number = progress.stored
        if progress.longest != ANY_DURATION:
            if not _admit_to_span(network, work, parent, node, latest, existing):
                continue
        elif existing >= 0:
            # Proposition 1: any prefix that fits the earlier departure fits the later one too.
            if states[existing, LATEST] >= latest:
                continue
            # The paper checks dominance only when a state is popped, so a dominated state keeps its turn in the queue.
            # To match that, the dominating state overwrites a dominated one that is still queued.
            if table.is_open(states[existing]):
                number = existing
        if progress.effort == progress.budget:
            return -1
        states[number, table.LINK], states[number, LATEST] = (
            table.link(parent, node),
            latest,
        )
        if number == progress.stored:
            bitset.copy(visited, states[number, table.SET :], len(visited))
            table.assign(slots, slot, hashed, number)
        _queue(
            work,
            layer + 1,
            _extended_key(network, key, node, first, progress.key_shift),
            number,
        )
    return count


@inlined
def _prefetch_probes(work: Workspace, parent: int, last_node: int) -> None:
    if table.is_open(work.states[parent]):
        table.load_visited(work.states[parent], work.visited)
        hashed = table.hash_of(work.visited)
        for node in range(
            0, min(last_node, 64) + 15, 16
        ):  # sixteen slots to a cache line
            table.prefetch_slots(work.slots[: work.progress[0].slots], hashed, node, 4)


@inlined
def _key(arrival: int, no_wait_departure: int, release: int) -> int:
    """Earliest return first, then the latest departure that needs no waiting.

    The paper leaves further ties open. The node released last goes first: it is the hardest to fit earlier.
    """
    return (
        arrival << KEY_BITS | _KEY_MASK - no_wait_departure
    ) << KEY_BITS | _KEY_MASK - release


@inlined
def _extended_key(network: Network, key: int, node: int, first: int, shift: int) -> int:
    """The key only orders the search, so it may drop the low bits of very fine times."""
    arrival, no_wait_departure = (
        key >> 2 * KEY_BITS,
        _KEY_MASK - (key >> KEY_BITS & _KEY_MASK),
    )
    release = network.release[node] >> shift
    departure = latest_departure(
        network.speeds,
        node,
        first,
        network.travel[node, first] >> shift,
        no_wait_departure,
    )
    arrival = min(arrival + max(0, release - departure), _KEY_MASK)
    return _key(
        arrival, max(release, min(departure, network.deadline[node] >> shift)), release
    )


@inlined
def _admit_to_span(
    network: Network,
    work: Workspace,
    parent: int,
    node: int,
    latest: int,
    existing: int,
) -> bool:
    """Fill in the span columns of the next state, unless it is too long or dominated."""
    progress, states = work.progress[0], work.states
    arc = network.travel[node, table.node_of(states[parent])]
    arrival = max(
        states[parent, ARRIVAL], network.release[node] + arc + states[parent, ELAPSED]
    )
    elapsed = max(states[parent, ELAPSED] + arc, arrival - latest)
    if (
        elapsed + network.distance[0, node] > progress.longest
    ):  # the prefix takes at least that distance
        return False

    state = states[progress.stored]
    state[ARRIVAL], state[ELAPSED], state[NEXT] = arrival, elapsed, existing
    previous = state
    while existing >= 0:
        other = states[existing]
        # No worse in all three means a departure at least as late for every return time.
        if (
            other[LATEST] >= latest
            and other[ARRIVAL] <= arrival
            and other[ELAPSED] <= elapsed
        ):
            return False
        if (
            other[LATEST] <= latest
            and other[ARRIVAL] >= arrival
            and other[ELAPSED] >= elapsed
        ):
            table.close(other)
            previous[NEXT] = other[NEXT]
        else:
            previous = other
        existing = other[NEXT]
    return True


@inlined
def _queue(work: Workspace, layer: int, key: int, state: int) -> None:
    progress = work.progress[0]
    heaps.push(work.frontier, layer, key, state)
    progress.stored = progress.indexed = max(progress.stored, state + 1)
    progress.open += 1
    progress.effort += 1


@inlined
def _start_round(network: Network, work: Workspace) -> None:
    progress, root = work.progress[0], work.states[0]
    end = len(network.release) - 1
    progress.open = progress.layer = 0
    progress.slots = progress.cleared = FIRST_SLOTS
    work.slots[:FIRST_SLOTS] = table.EMPTY
    heaps.clear(work.frontier)

    arrival = max(network.release[end], progress.span_start)
    root[:] = 0
    root[table.LINK], root[LATEST] = table.link(0, end), progress.closing
    if progress.longest != ANY_DURATION:
        root[ARRIVAL] = arrival
    coarse = arrival >> progress.key_shift
    _queue(work, 0, _key(coarse, coarse, 0), 0)


@inlined
def _finish_round(network: Network, work: Workspace, state: int) -> None:
    """Algorithm 2: keep the route, and start again to look for one that returns earlier."""
    progress = work.progress[0]
    for position in range(len(work.route)):
        work.route[position] = table.node_of(work.states[state])
        state = table.parent_of(work.states[state])
    back = evaluate_route(
        network.travel, network.release, network.deadline, network.speeds, work.route
    )[0]
    progress.closing = back - progress.step
    progress.routes += 1
    progress.stored = 0


@inlined
def _make_room(work: Workspace, layer: int, children: int) -> int:
    """See that so many children fit into the layer. Return PAUSED, or what the caller has to grow."""
    progress = work.progress[0]
    most = progress.stored + children
    if most > len(work.states):
        progress.wanted = most
        return NEEDS_STATES
    if 2 * most > progress.slots:
        progress.wanted = progress.slots * (4 if progress.slots < 1 << 20 else 2)
        if progress.wanted > len(work.slots):
            return NEEDS_SLOTS
        progress.slots, progress.cleared, progress.indexed = progress.wanted, 0, 0
    if not progress.unmoved and heaps.room(work.frontier, layer) < children:
        progress.wanted = heaps.plan_growth(work.frontier, 2 * children)
        if progress.wanted:
            return NEEDS_POOL
        progress.unmoved = len(work.frontier.size)
    return PAUSED


@inlined
def _index_states(work: Workspace, most: int) -> int:
    """Clear and refill a grown table, a slice at a time. The last state of a key is the one that stays."""
    progress = work.progress[0]
    if progress.cleared < progress.slots:
        count = min(_SLOTS_PER_STEP * most, progress.slots - progress.cleared)
        work.slots[progress.cleared : progress.cleared + count] = table.EMPTY
        progress.cleared += count
        return count // _SLOTS_PER_STEP
    count = min(most, progress.stored - progress.indexed)
    slots, words = work.slots[: progress.slots], len(work.visited)
    for state in range(progress.indexed, progress.indexed + count):
        ahead = work.states[min(state + 24, progress.stored - 1)]
        table.prefetch_slots(
            slots,
            table.hash_of(ahead[table.SET : table.SET + words]),
            table.node_of(ahead),
            2,
        )
        table.insert(slots, work.states, words, state)
    progress.indexed += count
    return count

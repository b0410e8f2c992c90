"""Algorithms 1 and 2 of Soulignac (2026): a cyclic best-first search over suffixes.

A change that alters the number of states stored on any instance must raise
`SEARCH_VERSION`.

For the duration there is a span mode, which decides a whole span of return times at
once. A suffix is then a function of the return time, so one set and node keep a chain
of states, not just one.
"""

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.backward import frontier as heaps, priority
from tsptw.search.backward.workspace import (
    ANY_DURATION,
    ARRIVAL,
    ELAPSED,
    LATEST,
    NEXT,
    Workspace,
)
from tsptw.search.containers import bitset, table
from tsptw.search.containers.intrinsics import prefetch
from tsptw.search.preprocess.network import Network, evaluate_route, extensions

# Why `advance` returned.
PAUSED = 0
EXHAUSTED = 1
FOUND = 2  # in span mode
OVER_BUDGET = 3
NEEDS_STATES = 4  # for these three, `progress.wanted` has the size
NEEDS_SLOTS = 5
NEEDS_POOL = 6

_BUDGET_RAN_OUT = -1  # in place of a number of children

# The hash table starts small and grows fourfold, or twofold once it is large.
_FIRST_SLOTS = 1 << 12
_MANY_SLOTS = 1 << 20

# A step is one extension.
_STEPS_PER_POP = 4
_SLOTS_CLEARED_PER_STEP = 32
_MAX_MOVED_PER_SLICE = 1 << 24  # entries of heaps

# Prefetching changes only the speed.
_CACHED_SLOTS = 1 << 16  # a search this small gains nothing from it
_SLOTS_PER_CACHE_LINE = 16
_MAX_PREFETCHED_NODES = 64
_PROBES_BEFORE_EXTENDING = 4
_PROBES_BEFORE_INDEXING = 2
_STATES_AHEAD = 24  # of the one that is being indexed


@kernel
def begin(record: Array, closing: int, step: int) -> None:
    """Prepare a search for the makespan. It keeps the budget that the record has."""
    progress = record[0]
    progress.closing = closing
    progress.step = step
    progress.longest = ANY_DURATION
    progress.key_shift = 0
    while closing >> progress.key_shift >= 1 << priority.TIME_BITS:
        progress.key_shift += 1
    progress.effort = 0
    progress.routes = 0
    progress.stored = 0
    progress.unmoved = 0


@kernel
def advance(network: Network, workspace: Workspace, steps: int) -> int:
    """Go on with the search for about `steps` extensions, and return why it stopped."""
    progress = workspace.progress[0]
    states = workspace.states
    frontier = workspace.frontier
    last_layer = len(network.release) - 1
    moved = 0
    while steps > 0:
        if progress.stored == 0:
            if progress.closing < network.release[last_layer]:
                return EXHAUSTED
            if progress.effort == progress.budget:
                return OVER_BUDGET
            _start_round(network, workspace)
        if progress.open == 0:
            return EXHAUSTED

        # The layers take turns. A state of the last is a whole route.
        layer = progress.layer
        if frontier.size[layer] == 0:
            progress.layer = layer + 1 if layer < last_layer else 0
            continue
        if layer == last_layer:
            _, state = heaps.pop(frontier, layer)
            _finish_round(network, workspace, state)
            if progress.longest != ANY_DURATION:
                return FOUND
            continue

        # Growing can take long, so it is done a piece at each turn of this loop.
        outcome = _make_room(workspace, layer + 1, last_layer - layer)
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
            steps -= _index_states(workspace, steps)
            continue

        # Extend the layer's best state. Its slots load during the pop.
        if progress.slots > _CACHED_SLOTS:
            _prefetch_probes(workspace, heaps.peek(frontier, layer), last_layer)
        key, parent = heaps.pop(frontier, layer)
        progress.open -= 1
        prefetch(states, heaps.peek(frontier, layer) * states.shape[1] + table.SET)
        steps -= _STEPS_PER_POP
        if table.is_open(states[parent]):
            table.close(states[parent])
            children = _extend(network, workspace, layer, key, parent)
            if children == _BUDGET_RAN_OUT:
                return OVER_BUDGET
            steps -= children
            progress.layer = layer + 1
    return PAUSED


@inlined
def _extend(
    network: Network, workspace: Workspace, layer: int, key: int, parent: int
) -> int:
    """Store the children of a state. Return how many were tried, or _BUDGET_RAN_OUT."""
    progress = workspace.progress[0]
    states = workspace.states
    visited = workspace.visited
    slots = workspace.slots[: progress.slots]

    first = table.load_visited(states[parent], visited)
    hashed = table.hash_of(visited)
    count = extensions(
        network,
        visited,
        first,
        states[parent, LATEST],
        workspace.nodes,
        workspace.departures,
    )
    if len(slots) > _CACHED_SLOTS:
        for child in range(count):
            table.prefetch_state(slots, states, hashed, workspace.nodes[child])

    for child in range(count):
        node = workspace.nodes[child]
        latest = workspace.departures[child]
        slot, existing = table.find(slots, states, visited, hashed, node)
        number = progress.stored
        if progress.longest != ANY_DURATION:
            if not _admit_to_span(network, workspace, parent, node, latest, existing):
                continue
        elif existing >= 0:
            # Proposition 1: a prefix that fits the earlier departure fits the later.
            if states[existing, LATEST] >= latest:
                continue
            # The paper checks dominance only when a state is popped, so a dominated
            # state keeps its turn in the queue. To match that, the dominating state
            # overwrites a dominated one that is still queued.
            if table.is_open(states[existing]):
                number = existing
        if progress.effort == progress.budget:
            return _BUDGET_RAN_OUT

        states[number, table.LINK] = table.link(parent, node)
        states[number, LATEST] = latest
        if number == progress.stored:
            bitset.copy(visited, states[number, table.SET :], len(visited))
            table.assign(slots, slot, hashed, number)
        child_key = priority.extended_key(network, key, node, first, progress.key_shift)
        _queue(workspace, layer + 1, child_key, number)
    return count


@inlined
def _prefetch_probes(workspace: Workspace, parent: int, last_node: int) -> None:
    """Start to load the slots in which the children of a state will be looked up."""
    if table.is_open(workspace.states[parent]):
        table.load_visited(workspace.states[parent], workspace.visited)
        hashed = table.hash_of(workspace.visited)
        slots = workspace.slots[: workspace.progress[0].slots]
        reach = min(last_node, _MAX_PREFETCHED_NODES) + _SLOTS_PER_CACHE_LINE - 1
        for node in range(0, reach, _SLOTS_PER_CACHE_LINE):
            table.prefetch_slots(slots, hashed, node, _PROBES_BEFORE_EXTENDING)


@inlined
def _admit_to_span(
    network: Network,
    workspace: Workspace,
    parent: int,
    node: int,
    latest: int,
    existing: int,
) -> bool:
    """Fill in the span columns of the next state, unless it is too long or dominated.

    The states that it dominates leave the chain, which starts at `existing`.
    """
    progress = workspace.progress[0]
    states = workspace.states
    arc = network.travel[node, table.node_of(states[parent])]
    elapsed = arc + states[parent, ELAPSED]
    arrival = max(states[parent, ARRIVAL], network.release[node] + elapsed)
    elapsed = max(elapsed, arrival - latest)
    # The prefix takes at least the distance from the start.
    if elapsed + network.distance[0, node] > progress.longest:
        return False

    state = states[progress.stored]
    state[ARRIVAL] = arrival
    state[ELAPSED] = elapsed
    state[NEXT] = existing

    previous = state
    while existing >= 0:
        other = states[existing]
        # No worse in all three means a departure at least as late for any return time.
        if (
            other[LATEST] >= latest
            and other[ARRIVAL] <= arrival
            and other[ELAPSED] <= elapsed
        ):
            return False
        dominates_other = (
            other[LATEST] <= latest
            and other[ARRIVAL] >= arrival
            and other[ELAPSED] >= elapsed
        )
        if dominates_other:
            table.close(other)
            previous[NEXT] = other[NEXT]
        else:
            previous = other
        existing = other[NEXT]
    return True


@inlined
def _queue(workspace: Workspace, layer: int, key: int, state: int) -> None:
    progress = workspace.progress[0]
    heaps.push(workspace.frontier, layer, key, state)
    progress.stored = max(progress.stored, state + 1)
    progress.indexed = progress.stored
    progress.open += 1
    progress.effort += 1


@inlined
def _start_round(network: Network, workspace: Workspace) -> None:
    """Forget all states, and queue the suffix that is only the end."""
    progress = workspace.progress[0]
    progress.open = 0
    progress.layer = 0
    progress.slots = _FIRST_SLOTS
    progress.cleared = _FIRST_SLOTS
    workspace.slots[:_FIRST_SLOTS] = table.EMPTY
    heaps.clear(workspace.frontier)

    end = len(network.release) - 1
    arrival = max(network.release[end], progress.span_start)
    root = workspace.states[0]
    root[:] = 0
    root[table.LINK] = table.link(0, end)
    root[LATEST] = progress.closing
    if progress.longest != ANY_DURATION:
        root[ARRIVAL] = arrival
    coarse_arrival = arrival >> progress.key_shift
    _queue(workspace, 0, priority.key_of(coarse_arrival, coarse_arrival, 0), 0)


@inlined
def _finish_round(network: Network, workspace: Workspace, state: int) -> None:
    """Algorithm 2: keep the route, and start again for one that returns earlier."""
    progress = workspace.progress[0]
    for position in range(len(workspace.route)):
        workspace.route[position] = table.node_of(workspace.states[state])
        state = table.parent_of(workspace.states[state])
    makespan, _, _ = evaluate_route(
        network.travel,
        network.release,
        network.deadline,
        network.speeds,
        workspace.route,
    )
    progress.closing = makespan - progress.step
    progress.routes += 1
    progress.stored = 0


@inlined
def _make_room(workspace: Workspace, layer: int, children: int) -> int:
    """See that so many children fit into the layer.

    Return PAUSED, or which array the caller has to grow.
    """
    progress = workspace.progress[0]
    states_needed = progress.stored + children
    if states_needed > len(workspace.states):
        progress.wanted = states_needed
        return NEEDS_STATES

    if 2 * states_needed > progress.slots:  # the hash table stays half empty
        growth = 4 if progress.slots < _MANY_SLOTS else 2
        progress.wanted = growth * progress.slots
        if progress.wanted > len(workspace.slots):
            return NEEDS_SLOTS
        progress.slots = progress.wanted
        progress.cleared = 0
        progress.indexed = 0

    if not progress.unmoved and heaps.room(workspace.frontier, layer) < children:
        progress.wanted = heaps.plan_growth(workspace.frontier, 2 * children)
        if progress.wanted:
            return NEEDS_POOL
        progress.unmoved = len(workspace.frontier.size)
    return PAUSED


@inlined
def _index_states(workspace: Workspace, max_steps: int) -> int:
    """Go on to clear and refill a hash table that has grown. Return the steps taken.

    Of several states with one set and node, the last stays in the table.
    """
    progress = workspace.progress[0]
    if progress.cleared < progress.slots:
        stale = progress.slots - progress.cleared
        count = min(_SLOTS_CLEARED_PER_STEP * max_steps, stale)
        workspace.slots[progress.cleared : progress.cleared + count] = table.EMPTY
        progress.cleared += count
        return count // _SLOTS_CLEARED_PER_STEP

    count = min(max_steps, progress.stored - progress.indexed)
    slots = workspace.slots[: progress.slots]
    words = len(workspace.visited)
    for state in range(progress.indexed, progress.indexed + count):
        later = workspace.states[min(state + _STATES_AHEAD, progress.stored - 1)]
        hashed = table.hash_of(later[table.SET : table.SET + words])
        node = table.node_of(later)
        table.prefetch_slots(slots, hashed, node, _PROBES_BEFORE_INDEXING)
        table.insert(slots, workspace.states, words, state)
    progress.indexed += count
    return count

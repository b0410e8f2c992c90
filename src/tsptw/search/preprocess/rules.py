"""The rules of the preprocessing. Each removes only what no feasible route uses.

The inner loops run along slices of rows and have no branches, so that they vectorise.
"""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import bitset, heap
from tsptw.search.preprocess.network import END_OF_LIST, Network
from tsptw.search.ticks import NEVER

INFEASIBLE = -1  # in place of a number of changes


class Precedences(NamedTuple):
    """What is known of the order of the nodes.

    That v precedes w is stored as `distance[w, v] == NEVER`. The open range of a node
    holds all those whose order with it is not known.
    """

    distance: Array
    distance_to: Array  # the transpose, so that every inner loop runs along a row
    release: Array
    deadline: Array
    first_open: Array  # [v]: all nodes numbered below this precede v
    last_open: Array  # [v]: all nodes numbered from this on follow v


@kernel
def tighten_windows(order: Precedences) -> int:
    """Order pairs and narrow windows, in one sweep each way.

    Return the number of changes to windows, or INFEASIBLE.
    """
    changes = 0
    for node in range(len(order.release)):
        release = order.release[node]
        deadline = order.deadline[node]
        earliest = max(release, _after_predecessors(order, node))

        first = order.first_open[node]
        last = order.last_open[node]
        from_node = order.distance[node, first:last]
        to_node = order.distance_to[node, first:last]
        releases = order.release[first:last]
        deadlines = order.deadline[first:last]
        for other in range(len(releases)):
            # A node from which this one cannot be reached in time comes after it.
            follows = releases[other] + to_node[other] > deadline
            to_node[other] = NEVER if follows else to_node[other]
        for other in range(len(releases)):
            # A node that this one cannot reach in time comes before it, and delays it.
            precedes = release + from_node[other] > deadlines[other]
            from_node[other] = NEVER if precedes else from_node[other]
            arrival = releases[other] + to_node[other] if precedes else 0
            earliest = max(earliest, arrival)

        if earliest > deadline:
            return INFEASIBLE
        if earliest > release:
            order.release[node] = earliest
            changes += 1

    for node in range(len(order.release) - 1, -1, -1):
        latest = order.deadline[node]
        first = order.first_open[node]
        from_node = order.distance[node, first:]
        to_node = order.distance_to[node, first:]
        deadlines = order.deadline[first:]
        for other in range(len(deadlines)):
            # A node that comes after this one must still be reached.
            follows = to_node[other] == NEVER
            departure = deadlines[other] - from_node[other] if follows else NEVER
            latest = min(latest, departure)

        if latest < order.release[node]:
            return INFEASIBLE
        if latest < order.deadline[node]:
            order.deadline[node] = latest
            changes += 1
    return changes


@inlined
def _after_predecessors(order: Precedences, node: int) -> int:
    """Return the earliest time that the nodes below its open range allow."""
    to_node = order.distance_to[node]
    earliest = 0
    for other in range(order.first_open[node]):
        earliest = max(earliest, order.release[other] + to_node[other])
    return earliest


@kernel
def narrow_open_ranges(order: Precedences) -> None:
    for node in range(len(order.release)):
        first = order.first_open[node]
        while order.distance[node, first] == NEVER:
            first += 1
        order.first_open[node] = first

        last = order.last_open[node]
        while order.distance_to[node, last - 1] == NEVER:
            last -= 1
        order.last_open[node] = last


@kernel
def order_by_triples(order: Precedences, v: int) -> int:
    """Rule out "v before w" where a third node then fits nowhere. Count those w."""
    changes = 0
    for w in range(order.first_open[v], order.last_open[v]):
        gap = order.distance[v, w]
        is_open = v != w and gap < NEVER and order.distance_to[v, w] < NEVER
        if is_open and _excludes_a_node(order, v, w, gap, allows_between=True):
            order.distance[v, w] = NEVER
            order.distance_to[w, v] = NEVER
            changes += 1
    return changes


@kernel
def keep_usable_arcs(order: Precedences, network: Network, v: int) -> None:
    """List the successors of v, and drop the arcs out of v that no route can take."""
    next_deadline = NEVER  # the earliest deadline of a successor
    for word in range(network.successors.shape[1]):
        to_v = order.distance_to[v, 64 * word :]
        deadlines = order.deadline[64 * word :]
        successors = 0
        for bit in range(min(64, len(to_v))):
            follows = to_v[bit] == NEVER
            successors |= (1 if follows else 0) << bit
            next_deadline = min(next_deadline, deadlines[bit] if follows else NEVER)
        network.successors[v, word] = successors

    # No arc leads to a node that is released after a successor's deadline.
    first = order.first_open[v]
    last = len(order.release)
    while last > 0 and order.release[last - 1] > next_deadline:
        last -= 1
    network.travel[v, :first] = NEVER
    network.travel[v, last:] = NEVER

    for w in range(first, last):
        arc = network.travel[v, w]
        is_in_time = (
            order.release[w] <= next_deadline
            and order.distance[v, w] < NEVER
            and order.release[v] + arc <= order.deadline[w]
        )
        if is_in_time and not _excludes_a_node(order, v, w, arc, allows_between=False):
            bitset.add(network.arcs_into[w], v)
        else:
            network.travel[v, w] = NEVER


@inlined
def _excludes_a_node(
    order: Precedences, v: int, w: int, gap: int, allows_between: bool
) -> bool:
    """Return whether some node z fits nowhere, if w comes at least `gap` after v."""
    v_release = order.release[v]
    w_deadline = order.deadline[w]
    v_latest = min(order.deadline[v], w_deadline - gap)
    w_earliest = max(order.release[w], v_release + gap)

    first = order.first_open[v]
    last = order.last_open[w]
    release = order.release[first:last]
    deadline = order.deadline[first:last]
    to_v = order.distance_to[v, first:last]
    from_v = order.distance[v, first:last]
    to_w = order.distance_to[w, first:last]
    from_w = order.distance[w, first:last]

    excluded = 0
    for z in range(len(release)):
        fits_before = release[z] + to_v[z] <= v_latest
        fits_after = w_earliest + from_w[z] <= deadline[z]
        earliest_between = max(release[z], v_release + from_v[z])
        latest_between = min(deadline[z], w_deadline - to_w[z])
        fits_between = allows_between & (earliest_between <= latest_between)
        fits = fits_before | fits_after | fits_between
        excluded += 0 if fits else 1
    return excluded > 0


@kernel
def list_unreachable(order: Precedences, network: Network, node: int) -> None:
    """List the nodes from which this one is reached only after its release."""
    unreachable = network.unreachable[node]
    times = network.unreachable_times[node]
    release = order.release[node]

    # If the windows have stopped changing, the nodes below the open range are in time.
    first = order.first_open[node]
    if _after_predecessors(order, node) > release:
        first = 0
    count = 0
    for other in range(first, order.last_open[node]):
        arrival = order.release[other] + order.distance_to[node, other]
        if release < arrival < NEVER:
            heap.push(times, unreachable, count, arrival, other)
            count += 1
    times[count] = END_OF_LIST

    for size in range(count, 0, -1):  # a heapsort, which leaves the latest first
        arrival, other = heap.pop(times, unreachable, size)
        times[size - 1] = arrival
        unreachable[size - 1] = other

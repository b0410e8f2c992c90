"""The kernels of the preprocessing. Each rule removes only what no feasible route uses."""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import bitset, heap
from tsptw.search.preprocess.network import Network
from tsptw.search.ticks import NEVER

INFEASIBLE = -1
VECTOR_BYTES = 128  # what a compiled loop takes at each turn


class Precedences(NamedTuple):
    """What is known of the order of the nodes. "v precedes w" is stored as `distance[w, v] == NEVER`."""

    distance: Array
    distance_to: Array  # the transpose, so that every inner loop runs along a row
    release: Array
    deadline: Array
    first_open: Array  # [v]: all nodes numbered below this precede v
    last_open: Array  # [v]: all nodes numbered from this on follow v


@kernel
def shorten_paths(
    travel: Array,
    release: Array,
    deadline: Array,
    first: int,
    last: int,
    scratch: Array,
    distance: Array,
) -> None:
    """Floyd-Warshall through the nodes first..last, for each of a stack of instances.

    It takes only the paths that the windows allow. It works in `scratch`, whose
    integers need only hold twice the horizon, and fills `distance` after the last node.
    """
    nodes = travel.shape[1]
    for row in range(len(travel)):
        far = deadline[row, -1] + 1
        if first == 0:
            for origin in range(nodes):
                for target in range(nodes):
                    scratch[origin, target] = min(travel[row, origin, target], far)
                scratch[origin, origin] = 0
        for via in range(first, last):
            _shorten_through(via, release[row], deadline[row], scratch)
        if last == nodes:
            for origin in range(nodes):
                for target in range(nodes):
                    path = scratch[origin, target]
                    distance[row, origin, target] = path if path < far else NEVER


@inlined
def _shorten_through(via: int, release: Array, deadline: Array, paths: Array) -> None:
    nodes = len(release)
    integer = paths.dtype.type
    start = 1  # the first node that can follow `via`
    while start < via and deadline[start] < release[via]:
        start += 1
    onward = paths[nodes]
    for target in range(len(onward)):
        onward[target] = paths[via, target]
    onward[:start] = deadline[-1] + 1

    # Whole vectors spare each row a scalar tail. What else they take shortens nothing.
    aligned = start - start % (VECTOR_BYTES // paths.itemsize)
    ahead = onward[aligned:]
    for origin in range(nodes):
        to_via = paths[origin, via]
        if origin != via and release[origin] + to_via <= deadline[via]:
            row = paths[origin, aligned:]
            for target in range(len(row)):
                row[target] = min(row[target], integer(to_via + ahead[target]))


@kernel
def tighten_windows(order: Precedences) -> int:
    """Order pairs and narrow windows in one sweep each way. Return the number of changes, or INFEASIBLE."""
    release, deadline, changes = order.release, order.deadline, 0
    for node in range(len(release)):
        opens, closes = release[node], deadline[node]
        earliest = max(opens, _after_predecessors(order, node))
        first, last = order.first_open[node], order.last_open[node]
        away, back = (
            order.distance[node, first:last],
            order.distance_to[node, first:last],
        )
        ready, due = release[first:last], deadline[first:last]
        for other in range(len(away)):
            back[other] = NEVER if ready[other] + back[other] > closes else back[other]
        for other in range(len(away)):
            # A node that cannot be reached in time from this one comes before it, and delays it.
            precedes = opens + away[other] > due[other]
            away[other] = NEVER if precedes else away[other]
            earliest = max(earliest, ready[other] + back[other] if precedes else 0)
        if earliest > closes:
            return INFEASIBLE
        changes += earliest > opens
        release[node] = earliest
    for node in range(len(release) - 1, -1, -1):
        latest, first = deadline[node], order.first_open[node]
        away, back, due = (
            order.distance[node, first:],
            order.distance_to[node, first:],
            deadline[first:],
        )
        for other in range(len(due)):
            # A node that comes after this one must still be reached.
            latest = min(
                latest, due[other] - away[other] if back[other] == NEVER else NEVER
            )
        if latest < release[node]:
            return INFEASIBLE
        changes += latest < deadline[node]
        deadline[node] = latest
    return changes


@inlined
def _after_predecessors(order: Precedences, node: int) -> int:
    """The earliest time that the nodes below its open range allow."""
    back, earliest = order.distance_to[node], 0
    for other in range(order.first_open[node]):
        earliest = max(earliest, order.release[other] + back[other])
    return earliest


@kernel
def find_open_ranges(order: Precedences) -> None:
    for node in range(len(order.release)):
        first, last = (
            order.first_open[node],
            order.last_open[node],
        )  # they only ever narrow
        while order.distance[node, first] == NEVER:
            first += 1
        while order.distance_to[node, last - 1] == NEVER:
            last -= 1
        order.first_open[node], order.last_open[node] = first, last


@kernel
def order_by_triples(order: Precedences, v: int) -> int:
    """Rule out "v before w" where some third node then fits neither before, between nor after them."""
    changes = 0
    for w in range(order.first_open[v], order.last_open[v]):
        is_open = (
            v != w and order.distance[v, w] < NEVER and order.distance_to[v, w] < NEVER
        )
        if is_open and _excludes_a_node(order, v, w, order.distance[v, w], True):
            order.distance[v, w] = order.distance_to[w, v] = NEVER
            changes += 1
    return changes


@kernel
def keep_usable_arcs(order: Precedences, network: Network, v: int) -> None:
    """Drop the arcs that are late, or that leave no time for a third node before or after them."""
    nodes = len(order.release)
    next_deadline = NEVER
    for word in range(network.successors.shape[1]):
        back, due, members = (
            order.distance_to[v, 64 * word :],
            order.deadline[64 * word :],
            0,
        )
        for bit in range(min(64, len(back))):
            members |= (back[bit] == NEVER) << bit
            next_deadline = min(
                next_deadline, due[bit] if back[bit] == NEVER else NEVER
            )
        network.successors[v, word] = members
    last = nodes
    while last and order.release[last - 1] > next_deadline:
        last -= 1
    network.travel[v, : order.first_open[v]] = network.travel[v, last:] = NEVER
    for w in range(order.first_open[v], last):
        arc = network.travel[v, w]
        if (
            order.release[w]
            <= next_deadline  # or else the arc skips a successor's whole window
            and order.distance[v, w] < NEVER
            and order.release[v] + arc <= order.deadline[w]
            and not _excludes_a_node(order, v, w, arc, False)
        ):
            bitset.add(network.arcs_into[w], v)
        else:
            network.travel[v, w] = NEVER


@inlined
def _excludes_a_node(
    order: Precedences, v: int, w: int, gap: int, between: bool
) -> bool:
    """With w at least `gap` after v, is there a node that fits neither before, after nor (if allowed) between?"""
    v_opens, w_closes = order.release[v], order.deadline[w]
    v_latest = min(order.deadline[v], w_closes - gap)
    w_earliest = max(order.release[w], v_opens + gap)
    first, last = order.first_open[v], order.last_open[w]
    release, deadline = order.release[first:last], order.deadline[first:last]
    to_v, from_v = order.distance_to[v, first:last], order.distance[v, first:last]
    to_w, from_w = order.distance_to[w, first:last], order.distance[w, first:last]
    shut_out = 0
    for z in range(len(release)):
        fits_before = release[z] + to_v[z] <= v_latest
        fits_after = w_earliest + from_w[z] <= deadline[z]
        fits_between = max(release[z], v_opens + from_v[z]) <= min(
            deadline[z], w_closes - to_w[z]
        )
        shut_out += not (fits_before | fits_after | (between & fits_between))
    return shut_out > 0


@kernel
def list_unreachable(order: Precedences, network: Network, node: int) -> None:
    unreachable, times = network.unreachable[node], network.unreachable_times[node]
    count = 0
    first = (
        0
        if _after_predecessors(order, node) > order.release[node]
        else order.first_open[node]
    )
    for other in range(first, order.last_open[node]):
        arrival = order.release[other] + order.distance_to[node, other]
        if order.release[node] < arrival < NEVER:
            heap.push(times, unreachable, count, arrival, other)
            count += 1
    times[count] = -1
    for size in range(count, 0, -1):  # a heapsort, which leaves the latest first
        times[size - 1], unreachable[size - 1] = heap.pop(times, unreachable, size)

"""A preprocessed instance, and the one step that every exact search takes on it."""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import bitset
from tsptw.search.containers.intrinsics import trailing_zeros
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import SpeedTables, arrival, latest_departure

END_OF_LIST = -1  # in `unreachable_times`


class Network(NamedTuple):
    """Node 0 is the start and the last node is the end. A route lists those two too."""

    travel: Array  # [v, w]: the arc's time, or NEVER if no feasible route takes it
    distance: Array  # [v, w]: the least time from v to w, or NEVER if w must come first
    release: Array
    deadline: Array
    arcs_into: Array  # [w]: the set of nodes with an arc to w
    successors: Array  # [v]: the set of nodes that must come after v
    # The paper's unreachable function. [v]: the nodes that may come before v only if v
    # is visited no earlier than their time. The latest is first.
    unreachable: Array
    unreachable_times: Array
    speeds: SpeedTables | None


@inlined
def extensions(
    network: Network,
    visited: Array,
    first: int,
    latest: int,
    nodes: Array,
    departures: Array,
) -> int:
    """List the nodes that can be put before a suffix, with their latest departures.

    The suffix starts at `first`, no later than `latest`, and holds the nodes in
    `visited`. Return how many were written to `nodes` and `departures`.
    """
    count = 0
    for word in range(len(visited)):
        candidates = network.arcs_into[first, word] & ~visited[word]
        while candidates:
            node = 64 * word + trailing_zeros(candidates)
            candidates = bitset.without_lowest_bit(candidates)

            arc = network.travel[node, first]
            departure = latest_departure(network.speeds, node, first, arc, latest)
            departure = min(network.deadline[node], departure)
            if departure < network.release[node]:
                continue
            if not _leaves_a_node_out(network, visited, node, departure):
                nodes[count] = node
                departures[count] = departure
                count += 1
    return count


@inlined
def _leaves_a_node_out(
    network: Network, visited: Array, node: int, departure: int
) -> bool:
    """Return whether some node outside the suffix cannot come before `node`."""
    if not bitset.is_subset(network.successors[node], visited):
        return True
    rank = 0
    while network.unreachable_times[node, rank] > departure:
        if not bitset.contains(visited, network.unreachable[node, rank]):
            return True
        rank += 1
    return False


@inlined
def earliest_start(network: Network, visited: Array, node: int) -> int:
    """Bound the start at a node that all nodes outside a suffix have to precede."""
    if not bitset.is_subset(network.successors[node], visited):
        return NEVER
    rank = 0
    while network.unreachable_times[node, rank] > END_OF_LIST:
        if not bitset.contains(visited, network.unreachable[node, rank]):
            return network.unreachable_times[node, rank]
        rank += 1
    return network.release[node]


def cheapest_arcs_out(travel: Array, closing: int) -> Array:
    """Return the least cost of leaving each node. The end is never left."""
    cheapest = travel.min(axis=1).clip(max=closing)
    cheapest[-1] = 0
    return cheapest


@kernel
def evaluate_route(
    travel: Array,
    release: Array,
    deadline: Array,
    speeds: SpeedTables | None,
    route: Array,
) -> tuple[int, int, int]:
    """Return a route's makespan, duration and travel time, each NEVER if it is late.

    Under traffic only the makespan is right.
    """
    clock = release[0]
    travelled = 0
    latest_start = deadline[0]
    for position in range(1, len(route)):
        previous = route[position - 1]
        node = route[position]
        arc = travel[previous, node]
        travelled += arc
        clock = max(arrival(speeds, previous, node, arc, clock), release[node])
        if clock > deadline[node]:
            return NEVER, NEVER, NEVER
        latest_start = min(latest_start, deadline[node] - travelled)
    duration = max(travelled, clock - latest_start)
    return clock, duration, travelled

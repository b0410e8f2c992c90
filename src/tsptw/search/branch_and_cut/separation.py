"""Separating subtour cuts and infeasible-path cuts."""

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.branch_and_cut.constraints import NO_LIMIT, Constraint
from tsptw.search.branch_and_cut.lp import TOLERANCE, LPRelaxation
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER

# A route enters and leaves each set, so the flow across its border is at least 2. A cut
# is worth its row only if the flow is below this.
_VIOLATED_BELOW = 1.96
_STEPS_PER_CALL = 40_000
_STEPS_PER_SET = 2_000


def subtour_constraint(lp: LPRelaxation, members: Array) -> Constraint:
    """Return the constraint that a route has fewer arcs in a set than it has vertices.

    The constraints of a set and of its complement are equivalent, so the smaller set is
    taken.
    """
    if 2 * members.sum() > lp.vertices:
        members = ~members
    is_inside = members[lp.origin] & members[lp.target % lp.vertices]
    return Constraint(is_inside, least=NO_LIMIT, most=int(members.sum()) - 1)


def subtour_cuts(lp: LPRelaxation, resources: Resources) -> list[Constraint]:
    """Return subtour elimination constraints that the LP's solution violates."""
    vertices = lp.vertices
    edges = lp.edges()
    lower, higher = np.divmod(edges.pairs, vertices)
    flow = np.zeros((vertices, vertices))
    flow[lower, higher] = edges.flow
    flow[higher, lower] = edges.flow

    violated = np.empty((vertices, vertices), np.bool_)
    count, steps = _violated_sets(
        flow=flow,
        members=np.eye(vertices, dtype=np.bool_),
        order=np.arange(vertices),
        attachment=np.empty(vertices),
        violated=violated,
    )
    resources.spend(steps + _STEPS_PER_CALL + _STEPS_PER_SET * count)
    return [subtour_constraint(lp, members) for members in violated[:count]]


@kernel
def _violated_sets(
    flow: Array, members: Array, order: Array, attachment: Array, violated: Array
) -> tuple[int, int]:
    """Contract the vertices pair by pair, as Stoer and Wagner (1997) do.

    Each phase orders the vertices so that the next one has the most flow to those
    before it, and contracts the last two. It stops early at two with a flow of 1
    between them. Each contracted set with too little flow across its border is listed.

    Args:
        flow: [vertex, vertex], symmetric. It is contracted in place.
        members: [vertex]: the flags of the vertices that it stands for.
        order: its first entries are the vertices that are left.
        attachment: [position in the order]: its flow to the vertices that are placed.
        violated: receives the sets, as flags [set, vertex].

    Returns:
        The number of sets, and the steps taken.
    """
    vertices = len(order)
    count = 0
    steps = 0
    for size in range(vertices, 2, -1):
        for position in range(size):
            attachment[position] = 0

        last = size - 1
        for position in range(1, size):
            previous = order[position - 1]
            best = position
            for other in range(position, size):
                attachment[other] += flow[previous, order[other]]
                if attachment[other] > attachment[best]:
                    best = other
            steps += (size - position) // 2

            order[position], order[best] = order[best], order[position]
            attachment[best] = attachment[position]
            if flow[previous, order[position]] > 1 - TOLERANCE:
                last = position
                break

        kept = order[last - 1]
        merged = order[last]
        order[last] = order[size - 1]
        crossing = 0.0
        for other in order[: size - 1]:
            joint_flow = flow[kept, other] + flow[merged, other]
            flow[kept, other] = joint_flow
            flow[other, kept] = joint_flow
            if other != kept:
                crossing += joint_flow

        for vertex in range(vertices):
            members[kept, vertex] |= members[merged, vertex]
            violated[count, vertex] = members[kept, vertex]
        if crossing < _VIOLATED_BELOW:  # or else the next set overwrites this one
            count += 1
        steps += vertices
    return count, steps


def infeasible_path_cut(lp: LPRelaxation, graph: Graph, route: Array) -> Constraint:
    """Forbid a late path within a route, or the whole route if it is on time.

    This is the tournament constraint of Ascheuer, Fischetti and Grötschel (2001). It
    counts every arc that goes forward within the path, and only the path itself takes
    as many of those as it has arcs.
    """
    path = _shortest_late_path(graph, route)
    position = np.full(lp.nodes, -1)
    position[path] = np.arange(len(path))

    starts_in_path = position[lp.origin] >= 0
    goes_forward = starts_in_path & (position[lp.origin] < position[lp.target])
    arcs_of_path = len(path) - 1
    return Constraint(goes_forward, least=NO_LIMIT, most=arcs_of_path - 1)


def _shortest_late_path(graph: Graph, route: Array) -> Array:
    """Return the fewest consecutive nodes that are late whenever they start, or all."""
    shortest = route
    times = graph.travel[route[:-1], route[1:]]
    # [first]: the time at the last node, for a start at the release of the first.
    clocks = np.zeros(0, np.int64)
    for last in range(1, len(route)):
        departures = np.append(clocks, graph.release[route[last - 1]])
        arrivals = departures + times[last - 1]
        clocks = arrivals.clip(graph.release[route[last]], NEVER)

        late_firsts = np.flatnonzero(clocks > graph.deadline[route[last]])
        if len(late_firsts):
            path = route[late_firsts[-1] : last + 1]
            if len(path) < len(shortest):
                shortest = path
    return shortest

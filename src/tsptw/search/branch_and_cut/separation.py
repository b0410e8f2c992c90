"""Separating subtour and infeasible-path cuts, and finding the sets of vertices to branch on."""

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.branch_and_cut.lp import NO_LIMIT, TOLERANCE, Constraint, LPRelaxation
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER

_NEARLY_ALL = 0.98
_NEAR = 40  # pairs for each vertex, after which the clusters are too large to matter
_STEPS_PER_SET = 2_000


def subtour_constraint(lp: LPRelaxation, members: Array) -> Constraint:
    """The subtour elimination constraint of a set: a route takes fewer arcs inside it than it has vertices.

    The constraints of a set and of its complement are equivalent, so the smaller set is taken.
    """
    if 2 * members.sum() > len(members):
        members = ~members
    counts = members[lp.origin] & members[lp.target % len(members)]
    return Constraint(counts, NO_LIMIT, int(members.sum()) - 1)


def subtour_cuts(lp: LPRelaxation, resources: Resources) -> list[Constraint]:
    vertices, (pairs, flow) = lp.vertices, lp.edges()
    here, there = np.divmod(pairs, vertices)
    between, sets = (
        np.zeros((vertices, vertices)),
        np.empty((vertices, vertices), np.bool_),
    )
    between[here, there] = between[there, here] = flow
    members = np.eye(vertices, dtype=np.bool_)
    count, steps = _violated_sets(
        between, members, np.arange(vertices), np.empty(vertices), sets
    )
    resources.spend(steps + _STEPS_PER_SET * (20 + count))
    return [subtour_constraint(lp, members) for members in sets[:count]]


@kernel
def _violated_sets(
    between: Array, members: Array, left: Array, pull: Array, sets: Array
) -> tuple[int, int]:
    """Contract the vertices pair by pair, and list each set that is crossed less than twice. Return count and steps.

    Pairs with a flow of 1 between them go first, and then the last two in the order of Stoer and Wagner (1997).
    """
    count = steps = 0
    for size in range(len(left), 2, -1):
        for position in range(size):
            pull[position] = 0
        last = size - 1
        for position in range(1, size):
            strongest, steps = position, steps + (size - position) // 2
            for other in range(position, size):
                pull[other] += between[left[position - 1], left[other]]
                strongest = other if pull[other] > pull[strongest] else strongest
            left[position], left[strongest] = left[strongest], left[position]
            pull[position], pull[strongest] = pull[strongest], pull[position]
            if between[left[position - 1], left[position]] > 1 - TOLERANCE:
                last = position
                break
        kept, gone, crossing = left[last - 1], left[last], 0.0
        left[last] = left[size - 1]
        for other in left[: size - 1]:
            between[kept, other] = between[other, kept] = (
                between[kept, other] + between[gone, other]
            )
            crossing += between[kept, other] if other != kept else 0.0
        for vertex in range(len(left)):
            members[kept, vertex] |= members[gone, vertex]
            sets[count, vertex] = members[kept, vertex]
        count += crossing < 2 * _NEARLY_ALL
        steps += len(left)
    return count, steps


def clusters(graph: Graph) -> Array:
    """Return the clusters of single linkage, as flags [set, vertex]."""
    vertices = len(graph.release) - 1
    here, there = np.triu_indices(vertices, 1)
    order = np.argsort(
        graph.distance[here, there] + graph.distance[there, here], kind="stable"
    )[: _NEAR * vertices]
    group, sets = np.arange(vertices), []
    for one, other in zip(here[order].tolist(), there[order].tolist(), strict=True):
        if group[one] != group[other]:
            group[group == group[other]] = group[one]
            sets.append(group == group[one])
    return np.array(sets, np.bool_).reshape(-1, vertices)


def edge_sets(lp: LPRelaxation) -> Array:
    """Return the two ends of each edge with a fractional flow, as flags [set, vertex]."""
    pairs, flow = lp.edges()
    here, there = np.divmod(
        pairs[(flow > TOLERANCE) & (flow < 1 - TOLERANCE), None], lp.vertices
    )
    return (np.arange(lp.vertices) == here) | (np.arange(lp.vertices) == there)


def infeasible_path_cut(lp: LPRelaxation, graph: Graph, route: Array) -> Constraint:
    """Forbid the shortest path within a route that is late whenever it starts, or else the whole route.

    This is the tournament constraint of Ascheuer, Fischetti and Grötschel (2001): it counts every arc that goes forward
    within the path, and only the path itself takes as many of those as it has arcs.
    """
    stretch, times = route, graph.travel[route[:-1], route[1:]]
    clocks = np.zeros(
        0, np.int64
    )  # [first]: at the last node, having begun at that one
    for last in range(1, len(route)):
        clocks = np.append(clocks, graph.release[route[last - 1]]) + times[last - 1]
        clocks = clocks.clip(graph.release[route[last]], NEVER)
        late = np.flatnonzero(clocks > graph.deadline[route[last]])
        if len(late) and last - late[-1] + 1 < len(stretch):
            stretch = route[late[-1] : last + 1]
    position = np.full(lp.nodes, -1)
    position[stretch] = np.arange(len(stretch))
    goes_forward = (position[lp.origin] >= 0) & (
        position[lp.origin] < position[lp.target]
    )
    return Constraint(goes_forward, NO_LIMIT, len(stretch) - 2)

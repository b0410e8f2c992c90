"""Rows that every route meets and a solution of the program does not, and sets on which to branch."""

import numpy as np

from tsptw.jit.decorators import kernel
from tsptw.search.branch_and_cut.lp_relaxation import OPEN_BELOW, TRACE, Program, Row
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Allowance
from tsptw.search.ticks import NEVER

_NEARLY_ALL = 0.98
_NEAR = 40  # pairs for each place, after which the clusters are too large to matter
_STEPS_PER_SET = 2_000


def inside(program: Program, members: np.ndarray) -> Row:
    """A route has to enter a set of places, so it takes fewer arcs inside than there are places.

    A set says as much as the rest of the places, so the smaller is taken.
    """
    if 2 * members.sum() > len(members):
        members = ~members
    counts = members[program.origin] & members[program.target % len(members)]
    return Row(counts, OPEN_BELOW, int(members.sum()) - 1)


def subtours(program: Program, allowance: Allowance) -> list[Row]:
    places, (pairs, flow) = program.places, program.edges()
    here, there = np.divmod(pairs, places)
    between, sets = np.zeros((places, places)), np.empty((places, places), np.bool_)
    between[here, there] = between[there, here] = flow
    count, steps = _light_sets(between, np.eye(places, dtype=np.bool_), np.arange(places), np.empty(places), sets)
    allowance.spend(steps + _STEPS_PER_SET * (20 + count))
    return [inside(program, members) for members in sets[:count]]


@kernel
def _light_sets(
    between: np.ndarray, members: np.ndarray, left: np.ndarray, pull: np.ndarray, sets: np.ndarray
) -> tuple[int, int]:
    """Merge the places two by two, and list each set that is crossed less than twice. Return how many, and the steps.

    Two with a whole edge between them go first, and then the last two in the order of Stoer and Wagner (1997).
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
            if between[left[position - 1], left[position]] > 1 - TRACE:
                last = position
                break
        kept, gone, crossing = left[last - 1], left[last], 0.0
        left[last] = left[size - 1]
        for other in left[: size - 1]:
            between[kept, other] = between[other, kept] = between[kept, other] + between[gone, other]
            crossing += between[kept, other] if other != kept else 0.0
        for place in range(len(left)):
            members[kept, place] |= members[gone, place]
            sets[count, place] = members[kept, place]
        count += crossing < 2 * _NEARLY_ALL
        steps += len(left)
    return count, steps


def clusters(graph: Graph) -> np.ndarray:
    """[set, place]: each set that comes about as the nearest pairs are joined in turn."""
    places = len(graph.release) - 1
    here, there = np.triu_indices(places, 1)
    order = np.argsort(graph.distance[here, there] + graph.distance[there, here], kind="stable")[: _NEAR * places]
    group, sets = np.arange(places), []
    for one, other in zip(here[order].tolist(), there[order].tolist(), strict=True):
        if group[one] != group[other]:
            group[group == group[other]] = group[one]
            sets.append(group == group[one])
    return np.array(sets, np.bool_).reshape(-1, places)


def edge_sets(program: Program) -> np.ndarray:
    """[set, place]: the two ends of each edge that is neither taken nor left."""
    pairs, flow = program.edges()
    here, there = np.divmod(pairs[(flow > TRACE) & (flow < 1 - TRACE), None], program.places)
    return (np.arange(program.places) == here) | (np.arange(program.places) == there)


def against(program: Program, graph: Graph, route: np.ndarray) -> Row:
    """Forbid the shortest stretch of a route that is late whenever it starts, or else the whole route.

    Of the arcs that go forward within a stretch, only the stretch itself takes one for each of its own.
    """
    stretch, times = route, graph.travel[route[:-1], route[1:]]
    clocks = np.zeros(0, np.int64)  # [first]: at the last node, having begun at that one
    for last in range(1, len(route)):
        clocks = np.append(clocks, graph.release[route[last - 1]]) + times[last - 1]
        clocks = clocks.clip(graph.release[route[last]], NEVER)
        late = np.flatnonzero(clocks > graph.deadline[route[last]])
        if len(late) and last - late[-1] + 1 < len(stretch):
            stretch = route[late[-1] : last + 1]
    position = np.full(program.nodes, -1)
    position[stretch] = np.arange(len(stretch))
    goes_forward = (position[program.origin] >= 0) & (position[program.origin] < position[program.target])
    return Row(goes_forward, OPEN_BELOW, len(stretch) - 2)

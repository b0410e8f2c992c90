"""The memory of an ng-route (Baldacci, Mingozzi and Roberti 2012).

Each node has a few neighbours. A path remembers a visit for as long as it stays among nodes that have the
visited one as a neighbour, and may not return to a node that it remembers. Every route obeys this, so the
cheapest such path bounds the cheapest route. A mask has one bit for each neighbour of the current node.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import SpeedTables

_HALF = 6
MAX_NEIGHBOURS = 2 * _HALF
FORBIDDEN = 1 << MAX_NEIGHBOURS
NO_NODE = -1

_ADDED_PER_NODE = 0.7  # at a time, as each neighbour can double the labels at its node
_COINCIDENT_NEIGHBOURS = 5  # neighbours to start with that are no time away
_BYTES_PER_ARC = 340  # with its prices and its entry in the heap of the labelling
_LONGEST_CYCLE = 64  # that is worth forbidding


class Relaxation(NamedTuple):
    """A graph's usable arcs, grouped by origin, with what each does to a mask."""

    release: Array
    deadline: Array
    neighbours: Array  # [node]: its neighbours, then NO_NODE
    masks: Array  # [node]: how many masks it has
    first_arc: Array
    origin: Array
    target: Array
    time: Array
    transitions: Array  # [arc, low or high half of the mask, that half's value]
    speeds: SpeedTables | None


def nearest_neighbours(graph: Graph, count: int) -> Array:
    """Start from the nodes with the shortest round trip, among those that can come on either side."""
    round_trip = graph.distance + graph.distance.T
    np.fill_diagonal(round_trip, NEVER)
    nearest = np.argsort(round_trip, axis=1, kind="stable")[:, :MAX_NEIGHBOURS]
    lengths = np.take_along_axis(round_trip, nearest, 1)
    wanted = (
        np.arange(nearest.shape[1])
        < np.where(lengths == 0, _COINCIDENT_NEIGHBOURS, count)
    ) & (lengths < NEVER)
    neighbours = np.full((len(round_trip), MAX_NEIGHBOURS), NO_NODE)
    neighbours[:, : nearest.shape[1]] = np.where(wanted, nearest, NO_NODE)
    return neighbours


def zero_time_cycles(graph: Graph, neighbours: Array) -> Array:
    """[v, w]: whether a path might go back and forth between the two for ever, in no time and unremembered."""
    together = (graph.distance == 0) & (graph.distance.T == 0)
    np.fill_diagonal(together, False)
    forgotten = together.copy()
    np.put_along_axis(
        forgotten, np.where(neighbours == NO_NODE, 0, neighbours), False, axis=1
    )
    repeatable = forgotten.any(axis=0)
    return together & repeatable & repeatable[:, None]


def mirrored_neighbours(neighbours: Array) -> Array:
    """Each neighbour keeps its bit, so masks from the two directions can be compared."""
    return np.where(neighbours == NO_NODE, NO_NODE, len(neighbours) - 1 - neighbours)[
        ::-1
    ].copy()


def forbid_cycles(neighbours: Array, paths: list[Array]) -> None:
    """Add neighbours so that the cycles of these paths become forbidden.

    A cycle comes first if its node is often repeated and few nodes need it as a new neighbour. One that overlaps a
    cycle just forbidden is skipped, as its path will change there anyway.
    """
    known = [set(row) - {NO_NODE} for row in neighbours.tolist()]
    cycles = [
        (number, *cycle)
        for number, path in enumerate(paths)
        for cycle in _cycles(path.tolist())
    ]
    repeats = Counter(node for _, node, _, _ in cycles)

    def nodes_that_forget(node: int, inside: set[int]) -> list[int]:
        return sorted(other for other in inside if node not in known[other])

    cycles.sort(
        key=lambda cycle: len(nodes_that_forget(cycle[1], cycle[3])) / repeats[cycle[1]]
    )
    broken = np.zeros((len(paths), max(map(len, paths))), np.bool_)
    room = _ADDED_PER_NODE * len(known)
    for number, node, stretch, inside in cycles:
        if learners := nodes_that_forget(node, inside):
            is_full = any(len(known[other]) == MAX_NEIGHBOURS for other in learners)
            if (
                room < 0
                or is_full
                or repeats[node] == 1
                or broken[number, stretch].any()
            ):
                continue
        for other in learners:
            neighbours[other, len(known[other])] = node
            known[other].add(node)
        room -= len(learners)
        broken[number, stretch] = True


def _cycles(path: list[int]) -> Iterator[tuple[int, slice, set[int]]]:
    """Each node that comes again, with the stretch of the path in between and the nodes on it."""
    last_seen: dict[int, int] = {}
    for position, node in enumerate(path):
        if position - last_seen.get(node, -NEVER) <= _LONGEST_CYCLE:
            yield (
                node,
                slice(last_seen[node], position),
                set(path[last_seen[node] + 1 : position]),
            )
        last_seen[node] = position


def relax(graph: Graph, neighbours: Array, resources: Resources) -> Relaxation:
    origin, target = (
        np.ascontiguousarray(ends) for ends in np.nonzero(graph.travel < NEVER)
    )
    by_node = (
        graph.release,
        graph.deadline,
        neighbours.copy(),
        1 << (neighbours != NO_NODE).sum(axis=1),
    )
    arcs = (
        np.searchsorted(origin, np.arange(len(neighbours) + 1)),
        origin,
        target,
        graph.travel[origin, target],
    )
    relaxation = Relaxation(
        *by_node, *arcs, np.empty((len(origin), 2, 1 << _HALF), np.uint16), graph.speeds
    )
    resources.hold(relaxation.transitions, _BYTES_PER_ARC * len(origin))
    _fill_transitions(relaxation, graph.distance)
    return relaxation


@inlined
def mask_after(relaxation: Relaxation, arc: int, mask: int) -> int:
    """Return the mask after an arc; FORBIDDEN or more if the path may not take it."""
    transitions = relaxation.transitions
    return int64(
        transitions[arc, 0, mask & (1 << _HALF) - 1]
        | transitions[arc, 1, mask >> _HALF]
    )


@kernel
def _fill_transitions(relaxation: Relaxation, distance: Array) -> None:
    for arc in range(len(relaxation.origin)):
        origin, target = relaxation.origin[arc], relaxation.target[arc]
        halves = relaxation.transitions[arc]
        halves[0, 0], halves[1, 0] = _bit_of(relaxation.neighbours[target], origin), 0
        for bit in range(MAX_NEIGHBOURS):
            node = relaxation.neighbours[origin, bit]
            if node == NO_NODE:
                break
            # A route returns to no node, nor does it visit one after a node that must follow it.
            repeats = node == target or distance[node, target] == NEVER
            effect = (
                FORBIDDEN if repeats else _bit_of(relaxation.neighbours[target], node)
            )
            half, known = halves[bit // _HALF], 1 << bit % _HALF
            for mask in range(known):
                half[known + mask] = half[mask] | effect


@inlined
def _bit_of(neighbours: Array, node: int) -> int:
    for bit in range(MAX_NEIGHBOURS):
        if neighbours[bit] == node:
            return 1 << bit
    return 0

"""The memory of an ng-route (Baldacci, Mingozzi and Roberti 2012).

Each node has a few neighbours. A path remembers a visit for as long as it stays among nodes that have the
visited one as a neighbour, and may not return to a node that it remembers. Every route obeys this, so the
cheapest such path bounds the cheapest route. A mask has one bit for each neighbour of the current node.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit import inlined, int64, kernel
from tsptw.search.preprocess import Graph
from tsptw.search.ticks import NEVER

_HALF = 6
MOST_NEIGHBOURS = 2 * _HALF
FORBIDDEN = 1 << MOST_NEIGHBOURS
NOBODY = -1

_ADDED_PER_NODE = 1.5  # at a time, as each neighbour can double the labels at its node


class Relaxation(NamedTuple):
    """A graph's usable arcs, grouped by origin, with what each does to a mask."""

    release: np.ndarray
    deadline: np.ndarray
    neighbours: np.ndarray  # [node]: its neighbours, then NOBODY
    masks: np.ndarray  # [node]: how many masks it has
    first_arc: np.ndarray
    origin: np.ndarray
    target: np.ndarray
    time: np.ndarray
    transitions: np.ndarray  # [arc, low or high half of the mask, that half's value]


def nearest_neighbours(graph: Graph, count: int) -> np.ndarray:
    """Start from the nodes with the shortest round trip, among those that can come on either side."""
    round_trip = graph.distance + graph.distance.T
    np.fill_diagonal(round_trip, NEVER)
    nearest = np.argsort(round_trip, axis=1, kind="stable")[:, :MOST_NEIGHBOURS]
    lengths = np.take_along_axis(round_trip, nearest, 1)
    # A cycle that takes no time could be run for ever, so those are remembered from the start.
    wanted = ((np.arange(nearest.shape[1]) < count) | (lengths == 0)) & (lengths < NEVER)
    neighbours = np.full((len(round_trip), MOST_NEIGHBOURS), NOBODY)
    neighbours[:, : nearest.shape[1]] = np.where(wanted, nearest, NOBODY)
    return neighbours


def mirrored_neighbours(neighbours: np.ndarray) -> np.ndarray:
    """Each neighbour keeps its bit, so masks from the two directions can be compared."""
    return np.where(neighbours == NOBODY, NOBODY, len(neighbours) - 1 - neighbours)[::-1].copy()


def forbid_cycles(neighbours: np.ndarray, paths: list[np.ndarray], most_neighbours: int) -> None:
    """Add neighbours so that the paths' cycles are remembered, cheapest first."""
    known = [set(row[row != NOBODY].tolist()) for row in neighbours]
    cycles = [(rank, *cycle) for rank, path in enumerate(paths) for cycle in _cycles(path.tolist())]
    added = 0
    for _, node, inside in sorted(cycles, key=lambda cycle: (len(cycle[2]), cycle[0])):
        forgetful = [other for other in inside if node not in known[other]]
        if added < _ADDED_PER_NODE * len(known) and all(len(known[other]) < most_neighbours for other in forgetful):
            for other in forgetful:
                neighbours[other, len(known[other])] = node
                known[other].add(node)
            added += len(forgetful)


def _cycles(path: list[int]) -> list[tuple[int, set[int]]]:
    last_seen: dict[int, int] = {}
    cycles = []
    for position, node in enumerate(path):
        if node in last_seen:
            cycles.append((node, set(path[last_seen[node] + 1 : position])))
        last_seen[node] = position
    return cycles


def relax(graph: Graph, neighbours: np.ndarray) -> Relaxation:
    origin, target = (np.ascontiguousarray(ends) for ends in np.nonzero(graph.travel < NEVER))
    relaxation = Relaxation(
        graph.release,
        graph.deadline,
        neighbours.copy(),
        1 << (neighbours != NOBODY).sum(axis=1),
        np.searchsorted(origin, np.arange(len(neighbours) + 1)),
        origin,
        target,
        graph.travel[origin, target],
        np.empty((len(origin), 2, 1 << _HALF), np.uint16),
    )
    _fill_transitions(relaxation, graph.distance)
    return relaxation


@inlined
def cross(relaxation: Relaxation, arc: int, mask: int) -> int:
    """Return the mask after an arc; FORBIDDEN or more if the path may not take it."""
    transitions = relaxation.transitions
    return int64(transitions[arc, 0, mask & (1 << _HALF) - 1] | transitions[arc, 1, mask >> _HALF])


@kernel
def allows(relaxation: Relaxation, path: np.ndarray) -> bool:
    mask, clock = 0, relaxation.release[0]
    for position in range(1, len(path)):
        origin, node = path[position - 1], path[position]
        arc = relaxation.first_arc[origin]
        while arc < relaxation.first_arc[origin + 1] and relaxation.target[arc] != node:
            arc += 1
        if arc == relaxation.first_arc[origin + 1]:
            return False
        mask, clock = (
            cross(relaxation, arc, mask),
            max(clock + relaxation.time[arc], relaxation.release[node]),
        )
        if mask >= FORBIDDEN or clock > relaxation.deadline[node]:
            return False
    return True


@kernel
def _fill_transitions(relaxation: Relaxation, distance: np.ndarray) -> None:
    for arc in range(len(relaxation.origin)):
        origin, target = relaxation.origin[arc], relaxation.target[arc]
        halves = relaxation.transitions[arc]
        halves[0, 0], halves[1, 0] = _bit_of(relaxation.neighbours[target], origin), 0
        for bit in range(MOST_NEIGHBOURS):
            node = relaxation.neighbours[origin, bit]
            if node == NOBODY:
                break
            # A route returns to no node, nor does it visit one after a node that must follow it.
            repeats = node == target or distance[node, target] == NEVER
            effect = FORBIDDEN if repeats else _bit_of(relaxation.neighbours[target], node)
            half, known = halves[bit // _HALF], 1 << bit % _HALF
            for mask in range(known):
                half[known + mask] = half[mask] | effect


@inlined
def _bit_of(neighbours: np.ndarray, node: int) -> int:
    for bit in range(MOST_NEIGHBOURS):
        if neighbours[bit] == node:
            return 1 << bit
    return 0

"""Choosing each node's neighbours: the visits that an ng-route remembers there.

A neighbourhood starts with the nearest nodes, and grows so as to forbid the cycles that
keep the bound low. The neighbourhoods are an array [node, bit], filled up with NO_NODE.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array
from tsptw.search.bounded.ng_routes import MAX_NEIGHBOURS, NO_NODE
from tsptw.search.preprocess import Graph
from tsptw.search.ticks import NEVER

_COINCIDENT_NEIGHBOURS = 5  # the most to start with, if they are no time away
_ADDED_PER_NODE = 0.7  # at a time, as each neighbour can double the labels at its node
_LONGEST_CYCLE = 64  # that is worth forbidding


class _Cycle(NamedTuple):
    """The part of a path between two visits to one node."""

    node: int
    inside: set[int]  # the nodes in between
    path_number: int
    positions: slice  # in the path


def nearest_neighbours(graph: Graph, count: int) -> Array:
    """Of the nodes that can come on either side, choose the shortest round trips."""
    round_trip = graph.distance + graph.distance.T
    np.fill_diagonal(round_trip, NEVER)
    nearest = np.argsort(round_trip, axis=1, kind="stable")[:, :MAX_NEIGHBOURS]
    lengths = np.take_along_axis(round_trip, nearest, axis=1)

    ranks = np.arange(nearest.shape[1])
    rank_limits = np.where(lengths == 0, _COINCIDENT_NEIGHBOURS, count)
    is_chosen = (ranks < rank_limits) & (lengths < NEVER)
    neighbours = np.full((len(round_trip), MAX_NEIGHBOURS), NO_NODE)
    neighbours[:, : len(ranks)] = np.where(is_chosen, nearest, NO_NODE)
    return neighbours


def mirrored_neighbours(neighbours: Array) -> Array:
    """Return the neighbourhoods of the reverse graph, whose nodes count from the end.

    Each neighbour keeps its bit, so masks from the two directions can be compared.
    """
    end = len(neighbours) - 1
    renumbered = np.where(neighbours == NO_NODE, NO_NODE, end - neighbours)
    return renumbered[::-1].copy()


def zero_time_cycles(graph: Graph, neighbours: Array) -> Array:
    """Flag the pairs of nodes between which a path might go to and fro in no time."""
    coincide = (graph.distance == 0) & (graph.distance.T == 0)
    np.fill_diagonal(coincide, False)

    # [v, w]: whether a path can go from w to v in no time, and forget w there. The
    # start stands in for NO_NODE, as no path returns to it.
    forgets = coincide.copy()
    remembered = np.where(neighbours == NO_NODE, 0, neighbours)
    np.put_along_axis(forgets, remembered, False, axis=1)

    is_repeatable = forgets.any(axis=0)
    return coincide & is_repeatable & is_repeatable[:, None]


def forbid_cycles(neighbours: Array, paths: list[Array]) -> None:
    """Add neighbours in place, so that cycles of these paths become forbidden.

    A cycle is forbidden once its node is a neighbour of all nodes inside it. It comes
    first if its node is often repeated and few nodes need that as a new neighbour. One
    that overlaps a cycle just forbidden is skipped, as its path will change anyway.
    """
    known = [set(row) - {NO_NODE} for row in neighbours.tolist()]

    def nodes_that_forget(cycle: _Cycle) -> list[int]:
        return sorted(node for node in cycle.inside if cycle.node not in known[node])

    cycles = list(_cycles_of(paths))
    repeats = Counter(cycle.node for cycle in cycles)
    cycles.sort(key=lambda cycle: len(nodes_that_forget(cycle)) / repeats[cycle.node])

    longest_path = max(len(path) for path in paths)
    is_forbidden = np.zeros((len(paths), longest_path), np.bool_)
    room = _ADDED_PER_NODE * len(known)
    for cycle in cycles:
        growing = nodes_that_forget(cycle)
        if growing:
            if room < 0 or repeats[cycle.node] == 1:
                continue
            if any(len(known[node]) == MAX_NEIGHBOURS for node in growing):
                continue
            if is_forbidden[cycle.path_number, cycle.positions].any():
                continue

        for node in growing:
            neighbours[node, len(known[node])] = cycle.node
            known[node].add(cycle.node)
        room -= len(growing)
        is_forbidden[cycle.path_number, cycle.positions] = True


def _cycles_of(paths: list[Array]) -> Iterator[_Cycle]:
    for path_number, path in enumerate(paths):
        nodes = path.tolist()
        last_seen: dict[int, int] = {}
        for position, node in enumerate(nodes):
            previous = last_seen.get(node)
            if previous is not None and position - previous <= _LONGEST_CYCLE:
                inside = set(nodes[previous + 1 : position])
                yield _Cycle(node, inside, path_number, slice(previous, position))
            last_seen[node] = position

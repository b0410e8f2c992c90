"""The memory of an ng-route (Baldacci, Mingozzi and Roberti 2012).

Each node has a few neighbours. A path remembers a visit for as long as it stays among
nodes that have the visited one as a neighbour, and it may not return to a node that it
remembers. Every route obeys this, so the cheapest such path bounds the cheapest route.

The memory is a mask, with one bit for each neighbour of the current node. A table for
each arc gives the mask at its target for each mask at its origin. To keep the tables
small, the low and the high half of a mask are looked up apart.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import SpeedTables

_HALF_BITS = 6
_HALF_MASKS = 1 << _HALF_BITS
_LOW = 0
_HIGH = 1

MAX_NEIGHBOURS = 2 * _HALF_BITS
FORBIDDEN = 1 << MAX_NEIGHBOURS  # a bit above all masks: the path may not take the arc
NO_NODE = -1

_BYTES_PER_ARC = 340  # with its prices and its entry in the heap of the labelling


class Relaxation(NamedTuple):
    """A graph's usable arcs, grouped by origin, with what each does to a mask."""

    release: Array
    deadline: Array
    neighbours: Array  # [node]: its neighbours, then NO_NODE
    mask_counts: Array  # [node]: how many masks it has
    first_arc: Array  # [node]: where the arcs out of it begin
    origin: Array  # [arc]
    target: Array  # [arc]
    time: Array  # [arc]
    transitions: Array  # [arc, _LOW or _HIGH, that half of the mask]
    speeds: SpeedTables | None


def relax(graph: Graph, neighbours: Array, resources: Resources) -> Relaxation:
    origin, target = np.nonzero(graph.travel < NEVER)
    neighbour_counts = (neighbours != NO_NODE).sum(axis=1)
    relaxation = Relaxation(
        release=graph.release,
        deadline=graph.deadline,
        neighbours=neighbours.copy(),
        mask_counts=1 << neighbour_counts,
        first_arc=np.searchsorted(origin, np.arange(len(neighbours) + 1)),
        origin=np.ascontiguousarray(origin),
        target=np.ascontiguousarray(target),
        time=graph.travel[origin, target],
        transitions=np.empty((len(origin), 2, _HALF_MASKS), np.uint16),
        speeds=graph.speeds,
    )
    resources.hold(relaxation.transitions, _BYTES_PER_ARC * len(origin))
    _fill_transitions(relaxation, graph.distance)
    return relaxation


@inlined
def mask_after(relaxation: Relaxation, arc: int, mask: int) -> int:
    """Return the mask after an arc, or at least FORBIDDEN if it may not be taken."""
    of_low = relaxation.transitions[arc, _LOW, mask & (_HALF_MASKS - 1)]
    of_high = relaxation.transitions[arc, _HIGH, mask >> _HALF_BITS]
    return int64(of_low | of_high)


@kernel
def _fill_transitions(relaxation: Relaxation, distance: Array) -> None:
    for arc in range(len(relaxation.origin)):
        origin = relaxation.origin[arc]
        target = relaxation.target[arc]
        around_target = relaxation.neighbours[target]

        # A path that remembers nothing else has still just visited the origin.
        halves = relaxation.transitions[arc]
        halves[_LOW, 0] = _bit_of(around_target, origin)
        halves[_HIGH, 0] = 0

        for bit in range(MAX_NEIGHBOURS):
            remembered = relaxation.neighbours[origin, bit]
            if remembered == NO_NODE:
                break
            # No route returns to a node, or visits it after one that must follow it.
            if remembered == target or distance[remembered, target] == NEVER:
                effect = FORBIDDEN
            else:
                effect = _bit_of(around_target, remembered)

            # The masks with this as their highest bit follow from those without it.
            half = halves[bit // _HALF_BITS]
            flag = 1 << (bit % _HALF_BITS)
            for mask in range(flag):
                half[flag + mask] = half[mask] | effect


@inlined
def _bit_of(neighbours: Array, node: int) -> int:
    """Return the mask that remembers only this node, or 0 if it is no neighbour."""
    for bit in range(MAX_NEIGHBOURS):
        if neighbours[bit] == node:
            return 1 << bit
    return 0

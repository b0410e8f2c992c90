"""Separating the cuts that the mean of some relaxed paths crosses less than once, by maximum flows."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.bounded.cuts import HEAD, KEY, SOURCE, TAIL
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_VIOLATION_THRESHOLD = 0.9  # a cut that carries this much is not worth its multiplier
_MIN_FLOW = 0.01  # less flow than this counts as none
_PAIRS_PER_SLICE = 64
_PREDECESSORS_PAIRED = 2  # the customers before a node that it is paired with
_UNSEEN, _BARRED = -1, -2


class Flows(NamedTuple):
    """The arcs that carry flow, each with its reverse, grouped by origin."""

    first_arc: Array
    target: Array
    reverse: Array
    capacity: Array


class _FlowScratch(NamedTuple):
    residual: Array  # [arc]
    via: Array  # [node]: the arc by which the search came, _UNSEEN, or _BARRED if it is not between the pair
    queue: Array


def violated_cuts(
    distance: Array, flow: Array, resources: Resources
) -> Pausable[Array]:
    """Return the roles [cut, role, node], the most violated cut first."""
    nodes = len(flow)
    precedes = (distance == NEVER).T.copy()
    precedes[0, 1:] = precedes[:-1, -1] = True
    origin, target = np.nonzero((flow > _MIN_FLOW) | (flow.T > _MIN_FLOW))
    starts = np.searchsorted(origin, np.arange(nodes + 1))
    flows = Flows(
        starts, target.copy(), np.lexsort((origin, target)), flow[origin, target]
    )
    work = _FlowScratch(np.empty(len(origin)), *np.empty((2, nodes), np.int64))

    found: dict[bytes, tuple[float, Array]] = {}
    pairs = _pairs(precedes)
    for first in range(0, len(pairs), _PAIRS_PER_SLICE):
        part = pairs[first : first + _PAIRS_PER_SLICE]
        roles, carried = np.zeros((len(part), 4, nodes), np.bool_), np.empty(len(part))
        resources.spend(_minimum_cuts(flows, precedes, part, work, roles, carried))
        yield
        for number in np.flatnonzero(carried < _VIOLATION_THRESHOLD):
            found.setdefault(roles[number].tobytes(), (carried[number], roles[number]))
    ranked = sorted(found.values(), key=lambda cut: cut[0])
    return np.array([roles for _, roles in ranked], np.bool_).reshape(-1, 4, nodes)


def _pairs(precedes: Array) -> Array:
    """Each node with the start, with the end, and with the few before it that have the most before them."""
    nodes = len(precedes)
    customers = np.arange(1, nodes - 1)
    depth = np.where(precedes, precedes.sum(axis=0)[:, None], 0)
    nearest = np.argsort(-depth, axis=0, kind="stable")[:_PREDECESSORS_PAIRED, 1:-1]
    inner = np.column_stack([nearest.ravel(), np.tile(customers, len(nearest))])
    from_start = np.column_stack([np.zeros_like(customers), customers])
    to_end = np.column_stack([customers, np.full_like(customers, nodes - 1)])
    return np.concatenate([from_start, to_end, inner[depth[tuple(inner.T)] > 0]])


@kernel
def _minimum_cuts(
    flows: Flows,
    precedes: Array,
    pairs: Array,
    work: _FlowScratch,
    roles: Array,
    carried: Array,
) -> int:
    """For each pair, send flow until it is enough or meets a cut. Return the steps taken."""
    nodes, steps = len(precedes), 0
    for number in range(len(pairs)):
        first, last = pairs[number, 0], pairs[number, 1]
        # The search starts from a customer, so that the side it finds is the small one.
        backward = last != nodes - 1
        root, goal = (last, first) if backward else (first, last)
        for arc in range(len(work.residual)):
            work.residual[arc] = flows.capacity[flows.reverse[arc] if backward else arc]
        carried[number] = 0
        while carried[number] < _VIOLATION_THRESHOLD:
            for node in range(nodes):
                work.via[node] = (
                    _BARRED
                    if precedes[node, first] or precedes[last, node]
                    else _UNSEEN
                )
            steps += 2 * nodes
            reached = _search(flows, precedes, work, root, goal)
            if reached < 0:
                _assign_roles(precedes, first, last, backward, work.via, roles[number])
                break
            carried[number] += _augment(flows, work.residual, root, reached, work.via)
    return steps


@inlined
def _search(
    flows: Flows, precedes: Array, work: _FlowScratch, root: int, goal: int
) -> int:
    """Go breadth first along arcs with room, and return the node reached, or -1.

    On the way to the start or the end, any node on that side of the root will do: beyond it lie its own cuts.
    """
    work.queue[0], work.via[root], size, index = root, 0, 1, 0
    end = len(precedes) - 1
    while index < size:
        node = work.queue[index]
        index += 1
        for arc in range(flows.first_arc[node], flows.first_arc[node + 1]):
            other = flows.target[arc]
            if work.via[other] == _UNSEEN and work.residual[arc] > _MIN_FLOW:
                work.via[other], work.queue[size] = arc, other
                size += 1
                if (
                    other == goal
                    or (goal == 0 and precedes[other, root])
                    or (goal == end and precedes[root, other])
                ):
                    return other
    return -1


@inlined
def _augment(
    flows: Flows, residual: Array, root: int, reached: int, via: Array
) -> float:
    amount, node = 1.0, reached
    while node != root:
        amount, node = (
            min(amount, residual[via[node]]),
            flows.target[flows.reverse[via[node]]],
        )
    node = reached
    while node != root:
        residual[via[node]] -= amount
        residual[flows.reverse[via[node]]] += amount
        node = flows.target[flows.reverse[via[node]]]
    return amount


@kernel
def _assign_roles(
    precedes: Array, first: int, last: int, backward: bool, via: Array, roles: Array
) -> None:
    nodes = len(via)
    for node in range(nodes):
        if via[node] != _BARRED:
            roles[HEAD if (via[node] >= 0) == backward else TAIL, node] = True
    for node in range(nodes):
        is_source = roles[TAIL, node] and precedes[node, last]
        is_key = roles[HEAD, node] and precedes[first, node]
        for other in range(nodes if is_source or is_key else 0):
            if via[other] == _BARRED:
                is_source &= precedes[other, node] or precedes[last, other]
                is_key &= precedes[other, first] or precedes[node, other]
        roles[SOURCE, node], roles[KEY, node] = is_source, is_key

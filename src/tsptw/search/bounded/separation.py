"""Separating the cuts that a flow crosses less than once, by maximum flows.

The flow is the mean of some relaxed paths. For a pair of nodes of which the first has
to precede the last, every route carries one unit from the first to the last, through
nodes that can lie between them. So the flow serves as the capacity of a maximum flow
problem, which is solved by shortest augmenting paths. If less than a unit gets through,
the minimum cut is violated.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.bounded.cuts import HEAD, ROLES, SINK, SOURCE, TAIL
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_VIOLATED_BELOW = 0.9  # a cut that carries this much is not worth its multiplier
_MIN_FLOW = 0.01  # less flow than this counts as none
_PREDECESSORS_PAIRED = 2  # the customers before a node that it is paired with
_PAIRS_PER_SLICE = 64
_STEPS_PER_NODE = 2  # in each search for an augmenting path

# In place of the arc by which the search has reached a node.
_UNSEEN = -1
_BARRED = -2  # the node cannot lie between the pair

_NO_PATH = -1


class _FlowNetwork(NamedTuple):
    """The arcs that carry flow, each with its reverse, grouped by origin."""

    first_arc: Array  # [node]: where the arcs out of it begin
    target: Array  # [arc]
    reverse: Array  # [arc]
    capacity: Array  # [arc]


class _FlowScratch(NamedTuple):
    residual: Array  # [arc]: the capacity that is left
    via: Array  # [node]: the arc by which the search came, or _UNSEEN or _BARRED
    queue: Array


class _ViolatedCut(NamedTuple):
    carried: float  # the flow across it
    roles: Array  # [role, node]


def violated_cuts(
    distance: Array, flow: Array, resources: Resources
) -> Pausable[Array]:
    """Return the cuts as flags [cut, role, node], the most violated first."""
    nodes = len(flow)
    precedes = (distance == NEVER).T.copy()  # [v, w]: whether v has to come before w
    precedes[0, 1:] = True
    precedes[:-1, -1] = True

    network = _flow_network(flow)
    scratch = _FlowScratch(
        residual=np.empty(len(network.target)),
        via=np.empty(nodes, np.int64),
        queue=np.empty(nodes, np.int64),
    )

    found: dict[bytes, _ViolatedCut] = {}  # several pairs may give the same cut
    all_pairs = _pairs(precedes)
    for first in range(0, len(all_pairs), _PAIRS_PER_SLICE):
        pairs = all_pairs[first : first + _PAIRS_PER_SLICE]
        roles = np.zeros((len(pairs), ROLES, nodes), np.bool_)
        carried = np.empty(len(pairs))
        steps = _minimum_cuts(network, precedes, pairs, scratch, roles, carried)
        resources.spend(steps)
        yield
        for number in np.flatnonzero(carried < _VIOLATED_BELOW):
            cut = _ViolatedCut(carried[number], roles[number])
            found.setdefault(cut.roles.tobytes(), cut)

    ranked = sorted(found.values(), key=lambda cut: cut.carried)
    return np.array([cut.roles for cut in ranked], np.bool_).reshape(-1, ROLES, nodes)


def _flow_network(flow: Array) -> _FlowNetwork:
    origin, target = np.nonzero((flow > _MIN_FLOW) | (flow.T > _MIN_FLOW))
    return _FlowNetwork(
        first_arc=np.searchsorted(origin, np.arange(len(flow) + 1)),
        target=target.copy(),
        reverse=np.lexsort((origin, target)),  # sorted by target, they are the reverses
        capacity=flow[origin, target],
    )


def _pairs(precedes: Array) -> Array:
    """Pair each customer with the start, the end, and a few of its predecessors.

    Those are the ones with the most predecessors of their own, which are the closest.
    """
    nodes = len(precedes)
    customers = np.arange(1, nodes - 1)
    from_start = np.column_stack([np.zeros_like(customers), customers])
    to_end = np.column_stack([customers, np.full_like(customers, nodes - 1)])

    predecessor_counts = precedes.sum(axis=0)
    closeness = np.where(precedes, predecessor_counts[:, None], 0)
    closest_first = np.argsort(-closeness, axis=0, kind="stable")
    closest = closest_first[:_PREDECESSORS_PAIRED, 1:-1]
    firsts = closest.ravel()
    lasts = np.tile(customers, len(closest))
    are_customers_in_order = closeness[firsts, lasts] > 0
    of_customers = np.column_stack([firsts, lasts])[are_customers_in_order]

    return np.concatenate([from_start, to_end, of_customers])


@kernel
def _minimum_cuts(
    network: _FlowNetwork,
    precedes: Array,
    pairs: Array,
    scratch: _FlowScratch,
    roles: Array,
    carried: Array,
) -> int:
    """For each pair, send flow until it is enough or meets a cut. Return the steps.

    `carried` receives the amount for each pair, and `roles` its cut, if it has one.
    """
    nodes = len(precedes)
    steps = 0
    for number in range(len(pairs)):
        first = pairs[number, 0]
        last = pairs[number, 1]

        # The search starts from a customer, so that the side it finds is the small one.
        is_backward = last != nodes - 1
        root = last if is_backward else first
        goal = first if is_backward else last
        for arc in range(len(scratch.residual)):
            carrier = network.reverse[arc] if is_backward else arc
            scratch.residual[arc] = network.capacity[carrier]

        carried[number] = 0
        while carried[number] < _VIOLATED_BELOW:
            for node in range(nodes):
                is_outside = precedes[node, first] or precedes[last, node]
                scratch.via[node] = _BARRED if is_outside else _UNSEEN
            steps += _STEPS_PER_NODE * nodes

            reached = _find_augmenting_path(network, precedes, scratch, root, goal)
            if reached == _NO_PATH:
                _assign_roles(
                    precedes, first, last, is_backward, scratch.via, roles[number]
                )
                break
            carried[number] += _augment(
                network, scratch.residual, scratch.via, root, reached
            )
    return steps


@inlined
def _find_augmenting_path(
    network: _FlowNetwork, precedes: Array, scratch: _FlowScratch, root: int, goal: int
) -> int:
    """Go breadth first along arcs with room. Return the node reached, or _NO_PATH.

    On the way to the start or the end, any node on that side of the root will do. The
    cuts beyond it are found from its own pairs.
    """
    end = len(precedes) - 1
    scratch.queue[0] = root
    scratch.via[root] = 0  # any arc, to mark it as seen
    size = 1
    index = 0
    while index < size:
        node = scratch.queue[index]
        index += 1
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            other = network.target[arc]
            if scratch.via[other] == _UNSEEN and scratch.residual[arc] > _MIN_FLOW:
                scratch.via[other] = arc
                scratch.queue[size] = other
                size += 1
                if (
                    other == goal
                    or (goal == 0 and precedes[other, root])
                    or (goal == end and precedes[root, other])
                ):
                    return other
    return _NO_PATH


@inlined
def _augment(
    network: _FlowNetwork, residual: Array, via: Array, root: int, reached: int
) -> float:
    """Send as much as fits along the path that was found, and return how much."""
    amount = 1.0
    node = reached
    while node != root:
        arc = via[node]
        amount = min(amount, residual[arc])
        node = network.target[network.reverse[arc]]

    node = reached
    while node != root:
        arc = via[node]
        reverse = network.reverse[arc]
        residual[arc] -= amount
        residual[reverse] += amount
        node = network.target[reverse]
    return amount


@kernel
def _assign_roles(
    precedes: Array, first: int, last: int, is_backward: bool, via: Array, roles: Array
) -> None:
    """Fill in the cut around the nodes that the last search has reached."""
    nodes = len(via)
    root_side = HEAD if is_backward else TAIL
    other_side = TAIL if is_backward else HEAD
    for node in range(nodes):
        if via[node] != _BARRED:
            side = other_side if via[node] == _UNSEEN else root_side
            roles[side, node] = True

    # A node can stand for one of the pair if that lets no barred node in between.
    for node in range(nodes):
        is_source = roles[TAIL, node] and precedes[node, last]
        is_sink = roles[HEAD, node] and precedes[first, node]
        if is_source or is_sink:
            for other in range(nodes):
                if via[other] == _BARRED:
                    is_source &= precedes[other, node] or precedes[last, other]
                    is_sink &= precedes[other, first] or precedes[node, other]
        roles[SOURCE, node] = is_source
        roles[SINK, node] = is_sink

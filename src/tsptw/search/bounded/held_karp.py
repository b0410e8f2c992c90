"""The spanning-tree bound of Held and Karp (1971).

It is for long tours, on which the ng-route relaxation is slow. A route is a spanning
tree that leaves and enters each node once. The bound relaxes those degree constraints
with Lagrange multipliers, and raises them by subgradient ascent with momentum. The
windows count only through the arcs that they have removed.
"""

import math
from collections.abc import Iterator

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.bounded.multipliers import ROUNDING_PER_TERM
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Resources

# The rows of the multipliers, the degrees and the subgradient.
_LEAVE = 0
_ENTER = 1

_TRIALS = 120
# The step falls quadratically. Both are shares of the tree's mean arc.
_FIRST_STEP = 0.3
_LAST_STEP = 0.005
_MOMENTUM_SMOOTHING = 0.4  # the weight of the last subgradient
_MAX_EXCESS_DEGREE = 3  # a node with more arcs too many counts as one with so many
_STEPS_PER_TRIAL = 10_000


def held_karp_bound(
    graph: Graph, best: Incumbent, resources: Resources
) -> Iterator[None]:
    """Raise the incumbent's bound. It bounds the travel time, and so any objective."""
    nodes = len(graph.release)
    horizon = int(graph.deadline[-1])
    out_of = graph.travel.clip(max=horizon + 1).astype(np.float64)
    into = out_of.T.copy()

    degrees = np.ones((2, nodes))
    degrees[_LEAVE, -1] = 0
    degrees[_ENTER, 0] = 0
    multipliers = np.zeros((2, nodes))
    momentum = np.zeros((2, nodes))

    for trial in range(_TRIALS):
        subgradient = degrees.copy()
        length = _spanning_tree(
            out_of=out_of,
            into=into,
            multipliers=multipliers,
            subgradient=subgradient,
            cheapest=np.full(nodes, np.inf),
            barred=np.zeros(nodes),
            links=np.empty(nodes, np.int64),
        )
        length += (multipliers * degrees).sum()
        largest_total = horizon + nodes * np.abs(multipliers).max()
        rounding = nodes * ROUNDING_PER_TERM * largest_total
        best.raise_bound(math.ceil(length - rounding))

        clipped = subgradient.clip(min=-_MAX_EXCESS_DEGREE)
        momentum += _MOMENTUM_SMOOTHING * (clipped - momentum)
        remaining = 1 - trial / _TRIALS
        step = _LAST_STEP + _FIRST_STEP * remaining * remaining
        multipliers += step * best.bound / nodes * momentum
        resources.spend(_STEPS_PER_TRIAL + nodes**2 // 2)
        yield


@kernel
def _spanning_tree(
    out_of: Array,
    into: Array,
    multipliers: Array,
    subgradient: Array,
    cheapest: Array,
    barred: Array,
    links: Array,
) -> float:
    """Run Prim's algorithm with arcs in either direction, and return the tree's length.

    Args:
        out_of: the travel matrix.
        into: its transpose.
        multipliers: they are deducted from the arcs.
        subgradient: the degrees of the tree are deducted from it.
        cheapest: [node]: its cheapest arc to or from the tree. All inf at first.
        barred: [node]: inf once it is in the tree. All 0 at first.
        links: [node]: the other end of that cheapest arc.
    """
    nodes = len(links)
    leave = multipliers[_LEAVE]
    enter = multipliers[_ENTER]
    node = 0
    length = 0.0
    for _ in range(nodes - 1):
        cheapest[node] = np.inf
        barred[node] = np.inf

        # This loop has no branch, so that it is vectorised.
        arcs_out = out_of[node]
        arcs_in = into[node]
        leave_node = leave[node]
        enter_node = enter[node]
        for other in range(nodes):
            outward = arcs_out[other] - leave_node - enter[other]
            inward = arcs_in[other] - leave[other] - enter_node
            cost = barred[other] + min(outward, inward)
            links[other] = node if cost < cheapest[other] else links[other]
            cheapest[other] = cost if cost < cheapest[other] else cheapest[other]

        least = np.inf
        for other in range(nodes):
            if cheapest[other] < least:
                node = other
                least = cheapest[other]

        origin = links[node]
        target = node
        if out_of[origin, target] - leave[origin] - enter[target] > least:
            origin, target = target, origin
        subgradient[_LEAVE, origin] -= 1
        subgradient[_ENTER, target] -= 1
        length += least
    return length

"""The spanning-tree bound of Held and Karp (1971), for long tours on which the ng-route relaxation is slow.

A route is a spanning tree that leaves and enters each node once. The bound relaxes those degree constraints with
Lagrange multipliers. The windows count only through the arcs that they have removed.
"""

import math
from collections.abc import Iterator

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Resources

_TRIALS = 120
_FIRST_STEP, _LAST_STEP = 0.3, 0.005  # as shares of the tree's mean arc


def held_karp_bound(
    graph: Graph, best: Incumbent, resources: Resources
) -> Iterator[None]:
    nodes, horizon = len(graph.release), int(graph.deadline[-1])
    out_of = graph.travel.clip(max=horizon + 1).astype(np.float64)
    into = out_of.T.copy()
    prices, demand, momentum = (
        np.zeros((2, nodes)),
        np.ones((2, nodes)),
        np.zeros((2, nodes)),
    )
    demand[0, -1] = demand[1, 0] = 0
    for trial in range(_TRIALS):
        subgradient = demand.copy()
        scratch, links = np.empty((2, nodes)), np.empty(nodes, np.int64)
        length = _spanning_tree(out_of, into, prices, subgradient, scratch, links)
        length += (prices * demand).sum()
        rounding = nodes * 2.0**-48 * (horizon + nodes * np.abs(prices).max())
        best.raise_bound(math.ceil(length - rounding))
        momentum += 0.4 * (subgradient.clip(-3, 1) - momentum)
        step = _LAST_STEP + _FIRST_STEP * (1 - trial / _TRIALS) * (1 - trial / _TRIALS)
        prices += step * best.bound / nodes * momentum
        resources.spend(nodes**2 // 2 + 10_000)
        yield


@kernel
def _spanning_tree(
    out_of: Array,
    into: Array,
    prices: Array,
    gradient: Array,
    scratch: Array,
    links: Array,
) -> float:
    """Prim's algorithm, with arcs in either direction. Each that it takes is deducted from `gradient`."""
    leave, enter, cheapest, barred = prices[0], prices[1], scratch[0], scratch[1]
    cheapest[:], barred[:] = np.inf, 0
    node, length = 0, 0.0
    for _ in range(len(links) - 1):
        cheapest[node] = barred[node] = np.inf
        away, back, leaving, entering = (
            out_of[node],
            into[node],
            leave[node],
            enter[node],
        )
        for other in range(len(links)):
            cost = barred[other] + min(
                away[other] - leaving - enter[other],
                back[other] - leave[other] - entering,
            )
            links[other] = node if cost < cheapest[other] else links[other]
            cheapest[other] = cost if cost < cheapest[other] else cheapest[other]
        least = np.inf
        for other in range(len(links)):
            if cheapest[other] < least:
                node, least = other, cheapest[other]
        origin, target = links[node], node
        if out_of[origin, target] - leave[origin] - enter[target] > least:
            origin, target = target, origin
        gradient[0, origin] -= 1
        gradient[1, target] -= 1
        length += least
    return length

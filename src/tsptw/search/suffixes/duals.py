"""Cheap bounds on the part of a route that comes before a suffix.

Each arc takes at least the `leave` time of its origin plus the `enter` time of its
target. These come from reducing the rows and then the columns of the matrix, as for the
assignment problem. So each node outside a suffix adds its two times to any route.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import bitset
from tsptw.search.preprocess import Network
from tsptw.search.ticks import NEVER


class Duals(NamedTuple):
    leave: Array
    enter: Array
    by_release: Array  # the nodes before the end, by their release less `enter`
    earliest: Array  # [node], for the current set: see `bound_prefixes`


def new_duals(nodes: int) -> Duals:
    return Duals(*np.empty((len(Duals._fields), nodes), np.int64))


@kernel
def reduce_matrix(network: Network, duals: Duals) -> int:
    """Fill in the duals. Return their sum, or NEVER if it is past the horizon."""
    end = len(network.release) - 1
    horizon = network.deadline[end]

    duals.enter[:] = horizon + 1
    for origin in range(end):
        arcs = network.travel[origin]
        cheapest = horizon + 1
        for target in range(end + 1):
            cheapest = min(cheapest, arcs[target])
        duals.leave[origin] = cheapest
        for target in range(end + 1):
            duals.enter[target] = min(duals.enter[target], arcs[target] - cheapest)
    duals.enter[0] = 0
    duals.leave[end] = 0

    # An insertion sort.
    order = duals.by_release
    for node in range(end):
        begins = _job_release(network, duals, node)
        place = node
        while place and _job_release(network, duals, order[place - 1]) > begins:
            order[place] = order[place - 1]
            place -= 1
        order[place] = node

    total = 0
    for node in range(end + 1):
        total += duals.enter[node] + duals.leave[node]
        if total > horizon:
            return NEVER
    return total


@inlined
def bound_prefixes(network: Network, duals: Duals, members: Array) -> int:
    """Sum the duals of the nodes outside a set, and fill in `earliest` for each.

    That bounds the start at the node if all the others outside come before it. Each
    node is taken as a job on one machine, which lasts its `enter` plus its `leave`
    time. Such jobs are finished soonest in the order of their release.
    """
    end = len(network.release) - 1

    # From the last job to the first: when the jobs after each one can be over.
    busy = 0
    over = -NEVER
    for place in range(end - 1, -1, -1):
        node = duals.by_release[place]
        if not bitset.contains(members, node):
            duals.earliest[node] = over
            busy += duals.enter[node] + duals.leave[node]
            over = max(over, _job_release(network, duals, node) + busy)

    # And forward: when all of them can be over, if they begin with an earlier job.
    total = busy
    over = -NEVER
    for place in range(end):
        node = duals.by_release[place]
        if not bitset.contains(members, node):
            own = duals.enter[node] + duals.leave[node]
            others_over = max(duals.earliest[node], over - own)
            duals.earliest[node] = others_over + duals.enter[node]
            over = max(over, _job_release(network, duals, node) + busy)
            busy -= own
    return total


@inlined
def _job_release(network: Network, duals: Duals, node: int) -> int:
    """The release of the node's job, which begins `enter` before the service."""
    return network.release[node] - duals.enter[node]

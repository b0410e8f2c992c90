"""The table of suffixes, and how to look something up in it.

A suffix leads from some node through a set of customers to the end. Its label is that
first node, the latest start there that meets every deadline, and its travel time. The
table has, for each set, the labels that do not dominate each other. Layer k holds the
sets of k nodes, the end included. So the best completion of a partial route is among
the labels of one set: that of the nodes which the route has yet to visit.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import bitset
from tsptw.search.containers.table import hash_of
from tsptw.search.preprocess import Network
from tsptw.search.ticks import NEVER

LABEL = np.dtype([("latest", np.int64), ("cost", np.int64), ("node", np.int64)])
NO_SET = -1


class SuffixTable(NamedTuple):
    labels: Array  # those of one set lie together
    members: Array  # [set]: its nodes, as bits
    first_label: Array  # [set]: where its labels begin; the next entry is their end
    slots: Array  # a hash table of sets for each layer, side by side
    first_slot: Array  # [layer]: where its slots begin; the next entry is their end

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)


def new_table(nodes: int, capacity: int) -> SuffixTable:
    """Make room for so many labels. It takes memory only as it is filled."""
    return SuffixTable(
        labels=np.empty(capacity, LABEL),
        members=np.empty((capacity + 2, bitset.words_for(nodes)), np.int64),
        first_label=np.empty(capacity + 2, np.int32),
        slots=np.empty(3 * (capacity + nodes), np.int32),
        first_slot=np.zeros(nodes + 2, np.int64),
    )


@inlined
def find_slot(table: SuffixTable, layer: int, members: Array) -> int:
    """Return the slot of a set of `layer` nodes, or the empty one it would take."""
    first = table.first_slot[layer]
    mask = table.first_slot[layer + 1] - first - 1
    offset = hash_of(members) & mask
    while table.slots[first + offset] != NO_SET:
        if bitset.equal(members, table.members[table.slots[first + offset]]):
            break
        offset = (offset + 1) & mask
    return first + offset


@inlined
def fill_completions(
    table: SuffixTable,
    remaining: Array,
    count: int,
    arcs_out: Array,
    clock: int,
    costs: Array,
) -> int:
    """Find the least travel time from a stop to the end, through each next node.

    `remaining` is the set of the `count` nodes that are still to be visited, and
    `arcs_out` is the stop's row of the matrix. The results go into `costs`, with NEVER
    where no suffix can be reached in time. Return the best next node, or -1.
    """
    costs[:] = NEVER
    number = table.slots[find_slot(table, count, remaining)]
    if number == NO_SET:
        return -1

    best = -1
    first = table.first_label[number]
    past_last = table.first_label[number + 1]
    for label in table.labels[first:past_last]:
        node = label.node
        cost = arcs_out[node] + label.cost
        if clock + arcs_out[node] <= label.latest and cost < costs[node]:
            costs[node] = cost
            if best < 0 or (cost, node) < (costs[best], best):
                best = node
    return best


@kernel
def follow_best(
    table: SuffixTable, network: Network, costs: Array, remaining: Array, route: Array
) -> bool:
    """Fill in the table's best route, if it has any. The other arrays are scratch."""
    end = len(route) - 1
    remaining[:] = 0
    for node in range(1, end + 1):
        bitset.add(remaining, node)

    route[0] = 0
    clock = network.release[0]
    for position in range(1, end + 1):
        arcs_out = network.travel[route[position - 1]]
        count = end + 1 - position
        node = fill_completions(table, remaining, count, arcs_out, clock, costs)
        if node < 0:
            return False
        route[position] = node
        clock = max(clock + arcs_out[node], network.release[node])
        bitset.toggle(remaining, node)
    return True

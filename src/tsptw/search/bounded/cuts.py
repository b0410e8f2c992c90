"""Cuts: sets of arcs of which every route takes at least one.

If node a comes before node b, the route between them avoids all nodes that precede a or
follow b. Split the other nodes into a tail that holds a and a head that holds b: the
route has to cross from tail to head. With the start as a, these are subtour cuts. In
general, they are the precedence cuts of Balas, Fischetti and Pulleyblank (1995).

In the Lagrangian relaxation a path earns a reward for each crossing, and one crossing
is required.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import bitset
from tsptw.search.containers.intrinsics import trailing_zeros

# The roles that a node can have in a cut.
TAIL = 0
HEAD = 1
SOURCE = 2  # a node of the tail that could stand for a
SINK = 3  # a node of the head that could stand for b
ROLES = 4


class Cuts(NamedTuple):
    roles: Array  # [role, node]: the cuts in which the node has that role, as a bitset
    rewards: Array  # [cut]


def packed(roles: Array) -> Array:
    """Turn the flags [cut, role, node] into bitsets of cuts, as `Cuts` has them."""
    count, _, nodes = roles.shape
    words = count // 64 + 1
    flags = np.zeros((ROLES, nodes, 64 * words), np.bool_)
    flags[..., :count] = roles.transpose(1, 2, 0)
    return np.packbits(flags, axis=2, bitorder="little").view(np.int64)


def reversed_cuts(cuts: Cuts) -> Cuts:
    """Return the cuts for a route that is built from its end."""
    return cuts._replace(roles=cuts.roles[[HEAD, TAIL, SINK, SOURCE]])


@kernel
def deduct_rewards(cuts: Cuts, origins: Array, targets: Array, prices: Array) -> None:
    """Deduct from each arc's price the rewards of the cuts that it crosses."""
    for arc in range(len(prices)):
        for word in range(cuts.roles.shape[2]):
            leaves_tail = cuts.roles[TAIL, origins[arc], word]
            enters_head = cuts.roles[HEAD, targets[arc], word]
            prices[arc] -= _rewards_of(cuts, word, leaves_tail & enters_head)


@kernel
def deduct_crossings(roles: Array, path: Array, counts: Array) -> None:
    """Deduct from each cut's count how often the path crosses it."""
    for position in range(1, len(path)):
        for word in range(roles.shape[2]):
            leaves_tail = roles[TAIL, path[position - 1], word]
            enters_head = roles[HEAD, path[position], word]
            crossed = leaves_tail & enters_head
            while crossed:
                counts[64 * word + trailing_zeros(crossed)] -= 1
                crossed = bitset.without_lowest_bit(crossed)


@inlined
def required_from(cuts: Cuts, visited: Array, here: int, undecided: Array) -> float:
    """Sum the rewards of the cuts that a route has yet to cross.

    The route goes on from `here` to the nodes that are not visited. It has to cross a
    cut if a source is still to come, or if a sink is and `here` lies in the tail. The
    cuts with only a sink to come, for which it matters where the route stands, are left
    in `undecided`.
    """
    if len(cuts.rewards) == 0:
        return 0.0
    nodes = cuts.roles.shape[1]
    total = 0.0
    for word in range(cuts.roles.shape[2]):
        with_source = 0
        with_sink = 0
        for node_word in range(len(visited)):
            to_come = ~visited[node_word]
            if nodes < 64 * (node_word + 1):  # the last bits stand for no nodes
                to_come &= ~(-1 << (nodes & 63))
            while to_come:
                node = 64 * node_word + trailing_zeros(to_come)
                to_come = bitset.without_lowest_bit(to_come)
                with_source |= cuts.roles[SOURCE, node, word]
                with_sink |= cuts.roles[SINK, node, word]

        undecided[word] = with_sink & ~with_source
        from_here = undecided[word] & cuts.roles[TAIL, here, word]
        total += _rewards_of(cuts, word, with_source | from_here)
    return total


@inlined
def required_change(cuts: Cuts, undecided: Array, here: int, there: int) -> float:
    """Return how much `required_from` grows if the route goes on from `there`."""
    if len(cuts.rewards) == 0:
        return 0.0
    total = 0.0
    for word in range(cuts.roles.shape[2]):
        before = undecided[word] & cuts.roles[TAIL, here, word]
        after = undecided[word] & cuts.roles[TAIL, there, word]
        gained = _rewards_of(cuts, word, after & ~before)
        lost = _rewards_of(cuts, word, before & ~after)
        total += gained - lost
    return total


@inlined
def _rewards_of(cuts: Cuts, word: int, members: int) -> float:
    """Sum the rewards of the cuts in one word of a bitset."""
    total = 0.0
    while members:
        total += cuts.rewards[64 * word + trailing_zeros(members)]
        members = bitset.without_lowest_bit(members)
    return total

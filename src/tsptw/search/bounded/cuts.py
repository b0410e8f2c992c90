"""Cuts: sets of arcs of which every route takes at least one.

If node a comes before node b, the route between them avoids all nodes that precede a or follow b. Split the other nodes
into a tail that holds a and a head that holds b: the route has to cross from tail to head. With the start as a, these
are subtour cuts; in general, they are the precedence cuts of Balas, Fischetti and Pulleyblank (1995). In the Lagrangian
relaxation a path earns a reward for each crossing, and one crossing is required.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers.intrinsics import trailing_zeros

TAIL, HEAD, SOURCE, KEY = range(4)


class Cuts(NamedTuple):
    """A source is a node of the tail that could stand for a, and a key is one of the head that could for b."""

    roles: Array  # [role, node]: the set of cuts in which the node has that role
    rewards: Array


def packed(roles: Array) -> Array:
    """Turn the flags [cut, role, node] into sets of cuts."""
    flags = np.zeros((*roles.shape[1:], 64 * (len(roles) // 64 + 1)), np.bool_)
    flags[..., : len(roles)] = roles.transpose(1, 2, 0)
    return np.packbits(flags, axis=2, bitorder="little").view(np.int64)


def reversed_cuts(cuts: Cuts) -> Cuts:
    """Return the cuts for a route that is built from its end."""
    return cuts._replace(roles=cuts.roles[[HEAD, TAIL, KEY, SOURCE]])


@kernel
def deduct_rewards(cuts: Cuts, origins: Array, targets: Array, prices: Array) -> None:
    for arc in range(len(prices)):
        for word in range(cuts.roles.shape[2]):
            crossed = (
                cuts.roles[TAIL, origins[arc], word]
                & cuts.roles[HEAD, targets[arc], word]
            )
            prices[arc] -= _sum_of(cuts, word, crossed)


@kernel
def deduct_crossings(roles: Array, path: Array, counts: Array) -> None:
    for position in range(1, len(path)):
        for word in range(roles.shape[2]):
            crossed = (
                roles[TAIL, path[position - 1], word]
                & roles[HEAD, path[position], word]
            )
            while crossed:
                counts[64 * word + trailing_zeros(crossed)] -= 1
                crossed &= crossed - 1


@inlined
def required_from(cuts: Cuts, visited: Array, here: int, undecided: Array) -> float:
    """The rewards of the cuts that a route has yet to cross, if it goes on from `here` to the nodes not visited.

    It has to cross if a source is still to come, or if a key is and `here` lies in the tail. The cuts of that
    second kind, for which it matters where the route stands, are left in `undecided`.
    """
    total, nodes = 0.0, cuts.roles.shape[1]
    for word in range(cuts.roles.shape[2] if len(cuts.rewards) else 0):
        with_source = with_key = 0
        for block in range(len(visited)):
            left = ~visited[block]
            if nodes < 64 * (block + 1):
                left &= (1 << (nodes & 63)) - 1
            while left:
                node = 64 * block + trailing_zeros(left)
                with_source |= cuts.roles[SOURCE, node, word]
                with_key |= cuts.roles[KEY, node, word]
                left &= left - 1
        undecided[word] = with_key & ~with_source
        total += _sum_of(
            cuts, word, with_source | undecided[word] & cuts.roles[TAIL, here, word]
        )
    return total


@inlined
def required_change(cuts: Cuts, undecided: Array, here: int, there: int) -> float:
    """How much `required_from` grows if the route goes on from `there` instead."""
    total = 0.0
    for word in range(cuts.roles.shape[2] if len(cuts.rewards) else 0):
        before, after = cuts.roles[TAIL, here, word], cuts.roles[TAIL, there, word]
        gained, lost = (
            undecided[word] & after & ~before,
            undecided[word] & before & ~after,
        )
        total += _sum_of(cuts, word, gained) - _sum_of(cuts, word, lost)
    return total


@inlined
def _sum_of(cuts: Cuts, word: int, members: int) -> float:
    total = 0.0
    while members:
        total += cuts.rewards[64 * word + trailing_zeros(members)]
        members &= members - 1
    return total

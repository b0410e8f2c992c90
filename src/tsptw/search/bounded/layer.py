"""One layer of the beam: all the suffixes of one length that the bound lets through."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import inlined, kernel
from tsptw.search.bounded.cuts import Cuts, owed_from, owed_more
from tsptw.search.bounded.ng_routes import NOBODY
from tsptw.search.bounded.prefixes import Prefixes, least_cost
from tsptw.search.containers import bitset, table
from tsptw.search.preprocess.network import Network, extensions

# The columns of a state after its set, counted from the end.
LATEST = -1  # the latest departure that meets every deadline
COST = -2  # the travel time or the least duration, or 0 for the makespan
NEXT = -3  # the next state with the same key, or -1
RETURN = -4  # for the duration only: the earliest. A departure at t is back at max(t + COST, RETURN).

_BLOCKS = 16  # of labels to look through for a bound


class Guide(NamedTuple):
    """A bound on whatever is put before a suffix: `least_cost`, plus the multipliers that it has to collect."""

    prefixes: Prefixes
    neighbours: np.ndarray
    penalties: np.ndarray
    cuts: Cuts
    travel_weight: int
    counts_waiting: bool
    margin: float  # the most that rounding can have added to a bound
    haste: float  # how much a later departure counts in the rank


class Layer(NamedTuple):
    states: np.ndarray
    owed: np.ndarray  # the penalties of the nodes outside the suffix
    rank: np.ndarray  # lower is more promising; inf once dominated

    def take(self, numbers: np.ndarray) -> "Layer":
        return Layer(*(array.take(numbers, axis=0) for array in self))


@kernel
def expand(
    network: Network,
    guide: Guide,
    target: int,
    parents: Layer,
    first: int,
    last: int,
    children: Layer,
    size: int,
    slots: np.ndarray,
    worst_rank: float,
    scratch: np.ndarray,
) -> tuple[int, int, int]:
    """Extend the parents first..last while there is room. Return the next parent, the children and the tries."""
    visited, nodes, departures = scratch[0, : network.successors.shape[1]], scratch[1], scratch[2]
    in_doubt, tries = scratch[3], 0
    for parent in range(first, last):
        if size + len(nodes) > len(children.rank):
            return parent, size, tries
        state = parents.states[parent]
        head = table.load_visited(state, visited)
        hashed = table.hash_of(visited)
        count = extensions(network, visited, head, state[LATEST], nodes, departures)
        owed = parents.owed[parent] + (owed_from(guide.cuts, visited, head, in_doubt) if count else 0.0)
        tries += count
        for child in range(count):
            node, latest = nodes[child], departures[child]
            cost = state[COST] + guide.travel_weight * network.travel[node, head]
            back = 0
            if guide.counts_waiting:  # waiting that even the latest departure cannot avoid is as good as travel
                back = max(state[RETURN], network.release[node] + cost)
                cost = max(cost, back - latest)
            known = cost + owed + owed_more(guide.cuts, in_doubt, head, node)
            # A suffix whose bound is over the target is in no better route.
            limit = min(guide.travel_weight * target + guide.margin, worst_rank + guide.haste * latest) - known
            if least_cost(guide.prefixes, node, latest, 0, limit, 0) == np.inf:  # saves working out the mask
                continue
            prefix = least_cost(guide.prefixes, node, latest, _blocked(guide.neighbours[node], visited), limit, _BLOCKS)
            if prefix == np.inf:
                continue
            slot, rival = table.find(slots, children.states, visited, hashed, node)
            new = children.states[size]
            new[table.LINK], new[LATEST], new[COST], new[NEXT] = table.link(parent, node), latest, cost, rival
            if guide.counts_waiting:
                new[RETURN] = back
            if _survives(children, new, RETURN if guide.counts_waiting else COST):
                bitset.copy(visited, new[table.SET :], len(visited))
                children.owed[size] = parents.owed[parent] - guide.penalties[node]
                children.rank[size] = known + prefix - guide.haste * latest
                table.assign(slots, slot, hashed, size)
                size += 1
    return last, size, tries


@kernel
def index_states(layer: Layer, words: int, first: int, last: int, slots: np.ndarray) -> None:
    for number in range(first, last):
        layer.states[number, NEXT] = table.insert(slots, layer.states, words, number)


@inlined
def _blocked(neighbours: np.ndarray, visited: np.ndarray) -> int:
    mask = 0
    for bit in range(len(neighbours)):
        if neighbours[bit] == NOBODY:
            break
        mask |= bitset.contains(visited, neighbours[bit]) << bit
    return mask


@inlined
def _survives(layer: Layer, new: np.ndarray, also: int) -> bool:
    """Of two suffixes with one key, one that leaves no earlier and is no higher in the rest serves every prefix."""
    previous, rival = new, new[NEXT]
    while rival >= 0:
        other = layer.states[rival]
        if other[LATEST] >= new[LATEST] and other[COST] <= new[COST] and other[also] <= new[also]:
            return False
        if other[LATEST] <= new[LATEST] and other[COST] >= new[COST] and other[also] >= new[also]:
            layer.rank[rival], previous[NEXT] = np.inf, other[NEXT]
        else:
            previous = other
        rival = other[NEXT]
    return True

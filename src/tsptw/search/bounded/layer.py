"""One layer of the beam: all the suffixes of one length that the bound lets through."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.bounded.cuts import Cuts, required_change, required_from
from tsptw.search.bounded.ng_routes import NO_NODE
from tsptw.search.bounded.prefixes import Prefixes, min_cost
from tsptw.search.containers import bitset, table
from tsptw.search.preprocess.network import Network, extensions

# The columns of a state after its set, counted from the end.
LATEST = -1  # the latest departure that meets every deadline
COST = -2  # the travel time or the least duration, or 0 for the makespan
NEXT = -3  # the next state with the same key, or -1
RETURN = -4  # for the duration only: the earliest. A departure at t is back at max(t + COST, RETURN).

_BLOCKS = 16  # of labels to look through for a bound


class CompletionBound(NamedTuple):
    """A bound on whatever is put before a suffix: `min_cost`, plus the multipliers that it has to collect."""

    prefixes: Prefixes
    neighbours: Array
    penalties: Array
    cuts: Cuts
    travel_weight: int
    counts_waiting: bool
    margin: float  # the most that rounding can have added to a bound
    slack_weight: float  # how much a later departure counts in the rank


class Layer(NamedTuple):
    states: Array
    required: Array  # the penalties of the nodes outside the suffix
    rank: Array  # lower is more promising; inf once dominated

    def take(self, numbers: Array) -> "Layer":
        return Layer(*(array.take(numbers, axis=0) for array in self))


@kernel
def expand(
    network: Network,
    completion: CompletionBound,
    target: int,
    parents: Layer,
    first: int,
    last: int,
    children: Layer,
    size: int,
    slots: Array,
    worst_rank: float,
    scratch: Array,
) -> tuple[int, int, int]:
    """Extend the parents first..last while there is room. Return the next parent, the children and the tries."""
    visited, nodes, departures = (
        scratch[0, : network.successors.shape[1]],
        scratch[1],
        scratch[2],
    )
    undecided, tries = scratch[3], 0
    for parent in range(first, last):
        if size + len(nodes) > len(children.rank):
            return parent, size, tries
        state = parents.states[parent]
        head = table.load_visited(state, visited)
        hashed = table.hash_of(visited)
        count = extensions(network, visited, head, state[LATEST], nodes, departures)
        of_cuts = (
            required_from(completion.cuts, visited, head, undecided) if count else 0.0
        )
        required = parents.required[parent] + of_cuts
        tries += count
        for child in range(count):
            node, latest = nodes[child], departures[child]
            cost = state[COST] + completion.travel_weight * network.travel[node, head]
            back = 0
            if completion.counts_waiting:  # waiting that even the latest departure cannot avoid is as good as travel
                back = max(state[RETURN], network.release[node] + cost)
                cost = max(cost, back - latest)
            known = (
                cost
                + required
                + required_change(completion.cuts, undecided, head, node)
            )
            # A suffix whose bound is over the target is in no better route.
            by_target = completion.travel_weight * target + completion.margin
            limit = (
                min(by_target, worst_rank + completion.slack_weight * latest) - known
            )
            if (
                min_cost(completion.prefixes, node, latest, 0, limit, 0) == np.inf
            ):  # saves working out the mask
                continue
            blocked = _blocked(completion.neighbours[node], visited)
            prefix = min_cost(
                completion.prefixes, node, latest, blocked, limit, _BLOCKS
            )
            if prefix == np.inf:
                continue
            slot, existing = table.find(slots, children.states, visited, hashed, node)
            new = children.states[size]
            new[table.LINK], new[LATEST], new[COST], new[NEXT] = (
                table.link(parent, node),
                latest,
                cost,
                existing,
            )
            if completion.counts_waiting:
                new[RETURN] = back
            if _survives(children, new, RETURN if completion.counts_waiting else COST):
                bitset.copy(visited, new[table.SET :], len(visited))
                children.required[size] = (
                    parents.required[parent] - completion.penalties[node]
                )
                children.rank[size] = known + prefix - completion.slack_weight * latest
                table.assign(slots, slot, hashed, size)
                size += 1
    return last, size, tries


@kernel
def index_states(layer: Layer, words: int, first: int, last: int, slots: Array) -> None:
    for number in range(first, last):
        layer.states[number, NEXT] = table.insert(slots, layer.states, words, number)


@inlined
def required_outside(
    completion: CompletionBound | None, visited: Array, undecided: Array
) -> float:
    """The multipliers that a prefix has to collect, as if it led to the end node.

    It is the part of `prefix_bound` that all suffixes of one set share.
    """
    if completion is None:
        return 0.0
    end = len(completion.penalties) - 1
    total = required_from(completion.cuts, visited, end, undecided)
    for node in range(end):
        if not bitset.contains(visited, node):
            total += completion.penalties[node]
    return total


@inlined
def prefix_bound(
    completion: CompletionBound | None,
    visited: Array,
    node: int,
    latest: int,
    required: float,
    undecided: Array,
    limit: int,
) -> int:
    """Bound the travel time to a node, through all others that are not `visited`.

    The bound is 0 without a relaxation, and `limit` if it would be higher.
    """
    if completion is None:
        return 0
    end = len(completion.penalties) - 1
    known = required + required_change(completion.cuts, undecided, end, node)
    known -= completion.margin
    blocked = _blocked(completion.neighbours[node], visited)
    path = min_cost(completion.prefixes, node, latest, blocked, limit - known, _BLOCKS)
    return limit if path == np.inf else int(np.floor(known + path))


@inlined
def _blocked(neighbours: Array, visited: Array) -> int:
    mask = 0
    for bit in range(len(neighbours)):
        if neighbours[bit] == NO_NODE:
            break
        mask |= bitset.contains(visited, neighbours[bit]) << bit
    return mask


@inlined
def _survives(layer: Layer, new: Array, also: int) -> bool:
    """Of two suffixes with one key, one that leaves no earlier and is no higher in the rest serves every prefix."""
    previous, existing = new, new[NEXT]
    while existing >= 0:
        other = layer.states[existing]
        if (
            other[LATEST] >= new[LATEST]
            and other[COST] <= new[COST]
            and other[also] <= new[also]
        ):
            return False
        if (
            other[LATEST] <= new[LATEST]
            and other[COST] >= new[COST]
            and other[also] >= new[also]
        ):
            layer.rank[existing], previous[NEXT] = np.inf, other[NEXT]
        else:
            previous = other
        existing = other[NEXT]
    return True

"""One layer of the beam: all the suffixes of one length that the bound lets through.

A state is a suffix, and its key is its set of nodes and its first node. A hash table
leads from each key to a linked list of the states that have it, none of which dominates
another.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.bounded.completion_bound import (
    BLOCKS,
    CompletionBound,
    visited_neighbours,
)
from tsptw.search.bounded.cuts import required_change, required_from
from tsptw.search.bounded.prefixes import min_cost
from tsptw.search.containers import bitset, table
from tsptw.search.preprocess.network import Network, extensions

# The columns of a state after its set, counted from the end.
LATEST = -1  # the latest departure that meets every deadline
COST = -2  # the travel time or the least duration, or 0 for the makespan
_NEXT = -3  # the next state with the same key, or -1
# Only for the duration: the earliest return. A departure at t is back at
# max(t + COST, RETURN).
RETURN = -4

# A state's rank is its bound, less this much for each tick of its latest departure. So
# between equal bounds, the beam prefers the state with more time in hand.
SLACK_WEIGHT = 0.01

# The rows of the scratch array.
_VISITED = 0
_NODES = 1
_DEPARTURES = 2
_UNDECIDED_CUTS = 3
SCRATCH_ROWS = 4


class Layer(NamedTuple):
    states: Array  # [state, column]
    required: Array  # [state]: the penalties of the nodes outside the suffix
    rank: Array  # [state]: lower is more promising; inf once it is dominated

    def take(self, numbers: Array) -> "Layer":
        return Layer(
            states=self.states.take(numbers, axis=0),
            required=self.required.take(numbers),
            rank=self.rank.take(numbers),
        )


def state_columns(words: int, counts_waiting: bool) -> int:
    """Return the length of a state whose set has so many words."""
    first_after_set = RETURN if counts_waiting else _NEXT
    return table.SET + words + abs(first_after_set)


@kernel
def expand(
    network: Network,
    completion: CompletionBound,
    target: int,
    worst_rank: float,
    parents: Layer,
    first: int,
    stop: int,
    children: Layer,
    size: int,
    slots: Array,
    scratch: Array,
) -> tuple[int, int, int]:
    """Put nodes in front of the parents from `first` up to `stop`, while there is room.

    `children` has `size` states so far, and `slots` is their hash table. A child is
    dropped if it is dominated, if its bound is above `target`, or if its rank is above
    `worst_rank`. Return the next parent, the new size, and the extensions tried.
    """
    visited = scratch[_VISITED, : network.successors.shape[1]]
    nodes = scratch[_NODES]
    departures = scratch[_DEPARTURES]
    undecided = scratch[_UNDECIDED_CUTS]
    max_bound = completion.travel_weight * target + completion.margin
    return_column = RETURN if completion.counts_waiting else COST

    tries = 0
    for parent in range(first, stop):
        if size + len(nodes) > len(children.rank):
            return parent, size, tries

        state = parents.states[parent]
        head = table.load_visited(state, visited)
        count = extensions(network, visited, head, state[LATEST], nodes, departures)
        if count == 0:
            continue
        tries += count
        hashed = table.hash_of(visited)
        of_cuts = required_from(completion.cuts, visited, head, undecided)
        required = parents.required[parent] + of_cuts

        for index in range(count):
            node = nodes[index]
            latest = departures[index]
            cost = state[COST] + completion.travel_weight * network.travel[node, head]
            first_return = 0
            if completion.counts_waiting:
                # Waiting that even the latest departure cannot avoid counts as travel.
                first_return = max(state[RETURN], network.release[node] + cost)
                cost = max(cost, first_return - latest)

            # The bound is the known part, plus the cheapest prefix.
            cuts_change = required_change(completion.cuts, undecided, head, node)
            known = cost + required + cuts_change
            slack_bonus = SLACK_WEIGHT * latest
            limit = min(max_bound, worst_rank + slack_bonus) - known

            # A first look without the mask often saves working that out.
            prefixes = completion.prefixes
            if min_cost(prefixes, node, latest, 0, limit, 0) == np.inf:
                continue
            blocked = visited_neighbours(completion.neighbours[node], visited)
            prefix = min_cost(prefixes, node, latest, blocked, limit, BLOCKS)
            if prefix == np.inf:
                continue

            slot, same_key = table.find(slots, children.states, visited, hashed, node)
            child = children.states[size]
            child[table.LINK] = table.link(parent, node)
            child[LATEST] = latest
            child[COST] = cost
            child[_NEXT] = same_key
            if completion.counts_waiting:
                child[RETURN] = first_return

            if _survives_dominance(children, child, return_column):
                bitset.copy(visited, child[table.SET :], len(visited))
                penalty = completion.penalties[node]
                children.required[size] = parents.required[parent] - penalty
                children.rank[size] = known + prefix - slack_bonus
                table.assign(slots, slot, hashed, size)
                size += 1
    return stop, size, tries


@kernel
def index_states(layer: Layer, words: int, first: int, stop: int, slots: Array) -> None:
    """Enter the states from `first` up to `stop` into a new hash table."""
    for number in range(first, stop):
        layer.states[number, _NEXT] = table.insert(slots, layer.states, words, number)


@inlined
def _survives_dominance(layer: Layer, new: Array, return_column: int) -> bool:
    """Return whether no state dominates a new one, and unlink those that it dominates.

    Of two suffixes with one key, one that may leave no earlier, costs no more and
    returns no later serves every prefix at least as well. Where states have no RETURN,
    `return_column` is COST, which only repeats a test.
    """
    previous = new
    number = new[_NEXT]
    while number >= 0:
        other = layer.states[number]
        if (
            other[LATEST] >= new[LATEST]
            and other[COST] <= new[COST]
            and other[return_column] <= new[return_column]
        ):
            return False

        if (
            new[LATEST] >= other[LATEST]
            and new[COST] <= other[COST]
            and new[return_column] <= other[return_column]
        ):
            layer.rank[number] = np.inf
            previous[_NEXT] = other[_NEXT]
        else:
            previous = other
        number = other[_NEXT]
    return True

"""A lower bound on the cost of whatever completes a suffix into a route.

The prefix goes from the start to the suffix's first node, through all nodes outside the
suffix. It is one of the relaxed paths to that node, so it costs at least the cheapest
label there that is in time and remembers no node of the suffix. That cost is net of the
multipliers, so those that the prefix is sure to collect are added back.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64
from tsptw.model import Objective
from tsptw.search.bounded.cuts import (
    ROLES,
    Cuts,
    packed,
    required_change,
    required_from,
)
from tsptw.search.bounded.labels import LABEL
from tsptw.search.bounded.multipliers import Multipliers, travel_weight_of
from tsptw.search.bounded.ng_routes import NO_NODE
from tsptw.search.bounded.prefixes import Prefixes, index_labels, min_cost
from tsptw.search.containers import bitset
from tsptw.search.preprocess import Graph, cheapest_arcs_out
from tsptw.search.resources import Pausable, Resources

BLOCKS = 16  # of labels to look through for a bound


class CompletionBound(NamedTuple):
    prefixes: Prefixes
    neighbours: Array  # those that the masks of the prefixes refer to
    penalties: Array
    cuts: Cuts  # as seen from a route that is built from its end
    travel_weight: int
    counts_waiting: bool  # for the duration
    margin: float  # the most that rounding can have added to a bound


def new_completion_bound(
    prefixes: Prefixes,
    neighbours: Array,
    multipliers: Multipliers,
    margin: float,
    objective: Objective,
) -> CompletionBound:
    return CompletionBound(
        prefixes=prefixes,
        neighbours=neighbours,
        penalties=multipliers.penalties,
        cuts=multipliers.cuts,
        travel_weight=travel_weight_of(objective),
        counts_waiting=objective == "duration",
        margin=margin,
    )


def cheapest_arc_bound(
    graph: Graph, objective: Objective, resources: Resources
) -> Pausable[CompletionBound]:
    """Return a bound without a relaxation: each node to come costs its cheapest arc."""
    nodes = len(graph.release)
    cheapest_arcs = cheapest_arcs_out(graph.travel, graph.deadline[-1])
    penalties = cheapest_arcs.astype(np.float64) * travel_weight_of(objective)
    no_cuts = Cuts(packed(np.zeros((0, ROLES, nodes), np.bool_)), rewards=np.zeros(0))
    multipliers = Multipliers(penalties, no_cuts)

    # Each node gets one label, at time 0. It takes off that node's penalty, as the
    # suffix has paid for the arc out of its first node.
    labels = np.zeros((nodes, 1), LABEL)
    labels["cost"] = -penalties[:, None]
    prefixes = yield from index_labels(list(labels), resources)

    return new_completion_bound(
        prefixes=prefixes,
        neighbours=np.full((nodes, 1), NO_NODE),
        multipliers=multipliers,
        margin=multipliers.margin(int(graph.deadline[-1])),
        objective=objective,
    )


@inlined
def required_outside(
    completion: CompletionBound | None, visited: Array, undecided: Array
) -> float:
    """Sum the multipliers that a prefix has to collect, as if it led to the end node.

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

    `required` and `undecided` come from `required_outside`. The bound is 0 without a
    relaxation, and `limit` if it would be higher.
    """
    if completion is None:
        return 0
    end = len(completion.penalties) - 1
    known = required + required_change(completion.cuts, undecided, end, node)
    known -= completion.margin

    blocked = visited_neighbours(completion.neighbours[node], visited)
    path = min_cost(completion.prefixes, node, latest, blocked, limit - known, BLOCKS)
    return limit if path == np.inf else int(np.floor(known + path))


@inlined
def visited_neighbours(neighbours: Array, visited: Array) -> int:
    """Return the mask of a node's neighbours that are in the suffix."""
    mask = 0
    for bit in range(len(neighbours)):
        if neighbours[bit] == NO_NODE:
            break
        # An `if` here could not be predicted.
        mask |= int64(bitset.contains(visited, neighbours[bit])) << bit
    return mask

"""Fills a table of suffixes, layer by layer from the end of the route.

All suffixes with one set and one first node are extensions of the labels of one smaller
set. So they are compared with each other as they are made, without a hash table. They
wait as candidates until their layer is complete, and only then are grouped by set.

Each candidate has a lower bound on the travel time of any route that ends with it. It
is dropped if that is above the ceiling, the greatest travel time of interest. It is
also dropped if the layer has too many candidates and others have smaller bounds.

`table.py` defines suffixes, labels and layers. A "step" is a deterministic unit of
running time, of a few nanoseconds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.bounded.completion_bound import (
    CompletionBound,
    prefix_bound,
    required_outside,
)
from tsptw.search.containers import bitset
from tsptw.search.containers.intrinsics import trailing_zeros
from tsptw.search.preprocess import Network
from tsptw.search.preprocess.network import earliest_start
from tsptw.search.resources import STEPS_PER_WORK, Resources
from tsptw.search.suffixes.duals import Duals, bound_prefixes, new_duals, reduce_matrix
from tsptw.search.suffixes.table import (
    NO_SET,
    SuffixTable,
    find_slot,
    new_table,
)
from tsptw.search.ticks import NEVER

# What to do with a layer that is too wide.
GIVE_UP = 0
KEEP_BEST = 1  # a beam search, which still looks for good routes
LOWER_CEILING = 2  # so that the table stays complete up to its ceiling

_BUCKETS = 256  # of the histogram by which a layer is cut
_STEPS_PER_SLICE = 5_000_000
# The steps that each part counts for. They are fitted to running times.
_STEPS_PER_SET = 24
_STEPS_PER_FIRST_NODE = 10
_STEPS_PER_EXTENSION = 2
_STEPS_PER_LABEL = 12

_CANDIDATE = np.dtype(
    [
        ("latest", np.int64),
        ("cost", np.int64),
        ("bound", np.int64),
        ("node", np.int32),
        ("set", np.int32),  # the set that it extends; `_find_sets` puts in its own
    ]
)
PROGRESS = np.dtype(
    [
        # The request, which the caller fills in before `begin`.
        ("ceiling", np.int64),  # no route that takes longer is of interest
        ("capacity", np.int64),  # the most labels
        ("planned_steps", np.int64),  # the layers are cut so as to take about so many
        ("layers_ahead", np.int64),  # a layer leaves room for so many of its size
        ("stop_at", np.int64),  # for the caller: its limit of steps
        ("if_too_wide", np.int64),
        # The outcome: every route that takes less than this is in the table.
        ("complete_below", np.int64),
        ("steps", np.int64),
        # The layer that is being extended.
        ("layer", np.int64),
        ("steps_before", np.int64),  # `steps` when this layer was begun
        ("labels", np.int64),  # in this layer
        ("next_set", np.int64),  # the next one to extend
        ("sets", np.int64),  # so far, in all layers
        ("candidates", np.int64),
        ("room", np.int64),  # how many of them can be kept
        ("admitted_below", np.int64),  # the bound that a candidate must stay under
    ]
)


class Builder(NamedTuple):
    """A table that is being filled, with all the arrays that the kernels need."""

    progress: Array  # one PROGRESS record
    table: SuffixTable
    duals: Duals
    candidates: Array
    counts: Array  # scratch, like the rest
    undecided_cuts: Array
    costs: Array
    members: Array

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.candidates.nbytes


def new_builder(nodes: int, capacity: int, width: int) -> Builder:
    """Make room for `capacity` labels in all, and for `width` of them in one layer."""
    return Builder(
        progress=np.zeros(1, PROGRESS),
        table=new_table(nodes, capacity),
        duals=new_duals(nodes),
        # A layer is cut when it has twice its width, and one more extension may add as
        # many again as the width.
        candidates=np.empty(3 * width + 1, _CANDIDATE),
        counts=np.empty(_BUCKETS, np.int64),
        undecided_cuts=np.empty(nodes, np.int64),
        costs=np.empty(nodes, np.int64),
        members=np.empty(bitset.words_for(nodes), np.int64),
    )


def build(
    network: Network,
    completion: CompletionBound | None,
    builder: Builder,
    resources: Resources,
) -> Iterator[None]:
    """Fill the table as `builder.progress` requests. Yield after each kernel call."""
    progress = builder.progress[0]
    begin(network, builder)
    counted = 0
    is_finished = False
    while not is_finished:
        steps_left = resources.work_limit * STEPS_PER_WORK - resources.steps
        steps = min(_STEPS_PER_SLICE, steps_left + 1)
        is_finished = advance(network, completion, builder, steps)
        resources.spend(progress["steps"] - counted)
        counted = int(progress["steps"])
        yield


@kernel
def begin(network: Network, builder: Builder) -> None:
    """Start a table with the suffix that is only the end node.

    The caller has filled in the request in `builder.progress`.
    """
    progress = builder.progress[0]
    table = builder.table
    end = len(network.release) - 1

    progress.complete_below = min(progress.ceiling + 1, NEVER)
    progress.steps = len(network.travel) ** 2
    progress.steps_before = progress.steps
    progress.labels = 0
    progress.layer = 0
    progress.sets = 1  # the empty one
    table.members[0, :] = 0
    table.first_label[:2] = 0
    table.first_slot[:] = 0

    root = builder.candidates[0]
    root.latest = network.deadline[end]
    root.cost = 0
    root.node = end
    root.set = 0
    is_in_time = reduce_matrix(network, builder.duals) < NEVER
    progress.candidates = 1 if is_in_time else 0
    progress.next_set = progress.sets
    progress.room = 1


@kernel
def advance(
    network: Network, completion: CompletionBound | None, builder: Builder, steps: int
) -> bool:
    """Go on for about so many steps. Return whether the table is finished."""
    progress = builder.progress[0]
    last_layer = len(network.release) - 1  # it has all nodes but the start
    until = progress.steps + steps
    while progress.layer < last_layer:
        if progress.steps > until:
            return False
        if progress.next_set < progress.sets:
            progress.next_set += 1
            _extend(network, completion, builder, progress.next_set - 1)
        else:
            if progress.candidates > progress.room:
                _cut(builder)
            _store_layer(builder, last_layer)
    return True


@inlined
def _extend(
    network: Network, completion: CompletionBound | None, builder: Builder, number: int
) -> None:
    """Extend the suffixes of set `number` by each node that can come before them."""
    progress = builder.progress[0]
    table = builder.table
    duals = builder.duals
    members = table.members[number]
    labels = table.labels[table.first_label[number] : table.first_label[number + 1]]

    outside = bound_prefixes(network, duals, members)
    required = required_outside(completion, members, builder.undecided_cuts)
    progress.steps += _STEPS_PER_SET + len(network.release)

    for word in range(len(members)):
        nodes = 0
        for label in labels:
            nodes |= network.arcs_into[label.node, word]
        nodes &= ~members[word]
        if word == 0:
            nodes &= ~1  # the start, node 0, is never part of a suffix
        while nodes:
            node = 64 * word + trailing_zeros(nodes)
            nodes = bitset.without_lowest_bit(nodes)
            progress.steps += _STEPS_PER_FIRST_NODE
            earliest = max(earliest_start(network, members, node), duals.earliest[node])
            if earliest > network.deadline[node]:
                continue

            first = progress.candidates
            # A lower bound on the travel time from the start to this node.
            before = outside - duals.leave[node]
            _add_undominated(network, builder, labels, node, earliest, before)
            last = progress.candidates
            # Of the new candidates, keep those whose bound is low enough.
            progress.candidates = first
            for index in range(first, last):
                candidate = builder.candidates[index]
                candidate.node = node
                candidate.set = number
                stronger = prefix_bound(
                    completion,
                    members,
                    node,
                    candidate.latest,
                    required,
                    builder.undecided_cuts,
                    progress.admitted_below - candidate.cost,
                )
                candidate.bound = candidate.cost + max(before, stronger)
                if candidate.bound < progress.admitted_below:
                    builder.candidates[progress.candidates] = candidate
                    progress.candidates += 1

            most = (
                progress.room if progress.if_too_wide == GIVE_UP else 2 * progress.room
            )
            if progress.candidates > most:
                _cut(builder)


@inlined
def _add_undominated(
    network: Network,
    builder: Builder,
    labels: Array,
    node: int,
    earliest: int,
    before: int,
) -> None:
    """Add the times and costs of the labels with a node in front, as candidates.

    A suffix dominates another if its latest start is no earlier and it costs no more.
    `earliest` bounds the start at the node from below, and `before` the travel time up
    to it.
    """
    progress = builder.progress[0]
    front = builder.candidates[progress.candidates :]
    arcs = network.travel[node]
    deadline = network.deadline[node]
    cost_limit = progress.admitted_below - before
    size = 0
    for label in labels:
        arc = arcs[np.uint32(label.node)]
        latest = min(label.latest - arc, deadline)
        cost = label.cost + arc
        if latest < earliest or cost >= cost_limit:
            continue

        is_dominated = False
        for index in range(size):
            is_dominated |= (front[index].latest >= latest) & (
                front[index].cost <= cost
            )
        if is_dominated:
            continue

        # Drop those that the new one dominates. Each is copied, to avoid a branch.
        kept = 0
        for index in range(size):
            other_latest = front[index].latest
            other_cost = front[index].cost
            front[kept].latest = other_latest
            front[kept].cost = other_cost
            kept += (other_latest > latest) | (other_cost < cost)
        front[kept].latest = latest
        front[kept].cost = cost
        size = kept + 1
    progress.candidates += size
    progress.steps += _STEPS_PER_EXTENSION * len(labels) + _STEPS_PER_LABEL * size


@kernel
def _cut(builder: Builder) -> None:
    """Drop candidates until the layer has room for the rest, or else give up.

    Those with the lowest bounds stay. They are chosen by a histogram and not by
    sorting, so the choice is approximate.
    """
    progress = builder.progress[0]
    if progress.if_too_wide == GIVE_UP:
        progress.complete_below = 0
        progress.admitted_below = 0
        progress.candidates = 0
        progress.next_set = progress.sets
        return

    candidates = builder.candidates[: progress.candidates]
    lowest = NEVER
    highest = 0
    for candidate in candidates:
        lowest = min(lowest, candidate.bound)
        highest = max(highest, candidate.bound)
    shift = 0
    while (highest - lowest) >> shift >= _BUCKETS:
        shift += 1

    counts = builder.counts
    counts[:] = 0
    for candidate in candidates:
        counts[(candidate.bound - lowest) >> shift] += 1
    room = progress.room
    for bucket in range(_BUCKETS):  # from here on, how many each bucket may keep
        counts[bucket] = min(counts[bucket], room)
        room -= counts[bucket]

    kept = 0
    lowest_dropped = progress.admitted_below
    for candidate in candidates:
        bucket = (candidate.bound - lowest) >> shift
        if counts[bucket]:
            counts[bucket] -= 1
            candidates[kept] = candidate
            kept += 1
        else:
            lowest_dropped = min(lowest_dropped, candidate.bound)

    progress.steps += 4 * len(candidates) + _BUCKETS // 2
    progress.candidates = kept
    progress.admitted_below = lowest_dropped
    progress.complete_below = min(progress.complete_below, lowest_dropped)
    if progress.if_too_wide == LOWER_CEILING:
        progress.ceiling = progress.complete_below - 1


@kernel
def _store_layer(builder: Builder, last_layer: int) -> None:
    """Turn the candidates into the table's next layer, and prepare to extend it."""
    progress = builder.progress[0]
    table = builder.table
    candidates = builder.candidates[: progress.candidates]
    progress.layer += 1

    first_set = progress.sets
    stored = int64(table.first_label[first_set])
    _find_sets(builder, candidates)

    # A counting sort. Each set's entry in `first_label` moves on as the set is filled,
    # and so ends where the next set begins.
    starts = table.first_label[1:]
    for number in range(first_set, progress.sets):
        count = starts[number]
        starts[number] = stored
        stored += count
    for candidate in candidates:
        label = table.labels[starts[candidate.set]]
        label.latest = candidate.latest
        label.cost = candidate.cost
        label.node = candidate.node
        starts[candidate.set] += 1

    progress.steps += _STEPS_PER_LABEL * len(candidates)
    progress.room = _room_in_next_layer(builder, stored, last_layer - progress.layer)
    progress.admitted_below = min(progress.ceiling + 1, NEVER)
    progress.steps_before = progress.steps
    progress.labels = len(candidates)
    progress.candidates = 0


@inlined
def _room_in_next_layer(builder: Builder, stored: int, layers_left: int) -> int:
    """Share out the labels and the steps that are left, at the last layer's rate."""
    progress = builder.progress[0]
    steps_of_layer = progress.steps - progress.steps_before
    steps_per_label = 1 + steps_of_layer // max(1, progress.labels)
    affordable = (progress.planned_steps - progress.steps) // steps_per_label

    layers = max(1, min(progress.layers_ahead, layers_left))
    free = progress.capacity - stored
    room = max(1, min(affordable, free) // layers)
    return min(room, free, len(builder.candidates) // 3)


@inlined
def _find_sets(builder: Builder, candidates: Array) -> None:
    """Give each candidate the number of its own set, and count each set's labels."""
    progress = builder.progress[0]
    table = builder.table

    groups = 1  # of candidates with one set and one first node, which lie together
    for index in range(1, len(candidates)):
        previous = candidates[index - 1]
        candidate = candidates[index]
        groups += (candidate.node != previous.node) | (candidate.set != previous.set)
    # The layer's hash table: a power of two, and less than two thirds full.
    size = 1
    while 2 * size <= 3 * groups:
        size *= 2
    slots = table.slots
    first_slot = table.first_slot[progress.layer]
    table.first_slot[progress.layer + 1] = first_slot + size
    slots[first_slot : first_slot + size] = NO_SET

    parent = node = number = -1
    for candidate in candidates:
        if candidate.set != parent or candidate.node != node:
            parent = int64(candidate.set)
            node = int64(candidate.node)
            # It is written where a new set belongs, and stays there if it is new.
            members = table.members[progress.sets]
            bitset.copy(table.members[parent], members, len(members))
            bitset.add(members, node)
            slot = find_slot(table, progress.layer, members)
            if slots[slot] == NO_SET:
                slots[slot] = progress.sets
                progress.sets += 1
                table.first_label[progress.sets] = 0
            number = int64(slots[slot])
        candidate.set = number
        table.first_label[number + 1] += 1

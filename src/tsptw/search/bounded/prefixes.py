"""An index of labels, which bounds the part of a route that comes before a node.

The question is: what is the cheapest label at a node that is there by a given time, and
remembers none of some given neighbours? So each node's labels are sorted by cost, and
the answer is the first that fits. A table by time skips those that are plainly late.

A label's time and mask share one 32-bit tag, so that a block of labels is tested in a
few vector instructions. For that, times are counted from the node's first label and
rounded down to coarser units, which can only lower a bound.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int32, int64, kernel
from tsptw.search.bounded.ng_routes import MAX_NEIGHBOURS
from tsptw.search.resources import Pausable, Resources

_BUCKET_BITS = 9  # each node's times are divided into 2**9 buckets
_TIME_BITS = 31 - MAX_NEIGHBOURS  # in a tag
_FULL_MASK = (1 << MAX_NEIGHBOURS) - 1
_BLOCK = 32  # the labels that are tested at once

_LABELS_PER_SLICE = 1024
_STEPS_PER_LABEL = 25  # to sort and index it
_STEPS_PER_NODE = 3_000


class Prefixes(NamedTuple):
    """The labels of all nodes, node by node, and at each node the cheapest first."""

    costs: Array  # [label]
    tags: Array  # [label]: its coarse time in the high bits, and its mask in the low
    first: Array  # [node]: where its labels begin
    earliest: Array  # [node]: the time of its first label
    shift: Array  # [node]: the base-2 logarithm of a bucket's length
    # [node, bucket]: its cheapest label that is no later than the bucket's end.
    cheapest_by: Array


def index_labels(by_node: list[Array], resources: Resources) -> Pausable[Prefixes]:
    """Build the index. Each node's labels come in order of time."""
    nodes = len(by_node)
    sizes = [len(labels) for labels in by_node]
    count = sum(sizes)
    resources.spend(_STEPS_PER_LABEL * count + _STEPS_PER_NODE * nodes)

    # A block may reach past the last label.
    prefixes = Prefixes(
        costs=np.empty(count + _BLOCK),
        tags=np.zeros(count + _BLOCK, np.int32),
        first=np.cumsum([0, *sizes]),
        earliest=np.zeros(nodes, np.int64),
        shift=np.zeros(nodes, np.int64),
        cheapest_by=np.empty((nodes, 1 << _BUCKET_BITS), np.int32),
    )
    resources.hold(prefixes.costs, sum(array.nbytes for array in prefixes))
    prefixes.costs[count:] = np.inf

    for node, labels in enumerate(by_node):
        cheapest_first = np.argsort(labels["cost"], kind="stable")
        _index_node(prefixes, node, labels, cheapest_first)
        if len(labels) > _LABELS_PER_SLICE:
            yield
    return prefixes


@inlined
def min_cost(
    prefixes: Prefixes, node: int, latest: int, blocked: int, limit: float, blocks: int
) -> float:
    """Bound the cost of a label at a node by `latest` that remembers no `blocked` node.

    Return inf if that is above `limit`. After so many `blocks` of labels that do not
    fit, it settles for the cost of the next label, which is no higher.
    """
    elapsed = latest - prefixes.earliest[node]
    if elapsed < 0:
        return np.inf
    shift = prefixes.shift[node]
    end_of_buckets = (1 << (shift + _BUCKET_BITS)) - 1
    elapsed = min(elapsed, end_of_buckets)
    last_tag = int32(_tag(elapsed, shift, _FULL_MASK))
    mask = int32(blocked)

    number = int64(prefixes.cheapest_by[node, elapsed >> shift])
    stop = prefixes.first[node + 1]
    while number < stop and prefixes.costs[number] <= limit:
        # `&` and `|` stand for `and` and `or`, as branches could not be predicted.
        tags = prefixes.tags[number:]
        fits = (tags[0] <= last_tag) & ((tags[0] & mask) == 0)
        if fits | (blocks == 0):
            return prefixes.costs[number]

        # Go to the first label of the block that fits. All is kept in 32 bits.
        first_fit = _BLOCK
        for index in range(_BLOCK):
            is_in_time = tags[index] <= last_tag
            is_allowed = int32(tags[index] & mask) == int32(0)
            position = index if is_in_time & is_allowed else _BLOCK
            first_fit = min(int32(first_fit), int32(position))
        number += first_fit
        blocks -= 1
    return np.inf


@inlined
def _tag(elapsed: int, shift: int, mask: int) -> int:
    dropped_bits = max(0, shift + _BUCKET_BITS - _TIME_BITS)
    coarse_time = elapsed >> dropped_bits
    return (coarse_time << MAX_NEIGHBOURS) | mask


@kernel
def _index_node(
    prefixes: Prefixes, node: int, labels: Array, cheapest_first: Array
) -> None:
    first = prefixes.first[node]
    cheapest_by = prefixes.cheapest_by[node]
    cheapest_by[:] = first + len(labels)
    if len(labels) == 0:
        return

    earliest = labels[0].time
    time_range = labels[-1].time - earliest
    shift = 0
    while time_range >> shift >= len(cheapest_by):
        shift += 1
    prefixes.earliest[node] = earliest
    prefixes.shift[node] = shift

    # The cheapest come last, so that they are what each bucket is left with.
    for rank in range(len(labels) - 1, -1, -1):
        label = labels[cheapest_first[rank]]
        elapsed = label.time - earliest
        prefixes.costs[first + rank] = label.cost
        prefixes.tags[first + rank] = _tag(elapsed, shift, int64(label.mask))
        cheapest_by[elapsed >> shift] = first + rank
    for bucket in range(1, len(cheapest_by)):
        cheapest_by[bucket] = min(cheapest_by[bucket], cheapest_by[bucket - 1])

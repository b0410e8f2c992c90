"""Lower bounds on the part of a route that comes before a node, and what they rule out."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int32, int64, kernel
from tsptw.search.bounded.labels import LabelStore, Prices, extend_label
from tsptw.search.bounded.ng_routes import FORBIDDEN, MAX_NEIGHBOURS, Relaxation
from tsptw.search.resources import Pausable, Resources

_BUCKET_BITS = 9
_MOMENT_BITS = 31 - MAX_NEIGHBOURS
_BLOCK = 32  # labels that are tested at once
_BLOCKS = 3  # to look through when pruning


class Prefixes(NamedTuple):
    """Each node's labels, cheapest first, with an index by time.

    Times are counted from the node's first label and rounded down to coarser units, which can only lower a bound.
    """

    costs: Array
    tags: Array  # a label's coarse time in the high bits, and its mask in the low bits
    first: Array  # [node]: where its labels begin
    opening: Array  # [node]: the time of its first label
    shift: Array  # [node]: the base-2 logarithm of a bucket's length
    entry: (
        Array  # [node, bucket]: its first label that is no later than the bucket's end
    )


def index_labels(by_node: list[Array], resources: Resources) -> Pausable[Prefixes]:
    nodes, count = len(by_node), sum(map(len, by_node))
    by_label = np.empty(count + _BLOCK), np.zeros(count + _BLOCK, np.int32)
    buckets = (
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.empty((nodes, 1 << _BUCKET_BITS), np.int32),
    )
    prefixes = Prefixes(*by_label, np.cumsum([0, *map(len, by_node)]), *buckets)
    resources.hold(prefixes.costs, sum(array.nbytes for array in prefixes))
    prefixes.costs[count:] = np.inf
    for node, labels in enumerate(by_node):
        _fill_index(prefixes, node, labels, np.argsort(labels["cost"], kind="stable"))
        if len(labels) > 1024:
            yield
    return prefixes


def listed(labels: LabelStore) -> list[Array]:
    return [labels.at[node, :count] for node, count in enumerate(labels.sizes)]


@inlined
def min_cost(
    prefixes: Prefixes, node: int, latest: int, blocked: int, limit: float, blocks: int
) -> float:
    """The cheapest label at a node by `latest` that remembers nothing in `blocked`; inf if over `limit`.

    After so many `blocks` of labels that do not fit it settles for the next one's cost, which is no higher.
    """
    elapsed, shift = latest - prefixes.opening[node], prefixes.shift[node]
    if elapsed < 0:
        return np.inf
    elapsed = min(elapsed, (1 << shift + _BUCKET_BITS) - 1)
    last_tag, mask = int32(_tag(elapsed, shift, FORBIDDEN - 1)), int32(blocked)
    number, end = (
        int64(prefixes.entry[node, elapsed >> shift]),
        prefixes.first[node + 1],
    )
    while number < end and prefixes.costs[number] <= limit:
        tags, position = prefixes.tags[number:], _BLOCK
        if (tags[0] <= last_tag) & (tags[0] & mask == 0) | (blocks == 0):
            return prefixes.costs[number]
        for index in range(_BLOCK):
            fits = (tags[index] <= last_tag) & (int32(tags[index] & mask) == int32(0))
            position = min(int32(position), int32(index if fits else _BLOCK))
        number += position
        blocks -= 1
    return np.inf


@inlined
def _tag(elapsed: int, shift: int, mask: int) -> int:
    return (
        elapsed >> max(0, shift + _BUCKET_BITS - _MOMENT_BITS) << MAX_NEIGHBOURS | mask
    )


@kernel
def mark_useful(
    relaxation: Relaxation,
    prices: Prices,
    penalties: Array,
    node: int,
    labels: Array,
    opposite: Prefixes,
    horizon: int,
    limit: float,
    useful_labels: Array,
    useful_arcs: Array,
) -> int:
    """Mark a node's labels and arcs that lie on a whole path within the limit; no better route needs others.

    `opposite` holds the labels of the mirrored graph, which are the rest of such a path. Return the steps taken.
    """
    end, steps = len(relaxation.release) - 1, 8 * len(labels)
    for number in range(len(labels)):
        label = labels[number]
        # Both halves have collected the penalty of the node where they meet.
        spare = limit - penalties[node] - label.cost
        useful_labels[number] = label.cost < np.inf and (
            min_cost(
                opposite,
                end - node,
                horizon - label.time,
                int64(label.mask),
                spare,
                _BLOCKS,
            )
            < np.inf
        )
        if not useful_labels[number]:
            continue
        for arc in range(relaxation.first_arc[node], relaxation.first_arc[node + 1]):
            if not useful_arcs[arc]:
                steps += 2
                target = relaxation.target[arc]
                time, cost, mask = extend_label(relaxation, prices, label, arc)
                spare = limit - penalties[target] - cost
                useful_arcs[arc] = (
                    mask < FORBIDDEN
                    and min_cost(
                        opposite, end - target, horizon - time, mask, spare, _BLOCKS
                    )
                    < np.inf
                )
    return steps


@kernel
def _fill_index(prefixes: Prefixes, node: int, labels: Array, order: Array) -> None:
    """The labels come in order of time, and `order` sorts them by cost."""
    first, entry = prefixes.first[node], prefixes.entry[node]
    entry[:] = first + len(labels)
    if not len(labels):
        return
    opening, shift = labels[0].time, 0
    while (labels[-1].time - opening) >> shift >> _BUCKET_BITS:
        shift += 1
    prefixes.opening[node], prefixes.shift[node] = opening, shift
    for index in range(len(order) - 1, -1, -1):
        label = labels[order[index]]
        prefixes.costs[first + index] = label.cost
        prefixes.tags[first + index] = _tag(
            label.time - opening, shift, int64(label.mask)
        )
        entry[(label.time - opening) >> shift] = first + index
    for bucket in range(1, len(entry)):
        entry[bucket] = min(entry[bucket], entry[bucket - 1])

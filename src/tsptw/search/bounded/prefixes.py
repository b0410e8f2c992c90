"""Lower bounds on the part of a route that comes before a node, and what they rule out."""

from typing import NamedTuple

import numpy as np

from tsptw.jit import inlined, int64, kernel
from tsptw.search.bounded.labels import LABEL, Labels, Prices, send
from tsptw.search.bounded.neighbours import FORBIDDEN, Relaxation

_BUCKET_BITS = 9


class Prefixes(NamedTuple):
    """Each node's labels, cheapest first, with an index by time."""

    labels: np.ndarray
    first: np.ndarray  # [node]: where its labels begin
    opening: np.ndarray  # [node]: the time of its first bucket
    shift: np.ndarray  # [node]: the base-2 logarithm of a bucket's length
    entry: np.ndarray  # [node, bucket]: its first label that is no later than the bucket's end


def index_labels(by_node: list[np.ndarray]) -> Prefixes:
    nodes = len(by_node)
    prefixes = Prefixes(
        np.concatenate(
            [labels.view(np.int64).reshape(-1, 3)[np.argsort(labels["cost"], kind="stable")] for labels in by_node]
        ).view(LABEL)[:, 0],
        np.cumsum([0, *map(len, by_node)]),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.empty((nodes, 1 << _BUCKET_BITS), np.int32),
    )
    _fill_index(prefixes)
    return prefixes


def listed(labels: Labels) -> list[np.ndarray]:
    return [labels.at[node, :count] for node, count in enumerate(labels.sizes)]


@inlined
def least_cost(prefixes: Prefixes, node: int, latest: int, blocked: int, limit: float) -> float:
    """The cheapest label at a node by `latest` that remembers nothing in `blocked`; inf if over `limit`."""
    bucket = (latest - prefixes.opening[node]) >> prefixes.shift[node]
    if bucket >= 0:
        labels = prefixes.labels[prefixes.entry[node, min(bucket, (1 << _BUCKET_BITS) - 1)] : prefixes.first[node + 1]]
        for number in range(len(labels)):
            label = labels[number]
            if label.cost > limit:
                break
            if (label.mask & blocked == 0) & (label.time <= latest):
                return label.cost
    return np.inf


@kernel
def mark_useful(
    relaxation: Relaxation,
    prices: Prices,
    node: int,
    labels: np.ndarray,
    opposite: Prefixes,
    horizon: int,
    limit: float,
    useful_labels: np.ndarray,
    useful_arcs: np.ndarray,
) -> None:
    """Mark a node's labels and arcs that lie on a whole path within the limit; no better route needs others.

    `opposite` holds the labels of the mirrored graph, which are the rest of such a path.
    """
    end = len(relaxation.release) - 1
    for number in range(len(labels)):
        label = labels[number]
        # Both halves have collected the penalty of the node where they meet.
        spare = limit - prices.penalties[node] - label.cost
        useful_labels[number] = (
            least_cost(opposite, end - node, horizon - label.time, int64(label.mask), spare) < np.inf
        )
        if not useful_labels[number]:
            continue
        for arc in range(relaxation.first_arc[node], relaxation.first_arc[node + 1]):
            if not useful_arcs[arc]:
                target = relaxation.target[arc]
                time, cost, mask = send(relaxation, prices, label, arc)
                spare = limit - prices.penalties[target] - cost
                useful_arcs[arc] = (
                    mask < FORBIDDEN and least_cost(opposite, end - target, horizon - time, mask, spare) < np.inf
                )


@kernel
def _fill_index(prefixes: Prefixes) -> None:
    for node in range(len(prefixes.opening)):
        first, last = prefixes.first[node], prefixes.first[node + 1]
        opening = closing = prefixes.labels[first].time if first < last else 0
        for number in range(first, last):
            opening, closing = (
                min(opening, prefixes.labels[number].time),
                max(closing, prefixes.labels[number].time),
            )
        shift = 0
        while (closing - opening) >> shift >> _BUCKET_BITS:
            shift += 1
        prefixes.opening[node], prefixes.shift[node] = opening, shift
        entry = prefixes.entry[node]
        entry[:] = last
        for number in range(last - 1, first - 1, -1):
            entry[(prefixes.labels[number].time - opening) >> shift] = number
        for bucket in range(1, len(entry)):
            entry[bucket] = min(entry[bucket], entry[bucket - 1])

"""Finding the labels and arcs that lie on a whole relaxed path within a limit of cost.

The labels of the reverse graph are the ways to finish a path. A label is useful if one
of those at its node is in time, remembers none of the same nodes, and keeps the sum
within the limit. An arc is useful if that holds for a useful label extended along it.
No better route needs any other label or arc.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, int64, kernel
from tsptw.search.bounded.labels import Prices, extend_label
from tsptw.search.bounded.ng_routes import FORBIDDEN, Relaxation
from tsptw.search.bounded.prefixes import Prefixes, min_cost
from tsptw.search.resources import Pausable, Resources

_BLOCKS = 3  # of opposite labels to look through

_LABELS_PER_SLICE = 1024
_STEPS_PER_CALL = 3_000
_STEPS_PER_LABEL = 8
_STEPS_PER_ARC = 2


class Labelling(NamedTuple):
    """The relaxation, labelled from one end."""

    relaxation: Relaxation
    prices: Prices
    penalties: Array
    labels: list[Array]  # [node]


class UsefulParts(NamedTuple):
    labels: list[Array]  # [node]
    is_arc_useful: Array


def useful_parts(
    labelling: Labelling,
    opposite: Prefixes,
    horizon: int,
    limit: float,
    resources: Resources,
) -> Pausable[UsefulParts]:
    """`opposite` has the labels of the same graph, mirrored about `horizon`."""
    kept = []
    is_arc_useful = np.zeros(len(labelling.relaxation.origin), np.bool_)
    for node, labels in enumerate(labelling.labels):
        is_label_useful = np.empty(len(labels), np.bool_)
        for first in range(0, len(labels), _LABELS_PER_SLICE):
            part = slice(first, first + _LABELS_PER_SLICE)
            steps = _mark_useful(
                relaxation=labelling.relaxation,
                prices=labelling.prices,
                penalties=labelling.penalties,
                node=node,
                labels=labels[part],
                opposite=opposite,
                horizon=horizon,
                limit=limit,
                is_label_useful=is_label_useful[part],
                is_arc_useful=is_arc_useful,
            )
            resources.spend(steps + _STEPS_PER_CALL)
            yield
        kept.append(labels[is_label_useful])

    resources.hold(kept[0], sum(labels.nbytes for labels in kept))
    return UsefulParts(kept, is_arc_useful)


@kernel
def _mark_useful(
    relaxation: Relaxation,
    prices: Prices,
    penalties: Array,
    node: int,
    labels: Array,
    opposite: Prefixes,
    horizon: int,
    limit: float,
    is_label_useful: Array,
    is_arc_useful: Array,
) -> int:
    """Mark some labels of one node, and the arcs out of it. Return the steps taken."""
    end = len(relaxation.release) - 1
    steps = _STEPS_PER_LABEL * len(labels)
    for number in range(len(labels)):
        label = labels[number]
        is_label_useful[number] = False
        if label.cost == np.inf:
            continue

        # Both halves have collected the penalty of the node where they meet.
        cost_left = limit - penalties[node] - label.cost
        time_left = horizon - label.time
        mask = int64(label.mask)
        rest = min_cost(opposite, end - node, time_left, mask, cost_left, _BLOCKS)
        if rest == np.inf:
            continue
        is_label_useful[number] = True

        for arc in range(relaxation.first_arc[node], relaxation.first_arc[node + 1]):
            if is_arc_useful[arc]:
                continue
            steps += _STEPS_PER_ARC
            time, cost, mask = extend_label(relaxation, prices, label, arc)
            if mask < FORBIDDEN:
                target = relaxation.target[arc]
                cost_left = limit - penalties[target] - cost
                time_left = horizon - time
                rest = min_cost(
                    opposite, end - target, time_left, mask, cost_left, _BLOCKS
                )
                is_arc_useful[arc] = rest < np.inf
    return steps

"""A label-setting algorithm for the cheapest ng-paths from the start to every node, at every time.

A label stands for a path. Labels are settled in order of time, so one is dominated exactly when a settled label at its
node remembers no more and costs no more. Nothing is indexed by time, so zero arcs and fine ticks cost nothing extra.
The heap holds one entry for each arc: the next label that is worth extending along it.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.bounded.ng_routes import FORBIDDEN, Relaxation, mask_after
from tsptw.search.containers import heap
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import arrival, progress_by

_FIELDS = [
    ("time", np.int64),
    ("cost", np.float64),
    ("parent", np.int32),
    ("origin", np.int16),
    ("mask", np.int16),
]
LABEL = np.dtype(_FIELDS, align=True)

MAX_LABELS = 1 << 23

_FIRST_LABELS = 64
_LOOK_BACK = 8  # how many earlier labels of the same time a new one is checked against
_STEPS_PER_SLICE = 2_000_000
_STEPS_PER_CALL = 10_000
_STEPS_PER_ARC = 40  # to work out what it does to a mask


class Prices(NamedTuple):
    """What a path costs: the prices of its arcs, plus the time that passes after `clock_from`."""

    of_arcs: Array
    clock_from: int
    # A label has to be cheaper by this much to be kept, so a route may lose that much at each node.
    tolerance: float


class LabelStore(NamedTuple):
    at: Array  # [node]: its labels, in order of time
    sizes: Array
    least: (
        Array  # [node, mask]: the least cost of a settled label that remembers no more
    )
    cursor: Array  # [arc]: the next label of its origin to send
    times: Array  # the heap
    arcs: Array
    waiting: Array  # the size of the heap

    def path_to(self, node: int) -> Array:
        """The nodes of the last label there. At the end, where nothing is remembered, that is the cheapest."""
        path = np.empty(int(self.sizes.sum()), np.int64)
        return path[: _trace(self, node, path)][::-1].copy()


class LabelSetting:
    """Runs the labelling on one relaxation for changing prices, and counts the work."""

    def __init__(
        self, relaxation: Relaxation, resources: Resources, room: int = _FIRST_LABELS
    ) -> None:
        self.relaxation, self._resources = relaxation, resources
        nodes, arcs = len(relaxation.release), len(relaxation.origin)
        resources.spend(_STEPS_PER_ARC * arcs + nodes**2)
        labels = resources.counted(np.empty((nodes, room), LABEL))
        by_mask = resources.counted(np.empty((nodes, relaxation.masks.max())))
        by_arc = (
            np.empty(arcs, np.int64),
            np.empty(arcs + 1, np.int64),
            np.empty(arcs + 1, np.int64),
        )
        self._labels = LabelStore(
            labels, np.empty(nodes, np.int64), by_mask, *by_arc, np.zeros(1, np.int64)
        )

    @property
    def room(self) -> int:
        """For how many labels at each node."""
        return self._labels.at.shape[1]

    def path_to_fullest_node(self) -> Array:
        return self._labels.path_to(int(self._labels.sizes.argmax()))

    def run(self, prices: Prices, max_per_node: int) -> Pausable[LabelStore | None]:
        """Return the labels, or None if a node needs too many, as on a cycle of negative cost that takes no time."""
        _start(self.relaxation, prices, self._labels)
        while self._labels.waiting[0]:
            steps = _settle(self.relaxation, prices, self._labels, _STEPS_PER_SLICE)
            self._resources.spend(abs(steps) + _STEPS_PER_CALL)
            if steps < 0:
                old = self._labels.at
                if 2 * old.shape[1] > max_per_node:
                    return None
                grown = self._resources.counted(
                    np.empty((len(old), 2 * old.shape[1]), LABEL)
                )
                self._labels = self._labels._replace(at=grown)
                for node, count in enumerate(self._labels.sizes):
                    self._labels.at[node, :count].view(np.int64)[:] = old[
                        node, :count
                    ].view(np.int64)
                del old
            yield
        return self._labels


@kernel
def _start(relaxation: Relaxation, prices: Prices, labels: LabelStore) -> None:
    labels.sizes[:] = 0
    labels.cursor[:] = 0
    labels.waiting[0] = 0
    for node in range(len(labels.sizes)):
        labels.least[node, : relaxation.masks[node]] = np.inf
    _add(relaxation, prices, labels, 0, relaxation.release[0], 0.0, 0, 0, 0)


@kernel
def _settle(
    relaxation: Relaxation, prices: Prices, labels: LabelStore, max_steps: int
) -> int:
    """Settle labels for a while. Return the steps taken, negated if a node has run out of room."""
    steps = 1
    while labels.waiting[0] and steps < max_steps:
        arc, time = labels.arcs[0], labels.times[0]
        origin, node, first = (
            relaxation.origin[arc],
            relaxation.target[arc],
            labels.cursor[arc],
        )
        last = first + 1
        while (
            last < labels.sizes[origin]
            and _arrival(relaxation, arc, labels.at[origin, last].time) <= time
        ):
            last += 1
        if labels.sizes[node] + last - first > labels.at.shape[1]:
            return -steps
        heap.pop(labels.times, labels.arcs, labels.waiting[0])
        labels.waiting[0] -= 1
        # Among labels that arrive at the same time, the last is the cheapest, and may dominate the others.
        for parent in range(last - 1, first - 1, -1):
            _, cost, mask = extend_label(
                relaxation, prices, labels.at[origin, parent], arc
            )
            if mask < FORBIDDEN and cost < labels.least[node, mask]:
                steps += _add(
                    relaxation, prices, labels, node, time, cost, mask, origin, parent
                )
        labels.cursor[arc] = last
        steps += 15 + last - first + _queue(relaxation, prices, labels, arc)
    return steps


@inlined
def extend_label(
    relaxation: Relaxation, prices: Prices, label: np.record, arc: int
) -> tuple[int, float, int]:
    """Return the time, cost and mask of a label after an arc."""
    time = max(
        _arrival(relaxation, arc, label.time),
        relaxation.release[relaxation.target[arc]],
    )
    before, after = max(label.time, prices.clock_from), max(time, prices.clock_from)
    elapsed = progress_by(relaxation.speeds, after) - progress_by(
        relaxation.speeds, before
    )
    cost = label.cost + elapsed + prices.of_arcs[arc]
    return time, cost, mask_after(relaxation, arc, int64(label.mask))


@inlined
def _arrival(relaxation: Relaxation, arc: int, departure: int) -> int:
    return arrival(
        relaxation.speeds,
        relaxation.origin[arc],
        relaxation.target[arc],
        relaxation.time[arc],
        departure,
    )


@inlined
def _queue(relaxation: Relaxation, prices: Prices, labels: LabelStore, arc: int) -> int:
    """Skip the labels that would be dominated across the arc, and queue the next. Return the steps taken."""
    origin, node, first = (
        relaxation.origin[arc],
        relaxation.target[arc],
        labels.cursor[arc],
    )
    sent, least = labels.at[origin, first : labels.sizes[origin]], labels.least[node]
    for skipped in range(len(sent)):
        time, cost, mask = extend_label(relaxation, prices, sent[skipped], arc)
        if time > relaxation.deadline[node]:  # and all later labels are later still
            labels.cursor[arc] = NEVER
            return skipped
        if mask < FORBIDDEN and cost < least[mask]:
            labels.cursor[arc] = first + skipped
            heap.push(labels.times, labels.arcs, labels.waiting[0], time, arc)
            labels.waiting[0] += 1
            return skipped
    labels.cursor[arc] = first + len(sent)
    return len(sent)


@inlined
def _add(
    relaxation: Relaxation,
    prices: Prices,
    labels: LabelStore,
    node: int,
    time: int,
    cost: float,
    mask: int,
    origin: int,
    parent: int,
) -> int:
    number = labels.sizes[node]
    label = labels.at[node, number]
    label.time, label.cost, label.mask = time, cost, mask
    label.origin, label.parent = origin, parent
    labels.sizes[node] += 1
    for earlier in range(number - 1, max(-1, number - _LOOK_BACK), -1):
        existing = labels.at[node, earlier]
        if existing.time < time:
            break
        if (
            existing.mask & mask == mask and existing.cost >= cost
        ):  # dominated, so it need not be extended
            existing.cost = np.inf

    steps, superset, least = 0, mask, labels.least[node]
    while superset < relaxation.masks[node]:
        least[superset] = min(least[superset], cost - prices.tolerance)
        superset = (superset + 1) | mask
        steps += 1
    steps = 10 + steps // 4
    for arc in range(relaxation.first_arc[node], relaxation.first_arc[node + 1]):
        if labels.cursor[arc] == number:  # the arc had nothing left to send
            steps += 1 + _queue(relaxation, prices, labels, arc)
    return steps


@kernel
def _trace(labels: LabelStore, node: int, path: Array) -> int:
    number, length = labels.sizes[node] - 1, 0
    while node != 0:
        path[length] = node
        length += 1
        label = labels.at[node, number]
        node, number = int64(label.origin), int64(label.parent)
    path[length] = 0
    return length + 1

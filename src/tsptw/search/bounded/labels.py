"""A label-setting algorithm for the cheapest ng-paths to every node, at every time.

A label stands for a path from the start: its time, its cost, and the mask of the nodes
that it remembers. Labels are settled in order of time. So one is dominated exactly when
a settled label at its node remembers no more and costs no more. Nothing is indexed by
time, so arcs of length zero and fine ticks cost nothing extra.

Each arc has a cursor into the labels of its origin, at the next one that is worth
extending along it. The heap holds the arcs, by the time at which that label arrives.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.bounded.ng_routes import FORBIDDEN, Relaxation, mask_after
from tsptw.search.containers import heap
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER
from tsptw.search.time_dependent import arrival, progress_by

LABEL = np.dtype(
    [
        ("time", np.int64),  # at which service starts
        ("cost", np.float64),  # inf if it was found to be dominated after all
        ("parent", np.int32),  # the number of the label that it extends, at its origin
        ("origin", np.int16),
        ("mask", np.int16),
    ],
    align=True,
)

MAX_LABELS = 1 << 23  # at all nodes together
FIRST_ROOM = 64  # for the labels at each node

_LOOK_BACK = 8  # a new label may dominate earlier ones that are fewer places back

_STEPS_PER_SLICE = 2_000_000
_STEPS_PER_CALL = 10_000
_STEPS_PER_ARC = 40  # to work out what it does to a mask
_STEPS_PER_POP = 15  # from the heap
_STEPS_PER_LABEL = 10
_MASKS_PER_STEP = 4


class Prices(NamedTuple):
    """A path costs the prices of its arcs, plus the time after `clock_from`."""

    of_arcs: Array
    clock_from: int
    # A label is kept only if it is cheaper by this much than those that would dominate
    # it. So a route may lose that much at each node.
    tolerance: float


class LabelStore(NamedTuple):
    at: Array  # [node]: its labels, in order of time
    sizes: Array  # [node]: how many labels it has
    # [node, mask]: the cost below which a new label with that mask is not dominated.
    cost_to_beat: Array
    cursor: Array  # [arc]: the next label of its origin to extend
    heap_times: Array
    heap_arcs: Array
    heap_size: Array  # one number

    def by_node(self) -> list[Array]:
        return [self.at[node, :size] for node, size in enumerate(self.sizes)]

    def last_at(self, node: int) -> np.void:
        """At the end, where nothing is remembered, the last label is the cheapest."""
        return self.at[node, self.sizes[node] - 1]

    def path_to(self, node: int) -> Array:
        """Return the path of the last label at a node."""
        backwards = np.empty(int(self.sizes.sum()), np.int64)
        length = _trace_back(self, node, backwards)
        return backwards[:length][::-1].copy()


class LabelSetting:
    """Runs the labelling on one relaxation for changing prices, and counts the work."""

    def __init__(
        self, relaxation: Relaxation, resources: Resources, room: int = FIRST_ROOM
    ) -> None:
        self.relaxation = relaxation
        self._resources = resources
        nodes = len(relaxation.release)
        arcs = len(relaxation.origin)
        resources.spend(_STEPS_PER_ARC * arcs + nodes**2)

        masks = relaxation.mask_counts.max()
        self._labels = LabelStore(
            at=resources.counted(np.empty((nodes, room), LABEL)),
            sizes=np.empty(nodes, np.int64),
            cost_to_beat=resources.counted(np.empty((nodes, masks))),
            cursor=np.empty(arcs, np.int64),
            heap_times=np.empty(arcs + 1, np.int64),
            heap_arcs=np.empty(arcs + 1, np.int64),
            heap_size=np.zeros(1, np.int64),
        )

    @property
    def room(self) -> int:
        """How many labels fit at each node."""
        return self._labels.at.shape[1]

    def path_to_fullest_node(self) -> Array:
        return self._labels.path_to(int(self._labels.sizes.argmax()))

    def run(self, prices: Prices, max_room: int) -> Pausable[LabelStore | None]:
        """Return the labels, or None if a node needs more than `max_room`.

        That happens on a cycle of negative cost that takes no time, for example.
        """
        _start(self.relaxation, prices, self._labels)
        while self._labels.heap_size[0]:
            steps, needs_room = _settle(
                self.relaxation, prices, self._labels, _STEPS_PER_SLICE
            )
            self._resources.spend(steps + _STEPS_PER_CALL)
            if needs_room:
                if 2 * self.room > max_room:
                    return None
                self._double_room()
            yield
        return self._labels

    def _double_room(self) -> None:
        nodes = len(self._labels.sizes)
        grown = self._resources.counted(np.empty((nodes, 2 * self.room), LABEL))
        for node, labels in enumerate(self._labels.by_node()):
            # NumPy copies integers much faster than records.
            grown[node, : len(labels)].view(np.int64)[:] = labels.view(np.int64)
        self._labels = self._labels._replace(at=grown)


@kernel
def _start(relaxation: Relaxation, prices: Prices, labels: LabelStore) -> None:
    """Forget all labels, and settle that of the empty path."""
    labels.sizes[:] = 0
    labels.cursor[:] = 0
    labels.heap_size[0] = 0
    for node in range(len(labels.sizes)):
        labels.cost_to_beat[node, : relaxation.mask_counts[node]] = np.inf
    _add(
        relaxation,
        prices,
        labels,
        node=0,
        time=relaxation.release[0],
        cost=0.0,
        mask=0,
        origin=0,
        parent=0,
    )


@kernel
def _settle(
    relaxation: Relaxation, prices: Prices, labels: LabelStore, max_steps: int
) -> tuple[int, bool]:
    """Settle labels for a while. Return the steps, and whether a node needs room."""
    steps = 1
    while labels.heap_size[0] and steps < max_steps:
        arc = labels.heap_arcs[0]
        time = labels.heap_times[0]
        origin = relaxation.origin[arc]
        node = relaxation.target[arc]

        # All the labels that wait for the node's release start there at the same time.
        first = labels.cursor[arc]
        stop = first + 1
        while stop < labels.sizes[origin]:
            if _arrival(relaxation, arc, labels.at[origin, stop].time) > time:
                break
            stop += 1
        count = stop - first
        if labels.sizes[node] + count > labels.at.shape[1]:
            return steps, True

        heap.pop(labels.heap_times, labels.heap_arcs, labels.heap_size[0])
        labels.heap_size[0] -= 1
        # The last of them tends to be the cheapest, and may dominate the others.
        for parent in range(stop - 1, first - 1, -1):
            label = labels.at[origin, parent]
            _, cost, mask = extend_label(relaxation, prices, label, arc)
            if mask < FORBIDDEN and cost < labels.cost_to_beat[node, mask]:
                steps += _add(
                    relaxation, prices, labels, node, time, cost, mask, origin, parent
                )

        labels.cursor[arc] = stop
        skipped = _queue(relaxation, prices, labels, arc)
        steps += _STEPS_PER_POP + count + skipped
    return steps, False


@inlined
def extend_label(
    relaxation: Relaxation, prices: Prices, label: np.record, arc: int
) -> tuple[int, float, int]:
    """Return the time, cost and mask of a label after an arc."""
    release = relaxation.release[relaxation.target[arc]]
    time = max(_arrival(relaxation, arc, label.time), release)

    clock_before = progress_by(relaxation.speeds, max(label.time, prices.clock_from))
    clock_after = progress_by(relaxation.speeds, max(time, prices.clock_from))
    cost = label.cost + (clock_after - clock_before) + prices.of_arcs[arc]
    return time, cost, mask_after(relaxation, arc, int64(label.mask))


@inlined
def _arrival(relaxation: Relaxation, arc: int, departure: int) -> int:
    origin = relaxation.origin[arc]
    target = relaxation.target[arc]
    return arrival(relaxation.speeds, origin, target, relaxation.time[arc], departure)


@inlined
def _queue(relaxation: Relaxation, prices: Prices, labels: LabelStore, arc: int) -> int:
    """Move an arc's cursor to the next label worth extending, and put it on the heap.

    Return how many labels it has skipped.
    """
    origin = relaxation.origin[arc]
    node = relaxation.target[arc]
    first = labels.cursor[arc]
    pending = labels.at[origin, first : labels.sizes[origin]]
    cost_to_beat = labels.cost_to_beat[node]

    for skipped in range(len(pending)):
        time, cost, mask = extend_label(relaxation, prices, pending[skipped], arc)
        if time > relaxation.deadline[node]:  # and all later labels are later still
            labels.cursor[arc] = NEVER
            return skipped
        if mask < FORBIDDEN and cost < cost_to_beat[mask]:
            labels.cursor[arc] = first + skipped
            size = labels.heap_size[0]
            heap.push(labels.heap_times, labels.heap_arcs, size, time, arc)
            labels.heap_size[0] += 1
            return skipped

    labels.cursor[arc] = first + len(pending)
    return len(pending)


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
    """Settle a label that is not dominated. Return the steps taken."""
    number = labels.sizes[node]
    labels.sizes[node] += 1
    label = labels.at[node, number]
    label.time = time
    label.cost = cost
    label.mask = mask
    label.origin = origin
    label.parent = parent

    # It may dominate labels of the same time, which then need not be extended.
    for earlier in range(number - 1, max(-1, number - _LOOK_BACK), -1):
        other = labels.at[node, earlier]
        if other.time < time:
            break
        remembers_as_much = (other.mask & mask) == mask
        if remembers_as_much and other.cost >= cost:
            other.cost = np.inf

    # A later label that remembers as much has to be cheaper.
    cost_to_beat = labels.cost_to_beat[node]
    superset = mask
    supersets = 0
    while superset < relaxation.mask_counts[node]:
        cost_to_beat[superset] = min(cost_to_beat[superset], cost - prices.tolerance)
        superset = (superset + 1) | mask
        supersets += 1

    steps = _STEPS_PER_LABEL + supersets // _MASKS_PER_STEP
    for arc in range(relaxation.first_arc[node], relaxation.first_arc[node + 1]):
        if labels.cursor[arc] == number:  # the arc had no label left to extend
            steps += 1 + _queue(relaxation, prices, labels, arc)
    return steps


@kernel
def _trace_back(labels: LabelStore, node: int, path: Array) -> int:
    """Write the path of a node's last label backwards, and return its length."""
    number = labels.sizes[node] - 1
    length = 0
    while node != 0:
        path[length] = node
        length += 1
        label = labels.at[node, number]
        node = int64(label.origin)
        number = int64(label.parent)
    path[length] = 0
    return length + 1

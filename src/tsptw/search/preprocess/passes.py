"""The preprocessing of Soulignac (2026): precedences, windows and unreachable sets.

The kernels take a stack of instances and do a slice of the work at a time. The
generators here yield between calls, so that a large instance can be stopped like any
search.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel, uncompiled
from tsptw.search.containers import bitset
from tsptw.search.preprocess import rules
from tsptw.search.preprocess.network import Network
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import TickBatch, Ticks, as_tick_batch
from tsptw.search.time_dependent import SpeedTables, mirrored_speeds
from tsptw.support.threads import Stop

Value = TypeVar("Value")

# Below this horizon, paths add up in 16 bits, and four times as many fit into a vector.
_SHORT_HORIZON = (1 << 14) - 1
_STEPS_PER_SLICE = 30_000_000
_MAX_ROUNDS = 32  # the rules can creep by a tick a round; stopping only prunes less

# The stages of one instance, in order.
_START, _WINDOWS, _TRIPLES, _ARCS, _DONE, _INFEASIBLE = range(6)
_PROGRESS = np.dtype(
    [
        ("stage", np.int64),
        ("node", np.int64),  # the next to apply a rule to, or the number of sweeps
        ("rounds", np.int64),
        ("changes", np.int64),
    ]
)

# The first index of each block of `Networks`.
_TRAVEL, _DISTANCE, _DISTANCE_TO, _UNREACHABLE, _UNREACHABLE_TIMES = range(5)
_RELEASE, _DEADLINE, _FIRST_OPEN, _LAST_OPEN = range(4)
_ARCS_INTO, _SUCCESSORS = range(2)


class Graph(NamedTuple):
    """The arrays of a `Network` before preprocessing."""

    travel: Array
    distance: Array
    release: Array
    deadline: Array
    speeds: SpeedTables | None

    def within(self, opening: int, closing: int) -> "Graph":
        """Keep the routes that leave from `opening` on and are back by `closing`."""
        return self._replace(
            release=np.maximum(self.release, opening),
            deadline=np.minimum(self.deadline, closing),
        )

    def mirrored(self, horizon: int, resources: Resources) -> "Graph":
        """The reverse graph: time t is `horizon - t`, and nodes count from the end."""
        matrices = resources.counted(np.empty((2, *self.travel.shape), np.int64))
        matrices[0] = self.travel[::-1, ::-1].T
        matrices[1] = self.distance[::-1, ::-1].T
        return Graph(
            travel=matrices[0],
            distance=matrices[1],
            release=horizon - self.deadline[::-1],
            deadline=horizon - self.release[::-1],
            speeds=mirrored_speeds(self.speeds, horizon),
        )


class Networks(NamedTuple):
    """The networks of instances of one size. The second index is the instance.

    A few blocks are quicker to allocate and to pass to a kernel than many arrays.
    """

    matrices: Array
    vectors: Array
    sets: Array
    progress: Array

    @property
    def are_infeasible(self) -> np.ndarray:
        return self.progress["stage"] == _INFEASIBLE

    def stacked(self) -> Network:
        """The arrays of all instances, each with a first index for the instance."""
        return uncompiled(network_at)(self, slice(None))  # type: ignore[arg-type]

    def of_row(self, row: int, speeds: SpeedTables | None = None) -> Network | None:
        """Return None if the preprocessing has proved that no route is feasible."""
        if self.progress["stage"][row] == _INFEASIBLE:
            return None
        return uncompiled(network_at)(self, row)._replace(speeds=speeds)


@inlined
def network_at(networks: Networks, row: int) -> Network:
    return Network(
        travel=networks.matrices[_TRAVEL, row],
        distance=networks.matrices[_DISTANCE, row],
        release=networks.vectors[_RELEASE, row],
        deadline=networks.vectors[_DEADLINE, row],
        arcs_into=networks.sets[_ARCS_INTO, row],
        successors=networks.sets[_SUCCESSORS, row],
        unreachable=networks.matrices[_UNREACHABLE, row],
        unreachable_times=networks.matrices[_UNREACHABLE_TIMES, row],
        speeds=None,
    )


@inlined
def is_infeasible(networks: Networks, row: int) -> bool:
    return networks.progress[row].stage == _INFEASIBLE


def mirrored_route(route: Array) -> Array:
    return len(route) - 1 - route[::-1]


def graph_of(ticks: Ticks, resources: Resources) -> Pausable[Graph]:
    """Add shortest paths. Pruning may not use arcs instead: few matrices are metric."""
    distance = np.empty_like(ticks.travel)
    yield from _shorten_paths(as_tick_batch(ticks), distance[None], resources)
    return Graph(ticks.travel, distance, ticks.release, ticks.deadline, ticks.speeds)


def graph_in(network: Network) -> Graph:
    return Graph(
        travel=network.travel,
        distance=network.distance,
        release=network.release,
        deadline=network.deadline,
        speeds=network.speeds,
    )


def preprocess(
    graph: Graph, resources: Resources, stepwise: bool = False
) -> Pausable[Network | None]:
    """Return the tightened network, or None if that proves that no route is feasible.

    With `stepwise` it yields after every pass of a rule, for searches that take turns.
    """
    networks = _new_networks(graph.travel[None], graph.release, graph.deadline)
    resources.counted(networks.matrices)
    networks.matrices[_TRAVEL] = graph.travel
    networks.matrices[_DISTANCE] = graph.distance
    while not _apply_rules(networks, stepwise):
        yield
    network = networks.of_row(0, graph.speeds)
    if network is not None:
        yield
    return network


def preprocess_batch(ticks: TickBatch) -> Pausable[Networks]:
    networks = _new_networks(ticks.travel, ticks.release, ticks.deadline)
    networks.matrices[_TRAVEL] = ticks.travel
    yield from _shorten_paths(ticks, networks.matrices[_DISTANCE], None)
    while not _apply_rules(networks, False):
        yield
    return networks


def network_of(ticks: Ticks) -> Network | None:
    """Preprocess in one go, for a caller that has no clock to watch."""
    return run_to_end(preprocess_batch(as_tick_batch(ticks))).of_row(0, ticks.speeds)


def infeasible_networks(ticks: TickBatch) -> Networks:
    """For compiling a search while another process compiles the preprocessing."""
    networks = _new_networks(ticks.travel, ticks.release, ticks.deadline)
    networks.progress["stage"] = _INFEASIBLE
    return networks


def run_to_end(slices: Pausable[Value]) -> Value:
    try:
        while True:
            next(slices)
    except StopIteration as end:
        return end.value


def run_until(slices: Pausable[Value], stop: Stop) -> Value | None:
    """Return None if it is stopped."""
    try:
        while not stop():
            next(slices)
    except StopIteration as end:
        return end.value
    return None


def _new_networks(travel: Array, release: Array, deadline: Array) -> Networks:
    """The matrices are left empty, so that they take no memory before it is counted."""
    count, nodes, _ = travel.shape
    networks = Networks(
        matrices=np.empty((5, count, nodes, nodes), np.int64),
        vectors=np.empty((4, count, nodes), np.int64),
        sets=np.zeros((2, count, nodes, bitset.words_for(nodes)), np.int64),
        progress=np.zeros(count, _PROGRESS),
    )
    networks.vectors[_RELEASE] = release
    networks.vectors[_DEADLINE] = deadline
    return networks


def _shorten_paths(
    ticks: TickBatch, distance: Array, resources: Resources | None
) -> Iterator[None]:
    count, nodes = ticks.release.shape
    kind = np.dtype(np.int16 if ticks.deadline.max() < _SHORT_HORIZON else np.int64)
    lanes = rules.VECTOR_BYTES // kind.itemsize
    scratch = np.zeros((nodes + 1, -(-nodes // lanes) * lanes), kind)
    if resources is not None:
        resources.counted(scratch)

    # The scratch holds one instance, so several are done in one slice.
    nodes_per_slice = max(1, _STEPS_PER_SLICE // nodes**2) if count == 1 else nodes
    for first in range(0, nodes, nodes_per_slice):
        last = min(first + nodes_per_slice, nodes)
        rules.shorten_paths(
            ticks.travel, ticks.release, ticks.deadline, first, last, scratch, distance
        )
        yield


@kernel
def _apply_rules(networks: Networks, stepwise: bool) -> bool:
    """Apply the rules for a slice. Return whether all instances are finished."""
    steps = _STEPS_PER_SLICE
    nodes = networks.matrices.shape[2]
    for row, progress in enumerate(networks.progress):
        network = network_at(networks, row)
        order = rules.Precedences(
            distance=network.distance,
            distance_to=networks.matrices[_DISTANCE_TO, row],
            release=network.release,
            deadline=network.deadline,
            first_open=networks.vectors[_FIRST_OPEN, row],
            last_open=networks.vectors[_LAST_OPEN, row],
        )
        while progress.stage < _DONE:
            if steps < nodes * nodes:
                return False
            has_ended_a_pass = _apply_one_rule(order, network, progress)
            steps = 0 if stepwise and has_ended_a_pass else steps - nodes * nodes
    return True


@inlined
def _apply_one_rule(
    order: rules.Precedences, network: Network, progress: np.record
) -> bool:
    """Return whether that has ended a pass which may have changed something."""
    nodes = len(order.release)
    if progress.stage == _START:
        for origin in range(nodes):
            order.first_open[origin] = 0
            order.last_open[origin] = nodes
            for target in range(nodes):
                order.distance_to[origin, target] = order.distance[target, origin]
        progress.stage = _WINDOWS
        return False

    if progress.stage == _WINDOWS:
        changes = rules.tighten_windows(order)
        if changes == rules.INFEASIBLE:
            progress.stage = _INFEASIBLE
            return False
        rules.find_open_ranges(order)
        progress.node += 1
        if changes == 0 or progress.node == _MAX_ROUNDS:
            progress.stage = _ARCS if progress.rounds == _MAX_ROUNDS else _TRIPLES
            progress.node = 0
            progress.changes = 0
        return changes > 0

    if progress.stage == _TRIPLES:
        progress.changes += rules.order_by_triples(order, progress.node)
        progress.node += 1
        if progress.node < nodes:
            return False
        progress.stage = _WINDOWS if progress.changes > 0 else _ARCS
        progress.node = 0
        progress.rounds += 1
        return True

    rules.keep_usable_arcs(order, network, progress.node)
    rules.list_unreachable(order, network, progress.node)
    progress.node += 1
    if progress.node == nodes:
        progress.stage = _DONE
    return False

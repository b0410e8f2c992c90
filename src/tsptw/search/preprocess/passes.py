"""The preprocessing of Soulignac (2026): precedences, windows and unreachable sets.

The kernels take a stack of instances and do a slice of the work at a time. The
generators here yield between calls, so that a large instance can be stopped like any
search.
"""

from typing import TypeVar

import numpy as np

from tsptw.jit.decorators import inlined, kernel
from tsptw.search.preprocess import rules, stack
from tsptw.search.preprocess.graph import Graph
from tsptw.search.preprocess.network import Network
from tsptw.search.preprocess.shortest_paths import fill_distances
from tsptw.search.preprocess.stack import Networks, network_at, new_networks
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import TickBatch, Ticks, as_tick_batch
from tsptw.support.threads import Stop

Value = TypeVar("Value")

_STEPS_PER_SLICE = 30_000_000
# The rules can creep on by a tick at a time. Stopping early only prunes less.
_MAX_SWEEPS = 32
_MAX_ROUNDS = 32


def graph_of(ticks: Ticks, resources: Resources) -> Pausable[Graph]:
    """Add shortest paths. Pruning may not use arcs instead: few matrices are metric."""
    distance = np.empty_like(ticks.travel)
    yield from fill_distances(as_tick_batch(ticks), distance[None], resources)
    return Graph(
        travel=ticks.travel,
        distance=distance,
        release=ticks.release,
        deadline=ticks.deadline,
        speeds=ticks.speeds,
    )


def preprocess(
    graph: Graph, resources: Resources, stepwise: bool = False
) -> Pausable[Network | None]:
    """Return the tightened network, or None if that proves that no route is feasible.

    With `stepwise` it yields after every pass of a rule, for searches that take turns.
    """
    networks = new_networks(graph.travel[None], graph.release, graph.deadline)
    resources.counted(networks.matrices)
    networks.matrices[stack.TRAVEL] = graph.travel
    networks.matrices[stack.DISTANCE] = graph.distance
    while not _apply_rules(networks, stepwise):
        yield
    network = networks.of_row(0, graph.speeds)
    if network is not None:
        yield
    return network


def preprocess_batch(ticks: TickBatch) -> Pausable[Networks]:
    networks = new_networks(ticks.travel, ticks.release, ticks.deadline)
    networks.matrices[stack.TRAVEL] = ticks.travel
    yield from fill_distances(ticks, networks.matrices[stack.DISTANCE], None)
    while not _apply_rules(networks, stepwise=False):
        yield
    return networks


def network_of(ticks: Ticks) -> Network | None:
    """Preprocess in one go, for a caller that has no clock to watch."""
    networks = run_to_end(preprocess_batch(as_tick_batch(ticks)))
    return networks.of_row(0, ticks.speeds)


def infeasible_networks(ticks: TickBatch) -> Networks:
    """For compiling a search while another process compiles the preprocessing."""
    networks = new_networks(ticks.travel, ticks.release, ticks.deadline)
    networks.progress["stage"] = stack.INFEASIBLE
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


@kernel
def _apply_rules(networks: Networks, stepwise: bool) -> bool:
    """Apply the rules for a slice. Return whether all instances are finished."""
    steps = _STEPS_PER_SLICE
    nodes = networks.matrices.shape[2]
    for row, progress in enumerate(networks.progress):
        network = network_at(networks, row)
        order = rules.Precedences(
            distance=network.distance,
            distance_to=networks.matrices[stack.DISTANCE_TO, row],
            release=network.release,
            deadline=network.deadline,
            first_open=networks.vectors[stack.FIRST_OPEN, row],
            last_open=networks.vectors[stack.LAST_OPEN, row],
        )
        while progress.stage < stack.DONE:
            if steps < nodes * nodes:
                return False
            has_ended_a_pass = _apply_one_rule(order, network, progress)
            steps -= nodes * nodes
            if stepwise and has_ended_a_pass:
                steps = 0
    return True


@inlined
def _apply_one_rule(
    order: rules.Precedences, network: Network, progress: np.record
) -> bool:
    """Take one step of about n² operations, by the rule of the present stage.

    Return whether that has ended a pass which may have changed something.
    """
    nodes = len(order.release)
    if progress.stage == stack.START:
        for origin in range(nodes):
            order.first_open[origin] = 0
            order.last_open[origin] = nodes
            for target in range(nodes):
                order.distance_to[origin, target] = order.distance[target, origin]
        progress.stage = stack.WINDOWS
        return False

    if progress.stage == stack.WINDOWS:
        changes = rules.tighten_windows(order)
        if changes == rules.INFEASIBLE:
            progress.stage = stack.INFEASIBLE
            return False
        rules.narrow_open_ranges(order)
        progress.sweeps += 1
        if changes == 0 or progress.sweeps == _MAX_SWEEPS:
            is_last_round = progress.rounds == _MAX_ROUNDS
            progress.stage = stack.ARCS if is_last_round else stack.TRIPLES
            progress.sweeps = 0
            progress.changes = 0
        return changes > 0

    if progress.stage == stack.TRIPLES:
        progress.changes += rules.order_by_triples(order, progress.node)
        progress.node += 1
        if progress.node < nodes:
            return False
        progress.stage = stack.WINDOWS if progress.changes > 0 else stack.ARCS
        progress.node = 0
        progress.rounds += 1
        return True

    rules.keep_usable_arcs(order, network, progress.node)
    rules.list_unreachable(order, network, progress.node)
    progress.node += 1
    if progress.node == nodes:
        progress.stage = stack.DONE
    return False

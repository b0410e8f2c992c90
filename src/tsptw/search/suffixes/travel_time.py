"""The least travel time by tables of suffixes: two beam searches, then a full table.

The first beam search runs on a whole batch in one kernel, and settles the instances
whose windows are tight. A limit on work does not change the width of a beam. It only
decides where the search stops.
"""

from collections.abc import Iterator

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.findings import Findings
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess import (
    Network,
    Networks,
    evaluate_route,
    is_infeasible,
    network_at,
)
from tsptw.search.resources import STEPS_PER_WORK, Resources
from tsptw.search.suffixes import builder as building
from tsptw.search.suffixes.builder import GIVE_UP, KEEP_BEST, Builder, new_builder
from tsptw.search.suffixes.table import follow_best
from tsptw.search.ticks import NEVER, TickBatch

# These are chosen on generated instances of 19 to 200 customers. Where the size
# estimate is larger, the bounded search has usually finished first.
_MAX_SIZE_ESTIMATE = 2.0**15.5
_FIRST_STEPS_PER_NODE = 10_000
_FIRST_STEPS_PER_NODE_IF_LOOSE = 2_000  # the local search then uses them better
_SECOND_STEPS_PER_NODE = 25_000
_STEPS_FOR_A_PROOF = 20_000_000
# Where most windows overlap, a beam can end with dead ends only, or far from the
# optimum. A short local search mends that.
_SIZE_PER_ARC_FOR_LOCAL_SEARCH = 2
_LOCAL_STEPS_PER_NODE = 3_000

_BEAM_LAYERS_AHEAD = 16
_PROOF_LAYERS_AHEAD = 4  # so that a hopeless table is given up early
_FIRST_WIDTH = 2048
_MAX_WIDTH = 1 << 16
# A label takes at least so many steps, which tells how many labels to make room for.
_STEPS_PER_LABEL = 40


def search_batch(
    ticks: TickBatch,
    networks: Networks,
    tours: Array,
    max_work: int,
    max_states: int,
    findings: Findings,
) -> None:
    """Start from the best of the (K, B, n) `tours`, and run the first beam search."""
    nodes = ticks.release.shape[1]
    capacity = _FIRST_STEPS_PER_NODE * nodes // _STEPS_PER_LABEL
    builder = new_builder(nodes, capacity, _FIRST_WIDTH)
    builder.progress["stop_at"] = (
        min(max_work, NEVER // STEPS_PER_WORK) * STEPS_PER_WORK
    )
    builder.progress["capacity"] = min(capacity, max_states)
    _search_rows(ticks, networks, tours, builder, np.empty(nodes, np.int64), findings)


def search_further(
    network: Network, seed: int, best: Incumbent, resources: Resources
) -> Iterator[None]:
    """Run a wider beam search and try for a proof, unless the windows are loose."""
    nodes = len(network.release)
    size = size_estimate(network)
    if size > _MAX_SIZE_ESTIMATE:
        return
    if size > _SIZE_PER_ARC_FOR_LOCAL_SEARCH * nodes**2:
        local = LocalSearch(best, resources, seed)
        yield from local.improve(_LOCAL_STEPS_PER_NODE * nodes)

    capacity = _STEPS_FOR_A_PROOF // _STEPS_PER_LABEL
    builder = new_builder(nodes, capacity, _MAX_WIDTH)
    resources.hold(builder.progress, builder.nbytes)
    progress = builder.progress[0]
    progress["capacity"] = min(capacity, resources.budget)

    attempts = (
        (KEEP_BEST, _SECOND_STEPS_PER_NODE * nodes, _BEAM_LAYERS_AHEAD),
        (GIVE_UP, _STEPS_FOR_A_PROOF, _PROOF_LAYERS_AHEAD),
    )
    for if_too_wide, steps, layers_ahead in attempts:
        progress["ceiling"] = best.target
        progress["if_too_wide"] = if_too_wide
        progress["planned_steps"] = steps
        progress["layers_ahead"] = layers_ahead
        yield from building.build(network, None, builder, resources)

        route = np.empty(nodes, np.int64)
        if follow_best(builder.table, network, builder.costs, builder.members, route):
            best.offer(route)
        best.raise_bound(int(progress["complete_below"]))
        yield


@kernel
def size_estimate(network: Network) -> float:
    """A number that grows with the size of a complete table.

    For each node, count the others that may come either before or after it. About half
    of those are undecided at any one point of a route, and each doubles the sets.
    """
    size = 0.0
    nodes = len(network.release)
    for node in range(nodes):
        unordered = -1  # for the node itself
        for other in range(nodes):
            may_follow = network.distance[node, other] < NEVER
            unordered += may_follow & (network.distance[other, node] < NEVER)
        size += np.sqrt(float(1 << min(unordered, 60)))
    return size


@kernel
def _search_rows(
    ticks: TickBatch,
    networks: Networks,
    tours: Array,
    builder: Builder,
    route: Array,
    findings: Findings,
) -> None:
    progress = builder.progress[0]
    nodes = len(route)
    for row in range(len(findings.values)):
        if is_infeasible(networks, row):
            findings.is_proved[row] = True
            continue
        network = network_at(networks, row)

        # This scratch array is free until the table is read.
        node_of = builder.costs
        for node in range(nodes - 1):
            node_of[ticks.customers[row, node]] = node
        for tour in tours[:, row]:
            if tour[0] > 0:
                route[0] = 0
                route[-1] = nodes - 1
                for position, customer in enumerate(tour):
                    route[position + 1] = node_of[customer]
                _offer(network, route, findings, row)

        progress.ceiling = _target(network, ticks, findings, row)
        progress.if_too_wide = KEEP_BEST
        progress.layers_ahead = _BEAM_LAYERS_AHEAD
        progress.planned_steps = nodes * _FIRST_STEPS_PER_NODE_IF_LOOSE
        if size_estimate(network) <= _MAX_SIZE_ESTIMATE:
            progress.planned_steps = nodes * _FIRST_STEPS_PER_NODE
        building.begin(network, builder)
        is_finished = building.advance(network, None, builder, progress.stop_at)
        findings.work[row] = -(-progress.steps // STEPS_PER_WORK)  # rounded up
        if not is_finished or progress.steps > progress.stop_at:
            continue

        if follow_best(builder.table, network, builder.costs, builder.members, route):
            _offer(network, route, findings, row)
        target = _target(network, ticks, findings, row)
        findings.bounds[row] = min(progress.complete_below, findings.values[row])
        findings.is_proved[row] = progress.complete_below > target


@inlined
def _target(network: Network, ticks: TickBatch, findings: Findings, row: int) -> int:
    """The greatest travel time that would be an improvement."""
    return min(findings.values[row] - ticks.step[row], ticks.deadline[row, -1])


@kernel
def _offer(network: Network, route: Array, findings: Findings, row: int) -> None:
    _, _, travel_time = evaluate_route(
        network.travel, network.release, network.deadline, None, route
    )
    if travel_time < findings.values[row]:
        findings.values[row] = travel_time
        for position, node in enumerate(route):
            findings.routes[row, position] = node

"""Builds a table of suffixes for the problem that remains at each of some states.

Small tables are built for many states in one kernel. A larger one is built by itself.
Where even that is out of reach, the table keeps only the routes within a margin of the
best one. The lower bounds of the bounded search rule out the others.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.bounded.bounds import BoundPruning
from tsptw.search.bounded.lagrangian import LagrangianDual
from tsptw.search.bounded.stages import SETTINGS
from tsptw.search.feasibility.kernels import PartialTours
from tsptw.search.feasibility.oracle import Oracle
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess import (
    Network,
    Networks,
    graph_in,
    is_infeasible,
    network_at,
    preprocess,
    preprocess_batch,
)
from tsptw.search.preprocess.passes import run_until
from tsptw.search.regrets import blocks
from tsptw.search.regrets.blocks import TableBlock
from tsptw.search.regrets.drawing import mean_drive
from tsptw.search.resources import STEPS_PER_WORK, Pausable, Resources, WorkSpentError
from tsptw.search.suffixes import builder as suffixes
from tsptw.search.suffixes.builder import GIVE_UP, LOWER_CEILING, Builder, new_builder
from tsptw.search.suffixes.travel_time import size_estimate
from tsptw.search.ticks import NEVER, TickBatch, Ticks, rows_at_a_time
from tsptw.support.threads import Stop, on_threads

# Takes finished tables: a block, and for each of its tables the row among the roots.
# Any thread may call it.
Receiver = Callable[[TableBlock, np.ndarray], None]
# A "complete" table has all feasible routes, and a "margin" table those near the best.
# "either" tries for a complete table first.
TableKind = Literal["complete", "margin", "either"]

_STEPS_IN_A_BATCH = 10_000_000  # for one table; a larger one starts again by itself
_STEPS_PER_LABEL = 40  # a label takes at least so many
_BYTES_PER_LABEL = 100  # with its set, its slot and the candidates of its layer
_LAYERS_AHEAD = 2  # a complete table is given up once a layer needs half of the rest
# Complete tables were out of reach beyond this, on generated instances of all families.
_MAX_SIZE_ESTIMATE = 2.0**22

# For a table within a margin: that margin in units of `mean_drive`, and the shares of
# the work.
_WIDEST_MARGIN = 6
_SHARE_FOR_A_TOUR = 0.05
_SHARE_FOR_THE_BOUND = 0.2
_SHARE_FOR_THE_TABLE = 0.5
_MARGIN_LAYERS_AHEAD = 12


class TableLimits(NamedTuple):
    work: int  # for each table
    memory: int  # for all that are being built at one time

    @property
    def capacity(self) -> int:
        """The most labels in a table."""
        by_work = self.work * STEPS_PER_WORK // _STEPS_PER_LABEL
        return min(by_work, self.memory // (3 * _BYTES_PER_LABEL) * 2, 2**29)


class _Remaining(NamedTuple):
    """The problems that remain at some states."""

    ticks: TickBatch  # their `customers` are the instance's nodes
    origins: np.ndarray  # the clock at each state, from which its times count
    routes: np.ndarray  # the known completions, in these problems' nodes


def build_tables(
    oracle: Oracle,
    roots: PartialTours,
    limits: TableLimits,
    threads: int,
    receive: Receiver,
    kind: TableKind,
) -> None:
    """Build a table at each of the states `roots`, and pass the tables to `receive`.

    The roots have equally many nodes left, and are on time. Where no table could be
    built, `receive` gets none, or one whose `complete_below` is 0.
    """
    size = int(roots.size[0])
    small = TableLimits(
        min(limits.work, _STEPS_IN_A_BATCH // STEPS_PER_WORK), limits.memory // 2
    )
    is_built = np.zeros(len(roots.size), bool)

    def build_small(part: slice, stop: Stop) -> None:
        remaining = _remaining_at(oracle, roots.take(np.arange(part.start, part.stop)))
        for block, rows in _small_tables(remaining, roots.route.shape[1], small, stop):
            is_built[part.start + rows] = block.complete_below > 0
            receive(block, part.start + rows)

    def build_large(part: slice, stop: Stop) -> None:
        rows = large[part]
        remaining = _remaining_at(oracle, roots.take(rows))
        with memory_in_use:
            builder = run_until(_large_table(remaining, limits, kind), stop)
            if builder is not None:
                block = blocks.as_block(builder, roots.route.shape[1])
                _record_roots(block, remaining, slice(0, 1))
                receive(block, rows)

    small_threads = limits.memory // max(1, 2 * small.capacity * _BYTES_PER_LABEL)
    small_threads = max(1, min(threads, small_threads))
    if kind != "margin":
        on_threads(build_small, len(is_built), rows_at_a_time(size - 2), small_threads)

    large = np.flatnonzero(~is_built)
    at_once = limits.memory // max(1, limits.capacity * _BYTES_PER_LABEL)
    memory_in_use = threading.Semaphore(max(1, at_once))
    on_threads(build_large, len(large), 1, threads)


def _remaining_at(oracle: Oracle, roots: PartialTours) -> _Remaining:
    known = roots.route[:, : roots.size[0]].astype(np.int64)
    nodes = known.copy()
    nodes[:, 1:-1].sort(axis=1)  # which is by deadline
    routes = np.zeros_like(known)
    # Sorting twice gives each node's rank, which is its number in the new problem.
    routes[:, 1:] = known[:, 1:].argsort(axis=1).argsort(axis=1) + 1

    instances = roots.instance[:, None]
    problems = oracle.problems
    travel = problems.travel[instances[:, None], nodes[:, :, None], nodes[:, None, :]]
    travel[:, :, 0] = NEVER
    origins = roots.clock[:, None]
    release = (problems.release[instances, nodes] - origins).clip(min=0)
    deadline = problems.deadline[instances, nodes] - origins
    deadline[:, 0] = np.minimum(deadline[:, 0], 0)
    # The preprocessing takes no negative times. Such a node is out of reach anyway.
    release[deadline < 0] = 1
    ticks = TickBatch(
        travel=travel,
        release=release,
        deadline=deadline.clip(min=0),
        customers=nodes,
        scale=oracle.scales[roots.instance],
        step=oracle.steps[roots.instance],
    )
    return _Remaining(ticks, roots.clock, routes)


def _record_roots(block: TableBlock, remaining: _Remaining, rows: slice) -> None:
    """Store in the block each root's clock, and how its table numbers the nodes."""
    nodes = remaining.ticks.customers[rows]
    block.extents["origin"][:-1] = remaining.origins[rows]
    numbers = np.arange(nodes.shape[1], dtype=np.int16)
    np.put_along_axis(block.node_of, nodes, numbers, axis=1)


def _small_tables(
    remaining: _Remaining, instance_nodes: int, limits: TableLimits, stop: Stop
) -> Iterator[tuple[TableBlock, np.ndarray]]:
    networks = run_until(preprocess_batch(remaining.ticks), stop)
    count, nodes = remaining.ticks.release.shape
    builder = _new_builder(nodes, limits.capacity, GIVE_UP)
    builder.progress["planned_steps"] = limits.work * STEPS_PER_WORK

    first = 0
    while networks is not None and first < count and not stop():
        block = blocks.new_block(
            count - first, nodes, instance_nodes, 2 * limits.capacity
        )
        last = _build_rows(networks, first, builder, block)
        block = TableBlock(
            block.tables,
            block.extents[: last - first + 1],
            block.node_of[: last - first],
        )
        _record_roots(block, remaining, slice(first, last))
        yield block, np.arange(first, last)
        first = last


@kernel
def _build_rows(
    networks: Networks, first: int, builder: Builder, block: TableBlock
) -> int:
    """Go on until the block may lack room for the next table. Return that one's row."""
    progress = builder.progress[0]
    steps = 0
    for number in range(len(block.node_of)):
        is_full = block.extents[number].label > progress.capacity
        if is_full or steps > 2 * _STEPS_IN_A_BATCH:
            return first + number
        network = network_at(networks, first + number)
        progress.ceiling = NEVER
        suffixes.begin(network, builder)
        if is_infeasible(networks, first + number):
            progress.candidates = 0
        elif size_estimate(network) > _MAX_SIZE_ESTIMATE:
            progress.complete_below = 0
            progress.candidates = 0
        if not suffixes.advance(network, None, builder, 2 * progress.planned_steps):
            progress.complete_below = 0
        blocks.append(builder, block, number)
        steps += progress.steps
    return first + len(block.node_of)


def _new_builder(nodes: int, capacity: int, if_too_wide: int) -> Builder:
    builder = new_builder(nodes, capacity + 1, capacity // _LAYERS_AHEAD + 1)
    builder.progress["capacity"] = capacity + 1
    builder.progress["ceiling"] = NEVER
    builder.progress["if_too_wide"] = if_too_wide
    builder.progress["layers_ahead"] = _LAYERS_AHEAD
    return builder


def _large_table(
    remaining: _Remaining, limits: TableLimits, kind: TableKind
) -> Pausable[Builder | None]:
    network = (yield from preprocess_batch(remaining.ticks)).of_row(0)
    if network is None:
        return None
    steps = limits.work * STEPS_PER_WORK

    is_in_reach = size_estimate(network) <= _MAX_SIZE_ESTIMATE
    if kind != "margin" and is_in_reach and steps > _STEPS_IN_A_BATCH:
        builder = _new_builder(len(network.release), limits.capacity, GIVE_UP)
        builder.progress["planned_steps"] = steps
        with suppress(WorkSpentError):
            yield from suffixes.build(
                network, None, builder, Resources(work_limit=limits.work)
            )
            if builder.progress["complete_below"][0]:
                return builder
        del builder

    if kind != "complete":
        with suppress(WorkSpentError, MemoryError, NoBetterRouteError):
            ticks = remaining.ticks.of_row(0)
            return (
                yield from _within_a_margin(ticks, network, remaining.routes[0], limits)
            )
    return None


def _within_a_margin(
    ticks: Ticks, network: Network, known: Array, limits: TableLimits
) -> Pausable[Builder | None]:
    """Build a table of the routes that are little longer than the best one known."""
    steps = limits.work * STEPS_PER_WORK
    resources = Resources(work_limit=limits.work, memory=limits.memory // 3)
    graph = graph_in(network)

    best = Incumbent(ticks, "travel_time")
    best.offer(known)
    yield from LocalSearch(best, resources).improve(int(_SHARE_FOR_A_TOUR * steps))
    if best.route is None:
        return None
    dual = LagrangianDual(graph, best, resources, SETTINGS.neighbours)
    yield from dual.optimise(graph, int(_SHARE_FOR_THE_BOUND * steps))

    # Pruning keeps all routes that beat an incumbent. So it is given one without a
    # route, whose value is the best one plus the margin.
    ceiling = Incumbent(ticks, "travel_time")
    ceiling.value = (
        best.value + int(_WIDEST_MARGIN * mean_drive(ticks.travel)) + 2 * ticks.step
    )
    pruned = yield from BoundPruning(ceiling, resources).prune(graph, dual)
    if pruned is None:
        return None
    pruned_graph, completions = pruned
    pruned_network = yield from preprocess(pruned_graph, resources)
    if pruned_network is None:
        return None

    builder = _new_builder(len(network.release), limits.capacity // 2, LOWER_CEILING)
    builder.progress["ceiling"] = ceiling.target
    builder.progress["layers_ahead"] = _MARGIN_LAYERS_AHEAD
    builder.progress["planned_steps"] = min(
        int(_SHARE_FOR_THE_TABLE * steps), (steps - resources.steps) * 3 // 4
    )
    yield from suffixes.build(pruned_network, completions.backward, builder, resources)
    return builder if builder.progress["complete_below"][0] > 0 else None

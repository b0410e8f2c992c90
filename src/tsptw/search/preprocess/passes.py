"""The preprocessing of Soulignac (2026): precedences, tighter windows and unreachable sets.

The kernels do a slice of the work at a time, and the generators here yield between calls, so that a large instance can
be stopped like any search.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.containers import bitset
from tsptw.search.preprocess import rules
from tsptw.search.preprocess.network import Network
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import Ticks
from tsptw.search.time_dependent import SpeedTables, mirrored_speeds

SHORT_HORIZON = (
    1 << 14
) - 1  # below this, paths add up in 16 bits, and four times as many fit into a vector

_STEPS_PER_SLICE = 30_000_000
_MAX_ROUNDS = (
    32  # the rules can creep by a tick a round; stopping early only prunes less
)
_START, _WINDOWS, _TRIPLES, _ARCS, DONE, INFEASIBLE = range(6)

Value = TypeVar("Value")


class Graph(NamedTuple):
    """The arrays of a `Network` before preprocessing."""

    travel: Array
    distance: Array
    release: Array
    deadline: Array
    speeds: SpeedTables | None

    def within(self, opening: int, closing: int) -> "Graph":
        """Keep the routes that leave no earlier than `opening` and are back by `closing`."""
        return self._replace(
            release=np.maximum(self.release, opening),
            deadline=np.minimum(self.deadline, closing),
        )

    def mirrored(self, horizon: int, resources: Resources) -> "Graph":
        """The reverse network: time t becomes `horizon - t`, and the nodes are numbered from the end."""
        matrices = resources.counted(np.empty((2, *self.travel.shape), np.int64))
        matrices[0], matrices[1] = (
            self.travel[::-1, ::-1].T,
            self.distance[::-1, ::-1].T,
        )
        release, deadline = horizon - self.deadline[::-1], horizon - self.release[::-1]
        return Graph(
            matrices[0],
            matrices[1],
            release,
            deadline,
            mirrored_speeds(self.speeds, horizon),
        )


def mirrored_route(route: Array) -> Array:
    return len(route) - 1 - route[::-1]


def graph_of(ticks: Ticks, resources: Resources) -> Pausable[Graph]:
    """Add shortest paths. Pruning may use no direct arc in their place: few matrices are metric."""
    travel, release, deadline, nodes = (
        ticks.travel,
        ticks.release,
        ticks.deadline,
        len(ticks.travel),
    )
    rows = path_rows(nodes, np.int16 if deadline[-1] < SHORT_HORIZON else np.int64)
    resources.hold(rows, rows.nbytes)
    distance = np.empty_like(travel)
    for first, last in _slices(nodes):
        rules.shorten_paths(travel, release, deadline, first, last, rows, distance)
        yield
    return Graph(travel, distance, release, deadline, ticks.speeds)


def path_rows(nodes: int, kind: type[np.integer]) -> Array:
    """Scratch for the shortest paths."""
    lanes = rules.VECTOR_BYTES // np.dtype(kind).itemsize
    return np.zeros((nodes + 1, -(-nodes // lanes) * lanes), kind)


def preprocess(
    graph: Graph, resources: Resources, stepwise: bool = False
) -> Pausable[Network | None]:
    """Return the tightened network, or None if that alone proves that no route is feasible.

    With `stepwise` it yields after every pass of a rule, for searches that take turns by the slice.
    """
    nodes = len(graph.travel)
    # One block, which the allocator keeps from call to call; fresh pages would cost more than the rules.
    matrices, vectors = (
        resources.counted(np.empty((5, nodes, nodes), np.int64)),
        np.empty((4, nodes), np.int64),
    )
    sets = np.zeros((2, nodes, bitset.words_for(nodes)), np.int64)
    matrices[0], matrices[1], vectors[0], vectors[1] = graph[:4]
    progress_of_rules = np.zeros(4, np.int64)
    stage = _START
    while stage != DONE:
        if (
            stage := apply_rules(matrices, vectors, sets, progress_of_rules, stepwise)
        ) == INFEASIBLE:
            return None
        yield
    return network_in(matrices, vectors, sets, graph.speeds)


def network_in(
    matrices: Array, vectors: Array, sets: Array, speeds: SpeedTables | None
) -> Network:
    return Network(
        matrices[0],
        matrices[1],
        vectors[0],
        vectors[1],
        sets[0],
        sets[1],
        matrices[3],
        matrices[4],
        speeds,
    )


@kernel
def apply_rules(
    matrices: Array,
    vectors: Array,
    sets: Array,
    progress_of_rules: Array,
    stepwise: bool,
) -> int:
    """Apply the rules for a slice, and return the stage that is next.

    It takes plain blocks, since Numba needs longer to look at a named tuple than some rules need to run.
    """
    travel, distance, distance_to = matrices[0], matrices[1], matrices[2]
    order = rules.Precedences(
        distance, distance_to, vectors[0], vectors[1], vectors[2], vectors[3]
    )
    network = Network(
        travel,
        distance,
        vectors[0],
        vectors[1],
        sets[0],
        sets[1],
        matrices[3],
        matrices[4],
        None,
    )
    nodes, steps = len(travel), _STEPS_PER_SLICE
    stage, row, rounds, changes = progress_of_rules
    while steps >= nodes * nodes and stage != DONE:
        if stage == _START:
            for origin in range(nodes):
                order.first_open[origin], order.last_open[origin] = 0, nodes
                for target in range(nodes):
                    distance_to[origin, target] = distance[target, origin]
            stage = _WINDOWS
        elif stage == _WINDOWS:  # here `row` counts the sweeps
            changes = rules.tighten_windows(order)
            if changes == rules.INFEASIBLE:
                return INFEASIBLE
            rules.find_open_ranges(order)
            row += 1
            if changes > 0:
                steps -= steps if stepwise else nodes * nodes
            if changes == 0 or row == _MAX_ROUNDS:
                stage = _ARCS if rounds == _MAX_ROUNDS else _TRIPLES
                row = changes = 0
        elif stage == _TRIPLES:
            changes += rules.order_by_triples(order, row)
            row += 1
            steps -= steps if stepwise and row == nodes else nodes * nodes
            if row == nodes:
                stage = _WINDOWS if changes > 0 else _ARCS
                row, rounds = 0, rounds + 1
        else:
            rules.keep_usable_arcs(order, network, row)
            rules.list_unreachable(order, network, row)
            row += 1
            steps -= nodes * nodes
            stage = DONE if row == nodes else _ARCS
    (
        progress_of_rules[0],
        progress_of_rules[1],
        progress_of_rules[2],
        progress_of_rules[3],
    ) = stage, row, rounds, changes
    return stage


def network_of(ticks: Ticks) -> Network | None:
    """Preprocess in one go, for a caller that has no clock to watch."""
    return run_to_end(preprocess(run_to_end(graph_of(ticks, Resources())), Resources()))


def run_to_end(slices: Pausable[Value]) -> Value:
    try:
        while True:
            next(slices)
    except StopIteration as end:
        return end.value


def _slices(nodes: int) -> Iterator[tuple[int, int]]:
    rows = max(1, _STEPS_PER_SLICE // nodes**2)
    return ((first, min(first + rows, nodes)) for first in range(0, nodes, rows))

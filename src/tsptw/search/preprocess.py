"""The paper's preprocessing: precedences, tighter windows and unreachable sets.

The kernels do a range of rows at a time, and the generators here yield between calls, so that a large
instance can be stopped like any search.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from tsptw.search import bitset, rules
from tsptw.search.network import Network
from tsptw.search.ticks import Ticks

_STEPS_PER_SLICE = 30_000_000
_MOST_ROUNDS = 32  # the rules can creep by a tick a round; stopping early only prunes less

Value = TypeVar("Value")


class Graph(NamedTuple):
    """The arrays of a `Network` before preprocessing."""

    travel: np.ndarray
    distance: np.ndarray
    release: np.ndarray
    deadline: np.ndarray

    def within(self, opening: int, closing: int) -> "Graph":
        """Keep the routes that leave no earlier than `opening` and are back by `closing`."""
        return self._replace(release=np.maximum(self.release, opening), deadline=np.minimum(self.deadline, closing))

    def mirrored(self, horizon: int) -> "Graph":
        """The reverse network: time t becomes `horizon - t`, and the nodes are numbered from the end."""
        return Graph(
            self.travel[::-1, ::-1].T.copy(),
            self.distance[::-1, ::-1].T.copy(),
            horizon - self.deadline[::-1],
            horizon - self.release[::-1],
        )


def mirrored_route(route: np.ndarray) -> np.ndarray:
    return len(route) - 1 - route[::-1]


def graph_of(travel: np.ndarray, release: np.ndarray, deadline: np.ndarray) -> Generator[None, None, Graph]:
    """Add shortest paths. Pruning may use no direct arc in their place: few matrices are metric."""
    nodes = len(travel)
    padded = _aligned_rows(nodes + 1, nodes)
    distance = padded[:nodes, :nodes]
    distance[:] = travel
    np.fill_diagonal(distance, 0)
    for first, last in _slices(nodes):
        rules.shorten_paths(padded[:nodes], release, deadline, first, last, padded[nodes])
        yield
    return Graph(travel, distance, release, deadline)


def preprocess(graph: Graph) -> Generator[None, None, Network | None]:
    """Return the tightened network, or None if that alone proves that no route is feasible."""
    nodes = len(graph.travel)
    # One block, which the allocator keeps from call to call; fresh pages would cost more than the rules.
    travel, distance, distance_to, rivals, rival_times = np.empty((5, nodes, nodes), np.int64)
    travel[:], distance[:], distance_to[:] = graph.travel, graph.distance, graph.distance.T
    release, deadline = graph.release.copy(), graph.deadline.copy()
    order = rules.Order(distance, distance_to, release, deadline, *np.empty((2, nodes), np.int64))
    for round_number in range(_MOST_ROUNDS + 1):
        for _ in range(_MOST_ROUNDS):
            if (changes := rules.tighten_windows(order)) == rules.INFEASIBLE:
                return None
            if not changes:
                break
            yield
        rules.find_open_ranges(order)
        if round_number == _MOST_ROUNDS:
            break
        changes = 0
        for first, last in _slices(nodes):
            changes += rules.order_by_triples(order, first, last)
            yield
        if not changes:
            break

    arcs_into, successors = np.zeros((2, nodes, bitset.words_for(nodes)), np.int64)
    network = Network(travel, distance, release, deadline, arcs_into, successors, rivals, rival_times)
    for first, last in _slices(nodes):
        rules.keep_usable_arcs(order, network, first, last)
        rules.list_rivals(order, network, first, last)
        yield
    return network


def network_of(ticks: Ticks) -> Network | None:
    """Preprocess in one go, for a caller that has no clock to watch."""
    return _completed(preprocess(_completed(graph_of(ticks.travel, ticks.release, ticks.deadline))))


def _completed(slices: Generator[None, None, Value]) -> Value:
    try:
        while True:
            next(slices)
    except StopIteration as end:
        return end.value


def _aligned_rows(rows: int, columns: int) -> np.ndarray:
    """A matrix whose rows start and end on cache lines, filled up with zeros."""
    width = -(-columns // rules.VECTOR) * rules.VECTOR
    block = np.empty(rows * width + rules.VECTOR, np.int64)
    first = -block.ctypes.data // block.itemsize % rules.VECTOR
    matrix = block[first : first + rows * width].reshape(rows, width)
    matrix[:, columns:] = 0
    return matrix


def _slices(nodes: int) -> Iterator[tuple[int, int]]:
    rows = max(1, _STEPS_PER_SLICE // nodes**2)
    return ((first, min(first + rows, nodes)) for first in range(0, nodes, rows))

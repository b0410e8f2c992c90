"""Runs the backward kernel in slices, and gives it memory as it asks.

The first slice of each search runs in one kernel for a whole batch, and settles the
easy instances. `BackwardSearch` goes on from there. Its count of states defines
hardness.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.backward import buffers, kernel as algorithm
from tsptw.search.backward.frontier import FIRST_CAPACITY, Frontier
from tsptw.search.containers import bitset, table
from tsptw.search.findings import Findings
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess import (
    Graph,
    Network,
    Networks,
    is_infeasible,
    network_at,
    preprocess,
)
from tsptw.search.resources import BudgetSpentError, Resources

_STEPS_PER_SLICE = 200_000
_FIRST_STATES = 1 << 12
_STATES_IN_A_BATCH = 1 << 14  # more, as growing costs a return to Python
_MAX_FIRST_HEAP = 256
_BYTES_PER_POOL_ENTRY = 12
# An array that is kept for the next search is not counted, so it has to be small beside
# the limit on memory.
_FREE_BUFFER_SHARE = 32


class Span(NamedTuple):
    """Asks for a route that is away for at most `longest`, if back from then on."""

    first_return: int
    longest: int


class Unfinished(NamedTuple):
    """A search after its first slice."""

    row: int
    work: algorithm.Workspace
    outcome: int


def bytes_per_state(n: int) -> int:
    """An upper estimate, for planning how many searches fit into memory."""
    return 55 + 9 * bitset.words_for(n + 2)


def search_batch(
    networks: Networks, steps: np.ndarray, budget: int, first: int, findings: Findings
) -> Unfinished | None:
    """Search the rows from `first` on, up to one that needs more than a slice."""
    work = _workspace(findings.routes.shape[1], _STATES_IN_A_BATCH, has_span=False)
    work.progress["budget"] = budget
    row, outcome = _search_rows(networks, steps, work, first, findings)
    return Unfinished(row, work, outcome) if row < len(steps) else None


def minimise_makespan(
    graph: Graph, best: Incumbent, resources: Resources
) -> Iterator[None]:
    """Search from nothing: the effort must not depend on a route that is known."""
    network = yield from preprocess(graph, resources)
    if network is None:
        best.prove()
    else:
        yield from _minimise(BackwardSearch(network, best.ticks.step, resources), best)


def go_on_minimising(
    network: Network, unfinished: Unfinished, best: Incumbent, resources: Resources
) -> Iterator[None]:
    """What the first slice has found and spent counts, even if no other follows."""
    search = BackwardSearch(network, best.ticks.step, resources, unfinished=unfinished)
    if unfinished.work.progress["routes"][0]:
        best.offer(unfinished.work.route)
    return _minimise(search, best)


def _minimise(search: "BackwardSearch", best: Incumbent) -> Iterator[None]:
    best.raise_bound(int(search.network.release[-1]))
    for route in search.routes():
        if route is not None:
            best.offer(route)
        yield
    best.prove()


class BackwardSearch:
    """Algorithm 2: ever earlier routes on a network, until there is none.

    With a `span` it looks instead for any one route that fits that.
    """

    def __init__(
        self,
        network: Network,
        step: int,
        resources: Resources,
        span: Span | None = None,
        unfinished: Unfinished | None = None,
    ) -> None:
        self.network = network
        self._resources = resources
        if unfinished is None:
            nodes = len(network.release)
            self._work = _workspace(nodes, _FIRST_STATES, has_span=span is not None)
            self._outcome = algorithm.PAUSED
            algorithm.begin(self._work.progress, int(network.deadline[-1]), int(step))
        else:
            self._work = unfinished.work
            self._outcome = unfinished.outcome
        self._progress = self._work.progress[0]
        if span is not None:
            self._progress["span_start"], self._progress["longest"] = span
        self.effort = int(self._progress["effort"])
        resources.effort += self.effort

    def routes(self) -> Iterator[np.ndarray | None]:
        """Yield after each slice, with the newest route if it found any.

        Ending is a proof. A search runs once: when this ends or is dropped, its memory
        goes to the next.
        """
        try:
            yield from self._slices()
        finally:
            spare = self._resources.memory // _FREE_BUFFER_SHARE
            buffers.release(self._arrays(), spare)
            del self._work

    def _slices(self) -> Iterator[np.ndarray | None]:
        progress = self._progress
        resources = self._resources
        self._hold(0)
        routes_yielded = 0
        while True:
            if progress["routes"] > routes_yielded:
                routes_yielded = int(progress["routes"])
                yield self._work.route
            if self._outcome in (algorithm.EXHAUSTED, algorithm.FOUND):
                return
            if self._outcome == algorithm.OVER_BUDGET:
                raise BudgetSpentError
            if self._outcome != algorithm.PAUSED:
                self._grow(self._outcome, int(progress["wanted"]))
            if self.effort:
                yield None

            progress["effort"] = resources.effort
            progress["budget"] = resources.budget
            self._outcome = algorithm.advance(
                self.network, self._work, _STEPS_PER_SLICE
            )
            self.effort += int(progress["effort"]) - resources.effort
            resources.effort = int(progress["effort"])

    def _arrays(self) -> list[np.ndarray]:
        work = self._work
        return [work.states, work.slots, work.frontier.keys, work.frontier.states]

    def _hold(self, growth: int) -> None:
        held = sum(array.nbytes for array in self._arrays())
        self._resources.hold(self._work.progress, held + growth)

    def _grow(self, shortage: int, wanted: int) -> None:
        work = self._work
        state_bytes = work.states[0].nbytes
        most = min(
            self._resources.budget,
            self._resources.memory // state_bytes,
            table.MAX_STATES,
        )
        # A small array grows fourfold, and a large one by 3%, which needs no copy.
        size = wanted + max(wanted // 32, min(3 * wanted, 1 << 16))

        if shortage == algorithm.NEEDS_SLOTS:
            if wanted > 2 * table.MAX_STATES:
                raise MemoryError("The search needs more states than it can number.")
            self._hold(wanted * work.slots.itemsize - work.slots.nbytes)
            slots = buffers.grown(work.slots, wanted, 4 * most)
            self._work = work._replace(slots=slots)
        elif shortage == algorithm.NEEDS_STATES:
            self._hold((size - len(work.states)) * state_bytes)
            states = buffers.grown(work.states, size, most + most // 16)
            self._work = work._replace(states=states)
        else:
            self._hold((size - len(work.frontier.keys)) * _BYTES_PER_POOL_ENTRY)
            frontier = work.frontier._replace(
                keys=buffers.grown(work.frontier.keys, size, 2 * most),
                states=buffers.grown(work.frontier.states, size, 2 * most),
            )
            self._work = work._replace(frontier=frontier)


def _workspace(nodes: int, states: int, has_span: bool) -> algorithm.Workspace:
    words = bitset.words_for(nodes)
    columns_after_set = -(algorithm.NEXT if has_span else algorithm.LATEST)
    first_heap = max(FIRST_CAPACITY, min(2 * nodes, _MAX_FIRST_HEAP))
    pool = max(states, nodes * first_heap)
    return algorithm.Workspace(
        progress=np.zeros(1, algorithm.PROGRESS),
        states=np.empty((states, table.SET + words + columns_after_set), np.int64),
        slots=np.empty(4 * states, np.uint32),
        frontier=Frontier(
            keys=np.empty(pool, np.int64),
            states=np.empty(pool, np.int32),
            start=np.empty(nodes + 1, np.int64),
            size=np.empty(nodes, np.int64),
            shift=np.empty(nodes, np.int64),
        ),
        route=np.empty(nodes, np.int64),
        visited=np.empty(words, np.int64),
        nodes=np.empty(nodes, np.int64),
        departures=np.empty(nodes, np.int64),
    )


@kernel
def _search_rows(
    networks: Networks,
    steps: Array,
    work: algorithm.Workspace,
    first: int,
    findings: Findings,
) -> tuple[int, int]:
    """Return the first row that is not settled, and why the kernel stopped on it."""
    progress = work.progress[0]
    for row in range(first, len(steps)):
        if not is_infeasible(networks, row):
            network = network_at(networks, row)
            algorithm.begin(work.progress, network.deadline[-1], steps[row])
            outcome = algorithm.advance(network, work, _STEPS_PER_SLICE)
            if outcome != algorithm.EXHAUSTED:
                return row, outcome
            findings.work[row] = progress.effort
            if progress.routes:
                findings.values[row] = progress.closing + steps[row]
                for position, node in enumerate(work.route):
                    findings.routes[row, position] = node
        findings.is_proved[row] = True
    return len(steps), algorithm.EXHAUSTED

"""Runs the backward kernel in slices, and gives it memory as it asks.

The first slice of each search runs in one kernel for a whole batch, and settles the
easy instances. `BackwardSearch` goes on from there. Its count of states defines
hardness.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.backward import buffers, kernel as algorithm
from tsptw.search.backward.workspace import Workspace, new_workspace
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

# A small array grows fourfold, and a large one by a 32nd, which needs no copy.
_SMALL_GROWTH = 3
_MAX_SMALL_GROWTH = 1 << 16
_LARGE_GROWTH_SHARE = 32

# For planning: with its share of the hash table and the frontier, and room to grow.
_BYTES_PER_STATE = 55
_BYTES_PER_WORD_OF_A_SET = 9
# An array that is kept for the next search is not counted, so it has to be small beside
# the limit on memory.
_FREE_BUFFER_SHARE = 32


class Span(NamedTuple):
    """Asks for a duration of at most `longest`, for a return from `first_return` on."""

    first_return: int
    longest: int


class Unfinished(NamedTuple):
    """A search after its first slice."""

    row: int
    workspace: Workspace
    outcome: int
    # Runs a further slice in the batch's kernel, so that the search is compiled once.
    advance: Callable[[Workspace], int]


def bytes_per_state(n: int) -> int:
    """An upper estimate, for planning how many searches fit into memory."""
    return _BYTES_PER_STATE + _BYTES_PER_WORD_OF_A_SET * bitset.words_for(n + 2)


def search_batch(
    networks: Networks, steps: np.ndarray, budget: int, first: int, findings: Findings
) -> Unfinished | None:
    """Search the rows from `first` on, up to one that needs more than a slice."""
    workspace = new_workspace(
        findings.routes.shape[1], _STATES_IN_A_BATCH, has_span=False
    )
    workspace.progress["budget"] = budget
    row, outcome = _search_rows(networks, steps, workspace, first, findings, False)
    if row == len(steps):
        return None

    def advance(grown: Workspace) -> int:
        _, outcome = _search_rows(networks, steps, grown, row, findings, True)
        return outcome

    return Unfinished(row, workspace, outcome, advance)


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
    if unfinished.workspace.progress["routes"][0]:
        best.offer(unfinished.workspace.route)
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
        self._advance: Callable[[Workspace], int]
        if unfinished is None:
            self._advance = partial(_advance, network)
            nodes = len(network.release)
            self._workspace = new_workspace(
                nodes, _FIRST_STATES, has_span=span is not None
            )
            self._outcome = algorithm.PAUSED
            algorithm.begin(
                self._workspace.progress, int(network.deadline[-1]), int(step)
            )
        else:
            self._advance = unfinished.advance
            self._workspace = unfinished.workspace
            self._outcome = unfinished.outcome
        self._progress = self._workspace.progress[0]
        if span is not None:
            self._progress["span_start"] = span.first_return
            self._progress["longest"] = span.longest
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
            del self._workspace

    def _slices(self) -> Iterator[np.ndarray | None]:
        progress = self._progress
        resources = self._resources
        self._hold(0)
        routes_yielded = 0
        while True:
            if progress["routes"] > routes_yielded:
                routes_yielded = int(progress["routes"])
                yield self._workspace.route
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
            self._outcome = self._advance(self._workspace)
            self.effort += int(progress["effort"]) - resources.effort
            resources.effort = int(progress["effort"])

    def _arrays(self) -> list[np.ndarray]:
        workspace = self._workspace
        return [
            workspace.states,
            workspace.slots,
            workspace.frontier.keys,
            workspace.frontier.states,
        ]

    def _hold(self, growth: int) -> None:
        """Count the arrays, and so many more bytes, against the limit on memory."""
        held = sum(buffers.bytes_taken(array) for array in self._arrays())
        self._resources.hold(self._workspace.progress, held + growth)

    def _grow(self, shortage: int, wanted: int) -> None:
        workspace = self._workspace
        state_bytes = workspace.states[0].nbytes
        max_states = min(
            self._resources.budget,
            self._resources.memory // state_bytes,
            table.MAX_STATES,
        )
        small_growth = min(_SMALL_GROWTH * wanted, _MAX_SMALL_GROWTH)
        size = wanted + max(small_growth, wanted // _LARGE_GROWTH_SHARE)

        # Each array reserves addresses for the most that `max_states` can need.
        if shortage == algorithm.NEEDS_SLOTS:
            if wanted > 2 * table.MAX_STATES:
                raise MemoryError("The search needs more states than it can number.")
            self._hold(wanted * workspace.slots.itemsize - workspace.slots.nbytes)
            slots = buffers.grown(workspace.slots, wanted, 4 * max_states)
            self._workspace = workspace._replace(slots=slots)
        elif shortage == algorithm.NEEDS_STATES:
            self._hold((size - len(workspace.states)) * state_bytes)
            states = buffers.grown(
                workspace.states, size, max_states + max_states // 16
            )
            self._workspace = workspace._replace(states=states)
        else:
            frontier = workspace.frontier
            entry_bytes = frontier.keys.itemsize + frontier.states.itemsize
            self._hold((size - len(frontier.keys)) * entry_bytes)
            frontier = frontier._replace(
                keys=buffers.grown(frontier.keys, size, 2 * max_states),
                states=buffers.grown(frontier.states, size, 2 * max_states),
            )
            self._workspace = workspace._replace(frontier=frontier)


def _advance(network: Network, workspace: Workspace) -> int:
    return algorithm.advance(network, workspace, _STEPS_PER_SLICE)


@kernel
def _search_rows(
    networks: Networks,
    steps: Array,
    workspace: Workspace,
    first: int,
    findings: Findings,
    is_under_way: bool,
) -> tuple[int, int]:
    """Return the first row that is not settled, and why the kernel stopped on it.

    If the search of row `first` is under way, run only one more slice of that.
    """
    if is_under_way:
        network = network_at(networks, first)
        return first, algorithm.advance(network, workspace, _STEPS_PER_SLICE)

    progress = workspace.progress[0]
    for row in range(first, len(steps)):
        if not is_infeasible(networks, row):
            network = network_at(networks, row)
            algorithm.begin(workspace.progress, network.deadline[-1], steps[row])
            outcome = algorithm.advance(network, workspace, _STEPS_PER_SLICE)
            if outcome != algorithm.EXHAUSTED:
                return row, outcome
            findings.work[row] = progress.effort
            if progress.routes:
                findings.values[row] = progress.closing + steps[row]
                for position, node in enumerate(workspace.route):
                    findings.routes[row, position] = node
        findings.is_proved[row] = True
    return len(steps), algorithm.EXHAUSTED

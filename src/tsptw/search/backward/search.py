"""Runs the backward kernel in slices and gives it memory as it asks. Its count of states defines hardness."""

from collections.abc import Iterator

import numpy as np

from tsptw.search.backward import buffers, kernel
from tsptw.search.backward.frontier import FIRST_CAPACITY, Frontier
from tsptw.search.containers import bitset, table
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess import Graph, Network, preprocess
from tsptw.search.resources import BudgetSpentError, Resources

_STEPS_PER_SLICE = 200_000
_FIRST_STATES = 1 << 12
_BYTES_PER_POOL_ENTRY = 12
# An array that is kept for the next search is not counted, so it has to be small beside the limit.
_FREE_BUFFER_SHARE = 32


def minimise_makespan(
    graph: Graph, best: Incumbent, resources: Resources
) -> Iterator[None]:
    """Search from nothing: the effort must not depend on any route that is already known."""
    if (network := (yield from preprocess(graph, resources))) is not None:
        best.raise_bound(int(network.release[-1]))
        for route in BackwardSearch(network, best.ticks.step, resources).routes():
            if route is not None:
                best.offer(route)
            yield
    best.prove()


def bytes_per_state(n: int) -> int:
    """An upper estimate, for planning how many searches fit into memory."""
    return 55 + 9 * bitset.words_for(n + 2)


def workspace(
    progress: np.ndarray, nodes: int, states: int, span_mode: bool = False
) -> kernel.Workspace:
    words, pool = (
        bitset.words_for(nodes),
        max(states, nodes * max(FIRST_CAPACITY, min(2 * nodes, 256))),
    )
    columns = table.SET + words - (kernel.NEXT if span_mode else kernel.LATEST)
    states_and_slots = (
        np.empty((states, columns), np.int64),
        np.empty(4 * states, np.uint32),
    )
    heaps = (
        np.empty(nodes + 1, np.int64),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
    )
    frontier = Frontier(np.empty(pool, np.int64), np.empty(pool, np.int32), *heaps)
    scratch = (
        np.empty(words, np.int64),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
    )
    return kernel.Workspace(
        progress, *states_and_slots, frontier, np.empty(nodes, np.int64), *scratch
    )


class BackwardSearch:
    """Algorithm 2: ever earlier routes on a network, until there is none.

    With `span=(first_return, longest)` it looks instead for any one route that is away for at most `longest`
    when it returns at some time from `first_return` on.
    """

    def __init__(
        self,
        network: Network,
        step: int,
        resources: Resources,
        span: tuple[int, int] | None = None,
    ):
        self._network = network
        self._resources = resources
        self.effort = 0
        nodes = len(network.release)
        closing = int(network.deadline[-1])

        progress = np.zeros(1, kernel.PROGRESS)
        self._progress = progress[0]
        self._progress["closing"], self._progress["step"] = closing, step
        self._progress["span_start"], self._progress["longest"] = span or (
            0,
            kernel.ANY_DURATION,
        )
        self._progress["key_shift"] = max(0, closing.bit_length() - kernel.KEY_BITS)
        self._work = workspace(progress, nodes, _FIRST_STATES, span is not None)
        self._hold(0)

    def routes(self) -> Iterator[np.ndarray | None]:
        """Yield after each slice of work, with the newest route if it found any. Ending is a proof.

        A search runs once: when this ends or is dropped, its memory goes to the next.
        """
        try:
            yield from self._slices()
        finally:
            buffers.release(
                self._arrays(), self._resources.memory // _FREE_BUFFER_SHARE
            )
            del self._work

    def _slices(self) -> Iterator[np.ndarray | None]:
        progress, resources = self._progress, self._resources
        while True:
            found = progress["routes"]
            progress["effort"], progress["budget"] = resources.effort, resources.budget
            outcome = kernel.advance(self._network, self._work, _STEPS_PER_SLICE)
            self.effort += int(progress["effort"]) - resources.effort
            resources.effort = int(progress["effort"])
            if progress["routes"] > found:
                yield self._work.route
            if outcome in (kernel.EXHAUSTED, kernel.FOUND):
                return
            if outcome == kernel.OVER_BUDGET:
                raise BudgetSpentError
            if outcome != kernel.PAUSED:
                self._grow(outcome, int(progress["wanted"]))
            yield None

    def _arrays(self) -> list[np.ndarray]:
        work = self._work
        return [work.states, work.slots, work.frontier.keys, work.frontier.states]

    def _hold(self, growth: int) -> None:
        self._resources.hold(
            self._work.progress, sum(array.nbytes for array in self._arrays()) + growth
        )

    def _grow(self, shortage: int, wanted: int) -> None:
        work, resources = self._work, self._resources
        keys, entries = work.frontier.keys, work.frontier.states
        size = wanted + max(wanted // 32, min(3 * wanted, 1 << 16))
        most = min(
            resources.budget,
            resources.memory // work.states[0].nbytes,
            table.MAX_STATES,
        )
        if shortage == kernel.NEEDS_SLOTS:
            if wanted > 2 * table.MAX_STATES:
                raise MemoryError(
                    "The search needs more states than its table can number."
                )
            self._hold(4 * wanted - work.slots.nbytes)
            self._work = work._replace(
                slots=buffers.grown(work.slots, wanted, 4 * most)
            )
        elif shortage == kernel.NEEDS_STATES:
            self._hold((size - len(work.states)) * work.states[0].nbytes)
            self._work = work._replace(
                states=buffers.grown(work.states, size, most + most // 16)
            )
        else:
            self._hold((size - len(keys)) * _BYTES_PER_POOL_ENTRY)
            keys, entries = (
                buffers.grown(keys, size, 2 * most),
                buffers.grown(entries, size, 2 * most),
            )
            self._work = work._replace(
                frontier=work.frontier._replace(keys=keys, states=entries)
            )

"""Searches that run one after another, for one incumbent and within common limits."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tsptw.jit.timer import clock, is_compiling
from tsptw.model import Objective
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess import Graph, graph_of
from tsptw.search.resources import (
    WORK_OF_A_SLICE,
    BudgetSpentError,
    Resources,
    WorkSpentError,
)
from tsptw.search.result import Limit
from tsptw.search.ticks import NEVER, Ticks
from tsptw.support.threads import Stop

Search = Callable[[Resources], Iterator[None]]
GraphSearch = Callable[[Graph, Incumbent, Resources], Iterator[None]]

_ENDED = object()


class Limits(NamedTuple):
    budget: int = NEVER  # of states, for each search
    work: int = NEVER  # for all together
    memory: int = NEVER
    until: float = math.inf  # by the clock
    stop: Stop | None = None


@contextmanager
def stopping_on_ctrl_c(stop: Stop | None) -> Iterator[Stop]:
    """Yield a `stop` that is also true after Ctrl-C.

    A second Ctrl-C is raised, and so is one while Numba compiles.
    """
    interrupted = threading.Event()

    def on_interrupt(*_signal: object) -> None:
        if interrupted.is_set() or is_compiling():
            raise KeyboardInterrupt
        interrupted.set()

    def is_stopped() -> bool:
        return interrupted.is_set() or bool(stop and stop())

    if threading.current_thread() is not threading.main_thread():
        yield is_stopped  # no signal reaches this thread
        return
    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield is_stopped
    finally:
        signal.signal(signal.SIGINT, previous)


class SearchRunner:
    """Each search gets resources of its own, with the work that is left."""

    def __init__(self, ticks: Ticks, objective: Objective, limits: Limits) -> None:
        shared = 2 * ticks.travel.nbytes  # with the shortest paths
        shared += ticks.speeds.nbytes if ticks.speeds else 0
        self._limits = limits._replace(memory=max(0, limits.memory - shared))
        self.best = Incumbent(ticks, objective)
        self.graph: Graph | None = None
        self.work = 0
        self.effort = 0  # of the backward search
        self.stopped_by: Limit | None = None  # the last search

    def run(self, search: Search) -> None:
        """Run a search that counts its steps."""
        resources = Resources(
            budget=self._limits.budget,
            memory=self._limits.memory,
            work_limit=self._work_left,
        )
        self.stopped_by = self._take_slices(search(resources))
        self.work += min(resources.work, self._work_left)

    def run_backward(self, search: Search, max_states: int = NEVER) -> None:
        """Run a backward search, whose work is its count of states."""
        budget = min(self._limits.budget, max_states)
        resources = Resources(
            budget=min(budget, max(1, self._work_left)), memory=self._limits.memory
        )
        self.stopped_by = self._take_slices(search(resources))
        if self.stopped_by == "budget" and resources.budget < budget:
            self.stopped_by = "work"
        self.effort += resources.effort
        self.work += min(resources.effort, self._work_left)

    def run_in_turns(
        self,
        backward: GraphSearch,
        counting: GraphSearch,
        is_turn_of_backward: Callable[[int, int], bool],
    ) -> None:
        """Two searches share the work and the memory, until one has a proof.

        Whose turn it is depends on the work that each has had.
        """
        limits = self._limits
        work_left = self._work_left
        of_backward = Resources(memory=limits.memory)
        of_counting = Resources(budget=limits.budget, memory=limits.memory)
        first = self.on_graph(backward)(of_backward)
        second = self.on_graph(counting)(of_counting)
        # Each leaves half of the memory to the other, for as long as that runs.
        of_backward.hold(second, limits.memory // 2)
        of_counting.hold(first, limits.memory // 2)

        def turns() -> Iterator[None]:
            running = [first, second]
            backward_slices = 0
            while True:
                states_left = max(1, work_left - of_counting.work)
                of_backward.budget = min(limits.budget, states_left)
                of_counting.work_limit = work_left - of_backward.effort

                had = of_backward.effort + WORK_OF_A_SLICE * backward_slices
                is_first = is_turn_of_backward(had, of_counting.work)
                search = running[0] if is_first else running[-1]
                if search is first:
                    backward_slices += 1
                try:
                    next(search, None)
                except (BudgetSpentError, MemoryError):
                    if of_backward.effort + of_counting.work >= work_left:
                        raise WorkSpentError from None
                    running.remove(search)
                    if not running:
                        raise
                    (of_counting if search is first else of_backward).let_go(search)
                yield

        self.stopped_by = self._take_slices(turns())
        self.effort += of_backward.effort
        self.work += min(of_backward.effort + of_counting.work, work_left)

    def on_graph(self, search: GraphSearch) -> Search:
        """The shortest paths are found once, as slices of the first search."""

        def with_graph(resources: Resources) -> Iterator[None]:
            if self.graph is None:
                self.graph = yield from graph_of(self.best.ticks, resources)
            yield from search(self.graph, self.best, resources)

        return with_graph

    @property
    def _work_left(self) -> int:
        return self._limits.work - self.work

    def _take_slices(self, search: Iterator[None]) -> Limit | None:
        """Return what stopped the search short of its end."""
        stop = self._limits.stop
        try:
            while not self.best.proved:
                if clock() >= self._limits.until:
                    return "time"
                if stop is not None and stop():
                    return "request"
                if next(search, _ENDED) is _ENDED:
                    break
        except BudgetSpentError:
            return "budget"
        except WorkSpentError:
            return "work"
        except MemoryError:
            return "memory"
        return None

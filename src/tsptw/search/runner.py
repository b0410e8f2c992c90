"""Searches that run one after another, for one incumbent and within one set of limits."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tsptw.jit.timer import clock, is_compiling
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess.passes import Graph, graph_of
from tsptw.search.resources import (
    WORK_OF_A_SLICE,
    BudgetSpentError,
    Resources,
    WorkSpentError,
)
from tsptw.search.ticks import NEVER, Ticks

Search = Callable[[Resources], Iterator[None]]
GraphSearch = Callable[[Graph, Incumbent, Resources], Iterator[None]]


class Limits(NamedTuple):
    budget: int = NEVER  # of states, for each search
    work: int = NEVER  # for all together
    memory: int = NEVER
    until: float = math.inf  # by the clock
    stop: Callable[[], bool] | None = None


@contextmanager
def stopping_on_ctrl_c(stop: Callable[[], bool] | None) -> Iterator[Callable[[], bool]]:
    """Yield a `stop` that is also true after Ctrl-C. A second Ctrl-C, or one while Numba compiles, is raised."""
    interrupted = threading.Event()

    def on_interrupt(*_signal: object) -> None:
        if interrupted.is_set() or is_compiling():
            raise KeyboardInterrupt
        interrupted.set()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield lambda: interrupted.is_set() or bool(stop and stop())
    finally:
        signal.signal(signal.SIGINT, previous)


class SearchRunner:
    """Runs searches with one incumbent. Each gets resources of its own, with the work that is left."""

    def __init__(self, ticks: Ticks, objective: str, limits: Limits) -> None:
        shared = 2 * ticks.travel.nbytes + (
            ticks.speeds.nbytes if ticks.speeds else 0
        )  # with the shortest paths
        self.best, self._limits = (
            Incumbent(ticks, objective),
            limits._replace(memory=max(0, limits.memory - shared)),
        )
        self.work = 0
        self.effort = 0  # of the backward search
        self.stopped_by: str | None = None  # the last search
        self._graph: Graph | None = None

    def run(self, search: Search, max_work: int = NEVER) -> None:
        """For a search that counts its steps."""
        resources = Resources(
            self._limits.budget, self._limits.memory, min(self._work_left, max_work)
        )
        self.stopped_by = self._slices(search(resources))
        self.work += min(resources.work, self._work_left)

    def run_backward(self, search: GraphSearch, max_states: int = NEVER) -> None:
        """Run a backward search, whose work is its count of states."""
        budget = min(self._limits.budget, max_states)
        resources = Resources(min(budget, max(1, self._work_left)), self._limits.memory)
        self.stopped_by = self._slices(self.on_graph(search)(resources))
        if self.stopped_by == "budget" and resources.budget < budget:
            self.stopped_by = "work"
        self.effort += resources.effort
        self.work += min(resources.effort, self._work_left)

    def run_in_turns(
        self,
        backward: GraphSearch,
        counting: GraphSearch,
        is_first: Callable[[int, int], bool],
    ) -> None:
        """Two searches share the work and the memory, until one has a proof or both have run out.

        Whose turn it is depends on the work that each has had.
        """
        limits, left = self._limits, self._work_left
        states, steps = (
            Resources(memory=limits.memory),
            Resources(limits.budget, limits.memory),
        )
        first, second = self.on_graph(backward)(states), self.on_graph(counting)(steps)
        states.hold(
            second, limits.memory // 2
        )  # each leaves half to the other, while that runs
        steps.hold(first, limits.memory // 2)

        def turns() -> Iterator[None]:
            running, slices = [first, second], 0
            while True:
                states.budget, steps.work_limit = (
                    min(limits.budget, max(1, left - steps.work)),
                    left - states.effort,
                )
                search = running[
                    0
                    if is_first(states.effort + WORK_OF_A_SLICE * slices, steps.work)
                    else -1
                ]
                slices += search is first
                try:
                    next(search, None)
                except (BudgetSpentError, MemoryError):
                    if states.effort + steps.work >= left:
                        raise WorkSpentError from None
                    running.remove(search)
                    if not running:
                        raise
                    (steps if search is first else states).let_go(search)
                yield

        self.stopped_by = self._slices(turns())
        self.effort += states.effort
        self.work += min(states.effort + steps.work, left)

    def on_graph(self, search: GraphSearch) -> Search:
        """The shortest paths are worked out once, as slices of the first search that needs them."""

        def with_graph(resources: Resources) -> Iterator[None]:
            if self._graph is None:
                self._graph = yield from graph_of(self.best.ticks, resources)
            yield from search(self._graph, self.best, resources)

        return with_graph

    @property
    def _work_left(self) -> int:
        return self._limits.work - self.work

    def _slices(self, search: Iterator[None]) -> str | None:
        """Take the search's slices of work one by one. Return what stopped it short of its end."""
        until, stop = self._limits.until, self._limits.stop
        try:
            while not self.best.proved:
                if clock() >= until:
                    return "time"
                if stop is not None and stop():
                    return "request"
                if next(search, NotImplemented) is NotImplemented:
                    break
        except BudgetSpentError:
            return "budget"
        except WorkSpentError:
            return "work"
        except MemoryError:
            return "memory"
        return None

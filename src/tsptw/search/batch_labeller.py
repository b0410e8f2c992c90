"""The backward search on many instances in a row, for labelling.

On an easy instance the Python around the kernels takes as long as they do. So this calls the kernels directly, and
reuses their arrays. It handles small decimal times and few states, and leaves other instances to `solve`.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tsptw.jit.compiler import for_arguments
from tsptw.jit.decorators import Array, kernel
from tsptw.jit.timer import clock
from tsptw.jit.warm_up import warming_up
from tsptw.model import Instance
from tsptw.search import ticks, warm_up
from tsptw.search.backward import kernel as backward
from tsptw.search.backward.search import workspace
from tsptw.search.containers import bitset
from tsptw.search.preprocess import passes, rules
from tsptw.search.result import Result
from tsptw.search.solver import solve

_MAX_CUSTOMERS = 300
_MAX_STATES = 1 << 14
_MAX_STEPS = 200_000
_MIN_MEMORY = 1 << 26


class BatchLabeller:
    """Gives what `solve(instance, "makespan", "backward", budget)` gives."""

    def __init__(self, budget: int, memory: int) -> None:
        self._budget, self._memory = budget, memory
        self._nodes = 0

    def solve(self, instance: Instance) -> Result:
        is_plain = (
            instance.n <= _MAX_CUSTOMERS
            and instance.traffic is None
            and not instance.offset_error
        )
        if is_plain and self._memory >= _MIN_MEMORY:
            with warming_up([warm_up.backward_search]):
                if result := self._solve_directly(instance):
                    return result
        return solve(
            instance, "makespan", "backward", self._budget, memory_limit=self._memory
        )

    def capped_effort(self, instance: Instance) -> int:
        """The effort, or one more than the budget if the instance is hard."""
        result = self.solve(instance)
        if result.stopped_by not in (None, "budget"):
            raise MemoryError(
                f"A search ran out of memory before its budget of {self._budget:,} states"
            )
        return result.effort if result.proved else self._budget + 1

    def _solve_directly(self, instance: Instance) -> Result | None:
        started = clock()
        if self._nodes != instance.n + 2:
            self._allocate(instance.n + 2)
        network, work, blocks = self._network, self._work, self._blocks
        problem = instance.travel_times, instance.windows_since_opening, instance.span
        if not (
            scale := _prepare(
                *problem,
                self._budget,
                network.travel,
                self._vectors,
                *blocks[2:],
                work.progress,
            )
        ):
            return None
        graph = network.travel, network.release, network.deadline
        rules.shorten_paths(*graph, 0, self._nodes, self._rows, network.distance)
        if passes.apply_rules(*blocks, False) != passes.DONE:
            return None
        self._closing[0] = network.deadline[-1]
        outcome = self._advance(network, work, _MAX_STEPS)
        closing, effort, routes = self._outcome.item()
        if outcome != backward.EXHAUSTED or not routes:
            return None
        tour, opening = (
            self._vectors[0].take(work.route).tolist()[1:-1],
            instance.opening,
        )
        makespan = opening + (closing + 1) / scale
        return Result(
            "makespan",
            "optimal",
            makespan,
            makespan,
            tour,
            opening,
            effort,
            clock() - started,
            None,
            effort,
        )

    def _allocate(self, nodes: int) -> None:
        self._nodes = nodes
        self._work = workspace(np.zeros(1, backward.PROGRESS), nodes, _MAX_STATES)
        self._closing = self._work.progress["closing"]
        self._outcome = self._work.progress[["closing", "effort", "routes"]]
        self._vectors, self._rows = (
            np.empty((5, nodes), np.int64),
            passes.path_rows(nodes, np.int16),
        )
        matrices, sets = (
            np.empty((5, nodes, nodes), np.int64),
            np.empty((2, nodes, bitset.words_for(nodes)), np.int64),
        )
        self._blocks = matrices, self._vectors[1:], sets, np.empty(4, np.int64)
        self._network = passes.network_in(*self._blocks[:3], None)

    @cached_property
    def _advance(self) -> Callable[..., int]:
        return for_arguments(backward.advance, self._network, self._work, _MAX_STEPS)


@kernel
def _prepare(
    times: Array,
    windows: Array,
    horizon: float,
    budget: int,
    travel: Array,
    vectors: Array,
    sets: Array,
    progress_of_rules: Array,
    progress: Array,
) -> float:
    """Scale the instance to ticks and reset the arrays. Return the scale, or 0 if `solve` has to take it."""
    scale = ticks.decimal_scale(times, windows, horizon)
    if scale == 0 or horizon * scale + 1 >= passes.SHORT_HORIZON:
        return 0.0
    ticks.sort_customers(windows, vectors[0])
    ticks.scale_windows(windows, horizon, scale, 0.5, 0, vectors)
    ticks.scale_arcs(times, vectors[0], scale, 0.5, float(vectors[2, -1]), travel)
    sets[:] = progress_of_rules[:] = 0
    state = progress[0]
    state.effort = state.routes = state.stored = state.unmoved = 0
    state.step, state.budget, state.longest = 1, budget, backward.ANY_DURATION
    return scale

"""The yardstick on many instances in a row.

On an easy instance the Python around the kernels takes as long as they do. So one kernel calls them all, in arrays
that serve the whole series. It takes short decimal times and few states, and leaves the rest to `solve`.
"""

import numpy as np

from tsptw.jit import clock, kernel
from tsptw.model import Instance
from tsptw.search import bitset, preprocess, rules, ticks
from tsptw.search.backward import kernel as backward
from tsptw.search.backward.search import workspace
from tsptw.search.network import Network
from tsptw.search.result import Result
from tsptw.search.solver import solve

_MOST_CUSTOMERS = 300
_MOST_STATES = 1 << 14
_MOST_STEPS = 200_000
_LEAST_MEMORY = 1 << 26


class Series:
    """Gives what `solve(instance, "makespan", "backward", budget)` gives."""

    def __init__(self, budget: int, memory: int) -> None:
        self._budget, self._memory = budget, memory
        self._nodes = 0

    def solve(self, instance: Instance) -> Result:
        if instance.n <= _MOST_CUSTOMERS and self._memory >= _LEAST_MEMORY and (result := self._quickly(instance)):
            return result
        return solve(instance, "makespan", "backward", self._budget, memory_limit=self._memory)

    def _quickly(self, instance: Instance) -> Result | None:
        started = clock()
        if self._nodes != instance.n + 2:
            self._allocate(instance.n + 2)
        problem = instance.travel_times, instance.windows_since_opening, instance.span
        makespan, effort = _search(*problem, self._budget, *self._scratch, self._work)
        if not effort:
            return None
        tour, opening, makespan = self._work.route[1:-1].tolist(), instance.opening, instance.opening + makespan
        return Result("makespan", "optimal", makespan, makespan, tour, opening, effort, clock() - started, None, effort)

    def _allocate(self, nodes: int) -> None:
        self._nodes = nodes
        self._work = workspace(np.zeros(1, backward.PROGRESS), nodes, _MOST_STATES)
        self._scratch = (
            np.empty((5, nodes, nodes), np.int64),
            np.empty((5, nodes), np.int64),
            np.empty((2, nodes, bitset.words_for(nodes)), np.int64),
            preprocess.path_rows(nodes, np.int16),
            np.empty(4, np.int64),
            self._work.progress.view(np.int64),
        )


@kernel
def _search(
    times: np.ndarray,
    windows: np.ndarray,
    horizon: float,
    budget: int,
    matrices: np.ndarray,
    vectors: np.ndarray,
    sets: np.ndarray,
    rows: np.ndarray,
    place: np.ndarray,
    progress_words: np.ndarray,
    work: backward.Workspace,
) -> tuple[float, int]:
    """Return the least makespan and the effort, with the tour in `work.route`; or no effort, to give up."""
    scale = ticks.decimal_scale(times, windows, horizon)
    if scale == 0 or horizon * scale + 1 >= preprocess.SHORT_HORIZON:
        return 0.0, 0
    customers, release, deadline = vectors[0], vectors[1], vectors[2]
    ticks.sort_customers(windows, customers)
    ticks.scale_windows(windows, horizon, scale, 0.5, 0, vectors)
    ticks.scale_arcs(times, customers, scale, 0.5, float(deadline[-1]), matrices[0])
    rules.shorten_paths(matrices[0], release, deadline, 0, len(release), rows, matrices[1])
    sets[:] = place[:] = progress_words[:] = 0
    if preprocess.apply_rules(matrices, vectors[1:], sets, place, False) != preprocess.DONE:
        return 0.0, 0
    network = Network(matrices[0], matrices[1], release, deadline, sets[0], sets[1], matrices[3], matrices[4])
    progress = work.progress[0]
    progress.closing, progress.step, progress.budget = deadline[-1], 1, budget
    progress.longest = backward.ANY_DURATION
    if backward.advance(network, work, _MOST_STEPS) != backward.EXHAUSTED or progress.routes == 0:
        return 0.0, 0
    for position in range(len(customers)):
        work.route[position] = customers[work.route[position]]
    return (progress.closing + 1) / scale, progress.effort

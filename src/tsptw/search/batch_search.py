"""From a batch of instances to columns of results: the path of every search.

A few instances at a time are scaled, preprocessed and searched, each step by one kernel
for all of them. That settles the small and the tight ones. Each of the others goes on
by itself, with its tour and its work so far.

"Work" is a deterministic measure of running time. "Effort" is the number of states that
the backward search for the makespan stores.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tsptw.jit.timer import clock
from tsptw.jit.warm_up import warming_up
from tsptw.model import NO_TOUR, Instance, InstanceBatch, origin_of, tolerance_of
from tsptw.model.evaluation import schedules_of
from tsptw.model.schedule import tour_values
from tsptw.model.tours import arcs_of, customers_of
from tsptw.search import sequence, warm_up
from tsptw.search.backward import search as backward
from tsptw.search.findings import nothing_found
from tsptw.search.preprocess import graph_in, preprocess_batch, run_to_end
from tsptw.search.request import Request
from tsptw.search.result import Result, Results
from tsptw.search.runner import Limits, SearchRunner
from tsptw.search.suffixes import travel_time
from tsptw.search.ticks import NEVER, Ticks, batch_in_ticks, in_ticks, rows_at_a_time
from tsptw.support.threads import Stop, on_threads

# The least memory with which a thread runs the batch kernels.
_BYTES_FOR_KERNELS = 1 << 26
# The seconds of a kernel's call are divided among its rows by their work. For that,
# scaling and preprocessing so many arcs count as one unit of work.
_ARCS_PER_WORK = 10


def search(
    instances: InstanceBatch,
    request: Request,
    starts: np.ndarray | None = None,
    threads: int = 1,
) -> Results:
    """Search every instance. `starts` has a known tour for each, or `NO_TOUR`."""
    memory = request.max_bytes
    threads = max(1, min(threads, len(instances), memory // _BYTES_FOR_KERNELS))
    results = Results.unknown(len(instances), instances.n)

    def search_rows(rows: slice, memory: int, has_failed: Stop) -> None:
        def stop() -> bool:
            return has_failed() or bool(request.stop and request.stop())

        own = replace(request, memory_limit=memory, stop=stop)
        for _ in _search_part(instances, own, starts, rows, results):
            if has_failed():
                return

    with warming_up(warm_up.needed_for(request, in_kernels=instances.traffic is None)):
        on_threads(
            lambda rows, has_failed: search_rows(rows, memory // threads, has_failed),
            rows=len(instances),
            most_at_once=rows_at_a_time(instances.n),
            threads=threads,
        )
        if threads > 1:  # no result may depend on a thread's share of the memory
            for row in np.flatnonzero(results.stopped_by == "memory"):
                search_rows(slice(row, row + 1), memory, lambda: False)
    return results


def search_for_a_while(
    instances: InstanceBatch,
    request: Request,
    starts: np.ndarray | None,
    is_time_up: Callable[[], bool],
) -> Results:
    """Search rows in order until the time is up. Return the results of at least one."""
    results = Results.unknown(len(instances), instances.n)
    size = rows_at_a_time(instances.n)
    with warming_up(warm_up.needed_for(request, in_kernels=instances.traffic is None)):
        for first in range(0, len(instances), size):
            rows = slice(first, first + size)
            for finished in _search_part(instances, request, starts, rows, results):
                if is_time_up():
                    return results[: first + finished]
    return results


def starts_from(stored: np.ndarray, n: int) -> np.ndarray:
    """Return stored tours as `starts`. A row that is no tour becomes `NO_TOUR`."""
    tours, is_tour = customers_of(stored, n)
    return np.where(is_tour[:, None], tours, NO_TOUR)


def capped_efforts(instances: InstanceBatch, budget: int) -> np.ndarray:
    """Return each instance's effort, or one more than the budget if it is hard."""
    results = search(instances, Request("makespan", "backward", budget))
    require_no_lack_of_memory(results, budget)
    return np.where(results.proved, results.effort, budget + 1)


def require_no_lack_of_memory(results: Results, budget: int) -> None:
    if (results.stopped_by == "memory").any():
        raise MemoryError(
            f"A search ran out of memory before its budget of {budget:,} states"
        )


def search_alone(
    instance: Instance, request: Request, tours: Sequence[list[int]]
) -> Result:
    """Search one instance without the batch kernels, given its known tours."""
    started = clock()
    ticks = in_ticks(instance)
    runner = _runner(ticks, request, started)
    routes = [ticks.route_of(tour) for tour in tours]
    sequence.search_from_the_start(runner, request, routes)
    return sequence.result_of(instance, runner, clock() - started)


def suits_kernels(n: int, request: Request) -> bool:
    """Whether the batch kernels take this request.

    They cannot be interrupted, so the instances have to be small.
    """
    if request.objective == "duration" or request.method not in ("auto", "backward"):
        return False
    is_short = (n + 2) ** 3 <= sequence.QUICK_PREPROCESSING
    if not is_short or request.max_bytes < _BYTES_FOR_KERNELS:
        return False
    return request.seconds > 0 and not (request.stop and request.stop())


def _runner(ticks: Ticks, request: Request, started: float) -> SearchRunner:
    limits = Limits(
        budget=request.max_states,
        work=request.max_work,
        memory=request.max_bytes,
        until=started + request.seconds,
        stop=request.stop,
    )
    return SearchRunner(ticks, request.objective, limits)


def _search_part(
    instances: InstanceBatch,
    request: Request,
    starts: np.ndarray | None,
    rows: slice,
    results: Results,
) -> Iterator[int]:
    """Fill in `results` for some rows.

    Now and then, yield how many of these rows are finished, counted from the first.
    """
    part = instances[rows]
    known = [] if starts is None else [starts[rows]]
    if part.witnesses is not None:
        known.append(part.witnesses)
    # (K, B, n): up to two known tours of each instance.
    tours = np.array(known, np.int64).reshape(len(known), len(part), part.n)

    results = results[rows]
    if not part.has_traffic.any() and suits_kernels(part.n, request):
        yield from _PartSearch(part, request, tours, results).run()
        return

    # An instance takes the same path, whichever others are in its batch.
    for row in range(len(part)):
        one = slice(row, row + 1)
        if part.traffic_of(row) is None and suits_kernels(part.n, request):
            list(_PartSearch(part[one], request, tours[:, one], results[one]).run())
        else:
            own = [tour.tolist() for tour in tours[:, row] if tour[0] != NO_TOUR]
            results.put(row, search_alone(part.instance(row), request, own))
        yield row + 1


class _PartSearch:
    """The search of a few instances that the batch kernels take."""

    def __init__(
        self,
        instances: InstanceBatch,
        request: Request,
        tours: np.ndarray,
        results: Results,
    ) -> None:
        self._instances = instances
        self._request = request
        self._tours = tours
        self._results = results

        self._started = clock()
        self._ticks = batch_in_ticks(instances)
        self._networks = run_to_end(preprocess_batch(self._ticks))
        self._findings = nothing_found(len(instances), instances.n + 2)

    def run(self) -> Iterator[int]:
        if self._request.objective == "makespan":
            yield from self._minimise_makespans()
        else:
            yield from self._minimise_travel_times()
        yield len(self._instances)

    def _minimise_makespans(self) -> Iterator[int]:
        """Run the kernel up to a row that it cannot finish, finish that, and repeat."""
        request = self._request
        budget = min(request.max_states, request.max_work)
        first = 0
        while first < len(self._instances):
            unfinished = backward.search_batch(
                self._networks, self._ticks.step, budget, first, self._findings
            )
            last = len(self._instances) if unfinished is None else unfinished.row
            self._report(slice(first, last + 1))
            if unfinished is None:
                return
            self._go_on_with_makespan(unfinished)
            first = last + 1
            yield first
            self._started = clock()

    def _go_on_with_makespan(self, unfinished: backward.Unfinished) -> None:
        row = unfinished.row
        started = clock() - self._results.seconds[row]
        ticks = self._ticks.of_row(row)
        network = self._networks.of_row(row)
        assert network is not None
        runner = _runner(ticks, self._request, started)
        runner.graph = graph_in(network)

        rest = partial(backward.go_on_minimising, network, unfinished, runner.best)
        if self._request.method == "backward":
            runner.run_backward(rest)
        else:
            runner.run_backward(rest, sequence.SHORT_BUDGET)
            tours = (tour for tour in self._tours[:, row] if tour[0] != NO_TOUR)
            routes = [ticks.route_of(tour) for tour in tours]
            sequence.search_with_bounds(runner, self._request, routes)
        self._finish(row, runner, started)

    def _minimise_travel_times(self) -> Iterator[int]:
        travel_time.search_batch(
            ticks=self._ticks,
            networks=self._networks,
            tours=np.ascontiguousarray(self._tours),
            max_work=self._request.max_work,
            max_states=self._request.max_states,
            findings=self._findings,
        )
        self._report(slice(0, len(self._instances)))
        for row in np.flatnonzero(~self._findings.is_proved).tolist():
            self._go_on_with_travel_time(row)
            yield row + 1

    def _go_on_with_travel_time(self, row: int) -> None:
        started = clock() - self._results.seconds[row]
        findings = self._findings
        runner = _runner(self._ticks.of_row(row), self._request, started)
        runner.work = min(int(findings.work[row]), self._request.max_work)
        if findings.values[row] < NEVER:
            runner.best.offer(findings.routes[row])
        runner.best.raise_bound(int(findings.bounds[row]))

        network = self._networks.of_row(row)
        assert network is not None
        seed = self._request.seed
        runner.run(partial(sequence.search_after_a_beam, network, seed, runner.best))
        self._finish(row, runner, started)

    def _finish(self, row: int, runner: SearchRunner, started: float) -> None:
        instance = self._instances.instance(row)
        self._results.put(row, sequence.result_of(instance, runner, clock() - started))

    def _report(self, rows: slice) -> None:
        """Write the results of those rows that are settled, and the seconds of all."""
        findings = self._findings
        results = self._results
        objective = self._request.objective
        shares = findings.work[rows] + self._instances.n**2 / _ARCS_PER_WORK
        results.seconds[rows] = (clock() - self._started) * shares / shares.sum()

        settled = rows.start + np.flatnonzero(findings.is_proved[rows])
        # Those that have a tour become "optimal" below.
        results.status[settled] = "infeasible"
        results.work[settled] = findings.work[settled]
        if objective == "makespan":
            results.effort[settled] = findings.work[settled]

        solved = settled[findings.values[settled] < NEVER]
        tours = self._ticks.tours_of(findings.routes)[solved]
        values = findings.values[solved] / self._ticks.scale[solved]
        # These have times that are not decimals: see `Ticks.exact`.
        is_real = self._ticks.step[solved] > 1
        if is_real.any():
            values[is_real] = self._checked_values(solved[is_real], tours[is_real])
        openings = self._instances.openings[solved]
        results.status[solved] = "optimal"
        results.tour[solved] = tours
        results.value[solved] = origin_of(objective, openings) + values
        results.lower_bound[solved] = results.value[solved]
        results.departure[solved] = openings

    def _checked_values(self, rows: np.ndarray, tours: np.ndarray) -> np.ndarray:
        """Real times were rounded to ticks, so their values come from the tours."""
        instances = self._instances
        _, targets = arcs_of(tours)
        tolerances = tolerance_of(instances.n, instances.spans, instances.offset_errors)
        measured = tour_values(
            schedule=schedules_of(instances, rows, tours),
            deadlines=instances.windows_since_opening[rows[:, None], targets, 1],
            tolerance=tolerances[rows, None],
            departure=0.0,
        )
        if measured.lateness.any():
            raise AssertionError("The search returned a late tour.")
        return getattr(measured, self._request.objective)

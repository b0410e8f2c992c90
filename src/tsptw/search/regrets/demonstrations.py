"""`demonstrations`: an optimal tour and randomised ones, with all their regrets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.model import (
    NO_TOUR,
    WITHOUT_TRAFFIC,
    Batch,
    GivenBatch,
    InstanceBatch,
    Instances,
    SizeGroup,
    read_batch,
    require_supported,
)
from tsptw.model.batch_writing import padded, with_further_keys
from tsptw.model.evaluation import schedules_of
from tsptw.search.batch_search import search
from tsptw.search.feasibility.completion import YES
from tsptw.search.feasibility.oracle import WORK_PER_MOVE, Oracle
from tsptw.search.regrets import drawing
from tsptw.search.regrets.blocks import TableBlock, new_look_up
from tsptw.search.regrets.building import TableLimits, build_tables
from tsptw.search.regrets.following import (
    MEMORY_FOR_TABLES,
    MOVES_PER_TABLE,
    FollowedTours,
)
from tsptw.search.regrets.tracker import Regrets
from tsptw.search.request import Request
from tsptw.search.ticks import NEVER, batch_in_ticks
from tsptw.support import InputError, require_integer, require_number
from tsptw.support.threads import Stop, on_threads, thread_count

_MAX_BYTES = 8 << 30  # of the regrets and their bounds
_ARCS_AT_A_TIME = 2_000_000
_MOST_THREADS_FOR_LARGE_TABLES = 8  # each may take some hundred megabytes


def demonstrations(
    batch: Instances,
    samples: int = 8,
    temperature: float = 0.15,
    seed: int = 0,
    work_limit: int | None = None,
    threads: int | None = None,
) -> Batch:
    """Draw feasible tours of each instance, with the regret of every move along them.

    The first tour is optimal for the travel time, as far as the limit allows. The
    others draw each stop with a probability in proportion to
    `exp(-regret / (temperature * mean drive))`, so they reach the states that follow a
    mistake. Where regrets are undecided, they stay feasible by the exact mask. The
    tours of an instance depend only on it and on these arguments.

    Args:
        batch: as for `solve_batch`, without traffic.
        samples: how many tours of each instance.
        temperature: how far the other tours stray from the best moves. In the formula,
            a drive is an arc's time less that of the cheapest arc out of its origin.
        seed: of the draws.
        work_limit: for each table of regrets; by default 4,000,000.
        threads: as for `solve_batch`.

    Returns:
        A new dict with the batch's own arrays, and four keys in its units. `tours` is
            (B, S, n). `clock` is (B, S, n), and `regrets` and `regret_bounds` are
            (B, S, n, n+1): what `Rollout` gives before each step. An instance without a
            known tour has tours of -1.

    Raises:
        InputError: if the batch is malformed, has traffic, or is too large.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 6, 0]]
        >>> shown = tsptw.demonstrations(tsptw.Instance(times, [[0, 20]] * 3))
        >>> shown["tours"][0, 0].tolist(), shown["regrets"][0, 0, 0].tolist()
        ([1, 2], [inf, 0.0, 1.0])
    """
    request = DemonstrationRequest(samples, temperature, seed, work_limit)
    threads = thread_count(threads)
    given = read_batch(batch)
    require_supported("demonstrations", WITHOUT_TRAFFIC, given.has_traffic)
    request.require_size(len(given), given.nodes)
    return with_further_keys(batch, given, demonstration_keys(given, request, threads))


@dataclass(frozen=True)
class DemonstrationRequest:
    samples: int
    temperature: float
    seed: int
    work_limit: int | None

    def __post_init__(self) -> None:
        require_integer("The number of demonstrations", self.samples, 1)
        require_number("temperature", self.temperature, 0, 1e9)
        require_integer("seed", self.seed, 0)
        if self.work_limit is not None:
            require_integer("work_limit", self.work_limit, 1, NEVER >> 8)

    @property
    def work_per_table(self) -> int:
        return int(self.work_limit or MOVES_PER_TABLE * WORK_PER_MOVE)

    def require_size(self, instances: int, nodes: int) -> None:
        # Two arrays of float64: the regrets and their bounds.
        size = 16 * instances * int(self.samples) * (nodes - 1) * nodes
        if size > _MAX_BYTES:
            raise InputError(
                f"The regrets of {self.samples:,} tours of {instances:,} instances "
                f"take {size / 2**30:,.1f} GB, and the limit is {_MAX_BYTES >> 30}. "
                "Use fewer instances or samples."
            )


class _Demonstrations(NamedTuple):
    """For instances of one size, in their own units."""

    tours: np.ndarray
    clocks: np.ndarray  # before each step, then at the last customer, and on the return
    regrets: np.ndarray
    bounds: np.ndarray


class _Randomness(NamedTuple):
    """For each instance."""

    spreads: np.ndarray  # the temperature times the mean drive
    keys: np.ndarray  # of its random numbers

    def of(self, rows: slice) -> "_Randomness":
        return _Randomness(self.spreads[rows], self.keys[rows])


def demonstration_keys(
    given: GivenBatch, request: DemonstrationRequest, threads: int
) -> Batch:
    n = given.nodes - 1
    parts = [
        _demonstrations_of(instances, request, threads) for _, instances in given.groups
    ]
    parts = [_padded_to_steps(part, n) for part in parts]

    def whole(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return padded(given.groups, arrays)

    return {
        "tours": whole([part.tours for part in parts]),
        "clock": given.in_given_units(whole([part.clocks for part in parts])),
        "regrets": given.in_given_units(whole([part.regrets for part in parts])),
        "regret_bounds": given.in_given_units(whole([part.bounds for part in parts])),
    }


def _demonstrations_of(
    instances: InstanceBatch, request: DemonstrationRequest, threads: int
) -> _Demonstrations:
    count = len(instances)
    n = instances.n
    tours = np.full((count, request.samples, n), NO_TOUR)
    regrets = np.empty((count, request.samples, n, n + 1))
    draws = _randomness_of(instances, request)

    is_drawn = np.zeros(count, bool)
    at_a_time = max(1, _ARCS_AT_A_TIME // (n + 2) ** 2)
    for first in range(0, count, at_a_time):
        part = slice(first, first + at_a_time)
        is_drawn[part] = _draw_from_complete_tables(
            instances[part],
            request,
            threads,
            draws.of(part),
            tours[part],
            regrets[part],
        )
    regrets[tours == NO_TOUR] = np.inf
    bounds = regrets.copy()

    def draw_one(part: slice, stop: Stop) -> None:
        (row,) = open_rows[part]
        own = slice(row, row + 1)
        steps = _steps_under_the_mask(instances[own], request, draws.of(own), stop)
        for step, (stops, known) in enumerate(steps):
            tours[row, :, step] = stops
            regrets[row, :, step] = known.exact
            bounds[row, :, step] = known.lower_bounds

    open_rows = np.flatnonzero(~is_drawn)
    on_threads(
        draw_one, len(open_rows), 1, min(threads, _MOST_THREADS_FOR_LARGE_TABLES)
    )
    return _Demonstrations(tours, _clocks_along(instances, tours), regrets, bounds)


def _randomness_of(
    instances: InstanceBatch, request: DemonstrationRequest
) -> _Randomness:
    drives = []
    keys = []
    for part in instances.in_cache_sized_parts():
        ticks = batch_in_ticks(part)
        drives.append(np.empty(len(part)))
        keys.append(np.full(len(part), request.seed))
        drawing.describe(ticks.travel, ticks.deadline, drives[-1], keys[-1])
        drives[-1] /= ticks.scale
    return _Randomness(
        request.temperature * np.concatenate(drives), np.concatenate(keys)
    )


def _draw_from_complete_tables(
    instances: InstanceBatch,
    request: DemonstrationRequest,
    threads: int,
    draws: _Randomness,
    tours: np.ndarray,
    regrets: np.ndarray,
) -> np.ndarray:
    """Fill in `tours` and `regrets` where an instance's complete table can be built.

    Return which instances are finished: those, and the infeasible ones.
    """
    oracle = Oracle(_as_groups(instances), threads=threads, needs_first_tours=False)
    starts = oracle.at_the_depot(np.arange(len(instances)))
    rows = np.flatnonzero(starts.clock < NEVER)
    is_drawn = starts.clock == NEVER

    def receive(block: TableBlock, roots: np.ndarray) -> None:
        drawing.draw_tours(
            block,
            rows[roots],
            oracle.problems,
            starts,
            oracle.scales,
            draws.spreads,
            draws.keys,
            new_look_up(block),
            np.empty(instances.n + 2, np.int16),
            np.empty(instances.n + 1, np.int64),
            tours,
            regrets,
        )
        is_drawn[rows[roots]] = block.complete_below == NEVER

    if len(rows):
        limits = TableLimits(request.work_per_table, MEMORY_FOR_TABLES // 2)
        build_tables(oracle, starts.take(rows), limits, threads, receive, "complete")
    return is_drawn


def _steps_under_the_mask(
    instance: InstanceBatch,
    request: DemonstrationRequest,
    draws: _Randomness,
    stop: Stop,
) -> Iterator[tuple[np.ndarray, Regrets]]:
    """Yield each step's stops and regrets, where a complete table is out of reach."""
    work = request.work_per_table
    best = search(instance, Request("travel_time", work_limit=work, stop=stop))
    if best.status[0] == "infeasible":
        return
    if best.status[0] == "unknown":
        shape = (request.samples, instance.n + 1)
        nothing = Regrets(np.full(shape, np.nan), np.zeros(shape))
        yield from [(np.full(request.samples, NO_TOUR), nothing)] * instance.n
        return

    groups = _as_groups(instance.with_columns({"travel_time_tour": best.tour}))
    oracle = Oracle(groups, max(1, work // MOVES_PER_TABLE), use_references=True)
    limits = TableLimits(work, MEMORY_FOR_TABLES)
    followed = FollowedTours(oracle, request.samples, limits, threads=1)
    here = np.zeros(request.samples, np.int64)
    for step in range(instance.n):
        if stop():
            return
        known = followed.regrets("margin" if step == 0 else "either")
        costs = _costs_to_draw_by(
            known, followed.moves(), instance.travel_times[0, here]
        )
        here = np.empty(request.samples, np.int64)
        drawing.draw_stops(costs[None], draws.spreads, draws.keys, step, here[None])

        # The first tour is the best that the search found, unless a table knows better.
        customers = oracle.problems.customers[0]
        following = customers[followed.tours.route[0, 1]]
        if not known.lower_bounds[0, following] > 0:
            here[0] = following
        yield here, known
        followed.step(here)


def _costs_to_draw_by(
    known: Regrets, moves: np.ndarray, arcs: np.ndarray
) -> np.ndarray:
    """Return the decided regrets of feasible moves, and infinity for other moves.

    A tour with no such regret gets the travel times of its feasible moves instead.
    """
    is_decided = (moves == YES) & np.isfinite(known.exact)
    by_regrets = np.where(is_decided, known.exact, np.inf)
    by_arcs = np.where(moves == YES, arcs, np.inf)
    return np.where(is_decided.any(axis=1, keepdims=True), by_regrets, by_arcs)


def _as_groups(instances: InstanceBatch) -> list[SizeGroup]:
    return [SizeGroup(np.arange(len(instances)), instances)]


def _clocks_along(instances: InstanceBatch, tours: np.ndarray) -> np.ndarray:
    count, samples, n = tours.shape
    rows = np.arange(count).repeat(samples)
    schedule = schedules_of(instances, rows, tours.reshape(-1, n).clip(min=0))
    clocks = np.pad(schedule.starts, ((0, 0), (1, 0))).reshape(count, samples, n + 2)
    clocks += instances.openings[:, None, None]
    clocks[tours[..., 0] == NO_TOUR] = np.nan
    return clocks


def _padded_to_steps(shown: _Demonstrations, n: int) -> _Demonstrations:
    """Fill up to n steps, as in a `Rollout`: return to the depot, and stay there."""
    own_n = shown.tours.shape[2]
    steps = np.arange(n).clip(max=own_n + 1)
    if own_n == n:
        return shown._replace(clocks=shown.clocks[..., steps])

    more = n - own_n
    has_tour = shown.tours[..., 0] != NO_TOUR
    tours = np.pad(shown.tours, ((0, 0), (0, 0), (0, more)))
    tours[~has_tour] = NO_TOUR

    def filled(values: np.ndarray) -> np.ndarray:
        widths = ((0, 0), (0, 0), (0, more), (0, more))
        values = np.pad(values, widths, constant_values=np.inf)
        values[has_tour, own_n:, 0] = 0
        return values

    return _Demonstrations(
        tours, shown.clocks[..., steps], filled(shown.regrets), filled(shown.bounds)
    )

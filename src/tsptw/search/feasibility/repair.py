"""`repair`: a feasible tour that keeps as much as it can of a late tour's order.

A first feasible tour comes from moving one customer at a time. A beam search under the
exact mask then looks for one that moves fewer.
"""

import bisect
import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tsptw.jit.timer import clock
from tsptw.model import (
    OBJECTIVES,
    Instance,
    Objective,
    checked_tour,
    evaluate,
    require_instance,
)
from tsptw.model.instance_batch import grouped_by_size
from tsptw.search.feasibility.completion import YES
from tsptw.search.feasibility.first_tour import first_tour
from tsptw.search.feasibility.oracle import Oracle, advanced
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.descent import Descent
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Resources
from tsptw.search.result import Result
from tsptw.search.runner import Limits, SearchRunner
from tsptw.search.ticks import Ticks, in_ticks
from tsptw.support import require_choice, require_integer

DEFAULT_WORK = 1_000_000
_WORK_PER_MOVE = 300
_WIDTH_GROWTH = 4
_MAX_ENTRIES = 50_000_000  # of the completions of one layer of the beam


@dataclass(frozen=True)
class Repair(Result):
    """A `Result` without a bound, in which `moved` customers have changed place."""

    moved: int | None = None

    def __str__(self) -> str:
        moved = "" if self.moved is None else f"\nmoved        {self.moved}"
        return super().__str__() + moved


def repair(
    instance: Instance,
    tour: Sequence[int],
    objective: Objective = "makespan",
    *,
    work_limit: int | None = None,
) -> Repair:
    """Turn a late tour into a feasible one, by moving as few customers as it can.

    Args:
        instance: without traffic.
        tour: each customer once, as for `evaluate`.
        objective: the value to report. It has no part in the choice.
        work_limit: by default 1,000,000.

    Returns:
        The new tour, with the status "feasible". Without one, the status is
            "infeasible" or "unknown".

    Raises:
        InputError: if the tour does not list each customer once.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> instance = tsptw.Instance(times, [[0, 20], [0, 9], [0, 4]])
        >>> mended = tsptw.repair(instance, [1, 2])
        >>> mended.tour, mended.moved
        ([2, 1], 1)
    """
    require_choice("objective", objective, OBJECTIVES)
    given = checked_tour(tour, require_instance(instance).n)
    if work_limit is None:
        work_limit = DEFAULT_WORK
    work_limit = require_integer("work_limit", work_limit, 1)
    started = clock()

    # For each node, its position in the given tour. The depot has position 0.
    positions = np.argsort([0, *given])
    start, work = _nearest_known_tour(instance, given, positions, work_limit)
    if start.route is None:
        return Repair(
            objective=objective,
            status=start.status,
            value=None,
            lower_bound=None,
            tour=None,
            departure=None,
            effort=0,
            seconds=clock() - started,
            stopped_by=None if start.proved else "work",
            work=work,
        )

    best = start.ticks.tour_of(start.route)
    if _moved(best, positions) > 1:
        guided = copy.copy(instance)
        guided.witness = best
        oracle = Oracle(grouped_by_size([guided]), _WORK_PER_MOVE, use_references=True)
        best = _with_fewer_moves(oracle, best, positions, work_limit - work)
        work += oracle.work

    check = evaluate(instance, best)
    return Repair(
        objective=objective,
        status="feasible",
        value=getattr(check, objective),
        lower_bound=None,
        tour=best,
        departure=check.departure if objective == "duration" else instance.opening,
        effort=0,
        seconds=clock() - started,
        stopped_by="work" if work >= work_limit else None,
        work=min(work, work_limit),
        moved=_moved(best, positions),
    )


def _nearest_known_tour(
    instance: Instance, given: list[int], positions: np.ndarray, work_limit: int
) -> tuple[Incumbent, int]:
    """Start from the given tour or the witness, and search anew only if both fail."""
    ticks = in_ticks(instance)
    runner = SearchRunner(ticks, "travel_time", Limits(work=max(1, work_limit // 2)))
    runner.best.offer(ticks.route_of(given))
    runner.run(partial(_make_on_time, runner.best, ticks.route_of(given)))

    known = []
    if runner.best.route is not None:
        known.append(ticks.tour_of(runner.best.route))
    if instance.witness and evaluate(instance, instance.witness).feasible:
        known.append(instance.witness)
    known.sort(key=lambda tour: _moved(tour, positions))
    start, work = first_tour(ticks, known[:1], max(1, work_limit - runner.work))
    return start, runner.work + work


def _make_on_time(
    best: Incumbent, route: np.ndarray, resources: Resources
) -> Iterator[None]:
    """Relocate customers. Where no single move helps, a descent takes over."""
    descent = Descent(_graph_of(best.ticks), "travel_time", route, resources)
    while best.route is None and descent.relocate_one():
        resources.spend(descent.steps - resources.steps)
        best.offer(descent.route)
        yield
    if best.route is None:
        for _ in descent.descend():
            resources.spend(descent.steps - resources.steps)
            best.offer(descent.route)
            if best.route is not None:
                return
            yield


def _graph_of(ticks: Ticks) -> Graph:
    return Graph(ticks.travel, ticks.travel, ticks.release, ticks.deadline, None)


def _with_fewer_moves(
    oracle: Oracle, tour: list[int], positions: np.ndarray, work_limit: int
) -> list[int]:
    """Widen the beam until it leaves nothing out, or a limit is reached."""
    width = 1
    while _moved(tour, positions) > 1 and oracle.work < work_limit:
        bound = _moved(tour, positions)
        better, is_cut = _beam(oracle, positions, width, bound, work_limit)
        tour = better or tour
        width *= _WIDTH_GROWTH
        if not is_cut or width * len(tour) ** 2 > _MAX_ENTRIES:
            break
    return tour


def _moved(tour: list[int], positions: np.ndarray) -> int:
    """Count all customers but a longest subsequence that keeps the given order."""
    # Patience sorting: `ends[k]` is the least end of an increasing subsequence of
    # length k + 1.
    ends: list[int] = []
    for position in positions[tour].tolist():
        index = bisect.bisect(ends, position)
        ends[index : index + 1] = [position]
    return len(tour) - len(ends)


def _beam(
    oracle: Oracle, positions: np.ndarray, width: int, bound: int, work_limit: int
) -> tuple[list[int] | None, bool]:
    """Find a tour that moves fewer than `bound` customers. Say if the beam was cut.

    A next stop either keeps its place in the given order, and then all the customers
    that it skips count as moved, or else it counts as moved itself.
    """
    tours = oracle.at_the_depot(np.zeros(1, np.int64))
    stops = np.zeros((1, 0), np.int64)
    moved = np.zeros(1, np.int64)
    last_kept = np.zeros(1, np.int64)  # a position in the given tour
    is_unserved = np.arange(len(positions))[None] > 0  # by such positions
    is_cut = False

    for _ in range(len(positions) - 1):
        moves = oracle.decide(tours)
        rows, customers = np.nonzero(moves.answer == YES)
        position = positions[customers]
        unserved_up_to = is_unserved.cumsum(axis=1)
        # This is negative for a customer that was itself skipped before.
        skipped = unserved_up_to[rows, position] - unserved_up_to[rows, last_kept[rows]]
        skipped -= 1

        # Each next stop appears twice: first as kept in its place, then as moved.
        costs = np.append(moved[rows] + skipped.clip(min=0), moved[rows] + 1)
        kept = np.append(np.maximum(position, last_kept[rows]), last_kept[rows])
        is_wanted = (costs < bound) & np.append(np.ones(len(rows), bool), skipped > 0)
        rows = np.tile(rows, 2)
        customers = np.tile(customers, 2)

        order = np.lexsort((moves.clock[rows, customers], costs))
        chosen = order[is_wanted[order]][:width]
        is_cut |= bool(is_wanted.sum() > width)
        if oracle.work > work_limit or not len(chosen):
            return None, is_cut

        rows = rows[chosen]
        customers = customers[chosen]
        moved = costs[chosen]
        last_kept = kept[chosen]
        tours = advanced(tours.take(rows), moves, rows, customers)
        stops = np.column_stack([stops[rows], customers])
        is_unserved = is_unserved[rows]
        is_unserved[np.arange(len(rows)), positions[customers]] = False
    return stops[0].tolist(), is_cut

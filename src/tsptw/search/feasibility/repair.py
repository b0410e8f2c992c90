"""`repair`: a feasible tour that keeps as much as it can of a late tour's order."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsptw.jit.timer import clock
from tsptw.model import OBJECTIVES, Instance, checked_tour, evaluate, require_instance
from tsptw.search.feasibility.kernels import YES
from tsptw.search.feasibility.oracle import Oracle, advanced, first_tour, status_of
from tsptw.search.result import Result
from tsptw.search.ticks import in_ticks
from tsptw.support import require_choice, require_integer

WORK = 1_000_000

_WORK_PER_MOVE = 300
_MAX_ENTRIES = 50_000_000  # of the completions of one layer


@dataclass(frozen=True)
class Repair(Result):
    """What `repair` returns: a `Result` without a bound, in which `moved` customers have changed their place."""

    moved: int | None = None

    def __str__(self) -> str:
        return super().__str__() + (
            "" if self.moved is None else f"\nmoved        {self.moved}"
        )


def repair(
    instance: Instance,
    tour: Sequence[int],
    objective: str = "makespan",
    *,
    work_limit: int | None = None,
) -> Repair:
    """Turn a late tour into a feasible one, by moving as few customers as the search can within its limit.

    Args:
        instance: without traffic.
        tour: each customer once.
        objective: the value to report. It has no part in the choice.
        work_limit: by default 1,000,000.

    Returns:
        The new tour, with the status "feasible". Without one, the status is "infeasible" or "unknown".

    Raises:
        InputError: if the tour does not list each customer once.

    Examples:
        >>> instance = tsptw.Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 20], [0, 9], [0, 4]])
        >>> mended = tsptw.repair(instance, [1, 2])
        >>> mended.tour, mended.moved
        ([2, 1], 1)
    """
    require_choice("objective", objective, OBJECTIVES)
    given, started = checked_tour(tour, require_instance(instance).n), clock()
    limit = WORK if work_limit is None else require_integer("work_limit", work_limit, 1)
    known = (
        [given]
        if evaluate(instance, given).feasible
        else [instance.witness]
        if instance.witness
        else []
    )
    start, work = first_tour(in_ticks(instance), known, limit)
    if start.route is None:
        stopped_by = None if start.proved else "work"
        return Repair(
            objective,
            status_of(start),
            None,
            None,
            None,
            None,
            0,
            clock() - started,
            stopped_by,
            work,
        )
    best, positions = start.ticks.tour_of(start.route), np.argsort([0, *given])
    oracle, width, is_open = Oracle([start], _WORK_PER_MOVE), 1, True
    while is_open and _moved(best, positions) > 1 and oracle.work < limit - work:
        better, is_open = _beam(
            oracle, positions, width, _moved(best, positions), limit - work
        )
        best, width = better or best, 4 * width
        is_open &= width * instance.n**2 <= _MAX_ENTRIES
    check, work = evaluate(instance, best), work + oracle.work
    departure = check.departure if objective == "duration" else instance.opening
    stopped_by = "work" if work >= limit else None
    values = (
        getattr(check, objective),
        None,
        best,
        departure,
        0,
        clock() - started,
        stopped_by,
        min(work, limit),
    )
    return Repair(objective, "feasible", *values, moved=_moved(best, positions))


def _moved(tour: list[int], positions: np.ndarray) -> int:
    """All but a longest subsequence that keeps the given order."""
    ends: list[int] = []
    for position in positions[tour].tolist():
        index = bisect.bisect(ends, position)
        ends[index : index + 1] = [position]
    return len(tour) - len(ends)


def _beam(
    oracle: Oracle, positions: np.ndarray, width: int, bound: int, limit: int
) -> tuple[list[int] | None, bool]:
    """Find a tour with fewer than `bound` moves among those that can be completed. Also say if the beam left any out.

    A next stop either keeps its place, which moves all the customers that it skips, or else is moved itself.
    """
    tours, is_cut = oracle.at_the_depot(np.zeros(1, np.int64)), False
    stops, moved, last_kept = (
        np.zeros((1, 0), np.int64),
        np.zeros(1, np.int64),
        np.zeros(1, np.int64),
    )
    unserved = (np.arange(len(positions)) > 0)[None]  # by position in the given tour
    for _ in positions[1:]:
        rows, customers = np.nonzero(oracle.decide(tours) == YES)
        own, ahead = positions[customers], unserved.cumsum(axis=1)
        skipped = (
            ahead[rows, own] - ahead[rows, last_kept[rows]] - 1
        )  # negative for one that was skipped before
        costs = np.append(
            moved[rows] + skipped.clip(min=0), moved[rows] + (skipped >= 0)
        )
        kept = np.append(np.maximum(own, last_kept[rows]), last_kept[rows])
        is_wanted = (costs < bound) & np.append(np.ones_like(rows, bool), skipped > 0)
        rows, customers, own = (np.tile(values, 2) for values in (rows, customers, own))
        order = np.lexsort((tours.next_clock[rows, customers], costs))
        is_cut |= bool(is_wanted.sum() > width)
        if oracle.work > limit or not len(chosen := order[is_wanted[order]][:width]):
            return None, is_cut
        rows, customers, moved, last_kept = (
            rows[chosen],
            customers[chosen],
            costs[chosen],
            kept[chosen],
        )
        tours = advanced(tours, customers, rows)
        stops = np.column_stack([stops[rows], customers])
        unserved = unserved[rows]
        unserved[np.arange(len(rows)), own[chosen]] = False
    return stops[0].tolist(), is_cut

"""The exact mask along one given prefix or tour."""

from collections.abc import Sequence

import numpy as np

from tsptw.model import Instance, as_array, require_instance
from tsptw.model.instance_batch import grouped_by_size
from tsptw.search.feasibility.completion import NO, YES
from tsptw.search.feasibility.oracle import WORK_PER_MOVE, Oracle, advanced
from tsptw.support import InputError, require_integer

_FIRST = np.zeros(1, np.int64)  # selects the only instance, or the only tour


def feasible_moves(
    instance: Instance, prefix: Sequence[int] = (), work_limit: int | None = None
) -> np.ndarray:
    """Return for each node whether a feasible tour goes there after a prefix.

    The answers 1 and 0 are proofs, and -1 means undecided.

    Args:
        instance: without traffic.
        prefix: the customers that were served so far, in order.
        work_limit: the most work for deciding one move; by default 10,000.

    Raises:
        InputError: if the prefix lists something else than customers.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> instance = tsptw.Instance(times, [[0, 20], [0, 9], [0, 4]])
        >>> tsptw.feasible_moves(instance, []).tolist()
        [0, 0, 1]
        >>> tsptw.feasible_moves(instance, [2]).tolist()
        [0, 1, 0]
    """
    n = require_instance(instance).n
    stops = as_array(prefix)
    if stops.ndim != 1 or not np.isin(stops, range(n + 1)).all():
        raise InputError(
            f"prefix must list customers, from 1 to {n}, not {prefix!r:.80}."
        )
    if work_limit is None:
        work_limit = WORK_PER_MOVE
    work_limit = require_integer("work_limit", work_limit, 1)

    oracle = Oracle(grouped_by_size([instance]), work_limit)
    tour = oracle.at_the_depot(_FIRST)
    # The prefix may begin with the depot. Each stop is an array of one.
    for stop in np.trim_zeros(stops, "f").astype(np.int64)[:, None]:
        tour = advanced(tour, oracle.decide(tour, only=stop), _FIRST, stop)
    return oracle.decide(tour).answer[0]


def first_dead_end(instance: Instance, tour: Sequence[int]) -> tuple[int, bool] | None:
    """Find the first position in a tour after which no completion is feasible.

    Return it, and whether the tour is proved to have a completion just before it.
    Return None if no such position is found, or if the instance has no tour.
    """
    oracle = Oracle(grouped_by_size([instance]), use_references=True)
    (status,) = oracle.status
    if status == "infeasible":
        return None

    prefix = oracle.at_the_depot(_FIRST)
    has_completion = status == "feasible"
    for position, stop in enumerate(np.array(tour)[:, None]):
        moves = oracle.decide(prefix, only=stop)
        answer = moves.answer[0, stop[0]]
        if answer == NO:
            return position, has_completion
        prefix = advanced(prefix, moves, _FIRST, stop)
        has_completion = bool(answer == YES)
    return None

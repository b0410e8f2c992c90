"""`solve`: one instance, with a start tour and Ctrl-C if the user wishes."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from tsptw.jit.timer import clock
from tsptw.jit.warm_up import warming_up
from tsptw.model import (
    Instance,
    InstanceBatch,
    Objective,
    checked_tour,
    evaluate,
    require_instance,
)
from tsptw.search import warm_up
from tsptw.search.batch_search import search_alone, search_for_a_while, suits_kernels
from tsptw.search.feasibility.repair import DEFAULT_WORK as REPAIR_WORK, repair
from tsptw.search.request import CAPABILITIES, Direction, Method, Request
from tsptw.search.result import Result
from tsptw.search.runner import stopping_on_ctrl_c
from tsptw.support.threads import Stop

_WORK_PER_SECOND = 1_000_000  # on a slow machine
_SHARE_FOR_REPAIR = 1 / 4  # of the limits


def solve(
    instance: Instance,
    objective: Objective = "makespan",
    method: Method = "auto",
    budget: int | None = None,
    time_limit: float | None = None,
    *,
    work_limit: int | None = None,
    direction: Direction = "both",
    memory_limit: int | None = None,
    start: Sequence[int] | None = None,
    seed: int = 0,
    stop: Callable[[], bool] | None = None,
    catch_interrupt: bool = False,
) -> Result:
    """Find a best tour and prove it, or return the best that the limits allow.

    It may be called from several threads at once. For many instances, `solve_batch` is
    quicker.

    Args:
        instance: the problem.
        objective: "makespan", "duration" or "travel_time".
        method: "backward" is the search of Soulignac (2026), for makespan and duration.
            "bounded" uses ng-route bounds, and branch and cut where windows are few.
            "auto" starts with a short backward search, or for the travel time with
            dynamic programming, and goes on with the bounded search; for the duration
            the two take turns. "local" looks for good tours without proofs, and needs a
            `time_limit` or a `work_limit`.
        budget: the most states that a search may store. Unlike a time limit, it gives
            the same result on every machine.
        time_limit: in seconds, not counting compilation.
        work_limit: the most `Result.work`. It too gives the same result on every
            machine.
        direction: for the duration, whether to sweep the network ("forward"), its
            "reverse", or "both".
        memory_limit: in bytes; by default, most of what is free.
        start: a known tour to start from, besides the instance's witness. If it is
            late, its `repair` is used. The backward search ignores both.
        seed: of the local search. Another one may give another tour within a limit.
        stop: called many times a second; the search ends when it returns True.
        catch_interrupt: let Ctrl-C end the search as `stop` does, and return the best
            tour so far. This works on the main thread only.

    Raises:
        InputError: if the method does not support the objective or the traffic.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> result = tsptw.solve(tsptw.Instance(times, [[0, 20], [0, 9], [0, 4]]))
        >>> result.status, result.tour, result.value
        ('optimal', [2, 1], 9.0)
    """
    request = Request(
        objective=objective,
        method=method,
        budget=budget,
        time_limit=time_limit,
        work_limit=work_limit,
        direction=direction,
        memory_limit=memory_limit,
        seed=seed,
        stop=stop,
    )
    require_instance(instance, CAPABILITIES[method], objective)
    tour = None if start is None else checked_tour(start, instance.n)

    with ExitStack() as context:
        if catch_interrupt:
            stop = context.enter_context(stopping_on_ctrl_c(stop))
        if stop is not None:
            stop = _staying_true(stop)
        request = replace(request, memory_limit=request.max_bytes, stop=stop)
        if tour is None or method == "backward" or evaluate(instance, tour).feasible:
            return _search(instance, request, tour)
        return _search_from_late_tour(instance, request, tour)


def _staying_true(stop: Stop) -> Stop:
    """Each stage asks again, and the user's function may say so only once."""
    is_stopped = False

    def has_stopped() -> bool:
        nonlocal is_stopped
        is_stopped = is_stopped or bool(stop())
        return is_stopped

    return has_stopped


def _search(instance: Instance, request: Request, tour: list[int] | None) -> Result:
    if instance.traffic is None and suits_kernels(instance.n, request):
        starts = None if tour is None else np.array([tour])
        batch = InstanceBatch.of([instance])
        results = search_for_a_while(batch, request, starts, lambda: False)
        return results.result(0, request.objective)

    tours = [own for own in (tour, instance.witness) if own]
    with warming_up([] if instance.traffic else warm_up.needed_for(request, False)):
        return search_alone(instance, request, tours)


def _search_from_late_tour(
    instance: Instance, request: Request, tour: list[int]
) -> Result:
    started = clock()
    affordable = min(request.max_work, _WORK_PER_SECOND * request.seconds)
    work_limit = max(1, min(int(_SHARE_FOR_REPAIR * affordable), REPAIR_WORK))
    mended = None if instance.traffic else repair(instance, tour, work_limit=work_limit)
    if mended is None or mended.status == "unknown":
        warnings.warn(
            "The start tour is late and could not be repaired, "
            "so the search does not use it.",
            stacklevel=3,
        )

    work = mended.work if mended else 0
    seconds = clock() - started
    if request.work_limit is not None:
        request = replace(request, work_limit=max(1, request.work_limit - work))
    if request.time_limit is not None:
        request = replace(request, time_limit=max(0.0, request.time_limit - seconds))
    result = _search(instance, request, mended.tour if mended else None)
    return replace(result, work=result.work + work, seconds=result.seconds + seconds)

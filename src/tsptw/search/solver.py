"""`solve`: checks the request, runs a search against the clock, and reports in the user's units."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial

import numpy as np

from tsptw.jit.timer import clock
from tsptw.jit.warm_up import warming_up
from tsptw.model import OBJECTIVES, Instance, evaluate
from tsptw.model.capabilities import WITH_TRAFFIC, Capabilities
from tsptw.model.instance import require_instance
from tsptw.model.time_origin import origin_of
from tsptw.model.tours import checked_tour
from tsptw.search import warm_up
from tsptw.search.backward.search import minimise_makespan
from tsptw.search.bounded.stages import minimise_with_bounds
from tsptw.search.duration.sweeps import minimise_duration
from tsptw.search.feasibility.repair import DEFAULT_WORK as REPAIR_WORK, repair
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.search import LocalSearch, minimise_locally
from tsptw.search.preprocess import Graph, cheapest_arcs_out
from tsptw.search.resources import Resources
from tsptw.search.result import Result
from tsptw.search.runner import Limits, SearchRunner, stopping_on_ctrl_c
from tsptw.search.ticks import NEVER, Ticks, in_ticks
from tsptw.support import (
    InputError,
    option,
    require_choice,
    require_integer,
    require_number,
    usable_memory,
)

_BACKWARD = Capabilities(("makespan", "duration"), traffic=True)
CAPABILITIES = {
    "auto": WITH_TRAFFIC,
    "backward": _BACKWARD,
    "bounded": WITH_TRAFFIC,
    "local": WITH_TRAFFIC,
}
DIRECTIONS = ("both", "forward", "reverse")

_WORK_PER_SECOND = 1_000_000  # on a slow machine
_SHORT_BUDGET = (
    1_000_000  # enough for the classical instances, and a fraction of a second
)
_SWEEP_HEAD_START = (
    300_000  # states that the sweeps get before the bounded search starts
)
_LITTLE_WAITING = (
    1.02  # the ratio of duration to travel time below which a tour hardly waits
)
_QUICK_PREPROCESSING = 40_000_000  # triples of nodes


def solve(
    instance: Instance,
    objective: str = "makespan",
    method: str = "auto",
    budget: int | None = None,
    time_limit: float | None = None,
    *,
    work_limit: int | None = None,
    direction: str = "both",
    memory_limit: int | None = None,
    start: Sequence[int] | None = None,
    stop: Callable[[], bool] | None = None,
    catch_interrupt: bool = False,
) -> Result:
    """Find a best tour and prove it, or return the best tour and lower bound that the limits allow.

    Args:
        instance: the problem.
        objective: "makespan", "duration" or "travel_time".
        method: "backward" is the search of Soulignac (2026), for makespan and duration. "bounded" uses
            ng-route bounds, and branch and cut where windows are few. "auto" starts with a short backward
            search where it applies, and goes on with the bounded one; for the duration the two then take turns.
            "local" looks for good tours without proofs, and needs a `time_limit` or a `work_limit`.
        budget: the most states that a search may store. Unlike a time limit, it gives the same result on
            every machine.
        time_limit: in seconds, not counting compilation.
        work_limit: the most `Result.work`. It too gives the same result on every machine.
        direction: for the duration, whether to sweep the network ("forward"), its "reverse", or "both".
        memory_limit: in bytes; by default, most of what is free.
        start: a known tour for the bounded and the local search to start from, besides the instance's witness.
            If it is late, they start from its `repair`.
        stop: called many times a second; the search ends when it returns True.
        catch_interrupt: let Ctrl-C end the search as `stop` does, and return the best tour so far.

    Raises:
        InputError: if the method does not support the objective or the instance's traffic.

    Examples:
        >>> result = tsptw.solve(tsptw.Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 20], [0, 9], [0, 4]]))
        >>> result.status, result.tour, result.value
        ('optimal', [2, 1], 9.0)
    """
    check_request(objective, method, budget, time_limit, direction, work_limit)
    require_instance(instance, CAPABILITIES[method], objective)
    if (
        method == "local"
        and time_limit in (None, math.inf)
        and work_limit is None
        and stop is None
    ):
        cause = "The method 'local' never ends by itself."
        raise InputError(
            f"{cause} Give {option('time_limit')} or {option('work_limit')}."
        )
    memory = (
        usable_memory()
        if memory_limit is None
        else require_integer("memory_limit", memory_limit, 1, NEVER)
    )
    tours = [checked_tour(start, instance.n)] if start is not None else []

    warm_ups = [] if instance.traffic else warm_up.needed_for(objective, method)
    with (
        warming_up(warm_ups),
        stopping_on_ctrl_c(stop) if catch_interrupt else nullcontext(stop) as stop,
    ):
        started = clock()
        until, work = (
            math.inf if time_limit is None else started + time_limit,
            work_limit or NEVER,
        )
        if tours and method != "backward" and not evaluate(instance, tours[0]).feasible:
            tours, spent = _repaired(
                instance,
                tours[0],
                int(min(work, _WORK_PER_SECOND * (until - started)) // 4),
            )
        else:
            spent = 0
        tours += [instance.witness] if instance.witness else []
        runner = SearchRunner(
            in_ticks(instance),
            objective,
            Limits(budget or NEVER, work, memory, until, stop),
        )
        runner.work = spent
        _search(
            runner,
            method,
            direction,
            [runner.best.ticks.route_of(tour) for tour in tours],
        )
    return _report(instance, runner, clock() - started)


def _repaired(
    instance: Instance, tour: list[int], work_limit: int
) -> tuple[list[list[int]], int]:
    """Return the repair of a late start, if one is found, and the work."""
    mended = (
        None
        if instance.traffic
        else repair(instance, tour, work_limit=max(1, min(work_limit, REPAIR_WORK)))
    )
    if mended is None or mended.status == "unknown":
        warnings.warn(
            "The start tour is late and could not be repaired, so the search does not use it.",
            stacklevel=3,
        )
    return [mended.tour] if mended and mended.tour else [], mended.work if mended else 0


def _search(
    runner: SearchRunner, method: str, direction: str, routes: list[np.ndarray]
) -> None:
    """The backward search gets none of the known `routes`, since its effort must not depend on them."""
    best = runner.best
    if method in ("auto", "bounded") and (
        steps := _steps_before_preprocessing(best.ticks)
    ):
        early = Incumbent(best.ticks, best.objective)
        early.offer_all(routes)
        runner.run(lambda resources: LocalSearch(early, resources).improve(steps))
        routes = routes if early.route is None else [early.route]
        if runner.stopped_by:
            return best.offer_all(routes)

    if method == "local":
        best.offer_all(routes)
        return runner.run(partial(minimise_locally, best))
    sweeps = partial(minimise_duration, direction=direction)
    if method == "backward":
        return runner.run_backward(
            sweeps if best.objective == "duration" else minimise_makespan
        )
    if method == "auto" and best.objective == "duration":
        runner.run_in_turns(
            sweeps, partial(_bounded_from, routes), partial(_is_turn_of_sweeps, best)
        )
        return best.offer_all(routes if runner.stopped_by else [])
    if method == "auto" and best.objective == "makespan":
        runner.run_backward(minimise_makespan, _SHORT_BUDGET)
    best.offer_all(routes)
    return runner.run(runner.on_graph(minimise_with_bounds))


def _bounded_from(
    routes: list[np.ndarray], graph: Graph, best: Incumbent, resources: Resources
) -> Iterator[None]:
    best.offer_all(routes)
    yield from minimise_with_bounds(graph, best, resources)


def _is_turn_of_sweeps(best: Incumbent, of_sweeps: int, of_bounded: int) -> bool:
    """The bounded search sees little of the waiting, so the sweeps get the larger share where there is some."""
    waits = (
        best.route is None
        or best.value > _LITTLE_WAITING * best.values_of(best.route).travel_time
    )
    return of_sweeps < _SWEEP_HEAD_START + (
        2 * of_bounded if waits else of_bounded // 8
    )


def check_request(
    objective: str,
    method: str,
    budget: int | None,
    time_limit: float | None,
    direction: str,
    work_limit: int | None,
) -> None:
    require_choice("objective", objective, OBJECTIVES)
    require_choice("direction", direction, DIRECTIONS)
    if objective not in (
        served := CAPABILITIES[
            require_choice("method", method, CAPABILITIES)
        ].objectives
    ):
        cause = (
            f"The method {method!r} supports {' and '.join(served)}, not {objective}."
        )
        raise InputError(f"{cause} Use the method 'auto'.")
    if direction != "both" and (
        objective != "duration" or method in ("bounded", "local")
    ):
        raise InputError(
            f"The direction {direction!r} applies to the backward search for the duration only."
        )
    if budget is not None:
        require_integer("budget", budget, 1)
    if work_limit is not None:
        require_integer("work_limit", work_limit, 1)
    if time_limit is not None:
        require_number("time_limit", time_limit, 0)


def _steps_before_preprocessing(ticks: Ticks) -> int:
    """For the local search. With many customers and loose windows, the preprocessing alone can outlast a limit."""
    if (nodes := len(ticks.release)) ** 3 <= _QUICK_PREPROCESSING:
        return 0
    triples = (
        2 * nodes * np.count_nonzero(np.triu(ticks.release <= ticks.deadline[:, None]))
    )
    return int(triples) // 16 if triples > _QUICK_PREPROCESSING else 0


def _report(instance: Instance, runner: SearchRunner, seconds: float) -> Result:
    best, spent = runner.best, (runner.effort, seconds, runner.stopped_by, runner.work)
    ticks, objective = best.ticks, best.objective
    bound = (
        best.bound if best.proved else max(best.bound, _cheapest_arcs_bound(ticks))
    ) / ticks.scale
    if not ticks.exact:
        bound = max(0.0, bound - ticks.step / ticks.scale - instance.tolerance)
    bound += origin_of(objective, instance.opening)
    if best.route is None:
        status, lower_bound = (
            ("infeasible", None) if best.proved else ("unknown", bound)
        )
        return Result(objective, status, None, lower_bound, None, None, *spent)

    tour = ticks.tour_of(best.route)
    value, departure = _value_and_departure(instance, best, tour)
    status, lower_bound = (
        ("optimal", value) if best.proved else ("feasible", min(bound, value))
    )
    return Result(objective, status, value, lower_bound, tour, departure, *spent)


def _value_and_departure(
    instance: Instance, best: Incumbent, tour: list[int]
) -> tuple[float, float]:
    ticks, objective = best.ticks, best.objective
    opening = instance.opening
    if (
        ticks.exact and objective != "duration"
    ):  # the incumbent's own check, in ticks, is exact
        return origin_of(objective, opening) + best.value / ticks.scale, opening
    check = evaluate(instance, tour)
    if not check.feasible:
        raise AssertionError("The search returned a late tour.")
    if ticks.exact:
        return best.value / ticks.scale, opening + round(
            (check.departure - opening) * ticks.scale
        ) / ticks.scale
    return getattr(
        check, objective
    ), check.departure if objective == "duration" else opening


def _cheapest_arcs_bound(ticks: Ticks) -> int:
    """Every node has to be left, which bounds all objectives even if a search had no time to start."""
    return sum(cheapest_arcs_out(ticks.travel, ticks.deadline[-1]).tolist())

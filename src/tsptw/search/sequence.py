"""The searches that one instance goes through, and their result in the user's units."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tsptw.model import Instance, Status, evaluate, origin_of
from tsptw.search.backward.search import minimise_makespan
from tsptw.search.bounded.stages import minimise_with_bounds
from tsptw.search.duration.sweeps import minimise_duration
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.search import LocalSearch, minimise_locally
from tsptw.search.preprocess import Graph, Network, cheapest_arcs_out, graph_in
from tsptw.search.request import Request
from tsptw.search.resources import Resources
from tsptw.search.result import Result
from tsptw.search.runner import SearchRunner
from tsptw.search.suffixes.travel_time import search_further
from tsptw.search.ticks import Ticks

# The states that "auto" gives the backward search. They are enough for the classical
# instances, and take a fraction of a second.
SHORT_BUDGET = 1_000_000
# Preprocessing counts as quick if it looks at no more triples of nodes than this.
QUICK_PREPROCESSING = 40_000_000

_SWEEP_HEAD_START = 300_000  # states, before the bounded search starts
# A tour hardly waits if its duration is at most this multiple of its travel time.
_LITTLE_WAITING = 1.02
# Before a long preprocessing, the local search gets one step for so many triples.
_TRIPLES_PER_STEP = 16


def search_from_the_start(
    runner: SearchRunner, request: Request, routes: list[np.ndarray]
) -> None:
    """Run the searches that the method and the objective call for.

    `routes` are the known ones. The backward search gets none of them, as its effort
    must not depend on them.
    """
    best = runner.best
    if request.method == "local":
        best.offer_all(routes)
        runner.run(partial(minimise_locally, best, seed=request.seed))
        return

    sweeps = partial(minimise_duration, direction=request.direction)
    if request.method == "backward":
        is_duration = request.objective == "duration"
        runner.run_backward(
            runner.on_graph(sweeps if is_duration else minimise_makespan)
        )
        return

    steps = _steps_before_preprocessing(best.ticks)
    if steps:
        early = Incumbent(best.ticks, best.objective)
        early.offer_all(routes)
        runner.run(lambda own: LocalSearch(early, own, request.seed).improve(steps))
        routes = routes if early.route is None else [early.route]
        if runner.stopped_by:
            best.offer_all(routes)
            return

    if request.method == "auto" and request.objective == "duration":
        bounded = partial(_bounded_from, routes, request.seed)
        runner.run_in_turns(sweeps, bounded, partial(_is_turn_of_sweeps, best))
        best.offer_all(routes if runner.stopped_by else [])
        return
    if request.method == "auto" and request.objective == "makespan":
        runner.run_backward(runner.on_graph(minimise_makespan), SHORT_BUDGET)
    search_with_bounds(runner, request, routes)


def search_with_bounds(
    runner: SearchRunner, request: Request, routes: list[np.ndarray]
) -> None:
    runner.best.offer_all(routes)
    runner.run(runner.on_graph(partial(minimise_with_bounds, seed=request.seed)))


def search_after_a_beam(
    network: Network, seed: int, best: Incumbent, resources: Resources
) -> Iterator[None]:
    """Go on with a travel time that the first beam search has not proved optimal."""
    yield from search_further(network, seed, best, resources)
    yield from minimise_with_bounds(
        graph_in(network), best, resources, seed=seed, has_had_a_beam=True
    )


def result_of(instance: Instance, runner: SearchRunner, seconds: float) -> Result:
    best = runner.best
    bound = _lower_bound(instance, best)
    status: Status
    tour = value = departure = None
    if best.route is None:
        status = "infeasible" if best.proved else "unknown"
    else:
        status = "optimal" if best.proved else "feasible"
        tour = best.ticks.tour_of(best.route)
        value, departure = _value_and_departure(instance, best, tour)
        bound = min(bound, value)

    return Result(
        objective=best.objective,
        status=status,
        value=value,
        lower_bound=value if best.proved else bound,
        tour=tour,
        departure=departure,
        effort=runner.effort,
        seconds=seconds,
        stopped_by=runner.stopped_by,
        work=runner.work,
    )


def _bounded_from(
    routes: list[np.ndarray],
    seed: int,
    graph: Graph,
    best: Incumbent,
    resources: Resources,
) -> Iterator[None]:
    best.offer_all(routes)
    yield from minimise_with_bounds(graph, best, resources, seed=seed)


def _is_turn_of_sweeps(best: Incumbent, of_sweeps: int, of_bounded: int) -> bool:
    """Choose between the two searches for the duration, by what each has spent.

    The sweeps of `search/duration` get the larger share if the best tour waits, as the
    bounded search takes little account of waiting.
    """
    waits = (
        best.route is None
        or best.value > _LITTLE_WAITING * best.values_of(best.route).travel_time
    )
    share = 2 * of_bounded if waits else of_bounded // 8
    return of_sweeps < _SWEEP_HEAD_START + share


def _steps_before_preprocessing(ticks: Ticks) -> int:
    """Return how many steps the local search gets before the preprocessing, or 0.

    With loose windows, preprocessing can outlast a limit, which would leave no tour.
    """
    nodes = len(ticks.release)
    if nodes**3 <= QUICK_PREPROCESSING:
        return 0
    overlapping = np.count_nonzero(np.triu(ticks.release <= ticks.deadline[:, None]))
    triples = 2 * nodes * int(overlapping)
    return triples // _TRIPLES_PER_STEP if triples > QUICK_PREPROCESSING else 0


def _lower_bound(instance: Instance, best: Incumbent) -> float:
    ticks = best.ticks
    # Every node has to be left, which bounds all objectives before any search starts.
    of_arcs = sum(cheapest_arcs_out(ticks.travel, ticks.deadline[-1]).tolist())
    bound = max(best.bound, of_arcs) / ticks.scale
    if not ticks.exact:
        bound = max(0.0, bound - ticks.step / ticks.scale - instance.tolerance)
    return bound + origin_of(best.objective, instance.opening)


def _value_and_departure(
    instance: Instance, best: Incumbent, tour: list[int]
) -> tuple[float, float]:
    ticks = best.ticks
    opening = instance.opening
    if ticks.exact and best.objective != "duration":  # the incumbent's check is exact
        return origin_of(best.objective, opening) + best.value / ticks.scale, opening

    check = evaluate(instance, tour)
    if not check.feasible:
        raise AssertionError("The search returned a late tour.")
    if ticks.exact:
        delay = round((check.departure - opening) * ticks.scale) / ticks.scale
        return best.value / ticks.scale, opening + delay
    departure = check.departure if best.objective == "duration" else opening
    return getattr(check, best.objective), departure

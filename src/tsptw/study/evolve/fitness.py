"""How hard an instance was for the solvers, as one value that evolution raises."""

from collections.abc import Sequence
from typing import NamedTuple

from tsptw.dataset import Row
from tsptw.model import Instance
from tsptw.search import PROVED, solve
from tsptw.study.common.solver_configs import SolverConfig

REFERENCE_WORK = 300_000  # for a tour to start from, or to measure a gap by

# A hardness is positive, so that it has a logarithm and can be divided by.
_LEAST_SECONDS = 1e-6
_LEAST_GAP = 1e-4
# Having no tour counts as this gap, which is twice the most that a tour can have.
_GAP_WITHOUT_A_TOUR = 100.0
_MAX_GAP_OF_A_TOUR = _GAP_WITHOUT_A_TOUR / 2
# Each per cent that a bound leaves open adds the cost of the run once more.
_WEIGHT_OF_OPEN_SHARE = 100


class Fitness(NamedTuple):
    """The larger is the fitter, field by field."""

    has_run: bool  # no solver crashed or ran out of memory
    is_easy_enough: bool  # the solver that has to succeed did, or there is none
    hardness: float


def fitness_of(
    instance: Instance, configs: Sequence[SolverConfig], runs: Sequence[Row]
) -> Fitness:
    """The first solver is to find the instance hard, and any second one easy."""
    for run in runs:
        if run["status"] == "crashed" or run["stopped_by"] == "memory":
            return Fitness(has_run=False, is_easy_enough=False, hardness=0.0)

    best = _best_value(instance, runs)
    hardness = _hardness(configs[0], runs[0], best)
    if len(runs) == 1:
        return Fitness(has_run=True, is_easy_enough=True, hardness=hardness)

    easy_run = runs[1]
    success = "optimal" if easy_run["exact"] else "feasible"
    return Fitness(
        has_run=True,
        is_easy_enough=easy_run["status"] == success,
        hardness=hardness / _hardness(configs[1], easy_run, best),
    )


def has_solver_failed(run: Row) -> bool:
    """Whether it hit its limit or found no tour, so that nothing can be harder."""
    has_nothing = run["status"] in ("unknown", "invalid") and run["lower_bound"] is None
    return has_nothing or _is_cut_off(run)


def _is_cut_off(run: Row) -> bool:
    """Whether a limit kept an exact solver from its proof."""
    was_stopped = run["stopped_by"] in ("work", "time")
    return run["exact"] and was_stopped and run["status"] not in PROVED


def _best_value(instance: Instance, runs: Sequence[Row]) -> float:
    """If a gap is needed and no run has the optimum, a short search helps."""
    objective = runs[0]["objective"]
    best = min(run[f"known_{objective}"] for run in runs)

    needs_a_gap = not all(run["exact"] for run in runs)
    is_optimal = any(run["status"] == "optimal" for run in runs)
    if needs_a_gap and not is_optimal:
        reference = solve(instance, objective, work_limit=REFERENCE_WORK)
        best = min(best, reference.value or 0.0)
    return best


def _hardness(config: SolverConfig, run: Row, best: float) -> float:
    if run["exact"]:
        return _cost_of_proof(run, best)

    hardness = _LEAST_GAP + _gap(run, best)
    # Time ranks the instances for a user's solver that always finds the best tour. For
    # other solvers it is noise.
    if not config.solver.is_ours and not config.solver.watches_clock:
        hardness += run["seconds"] / run["time_limit"]
    return hardness


def _cost_of_proof(run: Row, best: float) -> float:
    """The work of an exact solver, or its seconds if it counts no work."""
    if run["work"] is not None:
        cost = max(run["work"], 1)
    else:
        cost = max(run["seconds"], _LEAST_SECONDS)
    if run["status"] in PROVED or _is_cut_off(run):
        return cost

    # It gave up by itself, so the share that its bound leaves open counts too.
    bound = min(run["lower_bound"] or 0.0, best)
    open_share = 1 - bound / best if best else 1
    return cost * (1 + _WEIGHT_OF_OPEN_SHARE * open_share)


def _gap(run: Row, best: float) -> float:
    if run["value"] is None:
        return _GAP_WITHOUT_A_TOUR
    if not best:
        return 0.0
    return min(run["value"] / best - 1, _MAX_GAP_OF_A_TOUR)

"""Running a solver once, and checking what it claims."""

import time
from typing import Literal, NamedTuple

import numpy as np

from tsptw.model import OBJECTIVES, Instance, Objective, Status, as_array, evaluate
from tsptw.model.evaluation import Evaluation, evaluation_of, schedule_and_values
from tsptw.model.tours import customers_of, why_no_tours
from tsptw.solvers.protocol import Answer, Solver, SolverRequest, UnreadableTourError

Fault = Literal["invalid", "crashed"]

_ERROR_CHARACTERS = 300  # of an exception's message, which a run keeps


class Attempt(NamedTuple):
    """It holds plain values only, since it comes back from another process."""

    answer: Answer
    seconds: float | None
    fault: Fault | None = None
    error: str | None = None
    check: Evaluation | None = None  # of the answer's tour
    samples: int = 1
    feasible_samples: int = 0


class _CheckedClaim(NamedTuple):
    status: Status | Fault
    value: float | None
    lower_bound: float | None
    error: str | None


def prepared(solver: Solver) -> Solver:
    solver.prepare()
    return solver


def attempt(solver: Solver, instance: Instance, request: SolverRequest) -> Attempt:
    """Run the solver and check its answer. An error that it raises becomes a fault."""
    started = time.perf_counter()
    try:
        answer = solver.solve(instance, request)
        seconds = answer.seconds or time.perf_counter() - started
        return checked(instance, request.objective, answer, seconds)
    except UnreadableTourError as error:
        seconds = time.perf_counter() - started
        return Attempt(Answer(), seconds, fault="invalid", error=str(error))
    except BaseException as error:
        # Other solvers have a process of their own, which Ctrl-C does not reach.
        is_interrupt = solver.is_ours and not isinstance(error, Exception)
        if is_interrupt:
            raise
        seconds = time.perf_counter() - started
        return Attempt(Answer(), seconds, fault="crashed", error=_storable(error))


def checked(
    instance: Instance, objective: Objective, answer: Answer, seconds: float | None
) -> Attempt:
    """Evaluate the answer's tour.

    Of several tours, keep the best feasible one, or else the one that is least late.
    """
    bound = None if answer.lower_bound is None else float(answer.lower_bound)
    answer = answer._replace(proved=bool(answer.proved), lower_bound=bound)
    if answer.tour is None:
        return Attempt(answer, seconds)

    samples = _as_rows(answer.tour)
    if samples is None:
        error = f"A {type(answer.tour).__name__} of that kind is no tour."
        return Attempt(Answer(), seconds, fault="invalid", error=error)

    customers, is_tour = customers_of(samples, instance.n)
    if not is_tour.any():
        error = why_no_tours(samples, instance.n)
        return Attempt(
            Answer(), seconds, fault="invalid", error=error, samples=len(samples)
        )

    tours = customers[is_tour]
    _, values = schedule_and_values(instance, tours)
    by_lateness_then_value = np.lexsort((getattr(values, objective), values.lateness))
    best = by_lateness_then_value[0]
    return Attempt(
        answer=answer._replace(tour=tours[best].tolist()),
        seconds=seconds,
        check=evaluation_of(instance, values, best),
        samples=len(samples),
        feasible_samples=int(np.count_nonzero(values.lateness == 0)),
    )


def run_of(
    instance: Instance, objective: Objective, outcome: Attempt
) -> dict[str, object]:
    """Return the columns of a run that depend on the answer.

    Whether the tour of another run refutes it is decided when the runs are read.
    """
    claim = _checked_claim(outcome, objective)
    run: dict[str, object] = {
        "status": claim.status,
        "value": claim.value,
        "lower_bound": claim.lower_bound,
        "error": claim.error,
        "lateness": outcome.check.lateness if outcome.check else None,
        "tour": outcome.answer.tour,
        "work": outcome.answer.work,
        "stopped_by": outcome.answer.stopped_by,
        "seconds": outcome.seconds,
        "samples": outcome.samples,
        "feasible_samples": outcome.feasible_samples,
    }

    evaluations = [outcome.check] if outcome.check else []
    if instance.witness:
        evaluations.append(evaluate(instance, instance.witness))
    for name in OBJECTIVES:
        values = [getattr(one, name) for one in evaluations if one.feasible]
        run[f"known_{name}"] = min(values, default=None)
    return run


def _checked_claim(outcome: Attempt, objective: Objective) -> _CheckedClaim:
    answer = outcome.answer
    check = outcome.check
    if check is None:
        status: Status = "infeasible" if answer.proved else "unknown"
        return _CheckedClaim(
            status=outcome.fault or status,
            value=None,
            lower_bound=answer.lower_bound,
            error=outcome.error,
        )

    if not check.feasible:
        return _CheckedClaim(
            status="invalid",
            value=None,
            lower_bound=None,
            error=f"The tour is late, by {check.lateness:.6g} in all.",
        )

    value = getattr(check, objective)
    return _CheckedClaim(
        status="optimal" if answer.proved else "feasible",
        value=value,
        lower_bound=value if answer.proved else answer.lower_bound,
        error=outcome.error,
    )


def _as_rows(tours: object) -> np.ndarray | None:
    """Return a row of numbers for each tour, or None if they make no such array."""
    try:
        rows = np.array(as_array(tours), np.float64, ndmin=2)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
    return rows if rows.ndim == 2 and len(rows) else None


def _storable(error: BaseException) -> str:
    """Describe an error in a text that is short, and valid as UTF-8."""
    text = f"{type(error).__name__}: {error}"[:_ERROR_CHARACTERS]
    return text.encode(errors="replace").decode()

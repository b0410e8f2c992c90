"""Running a solver once, and checking what it claims."""

import time
from typing import Any, NamedTuple

import numpy as np

from tsptw.model import OBJECTIVES, Instance, as_array, evaluate
from tsptw.model.evaluation import Evaluation, evaluation_of, schedule_and_values
from tsptw.model.tours import customers_of, why_no_tours
from tsptw.solvers.protocol import Answer, Solver, SolverRequest, UnreadableTourError


class Attempt(NamedTuple):
    """Plain values only, since it comes back from another process."""

    answer: Answer
    seconds: float | None
    fault: str | None = None  # "invalid" or "crashed"
    error: str | None = None
    check: Evaluation | None = None  # of the answer's tour
    samples: int = 1
    feasible_samples: int = 0


def prepared(solver: Solver) -> Solver:
    solver.prepare()
    return solver


def attempt(solver: Solver, instance: Instance, request: SolverRequest) -> Attempt:
    started = time.perf_counter()
    try:
        answer = solver.solve(instance, request)
        return checked(
            instance,
            request.objective,
            answer,
            answer.seconds or time.perf_counter() - started,
        )
    except UnreadableTourError as error:
        return Attempt(Answer(), time.perf_counter() - started, "invalid", str(error))
    except BaseException as error:
        if solver.is_ours and not isinstance(error, Exception):  # Ctrl-C
            raise
        text = (
            f"{type(error).__name__}: {error}"[:300].encode(errors="replace").decode()
        )
        return Attempt(Answer(), time.perf_counter() - started, "crashed", text)


def checked(
    instance: Instance, objective: str, answer: Answer, seconds: float | None
) -> Attempt:
    """Evaluate the answer's tour. Of several, keep the best feasible one, or else the least late."""
    bound = None if answer.lower_bound is None else float(answer.lower_bound)
    answer = answer._replace(proved=bool(answer.proved), lower_bound=bound)
    if answer.tour is None:
        return Attempt(answer, seconds)
    try:
        written = np.array(as_array(answer.tour), np.float64, ndmin=2)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        written = np.empty(0)
    if written.ndim != 2 or not len(written):
        return Attempt(
            Answer(),
            seconds,
            "invalid",
            f"A {type(answer.tour).__name__} of that kind is no tour.",
        )
    tours, is_tour = customers_of(written, instance.n)
    if not is_tour.any():
        return Attempt(
            Answer(),
            seconds,
            "invalid",
            why_no_tours(written, instance.n),
            samples=len(written),
        )
    _, measured = schedule_and_values(instance, tours := tours[is_tour])
    best = np.lexsort((getattr(measured, objective), measured.lateness))[0]
    answer, check = (
        answer._replace(tour=tours[best].tolist()),
        evaluation_of(instance, measured, best),
    )
    feasible = int(np.count_nonzero(measured.lateness == 0))
    return Attempt(
        answer, seconds, check=check, samples=len(written), feasible_samples=feasible
    )


def run_of(instance: Instance, objective: str, outcome: Attempt) -> dict[str, Any]:
    """The columns of a run that depend on the answer. Whether other tours refute it is left to the reader."""
    answer, status, error, check = (
        outcome.answer,
        outcome.fault,
        outcome.error,
        outcome.check,
    )
    value, bound = None, answer.lower_bound
    if check and not check.feasible:
        status, error, bound = (
            "invalid",
            f"The tour is late, by {check.lateness:.6g} in all.",
            None,
        )
    elif check:
        status, value = (
            "optimal" if answer.proved else "feasible",
            getattr(check, objective),
        )
        bound = value if answer.proved else bound
    elif not status:
        status = "infeasible" if answer.proved else "unknown"
    checks = (check, instance.witness and evaluate(instance, instance.witness))
    feasible = [one for one in checks if one and one.feasible]
    run = {
        "status": status,
        "value": value,
        "lower_bound": bound,
        "error": error,
        "lateness": check and check.lateness,
    }
    run |= {name: getattr(answer, name) for name in ("tour", "work", "stopped_by")}
    run |= {
        name: getattr(outcome, name)
        for name in ("seconds", "samples", "feasible_samples")
    }
    return run | {
        f"known_{name}": min((getattr(one, name) for one in feasible), default=None)
        for name in OBJECTIVES
    }

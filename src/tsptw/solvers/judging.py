"""Running a solver once, and checking what it claims."""

import time
from typing import Any, NamedTuple

import numpy as np

from tsptw.errors import InputError
from tsptw.model import OBJECTIVES, Instance, evaluate
from tsptw.model.batch import driven, stops_of
from tsptw.model.instance import checked_tour
from tsptw.solvers.protocol import Answer, Request, Solver, UnreadableTourError


class Attempt(NamedTuple):
    """Plain values only, since it comes back from another process."""

    answer: Answer
    seconds: float | None
    fault: str | None = None  # "invalid" or "crashed"
    error: str | None = None


def prepared(solver: Solver) -> Solver:
    solver.prepare()
    return solver


def attempt(solver: Solver, instance: Instance, request: Request) -> Attempt:
    started = time.perf_counter()
    try:
        answer = solver.solve(instance, request)
        return checked(instance, answer, answer.seconds or time.perf_counter() - started)
    except UnreadableTourError as error:
        return Attempt(Answer(), time.perf_counter() - started, "invalid", str(error))
    except BaseException as error:
        if solver.is_ours and not isinstance(error, Exception):  # Ctrl-C
            raise
        text = f"{type(error).__name__}: {error}"[:300].encode(errors="replace").decode()
        return Attempt(Answer(), time.perf_counter() - started, "crashed", text)


def checked(instance: Instance, answer: Answer, seconds: float | None) -> Attempt:
    """The tour has to list every customer once. It may start or end with the depot."""
    bound = None if answer.lower_bound is None else float(answer.lower_bound)
    answer = answer._replace(proved=bool(answer.proved), lower_bound=bound)
    if answer.tour is None:
        return Attempt(answer, seconds)
    try:
        stops = np.array(answer.tour.tolist() if hasattr(answer.tour, "tolist") else answer.tour, np.float64, ndmin=1)
        return Attempt(answer._replace(tour=checked_tour(np.trim_zeros(stops), instance.n)), seconds)
    except InputError as error:
        return Attempt(Answer(), seconds, "invalid", str(error))
    except (TypeError, ValueError, OverflowError):
        return Attempt(Answer(), seconds, "invalid", f"A {type(answer.tour).__name__} of that kind is no tour.")


def best_of(instance: Instance, objective: str, samples: np.ndarray) -> tuple[np.ndarray, int]:
    """Of several tours, the best feasible one or else the least late; and how many are feasible."""
    stops, is_tour = stops_of(samples, instance.n)
    arcs, windows = instance.times_along(stops), instance.windows_since_opening[stops]
    values, lateness, _ = driven(arcs, windows, lambda back: np.full_like(back, instance.tolerance))
    best = np.lexsort((values[objective], lateness, ~is_tour))[0]
    return (stops if is_tour[best] else samples)[best], int((is_tour & (lateness == 0)).sum())


def run_of(instance: Instance, objective: str, outcome: Attempt) -> dict[str, Any]:
    """The columns of a run that depend on the answer. Whether other tours refute it is left to the reader."""
    answer, status, error = outcome.answer, outcome.fault, outcome.error
    check = None if answer.tour is None else evaluate(instance, answer.tour)
    value, bound = None, answer.lower_bound
    if check and not check.feasible:
        status, error, bound = "invalid", f"The tour is late, by {check.lateness:.6g} in all.", None
    elif check:
        status, value = "optimal" if answer.proved else "feasible", getattr(check, objective)
        bound = value if answer.proved else bound
    elif not status:
        status = "infeasible" if answer.proved else "unknown"
    checks = (check, instance.witness and evaluate(instance, instance.witness))
    feasible = [one for one in checks if one and one.feasible]
    return {
        "status": status,
        "value": value,
        "lower_bound": bound,
        "tour": answer.tour,
        "work": answer.work,
        "seconds": outcome.seconds,
        "stopped_by": answer.stopped_by,
        "error": error,
        "lateness": check and check.lateness,
        "samples": 1,
        "feasible_samples": int(value is not None),
        **{f"known_{name}": min((getattr(one, name) for one in feasible), default=None) for name in OBJECTIVES},
    }

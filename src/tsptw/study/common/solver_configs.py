"""A solver under its name and limits, as `compare` and `evolve` send it to the workers."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tsptw.dataset.rows import INSTANCE_COLUMNS, Row, instances_of
from tsptw.errors import InputError, require_choice, require_number, require_whole
from tsptw.model import OBJECTIVES, Instance
from tsptw.model.capabilities import require_served
from tsptw.running.dispatch import while_in_time
from tsptw.running.isolation import Guard, OverrunError, guard_for
from tsptw.running.process import WorkerDiedError
from tsptw.search.solver import SERVES
from tsptw.solvers.catalog import panel_of
from tsptw.solvers.checking import Attempt, attempt, prepared, run_of
from tsptw.solvers.protocol import Answer, Request, Solver, grace_after
from tsptw.study.common.defaults import SECONDS_PER_INSTANCE
from tsptw.support.machine import usable_memory
from tsptw.support.usage import option

BYTES_PER_SOLVER = 1 << 30

_SECONDS_FOR_PIPES = 0.25
_SECONDS_FOR_FIRST_CALL = 6.0  # in which a function may import what it needs


@dataclass(frozen=True)
class Entrant:
    name: str
    solver: Solver
    request: Request
    version: str

    def run(self, instance: Instance, memory: int | None) -> Row:
        request = self.request._replace(memory=memory or usable_memory())
        if self.solver.is_ours:
            outcome = attempt(self.solver, instance, request)
        else:
            with guard_for(f"{self.name} {self.solver.version}", partial(prepared, self.solver)) as guard:
                outcome = self._guarded(guard, instance, request)
        return run_of(instance, request.objective, outcome) | {
            "solver": self.name,
            "version": self.version,
            "objective": request.objective,
            "time_limit": request.time_limit,
            "work_limit": request.work_limit,
            "exact": self.solver.is_exact or outcome.answer.proved or outcome.answer.lower_bound is not None,
        }

    def _guarded(self, guard: Guard, instance: Instance, request: Request) -> Attempt:
        limit, started = request.time_limit or 0.0, time.perf_counter()
        overrun = Attempt(Answer(stopped_by="time"), limit)
        is_cold = guard.is_fresh and self.solver.starts_slowly
        grace = _SECONDS_FOR_PIPES + self.solver.seconds_for_files
        if self.solver.watches_clock:
            grace += grace_after(limit)
        if is_cold:  # a function that never returns would be granted its start again and again
            grace += _SECONDS_FOR_FIRST_CALL / min(2**guard.fresh_overruns, 16)
        try:
            outcome = guard.call(limit + grace, attempt, instance, request)
        except OverrunError:
            return overrun
        except WorkerDiedError:
            return Attempt(Answer(), min(limit, time.perf_counter() - started), "crashed", "Its process died.")
        except Exception as error:
            raise InputError(f"The solver {self.name!r} cannot start: {type(error).__name__}: {error}") from None
        if outcome.seconds <= limit or self.solver.watches_clock or outcome.answer.stopped_by:
            return outcome
        return self._guarded(guard, instance, request) if is_cold else overrun


def entrants_of(solvers: Any, objective: str, time_limit: float | None, work_limit: int | None) -> list[Entrant]:
    """A limit of work binds the solvers that count it, and then they need no clock."""
    require_choice("objective", objective, OBJECTIVES)
    if solvers is None:
        solvers = [method for method in ("backward", "bounded") if objective in SERVES[method].objectives]
    if time_limit is not None:
        time_limit = require_number("time_limit", time_limit, 0.001, 1e7)
    if work_limit is not None:
        work_limit = require_whole("work_limit", work_limit, 1)

    def request(solver: Solver) -> Request:
        if solver.counts_work and work_limit:
            return Request(objective, time_limit, work_limit)
        return Request(objective, time_limit or SECONDS_PER_INSTANCE)

    panel = panel_of(solvers, objective)
    return [Entrant(name, solver, request(solver), solver.version) for name, solver in panel.items()]


def require_all_serve(entrants: list[Entrant], has_traffic: bool) -> None:
    for entrant in entrants:
        require_served(f"The solver {entrant.name!r}", entrant.solver.serves, has_traffic, entrant.request.objective)


def versioned(entrants: list[Entrant], version: str | Mapping[str, str] | None) -> list[Entrant]:
    """With the versions that a user gives for their own solvers."""
    if version is None:
        return entrants
    own = [entrant.name for entrant in entrants if entrant.solver.is_users]
    given = version if isinstance(version, Mapping) else dict.fromkeys(own, version)
    if not own or not all(name in own and isinstance(text, str) and text for name, text in given.items()):
        raise InputError(f"{option('version')} is a text for solvers of your own ({', '.join(own) or 'none here'}).")
    return [replace(entrant, version=given.get(entrant.name, entrant.version)) for entrant in entrants]


class Entries(NamedTuple):
    """Instances for an entrant, as a source of tasks."""

    entrant: Entrant
    table: pa.Table
    memory: int | None

    def task(self, rows: np.ndarray) -> tuple[Any, ...]:
        return _runs, self.entrant, self.table.select(["instance_id", *INSTANCE_COLUMNS]).take(rows), self.memory


def _runs(entrant: Entrant, table: pa.Table, memory: int | None) -> list[Row]:
    rows = while_in_time(zip(table["instance_id"].to_pylist(), instances_of(table), strict=True))
    return [{"instance_id": name, **entrant.run(instance, memory)} for name, instance in rows]

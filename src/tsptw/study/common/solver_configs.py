"""A solver under its name and limits, as `compare` and `evolve` send it to the workers."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from tsptw.dataset.instance_tables import INSTANCE_COLUMNS, instances_of
from tsptw.dataset.rows import Row
from tsptw.model import OBJECTIVES, Instance, Objective, require_supported
from tsptw.running.dispatch import Rows, Task, within_task_time
from tsptw.running.isolation import IsolatedProcess, TimeLimitError, isolated_process
from tsptw.running.process import WorkerDiedError
from tsptw.search.request import CAPABILITIES
from tsptw.solvers.catalog import solvers_by_name
from tsptw.solvers.checking import Attempt, attempt, prepared, run_of
from tsptw.solvers.protocol import Answer, Solver, SolverRequest, grace_after
from tsptw.study.common.defaults import SECONDS_PER_INSTANCE
from tsptw.support import (
    InputError,
    option,
    require_choice,
    require_integer,
    require_number,
)

_SECONDS_FOR_PIPES = 0.25
_SECONDS_FOR_FIRST_CALL = 6.0  # in which a function may import what it needs


@dataclass(frozen=True)
class SolverConfig:
    name: str
    solver: Solver
    request: SolverRequest
    version: str

    def run(self, instance: Instance, memory: int) -> Row:
        request = self.request._replace(memory=memory)
        if self.solver.is_ours:
            outcome = attempt(self.solver, instance, request)
        else:
            with isolated_process(
                f"{self.name} {self.solver.version}", partial(prepared, self.solver)
            ) as process:
                outcome = self._run_isolated(process, instance, request)
        run = run_of(instance, request.objective, outcome) | {
            "solver": self.name,
            "version": self.version,
        }
        run |= {
            name: getattr(request, name)
            for name in ("objective", "time_limit", "work_limit")
        }
        return run | {
            "exact": self.solver.is_exact
            or outcome.answer.proved
            or outcome.answer.lower_bound is not None
        }

    def _run_isolated(
        self, process: IsolatedProcess, instance: Instance, request: SolverRequest
    ) -> Attempt:
        limit, started = request.time_limit or 0.0, time.perf_counter()
        overrun = Attempt(Answer(stopped_by="time"), limit)
        is_cold = process.is_fresh and self.solver.starts_slowly
        grace = _SECONDS_FOR_PIPES + self.solver.seconds_for_files
        if self.solver.watches_clock:
            grace += grace_after(limit)
        if (
            is_cold
        ):  # a function that never returns would be granted its start again and again
            grace += _SECONDS_FOR_FIRST_CALL / min(2**process.fresh_overruns, 16)
        try:
            outcome = process.call(limit + grace, attempt, instance, request)
        except TimeLimitError:
            return overrun
        except WorkerDiedError:
            return Attempt(
                Answer(),
                min(limit, time.perf_counter() - started),
                "crashed",
                "Its process died.",
            )
        except Exception as error:
            raise InputError(
                f"The solver {self.name!r} cannot start: {type(error).__name__}: {error}"
            ) from None
        if (
            outcome.seconds <= limit
            or self.solver.watches_clock
            or outcome.answer.stopped_by
        ):
            return outcome
        return self._run_isolated(process, instance, request) if is_cold else overrun


def solver_configs(
    solvers: Any, objective: Objective, time_limit: float | None, work_limit: int | None
) -> list[SolverConfig]:
    """Set up the solvers. One that counts its work needs no time limit if it has a work limit."""
    objective = require_choice("objective", objective, OBJECTIVES)
    if solvers is None:
        solvers = [
            method
            for method in ("backward", "bounded")
            if objective in CAPABILITIES[method].objectives
        ]
    if time_limit is not None:
        time_limit = require_number("time_limit", time_limit, 0.001, 1e7)
    if work_limit is not None:
        work_limit = require_integer("work_limit", work_limit, 1)

    def request(solver: Solver) -> SolverRequest:
        if solver.counts_work and work_limit:
            return SolverRequest(objective, time_limit, work_limit)
        return SolverRequest(objective, time_limit or SECONDS_PER_INSTANCE)

    panel = solvers_by_name(solvers, objective)
    return [
        SolverConfig(name, solver, request(solver), solver.version)
        for name, solver in panel.items()
    ]


def require_all_support(configs: list[SolverConfig], has_traffic: bool) -> None:
    for one in configs:
        require_supported(
            f"The solver {one.name!r}",
            one.solver.capabilities,
            has_traffic,
            one.request.objective,
        )


def versioned(
    configs: list[SolverConfig], version: str | Mapping[str, str] | None
) -> list[SolverConfig]:
    """With the versions that a user gives for their own solvers."""
    if version is None:
        return configs
    own = [config.name for config in configs if config.solver.is_users]
    given = version if isinstance(version, Mapping) else dict.fromkeys(own, version)
    if not own or not all(
        name in own and isinstance(text, str) and text for name, text in given.items()
    ):
        raise InputError(
            f"{option('version')} is a text for solvers of your own ({', '.join(own) or 'none here'})."
        )
    return [
        replace(config, version=given.get(config.name, config.version))
        for config in configs
    ]


class SolverTasks(NamedTuple):
    """The instances of a table for one solver, and what is to get its runs."""

    config: SolverConfig
    table: pa.Table
    store: Callable[[list[Row]], None]

    def task(self, rows: Rows) -> Task:
        needed = self.table.select(["instance_id", *INSTANCE_COLUMNS])
        return partial(_runs, self.config, needed.take(rows))

    def receive(self, rows: Rows, runs: list[Row]) -> int:
        self.store(runs)
        return len(rows)


def _runs(config: SolverConfig, table: pa.Table, memory: int) -> list[Row]:
    rows = zip(table["instance_id"].to_pylist(), instances_of(table), strict=True)
    return [
        {"instance_id": name, **config.run(instance, memory)}
        for name, instance in within_task_time(rows)
    ]

"""A solver with its name and its limits, as it is sent to the workers."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from tsptw.dataset.instance_tables import INSTANCE_COLUMNS, instances_of
from tsptw.dataset.rows import Row
from tsptw.model import OBJECTIVES, Instance, Objective, require_supported
from tsptw.running.dispatch import Rows, Task, within_task_time
from tsptw.running.isolation import IsolatedProcess, TimeLimitError, isolated_process
from tsptw.running.process import WorkerDiedError
from tsptw.search.request import CAPABILITIES, Method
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

# The ways in which a user gives solvers. A text is a name, or in a dict a command line.
SolverFunction = Callable[[Instance], object]
OneSolver = str | SolverFunction | Mapping[str, str | SolverFunction]
Solvers = OneSolver | Iterable[OneSolver]

_DEFAULT_SOLVERS: tuple[Method, ...] = ("backward", "bounded")
_LEAST_SECONDS = 0.001
_MOST_SECONDS = 1e7

# A solver in a process of its own gets some time beyond its limit.
_SECONDS_FOR_PIPES = 0.25
_SECONDS_FOR_FIRST_CALL = 6.0  # in which a function may import what it needs
_MAX_HALVINGS = 4  # of that time


@dataclass(frozen=True)
class SolverConfig:
    name: str
    solver: Solver
    request: SolverRequest
    version: str

    def run(self, instance: Instance, memory: int) -> Row:
        """Return the columns of the run, apart from the instance's id."""
        request = self.request._replace(memory=memory)
        if self.solver.is_ours:
            outcome = attempt(self.solver, instance, request)
        else:
            key = f"{self.name} {self.solver.version}"
            with isolated_process(key, partial(prepared, self.solver)) as process:
                outcome = self._run_isolated(process, instance, request)

        has_claim = outcome.answer.proved or outcome.answer.lower_bound is not None
        return run_of(instance, request.objective, outcome) | {
            "solver": self.name,
            "version": self.version,
            "objective": request.objective,
            "time_limit": request.time_limit,
            "work_limit": request.work_limit,
            "exact": self.solver.is_exact or has_claim,
        }

    def _run_isolated(
        self, process: IsolatedProcess, instance: Instance, request: SolverRequest
    ) -> Attempt:
        limit = request.time_limit or 0.0
        overrun = Attempt(Answer(stopped_by="time"), seconds=limit)
        is_cold = process.is_fresh and self.solver.starts_slowly

        grace = _SECONDS_FOR_PIPES + self.solver.seconds_for_files
        if self.solver.watches_clock:
            grace += grace_after(limit)
        if is_cold:
            # A function that never returns starts anew each time, so it gets ever less.
            halvings = min(process.fresh_overruns, _MAX_HALVINGS)
            grace += _SECONDS_FOR_FIRST_CALL / 2**halvings

        started = time.perf_counter()
        try:
            outcome = process.call(limit + grace, attempt, instance, request)
        except TimeLimitError:
            return overrun
        except WorkerDiedError:
            seconds = min(limit, time.perf_counter() - started)
            return Attempt(
                Answer(), seconds, fault="crashed", error="Its process died."
            )
        except Exception as error:
            raise InputError(
                f"The solver {self.name!r} cannot start: "
                f"{type(error).__name__}: {error}"
            ) from None

        assert outcome.seconds is not None  # only a recorded run may lack a time
        has_stopped_itself = self.solver.watches_clock or outcome.answer.stopped_by
        if outcome.seconds <= limit or has_stopped_itself:
            return outcome
        if is_cold:  # its imports may have taken the time, so it gets another try
            return self._run_isolated(process, instance, request)
        return overrun


def solver_configs(
    solvers: Solvers | None,
    objective: Objective,
    time_limit: float | None,
    work_limit: int | None,
) -> list[SolverConfig]:
    """Set up the solvers. Each gets a default time limit unless its work is limited."""
    objective = require_choice("objective", objective, OBJECTIVES)
    if solvers is None:
        solvers = [
            method
            for method in _DEFAULT_SOLVERS
            if objective in CAPABILITIES[method].objectives
        ]
    if time_limit is not None:
        time_limit = require_number(
            "time_limit", time_limit, _LEAST_SECONDS, _MOST_SECONDS
        )
    if work_limit is not None:
        work_limit = require_integer("work_limit", work_limit, 1)

    configs = []
    for name, solver in solvers_by_name(solvers, objective).items():
        if solver.counts_work and work_limit:
            request = SolverRequest(objective, time_limit, work_limit)
        else:
            request = SolverRequest(objective, time_limit or SECONDS_PER_INSTANCE)
        configs.append(SolverConfig(name, solver, request, solver.version))
    return configs


def require_all_support(configs: list[SolverConfig], has_traffic: bool) -> None:
    for config in configs:
        require_supported(
            f"The solver {config.name!r}",
            config.solver.capabilities,
            has_traffic,
            config.request.objective,
        )


def versioned(
    configs: list[SolverConfig], version: str | Mapping[str, str] | None
) -> list[SolverConfig]:
    """Put in the versions that a user gives for their own solvers."""
    if version is None:
        return configs

    own = [config.name for config in configs if config.solver.is_users]
    versions = version if isinstance(version, Mapping) else dict.fromkeys(own, version)
    are_for_own_solvers = bool(own) and all(name in own for name in versions)
    are_texts = all(isinstance(text, str) and text for text in versions.values())
    if not (are_for_own_solvers and are_texts):
        raise InputError(
            f"{option('version')} is a text for solvers of your own "
            f"({', '.join(own) or 'none here'})."
        )

    return [
        replace(config, version=versions.get(config.name, config.version))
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
        {"instance_id": instance_id, **config.run(instance, memory)}
        for instance_id, instance in within_task_time(rows)
    ]

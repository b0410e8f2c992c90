"""A dataset's runs and features, as the formats of algorithm selection want them."""

import math
import re

import polars as pl

from tsptw.dataset import INSTANCE_COLUMNS, Dataset, Row, rows_of
from tsptw.formats.writers.algorithm_selection import (
    AlgorithmRun,
    Scenario,
    ScenarioInstance,
)
from tsptw.jit.timer import clock
from tsptw.model import Instance, Objective
from tsptw.reporting import solver_results
from tsptw.running.progress import progress_bar
from tsptw.search import features_of
from tsptw.support import InputError, note
from tsptw.version import __version__

# ASlib's status for a run that failed, by the limit that stopped it.
_STATUS_BY_LIMIT = {"time": "timeout", "work": "timeout", "memory": "memout"}

_RunsBySolver = dict[str, AlgorithmRun]


def scenario_of(data: Dataset, objective: Objective | None, progress: bool) -> Scenario:
    all_runs = solver_results.runs_of([data])
    runs, objective = solver_results.for_objective(all_runs, objective, data)
    runs = _of_timed_solvers(runs).sort("solver")
    versions = dict(runs.select("solver", "version").iter_rows())

    complete_runs = {
        instance_id: own
        for instance_id, own in _by_instance(runs).items()
        if len(own) == len(versions)
    }
    instances = _instances_with(complete_runs, data, progress)
    if not instances:
        raise InputError(f"No instance of {data.path} has a timed run of every solver.")
    if len(instances) < len(data):
        note(
            f"Left out {len(data) - len(instances):,} instances that are repeated or "
            "lack a solver's run."
        )

    longest = runs.select(pl.coalesce("time_limit", "seconds").max()).item()
    about = (
        "Solvers of the travelling salesman problem with time windows, minimising the "
        f"{objective}; written by tsptw {__version__}. A run is ok if an exact solver "
        f"has a proof, or if any other is within {solver_results.MAX_GAP:.0%} of the "
        "best tour known. PAR10 is its time then, and ten cut-offs otherwise."
    )
    return Scenario(
        name=re.sub(r"[^\w-]+", "_", f"TSPTW-{data.name}", flags=re.ASCII),
        about=about,
        cut_off=max(1, math.ceil(longest)),
        versions=versions,
        cases=instances,
    )


def _of_timed_solvers(runs: pl.DataFrame) -> pl.DataFrame:
    """Leave out each solver that has a run without a time."""
    untimed = sorted(runs.filter(pl.col("seconds").is_null())["solver"].unique())
    if untimed:
        note(f"Left out, for lack of times: {', '.join(untimed)}.")
    return runs.filter(~pl.col("solver").is_in(untimed))


def _by_instance(runs: pl.DataFrame) -> dict[str, _RunsBySolver]:
    aslib_status = (
        pl.when(solver_results.succeeded())
        .then(pl.lit("ok"))
        .when(pl.col("status") == "crashed")
        .then(pl.lit("crash"))
        .otherwise(
            pl.col("stopped_by").replace_strict(_STATUS_BY_LIMIT, default="other")
        )
    )
    gap = pl.when(pl.col("status") == "infeasible").then(0.0).otherwise("gap")
    columns = runs.select(
        "instance_id", "solver", "seconds", status=aslib_status, gap=gap
    )

    by_instance: dict[str, _RunsBySolver] = {}
    for run in columns.iter_rows(named=True):
        by_solver = by_instance.setdefault(run["instance_id"], {})
        by_solver[run["solver"]] = AlgorithmRun(
            status=run["status"], seconds=run["seconds"], gap=run["gap"]
        )
    return by_instance


def _instances_with(
    runs: dict[str, _RunsBySolver], data: Dataset, progress: bool
) -> list[ScenarioInstance]:
    """The instances that have these runs, each once, in the order of the dataset."""
    columns = ["instance_id", "points_id", "family"]
    found: dict[str, ScenarioInstance] = {}
    with progress_bar(progress, "Measuring features", len(data)) as advance:
        for table in data.tables([*columns, *INSTANCE_COLUMNS]):
            for instance, row in rows_of(table, columns):
                instance_id = row["instance_id"]
                if instance_id in runs and instance_id not in found:
                    own_runs = runs[instance_id]
                    found[instance_id] = _measured(instance, row, data.name, own_runs)
                advance(1)
    return list(found.values())


def _measured(
    instance: Instance, row: Row, dataset_name: str, runs: _RunsBySolver
) -> ScenarioInstance:
    """The features are computed anew, since ASlib asks what they cost."""
    started = clock()
    features = {"n": instance.n, **features_of(instance)}
    seconds = clock() - started

    return ScenarioInstance(
        instance_id=row["instance_id"],
        points_id=row["points_id"],
        source=row["family"] or dataset_name,
        features={name: float(value) for name, value in features.items()},
        feature_seconds=seconds,
        runs=runs,
    )

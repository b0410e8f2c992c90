"""A dataset's runs and features, as the formats of algorithm selection want them."""

import math
import re

import polars as pl

from tsptw.dataset import INSTANCE_COLUMNS, Dataset, rows_of
from tsptw.formats.writers.algorithm_selection import (
    AlgorithmRun,
    Scenario,
    ScenarioInstance,
)
from tsptw.jit.timer import clock
from tsptw.model import Objective
from tsptw.reporting import solver_results
from tsptw.running.progress import progress_bar
from tsptw.search import features_of
from tsptw.support import InputError, note
from tsptw.version import __version__


def scenario_of(data: Dataset, objective: Objective | None, progress: bool) -> Scenario:
    runs, objective = solver_results.for_objective(
        solver_results.runs_of([data]), objective, data
    )
    if untimed := sorted(runs.filter(pl.col("seconds").is_null())["solver"].unique()):
        note(f"Left out, for lack of times: {', '.join(untimed)}.")
    runs = runs.filter(~pl.col("solver").is_in(untimed)).sort("solver")
    versions = dict(runs.select("solver", "version").iter_rows())
    by_limit = {"time": "timeout", "work": "timeout", "memory": "memout"}
    stopped = pl.col("stopped_by").replace_strict(by_limit, default="other")
    failure = (
        pl.when(pl.col("status") == "crashed").then(pl.lit("crash")).otherwise(stopped)
    )
    status = pl.when(solver_results.succeeded()).then(pl.lit("ok")).otherwise(failure)
    gap = (
        pl.when(pl.col("status") == "infeasible")
        .then(0.0)
        .otherwise("gap")
        .alias("gap")
    )
    by_instance: dict[str, dict[str, AlgorithmRun]] = {}
    for name, solver, *run in runs.select(
        "instance_id", "solver", status, "seconds", gap
    ).iter_rows():
        by_instance.setdefault(name, {})[solver] = AlgorithmRun(*run)

    cases, columns = [], ["instance_id", "points_id", "family"]
    with progress_bar(progress, "Measuring features", len(data)) as advance:
        tables = data.tables([*columns, *INSTANCE_COLUMNS])
        for instance, row in (
            pair for table in tables for pair in rows_of(table, columns)
        ):
            if len(own := by_instance.pop(row["instance_id"], {})) == len(versions) > 0:
                started = clock()
                features = {
                    name: float(value)
                    for name, value in {
                        "n": instance.n,
                        **features_of(instance),
                    }.items()
                }
                names = row["instance_id"], row["points_id"], row["family"] or data.name
                cases.append(ScenarioInstance(*names, features, clock() - started, own))
            advance(1)
    if not cases:
        raise InputError(f"No instance of {data.path} has a timed run of every solver.")
    if len(cases) < len(data):
        note(
            f"Left out {len(data) - len(cases):,} instances that are repeated or lack a solver's run."
        )
    cut_off = (
        math.ceil(runs.select(pl.coalesce("time_limit", "seconds").max()).item()) or 1
    )
    about = (
        f"Solvers of the travelling salesman problem with time windows, minimising the {objective}; written by tsptw "
        f"{__version__}. A run is ok if an exact solver has a proof, or if any other is within "
        f"{solver_results.MAX_GAP:.0%} of the best tour known. PAR10 is its time then, and ten cut-offs otherwise."
    )
    return Scenario(
        re.sub(r"[^\w-]+", "_", f"TSPTW-{data.name}", flags=re.ASCII),
        about,
        cut_off,
        versions,
        cases,
    )

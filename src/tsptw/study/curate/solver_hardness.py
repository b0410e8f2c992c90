"""How hard each instance is for the solvers that `curate` is told to go by."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from tsptw.dataset import Dataset
from tsptw.model import Objective
from tsptw.reporting import solver_results
from tsptw.support import InputError, call, option, require_number

_LARGEST_MAX_GAP = 1e9


class SolverHardness(NamedTuple):
    """Each array has an entry for each row of the datasets."""

    hard: np.ndarray  # every one of the solvers failed
    infeasible: np.ndarray  # some solver, named or not, has proved it
    rank: np.ndarray  # the sum of its ranks for the solvers; higher is harder
    solvers: dict[str, dict[str, object]]  # by name, how each of them was run
    objective: Objective
    max_gap: float

    def for_recipe(self) -> dict[str, object]:
        return {
            "solvers": self.solvers,
            "objective": self.objective,
            "max_gap": self.max_gap,
        }


def hardness_by(
    datasets: Sequence[Dataset],
    by: str | Sequence[str] | None,
    objective: Objective | None,
    max_gap: float | None,
) -> SolverHardness | None:
    """Judge the instances by the stored runs of the solvers `by`, if any are named."""
    if by is None:
        if objective is not None or max_gap is not None:
            raise InputError(
                f"{option('objective')} and {option('max_gap')} go with {option('by')}."
            )
        return None

    names = _solver_names(by)
    if max_gap is None:
        max_gap = solver_results.MAX_GAP
    else:
        max_gap = require_number("max_gap", max_gap, 0, _LARGEST_MAX_GAP)

    all_runs = solver_results.runs_of(datasets)
    named_runs = _runs_of_solvers(all_runs, names, datasets[0])
    runs, objective = solver_results.for_objective(named_runs, objective, datasets[0])
    ids = pl.concat([data.scan().select("instance_id").collect() for data in datasets])

    hard = np.ones(len(ids), bool)
    rank = np.zeros(len(ids))
    solvers: dict[str, dict[str, object]] = {}
    for name in names:
        own_runs = ids.join(
            runs.filter(solver=name),
            on="instance_id",
            how="left",
            maintain_order="left",
        )
        _require_run_on_each_row(own_runs, name, objective, datasets[0])

        measure = solver_results.measure_of(own_runs)
        succeeded = own_runs.select(solver_results.succeeded(max_gap)).to_series()
        hard &= ~succeeded.to_numpy()
        rank += solver_results.censored(own_runs, measure).rank().to_numpy()
        solvers[name] = {
            "versions": sorted(own_runs["version"].unique()),
            "limit": solver_results.limits_text(own_runs),
            "exact": own_runs["exact"].any(),
            "ranked_by": measure,
        }

    infeasible_ids = all_runs.filter(status="infeasible")["instance_id"].to_list()
    return SolverHardness(
        hard=hard,
        infeasible=ids["instance_id"].is_in(infeasible_ids).to_numpy(),
        rank=rank,
        solvers=solvers,
        objective=objective,
        max_gap=max_gap,
    )


def _solver_names(by: object) -> list[str]:
    """The names in a list, or in a text with commas, without repeats."""
    names = []
    if isinstance(by, str):
        names = by.split(",")
    elif isinstance(by, Iterable):
        names = list(by)

    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option('by')} takes the names of solvers, not {by!r}.")
    return list(dict.fromkeys(names))


def _runs_of_solvers(
    all_runs: pl.DataFrame, names: list[str], data: Dataset
) -> pl.DataFrame:
    runs = all_runs.filter(pl.col("solver").is_in(names))
    for name in names:
        if name not in runs["solver"]:
            present = ", ".join(sorted(all_runs["solver"].unique())) or "none"
            raise InputError(
                f"The solver {name!r} has no runs here. Those that have: {present}. "
                f"Run: {call('compare', data.path, solvers=name)}"
            )
    return runs


def _require_run_on_each_row(
    runs: pl.DataFrame, solver: str, objective: Objective, data: Dataset
) -> None:
    missing = runs["status"].null_count()
    if missing:
        remedy = call("compare", data.path, solvers=solver, objective=objective)
        raise InputError(
            f"{missing:,} instances have no run of {solver!r} for the {objective}. "
            f"Run: {remedy}"
        )

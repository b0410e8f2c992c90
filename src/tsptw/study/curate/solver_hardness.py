"""What named solvers say of each instance, for curating by them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from tsptw.model import Objective
from tsptw.reporting import solver_results
from tsptw.support import InputError, call, option, require_number


class SolverHardness(NamedTuple):
    """The arrays follow the rows of the datasets."""

    hard: np.ndarray  # every solver failed
    infeasible: np.ndarray
    rank: np.ndarray  # higher is harder
    described: dict[str, Any]  # for the recipe and the card


def hardness_by(
    datasets: list, by: Any, objective: Objective | None, max_gap: float | None
) -> SolverHardness | None:
    if by is None:
        if objective is not None or max_gap is not None:
            raise InputError(
                f"{option('objective')} and {option('max_gap')} go with {option('by')}."
            )
        return None
    names = (
        by.split(",")
        if isinstance(by, str)
        else list(by)
        if isinstance(by, Iterable)
        else []
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option('by')} takes the names of solvers, not {by!r}.")
    max_gap = (
        solver_results.MAX_GAP
        if max_gap is None
        else require_number("max_gap", max_gap, 0, 1e9)
    )
    solvers = list(dict.fromkeys(names))
    everything = solver_results.runs_of(datasets)
    theirs = everything.filter(pl.col("solver").is_in(list(solvers)))
    if absent := [name for name in solvers if name not in theirs["solver"]]:
        present = ", ".join(sorted(everything["solver"].unique())) or "none"
        remedy = call("compare", datasets[0].path, solvers=absent[0])
        raise InputError(
            f"The solver {absent[0]!r} has no runs here. Those that have: {present}. Run: {remedy}"
        )
    runs, objective = solver_results.for_objective(theirs, objective, datasets[0])
    ids = pl.concat([data.scan().select("instance_id").collect() for data in datasets])
    hard, rank, described = (
        np.ones(len(ids), bool),
        np.zeros(len(ids)),
        dict[str, dict[str, Any]](),
    )
    for name in solvers:
        own = ids.join(
            runs.filter(solver=name), "instance_id", "left", maintain_order="left"
        )
        if missing := own["status"].null_count():
            remedy = call(
                "compare", datasets[0].path, solvers=name, objective=objective
            )
            raise InputError(
                f"{missing:,} instances have no run of {name!r} for the {objective}. Run: {remedy}"
            )
        measure = solver_results.measure_of(own)
        hard &= ~own.select(solver_results.succeeded(max_gap)).to_series().to_numpy()
        rank += solver_results.censored(own, measure).rank().to_numpy()
        described[name] = {
            "versions": sorted(own["version"].unique()),
            "limit": solver_results.limits_text(own),
        }
        described[name] |= {"exact": own["exact"].any(), "ranked_by": measure}
    infeasible = (
        ids["instance_id"]
        .is_in(everything.filter(status="infeasible")["instance_id"].to_list())
        .to_numpy()
    )
    return SolverHardness(
        hard,
        infeasible,
        rank,
        {"solvers": described, "objective": objective, "max_gap": max_gap},
    )

"""Comparing solvers: what counts as success, how hard a run was, and the summaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from tsptw.dataset import Dataset
from tsptw.model import OBJECTIVES, Objective
from tsptw.reporting.printed_table import PrintedTable
from tsptw.support import (
    InputError,
    PrintsInNotebooks,
    call,
    option,
    printable,
    require_choice,
)

Measure = Literal["work", "seconds", "gap"]  # of how hard an instance was for a solver

MAX_GAP = 0.01  # up to which a solver without proofs has succeeded

PROVED = pl.col("status").is_in(["optimal", "infeasible"])
# Only a tour that has passed the check has a value, whatever was claimed of it.
HAS_TOUR = pl.col("value").is_not_null()

_NEGLIGIBLE_GAP = 1e-6


def succeeded(max_gap: float = MAX_GAP) -> pl.Expr:
    """An exact solver has to prove its answer. Any other has to come near the best."""
    is_near_enough = HAS_TOUR & ~pl.col("exact") & (pl.col("gap") <= max_gap)
    return PROVED | is_near_enough.fill_null(False)


def measure_of(runs: pl.DataFrame) -> Measure:
    """The column that says best how hard an instance was for the runs' solver."""
    if runs["work"].is_not_null().any():
        return "work"
    if runs["exact"].any() and runs["seconds"].is_not_null().all():
        return "seconds"
    return "gap"


def censored(runs: pl.DataFrame, measure: Measure) -> pl.Series:
    """Return a measure of one solver's runs, which is infinite where it failed.

    It is also infinite above the lowest limit that stopped any run, since beyond that
    the runs cannot be compared.
    """
    value = pl.col(measure).cast(pl.Float64)
    if measure == "gap":
        return runs.select(value.fill_null(math.inf)).to_series()

    limit = "work" if measure == "work" else "time"
    reached_limits = pl.col(f"{limit}_limit").filter(pl.col("stopped_by") == limit)
    is_known = PROVED & (value <= reached_limits.min().fill_null(math.inf))
    return runs.select(pl.when(is_known).then(value).otherwise(math.inf)).to_series()


def runs_of(datasets: Sequence[Dataset]) -> pl.DataFrame:
    """Without tours, and with each run once."""
    runs = pl.concat([data.runs(tours=False) for data in datasets])
    runs = runs.unique(
        ["instance_id", "solver", "objective"], keep="first", maintain_order=True
    )
    # A run that crashed does not show whether its solver is exact, but the others do.
    return runs.with_columns(pl.col("exact").any().over("solver", "objective"))


def for_objective(
    runs: pl.DataFrame, objective: Objective | None, data: Dataset
) -> tuple[pl.DataFrame, Objective]:
    """The runs for an objective, which may be left out if there is only one."""
    present: list[Objective] = sorted(runs["objective"].unique())
    if objective is None:
        if len(present) > 1:
            raise InputError(
                f"{data.path} has runs for {' and '.join(present)}. "
                f"Choose with {option('objective')}."
            )
        if not present:
            raise _no_runs(data, advice=call("compare", data.path))
        objective = present[0]

    require_choice("objective", objective, OBJECTIVES)
    if objective not in present:
        raise _no_runs(data, advice=call("compare", data.path, objective=objective))
    return runs.filter(objective=objective), objective


def _no_runs(data: Dataset, advice: str) -> InputError:
    return InputError(f"{data.path} has no such runs yet. Run: {advice}")


def limits_text(runs: pl.DataFrame) -> str:
    """The limits of one solver's runs, such as "1 to 10 s or 5,000 work"."""
    limits = []
    if runs["time_limit"].is_not_null().any():
        limits.append(f"{_range_text(runs['time_limit'], form='g')} s")
    if runs["work_limit"].is_not_null().any():
        limits.append(f"{_range_text(runs['work_limit'], form=',')} work")
    return " or ".join(limits) or "not recorded"


def _range_text(values: pl.Series, form: str) -> str:
    least = format(values.min(), form)
    most = format(values.max(), form)
    return least if least == most else f"{least} to {most}"


@dataclass(frozen=True)
class SolverSummary:
    """One solver's runs, counted.

    Attributes:
        feasible: the runs with a feasible tour, proved or not.
        mean_gap: the mean over the `feasible` runs.
        missing: the runs without a tour or a proof.
        late: those of the `invalid` ones whose tour misses a deadline.
        longer: the feasible tours that are more than a millionth above the best known.
        refuted: those of the `invalid` ones whose proof or bound a tour refutes. Their
            own tours still count.
    """

    runs: int
    proved: int
    feasible: int
    invalid: int
    crashed: int
    mean_gap: float | None
    seconds: float
    limits: str
    first_error: str | None = field(repr=False)
    missing: int = 0
    late: int = 0
    longer: int = 0
    refuted: int = 0


def summary_of(runs: pl.DataFrame) -> SolverSummary:
    status = pl.col("status")
    # A tour that is longer than a best value of 0 has no gap.
    is_longer = HAS_TOUR & (pl.col("gap") > _NEGLIGIBLE_GAP).fill_null(True)
    figures = runs.select(
        runs=pl.len(),
        proved=PROVED.sum(),
        feasible=HAS_TOUR.sum(),
        invalid=(status == "invalid").sum(),
        crashed=(status == "crashed").sum(),
        missing=(status == "unknown").sum(),
        late=pl.col("late").sum(),
        refuted=pl.col("refuted").sum(),
        longer=is_longer.sum(),
        mean_gap=pl.col("gap").mean(),
        seconds=pl.col("seconds").sum(),
        first_error=pl.col("error").drop_nulls().first(),
    )
    return SolverSummary(**figures.row(0, named=True), limits=limits_text(runs))


@dataclass(frozen=True, repr=False)
class Comparison(PrintsInNotebooks):
    """What `compare` and `record` return: a summary for each of the `solvers`.

    This call added `searched` runs.
    """

    objective: Objective
    solvers: dict[str, SolverSummary]
    searched: int
    note: str | None = None

    def __repr__(self) -> str:
        return f"Comparison(objective={self.objective!r}, solvers={list(self.solvers)})"

    def __str__(self) -> str:
        legend = (
            f"Objective: {self.objective}. "
            "Gap: how far the feasible tours are above the best known. "
            "Longer: the number of feasible tours that are above it."
        )
        rows = [_texts(solver, summary) for solver, summary in self.solvers.items()]

        lines = [legend, PrintedTable.of(rows).text()]
        for solver, summary in self.solvers.items():
            if summary.first_error:
                lines.append(printable(f"{solver}: {summary.first_error}"))
        if self.note:
            lines.append(self.note)
        return "\n".join(lines)


def _texts(solver: str, summary: SolverSummary) -> dict[str, str]:
    return {
        "solver": solver,
        "runs": f"{summary.runs:,}",
        "proved": f"{summary.proved:,}",
        "feasible": f"{summary.feasible:,}",
        "longer": f"{summary.longer:,}",
        "missing": f"{summary.missing:,}",
        "invalid": f"{summary.invalid:,}",
        "late": f"{summary.late:,}",
        "refuted": f"{summary.refuted:,}",
        "crashed": f"{summary.crashed:,}",
        "mean gap": "" if summary.mean_gap is None else f"{summary.mean_gap:.2%}",
        "seconds": f"{summary.seconds:,.1f}",
        "limit": summary.limits,
    }


def comparison(
    datasets: Sequence[Dataset],
    solvers: Sequence[str],
    objective: Objective,
    searched: int,
) -> Comparison:
    runs = runs_of(datasets).filter(objective=objective)
    summaries = {solver: summary_of(runs.filter(solver=solver)) for solver in solvers}
    return Comparison(objective, summaries, searched)

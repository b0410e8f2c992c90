"""Comparing solvers: what counts as success, how hard a run was, and the table that `compare` prints."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from tsptw.dataset import Dataset
from tsptw.model import OBJECTIVES, Objective
from tsptw.support import (
    InputError,
    PrintsInNotebooks,
    call,
    option,
    printable,
    require_choice,
    table_text,
)

MAX_GAP = 0.01

PROVED = pl.col("status").is_in(["optimal", "infeasible"])
HAS_TOUR = pl.col(
    "value"
).is_not_null()  # that has passed the check, whatever was claimed of it


def succeeded(max_gap: float = MAX_GAP) -> pl.Expr:
    """An exact solver has to prove its answer, and any other to come near the best tour known."""
    return PROVED | (
        HAS_TOUR & ~pl.col("exact") & (pl.col("gap") <= max_gap)
    ).fill_null(False)


def measure_of(runs: pl.DataFrame) -> str:
    """The column that says best how hard an instance was for the solver of these runs."""
    if runs["work"].is_not_null().any():
        return "work"
    return (
        "seconds"
        if runs["exact"].any() and runs["seconds"].is_not_null().all()
        else "gap"
    )


def censored(runs: pl.DataFrame, measure: str) -> pl.Series:
    """Return a measure of one solver's runs. It is infinite from the lowest limit that stopped any of them."""
    value = pl.col(measure).cast(pl.Float64)
    if measure == "gap":
        return runs.select(value.fill_null(float("inf"))).to_series()
    limit, column = (
        ("work", "work_limit") if measure == "work" else ("time", "time_limit")
    )
    lowest = (
        pl.col(column)
        .filter(pl.col("stopped_by") == limit)
        .min()
        .fill_null(float("inf"))
    )
    return runs.select(
        pl.when(PROVED & (value <= lowest)).then(value).otherwise(float("inf"))
    ).to_series()


def runs_of(datasets: Sequence[Dataset]) -> pl.DataFrame:
    """Without tours, and with each run once."""
    runs = pl.concat([data.runs(tours=False) for data in datasets])
    runs = runs.unique(
        ["instance_id", "solver", "objective"], keep="first", maintain_order=True
    )
    # A run that crashed does not show whether its solver is exact, so go by the solver's other runs.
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
    def span(column: str, form: str, unit: str) -> str:
        values = sorted(runs[column].drop_nulls().unique())
        ends = dict.fromkeys(format(value, form) for value in values[:1] + values[-1:])
        return " to ".join(ends) + unit if values else ""

    limits = span("time_limit", "g", " s"), span("work_limit", ",", " work")
    return " or ".join(filter(None, limits)) or "not recorded"


@dataclass(frozen=True)
class SolverSummary:
    """One solver's runs, counted. `feasible` includes `optimal`, and the gap is over those.

    Attributes:
        missing: the runs without a tour or a proof.
        late: those of the `invalid` ones whose tour misses a deadline.
        longer: the feasible tours that are more than a millionth above the best one known.
        refuted: those of the `invalid` ones whose proof or bound a tour refutes. Their own tours still count.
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
    figures = runs.select(
        runs=pl.len(),
        proved=PROVED.sum(),
        feasible=HAS_TOUR.sum(),
        **{
            status: (pl.col("status") == status).sum()
            for status in ("invalid", "crashed")
        },
        missing=(pl.col("status") == "unknown").sum(),
        late=pl.col("late").sum(),
        refuted=pl.col("refuted").sum(),
        longer=(HAS_TOUR & (pl.col("gap").fill_null(1) > 1e-6)).sum(),
        mean_gap=pl.col("gap").mean(),
        seconds=pl.col("seconds").sum(),
        first_error=pl.col("error").drop_nulls().first(),
    )
    return SolverSummary(**figures.row(0, named=True), limits=limits_text(runs))


@dataclass(frozen=True, repr=False)
class Comparison(PrintsInNotebooks):
    """What `compare` and `record` return: a summary for each of the `solvers`. This call added `searched` runs."""

    objective: str
    solvers: dict[str, SolverSummary]
    searched: int
    note: str | None = None

    def __repr__(self) -> str:
        return f"Comparison(objective={self.objective!r}, solvers={list(self.solvers)})"

    def __str__(self) -> str:
        counts = (
            "runs",
            "proved",
            "feasible",
            "longer",
            "missing",
            "invalid",
            "late",
            "refuted",
            "crashed",
        )
        rows = []
        for name, own in self.solvers.items():
            gap = "" if own.mean_gap is None else f"{own.mean_gap:.2%}"
            rows.append(
                [
                    name,
                    *(f"{getattr(own, one):,}" for one in counts),
                    gap,
                    f"{own.seconds:,.1f}",
                    own.limits,
                ]
            )
        errors = [
            printable(f"{name}: {own.first_error}")
            for name, own in self.solvers.items()
            if own.first_error
        ]
        legend = f"Objective: {self.objective}. Gap: how far the feasible tours are above the best known."
        legend += " Longer: the number of feasible tours that are above it."
        table = table_text(["solver", *counts, "mean gap", "seconds", "limit"], rows)
        return "\n".join(filter(None, [legend, table, *errors, self.note]))


def comparison(
    datasets: Sequence[Dataset], solvers: Sequence[str], objective: str, searched: int
) -> Comparison:
    runs = runs_of(datasets).filter(objective=objective)
    return Comparison(
        objective,
        {name: summary_of(runs.filter(solver=name)) for name in solvers},
        searched,
    )

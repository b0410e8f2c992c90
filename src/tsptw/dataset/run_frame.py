"""The stored runs as one polars frame, with their gaps and any refuted claims.

Both of these change with every new tour, so they are worked out on reading.
"""

from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.run_files import run_files
from tsptw.dataset.runs import KNOWN_VALUES, RUN_SCHEMA, read_run_file
from tsptw.model import OBJECTIVES

# A bound is refuted if it exceeds the value of a tour by more than this share.
_BOUND_TOLERANCE = 2e-6
# Two values count as equal if they differ by the error of summing in float64,
_SUMMATION_ERROR = 1e-12
# plus the last two bits of the depot's opening, which a makespan includes.
_OPENING_ERROR = 2.0**-51


def read_runs(
    folder: Path, solutions: pl.LazyFrame, tours: bool = True
) -> pl.DataFrame:
    """Return the runs on the instances of `solutions`, a scan of the dataset."""
    columns = [name for name in RUN_SCHEMA.names if tours or name != "tour"]
    runs = _all_runs(folder, columns)
    stored = _stored_values(solutions, runs)
    runs = stored.join(runs, "instance_id", maintain_order="left_right")
    runs = _with_gaps_and_refutations(runs.with_columns(best=_best_known_value()))

    shown = [name for name in columns if name not in KNOWN_VALUES.values()]
    shown.insert(shown.index("work"), "gap")
    return runs.select(*shown, "late", "refuted")


def _all_runs(folder: Path, columns: list[str]) -> pl.DataFrame:
    def selected(runs: pa.Table) -> pa.Table:
        is_late = pc.and_(runs["tour"].is_valid(), runs["value"].is_null())
        return runs.select(columns).append_column("late", is_late)

    tables = [selected(RUN_SCHEMA.empty_table())]
    tables += [selected(read_run_file(path)) for path in run_files(folder).values()]
    return pl.DataFrame(pa.concat_tables(tables))


def _stored_values(solutions: pl.LazyFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """Return each instance's best stored values, and when its depot opens."""
    # Only makespans need the windows, which take long to read.
    has_makespans = "makespan" in runs["objective"]
    opening = pl.col("release").list.first() if has_makespans else 0.0
    values = solutions.select("instance_id", *OBJECTIVES, opening=opening)
    if runs.is_empty():
        values = values.head(0)

    # An instance may have several rows.
    rows = values.collect(engine="streaming")
    return rows.group_by("instance_id", maintain_order=True).min()


def _best_known_value() -> pl.Expr:
    """The best of the stored solution, the witness and all runs, by its objective."""
    by_objective = []
    for objective in OBJECTIVES:
        of_all_runs = pl.col(KNOWN_VALUES[objective]).min().over("instance_id")
        best = pl.min_horizontal(objective, of_all_runs)
        by_objective.append(pl.when(pl.col("objective") == objective).then(best))
    return pl.coalesce(by_objective)


def _with_gaps_and_refutations(runs: pl.DataFrame) -> pl.DataFrame:
    best = pl.col("best")
    value = pl.col("value")
    bound = pl.col("lower_bound")
    origin = pl.when(pl.col("objective") == "makespan").then("opening").otherwise(0.0)
    noise = _SUMMATION_ERROR * (best - origin) + _OPENING_ERROR * origin

    allowed_excess = _BOUND_TOLERANCE * (bound - origin) + _SUMMATION_ERROR + noise
    is_bound_refuted = (bound - best > allowed_excess).fill_null(False)
    is_infeasibility_refuted = (pl.col("status") == "infeasible") & best.is_not_null()
    is_refuted = is_infeasibility_refuted | is_bound_refuted
    refutation = pl.format("A tour of {} refutes its proof or bound.", best)

    # A tour keeps its gap even if its solver's claim is refuted. A longer tour has no
    # gap to a best value of 0.
    gap = (
        pl.when(value - best <= noise)
        .then(0.0)
        .when(best > origin)
        .then((value - origin) / (best - origin) - 1)
    )
    return runs.with_columns(
        status=pl.when(is_refuted).then(pl.lit("invalid")).otherwise("status"),
        error=pl.when(is_refuted).then(refutation).otherwise("error"),
        gap=gap,
        refuted=is_refuted,
    )

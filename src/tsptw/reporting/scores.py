"""The table of the learning papers: how each solver does on each cell."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from tsptw.dataset import Dataset
from tsptw.reporting import statistics
from tsptw.reporting.groups import grouped_instances

MEAN = "mean"  # the name of each solver's last row


class _Figures(NamedTuple):
    """One solver on one group. Shares and gaps are fractions, and NaN is no figure."""

    instances: int
    infeasible_tours: float
    infeasible_instances: float
    value: float
    gap: float
    gap_low: float
    gap_high: float
    seconds: float
    proved: float
    refuted: int


_TYPES = {
    name: pl.Int64 if kind is int else pl.Float64
    for name, kind in _Figures.__annotations__.items()
}
_HEADER = (
    "infeasible tours %",
    "infeasible instances %",
    "value",
    "gap %",
    "95% interval",
    "seconds",
    "proved %",
)


def scores(
    datasets: Sequence[Dataset], runs: pl.DataFrame, objective: str, by: str = "cell"
) -> pl.DataFrame:
    """`runs` are those for the objective. Shares and gaps are fractions."""
    instances = grouped_instances(datasets, objective, by)
    rows = instances.join(runs, "instance_id", maintain_order="left")
    is_proved_by_a_run = (pl.col("status") == "optimal").any().over("instance_id")
    rows = rows.with_columns(pl.col("proved") | is_proved_by_a_run)

    table = []
    for solver in sorted(rows["solver"].unique()):
        by_group = rows.filter(solver=solver).group_by("group", maintain_order=True)
        cells = {name: _figures(own) for (name,), own in by_group}
        table += [(solver, name, *figures) for name, figures in cells.items()]
        table.append((solver, MEAN, *_mean(list(cells.values()))))

    schema = {"solver": pl.String, "group": pl.String, **_TYPES}
    frame = pl.DataFrame(table, schema, orient="row").fill_nan(None)
    return with_groups_named(frame, "group", by)


def with_groups_named(frame: pl.DataFrame, column: str, name: str) -> pl.DataFrame:
    """Rename the column of the groups. Do it last: polars takes `*` for a pattern."""
    while name != column and name in frame.columns:
        name = f"by_{name}"
    renamed = frame.clone()
    renamed.columns = [name if one == column else one for one in frame.columns]
    return renamed


def with_plain_names(table: pl.DataFrame) -> pl.DataFrame:
    """The table with "group" as the name of its second column."""
    return with_groups_named(table, table.columns[1], "group")


def printed(table: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
    """A header and rows for people to read, in per cent."""
    rows = []
    for row in with_plain_names(table).iter_rows(named=True):
        interval = ""
        if row["gap_low"] is not None:
            interval = f"{100 * row['gap_low']:.2f} to {100 * row['gap_high']:.2f}"
        rows.append(
            [
                row["solver"],
                row["group"],
                f"{row['instances']:,}",
                shown(row["infeasible_tours"], ".1f"),
                shown(row["infeasible_instances"], ".1f"),
                shown(row["value"], ",.2f", factor=1),
                shown(row["gap"], ".2f"),
                interval,
                shown(row["seconds"], ".3g", factor=1),
                shown(row["proved"], ".0f"),
            ]
        )
    return [*table.columns[:3], *_HEADER], rows


def legend(objective: str) -> str:
    return (
        f"Objective: {objective}. Value and gap: of each instance's best feasible "
        "tour, to the best known. Seconds: for an instance. Proved: the references. In "
        "the mean, each cell that has a figure weighs the same."
    )


def refutations(table: pl.DataFrame) -> str:
    """Empty if no claim was refuted."""
    by_solver = means(with_plain_names(table)).select("solver", "refuted").rows()
    counts = [f"{count:,} of {solver}" for solver, count in by_solver if count]
    if not counts:
        return ""
    return (
        f"Claims that a checked tour refutes: {', '.join(counts)}. "
        "Those runs keep their tours."
    )


def means(table: pl.DataFrame) -> pl.DataFrame:
    return table.unique("solver", keep="last", maintain_order=True)


def shown(value: float | None, form: str, factor: float = 100) -> str:
    return "" if value is None else format(factor * value, form)


def _figures(runs: pl.DataFrame) -> _Figures:
    gaps = runs["gap"].drop_nulls().to_numpy()
    if len(gaps) > 1:
        gap, gap_low, gap_high = statistics.mean(gaps)
    else:
        gap = gaps[0] if len(gaps) else math.nan
        gap_low = gap_high = math.nan

    averages = runs.select(
        pl.col("value", "seconds", "proved").mean(),
        late=1 - pl.sum("feasible_samples") / pl.sum("samples"),
        unsolved=pl.col("value").is_null().mean(),
    )
    average = averages.fill_null(math.nan).row(0, named=True)
    return _Figures(
        instances=len(runs),
        infeasible_tours=average["late"],
        infeasible_instances=average["unsolved"],
        value=average["value"],
        gap=gap,
        gap_low=gap_low,
        gap_high=gap_high,
        seconds=average["seconds"],
        proved=average["proved"],
        refuted=int(runs["refuted"].sum()),
    )


def _mean(cells: list[_Figures]) -> _Figures:
    """Average the cells. They are independent samples, so their variances add."""
    gap = _mean_of_known([cell.gap for cell in cells])
    with_gap = max(1, sum(not math.isnan(cell.gap) for cell in cells))
    below = _mean_of_known([(cell.gap_low - cell.gap) ** 2 for cell in cells])
    above = _mean_of_known([(cell.gap_high - cell.gap) ** 2 for cell in cells])
    return _Figures(
        instances=sum(cell.instances for cell in cells),
        infeasible_tours=_mean_of_known([cell.infeasible_tours for cell in cells]),
        infeasible_instances=_mean_of_known(
            [cell.infeasible_instances for cell in cells]
        ),
        value=_mean_of_known([cell.value for cell in cells]),
        gap=gap,
        gap_low=gap - math.sqrt(below / with_gap),
        gap_high=gap + math.sqrt(above / with_gap),
        seconds=_mean_of_known([cell.seconds for cell in cells]),
        proved=_mean_of_known([cell.proved for cell in cells]),
        refuted=sum(cell.refuted for cell in cells),
    )


def _mean_of_known(figures: list[float]) -> float:
    return math.nan if np.isnan(figures).all() else float(np.nanmean(figures))

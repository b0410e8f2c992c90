"""The table of the learning papers: how each solver does on each cell."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tsptw.dataset import CELL, SCHEMA, SOLUTIONS, Dataset
from tsptw.reporting import statistics
from tsptw.support import require_choice

MEAN = "mean"  # the name of each solver's last row

_MEANS = (
    "infeasible_tours",
    "infeasible_instances",
    "value",
    "gap",
    "gap_low",
    "gap_high",
    "seconds",
    "proved",
)
_FIGURES = {
    "instances": pl.Int64,
    **dict.fromkeys(_MEANS, pl.Float64),
    "refuted": pl.Int64,
}


def scores(
    datasets: Sequence[Dataset], runs: pl.DataFrame, objective: str, by: str = "cell"
) -> pl.DataFrame:
    """`runs` are those for the objective. Shares and gaps are fractions."""
    for data in datasets:
        plain_columns = [
            field.name
            for field in (*SCHEMA, *data.users_columns)
            if not field.type.num_fields
        ]
        require_choice("column", by, ["cell", *plain_columns])
    one_size = (
        pl.concat([data.scan().select("n").unique() for data in datasets])
        .unique()
        .collect()
        .height
        == 1
    )
    groups = pl.concat([_groups(data, objective, by, one_size) for data in datasets])
    groups = groups.unique(
        "instance_id", keep="first", maintain_order=True
    ).with_row_index("place")
    rows = groups.join(runs, "instance_id").sort("order", "place", nulls_last=True)
    rows = rows.with_columns(
        pl.col("proved") | (pl.col("status") == "optimal").any().over("instance_id")
    )
    table = []
    for solver in sorted(rows["solver"].unique()):
        by_group = rows.filter(solver=solver).group_by("group", maintain_order=True)
        cells = {name: _figures(own) for (name,), own in by_group}
        table += [
            (solver, name, *figures)
            for name, figures in (*cells.items(), (MEAN, _mean(list(cells.values()))))
        ]
    schema = {
        "solver": pl.String,
        f"by_{by}" if by in ("solver", *_FIGURES) else by: pl.String,
        **_FIGURES,
    }
    return pl.DataFrame(table, schema, orient="row").fill_nan(None)


def printed(table: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
    """A header and rows for people to read, in per cent."""
    header = [
        "infeasible tours %",
        "infeasible instances %",
        "value",
        "gap %",
        "95% interval",
        "seconds",
        "proved %",
    ]
    rows = []
    for (
        solver,
        group,
        count,
        tours,
        instances,
        value,
        gap,
        low,
        high,
        seconds,
        proved,
        _,
    ) in table.iter_rows():
        interval = "" if low is None else f"{100 * low:.2f} to {100 * high:.2f}"
        figures = (
            shown(tours, ".1f"),
            shown(instances, ".1f"),
            shown(value, ",.2f", 1),
            shown(gap, ".2f"),
            interval,
        )
        rows.append(
            [
                solver,
                group,
                f"{count:,}",
                *figures,
                shown(seconds, ".3g", 1),
                shown(proved, ".0f"),
            ]
        )
    return [*table.columns[:3], *header], rows


def legend(objective: str) -> str:
    return (
        f"Objective: {objective}. Value and gap: of each instance's best feasible tour, to the best known. Seconds: "
        "for an instance. Proved: the references. In the mean, each cell that has a figure weighs the same."
    )


def refutations(table: pl.DataFrame) -> str:
    """Empty if no claim was refuted."""
    counts = [
        f"{count:,} of {solver}"
        for solver, count in means(table).select("solver", "refuted").rows()
        if count
    ]
    return (
        f"Claims that a checked tour refutes: {', '.join(counts)}. Those runs keep their tours."
        if counts
        else ""
    )


def means(table: pl.DataFrame) -> pl.DataFrame:
    return table.unique("solver", keep="last", maintain_order=True)


def shown(value: float | None, form: str, factor: float = 100) -> str:
    return "" if value is None else format(factor * value, form)


def _groups(data: Dataset, objective: str, by: str, one_size: bool) -> pl.DataFrame:
    """For each instance its group, what to sort the groups by, and whether its reference is proved."""
    if by == "cell":
        names = [name for name in CELL[1:-2] if name != "n" or not one_size]
        values = (
            pl.format(name + " {}", pl.col(name).cast(pl.String).str.strip_suffix(".0"))
            for name in names
        )
        layout = pl.when(
            (pl.col("layout") != "uniform") & (pl.col("family") != "broad")
        ).then("layout")
        family = pl.col("family").fill_null(data.name)
        group = pl.concat_str(
            family, *values, "parameters", layout, separator=", ", ignore_nulls=True
        )
        order = pl.lit(0.0)
    elif by == "effort":  # in bands of a power of ten
        low = 10 ** (
            pl.col("effort").cast(pl.String).str.len_chars().cast(pl.Int64) - 1
        )
        is_hard, band = (
            pl.col("hardness") == "hard",
            pl.format("{} to {}", low, 10 * low - 1),
        )
        group = pl.when(is_hard).then(pl.format("over {}", "budget")).otherwise(band)
        order = pl.when(is_hard).then(np.inf).otherwise(low)
    else:
        group, order = pl.col(by).cast(pl.String), pl.col(by)
    proved = (pl.col(SOLUTIONS[objective].status) == "optimal").fill_null(False)
    return (
        data.scan()
        .select(
            "instance_id", group=group.fill_null("none"), order=order, proved=proved
        )
        .collect()
    )


def _figures(runs: pl.DataFrame) -> list[float]:
    gaps = runs["gap"].drop_nulls().to_numpy()
    gap = (
        statistics.mean(gaps)
        if len(gaps) > 1
        else (gaps.sum() if len(gaps) else np.nan, np.nan, np.nan)
    )
    late_share, unsolved = (
        1 - pl.sum("feasible_samples") / pl.sum("samples"),
        pl.col("value").is_null().mean(),
    )
    means = runs.select(
        late_share,
        unsolved.alias("instances"),
        pl.col("value", "seconds", "proved").mean(),
    )
    tours, instances, value, seconds, proved = means.to_numpy()[0]
    return [
        len(runs),
        tours,
        instances,
        value,
        *gap,
        seconds,
        proved,
        int(runs["refuted"].sum()),
    ]


def _mean(cells: list[list[float]]) -> list[float]:
    """Average the cells. They are independent samples, so their variances add."""
    counts, tours, instances, values, gaps, lows, highs, seconds, proved, refuted = (
        np.array(cells, float).T
    )

    def mean(figures: np.ndarray) -> float:
        return np.nan if np.isnan(figures).all() else float(np.nanmean(figures))

    gap, known = mean(gaps), max(1, int((~np.isnan(gaps)).sum()))
    below, above = (
        np.sqrt(mean((edges - gaps) ** 2) / known) for edges in (lows, highs)
    )
    figures = [
        *map(mean, (tours, instances, values)),
        gap,
        gap - below,
        gap + above,
        mean(seconds),
        mean(proved),
    ]
    return [int(counts.sum()), *figures, int(refuted.sum())]

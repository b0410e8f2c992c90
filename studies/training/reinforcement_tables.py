"""The tables and the picture of the reinforcement study, from `tsptw.table`."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

import tsptw
from benchmarks.published import print_table
from studies.training.seeds import ratio_with_interval, reach, with_interval
from tsptw.reporting.scores import MEAN

IMITATED = "^(pip-|dumas|arigliano|cappart)"  # the families that the schemes of broad are modelled on
GROUPS = ("all", "imitated", "others")
FIGURES = ("feasible", "gap")

_GAPS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5)


def report(
    validation: tsptw.Dataset,
    test: tsptw.Dataset | None,
    distributions: list[str],
    pairs: list[tuple[str, str]],
    folder: Path,
) -> None:
    curves = _scores(_cells(validation)).filter(group="all")
    curves.write_csv(folder / "curves.csv")
    steps = sorted(set(curves["step"]) - {0})
    rows = (
        [
            distribution,
            *(
                _both(curves.filter(distribution=distribution, step=step))
                for step in steps
            ),
        ]
        for distribution in distributions[1:]
    )
    print_table(
        "Validation cells, by the step: feasible, gap",
        ["trained on", *map(str, steps)],
        rows,
    )
    if test is None:
        return
    scores = _scores(cells := _cells(test))

    def column(distribution: str, group: str, name: str) -> np.ndarray:
        return scores.filter(distribution=distribution, group=group)[name].to_numpy()

    def contrast(first: str, second: str, group: str) -> tuple[str, str]:
        feasible, gaps = (
            [column(distribution, group, name) for distribution in (first, second)]
            for name in FIGURES
        )
        return with_interval(feasible[0] - feasible[1], "+"), ratio_with_interval(*gaps)

    header = [f"{group}: {name}" for group in GROUPS for name in FIGURES]
    rows = (
        [
            distribution,
            *(
                with_interval(column(distribution, group, name))
                for group in GROUPS
                for name in FIGURES
            ),
        ]
        for distribution in distributions
    )
    print_table("The suite", ["trained on", *header], rows)
    pairs = [pair for pair in pairs if {*pair} <= {*distributions}]
    rows = (
        [*pair, *(text for group in GROUPS for text in contrast(*pair, group))]
        for pair in pairs
    )
    print_table(
        "Seed by seed: the difference in feasible, the ratio of gaps",
        ["trained on", "against", *header],
        rows,
    )
    names = cells["cell"].unique(maintain_order=True)
    rows = (
        [
            name,
            *(
                _both(cells.filter(distribution=distribution, cell=name))
                for distribution in distributions
            ),
        ]
        for name in names
    )
    print_table("By cell: feasible, gap", ["cell", *distributions], rows)
    _picture(curves, scores.filter(group="all"), distributions[1:]).savefig(
        folder / "training.png", dpi=110
    )


def _cells(data: tsptw.Dataset) -> pl.DataFrame:
    table = tsptw.table(data).filter(
        pl.col("solver").str.contains("#"), pl.col("cell") != MEAN
    )
    named = (
        pl.col("solver")
        .str.extract_groups(r"(?<distribution>.*) #(?<seed>\d+)(?: @(?<step>\d+))?")
        .struct.unnest()
    )
    return table.select(
        named, "cell", "gap", feasible=1 - pl.col("infeasible_instances")
    ).cast({"step": int})


def _scores(cells: pl.DataFrame) -> pl.DataFrame:
    """Every cell weighs the same."""
    kind = (
        pl.when(pl.col("cell").str.contains(IMITATED))
        .then(pl.lit("imitated"))
        .otherwise(pl.lit("others"))
    )
    grouped = pl.concat(
        [cells.with_columns(group=pl.lit("all")), cells.with_columns(group=kind)]
    )
    return (
        grouped.group_by("distribution", "seed", "step", "group")
        .agg(pl.col(FIGURES).mean())
        .sort("step", "seed")
    )


def _both(rows: pl.DataFrame) -> str:
    return ", ".join(
        f"{100 * rows[name].fill_null(np.nan).mean():.1f}" for name in FIGURES
    )


def _picture(
    curves: pl.DataFrame, scores: pl.DataFrame, distributions: list[str]
) -> Figure:
    figure = Figure((9.5, 3.3), layout="constrained")
    learning, ending = figure.subplots(1, 2, sharey=True)
    for distribution in distributions:
        by_step = (
            curves.filter(distribution=distribution)
            .group_by("step", maintain_order=True)
            .agg("gap")
        )
        means, reaches = (
            np.array([measure(gaps.to_numpy()) for gaps in by_step["gap"]])
            for measure in (np.mean, reach)
        )
        (line,) = learning.plot(by_step["step"], means, label=distribution)
        learning.fill_between(
            by_step["step"],
            means - reaches,
            means + reaches,
            color=line.get_color(),
            alpha=0.12,
            lw=0,
        )
        x, y = (
            scores.filter(distribution=distribution)[name].to_numpy()
            for name in FIGURES
        )
        ending.errorbar(
            x.mean(),
            y.mean(),
            reach(y),
            reach(x),
            "o",
            color=line.get_color(),
            linewidth=1,
        )
    learning.set(
        title="while training: validation cells",
        xlabel="steps",
        ylabel="gap to the optimum",
    )
    ending.set(title="at the end: the suite", xlabel="instances with a feasible tour")
    learning.set_yscale("log")
    learning.set_yticks(
        [
            tick
            for tick in _GAPS
            if learning.get_ylim()[0] <= tick <= learning.get_ylim()[1]
        ]
    )
    learning.minorticks_off()
    ending.locator_params("x", nbins=4)
    for axis in (learning.yaxis, ending.xaxis):
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", title="trained on", frameon=False)
    return figure

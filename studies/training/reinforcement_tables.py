"""The tables and the picture of the reinforcement study, from `tsptw.table`."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import tsptw
from benchmarks.published import print_table
from studies.training.seeds import half_interval, ratio_with_interval, with_interval
from tsptw.reporting.scores import MEAN

# The families on which the schemes of `broad` are modelled.
IMITATED = "^(pip-|dumas|arigliano|cappart)"
GROUPS = ("all", "imitated", "others")

_SOLVER_NAME = r"(?<distribution>.*) #(?<seed>\d+)(?: @(?<step>\d+))?"
_HEADINGS = [f"{group}: {name}" for group in GROUPS for name in ("feasible", "gap")]
_GAP_TICKS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5)


def report(
    validation: tsptw.Dataset,
    test: tsptw.Dataset | None,
    distributions: list[str],
    pairs: list[tuple[str, str]],
    folder: Path,
) -> None:
    """The first distribution is "untrained"."""
    curves = _by_group(_by_cell(validation)).filter(group="all")
    curves.write_csv(folder / "curves.csv")
    _print_curves(curves, distributions[1:])
    if test is None:
        return

    cells = _by_cell(test)
    scores = _by_group(cells)
    _print_scores(scores, distributions)
    _print_pairs(scores, [pair for pair in pairs if set(pair) <= set(distributions)])
    _print_cells(cells, distributions)
    picture = _picture(curves, scores.filter(group="all"), distributions[1:])
    picture.savefig(folder / "training.png", dpi=110)


def _by_cell(data: tsptw.Dataset) -> pl.DataFrame:
    is_model = pl.col("solver").str.contains("#")
    table = tsptw.table(data).filter(is_model, pl.col("cell") != MEAN)
    parts_of_name = pl.col("solver").str.extract_groups(_SOLVER_NAME).struct.unnest()
    feasible = 1 - pl.col("infeasible_instances")
    return table.select(parts_of_name, "cell", "gap", feasible=feasible).cast(
        {"step": int}
    )


def _by_group(cells: pl.DataFrame) -> pl.DataFrame:
    """Every cell weighs the same."""
    is_imitated = pl.col("cell").str.contains(IMITATED)
    group = pl.when(is_imitated).then(pl.lit("imitated")).otherwise(pl.lit("others"))
    grouped = pl.concat(
        [cells.with_columns(group=pl.lit("all")), cells.with_columns(group=group)]
    )
    return (
        grouped.group_by("distribution", "seed", "step", "group")
        .agg(pl.col("feasible", "gap").mean())
        .sort("step", "seed")
    )


def _print_curves(curves: pl.DataFrame, distributions: list[str]) -> None:
    steps = sorted(set(curves["step"]) - {0})
    rows = []
    for name in distributions:
        own = curves.filter(distribution=name)
        rows.append([name, *(_means(own.filter(step=step)) for step in steps)])
    title = "Validation cells, by the step: feasible, gap"
    print_table(title, ["trained on", *map(str, steps)], rows)


def _print_scores(scores: pl.DataFrame, distributions: list[str]) -> None:
    rows = []
    for name in distributions:
        row = [name]
        for group in GROUPS:
            own = scores.filter(distribution=name, group=group)
            row.append(with_interval(own["feasible"].to_numpy()))
            row.append(with_interval(own["gap"].to_numpy()))
        rows.append(row)
    print_table("The suite", ["trained on", *_HEADINGS], rows)


def _print_pairs(scores: pl.DataFrame, pairs: list[tuple[str, str]]) -> None:
    rows = []
    for first, second in pairs:
        row = [first, second]
        for group in GROUPS:
            own = scores.filter(distribution=first, group=group)
            other = scores.filter(distribution=second, group=group)
            lead = own["feasible"] - other["feasible"]
            row.append(with_interval(lead.to_numpy(), sign="+"))
            row.append(
                ratio_with_interval(own["gap"].to_numpy(), other["gap"].to_numpy())
            )
        rows.append(row)
    title = "Seed by seed: the difference in feasible, the ratio of gaps"
    print_table(title, ["trained on", "against", *_HEADINGS], rows)


def _print_cells(cells: pl.DataFrame, distributions: list[str]) -> None:
    rows = []
    for cell in cells["cell"].unique(maintain_order=True):
        own = cells.filter(cell=cell)
        means = [_means(own.filter(distribution=name)) for name in distributions]
        rows.append([cell, *means])
    print_table("By cell: feasible, gap", ["cell", *distributions], rows)


def _means(rows: pl.DataFrame) -> str:
    feasible = rows["feasible"].to_numpy().mean()
    gap = rows["gap"].fill_null(np.nan).to_numpy().mean()
    return f"{100 * feasible:.1f}, {100 * gap:.1f}"


def _picture(
    curves: pl.DataFrame, scores: pl.DataFrame, distributions: list[str]
) -> Figure:
    figure = Figure((9.5, 3.3), layout="constrained")
    learning, ending = figure.subplots(1, 2, sharey=True)
    for number, name in enumerate(distributions):
        colour = f"C{number}"
        _draw_curve(learning, curves.filter(distribution=name), name, colour)
        _draw_result(ending, scores.filter(distribution=name), colour)

    learning.set(
        title="while training: validation cells",
        xlabel="steps",
        ylabel="gap to the optimum",
        yscale="log",
    )
    lowest, highest = learning.get_ylim()
    learning.set_yticks([tick for tick in _GAP_TICKS if lowest <= tick <= highest])
    learning.minorticks_off()
    ending.set(title="at the end: the suite", xlabel="instances with a feasible tour")
    ending.locator_params("x", nbins=4)

    for axis in (learning.yaxis, ending.xaxis):
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", title="trained on", frameon=False)
    return figure


def _draw_curve(axes: Axes, curve: pl.DataFrame, label: str, colour: str) -> None:
    by_step = curve.group_by("step", maintain_order=True).agg("gap")
    gaps = np.array(by_step["gap"].to_list(), float)
    means = gaps.mean(axis=1)
    errors = np.array([half_interval(own) for own in gaps])
    steps = by_step["step"]
    axes.plot(steps, means, label=label, color=colour)
    axes.fill_between(
        steps, means - errors, means + errors, color=colour, alpha=0.12, linewidth=0
    )


def _draw_result(axes: Axes, scores: pl.DataFrame, colour: str) -> None:
    feasible = scores["feasible"].to_numpy()
    gaps = scores["gap"].to_numpy()
    axes.errorbar(
        feasible.mean(),
        gaps.mean(),
        xerr=half_interval(feasible),
        yerr=half_interval(gaps),
        fmt="o",
        color=colour,
        linewidth=1,
    )

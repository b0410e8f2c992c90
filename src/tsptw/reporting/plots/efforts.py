"""The efforts of the backward search: their distribution, and what a budget solves."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsptw.reporting.grids import Grid, GridPoint, NamedCounts
from tsptw.reporting.plots.common import MAX_ROWS, abbreviated, use_log_states
from tsptw.reporting.style import BLUE, RED, caption, colours
from tsptw.reporting.summary import LabelCounts

_HISTOGRAM_EDGES = 45
_POINTS_OF_A_CURVE = 400
_MAX_SIZES_APART = 12  # a family with more sizes than this gets a single curve


class _BudgetCurve(NamedTuple):
    counts: LabelCounts
    budget: int


def distributions(
    title: str, cells: Sequence[NamedCounts], budget: int, min_effort: int
) -> Figure:
    """For each cell, a histogram of the finished searches and a bar for the others."""
    cells = cells[:MAX_ROWS]
    figure = Figure((7.5, 1.5 + 0.27 * len(cells)), layout="constrained")
    finished, cut_off = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))

    least = min(min_effort, budget / 10)
    edges = np.geomspace(max(least / 1.5, 0.5), budget, _HISTOGRAM_EDGES)
    for row, (_, counts) in enumerate(cells):
        baseline = row - 0.4
        if counts.efforts:
            _draw_histogram(finished, counts.efforts, edges, baseline)
        finished.axhline(baseline, color="0.85", linewidth=0.5, zorder=0)
        cut_off.barh(
            row,
            counts.hard_share,
            height=0.7,
            color=RED,
            hatch="///",
            edgecolor="white",
            linewidth=0,
        )

    names = [caption(cell.name) for cell in cells]
    finished.set_yticks(range(len(cells)), names, size=9)
    finished.set(
        xlim=(edges[0], edges[-1]),
        ylim=(-0.6, len(cells) - 0.4),
        xlabel="effort of finished searches (states)",
    )
    finished.set_title(caption(f"{title}: effort"))
    use_log_states(finished)

    cut_off.set(xlim=(0, 1), xlabel=f"cut off at {abbreviated(budget)}")
    cut_off.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    cut_off.tick_params(left=False)
    return figure


def solved_against_budget(grids: Sequence[Grid]) -> Figure:
    """A curve for each family. A single family gets one for each setting or size."""
    curves: dict[str, _BudgetCurve] = {}
    for grid in grids:
        for point, counts in grid.cells.items():
            name = _curve_name(grid, point, is_only_grid=len(grids) == 1)
            pooled = curves[name].counts + counts if name in curves else counts
            curves[name] = _BudgetCurve(pooled, grid.budget)

    figure = Figure((7.5, 4), layout="constrained")
    axes = figure.subplots()
    for curve, colour in zip(curves.values(), colours(len(curves)), strict=True):
        budgets, shares = _shares_solved(curve)
        axes.plot(
            budgets,
            shares,
            drawstyle="steps-post",
            color=colour,
            marker="o",
            markevery=[-1],
            markersize=4,
        )

    axes.set(
        xlabel="budget (states)", ylabel="share solved with a proof", ylim=(-0.02, 1.02)
    )
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    use_log_states(axes)
    names = [caption(name) for name in curves]
    figure.legend(axes.lines, names, loc="outside right upper")
    return figure


def _draw_histogram(
    axes: Axes, efforts: Counter[int], edges: np.ndarray, baseline: float
) -> None:
    """Each histogram is scaled to its own peak."""
    values = np.clip(list(efforts), edges[0], edges[-1])
    heights, _ = np.histogram(values, edges, weights=list(efforts.values()))
    tops = baseline + 0.8 * heights / heights.max()
    axes.stairs(tops, edges, baseline=baseline, fill=True, color=BLUE)


def _curve_name(grid: Grid, point: GridPoint, is_only_grid: bool) -> str:
    if not is_only_grid or len(grid.sizes) > _MAX_SIZES_APART:
        return grid.title
    if len(grid.settings) > 1:
        return f"{grid.parameter} {point.setting:g}"
    return f"n {point.n}"


def _shares_solved(curve: _BudgetCurve) -> tuple[np.ndarray, np.ndarray]:
    """Return budgets up to the one that was run, and the share that each solves."""
    efforts, solved = curve.counts.solved_within()
    least = max(1, efforts[0] / 2) if len(efforts) else curve.budget / 10
    budgets = np.geomspace(least, curve.budget, _POINTS_OF_A_CURVE)

    efforts_within = np.searchsorted(efforts, budgets, side="right")
    return budgets, np.append(0, solved)[efforts_within] / curve.counts.labelled

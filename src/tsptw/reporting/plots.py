"""The report's figures, and the grids that they draw: one for each family and budget."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsptw.dataset.rows import Row
from tsptw.reporting.statistics import Crossing, half_hard, wilson_interval
from tsptw.reporting.style import BLUE, RED, caption, colours
from tsptw.reporting.summary import LabelCounts, Summary, has_layouts

_MAX_ROWS = 60


class Grid(NamedTuple):
    title: str
    budget: int
    parameter: str | None  # "width" or "β"
    cells: dict[
        tuple[int, float], LabelCounts
    ]  # by n and the parameter's value, or 0 if the family has none

    @property
    def sizes(self) -> list[int]:
        return sorted({n for n, _ in self.cells})

    @property
    def settings(self) -> list[float]:
        return sorted({setting for _, setting in self.cells})

    def named_cells(self, with_title: bool = False) -> list[tuple[str, LabelCounts]]:
        title = f"{self.title}, " if with_title else ""
        form = f", {self.parameter} {{:g}}" if self.parameter else ""
        return [
            (f"{title}n {n}{form.format(setting)}", tally)
            for (n, setting), tally in self.cells.items()
        ]

    def crossings(self) -> dict[int, Crossing | None]:
        found = {}
        for n in self.sizes if len(self.settings) > 1 else ():
            row = [
                (setting, tally.hard, tally.labelled)
                for (size, setting), tally in self.cells.items()
                if size == n
            ]
            settings, hard, labelled = np.array(row, float).T
            if self.parameter == "width":  # widths span orders of magnitude
                crossing = half_hard(np.log1p(settings), hard, labelled)
                found[n] = crossing and Crossing(*np.expm1(crossing).round())
            else:
                crossing = half_hard(settings, hard, labelled)
                found[n] = crossing and Crossing(*np.round(crossing, 3))
        return found


def grids_of(summary: Summary) -> list[Grid]:
    budgets = {key.budget for key in summary} - {None}
    versions = {key.search_version for key in summary} - {None}
    several_layouts = has_layouts(summary)
    grids: dict[tuple, Grid] = {}
    for key, tally in summary.items():
        if key.budget is None:
            continue
        parameter = (
            "width" if key.width is not None else "β" if key.beta is not None else None
        )
        parts = [key.source]
        if several_layouts and key.layout:
            parts.append(key.layout)
        if len(budgets) > 1:
            parts.append(f"budget {key.budget:,}")
        if len(versions) > 1:
            parts.append(f"search version {key.search_version}")
        title = ", ".join(parts)
        grid = grids.setdefault(
            (title, parameter), Grid(title, key.budget, parameter, {})
        )
        grid.cells[key.n, key.width or key.beta or 0] = tally
    return list(grids.values())


def are_unrelated_cells(grids: list[Grid]) -> bool:
    """Whether no family has two settings to compare, as in a suite."""
    return len(grids) > 1 and all(
        len(grid.settings) == 1 and grid.budget == grids[0].budget for grid in grids
    )


def heat_map(grid: Grid) -> Figure:
    """The share of hard instances, with its count and 95% interval."""
    sizes, settings = grid.sizes[:_MAX_ROWS], grid.settings[:_MAX_ROWS]
    figure = Figure(
        (max(3.6, 1.2 + 1.05 * len(settings)), 1.1 + 0.72 * len(sizes)),
        layout="constrained",
    )
    axes = figure.subplots()
    shares = np.full((len(sizes), len(settings)), np.nan)
    for (n, setting), tally in grid.cells.items():
        if n in sizes and setting in settings:
            row, column = sizes.index(n), settings.index(setting)
            shares[row, column] = share = tally.hard / tally.labelled
            low, high = wilson_interval(tally.hard, tally.labelled)
            style: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "color": "white" if share > 0.6 else "black",
            }
            axes.text(
                column, row + 0.22, f"{share:.0%}", weight="bold", size=11, **style
            )
            counts = f"{tally.hard:,} of {tally.labelled:,}\n{low:.0%} to {high:.0%}"
            axes.text(column, row - 0.17, counts, size=8, **style)
    edges = np.arange(len(settings) + 1) - 0.5, np.arange(len(sizes) + 1) - 0.5
    axes.pcolormesh(
        *edges, shares, cmap="OrRd", vmin=-0.05, vmax=1.05, edgecolors="white"
    )
    axes.set_xticks(
        range(len(settings)),
        [f"{setting:g}" if grid.parameter else "" for setting in settings],
    )
    axes.set_yticks(range(len(sizes)), map(str, sizes))
    title = textwrap.fill(caption(f"{grid.title}: share hard"), 22 + 10 * len(settings))
    axes.set(xlabel=grid.parameter or "", ylabel="customers", title=title)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def hard_shares(cells: Sequence[tuple[str, LabelCounts]]) -> Figure:
    """A bar for each cell, with its count and 95% interval."""
    cells = cells[:_MAX_ROWS]
    figure = Figure((7.5, 0.9 + 0.3 * len(cells)), layout="constrained")
    axes = figure.subplots()
    for row, (_, tally) in enumerate(cells):
        axes.barh(row, tally.hard / tally.labelled, 0.7, color=RED)
        axes.hlines(
            row, *wilson_interval(tally.hard, tally.labelled), "black", linewidth=1
        )
        counts = f"{tally.hard:,} of {tally.labelled:,}"
        axes.annotate(
            counts, (1, row), (6, 0), textcoords="offset points", va="center", size=9
        )
    axes.set_yticks(range(len(cells)), [caption(name) for name, _ in cells], size=9)
    axes.set(xlim=(0, 1), ylim=(-0.6, len(cells) - 0.4), xlabel="share hard")
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    return figure


def effort_distributions(
    title: str, cells: Sequence[tuple[str, LabelCounts]], budget: int, min_effort: int
) -> Figure:
    """A histogram of the finished searches for each cell, and beyond the budget a bar for the rest."""
    cells = cells[:_MAX_ROWS]
    figure = Figure((7.5, 1.5 + 0.27 * len(cells)), layout="constrained")
    axes, beyond = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    least = min(min_effort, budget / 10)
    edges = np.geomspace(max(least / 1.5, 0.5), budget, 45)
    for row, (_, tally) in enumerate(cells):
        if tally.efforts:
            efforts = np.clip(list(tally.efforts), *edges[[0, -1]])
            counts = np.histogram(efforts, edges, weights=list(tally.efforts.values()))[
                0
            ]
            axes.stairs(
                row - 0.4 + 0.8 * counts / counts.max(),
                edges,
                baseline=row - 0.4,
                fill=True,
                color=BLUE,
            )
        axes.axhline(row - 0.4, color="0.85", linewidth=0.5, zorder=0)
        beyond.barh(
            row,
            tally.hard / tally.labelled,
            0.7,
            color=RED,
            hatch="///",
            edgecolor="white",
            linewidth=0,
        )
    axes.set_yticks(range(len(cells)), [caption(name) for name, _ in cells], size=9)
    axes.set(
        xlim=edges[[0, -1]],
        ylim=(-0.6, len(cells) - 0.4),
        xlabel="effort of finished searches (states)",
    )
    axes.set_title(caption(f"{title}: effort"))
    _log_axis(axes)
    beyond.set(xlim=(0, 1), xlabel=f"cut off at {_short(budget)}")
    beyond.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    beyond.tick_params(left=False)
    return figure


def solved_against_budget(grids: Sequence[Grid]) -> Figure:
    """A curve for each family; for a single family, one for each setting or size."""
    curves: dict[str, tuple[LabelCounts, int]] = {}
    for grid in grids:
        for (n, setting), tally in grid.cells.items():
            by_setting = (
                f"{grid.parameter} {setting:g}" if len(grid.settings) > 1 else f"n {n}"
            )
            name = grid.title if len(grids) > 1 or len(grid.sizes) > 12 else by_setting
            curves[name] = curves.get(name, (LabelCounts(), 0))[0] + tally, grid.budget
    figure = Figure((7.5, 4), layout="constrained")
    axes = figure.subplots()
    for (tally, budget), colour in zip(
        curves.values(), colours(len(curves)), strict=True
    ):
        efforts, solved = tally.solved_within()
        start = max(1, efforts[0] / 2) if len(efforts) else budget / 10
        budgets = np.geomspace(start, budget, 400)
        shares = (
            np.append(0, solved)[np.searchsorted(efforts, budgets, side="right")]
            / tally.labelled
        )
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
    _log_axis(axes)
    figure.legend(axes.lines, list(map(caption, curves)), loc="outside right upper")
    return figure


def two_difficulties(rows: Sequence[Row]) -> Figure:
    figure = Figure((9, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    sources = sorted({row["source"] for row in rows})
    features = {
        "construction_success": "masked for lateness",
        "lookahead_success": "masked with look-ahead",
    }
    handles = []
    for source, colour in zip(sources, colours(len(sources)), strict=True):
        for axes, feature in zip(panels, features, strict=True):
            for hardness, marker in (("easy", "o"), ("hard", ">")):
                own = [
                    row
                    for row in rows
                    if row["source"] == source and row["hardness"] == hardness
                ]
                efforts = [max(1, min(row["effort"], row["budget"])) for row in own]
                values = [row[feature] for row in own]
                axes.scatter(
                    efforts,
                    values,
                    16,
                    color=colour,
                    marker=marker,
                    alpha=0.5,
                    linewidths=0,
                )
        handles += panels[0].plot([], [], "o", color=colour)
    for axes, title in zip(panels, features.values(), strict=True):
        axes.set(
            title=title, xlabel="effort (states); ▶ is cut off", ylim=(-0.04, 1.04)
        )
        _log_axis(axes)
    panels[0].set_ylabel("random constructions that end feasible")
    panels[0].yaxis.set_major_formatter(ticker.PercentFormatter(1))
    figure.legend(handles, list(map(caption, sources)), loc="outside right upper")
    return figure


def _log_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _short(value)))
    low, high = axes.get_xlim()
    minor = ticker.FuncFormatter(
        lambda value, _: (
            _short(value) if high < 20 * low and f"{value:e}"[0] in "235" else ""
        )
    )
    axes.xaxis.set_minor_formatter(minor)


def _short(value: float) -> str:
    return (
        f"{value / 1e6:g}M"
        if value >= 1e6
        else f"{value / 1e3:g}k"
        if value >= 1e3
        else f"{value:g}"
    )

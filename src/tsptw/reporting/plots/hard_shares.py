"""The share of hard instances in each cell, with its count and its 95% interval."""

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsptw.reporting.grids import Grid, NamedCounts
from tsptw.reporting.plots.common import MAX_ROWS
from tsptw.reporting.statistics import wilson_interval
from tsptw.reporting.style import RED, caption
from tsptw.reporting.summary import LabelCounts

_DARK_SHARE = 0.6  # above this, a square is too dark for black text


def heat_map(grid: Grid) -> Figure:
    """A square for each size and setting of one family."""
    sizes = grid.sizes[:MAX_ROWS]
    settings = grid.settings[:MAX_ROWS]
    width = max(3.6, 1.2 + 1.05 * len(settings))
    height = 1.1 + 0.72 * len(sizes)
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots()

    shares = np.full((len(sizes), len(settings)), np.nan)
    for point, counts in grid.cells.items():
        if point.n in sizes and point.setting in settings:
            row = sizes.index(point.n)
            column = settings.index(point.setting)
            shares[row, column] = counts.hard_share
            _write_in_square(axes, row, column, counts)

    column_edges = np.arange(len(settings) + 1) - 0.5
    row_edges = np.arange(len(sizes) + 1) - 0.5
    axes.pcolormesh(
        column_edges,
        row_edges,
        shares,
        cmap="OrRd",
        vmin=-0.05,
        vmax=1.05,
        edgecolors="white",
    )

    labels = [f"{setting:g}" if grid.parameter else "" for setting in settings]
    axes.set_xticks(range(len(settings)), labels)
    axes.set_yticks(range(len(sizes)), [str(n) for n in sizes])
    title = caption(f"{grid.title}: share hard")
    axes.set(
        xlabel=grid.parameter or "",
        ylabel="customers",
        title=textwrap.fill(title, width=22 + 10 * len(settings)),
    )
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def bars(cells: Sequence[NamedCounts]) -> Figure:
    """A bar for each cell, for cells that make no grid."""
    cells = cells[:MAX_ROWS]
    figure = Figure((7.5, 0.9 + 0.3 * len(cells)), layout="constrained")
    axes = figure.subplots()

    for row, (_, counts) in enumerate(cells):
        low, high = wilson_interval(counts.hard, counts.labelled)
        axes.barh(row, counts.hard_share, height=0.7, color=RED)
        axes.hlines(row, low, high, colors="black", linewidth=1)
        axes.annotate(
            f"{counts.hard:,} of {counts.labelled:,}",
            xy=(1, row),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            size=9,
        )

    axes.set_yticks(range(len(cells)), [caption(cell.name) for cell in cells], size=9)
    axes.set(xlim=(0, 1), ylim=(-0.6, len(cells) - 0.4), xlabel="share hard")
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    return figure


def _write_in_square(axes: Axes, row: int, column: int, counts: LabelCounts) -> None:
    colour = "white" if counts.hard_share > _DARK_SHARE else "black"
    write = partial(axes.text, ha="center", va="center", color=colour)

    low, high = wilson_interval(counts.hard, counts.labelled)
    details = f"{counts.hard:,} of {counts.labelled:,}\n{low:.0%} to {high:.0%}"
    write(column, row + 0.22, f"{counts.hard_share:.0%}", weight="bold", size=11)
    write(column, row - 0.17, details, size=8)

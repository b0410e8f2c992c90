"""Where random windows turn from feasible to infeasible, with a picture in docs/plots.

    python -m studies.transition

Run it again to resume.
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.published import print_table
from studies.common import EFFORT, HARD, rows_of
from tsptw.reporting.statistics import half_hard, wilson_interval
from tsptw.reporting.style import AMBER, BLUE, RED, STYLE

# One for each width. The shifts along the axis of γ keep the intervals apart.
COLOURS = (BLUE, AMBER, RED)
SHIFTS = (-0.008, 0, 0.008)


def cells_of(rows: pl.DataFrame) -> pl.DataFrame:
    return (
        rows.group_by("n", "width", "gamma")
        .agg(
            count=pl.len(),
            feasible=pl.col("tour").is_not_null().sum(),
            undecided=(pl.col("status") == "unknown").sum(),
            hard=(pl.col("hardness") == "hard").sum(),
            effort=EFFORT.quantile(0.5, "lower").clip(upper_bound=HARD),
        )
        .sort("n", "width", "gamma")
    )


def draw_feasibility(
    axes: Axes, cells: pl.DataFrame, colour: str, shift: float
) -> None:
    """Draw the per cent of instances with a tour, for one size and width."""
    positions = cells["gamma"].to_numpy() + shift
    count = cells["count"].to_numpy()
    feasible = cells["feasible"].to_numpy()
    undecided = cells["undecided"].to_numpy()

    label = f"width {cells['width'][0]}%"
    per_cent = 100 * feasible / count
    axes.plot(positions, per_cent, "o-", color=colour, markersize=4, label=label)

    intervals = np.array(list(map(wilson_interval, feasible, count)))
    low, high = 100 * intervals.T
    axes.vlines(positions, low, high, color=colour, alpha=0.45)

    label = "if the undecided were feasible"
    at_most = np.where(undecided > 0, 100 * (feasible + undecided) / count, np.nan)
    axes.plot(positions, at_most, "x", color=colour, label=label)


def draw_size(above: Axes, below: Axes, cells: pl.DataFrame) -> None:
    widths = cells.partition_by("width")
    for of_width, colour, shift in zip(widths, COLOURS, SHIFTS, strict=True):
        draw_feasibility(above, of_width, colour, shift)
        gammas = of_width["gamma"].to_numpy()
        below.plot(gammas, of_width["effort"], "o-", color=colour, markersize=4)

    above.set_title(f"{cells['n'][0]} customers")
    below.set(xlabel="γ", yscale="log")


def draw(cells: pl.DataFrame) -> None:
    figure = Figure((10, 5.4), layout="constrained")
    upper, lower = figure.subplots(2, 3, sharex=True, sharey="row")
    sizes = cells.partition_by("n")
    for above, below, of_size in zip(upper, lower, sizes, strict=True):
        draw_size(above, below, of_size)

    upper[0].set_ylabel("% with a tour")
    lower[0].set_ylabel("median effort")
    lower[0].set_yticks([1, 1e2, 1e4, 1e6, HARD], ["≤ 1", "10²", "10⁴", "10⁶", "hard"])

    handles, labels = upper[0].get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    figure.legend(
        [by_label[label] for label in sorted(by_label)],
        sorted(by_label),
        loc="outside lower center",
        ncols=4,
    )
    figure.savefig("docs/plots/transition.png")


def row_of(cells: pl.DataFrame) -> list[object]:
    """Summarise the cells of one size and width."""
    half = half_hard(
        cells["gamma"].to_numpy(),
        cells["feasible"].to_numpy(),
        cells["count"].to_numpy(),
    )
    hardest = cells.filter(pl.col("effort") == pl.max("effort"))
    return [
        cells["n"][0],
        cells["width"][0],
        f"{half.value:.2f} ({half.low:.2f} to {half.high:.2f})" if half else "–",
        ", ".join(f"{gamma:g}" for gamma in hardest["gamma"]),
        cells["hard"].sum(),
        cells["undecided"].sum(),
    ]


def main() -> None:
    arguments = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument(
        "--results",
        type=Path,
        default=Path("results"),
        help="where runs are kept, to resume",
    )
    arguments.add_argument("--workers", type=int)
    cells = cells_of(rows_of("transition", arguments.parse_args()))

    with matplotlib.rc_context(STYLE):
        draw(cells)

    header = [
        "n",
        "width",
        "γ at which half are feasible",
        "γ of most effort",
        "hard",
        "undecided",
    ]
    print_table("solnon", header, map(row_of, cells.partition_by("n", "width")))


if __name__ == "__main__":
    main()

"""Where random windows turn from feasible to infeasible, and its picture in docs/plots.

    python -m studies.transition

Run it again to resume.
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benchmarks.published import print_table
from studies.common import EFFORT, HARD, rows_of
from tsptw.reporting.statistics import half_hard, wilson_interval
from tsptw.reporting.style import AMBER, BLUE, RED, STYLE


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


def draw(cells: pl.DataFrame) -> None:
    figure = Figure((10, 5.4), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey="row").T
    for (above, below), of_size in zip(panels, cells.partition_by("n"), strict=True):
        for shift, ink, own in zip(
            (-0.008, 0, 0.008),
            (BLUE, AMBER, RED),
            of_size.partition_by("width"),
            strict=True,
        ):
            gamma, count, feasible, undecided = (
                column.to_numpy()
                for column in own["gamma", "count", "feasible", "undecided"]
            )
            low, high = 100 * np.array(list(map(wilson_interval, feasible, count))).T
            label = f"width {own['width'][0]}%"
            above.plot(
                gamma + shift,
                100 * feasible / count,
                "o-",
                color=ink,
                markersize=4,
                label=label,
            )
            above.vlines(gamma + shift, low, high, color=ink, alpha=0.45)
            with_undecided = np.where(
                undecided > 0, 100 * (feasible + undecided) / count, np.nan
            )
            above.plot(
                gamma + shift,
                with_undecided,
                "x",
                color=ink,
                label="if the undecided were feasible",
            )
            below.plot(gamma, own["effort"], "o-", color=ink, markersize=4)
        above.set_title(f"{of_size['n'][0]} customers")
        below.set(xlabel="γ", yscale="log")
    panels[0, 0].set_ylabel("% with a tour")
    panels[0, 1].set_ylabel("median effort")
    panels[0, 1].set_yticks(
        [1, 1e2, 1e4, 1e6, HARD], ["≤ 1", "10²", "10⁴", "10⁶", "hard"]
    )
    handles, labels = panels[0, 0].get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    figure.legend(
        [by_label[label] for label in sorted(by_label)],
        sorted(by_label),
        loc="outside lower center",
        ncols=4,
    )
    figure.savefig("docs/plots/transition.png")


def line_of(own: pl.DataFrame) -> list:
    """For the cells of one size and width."""
    half = half_hard(
        own["gamma"].to_numpy(), own["feasible"].to_numpy(), own["count"].to_numpy()
    )
    flip = f"{half.value:.2f} ({half.low:.2f} to {half.high:.2f})" if half else "–"
    peak = ", ".join(
        f"{gamma:g}"
        for gamma in own.filter(pl.col("effort") == pl.max("effort"))["gamma"]
    )
    return [
        own["n"][0],
        own["width"][0],
        flip,
        peak,
        own["hard"].sum(),
        own["undecided"].sum(),
    ]


if __name__ == "__main__":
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
    measured = cells_of(rows_of("transition", arguments.parse_args()))
    with matplotlib.rc_context(STYLE):
        draw(measured)
    header = [
        "n",
        "width",
        "γ at which half are feasible",
        "γ of most effort",
        "hard",
        "undecided",
    ]
    print_table("solnon", header, map(line_of, measured.partition_by("n", "width")))

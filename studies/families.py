"""The families side by side, and their pictures in docs/plots.

    python -m studies.families gallery    # the layouts, and the bands of effort
    python -m studies.families real       # beside real routes

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse

import matplotlib
import numpy as np
import polars as pl
from matplotlib.figure import Figure

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import grocery_files, parser, print_table
from studies.common import EFFORT, HARD, rows_of
from tsptw.families import FAMILIES
from tsptw.families.layouts import LAYOUTS
from tsptw.reporting.style import AMBER, BLUE, RED, STYLE

BUDGET = 1_000_000
BANDS = ["under 10³", "10³ to 10⁴", "10⁴ to 10⁵", "10⁵ to 10⁶", "above"]
KINDS = {
    "dumas": "classical",
    "rifki": "classical",
    "pip": "learning papers",
    "real": "real routes",
}
COLOURS = {
    "classical": "0.45",
    "learning papers": AMBER,
    "tsptw": BLUE,
    "real routes": RED,
}

targets = Targets()


def draw_layouts() -> None:
    figure = Figure((10, 4.4), layout="constrained")
    for index, layout in enumerate(LAYOUTS, 1):
        points = next(
            tsptw.generate("pip-hard", 150, layout=layout, seed=6)
        ).coordinates
        axes = figure.add_subplot(
            2,
            5,
            index,
            aspect="equal",
            xticks=[],
            yticks=[],
            xlim=(-3, 103),
            ylim=(-3, 103),
        )
        axes.plot(*points[1:].T, ".", color=BLUE, markersize=4)
        axes.plot(*points[0], "ks", markersize=5)
        axes.spines[:].set(visible=True, color="0.7")
        axes.set_title(layout)
    figure.savefig("docs/plots/layouts.png")


def shares_of(family: str, options: argparse.Namespace) -> np.ndarray:
    data = tsptw.make(
        family,
        50,
        count=1000 if family == "broad" else 100,
        out=options.results / "families" / family,
    )
    tsptw.label(data, BUDGET, workers=options.workers)
    efforts = data.scan().select("effort").collect()["effort"]
    return np.bincount(
        np.searchsorted([1e3, 1e4, 1e5, 1e6], efforts, side="right"), minlength=5
    ) / len(data)


def draw_efforts(shares: dict[str, np.ndarray]) -> None:
    figure = Figure((8, 4.6), layout="constrained")
    axes, table = figure.subplots(), 100 * np.array(list(shares.values()))
    for band, name in enumerate(BANDS):
        colour = matplotlib.colormaps["YlOrRd"](0.08 + band / 4.6)
        axes.barh(
            list(shares),
            table[:, band],
            left=table[:, :band].sum(axis=1),
            color=colour,
            label=name,
        )
    axes.set(xlabel="% of instances with 50 customers", xlim=(0, 100))
    axes.invert_yaxis()
    figure.legend(title="effort", loc="outside right upper")
    figure.savefig("docs/plots/families.png")


def gallery(options: argparse.Namespace) -> None:
    measured = {family: shares_of(family, options) for family in FAMILIES}
    draw_layouts()
    draw_efforts(measured)
    for band, share in zip(BANDS, measured["broad"], strict=True):
        targets.at_least(f"broad: share with an effort {band}", share, 0.1)


def labelled(data: tsptw.Dataset, options: argparse.Namespace) -> pl.DataFrame:
    tsptw.label(data, features=True, workers=options.workers)
    return data.scan().collect()


def medians(rows: pl.DataFrame) -> tuple[float, float]:
    """Of the effort, and of the per cent of pairs that fit in either order."""
    return rows.select(
        EFFORT.quantile(0.5, "lower"), 100 * pl.median("either_order")
    ).row(0)


def real(options: argparse.Namespace) -> None:
    files = grocery_files(options.benchmarks, held_out=True)
    groceries = labelled(
        tsptw.import_files(files, options.results / "groceries", routes=True), options
    )
    parcels = labelled(
        tsptw.import_files(
            options.benchmarks.parent / "formats/amazon", options.results / "amazon"
        ),
        options,
    )
    sets = {
        20: {"real groceries": groceries.filter(pl.col("n").is_between(19, 21))},
        140: {"real parcels": parcels},
    }
    for (n, family, width, beta), rows in rows_of("real", options).group_by(
        "n", "family", "width", "beta", maintain_order=True
    ):
        sets[n][
            " ".join(str(part) for part in (family, width, beta) if part is not None)
        ] = rows

    def cells(rows: pl.DataFrame) -> list[str]:
        effort, pairs = medians(rows)
        hard = (rows["hardness"] == "hard").mean()
        return [
            len(rows),
            f"{effort:,.0f}" if effort < np.inf else "hard",
            f"{hard:.0%}",
            f"{pairs:.0f}%",
        ]

    header = ["instances", "median effort", "hard", "either order"]
    lines = (
        [name, *cells(small), *cells(large)]
        for (name, small), large in zip(
            sets[20].items(), sets[140].values(), strict=True
        )
    )
    print_table("At 20 customers, and at 140", ["", *header, *header], lines)
    draw_real(sets)

    sizes = groceries["n"].value_counts().sort("n").rows()
    twins = (
        one
        for n, count in sizes
        for one in tsptw.generate("slots", n, count=5 * count, seed=100 + n)
    )
    ours, theirs = (
        medians(
            labelled(tsptw.save(twins, options.results / "twins", force=True), options)
        ),
        medians(groceries),
    )
    print(
        f"\nAt the sizes of all {len(groceries)} held-out routes, slots has {ours}, and they have {theirs}."
    )
    targets.at_most(
        "slots against groceries: factor in effort",
        max(ours[0] / theirs[0], theirs[0] / ours[0]),
        2,
    )
    targets.at_most(
        "slots against groceries: points of either order", abs(ours[1] - theirs[1]), 5
    )
    targets.at_least(
        "parcels, n = 140: per cent hard",
        100 * (sets[140]["parcels"]["hardness"] == "hard").mean(),
        90,
    )


def draw_real(sets: dict[int, dict[str, pl.DataFrame]]) -> None:
    figure = Figure((10, 3.9), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True, width_ratios=[3, 2, 3, 2]).reshape(2, 2)
    for (of_effort, of_pairs), (n, own) in zip(panels, sets.items(), strict=True):
        for index, (name, rows) in enumerate(own.items()):
            kind = next(
                (kind for start, kind in KINDS.items() if name.startswith(start)),
                "tsptw",
            )
            efforts = rows.select(EFFORT).to_series().clip(upper_bound=HARD)
            for axes, values in (
                (of_effort, efforts),
                (of_pairs, 100 * rows["either_order"]),
            ):
                low, middle, high = np.percentile(values, [25, 50, 75], method="lower")
                axes.errorbar(
                    middle,
                    index,
                    xerr=[[middle - low], [high - middle]],
                    fmt="o",
                    color=COLOURS[kind],
                    label=kind,
                )
                if kind == "real routes":
                    axes.axvspan(low, high, color=RED, alpha=0.1)
        of_effort.set(xscale="log", xlim=(10, 2.5 * HARD), xlabel="effort")
        of_effort.set_xticks([1e2, 1e4, 1e6, HARD], ["10²", "10⁴", "10⁶", "hard"])
        of_effort.set_title(
            f"{n} customers, real {'groceries' if n == 20 else 'parcels'}", loc="left"
        )
        of_pairs.set(xlim=(-6, 106), xlabel="% of pairs in either order")
    panels[0, 0].set_yticks(range(len(sets[20])), ["real routes", *list(sets[20])[1:]])
    panels[0, 0].invert_yaxis()
    by_kind = dict(zip(*panels[0, 0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(by_kind.values(), by_kind, loc="outside lower center", ncols=4)
    figure.savefig("docs/plots/real.png")


PARTS = {part.__name__: part for part in (gallery, real)}

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS)
    arguments.add_argument("--workers", type=int)
    chosen = arguments.parse_args()
    with matplotlib.rc_context(STYLE):
        for part in chosen.parts:
            PARTS[part](chosen)
    targets.report()

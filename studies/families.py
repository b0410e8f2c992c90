"""The families side by side, and their pictures in docs/plots.

    python -m studies.families gallery    # the layouts, and the bands of effort
    python -m studies.families real       # beside real routes

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse
from typing import Literal, NamedTuple

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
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
BAND_EDGES = [1e3, 1e4, 1e5, 1e6]

# The numbers of customers at which studies/real.toml imitates the real routes.
GROCERY_SIZE = 20
PARCEL_SIZE = 140
GENERATED_PER_ROUTE = 5

Origin = Literal["classical", "learning papers", "tsptw", "real routes"]
ORIGIN_BY_PREFIX: dict[str, Origin] = {
    "dumas": "classical",
    "rifki": "classical",
    "pip": "learning papers",
    "real": "real routes",
}
COLOURS: dict[Origin, str] = {
    "classical": "0.45",
    "learning papers": AMBER,
    "tsptw": BLUE,
    "real routes": RED,
}

# The labelled rows of the real routes, and then of each family, by a name to show.
RowsByName = dict[str, pl.DataFrame]

targets = Targets()


def draw_layouts() -> None:
    figure = Figure((10, 4.4), layout="constrained")
    for position, layout in enumerate(LAYOUTS, start=1):
        instance = next(tsptw.generate("pip-hard", n=150, layout=layout, seed=6))
        depot = instance.coordinates[0]
        customers = instance.coordinates[1:]

        axes = figure.add_subplot(2, 5, position, aspect="equal")
        axes.set(xticks=[], yticks=[], xlim=(-3, 103), ylim=(-3, 103))
        axes.plot(*customers.T, ".", color=BLUE, markersize=4)
        axes.plot(*depot, "ks", markersize=5)
        axes.spines[:].set(visible=True, color="0.7")
        axes.set_title(layout)
    figure.savefig("docs/plots/layouts.png")


def shares_of_the_bands(family: str, options: argparse.Namespace) -> np.ndarray:
    count = 1000 if family == "broad" else 100
    out = options.results / "families" / family
    data = tsptw.make(family, n=50, count=count, out=out)
    tsptw.label(data, budget=BUDGET, workers=options.workers)

    efforts = data.scan().select("effort").collect()["effort"]
    bands = np.searchsorted(BAND_EDGES, efforts, side="right")
    return np.bincount(bands, minlength=len(BANDS)) / len(data)


def draw_efforts(shares_by_family: dict[str, np.ndarray]) -> None:
    per_cent = 100 * np.array(list(shares_by_family.values()))

    figure = Figure((8, 4.6), layout="constrained")
    axes = figure.subplots()
    for band, name in enumerate(BANDS):
        axes.barh(
            list(shares_by_family),
            per_cent[:, band],
            left=per_cent[:, :band].sum(axis=1),
            color=matplotlib.colormaps["YlOrRd"](0.08 + band / 4.6),
            label=name,
        )

    axes.set(xlabel="% of instances with 50 customers", xlim=(0, 100))
    axes.invert_yaxis()
    figure.legend(title="effort", loc="outside right upper")
    figure.savefig("docs/plots/families.png")


def gallery(options: argparse.Namespace) -> None:
    shares = {family: shares_of_the_bands(family, options) for family in FAMILIES}
    draw_layouts()
    draw_efforts(shares)
    for band, share in zip(BANDS, shares["broad"], strict=True):
        targets.at_least(f"broad: share with an effort {band}", share, 0.1)


def labelled(data: tsptw.Dataset, options: argparse.Namespace) -> pl.DataFrame:
    tsptw.label(data, features=True, workers=options.workers)
    return data.scan().collect()


class Medians(NamedTuple):
    effort: float
    either_order: float  # per cent of the pairs of customers that fit in either order


def medians(rows: pl.DataFrame) -> Medians:
    effort = rows.select(EFFORT.quantile(0.5, "lower")).item()
    return Medians(effort, either_order=100 * rows["either_order"].median())


def hard_share(rows: pl.DataFrame) -> float:
    return (rows["hardness"] == "hard").mean()


def table_cells(rows: pl.DataFrame) -> list[object]:
    median = medians(rows)
    return [
        len(rows),
        f"{median.effort:,.0f}" if median.effort < np.inf else "hard",
        f"{hard_share(rows):.0%}",
        f"{median.either_order:.0f}%",
    ]


def by_family(rows: pl.DataFrame) -> RowsByName:
    groups = {}
    for cell, group in rows.group_by("family", "width", "beta", maintain_order=True):
        name = " ".join(str(value) for value in cell if value is not None)
        groups[name] = group
    return groups


def real(options: argparse.Namespace) -> None:
    files = grocery_files(options.benchmarks, held_out=True)
    imported = tsptw.import_files(files, options.results / "groceries", routes=True)
    groceries = labelled(imported, options)

    folder = options.benchmarks.parent / "formats/amazon"
    parcels = labelled(tsptw.import_files(folder, options.results / "amazon"), options)

    generated = rows_of("real", options)
    is_of_that_size = pl.col("n").is_between(GROCERY_SIZE - 1, GROCERY_SIZE + 1)
    small = {"real groceries": groceries.filter(is_of_that_size)}
    small |= by_family(generated.filter(n=GROCERY_SIZE))
    large = {"real parcels": parcels}
    large |= by_family(generated.filter(n=PARCEL_SIZE))

    title = f"At {GROCERY_SIZE} customers, and at {PARCEL_SIZE}"
    header = ["instances", "median effort", "hard", "either order"]
    rows = (
        [name, *table_cells(small[name]), *table_cells(large_rows)]
        for name, large_rows in zip(small, large.values(), strict=True)
    )
    print_table(title, ["", *header, *header], rows)
    draw_real(small, large)

    compare_slots_with(groceries, options)
    name = f"parcels, n = {PARCEL_SIZE}: per cent hard"
    targets.at_least(name, 100 * hard_share(large["parcels"]), 90)


def compare_slots_with(groceries: pl.DataFrame, options: argparse.Namespace) -> None:
    """Compare the grocery routes with instances of `slots` that have their sizes."""
    instances: list[tsptw.Instance] = []
    for n, routes in groceries["n"].value_counts().sort("n").rows():
        count = GENERATED_PER_ROUTE * routes
        instances.extend(tsptw.generate("slots", n=n, count=count, seed=100 + n))
    slots = tsptw.save(instances, options.results / "twins", force=True)

    ours = medians(labelled(slots, options))
    theirs = medians(groceries)
    print(
        f"\nAt the sizes of all {len(groceries)} held-out routes, "
        f"slots has {tuple(ours)}, and they have {tuple(theirs)}."
    )

    factor = max(ours.effort / theirs.effort, theirs.effort / ours.effort)
    targets.at_most("slots against groceries: factor in effort", factor, 2)
    difference = abs(ours.either_order - theirs.either_order)
    targets.at_most("slots against groceries: points of either order", difference, 5)


def origin_of(name: str) -> Origin:
    for prefix, origin in ORIGIN_BY_PREFIX.items():
        if name.startswith(prefix):
            return origin
    return "tsptw"


def draw_quartiles(axes: Axes, row: int, values: pl.Series, origin: Origin) -> None:
    low, median, high = np.percentile(values, [25, 50, 75], method="lower")
    axes.errorbar(
        median,
        row,
        xerr=[[median - low], [high - median]],
        fmt="o",
        color=COLOURS[origin],
        label=origin,
    )
    if origin == "real routes":
        axes.axvspan(low, high, color=RED, alpha=0.1)


def draw_size(effort_axes: Axes, pair_axes: Axes, sets: RowsByName, title: str) -> None:
    for row, (name, rows) in enumerate(sets.items()):
        efforts = rows.select(EFFORT).to_series().clip(upper_bound=HARD)
        draw_quartiles(effort_axes, row, efforts, origin_of(name))
        draw_quartiles(pair_axes, row, 100 * rows["either_order"], origin_of(name))

    effort_axes.set(xscale="log", xlim=(10, 2.5 * HARD), xlabel="effort")
    effort_axes.set_xticks([1e2, 1e4, 1e6, HARD], ["10²", "10⁴", "10⁶", "hard"])
    effort_axes.set_title(title, loc="left")
    pair_axes.set(xlim=(-6, 106), xlabel="% of pairs in either order")


def draw_real(small: RowsByName, large: RowsByName) -> None:
    figure = Figure((10, 3.9), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True, width_ratios=[3, 2, 3, 2])
    draw_size(panels[0], panels[1], small, f"{GROCERY_SIZE} customers, real groceries")
    draw_size(panels[2], panels[3], large, f"{PARCEL_SIZE} customers, real parcels")

    _real_routes, *families = small
    panels[0].set_yticks(range(len(small)), ["real routes", *families])
    panels[0].invert_yaxis()

    handles, origins = panels[0].get_legend_handles_labels()
    by_origin = dict(zip(origins, handles, strict=True))
    figure.legend(by_origin.values(), by_origin, loc="outside lower center", ncols=4)
    figure.savefig("docs/plots/real.png")


PARTS = {"gallery": gallery, "real": real}

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS)
    arguments.add_argument("--workers", type=int)
    chosen = arguments.parse_args()
    with matplotlib.rc_context(STYLE):
        for part in chosen.parts:
            PARTS[part](chosen)
    targets.report()

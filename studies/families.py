"""Draw the pictures of docs/families.md, and measure the bands of effort of `broad`.

    python -m studies.families

Run it again to resume. Exits with 1 if a target is missed.
"""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import tsptw
from benchmarks.measure import Targets
from tsptw.families import FAMILIES
from tsptw.families.layouts import LAYOUTS
from tsptw.reporting.style import BLUE, STYLE

BUDGET = 1_000_000
BANDS = ["under 10³", "10³ to 10⁴", "10⁴ to 10⁵", "10⁵ to 10⁶", "above"]


def draw_layouts() -> None:
    figure = Figure((10, 4.4), layout="constrained")
    for place, layout in enumerate(LAYOUTS, 1):
        points = next(tsptw.generate("pip-hard", 150, layout=layout, seed=6)).coordinates
        axes = figure.add_subplot(2, 5, place, aspect="equal", xticks=[], yticks=[], xlim=(-3, 103), ylim=(-3, 103))
        axes.plot(*points[1:].T, ".", color=BLUE, markersize=4)
        axes.plot(*points[0], "ks", markersize=5)
        axes.spines[:].set(visible=True, color="0.7")
        axes.set_title(layout)
    figure.savefig("docs/plots/layouts.png")


def shares_of(family: str) -> np.ndarray:
    data = tsptw.make(family, 50, count=1000 if family == "broad" else 100, out=f"results/families/{family}")
    tsptw.label(data, BUDGET)
    efforts = data.scan().select("effort").collect()["effort"]
    return np.bincount(np.searchsorted([1e3, 1e4, 1e5, 1e6], efforts, side="right"), minlength=5) / len(data)


def draw_efforts(shares: dict[str, np.ndarray]) -> None:
    figure = Figure((8, 4.6), layout="constrained")
    axes, table = figure.subplots(), 100 * np.array(list(shares.values()))
    for band, name in enumerate(BANDS):
        colour = matplotlib.colormaps["YlOrRd"](0.08 + band / 4.6)
        axes.barh(list(shares), table[:, band], left=table[:, :band].sum(axis=1), color=colour, label=name)
    axes.set(xlabel="% of instances with 50 customers", xlim=(0, 100))
    axes.invert_yaxis()
    figure.legend(title="effort", loc="outside right upper")
    figure.savefig("docs/plots/families.png")


if __name__ == "__main__":
    measured, targets = {family: shares_of(family) for family in FAMILIES}, Targets()
    with matplotlib.rc_context(STYLE):
        draw_layouts()
        draw_efforts(measured)
    for band, share in zip(BANDS, measured["broad"], strict=True):
        targets.at_least(f"broad: share with an effort {band}", share, 0.1)
    targets.report()

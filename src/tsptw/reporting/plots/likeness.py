"""How each measure of `likeness` is distributed, for the routes and the other sets."""

import matplotlib
import polars as pl
from matplotlib.figure import Figure

from tsptw.reporting.style import STYLE, caption, colours, png_of

_PLOTTED = {
    "effort": "effort",
    "either_order": "share of the pairs that fit in either order",
    "window_arcs": "width of the windows, in mean arcs",
    "lookahead_success": "share of random constructions that end on time",
    "asymmetry": "asymmetry",
    "nearest": "distance to the nearest route",
}
_MAX_OTHER_SETS = 5


def distributions_png(names: list[str], instances: pl.DataFrame) -> bytes:
    """Plot the routes, which are the first of the `names`, and the sets that follow."""
    with matplotlib.rc_context(STYLE):
        return png_of(_distributions(names[: 1 + _MAX_OTHER_SETS], instances))


def _distributions(names: list[str], instances: pl.DataFrame) -> Figure:
    routes, *others = [instances.filter(name=name) for name in names]

    figure = Figure((10, 6), layout="constrained")
    panels = figure.subplots(2, 3, sharey=True).flatten()
    for axes, (measure, label) in zip(panels, _PLOTTED.items(), strict=True):
        axes.ecdf(routes[measure].to_numpy(), color="black", linewidth=2.5)
        for other, colour in zip(others, colours(len(others)), strict=True):
            axes.ecdf(other[measure].to_numpy(), color=colour)
        axes.set(xlabel=label, xscale="symlog" if measure == "effort" else "linear")

    figure.supylabel("share of the instances at or below")
    captions = [caption(name) for name in names]
    figure.legend(panels[0].lines, captions, loc="outside lower center", ncols=3)
    return figure

"""How hard it is to build a feasible tour step by step, against the search's effort."""

from collections.abc import Sequence

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsptw.dataset import Row
from tsptw.reporting.plots.common import use_log_states
from tsptw.reporting.style import Colour, caption, colours

_TITLES = {
    "construction_success": "masked for lateness",
    "lookahead_success": "masked with look-ahead",
}
_MARKERS = {"easy": "o", "hard": ">"}


def two_difficulties(rows: Sequence[Row]) -> Figure:
    """A point for each row of a `FeatureSample`, with a colour for each source."""
    figure = Figure((9, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    left = panels[0]

    sources = sorted({row["source"] for row in rows})
    legend_marks = []
    for source, colour in zip(sources, colours(len(sources)), strict=True):
        of_source = [row for row in rows if row["source"] == source]
        for axes, feature in zip(panels, _TITLES, strict=True):
            _scatter(axes, of_source, feature, colour)
        legend_marks += left.plot([], [], "o", color=colour)

    for axes, title in zip(panels, _TITLES.values(), strict=True):
        axes.set(
            title=title, xlabel="effort (states); ▶ is cut off", ylim=(-0.04, 1.04)
        )
        use_log_states(axes)
    left.set_ylabel("random constructions that end feasible")
    left.yaxis.set_major_formatter(ticker.PercentFormatter(1))

    names = [caption(source) for source in sources]
    figure.legend(legend_marks, names, loc="outside right upper")
    return figure


def _scatter(axes: Axes, rows: Sequence[Row], feature: str, colour: Colour) -> None:
    """A search that was cut off is drawn at its budget."""
    for hardness, marker in _MARKERS.items():
        own = [row for row in rows if row["hardness"] == hardness]
        efforts = [max(1, min(row["effort"], row["budget"])) for row in own]
        values = [row[feature] for row in own]
        axes.scatter(
            efforts, values, s=16, color=colour, marker=marker, alpha=0.5, linewidths=0
        )

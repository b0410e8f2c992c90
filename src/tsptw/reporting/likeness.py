"""What `likeness` returns, as text and as a page."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from tsptw.reporting.card import filled
from tsptw.support import PrintsInNotebooks, replacing, table_text

ROUTES = "routes"

_PLOTTED = {
    "effort": "effort",
    "either_order": "share of the pairs that fit in either order",
    "window_arcs": "width of the windows, in mean arcs",
    "lookahead_success": "share of random constructions that end on time",
    "asymmetry": "asymmetry",
    "nearest": "distance to the nearest route",
}
_MOST_PLOTTED = 5


@dataclass(frozen=True)
class Likeness(PrintsInNotebooks):
    """What `likeness` returns.

    Attributes:
        table: a row for the routes, and then one for each other set, the most alike first.
        instances: the measures of each instance, with the `name` of its set.
        budget: an effort above this means that the search was cut off.
    """

    table: pl.DataFrame
    instances: pl.DataFrame
    budget: int

    @property
    def auc(self) -> float | None:
        """That of the most alike set against the routes. None without scikit-learn."""
        return self.table["auc"][1]

    @property
    def auc_of_halves(self) -> float | None:
        """That of one half of the routes against the other."""
        return self.table["auc"][0]

    @property
    def effort_ratio(self) -> float | None:
        """The median effort of the most alike set over that of the routes. None if the budget cut off either."""
        return self.table["effort_ratio"][1]

    def __repr__(self) -> str:
        return f"Likeness({self.table['name'][1]!r}, auc={self.auc}, effort_ratio={self.effort_ratio})"

    def __str__(self) -> str:
        return f"{table_text(*self._cells())}\n\n{self._legend()}"

    def _legend(self) -> str:
        missing = '\nThe AUC needs scikit-learn. Install it from the tsptw folder with: pip install ".[likeness]"'
        return filled("likeness-legend.txt") + (missing if self.auc is None else "")

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            {
                "set": row["name"],
                "count": str(row["count"]),
                "median effort": f"{row['effort']:,.0f}"
                if row["effort"] <= self.budget
                else f"> {self.budget:,}",
                "effort ratio": ""
                if row["effort_ratio"] is None
                else f"{row['effort_ratio']:.3g}",
                "greedy: nearest, deadline": f"{row['greedy_nearest']:.0%}, {row['greedy_deadline']:.0%}",
                "either order": f"{row['either_order']:.0%}",
                "width": f"{row['window_arcs']:.1f}",
                "asymmetry": f"{row['asymmetry']:.1%}",
                "AUC": "" if row["auc"] is None else f"{row['auc']:.2f}",
                "difference": f"{row['difference']:.2f}",
                "nearest: median, least": f"{row['nearest']:.3f}, {row['nearest_min']:.3f}",
            }
            for row in self.table.to_dicts()
        ]
        return list(rows[0]), [list(row.values()) for row in rows]


def write_page(result: Likeness, out: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    from tsptw.reporting.page import template
    from tsptw.reporting.style import STYLE, caption, colours

    names, image = result.table["name"][: _MOST_PLOTTED + 1].to_list(), io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure = Figure((10, 6), layout="constrained")
        others = colours(len(names) - 1)
        for axes, (measure, label) in zip(
            figure.subplots(2, 3, sharey=True).flat, _PLOTTED.items(), strict=True
        ):
            values = [
                np.array(result.instances.filter(name=name)[measure]) for name in names
            ]
            lines = [axes.ecdf(values[0], color="black", linewidth=2.5)]
            lines += [
                axes.ecdf(own, color=colour)
                for own, colour in zip(values[1:], others, strict=True)
            ]
            axes.set(xlabel=label, xscale="symlog" if measure == "effort" else "linear")
        figure.supylabel("share of the instances at or below")
        figure.legend(lines, map(caption, names), loc="outside lower center", ncols=3)
        figure.savefig(image, format="png", metadata={"Software": None})
    plot = base64.b64encode(image.getvalue()).decode()
    parts = {
        "table": result._cells(),
        "legend": result._legend().splitlines(),
        "plot": plot,
    }
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as scratch:
        scratch.write_text(
            template("likeness.html").render(parts), encoding="utf-8", errors="replace"
        )

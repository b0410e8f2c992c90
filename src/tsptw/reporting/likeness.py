"""What `likeness` returns, as text and as a page."""

import base64
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from tsptw.dataset import Row
from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.templating import filled, write_html
from tsptw.support import PrintsInNotebooks

ROUTES = "routes"  # the name of the set that the others are compared with

_ROUTES_ROW = 0
_MOST_ALIKE_ROW = 1


@dataclass(frozen=True)
class Likeness(PrintsInNotebooks):
    """What `likeness` returns.

    Attributes:
        table: a row for the routes, and then one for each other set, the most alike
            first.
        instances: the measures of each instance, with the `name` of its set.
        budget: an effort above this means that the search was cut off.
    """

    table: pl.DataFrame
    instances: pl.DataFrame
    budget: int

    @property
    def auc(self) -> float | None:
        """That of the most alike set against the routes. None without scikit-learn."""
        return self.table["auc"][_MOST_ALIKE_ROW]

    @property
    def auc_of_halves(self) -> float | None:
        """That of one half of the routes against the other."""
        return self.table["auc"][_ROUTES_ROW]

    @property
    def effort_ratio(self) -> float | None:
        """The median effort of the most alike set, divided by that of the routes.

        It is None if the budget cut off either.
        """
        return self.table["effort_ratio"][_MOST_ALIKE_ROW]

    def __repr__(self) -> str:
        name = self.table["name"][_MOST_ALIKE_ROW]
        return f"Likeness({name!r}, auc={self.auc}, effort_ratio={self.effort_ratio})"

    def __str__(self) -> str:
        return f"{_printed(self).text()}\n\n{_legend(self)}"


def write_page(result: Likeness, out: Path) -> None:
    # Matplotlib is slow to import.
    from tsptw.reporting.plots.likeness import distributions_png

    image = distributions_png(result.table["name"].to_list(), result.instances)
    write_html(
        "likeness.html",
        out,
        table=_printed(result),
        legend=_legend(result).splitlines(),
        plot=base64.b64encode(image).decode(),
    )


def _printed(result: Likeness) -> PrintedTable:
    rows = result.table.to_dicts()
    return PrintedTable.of([_texts(row, result.budget) for row in rows])


def _legend(result: Likeness) -> str:
    legend = filled("likeness-legend.txt")
    if result.auc is None:
        legend += (
            "\nThe AUC needs scikit-learn. "
            'Install it from the tsptw folder with: pip install ".[likeness]"'
        )
    return legend


def _texts(row: Row, budget: int) -> dict[str, str]:
    effort = row["effort"]
    ratio = row["effort_ratio"]
    greedy = f"{row['greedy_nearest']:.0%}, {row['greedy_deadline']:.0%}"
    return {
        "set": row["name"],
        "count": str(row["count"]),
        "median effort": f"{effort:,.0f}" if effort <= budget else f"> {budget:,}",
        "effort ratio": "" if ratio is None else f"{ratio:.3g}",
        "greedy: nearest, deadline": greedy,
        "either order": f"{row['either_order']:.0%}",
        "width": f"{row['window_arcs']:.1f}",
        "asymmetry": f"{row['asymmetry']:.1%}",
        "AUC": "" if row["auc"] is None else f"{row['auc']:.2f}",
        "difference": f"{row['difference']:.2f}",
        "nearest: median, least": f"{row['nearest']:.3f}, {row['nearest_min']:.3f}",
    }

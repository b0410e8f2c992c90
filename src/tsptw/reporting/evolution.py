"""The card of an evolved dataset, its table of spread and the plot of its progress."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from tsptw.dataset import Dataset, Manifest, Row
from tsptw.model import Objective
from tsptw.reporting.card import recipe_text
from tsptw.reporting.markdown import as_text
from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.style import BLUE, RED, caption
from tsptw.reporting.templating import filled

# The columns that show how much the evolved instances differ.
SPREAD = (
    "n",
    "window_share",
    "window_arcs",
    "overlap",
    "forced_pairs",
    "surviving_arcs",
    "lookahead_success",
)

_PERCENTILES = {
    "least": 0,
    "a quarter": 25,
    "median": 50,
    "three quarters": 75,
    "most": 100,
}
_MAX_LINES = 200
_POINTS_OF_A_LINE = 400


class RunOrigin(TypedDict):
    """What the column `origin` holds, as JSON: the run that evolved an instance."""

    start: str  # the name of the instance that it started from
    start_id: str
    against: str
    easy_for: str | None
    objective: Objective
    measure: str  # what its score is: "work", "seconds", "gap" or "ratio"
    evaluations: int
    history: list[list[float]]  # the evaluations so far and the score, at each gain


class SolverInRecipe(TypedDict):
    """How the recipe of an evolved dataset describes a solver."""

    solver: str
    version: str
    time_limit: float | None
    work_limit: int | None


def evolved_card(name: str, manifest: Manifest, rows: Sequence[Row]) -> str:
    recipe = manifest.recipe
    easy_for = ""
    if recipe["easy_for"]:
        solver = _solver_text(recipe["easy_for"])
        easy_for = f" They were evolved to be easy for {solver}."

    text = filled(
        "evolved.md",
        name=as_text(name),
        version=manifest.package_version,
        count=len(rows),
        against=_solver_text(recipe["against"]),
        objective=recipe["objective"],
        easy_for=easy_for,
        spread=spread(rows).markdown(),
        recipe=recipe_text(manifest),
    )
    return text + "\n"


def spread(rows: Sequence[Row]) -> PrintedTable:
    """Tabulate how much the instances differ, and how far their scores rose."""
    figures = {name: [row[name] for row in rows] for name in SPREAD}
    histories = [origin["history"] for origin in _origins_with_history(rows)]
    if histories:
        scores = [[score for _, score in history] for history in histories]
        figures["score of the first draw"] = [own[0] for own in scores]
        figures["score at the end"] = [own[-1] for own in scores]

    lines = []
    for name, values in figures.items():
        quartiles = np.percentile(values, list(_PERCENTILES.values()))
        texts = [format(one, ",.0f" if one >= 100 else ".3g") for one in quartiles]
        lines.append([name, *texts])
    return PrintedTable(["", *_PERCENTILES], lines)


def evolved_rows(datasets: Sequence[Dataset]) -> list[Row]:
    rows = []
    for data in datasets:
        for table in data.tables(["origin", *SPREAD]):
            rows += table.filter(table["origin"].is_valid()).to_pylist()
    return rows


def progress_plots(rows: Sequence[Row]) -> list[Figure]:
    """Return one plot for each solver and objective among the rows."""
    by_title = defaultdict(list)
    for origin in _origins_with_history(rows):
        title = f"{origin['measure']} of {origin['against']}, {origin['objective']}"
        by_title[title].append(origin)
    return [_progress(title, own[:_MAX_LINES]) for title, own in by_title.items()]


def _solver_text(solver: SolverInRecipe) -> str:
    limits = []
    if solver["work_limit"]:
        limits.append(f"{solver['work_limit']:,.12g} work")
    if solver["time_limit"]:
        limits.append(f"{solver['time_limit']:,.12g} s")
    return f"**{as_text(solver['solver'])}** within {' or '.join(limits)}"


def _origins_with_history(rows: Sequence[Row]) -> list[RunOrigin]:
    """A run has no history if all its evaluations crashed."""
    origins = [json.loads(row["origin"]) for row in rows]
    return [origin for origin in origins if origin["history"]]


def _progress(title: str, origins: list[RunOrigin]) -> Figure:
    most = max(origin["evaluations"] for origin in origins)
    steps = np.unique(np.linspace(1, most, _POINTS_OF_A_LINE).round())
    scores = np.array([_scores_after(steps, origin) for origin in origins])

    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    runs = axes.plot(
        steps, scores.T, drawstyle="steps-post", color=BLUE, alpha=0.3, linewidth=0.8
    )
    (median,) = axes.plot(
        steps, np.median(scores, axis=0), drawstyle="steps-post", color=RED, linewidth=2
    )

    axes.set(
        yscale="log",
        xlabel="evaluations of the run",
        ylabel="score",
        title=caption(title),
    )
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    axes.legend([runs[0], median], ["a run", "median"])
    return figure


def _scores_after(steps: np.ndarray, origin: RunOrigin) -> np.ndarray:
    """The score of a run after each of these numbers of evaluations."""
    evaluations, scores = np.array(origin["history"]).T
    last_gain = np.searchsorted(evaluations, steps, side="right") - 1
    return scores[last_gain.clip(min=0)]

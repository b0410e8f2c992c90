"""The card of an evolved dataset, its table of spread and the plot of its progress."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tsptw.dataset import Dataset, Manifest, Row
from tsptw.reporting.card import as_text, filled_card, markdown_table
from tsptw.reporting.style import BLUE, RED, caption

SPREAD = (
    "n",
    "window_share",
    "window_arcs",
    "overlap",
    "forced_pairs",
    "surviving_arcs",
    "lookahead_success",
)

_MAX_LINES = 200
_UNITS = {"work_limit": "work", "time_limit": "s"}


def card(name: str, manifest: Manifest, rows: Sequence[Row]) -> str:
    def solver(role: dict[str, Any]) -> str:
        limits = [
            f"{role[key]:,.12g} {unit}" for key, unit in _UNITS.items() if role[key]
        ]
        return f"**{as_text(role['solver'])}** within {' or '.join(limits)}"

    recipe = manifest.recipe
    easy_for = (
        f" They were evolved to be easy for {solver(recipe['easy_for'])}."
        if recipe["easy_for"]
        else ""
    )
    aim = {
        "against": solver(recipe["against"]),
        "objective": recipe["objective"],
        "easy_for": easy_for,
    }
    return filled_card(
        "evolved.md",
        name,
        manifest,
        count=len(rows),
        spread=markdown_table(*spread(rows)),
        **aim,
    )


def spread(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """Tabulate how much the instances differ, and how far their scores rose."""
    origins = [json.loads(row["origin"]) for row in rows]
    figures = {name: [row[name] for row in rows] for name in SPREAD}
    if histories := [origin["history"] for origin in origins if origin["history"]]:
        figures["score of the first draw"] = [history[0][1] for history in histories]
        figures["score at the end"] = [history[-1][1] for history in histories]
    quartiles = {
        name: np.percentile(values, range(0, 101, 25))
        for name, values in figures.items()
    }
    texts = [
        [name, *(format(one, ",.0f" if one >= 100 else ".3g") for one in own)]
        for name, own in quartiles.items()
    ]
    return ["", "least", "a quarter", "median", "three quarters", "most"], texts


def evolved_rows(datasets: Sequence[Dataset]) -> list[Row]:
    tables = (table for data in datasets for table in data.tables(["origin", *SPREAD]))
    return [
        row
        for table in tables
        for row in table.filter(table["origin"].is_valid()).to_pylist()
    ]


def progress_plots(rows: Sequence[Row]) -> list[Figure]:
    """Return one plot for each solver and objective among the rows."""
    kinds: dict[str, list[dict[str, Any]]] = {}
    for origin in (json.loads(row["origin"]) for row in rows):
        if origin["history"]:
            kinds.setdefault(
                f"{origin['measure']} of {origin['against']}, {origin['objective']}", []
            ).append(origin)
    return [_progress(title, origins[:_MAX_LINES]) for title, origins in kinds.items()]


def _progress(title: str, origins: list[dict[str, Any]]) -> Figure:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    steps = np.unique(
        np.linspace(1, max(origin["evaluations"] for origin in origins), 400).round()
    )
    histories = (np.array(origin["history"]).T for origin in origins)
    scores = np.array(
        [
            own[(np.searchsorted(used, steps, side="right") - 1).clip(min=0)]
            for used, own in histories
        ]
    )
    lines = axes.plot(
        steps, scores.T, drawstyle="steps-post", color=BLUE, alpha=0.3, linewidth=0.8
    )
    median = axes.plot(
        steps, np.median(scores, axis=0), drawstyle="steps-post", color=RED, linewidth=2
    )
    axes.set(
        yscale="log",
        xlabel="evaluations of the run",
        ylabel="score",
        title=caption(title),
    )
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.yaxis.set_minor_formatter(lambda _value, _: "")
    axes.legend([lines[0], *median], ["a run", "median"])
    return figure

"""The scores as a table with a row for each solver and group."""

import math
from collections.abc import Iterator

import polars as pl

from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.scores import (
    COMMON_GAP_LEGEND,
    MEAN,
    Score,
    SolverScores,
    figure_text,
    percent_text,
    with_groups_named,
)


def frame(scores: SolverScores) -> pl.DataFrame:
    """Shares and gaps are fractions."""
    schema: dict[str, type[pl.DataType]] = {"solver": pl.String, "group": pl.String}
    for name, kind in Score.__annotations__.items():
        schema[name] = pl.Int64 if kind is int else pl.Float64

    rows = [(solver, group, *score) for solver, group, score in _rows(scores)]
    table = pl.DataFrame(rows, schema, orient="row").fill_nan(None)
    return with_groups_named(table, scores.by)


def printed(scores: SolverScores) -> PrintedTable:
    """Shares and gaps are in per cent."""
    rows = []
    figure_names: list[str] = []
    for solver, group, score in _rows(scores):
        texts = figure_texts(score, with_common_gap=scores.has_several_solvers)
        figure_names = list(texts)
        rows.append([solver, group, *texts.values()])

    group_name = frame(scores).columns[1]
    return PrintedTable(["solver", group_name, *figure_names], rows)


def figure_texts(score: Score, with_common_gap: bool) -> dict[str, str]:
    """The figures of a score as text, by the heading of their column."""
    interval = ""
    if not math.isnan(score.gap_low):
        interval = f"{100 * score.gap_low:.2f} to {100 * score.gap_high:.2f}"

    texts = {
        "instances": f"{score.instances:,}",
        "infeasible tours %": percent_text(score.infeasible_tours, decimals=1),
        "infeasible instances %": percent_text(score.infeasible_instances, decimals=1),
        "value": figure_text(score.value, ",.2f"),
        "gap %": percent_text(score.gap, decimals=2),
        "95% interval": interval,
        "seconds": figure_text(score.seconds, ".3g"),
        "proved %": percent_text(score.proved, decimals=0),
    }
    if with_common_gap:
        texts["common instances"] = f"{score.common_instances:,}"
        texts["common gap %"] = percent_text(score.common_gap, decimals=2)
    return texts


def legend(scores: SolverScores) -> str:
    sentences = [
        f"Objective: {scores.objective}.",
        "Value and gap: of each instance's best feasible tour, to the best known.",
        "Seconds: for an instance.",
        "Proved: the references.",
    ]
    if scores.has_several_solvers:
        sentences.append(COMMON_GAP_LEGEND)
    sentences.append("In the mean, each cell that has a figure weighs the same.")
    return " ".join(sentences)


def _rows(scores: SolverScores) -> Iterator[tuple[str, str, Score]]:
    """Yield the solver, the group and the score of each row."""
    for solver, by_group in scores.by_group.items():
        for group, score in by_group.items():
            yield solver, group, score
        yield solver, MEAN, scores.means[solver]

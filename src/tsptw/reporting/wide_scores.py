"""The scores as a table with a row for each group, and the solvers side by side."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.scores import (
    COMMON_GAP_LEGEND,
    MEAN,
    Score,
    SolverScores,
    percent_text,
    with_groups_named,
)

_ALL_INFEASIBLE = percent_text(1, decimals=1)


class ScoreEntry(NamedTuple):
    """A figure in per cent, and whether it is marked as the best of its row."""

    text: str
    is_best: bool = False

    def marked(self, form: str) -> str:
        """`form` is how to write a best figure, such as "**{}**"."""
        return form.format(self.text) if self.is_best else self.text


class SolverEntries(NamedTuple):
    infeasible: ScoreEntry
    gap: ScoreEntry
    common_gap: ScoreEntry


class WideRow(NamedTuple):
    group: str
    common_instances: int
    solvers: list[SolverEntries]


class _GroupScores(NamedTuple):
    """What a row is made of. A solver without a run in the group has no score."""

    group: str
    instances: int
    by_solver: dict[str, Score]

    @property
    def common_instances(self) -> int:
        # It is the same for all compared solvers, and 0 for the others.
        return max(score.common_instances for score in self.by_solver.values())

    def figure(self, solver: str, name: str) -> float:
        if solver not in self.by_solver:
            return math.nan
        return getattr(self.by_solver[solver], name)


def frame(scores: SolverScores) -> pl.DataFrame:
    """The columns are named like `my model: gap`. Shares and gaps are fractions."""
    groups = list(_groups(scores))

    def column(solver: str, name: str) -> pl.Series:
        figures = [group.figure(solver, name) for group in groups]
        return pl.Series(figures, dtype=pl.Float64).fill_nan(None)

    columns = {"group": pl.Series([group.group for group in groups])}
    for solver in scores.solvers:
        for name in ("infeasible_instances", "gap"):
            columns[f"{solver}: {name}"] = column(solver, name)

    columns["common_instances"] = pl.Series([one.common_instances for one in groups])
    for solver in scores.solvers:
        columns[f"{solver}: common_gap"] = column(solver, "common_gap")

    return with_groups_named(pl.DataFrame(columns), scores.by)


def rows(scores: SolverScores) -> list[WideRow]:
    """The rows for people to read, with the mean last."""
    return [_row(group, scores.solvers) for group in _groups(scores)]


def printed(scores: SolverScores, best_form: str) -> PrintedTable:
    """`best_form` is how to write the best figures of a row, such as "**{}**"."""
    header = [scores.by]
    if scores.has_several_solvers:
        header.append("common instances")
    for solver in scores.solvers:
        header += [f"{solver}: infeasible %", f"{solver}: gap %"]
        if scores.has_several_solvers:
            header.append(f"{solver}: common gap %")

    lines = []
    for row in rows(scores):
        line = [row.group]
        if scores.has_several_solvers:
            line.append(f"{row.common_instances:,}")
        for entries in row.solvers:
            line += [entries.infeasible.marked(best_form), entries.gap.text]
            if scores.has_several_solvers:
                line.append(entries.common_gap.marked(best_form))
        lines.append(line)

    return PrintedTable(header, lines)


def legend(scores: SolverScores) -> str:
    sentences = [
        f"Objective: {scores.objective}.",
        "Per cent of the instances without a feasible tour, and the gap of the others "
        "to the best known.",
    ]
    if scores.has_several_solvers:
        sentences += [
            COMMON_GAP_LEGEND,
            "The least infeasible share and the least common gap of a row are marked.",
        ]
    sentences.append("In the mean, each cell that has a figure weighs the same.")
    return " ".join(sentences)


def _groups(scores: SolverScores) -> Iterator[_GroupScores]:
    for group, size in scores.group_sizes.items():
        by_solver = {
            solver: own[group]
            for solver, own in scores.by_group.items()
            if group in own
        }
        yield _GroupScores(group, size, by_solver)
    yield _GroupScores(MEAN, scores.instances, scores.means)


def _row(group: _GroupScores, solvers: list[str]) -> WideRow:
    def texts(name: str, decimals: int) -> dict[str, str]:
        return {one: percent_text(group.figure(one, name), decimals) for one in solvers}

    shares = texts("infeasible_instances", decimals=1)
    gaps = texts("gap", decimals=2)
    common_gaps = texts("common_gap", decimals=2)

    # Two shares can be compared only if they are shares of the same instances.
    comparable_shares = {
        solver: shares[solver]
        for solver, score in group.by_solver.items()
        if score.instances == group.instances
    }
    best_by_share = {
        solver
        for solver in _solvers_with_least(comparable_shares)
        if shares[solver] != _ALL_INFEASIBLE
    }
    best_by_gap = _solvers_with_least(common_gaps)

    entries = [
        SolverEntries(
            infeasible=ScoreEntry(shares[solver], is_best=solver in best_by_share),
            gap=ScoreEntry(gaps[solver]),
            common_gap=ScoreEntry(common_gaps[solver], is_best=solver in best_by_gap),
        )
        for solver in solvers
    ]
    return WideRow(group.group, group.common_instances, entries)


def _solvers_with_least(texts: dict[str, str]) -> set[str]:
    """Figures that are printed alike tie. It takes two figures to have a least."""
    figures = {solver: float(text) for solver, text in texts.items() if text}
    if len(figures) < 2:
        return set()

    least = min(figures.values())
    return {solver for solver, figure in figures.items() if figure == least}

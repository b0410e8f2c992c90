"""The part of the report that compares solvers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from tsptw.dataset import CELL, FEATURES, INSTANCE_COLUMNS, Dataset, Row, rows_of
from tsptw.model import Objective
from tsptw.reporting import long_scores, solver_results, statistics, wide_scores
from tsptw.reporting.plots import solvers as plots
from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.sample import MAX_INSTANCES, MAX_PAIRS, FeatureCache, has_features
from tsptw.reporting.scores import Score, SolverScores, scores_of

_MAX_MEASURES = 12  # the table of correlations has a row for each pair of them


@dataclass(frozen=True)
class SolverSection:
    """What the page shows of the runs for one objective."""

    objective: Objective
    solvers: list[str]
    verdict: str
    means: PrintedTable
    wide_legend: str
    wide_rows: list[wide_scores.WideRow]
    long_legend: str
    long_table: PrintedTable
    gaps: Figure | None
    summaries: PrintedTable
    against_time: Figure | None
    sampled: int  # the instances that the correlations and the winners are about
    correlations: PrintedTable
    winners: Figure
    max_gap: float = solver_results.MAX_GAP


def solver_sections(
    datasets: Sequence[Dataset], features: FeatureCache
) -> Iterator[SolverSection]:
    """Yield a section for each objective that has runs."""
    all_runs = solver_results.runs_of(datasets).sort("objective", "solver")
    for (objective,), runs in all_runs.group_by("objective", maintain_order=True):
        sample = sample_of(datasets, runs, features)
        scores = scores_of(datasets, runs, objective)
        by_solver = {solver: runs.filter(solver=solver) for solver in scores.solvers}

        yield SolverSection(
            objective=objective,
            solvers=scores.solvers,
            verdict=_verdict(scores),
            means=_means_table(scores),
            wide_legend=wide_scores.legend(scores),
            wide_rows=wide_scores.rows(scores),
            long_legend=long_scores.legend(scores),
            long_table=long_scores.printed(scores),
            gaps=plots.gaps_by_cell(scores),
            summaries=summary_table(by_solver),
            against_time=plots.solved_against_time(by_solver),
            sampled=len(sample),
            correlations=_correlations(by_solver, sample),
            winners=plots.winners(runs, sample),
        )


def _ranked(scores: SolverScores) -> dict[str, Score]:
    """The solvers' means, best first. A gap means little without feasible tours."""

    def rank(solver: str) -> list[float]:
        mean = scores.means[solver]
        figures = [mean.infeasible_instances, mean.common_gap, mean.gap, mean.seconds]
        return [math.inf if math.isnan(figure) else figure for figure in figures]

    return {solver: scores.means[solver] for solver in sorted(scores.solvers, key=rank)}


def _verdict(scores: SolverScores) -> str:
    solver, mean = next(iter(_ranked(scores).items()))
    subject = f"{solver} comes first: it" if scores.has_several_solvers else solver
    feasible_share = 1 - mean.infeasible_instances

    verdict = f"{subject} has a tour for {feasible_share:.1%} of the instances"
    if not math.isnan(mean.gap):
        verdict += f", and a mean gap of {mean.gap:.2%}"
    return f"{verdict}. {scores.footnote}".strip()


def _means_table(scores: SolverScores) -> PrintedTable:
    headings = ["infeasible instances %", "gap %", "95% interval", "seconds"]
    if scores.has_several_solvers:
        headings += ["common instances", "common gap %"]

    rows = []
    for solver, mean in _ranked(scores).items():
        texts = long_scores.figure_texts(mean, with_common_gap=True)
        rows.append([solver, *(texts[heading] for heading in headings)])
    return PrintedTable(["solver", *headings], rows)


def summary_table(by_solver: dict[str, pl.DataFrame]) -> PrintedTable:
    rows = []
    for solver, runs in by_solver.items():
        summary = solver_results.summary_of(runs)
        proved = statistics.share(summary.proved, summary.runs)
        feasible = statistics.share(summary.feasible, summary.runs)
        gaps = runs["gap"].drop_nulls().to_numpy()
        row = {
            "solver": solver,
            "limit": summary.limits,
            "runs": f"{summary.runs:,}",
            "proved": proved.text(".0%"),
            "feasible": feasible.text(".0%"),
            "mean gap": statistics.mean(gaps).text(".2%") if len(gaps) else "",
            "invalid": f"{summary.invalid:,}",
            "refuted": f"{summary.refuted:,}",
            "crashed": f"{summary.crashed:,}",
        }
        rows.append(row)
    return PrintedTable.of(rows)


def sample_of(
    datasets: Sequence[Dataset], runs: pl.DataFrame, features: FeatureCache
) -> pl.DataFrame:
    """Some instances that have runs, with their features, their cell and their effort.

    The effort is infinite for a hard instance, and NaN for one without a label.
    """
    # Ids are hashes, so the first ones in order are a random sample.
    ids = pa.array(runs["instance_id"].unique().sort().head(MAX_INSTANCES).to_list())
    columns = ["instance_id", *CELL, "hardness", "effort", *FEATURES]
    sampled = pa.concat_tables(
        table.filter(pc.is_in(table["instance_id"], ids))
        for data in datasets
        for table in data.tables([*columns, *INSTANCE_COLUMNS])
    )

    rows = {}  # by id, since the datasets may hold an instance twice
    pairs_to_measure = 0
    for instance, row in rows_of(sampled.sort_by("instance_id"), columns):
        if not has_features(row):
            pairs_to_measure += instance.n**2
        if pairs_to_measure > MAX_PAIRS:
            break

        row |= features.lacking(instance, row)
        rows[row["instance_id"]] = {
            "instance_id": row["instance_id"],
            **{name: float(row[name]) for name in ("n", *FEATURES)},
            "cell": str([row[name] for name in CELL]),
            "effort": _censored_effort(row),
        }
    return pl.DataFrame(list(rows.values()))


def _censored_effort(row: Row) -> float:
    if row["hardness"] is None:
        return math.nan
    return float(row["effort"]) if row["hardness"] == "easy" else math.inf


def measures(
    by_solver: dict[str, pl.DataFrame], sample: pl.DataFrame
) -> dict[str, np.ndarray]:
    """How hard each sampled instance is by its label, and for each solver, or NaN."""
    found = {"effort of the label": sample["effort"].to_numpy()}
    for solver, runs in by_solver.items():
        measure = solver_results.measure_of(runs)
        measured = runs.select(
            "instance_id", measure=solver_results.censored(runs, measure)
        )
        in_order = sample.select("instance_id").join(
            measured, on="instance_id", how="left", maintain_order="left"
        )
        values = in_order["measure"].fill_null(np.nan).to_numpy()
        found[f"{measure} of {solver}"] = values

    return {name: own for name, own in found.items() if not np.isnan(own).all()}


def correlation_cells(
    first: np.ndarray, second: np.ndarray, cells: np.ndarray
) -> list[str]:
    """As text: the number of pairs, their correlation, and that within the cells."""
    has_both = ~np.isnan(first) & ~np.isnan(second)
    count = has_both.sum()

    def correlation_text(groups: np.ndarray) -> str:
        found = statistics.correlation_within(first[has_both], second[has_both], groups)
        return "no variation" if found is None else found.text("+.2f")

    overall = correlation_text(groups=np.zeros(count))
    within_cells = correlation_text(groups=cells[has_both])
    return [f"{count:,}", overall, within_cells]


def _correlations(
    by_solver: dict[str, pl.DataFrame], sample: pl.DataFrame
) -> PrintedTable:
    values = measures(by_solver, sample)
    cells = sample["cell"].to_numpy()
    rows = [
        [first, second, *correlation_cells(values[first], values[second], cells)]
        for first, second in itertools.combinations(list(values)[:_MAX_MEASURES], 2)
    ]
    header = ["measure", "with", "instances", "overall", "within cells"]
    return PrintedTable(header, rows)

"""The part of the report that compares solvers."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib import ticker
from matplotlib.figure import Figure

from tsptw.dataset import CELL, FEATURES, INSTANCE_COLUMNS, Dataset, rows_of
from tsptw.reporting import long_scores, solver_results, statistics, wide_scores
from tsptw.reporting.sample import MAX_INSTANCES, MAX_PAIRS, FeatureCache
from tsptw.reporting.scores import MEAN, Score, SolverScores, scores_of
from tsptw.reporting.style import caption, colours

Table = tuple[list[str], list[list[str]]]

_MAX_MEASURES = 12
_MAX_CELLS = 60


def solver_sections(
    datasets: Sequence[Dataset], runs: pl.DataFrame, features: FeatureCache
) -> Iterator[dict]:
    """Yield, for each objective, the texts, tables and figures that the page's template takes."""
    for (objective,), own in runs.sort("objective", "solver").group_by(
        "objective", maintain_order=True
    ):
        sample, by_cell = (
            sample_of(datasets, own, features),
            scores_of(datasets, own, objective),
        )
        by_solver = {
            name: part for (name,), part in own.group_by("solver", maintain_order=True)
        }
        yield {
            "objective": objective,
            "verdict": _verdict(by_cell),
            "means": _means_table(by_cell),
            "solvers": by_cell.solvers,
            "wide_legend": wide_scores.legend(by_cell),
            "wide_rows": wide_scores.rows(by_cell),
            "long_legend": long_scores.legend(by_cell),
            "long_table": long_scores.printed(by_cell),
            "gaps": _gaps_by_cell(by_cell),
            "summaries": summary_table(by_solver),
            "correlations": _correlations(by_solver, sample),
            "sampled": len(sample),
            "against_time": _against_time(by_solver),
            "winners": _winners(own, sample),
        }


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

    verdict = f"{subject} has a tour for {1 - mean.infeasible_instances:.1%}"
    verdict += " of the instances"
    if not math.isnan(mean.gap):
        verdict += f", and a mean gap of {mean.gap:.2%}"
    return f"{verdict}. {scores.footnote}".strip()


def _means_table(scores: SolverScores) -> Table:
    headings = ["infeasible instances %", "gap %", "95% interval", "seconds"]
    if scores.has_several_solvers:
        headings += ["common instances", "common gap %"]

    rows = []
    for solver, mean in _ranked(scores).items():
        texts = long_scores.figure_texts(mean, with_common_gap=True)
        rows.append([solver, *(texts[heading] for heading in headings)])
    return ["solver", *headings], rows


def summary_table(by_solver: dict[str, pl.DataFrame]) -> Table:
    rows = []
    for name, runs in by_solver.items():
        own, gaps = solver_results.summary_of(runs), runs["gap"].drop_nulls().to_numpy()
        shares = (
            statistics.share(count, own.runs).text(".0%")
            for count in (own.proved, own.feasible)
        )
        gap = statistics.mean(gaps).text(".2%") if len(gaps) else ""
        faults = (f"{count:,}" for count in (own.invalid, own.refuted, own.crashed))
        rows.append([name, own.limits, f"{own.runs:,}", *shares, gap, *faults])
    return [
        "solver",
        "limit",
        "runs",
        "proved",
        "feasible",
        "mean gap",
        "invalid",
        "refuted",
        "crashed",
    ], rows


def sample_of(
    datasets: Sequence[Dataset], runs: pl.DataFrame, features: FeatureCache
) -> pl.DataFrame:
    """Some instances that have runs, with their cell, their censored effort and their features."""
    ids = (
        runs["instance_id"].unique().sort().head(MAX_INSTANCES).to_list()
    )  # ids are hashes, so this is at random
    columns, wanted = (
        ["instance_id", *CELL, "hardness", "effort", *FEATURES],
        pa.array(ids),
    )
    tables = (
        table
        for data in datasets
        for table in data.tables([*columns, *INSTANCE_COLUMNS])
    )
    table = pa.concat_tables(
        table.filter(pc.is_in(table["instance_id"], wanted)) for table in tables
    )
    rows, pairs = {}, 0
    for instance, row in rows_of(table.sort_by("instance_id"), columns):
        if row[FEATURES[-1]] is None:
            pairs += instance.n**2
        if pairs > MAX_PAIRS:
            break
        row |= features.lacking(instance, row)
        effort = {"easy": row["effort"], "hard": np.inf}.get(row["hardness"], np.nan)
        described = {name: float(row[name]) for name in ("n", *FEATURES)}
        rows[row["instance_id"]] = described | {
            "cell": str([row[name] for name in CELL]),
            "effort": float(effort),
        }
    return pl.DataFrame([{"instance_id": name, **row} for name, row in rows.items()])


def measures(
    by_solver: dict[str, pl.DataFrame], sample: pl.DataFrame
) -> dict[str, np.ndarray]:
    """Each solver's measure of each sampled instance, and the label's; NaN where there is none."""
    found = {"effort of the label": sample["effort"].to_numpy()}
    for name, runs in by_solver.items():
        measure = solver_results.measure_of(runs)
        own = pl.DataFrame(
            {
                "instance_id": runs["instance_id"],
                "measure": solver_results.censored(runs, measure),
            }
        )
        joined = sample.select("instance_id").join(
            own, "instance_id", "left", maintain_order="left"
        )
        found[f"{measure} of {name}"] = joined["measure"].fill_null(np.nan).to_numpy()
    return {
        name: values for name, values in found.items() if not np.isnan(values).all()
    }


def correlation_cells(
    first: np.ndarray, second: np.ndarray, cells: np.ndarray
) -> list[str]:
    both = ~np.isnan(first) & ~np.isnan(second)
    groups = np.zeros(both.sum()), cells[both]
    estimates = (
        statistics.correlation_within(first[both], second[both], own) for own in groups
    )
    return [
        f"{both.sum():,}",
        *("no variation" if one is None else one.text("+.2f") for one in estimates),
    ]


def _correlations(by_solver: dict[str, pl.DataFrame], sample: pl.DataFrame) -> Table:
    pairs = itertools.combinations(
        list(measures(by_solver, sample).items())[:_MAX_MEASURES], 2
    )
    cells = sample["cell"].to_numpy()
    rows = [
        [first, second, *correlation_cells(x, y, cells)]
        for (first, x), (second, y) in pairs
    ]
    return ["measure", "with", "instances", "overall", "within cells"], rows


def _gaps_by_cell(scores: SolverScores) -> Figure | None:
    table = long_scores.frame(scores)
    cells, solvers = (
        table["cell"].unique(maintain_order=True).to_list(),
        table["solver"].unique(maintain_order=True),
    )
    cells = [*[cell for cell in cells if cell != MEAN][:_MAX_CELLS], MEAN]
    if (
        table := table.filter(pl.col("cell").is_in(cells) & pl.col("gap").is_finite())
    ).is_empty():
        return None
    figure = Figure(
        (9, 1.2 + len(cells) * max(0.3, 0.1 * len(solvers))), layout="constrained"
    )
    axes, marks = figure.subplots(), []
    for number, (solver, colour) in enumerate(
        zip(solvers, colours(len(solvers)), strict=True)
    ):
        own = table.filter(solver=solver)
        heights = [
            cells.index(cell) + 0.7 * (number + 0.5) / len(solvers) - 0.35
            for cell in own["cell"]
        ]
        axes.hlines(
            heights,
            own["gap_low"].fill_null(own["gap"]),
            own["gap_high"].fill_null(own["gap"]),
            [colour],
        )
        marks += axes.plot(
            own["gap"], heights, "o", color=colour, markersize=5, clip_on=False
        )
        if scores.has_several_solvers:
            axes.plot(own["common_gap"], heights, "x", color=colour, clip_on=False)
    axes.hlines(
        np.arange(len(cells) - 1) + 0.5,
        0,
        1,
        "0.9",
        transform=axes.get_yaxis_transform(),
        zorder=0,
    )
    axes.set_yticks(range(len(cells)), [caption(cell) for cell in cells])
    label = "gap of the feasible tours, with its 95% interval"
    if scores.has_several_solvers:
        label += "; × is the common gap"
    axes.set(
        xlabel=label,
        xlim=(0, None),
        ylim=(len(cells) - 0.5, -0.5),
    )
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    figure.legend(
        marks, [f" {caption(name)}" for name in solvers], loc="outside right upper"
    )
    return figure


def _against_time(by_solver: dict[str, pl.DataFrame]) -> Figure | None:
    if not (
        timed := {
            name: runs
            for name, runs in by_solver.items()
            if runs["seconds"].is_not_null().all()
        }
    ):
        return None
    figure = Figure((8, 4), layout="constrained")
    axes = figure.subplots()
    longest = max(runs["seconds"].to_numpy().max() for runs in timed.values())
    shortest = min(runs["seconds"].to_numpy().min() for runs in timed.values())
    for runs, colour in zip(timed.values(), colours(len(timed)), strict=True):
        solved = np.sort(runs.filter(solver_results.succeeded())["seconds"].to_numpy())
        cut_off = runs.filter(
            ~solver_results.succeeded() & pl.col("stopped_by").is_not_null()
        )["seconds"].to_numpy()
        end = max(cut_off.min(), solved.max(initial=0)) if len(cut_off) else longest
        times = np.geomspace(max(shortest / 2, 1e-6), max(end, 2e-6), 120)
        counts = np.searchsorted(solved, times * (1 + 1e-9), side="right")
        bands = {
            count: statistics.wilson_interval(count, len(runs))
            for count in set(counts.tolist())
        }
        axes.plot(
            times,
            counts / len(runs),
            drawstyle="steps-post",
            color=colour,
            marker="o",
            markevery=[-1],
        )
        low, high = np.array([bands[count] for count in counts.tolist()]).T
        axes.fill_between(
            times, low, high, step="post", color=colour, alpha=0.12, linewidth=0
        )
    axes.set(xscale="log", xlabel="seconds", ylabel="share solved", ylim=(-0.02, 1.02))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    figure.legend(
        axes.lines, [f" {caption(name)}" for name in timed], loc="outside right upper"
    )
    return figure


def _winners(runs: pl.DataFrame, sample: pl.DataFrame) -> Figure:
    """On the first two principal components of the features' ranks."""
    answered = runs.filter(solver_results.PROVED | solver_results.HAS_TOUR)
    ranked = answered.sort(~solver_results.PROVED, "gap", "seconds", nulls_last=True)
    first = ranked.unique("instance_id", keep="first", maintain_order=True).select(
        "instance_id", "solver"
    )
    winners = (
        sample.join(first, "instance_id", "left", maintain_order="left")["solver"]
        .fill_null("")
        .to_numpy()
    )
    names = ["n", *FEATURES]
    ranks = sample.select(pl.col(names).rank()).to_numpy() - (len(sample) + 1) / 2
    directions = np.linalg.eigh(ranks.T @ ranks)[1][:, :-3:-1]
    points = ranks @ directions / len(sample)

    figure = Figure((8, 5), layout="constrained")
    axes, solvers = figure.subplots(), sorted(runs["solver"].unique())
    labels = []
    for name, colour in zip(
        [*solvers, ""], [*colours(len(solvers)), "black"], strict=True
    ):
        if (own := winners == name).any():
            axes.scatter(
                points[own, 0],
                points[own, 1],
                22,
                color=colour,
                alpha=0.7,
                linewidths=0,
            )
            labels.append(f" {caption(name) or 'no tour found'} ({own.sum():,})")
    for axis, direction in zip((axes.xaxis, axes.yaxis), directions.T, strict=True):
        weighty = np.argsort(-np.abs(direction))[:3]
        trends = (
            f"{'more' if direction[one] > 0 else 'less'} {names[one]}"
            for one in weighty
        )
        axis.set_label_text(", ".join(trends) + " →")
        axis.set_ticks([])
    figure.legend(axes.collections, labels, loc="outside right upper")
    return figure

"""The figures that compare solvers."""

import math

import numpy as np
import polars as pl
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tsptw.dataset import FEATURES
from tsptw.reporting.plots.common import MAX_ROWS
from tsptw.reporting.scores import MEAN, Score, SolverScores
from tsptw.reporting.solver_results import HAS_TOUR, PROVED, succeeded
from tsptw.reporting.statistics import wilson_interval
from tsptw.reporting.style import Colour, caption, colours

_ROW_FILL = 0.7  # the share of a row's height over which its solvers are spread
_POINTS_OF_A_CURVE = 120
_LEAST_SECONDS = 1e-6  # a log axis cannot start at 0
_MAP_FEATURES = ("n", *FEATURES)
_FEATURES_IN_A_LABEL = 3
_NO_WINNER = ""


def gaps_by_cell(scores: SolverScores) -> Figure | None:
    """Each solver's gap in each cell. None if no solver has a gap."""
    if all(math.isnan(mean.gap) for mean in scores.means.values()):
        return None

    cells = list(scores.group_sizes)[:MAX_ROWS]
    row_names = [*cells, MEAN]
    solvers = scores.solvers
    row_inches = max(0.3, 0.1 * len(solvers))
    figure = Figure((9, 1.2 + len(row_names) * row_inches), layout="constrained")
    axes = figure.subplots()

    legend_marks = []
    solver_colours = colours(len(solvers))
    for number, solver in enumerate(solvers):
        own = scores.by_group[solver]
        by_row = {row: own[cell] for row, cell in enumerate(cells) if cell in own}
        by_row[len(cells)] = scores.means[solver]

        offset = _ROW_FILL * ((number + 0.5) / len(solvers) - 0.5)
        legend_marks += _draw_gaps(
            axes,
            by_height={row + offset: score for row, score in by_row.items()},
            colour=solver_colours[number],
            with_common_gap=scores.has_several_solvers,
        )

    between_rows = np.arange(len(cells)) + 0.5
    across = axes.get_yaxis_transform()
    axes.hlines(between_rows, 0, 1, colors="0.9", transform=across, zorder=0)
    axes.set_yticks(range(len(row_names)), [caption(name) for name in row_names])

    label = "gap of the feasible tours, with its 95% interval"
    if scores.has_several_solvers:
        label += "; × is the common gap"
    axes.set(xlabel=label, xlim=(0, None), ylim=(len(row_names) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))

    names = [_in_legend(solver) for solver in solvers]
    figure.legend(legend_marks, names, loc="outside right upper")
    return figure


def solved_against_time(by_solver: dict[str, pl.DataFrame]) -> Figure | None:
    """A curve for each solver whose runs all have a time. None if there is none."""
    timed = {
        solver: runs
        for solver, runs in by_solver.items()
        if runs["seconds"].is_not_null().all()
    }
    if not timed:
        return None

    figure = Figure((8, 4), layout="constrained")
    axes = figure.subplots()
    seconds = np.concatenate([runs["seconds"].to_numpy() for runs in timed.values()])
    for runs, colour in zip(timed.values(), colours(len(timed)), strict=True):
        _draw_share_solved(
            axes, runs, colour, shortest=seconds.min(), longest=seconds.max()
        )

    axes.set(xscale="log", xlabel="seconds", ylabel="share solved", ylim=(-0.02, 1.02))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))

    names = [_in_legend(solver) for solver in timed]
    figure.legend(axes.lines, names, loc="outside right upper")
    return figure


def winners(runs: pl.DataFrame, sample: pl.DataFrame) -> Figure:
    """A map of the sampled instances, in the colour of the solver that wins on each."""
    winner_of = _winner_of_each(runs, sample)
    points, directions = _principal_components(sample)

    figure = Figure((8, 5), layout="constrained")
    axes = figure.subplots()
    solvers = sorted(runs["solver"].unique())
    colour_of = dict(zip(solvers, colours(len(solvers)), strict=True))
    colour_of[_NO_WINNER] = "black"

    labels = []
    for solver, colour in colour_of.items():
        won = points[winner_of == solver]
        if len(won):
            x, y = won.T
            axes.scatter(x, y, s=22, color=colour, alpha=0.7, linewidths=0)
            labels.append(f"{_in_legend(solver or 'no tour found')} ({len(won):,})")

    for axis, direction in zip((axes.xaxis, axes.yaxis), directions, strict=True):
        axis.set_label_text(_direction_text(direction))
        axis.set_ticks([])
    figure.legend(axes.collections, labels, loc="outside right upper")
    return figure


def _in_legend(name: str) -> str:
    """Matplotlib would leave out a label that starts with an underscore."""
    return f" {caption(name)}"


def _draw_gaps(
    axes: Axes, by_height: dict[float, Score], colour: Colour, with_common_gap: bool
) -> list[Line2D]:
    """Return the marks of the gaps, for the legend."""
    heights = [height for height, one in by_height.items() if math.isfinite(one.gap)]
    scores = [by_height[height] for height in heights]

    # Without an interval, the line has no length.
    lows = [one.gap if math.isnan(one.gap_low) else one.gap_low for one in scores]
    highs = [one.gap if math.isnan(one.gap_high) else one.gap_high for one in scores]
    axes.hlines(heights, lows, highs, colors=[colour])

    gaps = [score.gap for score in scores]
    marks = axes.plot(gaps, heights, "o", color=colour, markersize=5, clip_on=False)
    if with_common_gap:
        common_gaps = [score.common_gap for score in scores]
        axes.plot(common_gaps, heights, "x", color=colour, clip_on=False)
    return marks


def _draw_share_solved(
    axes: Axes, runs: pl.DataFrame, colour: Colour, shortest: float, longest: float
) -> None:
    """`shortest` and `longest` are the seconds of any solver's runs."""
    solved = np.sort(runs.filter(succeeded())["seconds"].to_numpy())
    is_cut_off = ~succeeded() & pl.col("stopped_by").is_not_null()
    cut_off = runs.filter(is_cut_off)["seconds"].to_numpy()

    # Nothing is known beyond the time at which a run was cut off.
    end = max(cut_off.min(), solved.max(initial=0)) if len(cut_off) else longest
    times = np.geomspace(
        max(shortest / 2, _LEAST_SECONDS),
        max(end, 2 * _LEAST_SECONDS),
        _POINTS_OF_A_CURVE,
    )
    # The factor keeps rounding from leaving out the last run.
    counts = np.searchsorted(solved, times * (1 + 1e-9), side="right")
    axes.plot(
        times,
        counts / len(runs),
        drawstyle="steps-post",
        color=colour,
        marker="o",
        markevery=[-1],
    )

    distinct_counts = set(counts.tolist())
    intervals = {count: wilson_interval(count, len(runs)) for count in distinct_counts}
    low, high = np.array([intervals[count] for count in counts.tolist()]).T
    axes.fill_between(
        times, low, high, step="post", color=colour, alpha=0.12, linewidth=0
    )


def _winner_of_each(runs: pl.DataFrame, sample: pl.DataFrame) -> np.ndarray:
    """The winner has the quickest proof or, if there is no proof, the best tour."""
    answered = runs.filter(PROVED | HAS_TOUR)
    best_first = answered.sort(~PROVED, "gap", "seconds", nulls_last=True)
    best = best_first.unique("instance_id", keep="first", maintain_order=True)

    joined = sample.join(
        best.select("instance_id", "solver"),
        on="instance_id",
        how="left",
        maintain_order="left",
    )
    return joined["solver"].fill_null(_NO_WINNER).to_numpy()


def _principal_components(sample: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Project the ranks of the features onto their first two principal components.

    Return a point for each instance, and the two directions.
    """
    ranks = sample.select(pl.col(_MAP_FEATURES).rank()).to_numpy()
    centred = ranks - (len(sample) + 1) / 2

    _, eigenvectors = np.linalg.eigh(centred.T @ centred)  # the largest comes last
    directions = eigenvectors[:, [-1, -2]]
    return centred @ directions / len(sample), directions.T


def _direction_text(direction: np.ndarray) -> str:
    """Name the features that weigh most in a direction."""
    trends = []
    for feature in np.argsort(-np.abs(direction))[:_FEATURES_IN_A_LABEL]:
        trend = "more" if direction[feature] > 0 else "less"
        trends.append(f"{trend} {_MAP_FEATURES[feature]}")
    return ", ".join(trends) + " →"

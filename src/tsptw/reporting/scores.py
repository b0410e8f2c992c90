"""The figures of the learning papers: how each solver does on each group of instances.

A solver's gap is a mean over the instances that it solves, so it looks better if the
solver fails on the hard ones. The *common gap* does not have that fault. It is a mean
over the *common instances*, which are those that all compared solvers solve. The
compared solvers of a group are those that have a feasible tour in it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from tsptw.dataset import Dataset
from tsptw.model import Objective
from tsptw.reporting import statistics
from tsptw.reporting.groups import grouped_instances

MEAN = "mean"  # the name of each solver's last row
COMMON_GAP_LEGEND = (
    "Common gap: on the common instances, which are solved by every solver that has a "
    "feasible tour in that cell."
)


class Score(NamedTuple):
    """One solver on one group. Shares and gaps are fractions, and NaN is no figure."""

    instances: int
    infeasible_tours: float
    infeasible_instances: float
    value: float
    gap: float
    gap_low: float
    gap_high: float
    seconds: float
    proved: float
    refuted: int
    common_instances: int
    common_gap: float


@dataclass(frozen=True)
class SolverScores:
    """The scores of all solvers for one objective.

    Attributes:
        by: the column that the instances are grouped by, or "cell".
        group_sizes: for each group, in order, how many of its instances have a run.
        by_group: each solver's score on each group in which it has a run.
        means: each solver's mean over those groups.
    """

    objective: Objective
    by: str
    group_sizes: dict[str, int]
    by_group: dict[str, dict[str, Score]]
    means: dict[str, Score]

    @property
    def solvers(self) -> list[str]:
        return list(self.means)

    @property
    def has_several_solvers(self) -> bool:
        return len(self.means) > 1

    @property
    def instances(self) -> int:
        """How many instances have a run of any solver."""
        return sum(self.group_sizes.values())

    @property
    def footnote(self) -> str:
        """What a reader must know to compare the solvers. It may be empty."""
        remarks = [self._on_missing_runs(), self._on_refuted_claims()]
        return " ".join(remark for remark in remarks if remark)

    def _on_missing_runs(self) -> str:
        counts = [
            f"{solver} on {mean.instances:,}"
            for solver, mean in self.means.items()
            if mean.instances < self.instances
        ]
        if not counts:
            return ""
        return (
            f"Some solvers ran on only a part of the {self.instances:,} instances: "
            f"{', '.join(counts)}. Compare them by the common gap."
        )

    def _on_refuted_claims(self) -> str:
        counts = [
            f"{mean.refuted:,} of {solver}"
            for solver, mean in self.means.items()
            if mean.refuted
        ]
        if not counts:
            return ""
        return (
            f"Claims that a checked tour refutes: {', '.join(counts)}. "
            "Those runs keep their tours."
        )


def scores_of(
    datasets: Sequence[Dataset],
    runs: pl.DataFrame,
    objective: Objective,
    by: str = "cell",
) -> SolverScores:
    """Score the `runs`, which are those for the objective."""
    instances = grouped_instances(datasets, objective, by)
    runs = instances.join(runs, "instance_id", maintain_order="left")

    is_proved_by_a_run = (pl.col("status") == "optimal").any().over("instance_id")
    runs = runs.with_columns(proved=pl.col("proved") | is_proved_by_a_run)
    runs = _with_common_gaps(runs)

    by_group = {}
    for solver in sorted(runs["solver"].unique()):
        groups = runs.filter(solver=solver).group_by("group", maintain_order=True)
        by_group[solver] = {group: _score(own) for (group,), own in groups}

    common_groups = _common_groups(by_group)
    sizes = runs.group_by("group", maintain_order=True).agg(pl.n_unique("instance_id"))
    return SolverScores(
        objective=objective,
        by=by,
        group_sizes=dict(sizes.iter_rows()),
        by_group=by_group,
        means={solver: _mean(own, common_groups) for solver, own in by_group.items()},
    )


def with_groups_named(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """Rename the column "group". Do it last, since polars takes `*` for a pattern."""
    while name != "group" and name in frame.columns:
        name = f"by_{name}"

    renamed = frame.clone()
    renamed.columns = [name if one == "group" else one for one in frame.columns]
    return renamed


def figure_text(figure: float, form: str) -> str:
    """Format a figure. NaN gives no text."""
    return "" if math.isnan(figure) else format(figure, form)


def percent_text(fraction: float, decimals: int) -> str:
    return figure_text(100 * fraction, f".{decimals}f")


def _with_common_gaps(runs: pl.DataFrame) -> pl.DataFrame:
    """Add `common_gap`, which is the gap on a common instance and null elsewhere."""
    # A feasible tour lacks a gap only if it is longer than a best value of 0.
    has_gap = pl.col("gap").is_not_null()
    compared_solvers = pl.col("solver").filter(has_gap).n_unique().over("group")
    is_common = has_gap.sum().over("instance_id") == compared_solvers
    return runs.with_columns(common_gap=pl.when(is_common).then("gap"))


def _common_groups(by_group: dict[str, dict[str, Score]]) -> set[str]:
    """The groups in which each solver that has a gap anywhere has a common gap.

    Only a mean over these groups is about the same instances for all those solvers.
    """
    groups_of_solvers = [
        {group for group, score in own.items() if score.common_instances}
        for own in by_group.values()
        if any(not math.isnan(score.gap) for score in own.values())
    ]
    return set.intersection(*groups_of_solvers) if groups_of_solvers else set()


def _score(runs: pl.DataFrame) -> Score:
    gap = _mean_gap(runs["gap"])
    averages = runs.select(
        pl.col("value", "seconds", "proved").mean(),
        infeasible_tours=1 - pl.sum("feasible_samples") / pl.sum("samples"),
        infeasible_instances=pl.col("value").is_null().mean(),
    )
    average = averages.fill_null(math.nan).row(0, named=True)
    common_gaps = runs["common_gap"].drop_nulls().to_numpy()

    return Score(
        instances=len(runs),
        infeasible_tours=average["infeasible_tours"],
        infeasible_instances=average["infeasible_instances"],
        value=average["value"],
        gap=gap.value,
        gap_low=gap.low,
        gap_high=gap.high,
        seconds=average["seconds"],
        proved=average["proved"],
        refuted=int(runs["refuted"].sum()),
        common_instances=len(common_gaps),
        common_gap=common_gaps.mean() if len(common_gaps) else math.nan,
    )


def _mean_gap(gaps: pl.Series) -> statistics.Estimate:
    """It takes two gaps to have an interval."""
    known = gaps.drop_nulls().to_numpy()
    if len(known) > 1:
        return statistics.mean(known)

    value = known[0] if len(known) else math.nan
    return statistics.Estimate(value, low=math.nan, high=math.nan)


def _mean(by_group: dict[str, Score], common_groups: set[str]) -> Score:
    """Average one solver's scores, so that each group weighs the same."""
    scores = list(by_group.values())
    common = [score for group, score in by_group.items() if group in common_groups]

    # The groups are independent samples, so their variances add. That of a group with
    # one gap is not known, and then neither is that of the mean.
    gap = _mean_of_known(score.gap for score in scores)
    with_gap = [one for one in scores if not math.isnan(one.gap)]
    square_below = sum((one.gap_low - one.gap) ** 2 for one in with_gap)
    square_above = sum((one.gap_high - one.gap) ** 2 for one in with_gap)
    groups_with_gap = max(1, len(with_gap))

    return Score(
        instances=sum(one.instances for one in scores),
        infeasible_tours=_mean_of_known(one.infeasible_tours for one in scores),
        infeasible_instances=_mean_of_known(one.infeasible_instances for one in scores),
        value=_mean_of_known(one.value for one in scores),
        gap=gap,
        gap_low=gap - math.sqrt(square_below) / groups_with_gap,
        gap_high=gap + math.sqrt(square_above) / groups_with_gap,
        seconds=_mean_of_known(one.seconds for one in scores),
        proved=_mean_of_known(one.proved for one in scores),
        refuted=sum(one.refuted for one in scores),
        common_instances=sum(one.common_instances for one in common),
        common_gap=_mean_of_known(one.common_gap for one in common),
    )


def _mean_of_known(figures: Iterable[float]) -> float:
    values = np.fromiter(figures, np.float64)
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))

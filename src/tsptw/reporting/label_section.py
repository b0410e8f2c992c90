"""The part of the report on the labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tsptw.dataset import FEATURES, Dataset, Row
from tsptw.dataset.schema import Hardness
from tsptw.reporting import summary
from tsptw.reporting.grids import Grid, are_unrelated_cells, grids_of
from tsptw.reporting.plots import efforts, hard_shares
from tsptw.reporting.plots.difficulties import two_difficulties
from tsptw.reporting.printed_table import PrintedTable
from tsptw.reporting.route import plot
from tsptw.reporting.sample import Example, FeatureCache, draw_sample
from tsptw.reporting.statistics import Estimate, rank_correlation


class CellPlots(NamedTuple):
    """The two plots of a family's cells."""

    title: str
    hard_shares: Figure
    efforts: Figure


class Crossing(NamedTuple):
    """The setting at which half the instances of one size are hard, if there is one."""

    grid: Grid
    n: int
    setting: Estimate | None


@dataclass(frozen=True)
class LabelSection:
    """What the page shows of the labels."""

    total: summary.LabelCounts
    budgets: list[int]
    cell_plots: list[CellPlots]
    crossings: list[Crossing]
    solved: Figure
    sampled: int  # the instances that the difficulties and the correlations are about
    difficulties: Figure
    correlations: dict[str, float | None]  # of each feature with the effort
    examples: dict[Hardness, Example]
    example_plots: dict[Hardness, Figure]
    counts: PrintedTable


def label_section(
    datasets: Sequence[Dataset],
    labels: summary.Summary,
    features: FeatureCache,
    progress: bool,
) -> LabelSection:
    grids = grids_of(labels)
    total = summary.total_of(labels)
    sample = draw_sample(datasets, labels, features, progress)

    return LabelSection(
        total=total,
        budgets=sorted({grid.budget for grid in grids}),
        cell_plots=_cell_plots(grids, min_effort=min(total.efforts, default=1)),
        crossings=[
            Crossing(grid, n, setting)
            for grid in grids
            for n, setting in grid.crossings().items()
        ],
        solved=efforts.solved_against_budget(grids),
        sampled=len(sample.rows),
        difficulties=two_difficulties(sample.rows),
        correlations=_correlations_with_effort(sample.rows),
        examples=sample.examples,
        example_plots={
            hardness: plot(example.instance, example.tour)
            for hardness, example in sample.examples.items()
        },
        counts=summary.printed(labels),
    )


def _cell_plots(grids: list[Grid], min_effort: int) -> list[CellPlots]:
    """The axes of all plots of effort start from the same `min_effort`."""
    if are_unrelated_cells(grids):
        title = "all cells"
        cells = [cell for grid in grids for cell in grid.named_cells(with_title=True)]
        spread = efforts.distributions(title, cells, grids[0].budget, min_effort)
        return [CellPlots(title, hard_shares.bars(cells), spread)]

    plots = []
    for grid in grids:
        cells = grid.named_cells()
        spread = efforts.distributions(grid.title, cells, grid.budget, min_effort)
        plots.append(CellPlots(grid.title, hard_shares.heat_map(grid), spread))
    return plots


def _correlations_with_effort(rows: Sequence[Row]) -> dict[str, float | None]:
    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], float)

    effort = column("effort")
    return {name: rank_correlation(column(name), effort) for name in FEATURES}

"""A summary cut into the grids that the report draws: one for each family and budget."""

from typing import NamedTuple

import numpy as np

from tsptw.reporting.statistics import Crossing, half_hard
from tsptw.reporting.summary import LabelCounts, Summary, has_layouts


class Grid(NamedTuple):
    title: str
    budget: int
    parameter: str | None  # "width" or "β"
    cells: dict[tuple[int, float], LabelCounts]  # by n and the parameter's value, or 0 if the family has none

    @property
    def sizes(self) -> list[int]:
        return sorted({n for n, _ in self.cells})

    @property
    def settings(self) -> list[float]:
        return sorted({setting for _, setting in self.cells})

    def named_cells(self, with_title: bool = False) -> list[tuple[str, LabelCounts]]:
        title = f"{self.title}, " if with_title else ""
        return [
            (f"{title}n {n}, {self.parameter} {setting:g}" if self.parameter else f"{title}n {n}", tally)
            for (n, setting), tally in self.cells.items()
        ]

    def crossings(self) -> dict[int, Crossing | None]:
        found = {}
        for n in self.sizes if len(self.settings) > 1 else ():
            row = [(setting, tally.hard, tally.labelled) for (size, setting), tally in self.cells.items() if size == n]
            settings, hard, labelled = np.array(row, float).T
            if self.parameter == "width":  # widths span orders of magnitude
                crossing = half_hard(np.log1p(settings), hard, labelled)
                found[n] = crossing and Crossing(*np.expm1(crossing).round())
            else:
                crossing = half_hard(settings, hard, labelled)
                found[n] = crossing and Crossing(*np.round(crossing, 3))
        return found


def grids_of(summary: Summary) -> list[Grid]:
    budgets = {key.budget for key in summary} - {None}
    versions = {key.search_version for key in summary} - {None}
    several_layouts = has_layouts(summary)
    grids: dict[tuple, Grid] = {}
    for key, tally in summary.items():
        if key.budget is None:
            continue
        parameter = "width" if key.width is not None else "β" if key.beta is not None else None
        parts = [key.source]
        if several_layouts and key.layout:
            parts.append(key.layout)
        if len(budgets) > 1:
            parts.append(f"budget {key.budget:,}")
        if len(versions) > 1:
            parts.append(f"search version {key.search_version}")
        title = ", ".join(parts)
        grid = grids.setdefault((title, parameter), Grid(title, key.budget, parameter, {}))
        grid.cells[key.n, key.width or key.beta or 0] = tally
    return list(grids.values())


def are_unrelated_cells(grids: list[Grid]) -> bool:
    """Whether no family has two settings to compare, as in a suite."""
    return (
        len(grids) > 1 and len({grid.budget for grid in grids}) == 1 and all(len(grid.settings) == 1 for grid in grids)
    )

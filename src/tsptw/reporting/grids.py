"""The label counts, arranged in one grid of sizes and settings for each family."""

from typing import Literal, NamedTuple

import numpy as np

from tsptw.reporting.statistics import Estimate, half_hard
from tsptw.reporting.summary import GroupKey, LabelCounts, Summary, has_layouts

GridParameter = Literal["width", "β"]


class GridPoint(NamedTuple):
    n: int
    setting: float  # the value of the grid's parameter, or 0 if it has none


class NamedCounts(NamedTuple):
    name: str
    counts: LabelCounts


class Grid(NamedTuple):
    title: str
    budget: int
    parameter: GridParameter | None
    cells: dict[GridPoint, LabelCounts]

    @property
    def sizes(self) -> list[int]:
        return sorted({point.n for point in self.cells})

    @property
    def settings(self) -> list[float]:
        return sorted({point.setting for point in self.cells})

    def named_cells(self, with_title: bool = False) -> list[NamedCounts]:
        named = []
        for point, counts in self.cells.items():
            name = f"n {point.n}"
            if with_title:
                name = f"{self.title}, {name}"
            if self.parameter:
                name += f", {self.parameter} {point.setting:g}"
            named.append(NamedCounts(name, counts))
        return named

    def crossings(self) -> dict[int, Estimate | None]:
        """For each size, the setting at which half the instances are hard, if any."""
        if len(self.settings) < 2:
            return {}
        return {n: self._crossing(n) for n in self.sizes}

    def _crossing(self, n: int) -> Estimate | None:
        row = {point.setting: own for point, own in self.cells.items() if point.n == n}
        settings = np.array(list(row), float)
        hard = np.array([counts.hard for counts in row.values()], float)
        labelled = np.array([counts.labelled for counts in row.values()], float)

        if self.parameter == "width":  # widths span orders of magnitude
            crossing = half_hard(np.log1p(settings), hard, labelled)
            return None if crossing is None else Estimate(*np.expm1(crossing).round())

        crossing = half_hard(settings, hard, labelled)
        return None if crossing is None else Estimate(*np.round(crossing, 3))


def grids_of(summary: Summary) -> list[Grid]:
    """Labels under another layout, budget or search version make another grid."""
    has_several_budgets = len({key.budget for key in summary} - {None}) > 1
    has_several_versions = len({key.search_version for key in summary} - {None}) > 1
    shows_layouts = has_layouts(summary)

    grids: dict[tuple[str, GridParameter | None], Grid] = {}
    for key, counts in summary.items():
        if key.budget is None:
            continue

        title = key.source
        if shows_layouts and key.layout:
            title += f", {key.layout}"
        if has_several_budgets:
            title += f", budget {key.budget:,}"
        if has_several_versions:
            title += f", search version {key.search_version}"

        parameter = _parameter_of(key)
        if (title, parameter) not in grids:
            grids[title, parameter] = Grid(title, key.budget, parameter, cells={})
        point = GridPoint(key.n, setting=key.width or key.beta or 0)
        grids[title, parameter].cells[point] = counts

    return list(grids.values())


def are_unrelated_cells(grids: list[Grid]) -> bool:
    """Whether there are several families, and none has two settings, as in a suite."""
    have_one_setting = all(len(grid.settings) == 1 for grid in grids)
    have_one_budget = len({grid.budget for grid in grids}) == 1
    return len(grids) > 1 and have_one_setting and have_one_budget


def _parameter_of(key: GroupKey) -> GridParameter | None:
    if key.width is not None:
        return "width"
    if key.beta is not None:
        return "β"
    return None

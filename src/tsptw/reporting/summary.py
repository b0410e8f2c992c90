"""Labels counted by family and parameters, in memory that does not grow with rows."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import CELL, TOURS, Dataset, Row, numpy_of
from tsptw.dataset.rows import has_tour
from tsptw.families import FAMILIES
from tsptw.reporting.printed_table import PrintedTable
from tsptw.support import PrintsInNotebooks

# Their order decides the order of the groups, which a dataset card shows.
_GROUPED_BY = ("family", "metric", *CELL[1:], "budget", "search_version", "hardness")
COLUMNS = (*_GROUPED_BY, "status", "effort", *TOURS)  # those that `add_rows` reads


class GroupKey(NamedTuple):
    """Labels under different budgets or search versions are never pooled."""

    source: str  # the family, or the dataset's name for imported instances
    layout: str
    n: int
    width: int | None
    beta: float | None
    budget: int | None  # None for rows without a label
    search_version: int | None


@dataclass
class LabelCounts:
    """The labels of some instances.

    Attributes:
        efforts: how many easy instances took each effort.
        infeasible: these count as easy too, since that is a proof.
        undecided: the hard instances without a known tour, which may be infeasible.
    """

    efforts: Counter[int] = field(default_factory=Counter)
    hard: int = 0
    infeasible: int = 0
    unlabelled: int = 0
    undecided: int = 0

    @property
    def easy(self) -> int:
        return self.efforts.total()

    @property
    def labelled(self) -> int:
        return self.easy + self.hard

    @property
    def count(self) -> int:
        return self.labelled + self.unlabelled

    @property
    def hard_share(self) -> float:
        """Of the labelled instances."""
        return self.hard / self.labelled

    def __add__(self, other: "LabelCounts") -> "LabelCounts":
        return LabelCounts(
            efforts=self.efforts + other.efforts,
            hard=self.hard + other.hard,
            infeasible=self.infeasible + other.infeasible,
            unlabelled=self.unlabelled + other.unlabelled,
            undecided=self.undecided + other.undecided,
        )

    def solved_within(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct efforts in order, and how many instances need at most each."""
        efforts = sorted(self.efforts)
        counts = [self.efforts[effort] for effort in efforts]
        return np.array(efforts), np.cumsum(counts)

    def quantile(self, percent: int) -> int | None:
        """The effort that is enough for this share of the labelled instances.

        It is None if the budget cut it off.
        """
        rank = max(1, math.ceil(self.labelled * percent / 100))
        if rank > self.easy:
            return None
        efforts, solved = self.solved_within()
        return int(efforts[np.searchsorted(solved, rank)])

    def quantile_text(self, percent: int, budget: int | None) -> str:
        if not self.labelled:
            return ""
        effort = self.quantile(percent)
        return f"> {budget:,}" if effort is None else f"{effort:,}"


Summary = dict[GroupKey, LabelCounts]


@dataclass(frozen=True)
class Labels(PrintsInNotebooks):
    """What `label` returns.

    Infeasible instances count as `easy`. This call had to search `searched` instances.
    """

    cells: Summary
    budget: int
    searched: int

    @property
    def easy(self) -> int:
        """The number of easy instances."""
        return sum(counts.easy for counts in self.cells.values())

    @property
    def hard(self) -> int:
        """The number of hard instances."""
        return sum(counts.hard for counts in self.cells.values())

    @property
    def undecided(self) -> int:
        """The hard ones without a known tour, which may be infeasible."""
        return sum(counts.undecided for counts in self.cells.values())

    def __repr__(self) -> str:
        return f"Labels(easy={self.easy}, hard={self.hard}, budget={self.budget})"

    def __str__(self) -> str:
        legend = (
            f"Objective: makespan. Easy: proved within {self.budget:,} states. "
            "Effort: the states that it took."
        )
        return f"{legend}\n{printed(self.cells).text()}"


def summarise(datasets: Iterable[Dataset]) -> Summary:
    summary: Summary = {}
    for data in datasets:
        for table in data.tables(COLUMNS):
            add_rows(summary, table, data.name)
    return {key: summary[key] for key in sorted(summary, key=_with_none_last)}


def total_of(summary: Summary) -> LabelCounts:
    return sum(summary.values(), start=LabelCounts())


def add_rows(summary: Summary, table: pa.Table, dataset_name: str) -> None:
    is_infeasible = pc.equal(table["status"], "infeasible").fill_null(False)
    is_undecided = ~has_tour(table) & ~numpy_of(is_infeasible)
    rows = table.select([*_GROUPED_BY, "effort"])
    rows = rows.append_column("infeasible", is_infeasible)
    rows = rows.append_column("undecided", [is_undecided])

    groups = rows.group_by(_GROUPED_BY, use_threads=False).aggregate(
        [("effort", "list"), ("infeasible", "sum"), ("undecided", "sum")]
    )
    for group in groups.to_pylist():
        counts = summary.setdefault(key_of(group, dataset_name), LabelCounts())
        efforts = group["effort_list"]
        if group["hardness"] == "easy":
            counts.efforts.update(efforts)
        elif group["hardness"] == "hard":
            counts.hard += len(efforts)
            counts.undecided += group["undecided_sum"]
        else:
            counts.unlabelled += len(efforts)
        counts.infeasible += group["infeasible_sum"]


def key_of(row: Row, dataset_name: str) -> GroupKey:
    source = row["family"] or dataset_name
    if row["family"] in FAMILIES and row["metric"] != FAMILIES[row["family"]].metric:
        source += f" ({row['metric']})"
    if row["gap"] is not None:
        source += f", gap {row['gap']}"
    if row["gamma"] is not None:
        source += f", γ {row['gamma']:g}"
    if row["traffic"]:
        source += f", traffic {row['traffic']}"
    if row["parameters"]:
        source += f", {row['parameters']}"

    return GroupKey(
        source=source,
        layout=row["layout"] or "",
        n=row["n"],
        width=row["width"],
        beta=row["beta"],
        budget=row["budget"],
        search_version=row["search_version"],
    )


def has_layouts(summary: Summary) -> bool:
    return any(key.layout not in ("", "uniform") for key in summary)


def printed(summary: Summary) -> PrintedTable:
    shows_budgets = len({key.budget for key in summary} - {None}) > 1
    shows_layouts = has_layouts(summary)
    rows = [
        {
            "family": key.source,
            "layout": key.layout if shows_layouts else "",
            "n": str(key.n),
            "width": "" if key.width is None else str(key.width),
            "β": "" if key.beta is None else f"{key.beta:g}",
            "budget": f"{key.budget:,}" if shows_budgets and key.budget else "",
            "count": f"{counts.count:,}",
            "easy": f"{counts.easy:,}",
            "hard": f"{counts.hard:,}",
            "infeasible": f"{counts.infeasible:,}",
            "hard, no tour known": f"{counts.undecided:,}" if counts.undecided else "",
            "unlabelled": f"{counts.unlabelled:,}" if counts.unlabelled else "",
            "median effort": counts.quantile_text(50, key.budget),
            "90% effort": counts.quantile_text(90, key.budget),
        }
        for key, counts in summary.items()
    ]
    return PrintedTable.of(rows).without_empty_columns()


def _with_none_last(key: GroupKey) -> list[tuple[bool, str | float | None]]:
    return [(value is None, value) for value in key]

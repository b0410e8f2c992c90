"""Labels counted by family and parameters, in memory that does not grow with the number of rows."""

import operator
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import CELL, TOURS, Dataset, numpy_of
from tsptw.dataset.rows import has_tour
from tsptw.families import FAMILIES
from tsptw.support import PrintsInNotebooks, table_text

_GROUPED_BY = ("family", "metric", *CELL[1:], "budget", "search_version", "hardness")
COLUMNS = (*_GROUPED_BY, "status", "effort", *TOURS)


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
    efforts: Counter[int] = field(default_factory=Counter)  # of the easy instances
    hard: int = 0
    infeasible: int = 0  # these count as easy too, since that is a proof
    unlabelled: int = 0
    undecided: int = (
        0  # of the hard ones: without a known tour, and so perhaps infeasible
    )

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
            *map(operator.add, vars(self).values(), vars(other).values())
        )

    def solved_within(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct efforts in order, and how many instances need no more than each."""
        efforts = sorted(self.efforts)
        return np.array(efforts), np.cumsum(
            [self.efforts[effort] for effort in efforts]
        )

    def quantile(self, percent: int) -> int | None:
        """The effort that this share of the labelled instances need at most; None if the budget cut it off."""
        rank = max(1, -(-self.labelled * percent // 100))
        if rank > self.easy:
            return None
        efforts, solved = self.solved_within()
        return int(efforts[np.searchsorted(solved, rank)])

    def quantile_text(self, percent: int, budget: int | None) -> str:
        effort = self.quantile(percent)
        return (
            ""
            if not self.labelled
            else f"> {budget:,}"
            if effort is None
            else f"{effort:,}"
        )


Summary = dict[GroupKey, LabelCounts]


@dataclass(frozen=True)
class Labels(PrintsInNotebooks):
    """What `label` returns. Infeasible instances count as `easy`. This call had to search `searched` instances."""

    cells: Summary
    budget: int
    searched: int

    @property
    def easy(self) -> int:
        """The number of easy instances."""
        return sum(tally.easy for tally in self.cells.values())

    @property
    def hard(self) -> int:
        """The number of hard instances."""
        return sum(tally.hard for tally in self.cells.values())

    @property
    def undecided(self) -> int:
        """The hard ones without a known tour, which may be infeasible."""
        return sum(tally.undecided for tally in self.cells.values())

    def __repr__(self) -> str:
        return f"Labels(easy={self.easy}, hard={self.hard}, budget={self.budget})"

    def __str__(self) -> str:
        legend = f"Objective: makespan. Easy: proved within {self.budget:,} states. Effort: the states that it took."
        return f"{legend}\n{table_text(*as_text(self.cells))}"


def summarise(datasets: Iterable[Dataset]) -> Summary:
    summary: Summary = {}
    for data in datasets:
        for table in data.tables(COLUMNS):
            add_rows(summary, table, data.name)
    return dict(
        sorted(
            summary.items(),
            key=lambda item: [(value is None, value) for value in item[0]],
        )
    )


def total_of(summary: Summary) -> LabelCounts:
    return sum(summary.values(), start=LabelCounts())


def add_rows(summary: Summary, table: pa.Table, dataset_name: str) -> None:
    infeasible = pc.equal(table["status"], "infeasible").fill_null(False)
    undecided = ~has_tour(table) & ~numpy_of(infeasible)
    rows = table.select([*_GROUPED_BY, "effort"]).append_column(
        "infeasible", infeasible
    )
    sums = [("effort", "list"), ("infeasible", "sum"), ("undecided", "sum")]
    groups = (
        rows.append_column("undecided", [undecided])
        .group_by(_GROUPED_BY, use_threads=False)
        .aggregate(sums)
    )
    for group in groups.to_pylist():
        tally = summary.setdefault(key_of(group, dataset_name), LabelCounts())
        if group["hardness"] == "easy":
            tally.efforts.update(group["effort_list"])
        elif group["hardness"] == "hard":
            tally.hard += len(group["effort_list"])
            tally.undecided += group["undecided_sum"]
        else:
            tally.unlabelled += len(group["effort_list"])
        tally.infeasible += group["infeasible_sum"]


def key_of(row: dict[str, Any], dataset_name: str) -> GroupKey:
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
        source, row["layout"] or "", *(row[name] for name in GroupKey._fields[2:])
    )


def has_layouts(summary: Summary) -> bool:
    return any(key.layout not in ("", "uniform") for key in summary)


def as_text(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """A header and rows for people to read, without the columns that would be empty."""
    several_budgets = len({key.budget for key in summary} - {None}) > 1
    several_layouts = has_layouts(summary)
    rows = [
        {
            "family": key.source,
            "layout": key.layout if several_layouts else "",
            "n": str(key.n),
            "width": "" if key.width is None else str(key.width),
            "β": "" if key.beta is None else f"{key.beta:g}",
            "budget": f"{key.budget:,}" if several_budgets and key.budget else "",
            "count": f"{tally.count:,}",
            "easy": f"{tally.easy:,}",
            "hard": f"{tally.hard:,}",
            "infeasible": f"{tally.infeasible:,}",
            "hard, no tour known": f"{tally.undecided:,}" if tally.undecided else "",
            "unlabelled": f"{tally.unlabelled:,}" if tally.unlabelled else "",
            "median effort": tally.quantile_text(50, key.budget),
            "90% effort": tally.quantile_text(90, key.budget),
        }
        for key, tally in summary.items()
    ]
    header = [
        name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)
    ]
    return header, [[row[name] for name in header] for row in rows]

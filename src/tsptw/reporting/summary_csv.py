"""The label counts as the CSV file that lies beside a report."""

import csv
from pathlib import Path

from tsptw.reporting.statistics import wilson_interval
from tsptw.reporting.summary import GroupKey, LabelCounts, Summary
from tsptw.support import escape_formula, replacing

_COLUMNS = (
    "family",
    "n",
    "width",
    "beta",
    "budget",
    "search_version",
    "count",
    "easy",
    "hard",
    "infeasible",
    "unlabelled",
    "hard_share",
    "hard_share_low",
    "hard_share_high",
    "median_effort",
    "p90_effort",
    "layout",
    "undecided",
)


def write_summary(labels: Summary, path: Path) -> None:
    """An effort that the budget cut off is left empty."""
    with (
        replacing(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.DictWriter(file, _COLUMNS)
        writer.writeheader()
        writer.writerows(_row(key, counts) for key, counts in labels.items())


def _row(key: GroupKey, counts: LabelCounts) -> dict[str, object]:
    row: dict[str, object] = {
        "family": escape_formula(key.source),
        "layout": escape_formula(key.layout),
        "n": key.n,
        "width": key.width,
        "beta": key.beta,
        "budget": key.budget,
        "search_version": key.search_version,
        "count": counts.count,
        "easy": counts.easy,
        "hard": counts.hard,
        "infeasible": counts.infeasible,
        "undecided": counts.undecided,
        "unlabelled": counts.unlabelled,
        "median_effort": counts.quantile(50),
        "p90_effort": counts.quantile(90),
    }
    if counts.labelled:
        low, high = wilson_interval(counts.hard, counts.labelled)
        row["hard_share"] = counts.hard_share
        row["hard_share_low"] = low
        row["hard_share_high"] = high
    return row

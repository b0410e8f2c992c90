"""Measure the searches in traffic, on one thread.

    python -m benchmarks.traffic ari

Stops at the first disagreement with Fontaine's values, and exits with 1 if a target is
missed. Run it again to resume.
"""

import argparse
import csv
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from benchmarks.measure import Targets
from benchmarks.published import LoggedSolver, parser, print_table

targets = Targets()


class Group(NamedTuple):
    """The files of one row of the table."""

    n: int
    is_loose: bool  # β is at most 0.5


@dataclass
class Totals:
    files: int = 0
    proved: int = 0
    proved_by_fontaine: int = 0
    better_tours: int = 0
    seconds: float = 0.0


def group_of(file_name: str) -> Group:
    n, _delta, _pattern, beta_in_per_cent, _instance = file_name.split("_")
    return Group(int(n), is_loose=int(beta_in_per_cent) <= 50)


def row_of(group: Group, totals: Totals) -> list[object]:
    return [
        group.n,
        "≤ 0.5" if group.is_loose else "> 0.5",
        totals.files,
        totals.proved,
        totals.proved_by_fontaine,
        totals.better_tours,
        f"{totals.seconds:.3g}",
    ]


def ari(options: argparse.Namespace) -> None:
    folder = options.benchmarks / "ari"
    solver = LoggedSolver(options.results, "makespan", "auto", time_limit=10.0)
    groups: dict[Group, Totals] = defaultdict(Totals)

    for known in csv.DictReader((folder / "known-values.csv").read_text().splitlines()):
        record = solver.on_path(folder / known["file"])
        ours = record.value
        theirs = float(known["makespan"] or "inf")
        is_theirs_proved = known["proved"] == "1"
        if ours is None or ours > theirs or (is_theirs_proved and ours < theirs):
            raise SystemExit(f"{known['file']}: {ours} against {theirs:g}.")

        totals = groups[group_of(known["file"])]
        totals.files += 1
        totals.seconds += record.seconds
        if record.proved:
            totals.proved += 1
        if is_theirs_proved:
            totals.proved_by_fontaine += 1
        if ours < theirs:
            totals.better_tours += 1

    header = [
        "n",
        "β",
        "files",
        "proved",
        "by Fontaine's program",
        "better tours",
        "seconds in all",
    ]
    rows = (row_of(group, groups[group]) for group in sorted(groups))
    print_table("Makespan on ari, 10 s each", header, rows)

    proved = sum(groups[Group(n, is_loose=True)].proved for n in (30, 40))
    targets.at_least("30 or 40 customers, β ≤ 0.5: proved", proved, 24)


if __name__ == "__main__":
    ari(parser(__doc__, ["ari"]).parse_args())
    targets.report()

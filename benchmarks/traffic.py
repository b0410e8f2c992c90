"""Measure the searches in traffic, on one thread.

    python -m benchmarks.traffic ari

Stops at the first disagreement with Fontaine's values, and exits with 1 if a target is missed. Run it again to resume.
"""

import argparse
import csv
from functools import partial

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table, solved

targets = Targets()


def ari(options: argparse.Namespace) -> None:
    folder, groups = options.benchmarks / "ari", {}
    request = {"objective": "makespan", "method": "auto", "time_limit": 10.0}
    for known in csv.DictReader((folder / "known-values.csv").read_text().splitlines()):
        record = solved(
            known["file"],
            partial(tsptw.read_instance, folder / known["file"]),
            options.results,
            request,
        )
        theirs, is_proved = float(known["makespan"] or "inf"), known["proved"] == "1"
        if (
            record["value"] is None
            or record["value"] > theirs
            or (is_proved and record["value"] != theirs)
        ):
            raise SystemExit(f"{known['file']}: {record['value']} against {theirs:g}.")
        n, _, _, beta, _ = known["file"].split("_")
        figures = (
            record["proved"],
            is_proved,
            record["value"] < theirs,
            record["seconds"],
        )
        groups.setdefault((int(n), int(beta) <= 50), []).append(figures)
    header = [
        "n",
        "β",
        "files",
        "proved",
        "by Fontaine's program",
        "better tours",
        "seconds in all",
    ]
    rows = (
        [
            n,
            "≤ 0.5" if is_loose else "> 0.5",
            len(own),
            *(f"{sum(column):.3g}" for column in zip(*own, strict=True)),
        ]
        for (n, is_loose), own in sorted(groups.items())
    )
    print_table("Makespan on ari, 10 s each", header, rows)
    targets.at_least(
        "30 or 40 customers, β ≤ 0.5: proved",
        sum(own[0] for n in (30, 40) for own in groups[n, True]),
        24,
    )


PARTS = {"ari": ari}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

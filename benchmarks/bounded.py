"""Measure the bounded search, on one thread.

    python -m benchmarks.bounded generated travel long rif makespan work

Stops at the first disagreement with known-values.csv, and exits with 1 if a target is missed. Run it again to resume.
"""

import argparse
import json
from functools import partial

import numpy as np
from scipy import stats

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import (
    AGREEMENT,
    parser,
    print_table,
    proofs as proofs_in,
    published,
    solve_all,
    solved,
)

targets = Targets()

PROOFS = ["files", "proved", "mean work, millions", "most"]

proofs = partial(proofs_in, in_work=True)


def makespans(options: argparse.Namespace, pattern: str) -> list:
    files = published(options.benchmarks, pattern=pattern)
    return proofs(
        solve_all(
            files, options.results, objective="makespan", method="auto", time_limit=60.0
        )
    )


def generated(options: argparse.Namespace) -> None:
    clusters = list(
        tsptw.generate(
            "arigliano", 40, beta=[0, 0.25], layout=["islands", "line"], count=10
        )
    )
    loose = list(tsptw.generate("pip-easy", 49, count=40))

    def row(
        title: str,
        instances: list[tsptw.Instance],
        objective: str,
        seconds: float,
        target: int,
    ) -> list:
        request = {"objective": objective, "method": "auto", "time_limit": seconds}
        cells = proofs(
            solved(one.name, lambda one=one: one, options.results, request)
            for one in instances
        )
        targets.at_least(
            f"{title}, {objective}: per cent proved", 100 * cells[1] / cells[0], target
        )
        return [title, objective, f"{seconds:g}", *cells]

    rows = [
        ("arigliano, islands and line", clusters, "makespan", 10.0, 95),
        ("arigliano, islands and line", clusters, "travel_time", 10.0, 80),
        ("pip-easy", loose, "travel_time", 2.0, 85),
    ]
    print_table(
        "Generated, seed 0",
        ["instances", "objective", "limit s", *PROOFS],
        (row(*one) for one in rows),
    )


def rif(options: argparse.Namespace) -> None:
    rows = ([n, *makespans(options, f"^rif/{n + 1}_")] for n in (20, 30, 40))
    print_table("Makespan on rif, 60 s each", ["n", *PROOFS], rows)
    targets.at_least("rif: makespans proved", makespans(options, "^rif/")[1], 720)


def makespan(options: argparse.Namespace) -> None:
    rows = ([name, *makespans(options, f"^{name}/")] for name in ("asc", "pes", "pot"))
    print_table("Makespan, 60 s each", ["set", *PROOFS], rows)


def travel(options: argparse.Namespace) -> None:
    proved = {}

    def row(name: str) -> list:
        files, limit = (
            published(options.benchmarks, [name]),
            120.0 if name == "ohl" else 10.0,
        )
        records = list(
            solve_all(
                files,
                options.results,
                objective="travel_time",
                method="auto",
                time_limit=limit,
            )
        )
        excess = [
            (record["value"] or np.inf) - file.known("travel_time")[0]
            for file, record in zip(files, records, strict=True)
        ]
        # A limit only cuts a search off, so the longer one tells what 10 s would have proved.
        proved[name] = sum(
            record["proved"] and record["seconds"] <= 10 for record in records
        )
        if name == "ohl":
            targets.at_least("ohl: travel times proved in 10 s", proved[name], 20)
            targets.at_least(
                "ohl: travel times proved in 120 s", proofs(records)[1], 25
            )
        return [
            name,
            *proofs(records),
            proved[name],
            sum(gap <= AGREEMENT for gap in excess),
        ]

    rows = map(row, ("lan", "dum", "asc", "pes", "pot", "gen", "ohl"))
    print_table(
        "Travel time, 10 s each and 120 s on ohl",
        ["set", *PROOFS, "in 10 s", "reach the best known"],
        rows,
    )
    targets.at_least("classical travel times proved in 10 s", sum(proved.values()), 460)


def long(options: argparse.Namespace) -> None:
    request = {"objective": "travel_time", "method": "auto", "time_limit": 10.0}
    paths = sorted((options.benchmarks / "del").glob("*.txt"))
    records = [
        solved(path.name, partial(tsptw.read_instance, path), options.results, request)
        for path in paths
    ]
    widest = max(
        100 * (1 - record["lower_bound"] / record["value"]) for record in records
    )
    print_table(
        "Travel time on del, 10 s each",
        [*PROOFS, "widest gap"],
        [[*proofs(records), f"{widest:.2f}%"]],
    )
    targets.at_least("del: travel times proved", proofs(records)[1], 7)
    targets.at_most("del: widest gap, per cent", widest, 5)
    for family in ("pip-easy", "dpdp"):
        result = tsptw.solve(
            next(tsptw.generate(family, 700, layout="clustered")),
            "travel_time",
            time_limit=5,
        )
        targets.at_most(
            f"{family}, 700 customers: seconds past the limit", result.seconds - 5, 1
        )


def work(options: argparse.Namespace) -> None:
    """How work follows time, over the searches of the other parts that took at least 50 ms."""
    lines = (
        line
        for log in options.results.glob("*-auto-*.jsonl")
        for line in log.read_text().splitlines()
    )
    units, seconds = np.array(
        [
            (one["work"], one["seconds"])
            for one in map(json.loads, lines)
            if one["seconds"] > 0.05
        ]
    ).T
    rates = (
        f"{rate:.1f}" for rate in np.percentile(units / seconds / 1e6, [5, 50, 95])
    )
    header = [
        "searches",
        "rank correlation",
        "million a second: 5th percentile",
        "median",
        "95th",
    ]
    print_table(
        "Work and time",
        header,
        [[len(units), f"{stats.spearmanr(units, seconds).statistic:.3f}", *rates]],
    )


PARTS = {part.__name__: part for part in (generated, travel, long, rif, makespan, work)}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

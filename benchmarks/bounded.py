"""Measure the bounded search, on one thread.

    python -m benchmarks.bounded generated travel long rif makespan work

Stops at the first disagreement with known-values.csv, and exits with 1 if a target is
missed. Run it again to resume.
"""

import argparse
from collections.abc import Iterable

import numpy as np
from scipy import stats

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import (
    AGREEMENT,
    LoggedSolver,
    Proofs,
    Published,
    Record,
    parser,
    print_table,
    proofs,
    published,
    read_log,
)
from tsptw.model import Objective

PROOF_HEADER = ["files", "proved", "mean work, millions", "most"]
TRAVEL_TIME_SETS = ("lan", "dum", "asc", "pes", "pot", "gen", "ohl")
SHORTEST_TIMED_SEARCH = 0.05  # seconds

targets = Targets()


def proofs_in_work(records: Iterable[Record]) -> Proofs:
    return proofs(records, in_work=True)


def generated(options: argparse.Namespace) -> None:
    clustered = list(
        tsptw.generate(
            "arigliano", n=40, beta=[0, 0.25], layout=["islands", "line"], count=10
        )
    )
    loose = list(tsptw.generate("pip-easy", n=49, count=40))

    def row(
        title: str,
        instances: list[tsptw.Instance],
        objective: Objective,
        seconds: float,
        target: int,
    ) -> list[object]:
        solver = LoggedSolver(options.results, objective, "auto", seconds)
        found = proofs_in_work(map(solver.on_instance, instances))
        name = f"{title}, {objective}: per cent proved"
        targets.at_least(name, found.per_cent, target)
        return [title, objective, f"{seconds:g}", *found]

    title = "arigliano, islands and line"
    rows = [
        row(title, clustered, "makespan", seconds=10.0, target=95),
        row(title, clustered, "travel_time", seconds=10.0, target=80),
        row("pip-easy", loose, "travel_time", seconds=2.0, target=85),
    ]
    header = ["instances", "objective", "limit s", *PROOF_HEADER]
    print_table("Generated, seed 0", header, rows)


def makespan_proofs(options: argparse.Namespace, pattern: str) -> Proofs:
    solver = LoggedSolver(options.results, "makespan", "auto", time_limit=60.0)
    files = published(options.benchmarks, pattern=pattern)
    return proofs_in_work(solver.on_files(files))


def rif(options: argparse.Namespace) -> None:
    rows = ([n, *makespan_proofs(options, f"^rif/{n + 1}_")] for n in (20, 30, 40))
    print_table("Makespan on rif, 60 s each", ["n", *PROOF_HEADER], rows)

    proved = makespan_proofs(options, "^rif/").proved
    targets.at_least("rif: makespans proved", proved, 720)


def makespan(options: argparse.Namespace) -> None:
    sets = ("asc", "pes", "pot")
    rows = ([name, *makespan_proofs(options, f"^{name}/")] for name in sets)
    print_table("Makespan, 60 s each", ["set", *PROOF_HEADER], rows)


def reaches_the_best_known(file: Published, record: Record) -> bool:
    known = file.known("travel_time")
    assert known is not None, f"{file.name} has no known travel time."
    return record.value is not None and record.value - known.value <= AGREEMENT


def travel(options: argparse.Namespace) -> None:
    proved_in_10_s: dict[str, int] = {}

    def row(name: str) -> list[object]:
        time_limit = 120.0 if name == "ohl" else 10.0
        solver = LoggedSolver(options.results, "travel_time", "auto", time_limit)
        files = published(options.benchmarks, [name])
        records = list(solver.on_files(files))
        found = proofs_in_work(records)

        # A limit only cuts a search off, so a longer run also tells what 10 s prove.
        quickly = sum(record.proved and record.seconds <= 10 for record in records)
        proved_in_10_s[name] = quickly
        if name == "ohl":
            targets.at_least("ohl: travel times proved in 10 s", quickly, 20)
            targets.at_least("ohl: travel times proved in 120 s", found.proved, 25)

        best_known = sum(map(reaches_the_best_known, files, records))
        return [name, *found, quickly, best_known]

    print_table(
        "Travel time, 10 s each and 120 s on ohl",
        ["set", *PROOF_HEADER, "in 10 s", "reach the best known"],
        map(row, TRAVEL_TIME_SETS),
    )
    total = sum(proved_in_10_s.values())
    targets.at_least("classical travel times proved in 10 s", total, 460)


def gap_in_per_cent(record: Record) -> float:
    assert record.value is not None, f"{record.file} has no tour."
    assert record.lower_bound is not None
    return 100 * (1 - record.lower_bound / record.value)


def long(options: argparse.Namespace) -> None:
    """Measure the gaps on long routes, and how well large searches keep to a limit."""
    solver = LoggedSolver(options.results, "travel_time", "auto", time_limit=10.0)
    paths = sorted((options.benchmarks / "del").glob("*.txt"))
    records = [solver.on_path(path) for path in paths]
    found = proofs_in_work(records)
    widest = max(map(gap_in_per_cent, records))

    header = [*PROOF_HEADER, "widest gap"]
    print_table("Travel time on del, 10 s each", header, [[*found, f"{widest:.2f}%"]])
    targets.at_least("del: travel times proved", found.proved, 7)
    targets.at_most("del: widest gap, per cent", widest, 5)

    time_limit = 5
    for family in ("pip-easy", "dpdp"):
        instance = next(tsptw.generate(family, n=700, layout="clustered"))
        result = tsptw.solve(instance, "travel_time", time_limit=time_limit)
        overrun = result.seconds - time_limit
        targets.at_most(f"{family}, 700 customers: seconds past the limit", overrun, 1)


def work(options: argparse.Namespace) -> None:
    """Measure how work follows time, over the searches that the other parts logged."""
    records = [
        record
        for log in options.results.glob("*-auto-*.jsonl")
        for record in read_log(log)
        if record.seconds > SHORTEST_TIMED_SEARCH
    ]
    units = np.array([record.work for record in records])
    seconds = np.array([record.seconds for record in records])
    correlation = stats.spearmanr(units, seconds).statistic
    rates = np.percentile(units / seconds / 1e6, [5, 50, 95])

    header = [
        "searches",
        "rank correlation",
        "million a second: 5th percentile",
        "median",
        "95th",
    ]
    row = [len(records), f"{correlation:.3f}", *(f"{rate:.1f}" for rate in rates)]
    print_table("Work and time", header, [row])


PARTS = {part.__name__: part for part in (generated, travel, long, rif, makespan, work)}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

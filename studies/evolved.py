"""What evolving achieves.

    python -m studies.evolved sampling    # evolve against plain sampling, for the same calls of the solver
    python -m studies.evolved frontier    # the panel on the shipped benchmark, which keeps the runs and their best
    python -m studies.evolved traits      # what its instances have in common

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from studies.common import renumbered
from tsptw.reporting.solver_section import summary_table
from tsptw.running.jobs import rewrite
from tsptw.search import Results
from tsptw.study.common.solutions import improved
from tsptw.study.solve_all import take_tours_of_runs

FRONTIER = Path(__file__).parents[1] / "datasets/examples/frontier"
OBJECTIVES = ("makespan", "travel_time")
PEERS = ("didp", "cpsat", "cpsat-lp")
CALLS = 300
SAMPLED = {"family": "arigliano", "n": 25, "beta": 0.25}
WORK_LIMIT = 20_000_000
SEEDS = range(10, 15)

targets = Targets()


def sampling(options: argparse.Namespace) -> None:
    works = []

    def row(seed: int) -> list:
        pool = tsptw.make(
            **SAMPLED, count=CALLS, seed=seed, out=options.results / f"sampled-{seed}"
        )
        out = options.results / f"evolved-{seed}"
        evolved = tsptw.evolve(
            **SAMPLED,
            count=1,
            evaluations=CALLS,
            work_limit=WORK_LIMIT,
            seed=seed,
            out=out,
        )
        tsptw.compare(pool, "bounded", work_limit=WORK_LIMIT)
        calls = json.loads(evolved.scan().collect()["origin"][0])["evaluations"]
        works.append([data.runs()["work"].max() for data in (pool, evolved)])
        return [
            seed,
            *(
                f"{work:,}{' or more' if work == WORK_LIMIT else ''}"
                for work in works[-1]
            ),
            calls,
        ]

    print_table(
        f"Work after {CALLS} calls, on {SAMPLED}",
        ["seed", "hardest sampled", "evolved", "calls to evolve it"],
        map(row, SEEDS),
    )
    sampled, evolved = np.median(works, axis=0)
    targets.at_least("ratio of the medians", evolved / sampled, 10)


def solved_renumbered(instance: tsptw.Instance) -> tsptw.Result:
    """`tsptw.solve` with the witness, under another numbering. The other solvers get the customers sorted anyway."""
    other, order = renumbered(instance, np.random.default_rng(0))
    result = tsptw.solve(other, time_limit=10)
    return replace(result, tour=order[result.tour].tolist())


def frontier(options: argparse.Namespace) -> None:
    data = tsptw.load(FRONTIER)
    version = f"work {tsptw.Result.work_version}"
    done = set(data.runs().filter(solver="tsptw.solve", version=version)["instance_id"])
    for instance in (one for one in data if one.instance_id not in done):
        result = solved_renumbered(instance)
        claims = {
            "seconds": result.seconds,
            "proved": result.proved,
            "version": version,
        }
        tsptw.record(
            data, "tsptw.solve", [instance.instance_id], [result.tour], **claims
        )
    tsptw.compare(data, PEERS, time_limit=10, workers=1)
    by_solver = {
        name: data.runs().filter(solver=name) for name in ("tsptw.solve", *PEERS)
    }
    print_table("Makespan, 10 s each", *summary_table(by_solver))
    ours, *theirs = ((runs["status"] == "optimal").sum() for runs in by_solver.values())
    targets.at_most("tsptw.solve: instances proved", ours, len(data) // 5)
    targets.at_most("the best peer: instances proved", max(theirs), ours)
    keep_the_best(data)


def keep_the_best(data: tsptw.Dataset) -> None:
    """A benchmark's solution columns should hold the best tour and bound of any run."""
    for objective in OBJECTIVES:
        take_tours_of_runs(data, objective)
    runs = data.runs().filter(objective="makespan")
    bounds = dict(runs.group_by("instance_id").agg(pl.max("lower_bound")).rows())

    def with_bounds(table: pa.Table, _chosen: np.ndarray) -> pa.Table:
        results = Results.unknown(len(table), n=1)  # they have no tours
        results.lower_bound[:] = [
            bounds[id_] for id_ in table["instance_id"].to_pylist()
        ]
        return improved(table, results, "makespan")

    rewrite(data, with_bounds)


def drawn_columns(options: argparse.Namespace) -> None:
    """Each evolved instance beside a plain draw of the same size and layout."""
    data = tsptw.load(FRONTIER)
    rows = data.scan().collect()
    plain = [
        next(tsptw.generate("arigliano", n, beta=0, layout=layout, count=1, seed=seed))
        for seed, (n, layout) in enumerate(rows.select("n", "layout").iter_rows())
    ]

    def figures(instance: tsptw.Instance, makespan: float) -> list[float]:
        release, deadline = instance.time_windows[1:].T
        nearest = np.sort(instance.travel_times, axis=1)[:, 1]
        return [
            np.median(nearest) / instance.travel_times.mean(),
            (deadline >= makespan).mean(),
            (release > 0).sum(),
        ]

    before = [
        figures(one, tsptw.solve(one, method="bounded", work_limit=1_000_000).value)
        for one in plain
    ]
    after = [
        figures(one, makespan)
        for one, makespan in zip(data, rows["makespan"], strict=True)
    ]
    header = [
        "medians",
        "nearest neighbour, in mean arcs",
        "deadlines beyond the makespan",
        "windows that open late",
    ]
    medians = (
        [name, *(f"{value:.3g}" for value in np.median(own, axis=0))]
        for name, own in (("plain", before), ("evolved", after))
    )
    print_table("What evolving changed", header, medians)
    left_open = rows.with_row_index("row").filter(status="feasible")
    left_open = left_open.with_columns(
        share_open=1 - pl.col("lower_bound") / pl.col("makespan")
    ).sort("share_open")
    print(
        f"\n{len(left_open)} makespans are open, by a median of {left_open['share_open'].median():.1%}."
    )
    shown = left_open.filter(layout="mixed").row(
        -1, named=True
    )  # clumps stand out among scattered points
    tsptw.plot(data[shown["row"]], shown["tour"]).savefig(
        options.results / "frontier.png", dpi=100
    )


PARTS = {"sampling": sampling, "frontier": frontier, "traits": drawn_columns}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

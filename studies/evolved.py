"""What evolving achieves.

    python -m studies.evolved sampling frontier traits

`sampling` compares `evolve` with plain sampling, for the same number of calls of the
solver. `frontier` runs the exact solvers on the shipped benchmark, and stores their
runs and best results in it. `traits` shows what its instances have in common.

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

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
PEERS = ("didp", "cpsat", "cpsat-lp")
OUR_SOLVER = "tsptw.solve"  # its name in the runs
TIME_LIMIT = 10  # seconds

# What `sampling` compares.
FAMILY = "arigliano"
N = 25
BETA = 0.25
CALLS = 300
WORK_LIMIT = 20_000_000
SEEDS = range(10, 15)

targets = Targets()


def most_work(data: tsptw.Dataset) -> int:
    return data.runs()["work"].max()


def work_text(work: int) -> str:
    return f"{work:,} or more" if work == WORK_LIMIT else f"{work:,}"


def sampling(options: argparse.Namespace) -> None:
    sampled_work = []
    evolved_work = []

    def row(seed: int) -> list[object]:
        out = options.results / f"sampled-{seed}"
        sampled = tsptw.make(FAMILY, n=N, beta=BETA, count=CALLS, seed=seed, out=out)
        evolved = tsptw.evolve(
            FAMILY,
            n=N,
            beta=BETA,
            count=1,
            evaluations=CALLS,
            work_limit=WORK_LIMIT,
            seed=seed,
            out=options.results / f"evolved-{seed}",
        )
        tsptw.compare(sampled, "bounded", work_limit=WORK_LIMIT)

        sampled_work.append(most_work(sampled))
        evolved_work.append(most_work(evolved))
        origin = json.loads(evolved.scan().collect()["origin"][0])
        calls = origin["evaluations"]
        return [seed, work_text(sampled_work[-1]), work_text(evolved_work[-1]), calls]

    title = f"Work after {CALLS} calls, on {FAMILY}, n = {N}, β = {BETA}"
    header = ["seed", "hardest sampled", "evolved", "calls to evolve it"]
    print_table(title, header, map(row, SEEDS))

    ratio = np.median(evolved_work) / np.median(sampled_work)
    targets.at_least("ratio of the medians", ratio, 10)


def solve_renumbered(instance: tsptw.Instance) -> tsptw.Result:
    """Run `tsptw.solve` with the witness, under another numbering of the customers.

    The other solvers need no renumbering, because they get the customers sorted.
    """
    shuffled, old_numbers = renumbered(instance, np.random.default_rng(0))
    result = tsptw.solve(shuffled, time_limit=TIME_LIMIT)
    return replace(result, tour=old_numbers[result.tour].tolist())


def record_our_missing_runs(data: tsptw.Dataset) -> None:
    version = f"work {tsptw.Result.work_version}"
    done = set(data.runs().filter(solver=OUR_SOLVER, version=version)["instance_id"])
    for instance in data:
        if instance.instance_id in done:
            continue
        result = solve_renumbered(instance)
        tsptw.record(
            data,
            OUR_SOLVER,
            [instance.instance_id],
            [result.tour],
            seconds=result.seconds,
            proved=result.proved,
            version=version,
        )


def frontier(_options: argparse.Namespace) -> None:
    data = tsptw.load(FRONTIER)
    record_our_missing_runs(data)
    tsptw.compare(data, PEERS, time_limit=TIME_LIMIT, workers=1)

    by_solver = {name: data.runs().filter(solver=name) for name in (OUR_SOLVER, *PEERS)}
    header, rows = summary_table(by_solver)
    print_table(f"Makespan, {TIME_LIMIT} s each", header, rows)

    proved = {
        name: (runs["status"] == "optimal").sum() for name, runs in by_solver.items()
    }
    ours = proved[OUR_SOLVER]
    theirs = max(proved[name] for name in PEERS)
    targets.at_most(f"{OUR_SOLVER}: instances proved", ours, len(data) // 5)
    targets.at_most("the best peer: instances proved", theirs, ours)
    keep_the_best(data)


def keep_the_best(data: tsptw.Dataset) -> None:
    """Put the best tour and bound of any run into the dataset's solution columns."""
    take_tours_of_runs(data, "makespan")
    take_tours_of_runs(data, "travel_time")

    runs = data.runs().filter(objective="makespan")
    bounds = dict(runs.group_by("instance_id").agg(pl.max("lower_bound")).rows())

    def with_bounds(table: pa.Table, _chosen: np.ndarray) -> pa.Table:
        results = Results.unknown(len(table), n=1)  # they have no tours
        ids = table["instance_id"].to_pylist()
        results.lower_bound[:] = [bounds[instance_id] for instance_id in ids]
        return improved(table, results, "makespan")

    rewrite(data, with_bounds)


class Traits(NamedTuple):
    nearest_neighbour: float  # the median time to it, in mean arcs
    deadlines_beyond_the_makespan: float  # a share of the customers
    windows_that_open_late: int


def traits_of(instance: tsptw.Instance, makespan: float) -> Traits:
    releases, deadlines = instance.time_windows[1:].T
    nearest = np.sort(instance.travel_times, axis=1)[:, 1]
    return Traits(
        nearest_neighbour=np.median(nearest) / instance.travel_times.mean(),
        deadlines_beyond_the_makespan=(deadlines >= makespan).mean(),
        windows_that_open_late=np.count_nonzero(releases > 0),
    )


def traits_of_a_plain_draw(n: int, layout: str, seed: int) -> Traits:
    (instance,) = tsptw.generate(
        "arigliano", n=n, beta=0, layout=layout, count=1, seed=seed
    )
    result = tsptw.solve(instance, method="bounded", work_limit=1_000_000)
    return traits_of(instance, result.value)


def median_cells(of_instances: list[Traits]) -> list[str]:
    return [f"{median:.3g}" for median in np.median(of_instances, axis=0)]


def traits(options: argparse.Namespace) -> None:
    """Compare each evolved instance with a plain draw of the same size and layout."""
    data = tsptw.load(FRONTIER)
    rows = data.scan().collect()
    plain = [
        traits_of_a_plain_draw(n, layout, seed)
        for seed, (n, layout) in enumerate(rows.select("n", "layout").iter_rows())
    ]
    evolved = list(map(traits_of, data, rows["makespan"]))

    header = [
        "medians",
        "nearest neighbour, in mean arcs",
        "deadlines beyond the makespan",
        "windows that open late",
    ]
    medians = [["plain", *median_cells(plain)], ["evolved", *median_cells(evolved)]]
    print_table("What evolving changed", header, medians)

    unproved = (
        rows.with_row_index("row")
        .filter(status="feasible")
        .with_columns(open_gap=1 - pl.col("lower_bound") / pl.col("makespan"))
        .sort("open_gap")
    )
    median_gap = unproved["open_gap"].median()
    print(f"\n{len(unproved)} makespans are open, by a median of {median_gap:.1%}.")

    # In the layout `mixed`, clusters stand out among the scattered points.
    widest = unproved.filter(layout="mixed").row(-1, named=True)
    figure = tsptw.plot(data[widest["row"]], widest["tour"])
    figure.savefig(options.results / "frontier.png", dpi=100)


PARTS = {"sampling": sampling, "frontier": frontier, "traits": traits}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

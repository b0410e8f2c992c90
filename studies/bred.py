"""What breeding achieves.

    python -m studies.bred sampling    # evolve against plain sampling, for the same calls of the solver
    python -m studies.bred frontier    # the panel on the shipped benchmark, which keeps the runs and their best
    python -m studies.bred traits      # what its instances have in common

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.dataset.rows import rows_of, table_of, with_columns
from tsptw.dataset.schema import SOLUTIONS
from tsptw.reporting.panel import standings_table
from tsptw.study.solve_all import improved

FRONTIER = Path(__file__).parents[1] / "datasets/examples/frontier"
OBJECTIVES = ("makespan", "travel_time")
CALLS = 300
SAMPLED = {"family": "arigliano", "n": 25, "beta": 0.25}
WORK_LIMIT = 20_000_000
SEEDS = range(10, 15)

targets = Targets()


def sampling(options: argparse.Namespace) -> None:
    works = []

    def row(seed: int) -> list:
        pool = tsptw.make(**SAMPLED, count=CALLS, seed=seed, out=options.results / f"sampled-{seed}")
        out = options.results / f"evolved-{seed}"
        bred = tsptw.evolve(**SAMPLED, count=1, evaluations=CALLS, work_limit=WORK_LIMIT, seed=seed, out=out)
        tsptw.compare(pool, "bounded", work_limit=WORK_LIMIT)
        calls = json.loads(bred.scan().collect()["origin"][0])["evaluations"]
        works.append([data.runs()["work"].max() for data in (pool, bred)])
        return [seed, *(f"{work:,}{' or more' * (work == WORK_LIMIT)}" for work in works[-1]), calls]

    print_table(
        f"Work after {CALLS} calls, on {SAMPLED}",
        ["seed", "hardest sampled", "bred", "calls to breed it"],
        map(row, SEEDS),
    )
    sampled, bred = np.median(works, axis=0)
    targets.at_least("ratio of the medians", bred / sampled, 10)


def renumbered(instance: tsptw.Instance) -> tsptw.Result:
    """`tsptw.solve` with the witness, under another numbering. The other solvers get the customers sorted anyway."""
    order = np.append(0, 1 + np.random.default_rng(0).permutation(instance.n))
    witness = np.argsort(order)[instance.witness]
    other = tsptw.Instance(instance.travel_times[np.ix_(order, order)], instance.time_windows[order], witness=witness)
    result = tsptw.solve(other, time_limit=10)
    return replace(result, tour=order[result.tour].tolist())


def frontier(options: argparse.Namespace) -> None:
    data = tsptw.load(FRONTIER)
    if "tsptw.solve" not in data.runs()["solver"]:
        results = [renumbered(instance) for instance in data]
        tours, seconds, proved = ([getattr(one, name) for one in results] for name in ("tour", "seconds", "proved"))
        tsptw.record(data, "tsptw.solve", [one.instance_id for one in data], tours, seconds=seconds, proved=proved)
    tsptw.compare(data, ["didp", "cpsat"], time_limit=10, workers=1)
    by_solver = {name: data.runs().filter(solver=name) for name in ("tsptw.solve", "didp", "cpsat")}
    print_table("Makespan, 10 s each", *standings_table(by_solver))
    ours, *theirs = ((runs["status"] == "optimal").sum() for runs in by_solver.values())
    targets.at_most("tsptw.solve: instances proved", ours, len(data) // 5)
    targets.at_most("didp or cpsat: instances proved", max(theirs), ours)
    keep_the_best(data)


def keep_the_best(data: tsptw.Dataset) -> None:
    """A benchmark's solution columns should hold the best that any run found, for whichever objective it was."""
    runs = data.runs().filter(pl.col("status").is_in(["optimal", "feasible"]))
    for shard, _ in data.rows_by_shard():
        table, rows = shard.read(), []
        columns = [name for objective in OBJECTIVES for name in SOLUTIONS[objective][:4]]
        for instance, row in rows_of(table, columns):
            own = runs.filter(instance_id=instance.instance_id)
            tours = [*own["tour"].to_list(), *(row[SOLUTIONS[objective].tour] for objective in OBJECTIVES)]
            for objective in OBJECTIVES:
                value, tour = min((getattr(tsptw.evaluate(instance, tour), objective), tour) for tour in tours)
                bound = own.filter(objective=objective)["lower_bound"].max()
                row |= improved(row, tsptw.Result(objective, "feasible", value, bound, tour, None, 0, 0.0))
            rows.append(row)
        best = table_of(rows, columns)
        shard.write(with_columns(table, {name: best[name] for name in columns}))


def traits(options: argparse.Namespace) -> None:
    """Each bred instance beside a plain draw of the same size and layout."""
    data = tsptw.load(FRONTIER)
    rows = data.scan().collect()
    plain = [
        next(tsptw.generate("arigliano", n, beta=0, layout=layout, count=1, seed=seed))
        for seed, (n, layout) in enumerate(rows.select("n", "layout").iter_rows())
    ]

    def figures(instance: tsptw.Instance, makespan: float) -> list[float]:
        release, deadline = instance.time_windows[1:].T
        nearest = np.sort(instance.travel_times, axis=1)[:, 1]
        return [np.median(nearest) / instance.travel_times.mean(), (deadline >= makespan).mean(), (release > 0).sum()]

    before = [figures(one, tsptw.solve(one, method="bounded", work_limit=1_000_000).value) for one in plain]
    after = [figures(one, makespan) for one, makespan in zip(data, rows["makespan"], strict=True)]
    header = ["medians", "nearest neighbour, in mean arcs", "deadlines beyond the makespan", "windows that open late"]
    medians = (
        [name, *(f"{value:.3g}" for value in np.median(own, axis=0))]
        for name, own in (("plain", before), ("bred", after))
    )
    print_table("What breeding changed", header, medians)
    left_open = rows.with_row_index("row").filter(status="feasible")
    left_open = left_open.with_columns(share_open=1 - pl.col("lower_bound") / pl.col("makespan")).sort("share_open")
    print(f"\n{len(left_open)} makespans are open, by a median of {left_open['share_open'].median():.1%}.")
    shown = left_open.filter(layout="mixed").row(-1, named=True)  # clumps stand out among scattered points
    tsptw.plot(data[shown["row"]], shown["tour"]).savefig(options.results / "frontier.png", dpi=100)


PARTS = {"sampling": sampling, "frontier": frontier, "traits": traits}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

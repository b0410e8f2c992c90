"""Measure the searches and the readers on real routes, on one core.

    python -m benchmarks.real parcels circuit times groceries rif table3 reading streams

Exits with 1 if a target is missed. Run it again to resume.
"""

import argparse
import json
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import tsptw
from benchmarks.measure import Targets, timed
from benchmarks.published import (
    parser,
    print_table,
    proofs,
    published,
    solve_all,
    solved,
)

targets = Targets()


@cache
def routes(benchmarks: Path, source: str) -> list[tsptw.Instance]:
    return list(
        tsptw.read_instances(
            benchmarks.parent / "formats" / source, routes=source == "ortec"
        )
    )


def runs(
    options: argparse.Namespace,
    source: str,
    objective: str,
    seconds: float,
    method: str = "auto",
) -> list[dict]:
    request = {"objective": objective, "method": method, "time_limit": seconds}
    instances = routes(options.benchmarks, source)
    return [
        solved(one.name, lambda one=one: one, options.results, request)
        for one in instances
    ]


def driving_gap(instance: tsptw.Instance, record: dict) -> float:
    """In per cent of the time that is not service."""
    return (
        100
        * (record["value"] - record["lower_bound"])
        / (record["value"] - instance.service_times.sum())
    )


def parcels(options: argparse.Namespace) -> None:
    instances = routes(options.benchmarks, "amazon")
    short, long = (
        runs(options, "amazon", "travel_time", seconds) for seconds in (10.0, 20.0)
    )
    gaps = list(map(driving_gap, instances, short))
    rows = (
        [
            one.n,
            record["value"],
            f"{gap:.2f}%",
            f"{record['seconds']:.1f}" if record["proved"] else "–",
        ]
        for one, gap, record in zip(instances, gaps, long, strict=True)
    )
    print_table(
        "Parcel routes, travel time",
        ["customers", "best", "gap after 10 s", "seconds to a proof"],
        rows,
    )
    targets.at_most("parcels: widest gap after 10 s, per cent", max(gaps), 2)
    targets.at_least("parcels: proved in 20 s", proofs(long)[1], 4)


def circuit(options: argparse.Namespace) -> None:
    """CP-SAT as it does best here: on a bare circuit, led by its LP, without presolve. A late optimum is no proof."""
    from ortools.sat.python import cp_model

    def outcome(instance: tsptw.Instance) -> str:
        model, nodes = cp_model.CpModel(), range(instance.n + 1)
        arcs = {
            (origin, target): model.new_bool_var("")
            for origin in nodes
            for target in nodes
            if origin != target
        }
        model.add_circuit([(*ends, arc) for ends, arc in arcs.items()])
        tenths = [round(10 * instance.travel_times[ends]) for ends in arcs]
        model.minimize(cp_model.LinearExpr.weighted_sum(list(arcs.values()), tenths))
        solver = cp_model.CpSolver()
        settings = solver.parameters
        (
            settings.num_workers,
            settings.max_time_in_seconds,
            settings.cp_model_presolve,
        ) = 1, 20, False
        settings.linearization_level, settings.search_branching = 2, cp_model.LP_SEARCH
        if solver.solve(model) != cp_model.OPTIMAL:
            return "open"
        following, tour = (
            dict(ends for ends, arc in arcs.items() if solver.value(arc)),
            [0],
        )
        while len(tour) < len(nodes):
            tour.append(following[tour[-1]])
        check = tsptw.evaluate(instance, tour[1:])
        return f"{check.travel_time:.1f}" if check.feasible else "late"

    instances = routes(options.benchmarks, "amazon")
    theirs = list(map(outcome, instances))
    print_table(
        "CP-SAT, 20 s",
        ["customers", "optimum"],
        zip([one.n for one in instances], theirs, strict=True),
    )
    proved = sum(text not in ("open", "late") for text in theirs)
    targets.at_least(
        "parcels: proved, against CP-SAT",
        proofs(runs(options, "amazon", "travel_time", 20.0))[1],
        proved,
    )


def times(options: argparse.Namespace) -> None:
    def row(objective: str) -> list:
        auto, local = (
            runs(options, "amazon", objective, 3.0, method)
            for method in ("auto", "local")
        )
        excess = [
            100 * (ours["value"] / other["value"] - 1)
            for ours, other in zip(auto, local, strict=True)
        ]
        targets.at_most(
            f"parcels, {objective}: auto over local, per cent", max(excess), 0.1
        )
        return [
            objective,
            proofs(auto)[1],
            *(f"{share:+.3f}%" for share in np.percentile(excess, [0, 50, 100])),
        ]

    header = ["objective", "proved", "auto over local: least", "median", "most"]
    print_table("Parcel routes, 3 s", header, map(row, ("duration", "makespan")))


def groceries(options: argparse.Namespace) -> None:
    cells = {
        name: proofs(runs(options, "ortec", name, 1.0))
        for name in ("travel_time", "duration", "makespan")
    }
    header = ["objective", "routes", "proved", "mean s", "longest s"]
    print_table(
        "Grocery routes, 1 s", header, ([name, *own] for name, own in cells.items())
    )
    targets.at_least(
        "groceries: per cent of the durations proved",
        100 * cells["duration"][1] / cells["duration"][0],
        98,
    )


def _durations(
    options: argparse.Namespace, pattern: str, seconds: float, stride: int = 1
) -> list:
    files = published(options.benchmarks, pattern=pattern)[::stride]
    return proofs(
        solve_all(
            files,
            options.results,
            objective="duration",
            method="auto",
            time_limit=seconds,
        )
    )


def rif(options: argparse.Namespace) -> None:
    cells = _durations(options, "^rif/31_(0|25)_", 10.0, 5)
    print_table(
        "Duration on rif, n = 30, β ≤ 0.25, 10 s",
        ["files", "proved", "mean s", "longest s"],
        [cells],
    )
    targets.at_least(
        "rif: per cent of the durations proved", 100 * cells[1] / cells[0], 80
    )


def table3(options: argparse.Namespace) -> None:
    def row(name: str, by_sweeps_alone: int) -> list:
        cells = _durations(options, f"^{name}/", 10.0 if name == "asc" else 35.0)
        targets.at_least(f"{name}: durations proved", cells[1], by_sweeps_alone)
        return [name, *cells]

    sets = {"asc": 46, "das": 100, "dum": 135, "gen": 129, "ohl": 25, "ohl-d": 23}
    print_table(
        "The paper's Table 3, by auto",
        ["set", "files", "proved", "mean s", "longest s"],
        map(row, sets, sets.values()),
    )


def reading(options: argparse.Namespace) -> None:
    """Import the parcel routes, repeated under new ids."""
    seconds = {}
    for copies in (50, 200):
        with tempfile.TemporaryDirectory() as scratch:
            _repeat(options.benchmarks.parent / "formats/amazon", Path(scratch), copies)
            run = timed(
                "tsptw-gen", "import", scratch, "--out", Path(scratch) / "dataset"
            )
            count = len(tsptw.load(Path(scratch) / "dataset"))
        print(f"{count:,} routes: {run.seconds:.0f} s, {run.megabytes:.0f} MB")
        seconds[count] = run.seconds / count
    targets.at_most("import of 2,000 routes: MB", run.megabytes, 600)
    targets.at_most(
        "seconds a route, against 500 routes", seconds[2000] / seconds[500], 1.2
    )


def _repeat(source: Path, folder: Path, copies: int) -> None:
    for path in source.glob("*.json"):
        texts = {
            name: json.dumps(route)
            for name, route in json.loads(path.read_text()).items()
        }
        with (folder / path.name).open("w") as file:
            for number, (name, text) in enumerate(list(texts.items()) * copies):
                file.write(f'{"," if number else "{"}"{name}-{number}": {text}')
            file.write("}")


def streams(_options: argparse.Namespace) -> None:
    for family in ("slots", "parcels"):
        stream = tsptw.stream(family, 49, batch_size=512)
        next(stream)
        started = time.perf_counter()
        count = sum(len(next(stream)["coordinates"]) for _ in range(100))
        targets.at_least(
            f"{family}, 50 nodes: instances a second",
            count / (time.perf_counter() - started),
            20_000,
        )


PARTS = {
    part.__name__: part
    for part in (parcels, circuit, times, groceries, rif, table3, reading, streams)
}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

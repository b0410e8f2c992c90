"""Measure the searches and the readers on real routes, on one core.

    python -m benchmarks.real parcels circuit times groceries rif table3 reading streams

Exits with 1 if a target is missed. Run it again to resume.
"""

import argparse
import itertools
import json
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

import tsptw
from benchmarks.measure import Targets, timed
from benchmarks.published import (
    LoggedSolver,
    Proofs,
    Record,
    parser,
    print_table,
    proofs,
    published,
)
from tsptw.model import Objective
from tsptw.search.request import Method

Source = Literal["amazon", "ortec"]

PROOF_HEADER = ["proved", "mean s", "longest s"]
SECONDS_FOR_A_PARCEL_PROOF = 20.0
# How many durations the backward search proves alone, in docs/findings/paper.md.
PROVED_BY_THE_BACKWARD_SEARCH = {
    "asc": 46,
    "das": 100,
    "dum": 135,
    "gen": 129,
    "ohl": 25,
    "ohl-d": 23,
}

targets = Targets()


@cache
def routes(benchmarks: Path, source: Source) -> list[tsptw.Instance]:
    folder = benchmarks.parent / "formats" / source
    is_a_fleet = source == "ortec"
    return list(tsptw.read_instances(folder, routes=is_a_fleet))


def solve_routes(
    options: argparse.Namespace,
    source: Source,
    objective: Objective,
    seconds: float,
    method: Method = "auto",
) -> list[Record]:
    solver = LoggedSolver(options.results, objective, method, seconds)
    return [solver.on_instance(route) for route in routes(options.benchmarks, source)]


def value_of(record: Record) -> float:
    assert record.value is not None, f"{record.file} has no tour."
    return record.value


def driving_gap(instance: tsptw.Instance, record: Record) -> float:
    """Return the gap to the lower bound, in per cent of the driving time."""
    assert instance.service_times is not None
    assert record.lower_bound is not None
    travel_time = value_of(record)
    driving_time = travel_time - instance.service_times.sum()
    return 100 * (travel_time - record.lower_bound) / driving_time


def parcels(options: argparse.Namespace) -> None:
    instances = routes(options.benchmarks, "amazon")
    short = solve_routes(options, "amazon", "travel_time", seconds=10.0)
    long = solve_routes(options, "amazon", "travel_time", SECONDS_FOR_A_PARCEL_PROOF)
    gaps = list(map(driving_gap, instances, short))

    rows = []
    for gap, record in zip(gaps, long, strict=True):
        seconds = f"{record.seconds:.1f}" if record.proved else "–"
        rows.append([record.n, record.value, f"{gap:.2f}%", seconds])
    header = ["customers", "best", "gap after 10 s", "seconds to a proof"]
    print_table("Parcel routes, travel time", header, rows)

    targets.at_most("parcels: widest gap after 10 s, per cent", max(gaps), 2)
    targets.at_least("parcels: proved in 20 s", proofs(long).proved, 4)


def shortest_circuit(instance: tsptw.Instance) -> list[int] | None:
    """Return the shortest tour without the windows, if CP-SAT proves it in time.

    CP-SAT does best here on a bare circuit, led by its LP and without presolve.
    """
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    arcs = list(itertools.permutations(range(instance.n + 1), 2))
    is_used = {arc: model.new_bool_var("") for arc in arcs}
    model.add_circuit([(*arc, is_used[arc]) for arc in arcs])
    tenths = [round(10 * instance.travel_times[arc]) for arc in arcs]
    model.minimize(cp_model.LinearExpr.weighted_sum(list(is_used.values()), tenths))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = SECONDS_FOR_A_PARCEL_PROOF
    solver.parameters.cp_model_presolve = False
    solver.parameters.linearization_level = 2
    solver.parameters.search_branching = cp_model.LP_SEARCH
    if solver.solve(model) != cp_model.OPTIMAL:
        return None

    successor = dict(arc for arc in arcs if solver.value(is_used[arc]))
    tour = [successor[0]]
    while len(tour) < instance.n:
        tour.append(successor[tour[-1]])
    return tour


def circuit(options: argparse.Namespace) -> None:
    """Compare with CP-SAT. Its circuit is a proof only if it meets the windows."""
    rows = []
    theirs = 0
    for instance in routes(options.benchmarks, "amazon"):
        tour = shortest_circuit(instance)
        check = None if tour is None else tsptw.evaluate(instance, tour)
        if check is None:
            outcome = "open"
        elif check.feasible:
            outcome = f"{check.travel_time:.1f}"
            theirs += 1
        else:
            outcome = "late"
        rows.append([instance.n, outcome])
    print_table("CP-SAT, 20 s", ["customers", "optimum"], rows)

    ours = solve_routes(options, "amazon", "travel_time", SECONDS_FOR_A_PARCEL_PROOF)
    targets.at_least("parcels: proved, against CP-SAT", proofs(ours).proved, theirs)


def times(options: argparse.Namespace) -> None:
    """Compare the tours of `auto` with those of the local search alone."""

    def row(objective: Objective) -> list[object]:
        auto = solve_routes(options, "amazon", objective, seconds=3.0, method="auto")
        local = solve_routes(options, "amazon", objective, seconds=3.0, method="local")
        excess = [
            100 * (value_of(of_auto) / value_of(of_local) - 1)
            for of_auto, of_local in zip(auto, local, strict=True)
        ]
        name = f"parcels, {objective}: auto over local, per cent"
        targets.at_most(name, max(excess), 0.1)

        spread = [f"{one:+.3f}%" for one in np.percentile(excess, [0, 50, 100])]
        return [objective, proofs(auto).proved, *spread]

    header = ["objective", "proved", "auto over local: least", "median", "most"]
    print_table("Parcel routes, 3 s", header, [row("duration"), row("makespan")])


def groceries(options: argparse.Namespace) -> None:
    objectives: list[Objective] = ["travel_time", "duration", "makespan"]
    found = {
        objective: proofs(solve_routes(options, "ortec", objective, seconds=1.0))
        for objective in objectives
    }
    rows = ([objective, *found[objective]] for objective in objectives)
    print_table("Grocery routes, 1 s", ["objective", "routes", *PROOF_HEADER], rows)

    per_cent = found["duration"].per_cent
    targets.at_least("groceries: per cent of the durations proved", per_cent, 98)


def duration_proofs(
    options: argparse.Namespace, pattern: str, seconds: float, stride: int = 1
) -> Proofs:
    solver = LoggedSolver(options.results, "duration", "auto", seconds)
    files = published(options.benchmarks, pattern=pattern)[::stride]
    return proofs(solver.on_files(files))


def rif(options: argparse.Namespace) -> None:
    found = duration_proofs(options, "^rif/31_(0|25)_", seconds=10.0, stride=5)
    title = "Duration on rif, n = 30, β ≤ 0.25, 10 s"
    print_table(title, ["files", *PROOF_HEADER], [found])
    targets.at_least("rif: per cent of the durations proved", found.per_cent, 80)


def table3(options: argparse.Namespace) -> None:
    def row(name: str) -> list[object]:
        seconds = 10.0 if name == "asc" else 35.0
        found = duration_proofs(options, f"^{name}/", seconds)
        target = PROVED_BY_THE_BACKWARD_SEARCH[name]
        targets.at_least(f"{name}: durations proved", found.proved, target)
        return [name, *found]

    rows = map(row, PROVED_BY_THE_BACKWARD_SEARCH)
    print_table("The paper's Table 3, by auto", ["set", "files", *PROOF_HEADER], rows)


def reading(options: argparse.Namespace) -> None:
    """Import the ten parcel routes, repeated under new ids."""
    source = options.benchmarks.parent / "formats/amazon"
    seconds_a_route = []
    for copies in (50, 200):
        with tempfile.TemporaryDirectory() as scratch:
            write_copies(source, Path(scratch), copies)
            out = Path(scratch) / "dataset"
            run = timed("tsptw-gen", "import", scratch, "--out", out)
            count = len(tsptw.load(out))
        print(f"{count:,} routes: {run.seconds:.0f} s, {run.megabytes:.0f} MB")
        seconds_a_route.append(run.seconds / count)

    of_few, of_many = seconds_a_route
    targets.at_most("import of 2,000 routes: MB", run.megabytes, 600)
    targets.at_most("seconds a route, against 500 routes", of_many / of_few, 1.2)


def write_copies(source: Path, folder: Path, copies: int) -> None:
    """Repeat the routes of each JSON file, without holding the result in memory."""
    for path in source.glob("*.json"):
        by_name = json.loads(path.read_text())
        entries = [(name, json.dumps(route)) for name, route in by_name.items()]
        with (folder / path.name).open("w") as file:
            file.write("{")
            for number, (name, text) in enumerate(entries * copies):
                if number > 0:
                    file.write(",")
                file.write(f'"{name}-{number}": {text}')
            file.write("}")


def streams(_options: argparse.Namespace) -> None:
    for family in ("slots", "parcels"):
        stream = tsptw.stream(family, n=49, batch_size=512)
        next(stream)  # compiles, if need be

        started = time.perf_counter()
        count = sum(len(next(stream)["coordinates"]) for _ in range(100))
        rate = count / (time.perf_counter() - started)
        targets.at_least(f"{family}, 50 nodes: instances a second", rate, 20_000)


PARTS = {
    part.__name__: part
    for part in (parcels, circuit, times, groceries, rif, table3, reading, streams)
}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

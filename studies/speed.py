"""Measure the backward search on one thread, against the author's C++ and against didppy.

    python studies/speed.py classical states interrupt didppy

Exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import statistics
import time

import numpy as np
from measure import Targets, timed
from published import CLASSICAL, parser, print_table, published

import tsptw

# The author's program (-O3) on the same kind of machine as ours: total seconds, reading excluded.
AUTHOR = {"lan": 0.83, "dum": 7.0, "gen": 3.9, "ohl": 14.7, "das": 123.0}
LONG_SEARCHES = ("31_0_01_01", "31_25_01_01", "41_0_01_01", "41_25_01_01")
LONG_BUDGET = 30_000_000
DIDPPY_SECONDS = 10

targets = Targets()


def classical(options: argparse.Namespace) -> None:
    rows, total = [], 0.0
    for name in CLASSICAL:
        files = published(options.benchmarks, [name])
        instances = [tsptw.read_instance(file.path) for file in files]
        tsptw.solve(instances[0], method="backward")
        started = time.perf_counter()
        results = [tsptw.solve(instance, method="backward", budget=5_000_000) for instance in instances]
        seconds = time.perf_counter() - started
        total += seconds
        for file, instance, result in zip(files, instances, results, strict=True):
            if fault := file.disagreement(instance, result) or (not result.proved and "no proof"):
                raise SystemExit(f"{file.name}: {fault}")
        efforts = [result.effort for result in results]
        ratio = AUTHOR[name] / seconds
        targets.at_least(f"{name}: times faster than the author", ratio, 5)
        states = f"{statistics.median_low(efforts):,}", f"{max(efforts):,}"
        rows.append([name, len(files), f"{seconds:.2f}", AUTHOR[name], f"{ratio:.0f}", *states])
    header = ["set", "files", "seconds", "author's seconds", "times faster", "median effort", "largest effort"]
    print_table("Makespan, preprocessing included", header, rows)
    targets.at_most("all 460: seconds", total, 3)


def states(options: argparse.Namespace) -> None:
    def row(name: str) -> list:
        command = ["tsptw-study", "solve", options.benchmarks / "rif" / name, "--method", "backward", "--json"]
        timed(*command, "--budget", 1000)  # compiles, if need be
        idle, run = (timed(*command, "--budget", budget) for budget in (1000, LONG_BUDGET))
        result = json.loads(run.output)
        rate = result["effort"] / result["seconds"] / 1e6
        size = (run.megabytes - idle.megabytes) * 1e6 / result["effort"]
        targets.at_least(f"{name}: million states a second", rate, 3)
        targets.at_most(f"{name}: bytes a state", size, 64)
        return [name, f"{rate:.1f}", f"{size:.0f}"]

    header = ["rif file", "million states a second", "peak bytes a state"]
    print_table(f"Searches of {LONG_BUDGET:,} states", header, map(row, LONG_SEARCHES))


def interrupt(options: argparse.Namespace) -> None:
    """A search heeds Ctrl-C when it calls `stop`. These run until they have filled the memory."""

    def row(instance: tsptw.Instance) -> list:
        tsptw.solve(instance, method="backward", budget=1000)
        moments = [time.perf_counter()]
        result = tsptw.solve(instance, method="backward", stop=lambda: moments.append(time.perf_counter()))
        wait = max(later - earlier for earlier, later in itertools.pairwise([*moments, time.perf_counter()]))
        targets.at_most(f"{instance.name}: longest wait", wait, 1)
        return [instance.name, f"{result.effort / 1e6:.0f}", f"{wait:.2f}"]

    instances = [
        tsptw.read_instance(options.benchmarks / "rif/41_0_01_01"),
        *tsptw.generate("arigliano", 2000, beta=0, count=1),
    ]
    print_table("Answering Ctrl-C", ["instance", "million states", "longest wait: seconds"], map(row, instances))


def with_didppy(instance: tsptw.Instance) -> tuple[float | None, bool, float]:
    """The usual forward model, with shortest paths in its constraints, under complete anytime beam search."""
    import didppy as dp
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    started = time.perf_counter()
    times = np.rint(instance.travel_times * 10).astype(int)
    release, deadline = np.rint(instance.time_windows * 10).astype(int).T.tolist()
    paths = shortest_path(csgraph_from_dense(times, null_value=np.inf)).astype(int)
    customers = list(range(1, instance.n + 1))

    model = dp.Model()
    nodes = model.add_object_type(number=instance.n + 1)
    left = model.add_set_var(object_type=nodes, target=customers)
    here = model.add_element_var(object_type=nodes, target=0)
    clock = model.add_int_resource_var(target=0, less_is_better=True)
    arc, path = model.add_int_table(times.tolist()), model.add_int_table(paths.tolist())
    for node in customers:
        start = dp.max(clock + arc[here, node], release[node])
        visit = dp.Transition(
            name=str(node),
            cost=start - clock + dp.IntExpr.state_cost(),
            preconditions=[left.contains(node), start <= deadline[node]],
            effects=[(left, left.remove(node)), (here, node), (clock, start)],
        )
        model.add_transition(visit)
        model.add_state_constr(~left.contains(node) | (clock + path[here, node] <= deadline[node]))
    model.add_base_case([left.is_empty(), clock + arc[here, 0] <= deadline[0]], cost=arc[here, 0])
    cheapest_in = model.add_int_table(np.where(np.eye(len(times), dtype=bool), times.max(), times).min(0).tolist())
    model.add_dual_bound(cheapest_in[left])
    last_return = model.add_int_table((release + paths[:, 0]).tolist())
    model.add_dual_bound(left.is_empty().if_then_else(0, dp.max(last_return.max(left) - clock, 0)))
    solution = dp.CABS(model, time_limit=DIDPPY_SECONDS, quiet=True).search()
    return solution.cost and solution.cost / 10, solution.is_optimal, time.perf_counter() - started


def didppy(options: argparse.Namespace) -> None:
    def row(name: str) -> list:
        files = published(options.benchmarks, [name])
        instances = [tsptw.read_instance(file.path) for file in files[:: len(files) // 5][:5]]
        ours = [tsptw.solve(instance, method="backward", time_limit=DIDPPY_SECONDS) for instance in instances]
        theirs = list(map(with_didppy, instances))
        for instance, result, (value, proved, _) in zip(instances, ours, theirs, strict=True):
            if proved and abs(value - result.value) > 1e-6:
                raise SystemExit(f"{instance.name}: didppy proves {value}, and tsptw {result.value}")
        return [
            name,
            sum(result.proved for result in ours),
            f"{sum(result.seconds for result in ours):.3f}",
            sum(proved for _, proved, _ in theirs),
            f"{sum(seconds for *_, seconds in theirs):.2f}",
        ]

    header = ["set", "tsptw: proved", "tsptw: seconds", "didppy: proved", "didppy: seconds"]
    print_table(f"Five evenly spaced files of each set, {DIDPPY_SECONDS} s each at most", header, map(row, CLASSICAL))


PARTS = {"classical": classical, "states": states, "interrupt": interrupt, "didppy": didppy}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

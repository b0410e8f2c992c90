"""Measure the backward search on one thread.

    python -m benchmarks.speed classical states interrupt

Exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import statistics
import time
from pathlib import Path

import tsptw
from benchmarks.measure import Measurement, Targets, timed
from benchmarks.published import CLASSICAL, Published, parser, print_table, published
from tsptw.study.common.defaults import BUDGET

LONG_SEARCHES = ("31_0_01_01", "31_25_01_01", "41_0_01_01", "41_25_01_01")  # of rif
LONG_BUDGET = 30_000_000
SHORT_BUDGET = 1000

targets = Targets()


def require_right_proof(
    file: Published, instance: tsptw.Instance, result: tsptw.Result
) -> None:
    disagreement = file.disagreement(instance, result)
    if disagreement:
        raise SystemExit(f"{file.name}: {disagreement}")
    if not result.proved:
        raise SystemExit(f"{file.name}: no proof")


def classical(options: argparse.Namespace) -> None:
    rows = []
    total_seconds = 0.0
    for name in CLASSICAL:
        files = published(options.benchmarks, [name])
        instances = [tsptw.read_instance(file.path) for file in files]
        tsptw.solve(instances[0], method="backward")  # compiles, if need be

        started = time.perf_counter()
        results = [
            tsptw.solve(instance, method="backward", budget=BUDGET)
            for instance in instances
        ]
        seconds = time.perf_counter() - started
        total_seconds += seconds

        for file, instance, result in zip(files, instances, results, strict=True):
            require_right_proof(file, instance, result)
        efforts = [result.effort for result in results]
        median = statistics.median_low(efforts)
        rows.append(
            [name, len(files), f"{seconds:.2f}", f"{median:,}", f"{max(efforts):,}"]
        )

    header = ["set", "files", "seconds", "median effort", "largest effort"]
    print_table("Makespan, preprocessing included", header, rows)
    targets.at_most("all 460: seconds", total_seconds, 3)


def timed_search(path: Path, budget: int) -> Measurement:
    flags = ["--method", "backward", "--json", "--budget", budget]
    return timed("tsptw-study", "solve", path, *flags)


def states(options: argparse.Namespace) -> None:
    def row(name: str) -> list[object]:
        path = options.benchmarks / "rif" / name
        timed_search(path, SHORT_BUDGET)  # compiles, if need be
        short = timed_search(path, SHORT_BUDGET)
        long = timed_search(path, LONG_BUDGET)

        result = json.loads(long.output)
        rate = result["effort"] / result["seconds"] / 1e6
        state_bytes = (long.megabytes - short.megabytes) * 1e6 / result["effort"]
        targets.at_least(f"{name}: million states a second", rate, 3)
        targets.at_most(f"{name}: bytes a state", state_bytes, 64)
        return [name, f"{rate:.1f}", f"{state_bytes:.0f}"]

    header = ["rif file", "million states a second", "peak bytes a state"]
    print_table(f"Searches of {LONG_BUDGET:,} states", header, map(row, LONG_SEARCHES))


def interrupt(options: argparse.Namespace) -> None:
    """Measure the time between the calls of `stop`, at which a search heeds Ctrl-C.

    These searches run until they have filled the memory.
    """

    def row(instance: tsptw.Instance) -> list[object]:
        tsptw.solve(instance, method="backward", budget=SHORT_BUDGET)
        moments = [time.perf_counter()]

        def note_the_time() -> bool:
            moments.append(time.perf_counter())
            return False

        result = tsptw.solve(instance, method="backward", stop=note_the_time)
        note_the_time()

        wait = max(later - earlier for earlier, later in itertools.pairwise(moments))
        targets.at_most(f"{instance.name}: longest wait", wait, 1)
        return [instance.name, f"{result.effort / 1e6:.0f}", f"{wait:.2f}"]

    instances = [
        tsptw.read_instance(options.benchmarks / "rif/41_0_01_01"),
        next(tsptw.generate("arigliano", n=2000, beta=0, count=1)),
    ]
    header = ["instance", "million states", "longest wait: seconds"]
    print_table("Answering Ctrl-C", header, map(row, instances))


PARTS = {"classical": classical, "states": states, "interrupt": interrupt}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

"""Measure the backward search on one thread.

    python -m benchmarks.speed classical states interrupt

Exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import statistics
import time

import tsptw
from benchmarks.measure import Targets, timed
from benchmarks.published import CLASSICAL, parser, print_table, published

LONG_SEARCHES = ("31_0_01_01", "31_25_01_01", "41_0_01_01", "41_25_01_01")
LONG_BUDGET = 30_000_000

targets = Targets()


def classical(options: argparse.Namespace) -> None:
    rows, total = [], 0.0
    for name in CLASSICAL:
        files = published(options.benchmarks, [name])
        instances = [tsptw.read_instance(file.path) for file in files]
        tsptw.solve(instances[0], method="backward")
        started = time.perf_counter()
        results = [
            tsptw.solve(instance, method="backward", budget=5_000_000)
            for instance in instances
        ]
        seconds = time.perf_counter() - started
        total += seconds
        for file, instance, result in zip(files, instances, results, strict=True):
            if fault := file.disagreement(instance, result) or (
                not result.proved and "no proof"
            ):
                raise SystemExit(f"{file.name}: {fault}")
        efforts = [result.effort for result in results]
        states = f"{statistics.median_low(efforts):,}", f"{max(efforts):,}"
        rows.append([name, len(files), f"{seconds:.2f}", *states])
    header = ["set", "files", "seconds", "median effort", "largest effort"]
    print_table("Makespan, preprocessing included", header, rows)
    targets.at_most("all 460: seconds", total, 3)


def states(options: argparse.Namespace) -> None:
    def row(name: str) -> list:
        command = [
            "tsptw-study",
            "solve",
            options.benchmarks / "rif" / name,
            "--method",
            "backward",
            "--json",
        ]
        timed(*command, "--budget", 1000)  # compiles, if need be
        idle, run = (
            timed(*command, "--budget", budget) for budget in (1000, LONG_BUDGET)
        )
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
        result = tsptw.solve(
            instance,
            method="backward",
            stop=lambda: moments.append(time.perf_counter()),
        )
        wait = max(
            later - earlier
            for earlier, later in itertools.pairwise([*moments, time.perf_counter()])
        )
        targets.at_most(f"{instance.name}: longest wait", wait, 1)
        return [instance.name, f"{result.effort / 1e6:.0f}", f"{wait:.2f}"]

    instances = [
        tsptw.read_instance(options.benchmarks / "rif/41_0_01_01"),
        *tsptw.generate("arigliano", 2000, beta=0, count=1),
    ]
    print_table(
        "Answering Ctrl-C",
        ["instance", "million states", "longest wait: seconds"],
        map(row, instances),
    )


PARTS = {"classical": classical, "states": states, "interrupt": interrupt}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

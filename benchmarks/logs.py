"""Measure the import of a large delivery log. Run it on an idle machine.

    python -m benchmarks.logs

Exits with 1 if a target is missed.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import Targets, timed
from tsptw.formats import ReadOptions
from tsptw.formats.folders import instances_from
from tsptw.study.plausibility import PlausibilityChecks

STOPS = 20  # of each route
SMALL = 100_000  # rows
LARGE = 1_000_000
FLAGS = "--by route --speed 20km/h --depot 52.35,4.9 --service 3min"
OPTIONS = ReadOptions(by="route", speed="20km/h", depot="52.35,4.9", service="3min")


def write_log(path: Path, rows: int) -> None:
    """Write a log of random stops.

    With windows of an hour, most routes need a search, and some have no tour.
    """
    random = np.random.default_rng(0)
    opens = pl.Series(random.integers(8, 16, rows))
    log = {
        "route": np.arange(rows) // STOPS,
        "name": "Customer " + pl.Series(np.arange(rows)).cast(pl.String),
        "lat": random.uniform(52.3, 52.4, rows).round(5),
        "lon": random.uniform(4.8, 5, rows).round(5),
        "earliest": opens.cast(pl.String) + ":00",
        "latest": (opens + 1).cast(pl.String) + ":00",
    }
    pl.DataFrame(log).write_csv(path)


def seconds_of_checks(path: Path) -> float:
    """Time the plausibility checks alone, including the loading of the search."""
    checks = PlausibilityChecks()
    seconds = 0.0
    for instance in instances_from(path, OPTIONS):
        started = time.perf_counter()
        checks.add(instance)
        seconds += time.perf_counter() - started

    started = time.perf_counter()
    checks.report(print)
    return seconds + time.perf_counter() - started


def measure_imports(folder: Path, targets: Targets) -> None:
    runs = {}
    # The first and smallest import compiles what the others need.
    for rows in (50 * STOPS, SMALL, LARGE):
        path = folder / f"log-{rows}.csv"
        write_log(path, rows)
        out = folder / f"routes-{rows}"
        run = timed("tsptw-gen", "import", path, *FLAGS.split(), "--out", out)
        print(f"A log of {rows:,} rows: {run.seconds:.1f} s and {run.megabytes:.0f} MB")
        runs[rows] = run

    large = runs[LARGE]
    growth = large.seconds / runs[SMALL].seconds
    targets.at_most("importing a log: growth in time", growth, 12)
    targets.at_most("importing a log: peak MB", large.megabytes, 500)

    checking = seconds_of_checks(folder / f"log-{LARGE}.csv")
    print(f"The checks take {checking:.1f} s of the largest import.")
    slowdown = checking / (large.seconds - checking)
    targets.at_most("importing a log: time that the checks add", slowdown, 0.2)


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        measure_imports(Path(scratch), targets)
    targets.report()


if __name__ == "__main__":
    main()

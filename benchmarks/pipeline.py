"""Measure the commands as a user runs them: start-up, Parquet and all. Run it on an idle machine.

    python -m benchmarks.pipeline startup main workers scale batches overhead record tables parts logs

Exits with 1 if a target is missed.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import Targets, timed
from benchmarks.published import print_table

ROUNDS = 3
# Starting the workers is a fixed cost, so it has a row of its own and the other two take minutes.
WORKLOADS = {
    "easy": ("dumas", "--n", 100, "--count", 400_000),
    "hard": ("rifki", "--n", 30, "--beta", 0, "--count", 180),
    "start-up alone": ("dumas", "--n", 100, "--count", 8),
}

targets = Targets()


def startup(folder: Path) -> None:
    for program in ("tsptw-gen", "tsptw-study"):
        seconds = statistics.median(timed(program, "--help").seconds for _ in range(5))
        targets.at_most(f"{program} --help: seconds", seconds, 0.5)


def main_job(folder: Path) -> None:
    rows, rates, megabytes = [], [], []
    for count in (10_000, *[100_000] * ROUNDS):
        data = folder / "dumas"
        made = timed(
            "tsptw-gen",
            "dumas",
            "--n",
            100,
            "--width",
            40,
            "--count",
            count,
            "--out",
            data,
            one_core=True,
        )
        labelled = timed("tsptw-study", "hardness", data, one_core=True)
        shutil.rmtree(data)
        cells = [
            (f"{count / run.seconds:,.0f}", f"{run.megabytes:.0f}")
            for run in (made, labelled)
        ]
        rows.append([f"{count:,}", *cells[0], *cells[1]])
        rates.append((count / made.seconds, count / labelled.seconds))
        megabytes += [made.megabytes, labelled.megabytes]
    header = [
        "instances",
        "generated a second",
        "peak MB",
        "labelled a second",
        "peak MB",
    ]
    print_table("dumas, n = 100, width 40, on one core", header, rows)
    generating, labelling = map(statistics.median, zip(*rates[-ROUNDS:], strict=True))
    targets.at_least("generated a second", generating, 2000)
    targets.at_least("labelled a second", labelling, 700)
    targets.at_most("peak MB", max(megabytes), 1000)


def workers(folder: Path) -> None:
    rows = []
    for name, arguments in WORKLOADS.items():
        timed("tsptw-gen", *arguments, "--out", folder / name)
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for count in [
            1,
            2,
        ] * ROUNDS:  # in turns, so that a slow spell of the machine falls on both
            copy = shutil.copytree(folder / name, folder / "copy")
            seconds[count].append(
                timed("tsptw-study", "hardness", copy, "--workers", count).seconds
            )
            shutil.rmtree(copy)
        if name in ("easy", "hard"):
            targets.at_least(
                f"{name}: speed-up with 2 workers",
                sum(seconds[1]) / sum(seconds[2]),
                1.8,
            )
        cells = [
            ", ".join(f"{value:.1f}" for value in runs) for runs in seconds.values()
        ]
        rows.append([name, " ".join(map(str, arguments)), *cells])
    print_table(
        "Labelling", ["", "dataset", "1 worker: seconds", "2 workers: seconds"], rows
    )


def scale(folder: Path) -> None:
    runs = {}
    for count in (100_000, 1_000_000):
        data = folder / f"small-{count}"
        runs[count] = {
            "generate": timed(
                "tsptw-gen", "dumas", "--n", 5, "--count", count, "--out", data
            ),
            "label": timed("tsptw-study", "hardness", data),
            "report": timed("tsptw-study", "report", data),
            "curate": timed(
                "tsptw-study", "curate", data, "--out", folder / f"curated-{count}"
            ),
        }
    rows = []
    for step, small in runs[100_000].items():
        large = runs[1_000_000][step]
        rows.append(
            [step, *(f"{value:.0f}" for run in (small, large) for value in run[:2])]
        )
        if step == "curate":
            targets.at_most("curating a million rows: peak MB", large.megabytes, 1000)
        else:
            targets.at_most(
                f"{step}: growth in time", large.seconds / small.seconds, 12
            )
            targets.at_most(
                f"{step}: growth in memory", large.megabytes / small.megabytes, 1.5
            )
    print_table(
        "dumas, n = 5",
        ["step", "100,000: seconds", "peak MB", "1,000,000: seconds", "peak MB"],
        rows,
    )


def batches(folder: Path) -> None:
    import tsptw

    timed(
        "tsptw-gen", "pip-hard", "--n", 50, "--count", 100_000, "--out", folder / "pip"
    )
    next(tsptw.load(folder / "pip").batches(1))  # the imports are not part of an epoch
    started = time.perf_counter()
    stream = tsptw.load(folder / "pip").batches(256, shuffle=True, normalize=100)
    rate = sum(len(batch["scale"]) for batch in stream) / (
        time.perf_counter() - started
    )
    targets.at_least("shuffled batches of n = 50: instances a second", rate, 50_000)
    started = time.perf_counter()
    stream = tsptw.load(folder / "pip").batches(256, weights="index", normalize=100)
    weighted_rate = sum(len(batch["scale"]) for batch in stream) / (
        time.perf_counter() - started
    )
    targets.at_least("weighted batches: share of that rate", weighted_rate / rate, 0.5)
    for family, steps in (("pip-hard", 1000), ("broad", 200)):
        next(stream := tsptw.stream(family, 50, 512))
        started = time.perf_counter()
        rate = sum(len(next(stream)["scale"]) for _ in range(steps)) / (
            time.perf_counter() - started
        )
        targets.at_least(
            f"stream of {family}, n = 50: instances a second", rate, 10_000
        )
    first = "import tsptw; next(tsptw.stream('broad', 49, 512, hardest=0.25))"
    next(stream := tsptw.stream("broad", 49, 512, hardest=0.25))
    targets.at_most(
        "the hardest quarter of broad, n = 49: seconds to start",
        timed("python", "-c", first).seconds,
        5,
    )
    started = time.perf_counter()
    rate = sum(len(next(stream)["scale"]) for _ in range(50)) / (
        time.perf_counter() - started
    )
    targets.at_least("the same: instances a second", rate, 5000)


def overhead(folder: Path) -> None:
    import tsptw

    data = tsptw.make("pip-hard", 49, count=10_000, out=folder / "many", progress=False)
    started = time.perf_counter()
    tsptw.compare(
        data, {"witness": lambda instance: instance.witness}, workers=1, progress=False
    )
    targets.at_most(
        "compare with a Python function: ms a run",
        (time.perf_counter() - started) / len(data) * 1e3,
        5,
    )


_RECORDING = """
import sys, numpy as np, tsptw
rows = tsptw.load(sys.argv[1]).scan().select("instance_id", "witness").collect()
tours = np.repeat(np.stack(rows["witness"].to_numpy()).astype(np.int64)[:, None], 8, axis=1)
tours[:, 1:] = np.random.default_rng(0).permuted(tours[:, 1:], axis=2)
tsptw.record(sys.argv[1], "model", rows["instance_id"].to_list(), tours, "travel_time")
"""


def record(folder: Path) -> None:
    timed(
        "tsptw-gen", "pip-hard", "--n", 99, "--count", 10_000, "--out", folder / "test"
    )
    run = timed("python", "-c", _RECORDING, folder / "test")
    targets.at_most(
        "recording 10,000 instances of 100 nodes, 8 tours each: seconds",
        run.seconds,
        15,
    )
    targets.at_most("the same: peak MB", run.megabytes, 1000)
    run = timed("tsptw-gen", "suite", "tsptw100", "--out", folder / "suite")
    targets.at_most("writing the suite tsptw100: seconds", run.seconds, 10)


_ON_TABLES = {
    "filter and save": "tsptw.save(data.filter(pl.col('index') % 2 == 0), f'{data.path}-half')",
    "add_columns": "data.add_columns(data.scan().select('instance_id', loss=pl.col('index') / 2).reverse())",
    "merge": "tsptw.save([f'{data.path}-half', data.filter(pl.col('index') % 2 == 1)], f'{data.path}-merged')",
    "shuffled epoch": "sum(1 for _ in data.batches(256, shuffle=True))",
    "weighted epoch": "sum(1 for _ in data.batches(256, weights='loss'))",
}


def tables(folder: Path) -> None:
    runs = {}
    for count in (100_000, 1_000_000):
        data = folder / f"table-{count}"
        timed("tsptw-gen", "pip-hard", "--n", 20, "--count", count, "--out", data)
        opening = "import sys, polars as pl, tsptw; data = tsptw.load(sys.argv[1]); "
        runs[count] = {
            step: timed("python", "-c", opening + code, data)
            for step, code in _ON_TABLES.items()
        }
        rate = (
            runs[count]["shuffled epoch"].seconds
            / runs[count]["weighted epoch"].seconds
        )
        targets.at_least(
            f"{count:,} rows: rate of weighted batches over that of shuffled ones",
            rate,
            0.5,
        )
    rows = []
    for step, small in runs[100_000].items():
        large = runs[1_000_000][step]
        rows.append(
            [
                step,
                *(
                    text
                    for run in (small, large)
                    for text in (f"{run.seconds:.1f}", f"{run.megabytes:.0f}")
                ),
            ]
        )
        targets.at_most(f"{step}: growth in time", large.seconds / small.seconds, 12)
        targets.at_most(f"{step}: peak MB", large.megabytes, 500)
    print_table(
        "pip-hard, n = 20",
        ["step", "100,000: seconds", "peak MB", "1,000,000: seconds", "peak MB"],
        rows,
    )


def job_array(folder: Path) -> None:
    for count in (100_000, 1_000_000):
        source, copy = folder / f"array-{count}", folder / "copy"
        timed("tsptw-gen", "dumas", "--n", 20, "--count", count, "--out", source)
        with_workers = timed(
            "tsptw-study", "hardness", shutil.copytree(source, copy), "--workers", 2
        ).seconds
        shutil.rmtree(copy)
        label_part = partial(
            timed,
            "tsptw-study",
            "hardness",
            shutil.copytree(source, copy),
            "--workers",
            1,
            "--part",
        )
        with ThreadPoolExecutor(2) as threads:
            in_parts = max(
                run.seconds for run in threads.map(label_part, ["0/2", "1/2"])
            )
        shutil.rmtree(copy)
        targets.at_most(
            f"{count:,} rows: time of two parts over that of two workers",
            in_parts / with_workers,
            1.15,
        )


def logs(folder: Path) -> None:
    runs, random = {}, np.random.default_rng(0)
    for rows in (100_000, 1_000_000):
        opens = random.integers(8, 16, rows)
        log = {"route": np.arange(rows) // 20, "earliest": opens, "latest": opens + 4}
        log |= {
            "lat": random.uniform(52.3, 52.4, rows).round(5),
            "lon": random.uniform(4.8, 5, rows).round(5),
        }
        as_clock_times = pl.col("earliest", "latest").cast(pl.String) + ":00"
        pl.DataFrame(log).with_columns(as_clock_times).write_csv(
            path := folder / f"log-{rows}.csv"
        )
        reading = (
            "--by",
            "route",
            "--speed",
            "20km/h",
            "--depot",
            "52.35,4.9",
            "--service",
            "3min",
        )
        runs[rows] = run = timed(
            "tsptw-gen", "import", path, *reading, "--out", folder / f"log-{rows}"
        )
        print(
            f"A log of {rows:,} rows in {rows // 20:,} routes: {run.seconds:.1f} s and {run.megabytes:.0f} MB"
        )
    targets.at_most(
        "importing a log: growth in time",
        runs[1_000_000].seconds / runs[100_000].seconds,
        12,
    )
    targets.at_most("importing a log: peak MB", runs[1_000_000].megabytes, 1000)


PARTS = {
    "startup": startup,
    "main": main_job,
    "workers": workers,
    "scale": scale,
    "batches": batches,
    "overhead": overhead,
    "record": record,
    "tables": tables,
    "parts": job_array,
    "logs": logs,
}

if __name__ == "__main__":
    arguments = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument("parts", nargs="+", choices=list(PARTS))
    parts = arguments.parse_args().parts
    with tempfile.TemporaryDirectory() as scratch:
        timed("tsptw-gen", "dumas", "--n", 20, "--out", Path(scratch) / "warm-up")
        timed("tsptw-study", "hardness", Path(scratch) / "warm-up", "--features")
        for part in parts:
            PARTS[part](Path(scratch))
    targets.report()

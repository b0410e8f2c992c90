"""Measure the commands as a user runs them, with their start-up and their files.

    python -m benchmarks.pipeline startup main workers scale batches
    python -m benchmarks.pipeline overhead record tables parts logs

Run it on an idle machine. Exits with 1 if a target is missed.
"""

import argparse
import itertools
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tsptw
from benchmarks.logs import measure_imports
from benchmarks.measure import Measurement, Targets, timed
from benchmarks.published import print_table

ROUNDS = 3
SMALL = 100_000  # rows
LARGE = 1_000_000
MAX_GROWTH_IN_TIME = 12  # from SMALL to LARGE
GROWTH_HEADER = ["step", "100,000: seconds", "peak MB", "1,000,000: seconds", "peak MB"]

# Starting the workers is a fixed cost. So it has a row of its own, and the other two
# take minutes.
START_UP = "start-up alone"
WORKLOADS = {
    "easy": "dumas --n 100 --count 400000",
    "hard": "rifki --n 30 --beta 0 --count 180",
    START_UP: "dumas --n 100 --count 8",
}

# Each instance gets its witness and seven random tours.
RECORDING = """
import sys, numpy as np, tsptw
path = sys.argv[1]
rows = tsptw.load(path).scan().select("instance_id", "witness").collect()
witnesses = np.stack(rows["witness"].to_numpy()).astype(np.int64)
tours = np.repeat(witnesses[:, None], 8, axis=1)
tours[:, 1:] = np.random.default_rng(0).permuted(tours[:, 1:], axis=2)
tsptw.record(path, "model", rows["instance_id"].to_list(), tours, "travel_time")
"""

OPENING = """
import sys, polars as pl, tsptw
data = tsptw.load(sys.argv[1])
"""
# Each is run after OPENING, in a process of its own.
TABLE_STEPS = {
    "filter and save": """
even = data.filter(pl.col("index") % 2 == 0)
tsptw.save(even, f"{data.path}-half")
""",
    "add_columns": """
losses = data.scan().select("instance_id", loss=pl.col("index") / 2)
data.add_columns(losses.reverse())
""",
    "merge": """
odd = data.filter(pl.col("index") % 2 == 1)
tsptw.save([f"{data.path}-half", odd], f"{data.path}-merged")
""",
    "shuffled epoch": "for batch in data.batches(256, shuffle=True): pass",
    "weighted epoch": "for batch in data.batches(256, weights='loss'): pass",
}

targets = Targets()


def generate(arguments: str, out: Path, one_core: bool = False) -> Measurement:
    return timed("tsptw-gen", *arguments.split(), "--out", out, one_core=one_core)


def label_a_copy(source: Path, workers: int) -> float:
    """Return the seconds that labelling takes, and leave `source` without labels."""
    copy = shutil.copytree(source, source.with_name("copy"))
    run = timed("tsptw-study", "hardness", copy, "--workers", workers)
    shutil.rmtree(copy)
    return run.seconds


def startup(_folder: Path) -> None:
    for program in ("tsptw-gen", "tsptw-study"):
        seconds = statistics.median(timed(program, "--help").seconds for _ in range(5))
        targets.at_most(f"{program} --help: seconds", seconds, 0.5)


def main_job(folder: Path) -> None:
    """Generate and label. The first row shows whether memory grows with the count."""
    data = folder / "dumas"
    rows = []
    generating_rates = []
    labelling_rates = []
    peak_megabytes = 0.0
    for count in [10_000] + [SMALL] * ROUNDS:
        arguments = f"dumas --n 100 --width 40 --count {count}"
        generating = generate(arguments, data, one_core=True)
        labelling = timed("tsptw-study", "hardness", data, one_core=True)
        shutil.rmtree(data)

        row = [f"{count:,}"]
        for run in (generating, labelling):
            row += [f"{count / run.seconds:,.0f}", f"{run.megabytes:.0f}"]
            peak_megabytes = max(peak_megabytes, run.megabytes)
        rows.append(row)
        if count == SMALL:
            generating_rates.append(count / generating.seconds)
            labelling_rates.append(count / labelling.seconds)

    header = [
        "instances",
        "generated a second",
        "peak MB",
        "labelled a second",
        "peak MB",
    ]
    print_table("dumas, n = 100, width 40, on one core", header, rows)
    targets.at_least("generated a second", statistics.median(generating_rates), 2000)
    targets.at_least("labelled a second", statistics.median(labelling_rates), 700)
    targets.at_most("peak MB", peak_megabytes, 1000)


def workers(folder: Path) -> None:
    def listed(seconds: list[float]) -> str:
        return ", ".join(f"{one:.1f}" for one in seconds)

    rows = []
    for name, arguments in WORKLOADS.items():
        generate(arguments, folder / name)

        # They take turns, so that a slow spell of the machine falls on both.
        with_one = []
        with_two = []
        for _ in range(ROUNDS):
            with_one.append(label_a_copy(folder / name, workers=1))
            with_two.append(label_a_copy(folder / name, workers=2))

        if name != START_UP:
            speed_up = sum(with_one) / sum(with_two)
            targets.at_least(f"{name}: speed-up with 2 workers", speed_up, 1.8)
        rows.append([name, arguments, listed(with_one), listed(with_two)])

    header = ["", "dataset", "1 worker: seconds", "2 workers: seconds"]
    print_table("Labelling", header, rows)


def growth_row(
    step: str, small: Measurement, large: Measurement, decimals: int
) -> list[str]:
    row = [step]
    for run in (small, large):
        row += [f"{run.seconds:.{decimals}f}", f"{run.megabytes:.0f}"]
    return row


def run_commands(folder: Path, count: int) -> dict[str, Measurement]:
    data = folder / f"small-{count}"
    curated = folder / f"curated-{count}"
    return {
        "generate": generate(f"dumas --n 5 --count {count}", data),
        "label": timed("tsptw-study", "hardness", data),
        "report": timed("tsptw-study", "report", data),
        "curate": timed("tsptw-study", "curate", data, "--out", curated),
        # Labelling has proved the makespans, so only another objective needs a search.
        "solve": timed("tsptw-study", "solve", data, "--objective", "travel_time"),
    }


def scale(folder: Path) -> None:
    """Measure how the commands grow with the number of rows."""
    run_commands(folder, count=100)  # compiles, if need be
    small_runs = run_commands(folder, SMALL)
    large_runs = run_commands(folder, LARGE)

    rows = []
    for step, small in small_runs.items():
        large = large_runs[step]
        rows.append(growth_row(step, small, large, decimals=0))
        if step == "curate":
            targets.at_most("curating a million rows: peak MB", large.megabytes, 1000)
        else:
            in_time = large.seconds / small.seconds
            in_memory = large.megabytes / small.megabytes
            targets.at_most(f"{step}: growth in time", in_time, MAX_GROWTH_IN_TIME)
            targets.at_most(f"{step}: growth in memory", in_memory, 1.5)
    print_table("dumas, n = 5", GROWTH_HEADER, rows)


def count_instances(batches: Iterable[tsptw.Batch]) -> int:
    return sum(len(batch["scale"]) for batch in batches)


def epoch_rate(path: Path, shuffle: bool = False, weights: str | None = None) -> float:
    """Return the instances a second of one epoch, with the opening of the dataset."""
    started = time.perf_counter()
    data = tsptw.load(path)
    epoch = data.batches(256, shuffle=shuffle, weights=weights, normalize=100)
    return count_instances(epoch) / (time.perf_counter() - started)


def stream_rate(stream: tsptw.Stream, steps: int) -> float:
    """Return the instances a second, after a first batch that may compile."""
    next(stream)
    started = time.perf_counter()
    count = count_instances(itertools.islice(stream, steps))
    return count / (time.perf_counter() - started)


def batches(folder: Path) -> None:
    path = folder / "pip"
    generate(f"pip-hard --n 50 --count {SMALL}", path)
    next(tsptw.load(path).batches(1))  # the imports are not part of an epoch

    shuffled = epoch_rate(path, shuffle=True)
    targets.at_least("shuffled batches of n = 50: instances a second", shuffled, 50_000)
    weighted = epoch_rate(path, weights="index")
    targets.at_least("weighted batches: share of that rate", weighted / shuffled, 0.5)

    for family, steps in (("pip-hard", 1000), ("broad", 200)):
        rate = stream_rate(tsptw.stream(family, n=50, batch_size=512), steps)
        name = f"stream of {family}, n = 50: instances a second"
        targets.at_least(name, rate, 10_000)

    # The rate comes first, so that the start is timed with everything compiled.
    hardest = tsptw.stream("broad", n=49, batch_size=512, hardest=0.25)
    rate = stream_rate(hardest, steps=50)
    first_batch = "import tsptw; next(tsptw.stream('broad', 49, 512, hardest=0.25))"
    start = timed("python", "-c", first_batch)
    name = "the hardest quarter of broad, n = 49: seconds to start"
    targets.at_most(name, start.seconds, 5)
    targets.at_least("the same: instances a second", rate, 5000)


def overhead(folder: Path) -> None:
    """Measure what `compare` adds to a solver that takes no time."""
    out = folder / "many"
    data = tsptw.make("pip-hard", n=49, count=10_000, out=out, progress=False)
    solvers = {"witness": lambda instance: instance.witness}

    started = time.perf_counter()
    tsptw.compare(data, solvers, workers=1, progress=False)
    milliseconds = (time.perf_counter() - started) / len(data) * 1e3
    targets.at_most("compare with a Python function: ms a run", milliseconds, 5)


def record(folder: Path) -> None:
    generate("pip-hard --n 99 --count 10000", folder / "test")
    recording = timed("python", "-c", RECORDING, folder / "test")
    name = "recording 10,000 instances of 100 nodes, 8 tours each: seconds"
    targets.at_most(name, recording.seconds, 15)
    targets.at_most("the same: peak MB", recording.megabytes, 1000)

    writing = generate("suite tsptw100", folder / "suite")
    targets.at_most("writing the suite tsptw100: seconds", writing.seconds, 10)


def run_table_steps(folder: Path, count: int) -> dict[str, Measurement]:
    data = folder / f"table-{count}"
    generate(f"pip-hard --n 20 --count {count}", data)
    runs = {
        step: timed("python", "-c", OPENING + code, data)
        for step, code in TABLE_STEPS.items()
    }

    ratio = runs["shuffled epoch"].seconds / runs["weighted epoch"].seconds
    name = f"{count:,} rows: rate of weighted batches over that of shuffled ones"
    targets.at_least(name, ratio, 0.5)
    return runs


def tables(folder: Path) -> None:
    """Measure how the operations on a dataset grow with the number of rows."""
    small_runs = run_table_steps(folder, SMALL)
    large_runs = run_table_steps(folder, LARGE)

    rows = []
    for step, small in small_runs.items():
        large = large_runs[step]
        rows.append(growth_row(step, small, large, decimals=1))
        growth = large.seconds / small.seconds
        targets.at_most(f"{step}: growth in time", growth, MAX_GROWTH_IN_TIME)
        targets.at_most(f"{step}: peak MB", large.megabytes, 500)
    print_table("pip-hard, n = 20", GROWTH_HEADER, rows)


def label_a_copy_in_two_parts(source: Path) -> float:
    """Return the seconds of the slower of two parts that run at the same time."""
    copy = shutil.copytree(source, source.with_name("copy"))

    def label(part: str) -> float:
        run = timed("tsptw-study", "hardness", copy, "--workers", 1, "--part", part)
        return run.seconds

    with ThreadPoolExecutor(2) as threads:
        seconds = max(threads.map(label, ["0/2", "1/2"]))
    shutil.rmtree(copy)
    return seconds


def job_array(folder: Path) -> None:
    for count in (SMALL, LARGE):
        source = folder / f"array-{count}"
        generate(f"dumas --n 20 --count {count}", source)
        with_workers = label_a_copy(source, workers=2)
        in_parts = label_a_copy_in_two_parts(source)

        name = f"{count:,} rows: time of two parts over that of two workers"
        targets.at_most(name, in_parts / with_workers, 1.15)


def logs(folder: Path) -> None:
    measure_imports(folder, targets)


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


def main() -> None:
    arguments = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument("parts", nargs="+", choices=list(PARTS))
    parts = arguments.parse_args().parts

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        generate("dumas --n 20", folder / "warm-up")
        timed("tsptw-study", "hardness", folder / "warm-up", "--features")
        for part in parts:
            PARTS[part](folder)
    targets.report()


if __name__ == "__main__":
    main()

"""Time this checkout against a released commit, in turns and on one core. Needs git.

    python studies/against_release.py stream label

Exits with 1 if a target is missed.
"""

import argparse
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from measure import Targets, timed
from published import print_table

RELEASE = "b4e1a24"
ROUNDS = 3

_RATE = """
import itertools, time, tsptw
sizes = {sizes}
next(sizes)
started = time.perf_counter()
print(sum(itertools.islice(sizes, {steps})) / (time.perf_counter() - started))
"""

targets = Targets()


def stream(folder: Path) -> None:
    programs = {
        f"generate, pip-hard, at {RELEASE}": ("(1 for _ in tsptw.generate('pip-hard', 50, count=10**6))", 50_000),
        "stream, pip-hard": ("(len(batch['scale']) for batch in tsptw.stream('pip-hard', 50, 512))", 1000),
        "stream, broad": ("(len(batch['scale']) for batch in tsptw.stream('broad', 50, 512))", 200),
    }
    rates: dict[str, list[float]] = {name: [] for name in programs}
    for name, (sizes, steps) in list(programs.items()) * ROUNDS:
        source = {"PYTHONPATH": str(folder / "src")} if RELEASE in name else {}
        run = timed("python", "-c", _RATE.format(sizes=sizes, steps=steps), one_core=True, **source)
        rates[name].append(float(run.output))
    medians = {name: statistics.median(values) for name, values in rates.items()}
    print_table("n = 50", ["", "instances a second"], ([name, f"{rate:,.0f}"] for name, rate in medians.items()))
    released, ours, broad = medians.values()
    targets.at_least("stream of broad: instances a second", broad, 10_000)
    targets.at_least("stream against the released generate", ours / released, 5)


def label(folder: Path) -> None:
    sources = {RELEASE: {"PYTHONPATH": str(folder / "src")}, "now": {}}
    seconds: dict[str, list[float]] = {name: [] for name in sources}
    efforts = []
    for count, rounds in ((8, 1), (30_000, ROUNDS)):  # the first is to compile
        pool = folder / f"pool-{count}"
        timed("tsptw-gen", "dumas", "--n", 100, "--count", count, "--out", pool, **sources[RELEASE])
        for name, source in list(sources.items()) * rounds:
            copy = shutil.copytree(pool, folder / "copy")
            seconds[name].append(
                timed("tsptw-study", "hardness", copy, "--workers", 1, one_core=True, **source).seconds
            )
            efforts.append(pq.read_table(copy / "data", columns=["effort", "tour", "makespan"]))
            shutil.rmtree(copy)
    if any(table != efforts[-1] for table in efforts[2:]):
        raise SystemExit("The efforts or the tours differ.")
    rows = ([name, ", ".join(f"{value:.1f}" for value in runs[1:])] for name, runs in seconds.items())
    print_table("Labelling 30,000 dumas instances, n = 100", ["", "seconds"], rows)
    targets.at_least("labelling against the release", sum(seconds[RELEASE][1:]) / sum(seconds["now"][1:]), 2)


PARTS = {"stream": stream, "label": label}

if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    arguments.add_argument("parts", nargs="+", choices=list(PARTS))
    parts = arguments.parse_args().parts
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        for part in parts:
            PARTS[part](Path(scratch))
    targets.report()

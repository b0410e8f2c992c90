"""Time this checkout against the last release, in turns. Needs git.

    python -m benchmarks.against_release start datasets near regrets calls proofs

Exits with 1 if a target is missed.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import Targets, timed
from benchmarks.published import default_folder, grocery_files, print_table

RELEASE = "b3deace"
ROUNDS = 2
NO_SLOWER = 1.05  # allows for noise
WORK_FOR_NEAR_OPTIMA = 15_000

Figures = dict[str, Any]


class Version(NamedTuple):
    name: str
    environment: dict[str, str]


class Versions(NamedTuple):
    release: Version
    now: Version


class DatasetJob(NamedTuple):
    function: str
    family: str
    n: int
    count: int
    times_as_fast: float  # the target


DATASET_JOBS = [
    DatasetJob("solve_all", "pip-hard", 49, 3000, 15),
    DatasetJob("solve_all", "pip-medium", 19, 10_000, 20),
    DatasetJob("solve_all", "dumas", 50, 2000, 4),
    DatasetJob("solve_all", "slots", 20, 300, 1),
    DatasetJob("label", "pip-hard", 49, 20_000, 3),
    DatasetJob("label", "dumas", 20, 50_000, 2),
    DatasetJob("label", "dumas", 100, 10_000, 1.3),
    DatasetJob("make", "dumas", 20, 100_000, 2),
    DatasetJob("make", "pip-hard", 49, 50_000, 1.5),
]
# An objective, a pattern for the published sets, and k: every k-th file is taken.
PROOF_SAMPLES = [
    ("travel_time", "lan", 1),
    ("travel_time", "dum", 2),
    ("travel_time", "asc", 3),
    ("travel_time", "p..", 2),
    ("travel_time", "gen", 3),
    ("travel_time", "ohl", 3),
    ("makespan", "(asc|p..)", 2),
    ("makespan", "rif", 11),
]

targets = Targets()


def unpacked(commit: str, folder: Path) -> Versions:
    checkout = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", commit], cwd=checkout)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)

    def version(name: str, home: Path) -> Version:
        environment = {
            "PYTHONPATH": str(home / "src"),
            "NUMBA_CACHE_DIR": str(folder / f"cache-{name}"),
        }
        return Version(name, environment)

    return Versions(version(commit, folder), version("now", checkout))


def workload(version: Version, function: str, **keywords: object) -> Figures:
    """Run a function of workloads.py on one core."""
    arguments = ["-m", "benchmarks.workloads", function, json.dumps(keywords)]
    run = timed("python", *arguments, one_core=True, **version.environment)
    return json.loads(run.output)


def fastest(runs: list[Figures]) -> Figures:
    return min(runs, key=lambda figures: figures["seconds"])


def in_turns(
    versions: Versions, function: str, **keywords: object
) -> tuple[Figures, Figures]:
    before = []
    now = []
    for _ in range(ROUNDS):
        before.append(workload(versions.release, function, **keywords))
        now.append(workload(versions.now, function, **keywords))
    return fastest(before), fastest(now)


def start(folder: Path, versions: Versions) -> None:
    rows = []
    totals = []
    for name, environment in versions:
        shutil.rmtree(environment["NUMBA_CACHE_DIR"], ignore_errors=True)
        data = folder / f"first-{name}"
        commands = [
            ("tsptw-gen", "dumas", "--n", 100, "--width", 40, "--out", data),
            ("tsptw-study", "hardness", data),
            ("tsptw-study", "solve", data, "--objective", "travel_time"),
        ]
        seconds = [timed(*command, **environment).seconds for command in commands]
        totals.append(sum(seconds))
        rows.append([name, *(f"{value:.1f}" for value in (*seconds, sum(seconds)))])
    header = ["", "generate", "label", "solve", "all"]
    print_table("Seconds with an empty cache, on all cores", header, rows)
    targets.at_most("first use, against the release", totals[1] / totals[0], NO_SLOWER)


def datasets(_folder: Path, versions: Versions) -> None:
    rows = []
    for job in DATASET_JOBS:
        title = f"{job.function} of {job.family}, n = {job.n}"
        before, now = in_turns(
            versions, job.function, family=job.family, n=job.n, count=job.count
        )
        if before.get("efforts") != now.get("efforts"):
            raise SystemExit(f"{title}: the efforts differ.")
        if job.function == "solve_all":
            values = before["driving_times"], now["driving_times"]
            if not np.allclose(*values, rtol=1e-9, equal_nan=True):
                raise SystemExit(f"{title}: the optima differ.")
            targets.at_least(f"{title}: proved", now["proved"], job.count)

        ratio = before["seconds"] / now["seconds"]
        targets.at_least(f"{title}: times as fast", ratio, job.times_as_fast)
        rates = [f"{job.count / one['seconds']:,.0f}" for one in (before, now)]
        rows.append([title, f"{job.count:,}", *rates, f"{ratio:.1f}"])
    header = ["", "instances", versions.release.name, "now", "times as fast"]
    print_table("Instances a second on one core, with Parquet", header, rows)


def near(_folder: Path, versions: Versions) -> None:
    """Tours under a small work limit, against the release's proofs."""
    cell = {"family": "slots", "n": 20, "count": 1000}
    before = workload(versions.release, "solve_all", **cell)
    now = fastest(
        [
            workload(versions.now, "solve_all", **cell, work_limit=WORK_FOR_NEAR_OPTIMA)
            for _ in range(ROUNDS)
        ]
    )
    gaps = np.divide(now["driving_times"], before["driving_times"]) - 1
    targets.at_most("slots, n = 20: mean gap in per cent", 100 * gaps.mean(), 0.1)
    targets.at_least("the same: times as fast", before["seconds"] / now["seconds"], 8)


def regrets(_folder: Path, versions: Versions) -> None:
    """On the held-out grocery routes."""
    paths = list(map(str, grocery_files(default_folder(), held_out=True)))
    solved = workload(versions.release, "solve_routes", paths=paths)
    shown = workload(versions.now, "demonstrate_routes", paths=paths)
    milliseconds = [1000 * one["seconds"] / solved["routes"] for one in (solved, shown)]
    print_table(
        "Milliseconds for a grocery route",
        [f"solve of {versions.release.name}", "eight demonstrations"],
        [[f"{value:.1f}" for value in milliseconds]],
    )
    targets.at_least("tours with all regrets decided, %", 100 * shown["decided"], 98)
    ratio = shown["seconds"] / solved["seconds"]
    targets.at_most("eight demonstrations, over a solve of the release", ratio, 3)


def calls(_folder: Path, versions: Versions) -> None:
    before, now = (workload(version, "training_calls") for version in versions)
    rows = []
    for title in before:
        rows.append([title, f"{before[title]:.2f}", f"{now[title]:.2f}"])
        ratio = now[title] / before[title]
        targets.at_most(f"{title}, against the release", ratio, NO_SLOWER)
    print_table("Seconds on one core", ["", versions.release.name, "now"], rows)


def proofs(_folder: Path, versions: Versions) -> None:
    """With 10 s for each file."""
    rows = []
    for objective, name, stride in PROOF_SAMPLES:
        sample = {"objective": objective, "pattern": f"^{name}/", "stride": stride}
        before, now = (workload(version, "proofs", **sample) for version in versions)
        ratio = now["seconds"] / before["seconds"]
        targets.at_most(f"{name}, {objective}, against the release", ratio, 1.1)
        targets.at_least(
            f"{name}, {objective}: proved", now["proved"], before["proved"]
        )
        cells = [f"{one['proved']} in {one['seconds']:.1f} s" for one in (before, now)]
        rows.append([name, objective, now["files"], *cells])
    header = ["set", "objective", "files", versions.release.name, "now"]
    print_table("Proved", header, rows)


PARTS = {
    part.__name__: part for part in (start, datasets, near, regrets, calls, proofs)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--commit", default=RELEASE)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        both = unpacked(arguments.commit, Path(scratch))
        for part in arguments.parts:
            PARTS[part](Path(scratch), both)
    targets.report()

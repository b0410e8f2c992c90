"""Time this checkout against the last release, in turns. Needs git.

    python -m benchmarks.against_release start warm calls proofs

Exits with 1 if a target is missed.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.measure import Targets, timed
from benchmarks.published import print_table

RELEASE = "b8ff22e"
ROUNDS = 2

targets = Targets()


def unpacked(commit: str, folder: Path) -> dict[str, dict[str, str]]:
    """The environment for that commit's code, and for this checkout's."""
    archive = subprocess.check_output(
        ["git", "archive", commit], cwd=Path(__file__).parents[1]
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return {
        name: {
            "PYTHONPATH": str(home / "src"),
            "NUMBA_CACHE_DIR": str(folder / f"cache-{name}"),
        }
        for name, home in ((commit, folder), ("now", Path(__file__).parents[1]))
    }


def start(folder: Path, sources: dict[str, dict[str, str]]) -> None:
    seconds = {}
    for name, source in sources.items():
        shutil.rmtree(source["NUMBA_CACHE_DIR"], ignore_errors=True)
        data = folder / f"first-{name}"
        seconds[name] = [
            timed(
                "tsptw-gen", "dumas", "--n", 100, "--width", 40, "--out", data, **source
            ).seconds,
            timed("tsptw-study", "hardness", data, **source).seconds,
            timed(
                "tsptw-study", "solve", data, "--objective", "travel_time", **source
            ).seconds,
        ]
    rows = (
        [name, *(f"{value:.1f}" for value in (*own, sum(own)))]
        for name, own in seconds.items()
    )
    print_table(
        "Seconds with an empty cache, on all cores",
        ["", "generate", "label", "solve", "all"],
        rows,
    )
    before, now = map(sum, seconds.values())
    targets.at_most("first use, against the release", now / before, 1.05)


def warm(folder: Path, sources: dict[str, dict[str, str]]) -> None:
    jobs = {
        "label 10,000 dumas, n = 100": (
            ["dumas", "--n", 100, "--count", 10_000],
            ["hardness"],
        ),
        "label 8 rifki, n = 30": (
            ["rifki", "--n", 30, "--beta", 0, "--count", 8],
            ["hardness"],
        ),
        "solve 100 dumas, n = 100": (
            ["dumas", "--n", 100, "--width", 60],
            ["solve", "--objective", "travel_time"],
        ),
    }
    rows = []
    for title, (family, verb) in jobs.items():
        # The earlier code writes the pool, as it could not read a later format.
        timed(
            "tsptw-gen",
            *family,
            "--out",
            folder / "pool",
            "--force",
            **next(iter(sources.values())),
        )
        seconds: dict[str, list[float]] = {name: [] for name in sources}
        efforts = []
        for name, source in list(sources.items()) * (
            1 + ROUNDS
        ):  # the first is to compile
            copy = shutil.copytree(folder / "pool", folder / "copy")
            seconds[name].append(
                timed("tsptw-study", *verb, copy, one_core=True, **source).seconds
            )
            efforts.append(
                pq.read_table(copy / "data", columns=["effort", "tour", "makespan"])
            )
            shutil.rmtree(copy)
        if any(table != efforts[0] for table in efforts):
            raise SystemExit("The efforts or the tours differ.")
        before, now = (min(own[1:]) for own in seconds.values())
        rows.append([title, f"{before:.1f}", f"{now:.1f}"])
        targets.at_most(f"{title}, against the release", now / before, 1.05)
    print_table("Seconds once compiled, on one core", ["", *sources], rows)


_CALLS = """
import json, tempfile, timeit, numpy, tsptw
def least_seconds(call):
    return min(timeit.repeat(call, number=1, repeat=4))
def streamed(count, **options):
    stream = tsptw.stream(n=49, batch_size=1024, **options)
    return least_seconds(lambda: [next(stream) for _ in range(count)])
with tempfile.TemporaryDirectory() as folder:
    data = tsptw.make("pip-hard", 99, count=2000, out=folder + "/data", progress=False)
    ids, tours = zip(*((one.instance_id, [one.witness] * 8) for one in data))
    tours = numpy.array(tours)
    pool = tsptw.make("pip-hard", 49, count=40_000, out=folder + "/pool", progress=False)
    print(json.dumps({
        "shuffled batches": least_seconds(lambda: sum(1 for _ in pool.batches(256, shuffle=True, normalize=100))),
        "stream of pip-hard": streamed(200, family="pip-hard"),
        "stream of broad": streamed(30, family="broad"),
        "its hardest quarter": streamed(5, family="broad", hardest=0.25),
        "record 2,000 × 8 tours": least_seconds(lambda: tsptw.record(data, "planted", ids, tours, "travel_time")),
    }))
"""


def calls(_folder: Path, sources: dict[str, dict[str, str]]) -> None:
    runs = [
        [
            json.loads(timed("python", "-c", _CALLS, one_core=True, **source).output)
            for source in sources.values()
        ]
        for _ in range(ROUNDS)
    ]
    rows = []
    for title in runs[0][0]:
        before, now = (
            min(run[title] for run in own) for own in zip(*runs, strict=True)
        )
        rows.append([title, f"{before:.2f}", f"{now:.2f}"])
        targets.at_most(f"{title}, against the release", now / before, 1.05)
    print_table("Seconds in Python, on one core", ["", *sources], rows)


_PROOFS = """
import json, sys, tsptw
from benchmarks.published import default_folder, published
objective, pattern, stride = sys.argv[1:]
instances = [tsptw.read_instance(file.path) for file in published(default_folder(), pattern=pattern)[:: int(stride)]]
results = [tsptw.solve(instance, objective, time_limit=10) for instance in instances]
print(json.dumps([len(results), sum(one.proved for one in results), sum(one.seconds for one in results)]))
"""


def proofs(_folder: Path, sources: dict[str, dict[str, str]]) -> None:
    """Every k-th file of each set, with 10 s each."""
    samples = [
        *(
            ("travel_time", name, stride)
            for name, stride in {
                "lan": 1,
                "dum": 2,
                "asc": 3,
                "p..": 2,
                "gen": 3,
                "ohl": 3,
            }.items()
        ),
        ("makespan", "(asc|p..)", 2),
        ("makespan", "rif", 11),
    ]

    def row(objective: str, name: str, stride: int) -> list:
        runs = (
            timed(
                "python",
                "-c",
                _PROOFS,
                objective,
                f"^{name}/",
                stride,
                one_core=True,
                **own,
            )
            for own in sources.values()
        )
        (count, *before), (_, *now) = (json.loads(run.output) for run in runs)
        targets.at_most(
            f"{name}, {objective}, against the release", now[1] / before[1], 1.1
        )
        targets.at_least(f"{name}, {objective}: proved", now[0], before[0])
        return [
            name,
            objective,
            count,
            *(f"{proved} in {seconds:.1f} s" for proved, seconds in (before, now)),
        ]

    print_table(
        "Proved",
        ["set", "objective", "files", *sources],
        (row(*sample) for sample in samples),
    )


PARTS = {"start": start, "warm": warm, "calls": calls, "proofs": proofs}

if __name__ == "__main__":
    arguments = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument("parts", nargs="+", choices=list(PARTS))
    arguments.add_argument("--commit", default=RELEASE)
    chosen = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        environments = unpacked(chosen.commit, Path(scratch))
        for part in chosen.parts:
            PARTS[part](Path(scratch), environments)
    targets.report()

"""Timed calls of public functions, which against_release.py runs under two versions.

    python -m benchmarks.workloads FUNCTION 'KEYWORDS AS JSON'

It prints a dict as JSON. Seconds are processor time, after a first run that compiles.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tsptw
from benchmarks.published import default_folder, published

Figures = dict[str, float | list[float]]

_SEED = 11  # which nothing was tuned on
_WARM_UP_COUNT = 200  # enough to load the kernels that few instances need


def make(folder: Path, family: str, n: int, count: int) -> Figures:
    def run(name: str, rows: int) -> None:
        _made(folder / name, family, n, rows)

    run("warm-up", _WARM_UP_COUNT)
    return {"seconds": _seconds(lambda: run("timed", count))}


def label(folder: Path, family: str, n: int, count: int) -> Figures:
    def run(data: tsptw.Dataset) -> None:
        tsptw.label(data, workers=1, progress=False)

    run(_made(folder / "warm-up", family, n, _WARM_UP_COUNT))
    data = _made(folder / "timed", family, n, count)
    seconds = _seconds(lambda: run(data))
    return {"seconds": seconds, "efforts": data.column("effort").to_pylist()}


def solve_all(
    folder: Path, family: str, n: int, count: int, work_limit: int | None = None
) -> Figures:
    def run(data: tsptw.Dataset) -> None:
        tsptw.solve_all(
            data, "travel_time", work_limit=work_limit, workers=1, progress=False
        )

    run(_made(folder / "warm-up", family, n, _WARM_UP_COUNT))
    data = _made(folder / "timed", family, n, count)
    seconds = _seconds(lambda: run(data))

    statuses = data.column("travel_time_status").to_pylist()
    values = data.column("travel_time").to_numpy()
    services = [sum(times or []) for times in data.column("service").to_pylist()]
    return {
        "seconds": seconds,
        "proved": sum(status in ("optimal", "infeasible") for status in statuses),
        "driving_times": (values - services).tolist(),
    }


def training_calls(folder: Path) -> Figures:
    pool = _made(folder / "pool", "pip-hard", 49, 40_000)
    test = _made(folder / "test", "pip-hard", 99, 2000)
    ids = test.column("instance_id").to_pylist()
    tours = np.array(test.column("witness").to_pylist())[:, None].repeat(8, axis=1)
    tight = tsptw.stream("pip-hard", 49, 1024)
    broad = tsptw.stream("broad", 49, 1024)
    hardest = tsptw.stream("broad", 49, 1024, hardest=0.25)

    def draw(stream: tsptw.Stream, count: int) -> None:
        for _ in range(count):
            next(stream)

    def read_epoch() -> None:
        for _ in pool.batches(256, shuffle=True, normalize=100):
            pass

    calls: dict[str, Callable[[], object]] = {
        "shuffled batches": read_epoch,
        "stream of pip-hard": lambda: draw(tight, 200),
        "stream of broad": lambda: draw(broad, 30),
        "its hardest quarter": lambda: draw(hardest, 5),
        "record 2,000 × 8 tours": lambda: tsptw.record(
            test, "planted", ids, tours, "travel_time"
        ),
    }
    return {name: min(_seconds(call) for _ in range(4)) for name, call in calls.items()}


def proofs(_folder: Path, objective: str, pattern: str, stride: int) -> Figures:
    files = published(default_folder(), pattern=pattern)[::stride]
    instances = [tsptw.read_instance(file.path) for file in files]
    results = [tsptw.solve(one, objective, time_limit=10) for one in instances]
    return {
        "files": len(results),
        "proved": sum(result.proved for result in results),
        "seconds": sum(result.seconds for result in results),
    }


def solve_routes(_folder: Path, paths: list[str]) -> Figures:
    routes = _routes_in(paths)

    def run() -> None:
        for route in routes:
            tsptw.solve(route, "travel_time")

    run()
    return {"seconds": _seconds(run), "routes": len(routes)}


def demonstrate_routes(_folder: Path, paths: list[str]) -> Figures:
    routes = _routes_in(paths)
    regrets = tsptw.demonstrations(routes, threads=1)["regrets"]
    return {
        "seconds": _seconds(lambda: tsptw.demonstrations(routes, threads=1)),
        "decided": 1 - np.isnan(regrets).any(axis=(2, 3)).mean(),
    }


def _routes_in(paths: list[str]) -> list[tsptw.Instance]:
    routes: list[tsptw.Instance] = []
    for path in paths:
        routes += tsptw.read_instances(path, routes=True)
    return routes


def _made(out: Path, family: str, n: int, count: int) -> tsptw.Dataset:
    return tsptw.make(family, n, count=count, seed=_SEED, out=out, progress=False)


def _seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


if __name__ == "__main__":
    function, keywords = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(globals()[function](Path(scratch), **json.loads(keywords))))

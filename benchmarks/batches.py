"""Tours and regrets for batches: their speed, their quality, and other solvers'.

    python -m benchmarks.batches limits threads peers reach

Exits with 1 if a target is missed.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.solvers.catalog import BUILT_IN
from tsptw.solvers.protocol import SolverRequest

Value = TypeVar("Value")


class Sample(NamedTuple):
    family: str
    n: int
    count: int

    def __str__(self) -> str:
        return f"{self.family}, {self.n}"

    def instances(self) -> list[tsptw.Instance]:
        return list(tsptw.generate(self.family, self.n, count=self.count, seed=SEED))

    def batch(self) -> tsptw.Batch:
        """Without witnesses, as they would be a first tour for us alone."""
        return next(tsptw.stream(self.family, self.n, self.count, seed=SEED))


SEED = 11  # which nothing was tuned on
WORK_LIMITS = (10_000, 30_000, 100_000, 1_000_000)
WORK_FOR_A_REFERENCE = 10_000_000
LIMIT_SAMPLES = [
    Sample("pip-hard", 49, 2000),
    Sample("pip-medium", 19, 2000),
    Sample("dumas", 50, 500),
    Sample("slots", 20, 300),
    Sample("broad", 19, 300),
    Sample("pip-medium", 49, 100),
    Sample("broad", 49, 60),
]
PEER_SAMPLES = [
    Sample("pip-hard", 49, 50),
    Sample("pip-medium", 19, 50),
    Sample("dumas", 50, 50),
    Sample("slots", 20, 50),
]
PYVRP_SECONDS = (0.01, 0.1)
DIDP_SECONDS = 10
REACH_SAMPLES = [
    Sample("pip-hard", 99, 50),
    Sample("dumas", 100, 50),
    Sample("pip-medium", 49, 50),
    Sample("slots", 20, 200),
    Sample("slots", 30, 40),
    Sample("slots", 49, 10),
    Sample("broad", 19, 200),
    Sample("broad", 49, 20),
    Sample("pip-easy", 19, 50),
    Sample("pip-easy", 49, 10),
]

targets = Targets()


def with_seconds(
    call: Callable[[], Value], clock: Callable[[], float] = time.process_time
) -> tuple[Value, float]:
    started = clock()
    value = call()
    return value, clock() - started


def mean_gap(batch: tsptw.Batch, values: np.ndarray, optima: np.ndarray) -> str:
    """In per cent of the driving time, with the share that lacks a tour."""
    has_optimum = ~np.isnan(optima)
    gaps = ((values - optima) / (optima - batch["service_times"].sum(1)))[has_optimum]
    text = f"{100 * np.nanmean(gaps).clip(min=0):.2f}"
    if missing := np.isnan(gaps).mean():
        text += f" (no tour for {100 * missing:.0f}%)"
    return text


def limits(_options: argparse.Namespace) -> None:
    rows = []
    for sample in LIMIT_SAMPLES:
        batch = sample.batch()
        best = tsptw.solve_batch(batch, work_limit=WORK_FOR_A_REFERENCE)["travel_time"]
        row = [str(sample)]
        for limit in WORK_LIMITS:
            solve = partial(tsptw.solve_batch, batch, work_limit=limit, threads=1)
            solved, seconds = with_seconds(solve)
            gap = mean_gap(batch, solved["travel_time"], best)
            proved = 100 * solved["travel_time_proved"].mean()
            row.append(f"{gap}; {proved:.0f}; {1000 * seconds / sample.count:.2g}")
        rows.append(row)
    header = ["family, n", *(f"{limit:,}" for limit in WORK_LIMITS)]
    print_table("By the work limit: gap, %; optimal, %; ms an instance", header, rows)


def threads(_options: argparse.Namespace) -> None:
    for sample in (Sample("pip-hard", 49, 20_000), Sample("slots", 20, 1000)):
        batch = sample.batch()
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for count in [1, 2] * 4:
            solve = partial(tsptw.solve_batch, batch, threads=count)
            seconds[count].append(with_seconds(solve, time.perf_counter)[1])
        print(f"{sample}: {sample.count / min(seconds[1]):,.0f} a second on one thread")
        speed_up = min(seconds[1]) / min(seconds[2])
        targets.at_least(f"{sample}: two threads against one", speed_up, 1.6)


def peers(_options: argparse.Namespace) -> None:
    rows = []
    for sample in PEER_SAMPLES:
        batch = sample.batch()
        tsptw.solve_batch(batch, threads=1)
        solved, seconds = with_seconds(partial(tsptw.solve_batch, batch, threads=1))
        row = [str(sample), f"{1000 * seconds / sample.count:.2g}"]

        runs = [("didp", DIDP_SECONDS), *(("pyvrp", own) for own in PYVRP_SECONDS)]
        for name, limit in runs:
            values, seconds = with_seconds(partial(_values_of, name, sample, limit))
            gap = mean_gap(batch, values, solved["travel_time"])
            row.append(f"{1000 * seconds / sample.count:.3g}; {gap}")
        rows.append(row)
    header = ["family, n", "ours", "didppy", *(f"PyVRP, {s} s" for s in PYVRP_SECONDS)]
    print_table("Milliseconds an instance; gap, %", header, rows)


def _values_of(name: str, sample: Sample, seconds: float) -> np.ndarray:
    solver = BUILT_IN[name]()
    values = []
    for instance in sample.instances():
        instance.witness = None
        tour = solver.solve(instance, SolverRequest("travel_time", seconds)).tour
        evaluation = tsptw.evaluate(instance, tour) if tour else None
        is_feasible = evaluation is not None and evaluation.feasible
        values.append(evaluation.travel_time if is_feasible else np.nan)
    return np.array(values)


def reach(_options: argparse.Namespace) -> None:
    tsptw.demonstrations(Sample("pip-easy", 30, 1).batch(), work_limit=400_000)
    rows = []
    for sample in REACH_SAMPLES:
        show = partial(tsptw.demonstrations, sample.batch(), threads=1)
        shown, seconds = with_seconds(show)
        is_open = np.isnan(shown["regrets"])
        is_candidate = np.isfinite(shown["regret_bounds"])
        is_bounded = is_open & (shown["regret_bounds"] > 0)
        shares = [
            1 - is_open.any(axis=(2, 3)).mean(),
            1 - is_open.sum() / is_candidate.sum(),
            is_bounded.sum() / is_candidate.sum(),
        ]
        milliseconds = f"{1000 * seconds / sample.count:,.1f}"
        rows.append(
            [str(sample), *(f"{100 * one:.1f}" for one in shares), milliseconds]
        )
    header = ["family, n", "tours decided", "moves decided", "only bounded", "ms"]
    print_table("Eight demonstrations at the default limit, per cent", header, rows)


PARTS = {part.__name__: part for part in (limits, threads, peers, reach)}

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS).parse_args()
    for part in arguments.parts:
        PARTS[part](arguments)
    targets.report()

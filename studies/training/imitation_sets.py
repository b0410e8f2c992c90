"""The training sets of the imitation study, and their labels."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

import tsptw

CUSTOMERS = 20
FIT = "the fit"

_SEED = 1
_BATCH_SIZE = 50
_BUDGET = 200_000  # enough to tell the hardest quarter
_WORK_FOR_A_TOUR = 4_000_000  # as for a table of regrets


class TrainingSet(NamedTuple):
    family: str
    quarter: Literal["easiest", "hardest"] | None = None
    labels: Literal["regrets", "tours", "tours in equal time"] = "regrets"

    @property
    def name(self) -> str:
        quarter = f", {self.quarter} quarter" if self.quarter else ""
        return f"{self.family}{quarter}, {self.labels}"


class Labelled(NamedTuple):
    batches: list[tsptw.Batch]  # in the keys of `demonstrations`
    seconds: float  # of processor time

    @property
    def count(self) -> int:
        return sum(len(batch["tours"]) for batch in self.batches)

    @property
    def share_undecided(self) -> float:
        """Of the instances: those with a regret that a limit has left open."""
        is_open = [np.isnan(one["regrets"]).any(axis=(1, 2, 3)) for one in self.batches]
        return float(np.concatenate(is_open).mean())


def labelled(
    chosen: TrainingSet, folder: Path, count: int, seconds: float | None
) -> Labelled:
    """Label so many instances, or if `seconds` are given, as many as that allows."""
    label = with_regrets if chosen.labels == "regrets" else with_tours
    few = next(tsptw.stream("slots", CUSTOMERS, matrices=True, batch_size=8))
    label(few)  # compiles, before anything is timed

    batches = []
    taken = 0.0
    for batch in _batches(chosen, folder, count):
        started = time.process_time()
        batches.append(label(batch))
        taken += time.process_time() - started
        result = Labelled(batches, taken)
        is_enough = result.count >= count if seconds is None else taken >= seconds
        if is_enough:
            break
    return result


def with_regrets(batch: tsptw.Batch) -> tsptw.Batch:
    return tsptw.demonstrations(batch, threads=1)


def with_tours(batch: tsptw.Batch) -> tsptw.Batch:
    """Along the optimal tour, its next stop counts as 0 and any other feasible as 1."""
    batch = tsptw.solve_batch(batch, work_limit=_WORK_FOR_A_TOUR, threads=1)
    tours = batch["travel_time_tour"]
    rollout = tsptw.Rollout(batch, threads=1, use_references=True)
    clocks = []
    costs = []
    for stops in tours.T:
        clocks.append(rollout.clock)
        costs.append(np.where(rollout.moves() == 1, 1.0, np.inf))
        costs[-1][np.arange(len(stops)), 0, stops] = 0
        rollout.step(stops)

    bounds = np.stack(costs, axis=2)
    is_proved = batch["travel_time_proved"][:, None, None, None]
    return batch | {
        "tours": tours[:, None],
        "clock": np.stack(clocks, axis=2),
        "regrets": np.where(is_proved, bounds, np.nan),
        "regret_bounds": bounds,
    }


def _batches(chosen: TrainingSet, folder: Path, count: int) -> Iterator[tsptw.Batch]:
    if chosen.quarter is not None:
        data = _quarter(chosen, folder, count)
        return data.batches(_BATCH_SIZE, matrices=True)
    is_fit = chosen.family == FIT
    family = tsptw.fit(folder / "given", progress=False) if is_fit else chosen.family
    return tsptw.stream(family, CUSTOMERS, _BATCH_SIZE, seed=_SEED, matrices=True)


def _quarter(chosen: TrainingSet, folder: Path, count: int) -> tsptw.Dataset:
    pool = tsptw.load(folder / "pools" / chosen.family)
    efforts = pool.scan().select("instance_id", pl.col("effort")).collect()
    is_hardest = chosen.quarter == "hardest"
    ranked = efforts.sort("effort", "instance_id", descending=is_hardest)
    return pool.filter(instance_id=ranked["instance_id"].head(count).to_list())


def make_pool(family: str, folder: Path, count: int) -> None:
    """Label four times so many instances by their effort."""
    out = folder / "pools" / family
    pool = tsptw.make(family, CUSTOMERS, count=4 * count, seed=_SEED, out=out)
    tsptw.label(pool, _BUDGET)

"""What an exact mask is worth to the small attention model."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

import tsptw
from benchmarks.published import default_folder, grocery_files, print_table
from studies.training import attention
from studies.training.seeds import with_interval
from tsptw.support import replacing

STEPS = 800
SEEDS = range(3)
WORK_IN_TRAINING = 100  # for each move under the exact mask


class MaskedModel(NamedTuple):
    test: Literal["groceries", "tsptw20"]
    trained_under: Literal["untrained", "one-step", "exact"]
    seed: int


def run(_form: str, folder: Path, workers: int) -> None:
    for name, held_out in (("given", False), ("groceries", True)):
        files = grocery_files(default_folder(), held_out)
        tsptw.import_files(files, folder / name, routes=True)
    tsptw.solve_all(folder / "groceries", "travel_time", workers=1)
    tsptw.suite("tsptw20", folder / "tsptw20")

    models = [
        MaskedModel(test, mask, seed)
        for seed in SEEDS
        for test in ("groceries", "tsptw20")
        for mask in ("untrained", "one-step", "exact")
    ]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        paths = pool.map(partial(_scored, folder), models)
        scores = pl.concat(map(pl.read_csv, paths))

    rows = []
    keys = ["test", "trained_under", "judged_under"]
    for key, own in scores.group_by(keys, maintain_order=True):
        feasible = with_interval(own["feasible"].to_numpy())
        rows.append([*key, feasible, with_interval(own["gap"].to_numpy())])
    print_table("Best of eight tours", [*keys, "feasible, %", "gap, %"], rows)


def _scored(folder: Path, model: MaskedModel) -> Path:
    """Train one model, and return a file with its scores under each mask."""
    path = folder / f"{model.test} {model.trained_under} {model.seed}.csv"
    if path.exists():
        return path

    policy = attention.seeded_policy(model.seed)
    if model.trained_under != "untrained":
        env = tsptw.environment(
            _generator(folder, model),
            model.trained_under,
            work_limit=WORK_IN_TRAINING,
            threads=1,
        )
        attention.train(policy, env, STEPS)

    test = tsptw.load(folder / model.test)
    instances = list(test)
    tours = {}
    for mask in ("one-step", "exact"):
        by_id = {}
        for batch in test.batches(50, normalize=100):
            found = attention.tours_of(policy, batch, model.test == "groceries", mask)
            by_id.update(zip(batch["instance_id"], found.tolist(), strict=True))
        tours[mask] = [_best(one, by_id[one.instance_id]) for one in instances]
    tours["one-step, then repair"] = [
        tsptw.repair(one, tour).tour or tour
        for one, tour in zip(instances, tours["one-step"], strict=True)
    ]

    optima = test.column("travel_time").to_pylist()
    rows = []
    for judged_under, own in tours.items():
        gaps = np.array(list(map(_gap, instances, own, optima)))
        figures = {"feasible": 1 - np.isnan(gaps).mean(), "gap": np.nanmean(gaps)}
        rows.append(model._asdict() | {"judged_under": judged_under} | figures)
    with replacing(path) as scratch:
        pl.DataFrame(rows).write_csv(scratch)
    return path


def _generator(folder: Path, model: MaskedModel) -> attention.Source:
    seed = 1000 * (model.seed + 1)
    if model.test == "tsptw20":
        return tsptw.stream("broad", 19, hardest=0.25, seed=seed).rl4co()
    family = tsptw.fit(folder / "given", progress=False)
    generator = tsptw.stream(family, 20, seed=seed).rl4co()
    return lambda count: attention.zoomed(generator(count))


def _best(instance: tsptw.Instance, tours: list[list[int]]) -> list[int]:
    """The shortest feasible tour, or else the least late."""

    def rank(tour: list[int]) -> tuple[float, float]:
        evaluation = tsptw.evaluate(instance, tour)
        return evaluation.lateness, evaluation.travel_time

    return min(tours, key=rank)


def _gap(instance: tsptw.Instance, tour: list[int], optimum: float) -> float:
    """As a share of the driving time, or NaN if the tour is late."""
    evaluation = tsptw.evaluate(instance, tour)
    if not evaluation.feasible:
        return np.nan
    service = 0 if instance.service_times is None else instance.service_times.sum()
    return (evaluation.travel_time - optimum) / (optimum - service)

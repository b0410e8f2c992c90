"""Imitation: the model of examples/imitation.py learns from each of several sets."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

import tsptw
from benchmarks.published import default_folder, grocery_files, print_table
from examples import imitation as example
from studies.training.imitation_sets import FIT, TrainingSet, labelled, make_pool
from studies.training.seeds import ratio_with_interval, with_interval
from tsptw.support import replacing


class ImitationPlan(NamedTuple):
    sets: list[TrainingSet]
    count: int  # instances in a training set
    steps: int
    seeds: range
    tests: tuple[str, ...]


PLANS = {
    "imitation": ImitationPlan(
        sets=[
            TrainingSet("pip-hard"),
            TrainingSet("dumas"),
            TrainingSet("broad"),
            TrainingSet("broad", "easiest"),
            TrainingSet("broad", "hardest"),
            TrainingSet("slots"),
            TrainingSet("slots", "easiest"),
            TrainingSet("slots", "hardest"),
            TrainingSet("slots", labels="tours"),
            TrainingSet("slots", labels="tours in equal time"),
            TrainingSet(FIT),
            TrainingSet(FIT, labels="tours"),
            TrainingSet(FIT, labels="tours in equal time"),
        ],
        count=1000,
        steps=1500,
        seeds=range(3),
        tests=("groceries", "tsptw20"),
    ),
    "imitation-tiny": ImitationPlan(
        sets=[
            TrainingSet("dumas", "hardest"),
            TrainingSet("slots"),
            TrainingSet("slots", labels="tours in equal time"),
        ],
        count=50,
        steps=10,
        seeds=range(1),
        tests=("tiny",),
    ),
}


def run(form: str, folder: Path, workers: int) -> None:
    plan = PLANS[form]
    _make_datasets(plan, folder)
    (folder / "models").mkdir(exist_ok=True)

    # The labelling time of regrets has to be known before that of tours can equal it.
    later = [one for one in plan.sets if one.labels == "tours in equal time"]
    first = [one for one in plan.sets if one not in later]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for sets in (first, later):
            list(pool.map(partial(_label_and_train, plan, folder), sets))
    _report(plan, folder)


def _make_datasets(plan: ImitationPlan, folder: Path) -> None:
    for family in {one.family for one in plan.sets if one.quarter}:
        make_pool(family, folder, plan.count)
    if "tiny" in plan.tests:
        tsptw.make("slots", 10, count=20, seed=2, out=folder / "tiny")
        tsptw.solve_all(folder / "tiny", "travel_time", workers=1)
        return

    for name, held_out in (("given", False), ("groceries", True)):
        files = grocery_files(default_folder(), held_out)
        tsptw.import_files(files, folder / name, routes=True)
    tsptw.solve_all(folder / "groceries", "travel_time", workers=1)
    tsptw.suite("tsptw20", folder / "tsptw20")


def _label_and_train(plan: ImitationPlan, folder: Path, chosen: TrainingSet) -> None:
    """Write the figures of all seeds, which share the training set."""
    if _path_of(folder, chosen).exists():
        return
    torch.set_num_threads(1)
    seconds = None
    if chosen.labels == "tours in equal time":
        seconds = _figures_of(folder, chosen._replace(labels="regrets"))["seconds"]
    data = labelled(chosen, folder, plan.count, seconds)
    routes = example.routes_of(data.batches)
    lessons = example.lessons_of(data.batches)
    loss = example.regret_loss if chosen.labels == "regrets" else _tour_loss

    gaps: dict[str, list[float]] = {name: [] for name in plan.tests}
    for seed in plan.seeds:
        torch.manual_seed(seed)
        policy = example.Policy().to(example.DEVICE)
        example.train(policy, routes, lessons, np.arange(plan.steps) / plan.steps, loss)
        for name in plan.tests:
            gaps[name].append(_mean_gap(policy, tsptw.load(folder / name)))

    figures = {
        "instances": data.count,
        "seconds": data.seconds,
        "undecided": data.share_undecided,
        "states": sum(len(states.route) for states in lessons),
        **gaps,
    }
    with replacing(_path_of(folder, chosen)) as scratch:
        scratch.write_text(json.dumps(figures))


def _tour_loss(scores: Tensor, costs: Tensor) -> Tensor:
    return functional.cross_entropy(scores, costs.argmin(1))


def _mean_gap(policy: example.Policy, test: tsptw.Dataset) -> float:
    """As a share of the driving time."""
    gaps = []
    for batch in test.batches(256, matrices=True):
        scores = tsptw.evaluate_batch(batch, example.tours_of(policy, batch))
        if not scores.feasible.all():
            raise SystemExit(f"A tour of {test.name} is late under the exact mask.")
        driving = scores.reference - batch["service_times"].sum(axis=1)
        gaps.append((scores.value - scores.reference) / driving)
    return float(np.concatenate(gaps).mean())


def _path_of(folder: Path, chosen: TrainingSet) -> Path:
    return folder / "models" / f"{chosen.name}.json"


def _figures_of(folder: Path, chosen: TrainingSet) -> dict[str, np.ndarray]:
    figures = json.loads(_path_of(folder, chosen).read_text())
    return {name: np.array(value) for name, value in figures.items()}


def _report(plan: ImitationPlan, folder: Path) -> None:
    rows = []
    ratios = []
    for chosen in plan.sets:
        own = _figures_of(folder, chosen)
        rows.append(
            [
                chosen.name,
                f"{own['instances']:,}",
                f"{own['states']:,}",
                f"{own['seconds']:.0f}",
                f"{100 * own['undecided']:.1f}",
                *(with_interval(own[name]) for name in plan.tests),
            ]
        )
        whole = TrainingSet(chosen.family)
        if chosen != whole and whole in plan.sets:
            other = _figures_of(folder, whole)
            cells = [ratio_with_interval(own[name], other[name]) for name in plan.tests]
            ratios.append([chosen.name, *cells])

    header = ["trained on", "instances", "states", "seconds to label", "undecided, %"]
    print_table("Greedy gap, % of the driving time", [*header, *plan.tests], rows)
    print_table(
        "Seed by seed: the gap over that with the regrets of the whole family",
        ["trained on", *plan.tests],
        ratios,
    )

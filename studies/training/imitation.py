"""Imitation: a small policy learns the bounded search's tours on each training set."""

import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import tsptw
from examples.policy import Policy, tours_of, train
from studies.training.imitation_tables import report
from studies.training.sets import (
    ALL,
    MAIN,
    PIP,
    ImitationPlan,
    judged_set,
    pool,
    training_set,
)

BATCH = 32
BEAMS = (1, 16)
PLANS = {
    "tiny": ImitationPlan(
        n=10,
        count=100,
        steps=100,
        seeds=1,
        judged=5,
        sets=("broad",),
        work_limit=100_000,
        validating=True,
        with_plain=False,
    ),
    "quick": ImitationPlan(
        n=20, count=1000, steps=600, seeds=2, judged=30, sets=MAIN, work_limit=200_000
    ),
    "validation": ImitationPlan(
        n=20,
        count=3000,
        steps=1500,
        seeds=1,
        judged=100,
        sets=MAIN,
        work_limit=200_000,
        validating=True,
    ),
    "full": ImitationPlan(
        n=20, count=3000, steps=1500, seeds=5, judged=50, sets=ALL, work_limit=200_000
    ),
    "large": ImitationPlan(
        n=50,
        count=1000,
        steps=500,
        seeds=5,
        judged=10,
        sets=MAIN,
        work_limit=300_000,
        with_plain=False,
    ),
}


class Model(NamedTuple):
    trained_on: str
    seed: int
    is_plain: bool = False  # a model of another kind: no attention layers, and a mask that looks one step ahead

    @property
    def name(self) -> str:
        return (
            f"{self.trained_on}{', plain model' if self.is_plain else ''} #{self.seed}"
        )

    def solver(self, beam: int) -> str:
        return f"{self.name}, beam {beam}"


def study(plan: ImitationPlan, folder: Path, workers: int) -> tsptw.Dataset:
    judged = judged_set(folder, plan)
    pools = {
        family: pool(folder, plan, family)
        for family in (*PIP, "broad")
        if family in plan.sets
    }
    models = [
        Model(name, seed)
        for name in ("untrained", *plan.sets)
        for seed in range(plan.seeds)
    ]
    models += [
        Model(name, seed, True)
        for name in MAIN
        for seed in range(plan.seeds)
        if plan.with_plain
    ]
    done = set(judged.runs(tours=False)["solver"])
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as crew:
        if (
            "broad, own failures" in plan.sets
            and "model" not in pools["broad"].runs(tours=False)["solver"]
        ):
            _make_set(folder, plan, "broad")
            ids, tours = crew.submit(
                _tours, folder, plan, pools["broad"].path, Model("broad", 0), (1,)
            ).result()
            tsptw.record(pools["broad"], "model", ids, tours[1], "travel_time")
        for name in plan.sets:
            _make_set(folder, plan, name)
        models = [model for model in models if model.solver(BEAMS[-1]) not in done]
        for model, (ids, tours) in zip(
            models,
            crew.map(partial(_tours, folder, plan, judged.path), models),
            strict=True,
        ):
            for beam in BEAMS:
                tsptw.record(
                    judged, model.solver(beam), ids, tours[beam], "travel_time"
                )
            print("Judged", model.name, file=sys.stderr)
    return judged


def _make_set(folder: Path, plan: ImitationPlan, name: str) -> None:
    if not (path := folder / f"{name}.npz").exists():
        np.savez(scratch := folder / "partial.npz", **training_set(folder, plan, name))
        scratch.replace(path)


def _tours(
    folder: Path,
    plan: ImitationPlan,
    data: Path,
    model: Model,
    beams: tuple[int, ...] = BEAMS,
) -> tuple[list[str], dict[int, list]]:
    torch.set_num_threads(1)
    torch.manual_seed(model.seed)
    policy = Policy(layers=0, urgent=1) if model.is_plain else Policy()
    if model.trained_on != "untrained":
        train(
            policy,
            _batches(dict(np.load(folder / f"{model.trained_on}.npz")), plan, model),
            plan.steps,
        )
    ids, tours = [], {beam: [] for beam in beams}
    for batch in tsptw.load(data).batches(64, matrices=True):
        ids += batch["instance_id"].tolist()
        for beam in beams:
            tours[beam] += tours_of(policy, batch, beam).tolist()
    return ids, tours


def _batches(
    arrays: dict[str, np.ndarray], plan: ImitationPlan, model: Model
) -> Iterator[dict[str, np.ndarray]]:
    """A curriculum opens its three levels one by one, over the first half of the steps."""
    random = np.random.default_rng(model.seed)
    for step in range(plan.steps):
        levels = (
            min(3, 1 + 4 * step // plan.steps)
            if model.trained_on.endswith("curriculum")
            else 3
        )
        rows = random.choice(plan.count * levels // 3, BATCH, replace=False)
        yield {key: values[rows] for key, values in arrays.items()}


def run(form: str, folder: Path, workers: int) -> None:
    judged = study(PLANS[form], folder, workers)
    for beam in BEAMS:
        report(judged, folder, beam)

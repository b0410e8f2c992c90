"""Reinforcement learning: equally many steps on each training distribution."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from lightning.pytorch.callbacks import LambdaCallback
from tensordict import TensorDict

import tsptw
from studies.training import attention
from studies.training.reinforcement_tables import report
from studies.training.sets import ranked_pool, validation_suite
from tsptw.support import replacing


class Stage(NamedTuple):
    """The arguments of a stream."""

    family: str | list[str]
    hardest: float | None = None
    weights: list[float] | None = None


class TrainedModel(NamedTuple):
    distribution: str
    seed: int


EASIER = "broad, easier half"
BY_EFFORT = "broad, hardest by effort"
HARDEST = "broad, hardest"
# With several stages, each has an equal share of the epochs, in turn.
STREAMS = {
    "pip-hard": [Stage("pip-hard")],
    "pip-easy": [Stage("pip-easy")],
    "broad": [Stage("broad")],
    HARDEST: [Stage("broad", hardest=0.25)],
}
IDEAS = {
    "broad, hardest tenth": [Stage("broad", hardest=0.1)],
    "broad, rising": [Stage("broad", share) for share in (1, 0.5, 0.25, 0.1)],
    "broad, falling": [Stage("broad", share) for share in (0.1, 0.25, 0.5, 1)],
    "hardest with pip-medium": [Stage(["broad", "pip-medium"], 0.25, weights=[3, 1])],
    "hardest with pip-hard": [Stage(["broad", "pip-hard"], 0.25, weights=[3, 1])],
    "broad, hardest half": [Stage("broad", hardest=0.5)],
}
BEST_IDEA = "broad, falling"  # in rl-choice, the most feasible
MAIN = ("pip-easy", "broad", HARDEST)
COMPARED_PAIRS = [
    (HARDEST, "broad"),
    (BY_EFFORT, "broad"),
    (EASIER, "broad"),
    (BEST_IDEA, HARDEST),
    ("broad", "pip-easy"),
    (HARDEST, "pip-easy"),
    (BEST_IDEA, "pip-easy"),
]


class ReinforcementPlan(NamedTuple):
    nodes: int
    steps: int
    seeds: range
    distributions: tuple[str, ...]
    epochs: int = 4  # the validation cells are judged after each
    per_cell: int = 50
    on_suite: bool = True


PLANS = {
    "rl-tiny": ReinforcementPlan(
        nodes=20,
        steps=150,
        seeds=range(1),
        distributions=(HARDEST,),
        epochs=2,
        per_cell=20,
        on_suite=False,
    ),
    "rl-choice": ReinforcementPlan(
        nodes=20,
        steps=600,
        seeds=range(10, 12),
        distributions=(HARDEST, *IDEAS),
        on_suite=False,
    ),
    "rl-20": ReinforcementPlan(
        nodes=20,
        steps=1200,
        seeds=range(5),
        distributions=("pip-hard", *MAIN, EASIER, BY_EFFORT, BEST_IDEA),
        epochs=8,
    ),
    "rl-50": ReinforcementPlan(
        nodes=50, steps=600, seeds=range(5), distributions=MAIN, per_cell=10
    ),
}


def run(form: str, folder: Path, workers: int) -> None:
    plan = PLANS[form]
    validation = validation_suite(folder, plan.nodes - 1, plan.per_cell)
    test = tsptw.suite(f"tsptw{plan.nodes}", folder / "test") if plan.on_suite else None
    if BY_EFFORT in plan.distributions:
        ranked_pool(folder, plan.nodes - 1)
    (folder / "tours").mkdir(exist_ok=True)

    distributions = ["untrained", *plan.distributions]
    models = [TrainedModel(name, seed) for seed in plan.seeds for name in distributions]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        paths = pool.map(partial(_trained, folder, plan), models)
        for model, path in zip(models, paths, strict=True):
            solver = f"{model.distribution} #{model.seed}"
            for step, tours in np.load(path).items():
                if test is not None and step == "test":
                    _record(test, solver, tours)
                else:
                    _record(validation, f"{solver} @{step}", tours)
            print("Judged", solver, file=sys.stderr)
    report(validation, test, distributions, COMPARED_PAIRS, folder)


def _record(data: tsptw.Dataset, solver: str, tours: np.ndarray) -> None:
    if solver not in data.runs(tours=False)["solver"]:
        ids = data.column("instance_id").to_pylist()
        tsptw.record(data, solver, ids, tours, "travel_time")


def _trained(folder: Path, plan: ReinforcementPlan, model: TrainedModel) -> Path:
    """Return a file of its tours: for validation by the step, and for the test."""
    path = folder / "tours" / f"{model.distribution} {model.seed}.npz"
    if path.exists():
        return path
    policy = attention.seeded_policy(model.seed)
    tours = {}

    def decode(dataset: str, name: object) -> None:
        batches = tsptw.load(folder / dataset).batches(50)
        parts = [attention.tours_of(policy, batch) for batch in batches]
        tours[str(name)] = torch.cat(parts).short().numpy()

    if model.distribution == "untrained":
        decode("validation", 0)
    else:
        curve = LambdaCallback(
            on_train_epoch_end=lambda trainer, _: decode(
                "validation", trainer.global_step
            )
        )
        env = tsptw.environment(_source(folder, plan, model), "one-step")
        attention.train(policy, env, plan.steps, plan.epochs, callbacks=[curve])
    if plan.on_suite:
        decode("test", "test")

    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **tours)
    return path


def _source(
    folder: Path, plan: ReinforcementPlan, model: TrainedModel
) -> attention.Source:
    if model.distribution in (EASIER, BY_EFFORT):
        return _from_pool(folder, model)

    generators = []
    for number, stage in enumerate((STREAMS | IDEAS)[model.distribution]):
        stream = tsptw.stream(
            stage.family,
            n=plan.nodes - 1,
            hardest=stage.hardest,
            weights=stage.weights,
            seed=1000 * (model.seed + 1) + number,
        )
        generators.append(stream.rl4co())
    epochs = iter(range(plan.epochs))

    def draw(count: int) -> TensorDict:
        epoch = next(epochs) if count else 0  # the empty sets are those for validation
        return generators[epoch * len(generators) // plan.epochs](count)

    return draw


def _from_pool(folder: Path, model: TrainedModel) -> attention.Source:
    is_by_effort = model.distribution == BY_EFFORT
    data = tsptw.load(folder / ("hardest" if is_by_effort else "pool"))
    (batch,) = data.batches(len(data), normalize=100)
    rows = np.argsort(batch["effort"], kind="stable")
    if not is_by_effort:
        rows = rows[: len(data) // 2]

    fields = {
        "locs": batch["coordinates"][rows],
        "time_windows": batch["time_windows"][rows],
        "service_time": batch["service_times"][rows],
    }
    pool = TensorDict(fields, [len(rows)]).float()
    random = np.random.default_rng(model.seed)
    return lambda count: pool[torch.from_numpy(random.permutation(len(rows))[:count])]

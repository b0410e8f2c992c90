"""Reinforcement learning: RL4CO's attention model takes equally many steps on each training distribution."""

import logging
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

import tsptw
from studies.training.reinforcement_tables import report
from studies.training.sets import ranked_pool, validation_suite
from tsptw.support import replacing

EASIER, BY_EFFORT, HARDEST = (
    "broad, easier half",
    "broad, hardest by effort",
    "broad, hardest",
)
# The arguments of a stream. With several, each has an equal share of the epochs, in turn.
STREAMS: dict[str, list[dict[str, Any]]] = {
    "pip-hard": [{"family": "pip-hard"}],
    "pip-easy": [{"family": "pip-easy"}],
    "broad": [{"family": "broad"}],
    HARDEST: [{"family": "broad", "hardest": 0.25}],
    "broad, hardest tenth": [{"family": "broad", "hardest": 0.1}],
    "broad, rising": [
        {"family": "broad", "hardest": share} for share in (1, 0.5, 0.25, 0.1)
    ],
    "broad, falling": [
        {"family": "broad", "hardest": share} for share in (0.1, 0.25, 0.5, 1)
    ],
    "hardest with pip-medium": [
        {"family": ["broad", "pip-medium"], "weights": [3, 1], "hardest": 0.25}
    ],
    "hardest with pip-hard": [
        {"family": ["broad", "pip-hard"], "weights": [3, 1], "hardest": 0.25}
    ],
    "broad, hardest half": [{"family": "broad", "hardest": 0.5}],
}
IDEAS = tuple(STREAMS)[4:]
BEST_IDEA = "broad, falling"  # in rl-choice, the most feasible
MAIN = ("pip-easy", "broad", HARDEST)
QUIET = {
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "accelerator": "cpu",
}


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
        20, 150, range(1), (HARDEST,), epochs=2, per_cell=20, on_suite=False
    ),
    "rl-choice": ReinforcementPlan(
        20, 600, range(10, 12), (HARDEST, *IDEAS), on_suite=False
    ),
    "rl-20": ReinforcementPlan(
        20, 1200, range(5), ("pip-hard", *MAIN, EASIER, BY_EFFORT, BEST_IDEA), epochs=8
    ),
    "rl-50": ReinforcementPlan(50, 600, range(5), MAIN, per_cell=10),
}


def run(form: str, folder: Path, workers: int) -> None:
    plan = PLANS[form]
    validation = validation_suite(folder, plan.nodes - 1, plan.per_cell)
    test = tsptw.suite(f"tsptw{plan.nodes}", folder / "test") if plan.on_suite else None
    if BY_EFFORT in plan.distributions:
        ranked_pool(folder, plan.nodes - 1)
    (folder / "tours").mkdir(exist_ok=True)
    models = [
        (distribution, seed)
        for seed in plan.seeds
        for distribution in ("untrained", *plan.distributions)
    ]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as crew:
        for (distribution, seed), path in zip(
            models, crew.map(partial(_trained, folder, plan), models), strict=True
        ):
            for name, tours in np.load(path).items():
                data, solver = (
                    (test, f"{distribution} #{seed}")
                    if name == "test"
                    else (validation, f"{distribution} #{seed} @{name}")
                )
                if solver not in data.runs(tours=False)["solver"]:
                    tsptw.record(
                        data,
                        solver,
                        data.scan().collect()["instance_id"],
                        tours,
                        "travel_time",
                    )
            print("Judged", distribution, seed, file=sys.stderr)
    pairs = [
        (HARDEST, "broad"),
        (BY_EFFORT, "broad"),
        (EASIER, "broad"),
        (BEST_IDEA, HARDEST),
    ]
    pairs += [
        (distribution, "pip-easy") for distribution in ("broad", HARDEST, BEST_IDEA)
    ]
    report(validation, test, ["untrained", *plan.distributions], pairs, folder)


def seeded_policy(seed: int) -> Any:
    """In a worker, which from now on keeps quiet and to one thread."""
    from studies.training.attention import new_policy

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    return new_policy()


def _trained(folder: Path, plan: ReinforcementPlan, model: tuple[str, int]) -> Path:
    """Return a file with its tours: of the validation cells by the step, and at the end of the suite."""
    distribution, seed = model
    if (path := folder / "tours" / f"{distribution} {seed}.npz").exists():
        return path
    from lightning.pytorch.callbacks import LambdaCallback

    from studies.training.attention import tours_of, train

    policy, tours = seeded_policy(seed), {}

    def tour_values(name: str, data: str = "validation") -> None:
        batches = tsptw.load(folder / data).batches(50, normalize=100)
        tours[name] = (
            torch.cat([tours_of(policy, batch) for batch in batches]).short().numpy()
        )

    if distribution == "untrained":
        tour_values("0")
    else:
        curve = LambdaCallback(
            on_train_epoch_end=lambda trainer, _: tour_values(str(trainer.global_step))
        )
        env = tsptw.environment(
            _generator(folder, plan, distribution, seed), "one-step"
        )
        train(policy, env, plan.steps, plan.epochs, callbacks=[curve], **QUIET)
    if plan.on_suite:
        tour_values("test", "test")
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **tours)
    return path


def _generator(
    folder: Path, plan: ReinforcementPlan, distribution: str, seed: int
) -> Callable[[int], Any]:
    if distribution not in STREAMS:
        return _from_pool(folder, distribution, seed)
    stages = [
        tsptw.stream(
            **options, n=plan.nodes - 1, seed=1000 * (seed + 1) + stage
        ).rl4co()
        for stage, options in enumerate(STREAMS[distribution])
    ]
    by_epoch = (
        stages[epoch * len(stages) // plan.epochs] for epoch in range(plan.epochs)
    )
    return lambda count: (next(by_epoch) if count else stages[0])(count)


def _from_pool(folder: Path, distribution: str, seed: int) -> Callable[[int], Any]:
    from tensordict import TensorDict

    data = tsptw.load(folder / ("hardest" if distribution == BY_EFFORT else "pool"))
    (batch,) = data.batches(len(data), normalize=100)
    rows = np.argsort(batch["effort"], kind="stable")[
        : len(data) // 2 if distribution == EASIER else None
    ]
    keys = {
        "locs": "coordinates",
        "time_windows": "time_windows",
        "service_time": "service_times",
    }
    pool = TensorDict(
        {key: batch[name][rows] for key, name in keys.items()}, [len(rows)]
    )
    random = np.random.default_rng(seed)
    return lambda count: pool[
        torch.from_numpy(random.permutation(len(rows))[:count])
    ].float()

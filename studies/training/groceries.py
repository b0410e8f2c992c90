"""Reinforcement learning for real routes: train on generated instances alone, and judge on ORTEC's grocery routes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import default_folder, grocery_files, print_table
from studies.training.reinforcement import HARDEST, QUIET, STREAMS, seeded_policy
from studies.training.seeds import with_interval
from tsptw.support import replacing

MIX = "slots and broad, 3 to 1"
DISTRIBUTIONS = {
    **{name: STREAMS[name][0] for name in ("pip-hard", "pip-easy", HARDEST)},
    "slots": {"family": "slots"},
    MIX: {"family": ["slots", "broad"], "weights": [3, 1]},
}
PLANS = ("rl-real",)
CUSTOMERS, STEPS, SEEDS = 20, 800, range(5)


def run(_form: str, folder: Path, workers: int) -> None:
    test = tsptw.import_files(
        grocery_files(default_folder(), held_out=True), folder / "test", routes=True
    )
    tsptw.solve_all(test, "travel_time", workers=1)
    (folder / "tours").mkdir(exist_ok=True)
    models = [
        (distribution, seed)
        for seed in SEEDS
        for distribution in ("untrained", *DISTRIBUTIONS)
    ]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as crew:
        for (distribution, seed), path in zip(
            models, crew.map(partial(_trained, folder), models), strict=True
        ):
            tours = dict(np.load(path))
            tsptw.record(
                test,
                f"{distribution} #{seed}",
                list(tours),
                list(tours.values()),
                "travel_time",
            )
    _report(tsptw.load(test.path))


def _trained(folder: Path, model: tuple[str, int]) -> Path:
    """Return a file with its tours, by the ids of the routes."""
    distribution, seed = model
    if (path := folder / "tours" / f"{distribution} {seed}.npz").exists():
        return path
    from studies.training.attention import tours_of, train, zoomed

    policy, tours = seeded_policy(seed), {}
    if distribution in DISTRIBUTIONS:
        generator = tsptw.stream(
            **DISTRIBUTIONS[distribution], n=CUSTOMERS, seed=1000 * (seed + 1)
        ).rl4co()
        train(
            policy,
            tsptw.environment(lambda count: zoomed(generator(count)), "one-step"),
            STEPS,
            **QUIET,
        )
    for batch in tsptw.load(folder / "test").batches(50, normalize=100):
        tours |= zip(
            batch["instance_id"],
            tours_of(policy, batch, zoom=True).short().numpy(),
            strict=True,
        )
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **tours)
    return path


def _report(test: tsptw.Dataset) -> None:
    """Gaps are shares of the driving time: the service is the same for every tour."""
    best = (
        test.scan()
        .select("instance_id", "travel_time", service=pl.col("service").list.sum())
        .collect()
    )
    gap = (pl.col("value") - pl.col("travel_time")) / (
        pl.col("travel_time") - pl.col("service")
    )
    scores = test.runs(tours=False).join(best, "instance_id").group_by("solver")
    scores = scores.agg(feasible=pl.col("value").is_not_null().mean(), gap=gap.mean())

    def column(distribution: str, name: str) -> np.ndarray:
        return np.array(
            [
                scores.filter(solver=f"{distribution} #{seed}")[name].item()
                for seed in SEEDS
            ],
            float,
        )

    rival = max(
        ("pip-hard", "pip-easy"),
        key=lambda distribution: column(distribution, "feasible").mean(),
    )
    leads = {
        distribution: column(distribution, "feasible") - column(rival, "feasible")
        for distribution in ("untrained", *DISTRIBUTIONS)
    }
    rows = (
        [
            distribution,
            *(
                with_interval(column(distribution, name))
                for name in ("feasible", "gap")
            ),
            with_interval(lead, "+"),
        ]
        for distribution, lead in leads.items()
    )
    print_table(
        f"{len(test)} held-out routes",
        ["trained on", "feasible", "gap", f"feasible, less {rival}"],
        rows,
    )
    targets = Targets()
    targets.at_least(
        "points more feasible than PIP",
        100 * max(leads["slots"].mean(), leads[MIX].mean()),
        25,
    )
    targets.report()

"""Two studies with the small attention model: what a fitted family is worth, and what an exact mask is worth."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import torch

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import default_folder, grocery_files, print_table
from studies.training.reinforcement import QUIET, seeded_policy
from studies.training.seeds import with_interval
from tsptw.support import replacing

CUSTOMERS, STEPS, SEEDS = 20, 800, range(3)
WORK_IN_TRAINING = 100  # for each move under the exact mask
FIT, ALL_ROUTES, FEW_ROUTES, BROAD = (
    "the fit",
    "all given routes",
    "30 given routes",
    "broad",
)


class Model(NamedTuple):
    source: str
    mask: str  # that it is trained under, or "untrained"


FIT_MODELS = [
    Model(source, "one-step") for source in ("slots", FIT, ALL_ROUTES, FEW_ROUTES)
]
MASK_MODELS = [
    Model(source, mask)
    for source in (FIT, BROAD)
    for mask in ("untrained", "one-step", "exact")
]
PLANS = {"rl-fit": FIT_MODELS, "rl-masks": MASK_MODELS}


def run(form: str, folder: Path, workers: int) -> None:
    folder = folder.with_name(
        "training-fit-and-masks"
    )  # the two studies share some models
    for name, held_out in (("given", False), ("groceries", True)):
        tsptw.import_files(
            grocery_files(default_folder(), held_out), folder / name, routes=True
        )
    tsptw.solve_all(folder / "groceries", "travel_time", workers=1)
    tsptw.suite("tsptw20", folder / "tsptw20")
    jobs = [(model, seed) for seed in SEEDS for model in PLANS[form]]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as crew:
        scores = pl.concat(map(pl.read_csv, crew.map(partial(_scored, folder), jobs)))
    if form == "rl-fit":
        scores = scores.filter(judged="one-step")
    rows = (
        [
            *key,
            *(with_interval(own[name].to_numpy()) for name in ("feasible", "gap")),
            f"{own['milliseconds'].mean():.1f}",
            f"{own['training'].mean():.0f}",
        ]
        for key, own in scores.group_by(
            "source", "trained", "judged", maintain_order=True
        )
    )
    headings = [
        "trained on",
        "under the mask",
        "judged under",
        "feasible, %",
        "gap, %",
        "ms an instance",
        "s of training",
    ]
    print_table(
        f"Best of eight tours; {BROAD} is judged on tsptw20, the others on the held-out routes",
        headings,
        rows,
    )
    if form == "rl-fit":
        targets, feasible = (
            Targets(),
            dict(scores.group_by("source").agg(pl.mean("feasible")).rows()),
        )
        targets.at_least(
            "points more feasible than slots",
            100 * (feasible[FIT] - feasible["slots"]),
            8,
        )
        targets.report()


def _scored(folder: Path, job: tuple[Model, int]) -> Path:
    """Train one model, and return a file with its scores under each mask."""
    model, seed = job
    if (path := folder / f"{model.source} {model.mask} {seed}.csv").exists():
        return path
    from studies.training.attention import tours_of, train

    policy, started = seeded_policy(seed), time.process_time()
    if model.mask != "untrained":
        env = tsptw.environment(
            _generator(folder, model.source, seed),
            model.mask,
            work_limit=WORK_IN_TRAINING,
        )
        train(
            policy,
            env,
            STEPS,
            STEPS // 4 if model.source in (ALL_ROUTES, FEW_ROUTES) else 1,
            **QUIET,
        )
    facts = {
        "source": model.source,
        "trained": model.mask,
        "training": time.process_time() - started,
    }
    test, rows = (
        tsptw.load(folder / ("tsptw20" if model.source == BROAD else "groceries")),
        [],
    )
    instances = {instance.instance_id: instance for instance in test}
    optima = dict(test.scan().select("instance_id", "travel_time").collect().rows())
    for mask in ("one-step", "exact") if model in MASK_MODELS else ("one-step",):
        started, tours = time.process_time(), {}
        for batch in test.batches(50, normalize=100):
            found = tours_of(
                policy, batch, zoom=model.source != BROAD, mask=mask
            ).tolist()
            tours |= zip(batch["instance_id"], found, strict=True)
        seconds = time.process_time() - started
        best = {name: _best(instances[name], own) for name, own in tours.items()}
        rows.append(facts | _scores(mask, best, instances, optima, seconds))
        if mask == "one-step" and model in MASK_MODELS:
            started = time.process_time()
            best = {
                name: tsptw.repair(instances[name], tour).tour or tour
                for name, tour in best.items()
            }
            seconds += time.process_time() - started
            rows.append(
                facts
                | _scores("one-step, then repair", best, instances, optima, seconds)
            )
    with replacing(path) as scratch:
        pl.DataFrame(rows).write_csv(scratch)
    return path


def _best(instance: tsptw.Instance, tours: list[list[int]]) -> list[int]:
    """The shortest feasible tour, or else the least late."""
    checks = [tsptw.evaluate(instance, tour) for tour in tours]
    return tours[
        min(
            range(len(tours)),
            key=lambda index: (checks[index].lateness, checks[index].travel_time),
        )
    ]


def _scores(
    judged: str, tours: dict, instances: dict, optima: dict, seconds: float
) -> dict[str, Any]:
    """Gaps are shares of the driving time, over the feasible tours."""
    gaps = []
    for name, tour in tours.items():
        if (check := tsptw.evaluate(instances[name], tour)).feasible:
            service = (
                0
                if instances[name].service_times is None
                else instances[name].service_times.sum()
            )
            gaps.append((check.travel_time - optima[name]) / (optima[name] - service))
    share = len(gaps) / len(tours)
    return {
        "judged": judged,
        "feasible": share,
        "gap": np.mean(gaps),
        "milliseconds": 1000 * seconds / len(tours),
    }


def _generator(folder: Path, source: str, seed: int) -> Callable[[int], Any]:
    from studies.training.attention import zoomed

    if source == BROAD:
        return tsptw.stream(
            "broad", CUSTOMERS - 1, hardest=0.25, seed=1000 * (seed + 1)
        ).rl4co()
    if source in (ALL_ROUTES, FEW_ROUTES):
        generator = _given_routes(
            tsptw.load(folder / "given"), 30 if source == FEW_ROUTES else None, seed
        )
    else:
        family = (
            tsptw.fit(folder / "given", progress=False) if source == FIT else source
        )
        generator = tsptw.stream(family, CUSTOMERS, seed=1000 * (seed + 1)).rl4co()
    return lambda count: zoomed(generator(count))


def _given_routes(
    data: tsptw.Dataset, most: int | None, seed: int
) -> Callable[[int], Any]:
    """Each call gives the routes of one size, each turned by a random angle."""
    random = np.random.default_rng(seed)
    ids = random.permutation(data.column("instance_id").to_pylist())[:most].tolist()
    data = data.filter(instance_id=ids)
    sizes = data.column("n").to_pylist()
    pools = {n: tsptw.environment(data.filter(n=n)).generator for n in set(sizes)}

    def draw(count: int) -> Any:
        td, angles = (
            pools[random.choice(sizes)](count),
            2 * torch.pi * torch.rand(count, 1),
        )
        turned = torch.view_as_complex(td["locs"].contiguous()) * torch.polar(
            torch.ones_like(angles), angles
        )
        return td.update({"locs": torch.view_as_real(turned)})

    return draw

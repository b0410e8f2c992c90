"""The exact masks and the repair, with eight tours an instance.

    python -m benchmarks.masks undecided repair threads training

Exits with 1 if a target is missed.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import grocery_files, parser, print_table

SAMPLES = 8
COUNT = 30
CUSTOMERS = 49
NOISE = 0.3  # of the logarithm of an arc, as the nearest-neighbour rule sees it
MOST_PER_CENT_UNDECIDED = {
    "groceries": 0.1,
    "pip-hard": 0.1,
    "dumas": 0.1,
    "broad": 0.5,
    "slots": 5,
}


class RolledOut(NamedTuple):
    tours: np.ndarray  # (instances, samples, n)
    undecided: int  # moves


targets = Targets()


def groceries(options: argparse.Namespace) -> list[tsptw.Instance]:
    files = grocery_files(options.benchmarks, held_out=not options.tuning)
    return [
        route for file in files for route in tsptw.read_instances(file, routes=True)
    ]


def rolled_out(instances: list[tsptw.Instance], threads: int = 1) -> RolledOut:
    """Follow a noisy nearest-neighbour rule that takes only moves marked yes."""
    random = np.random.default_rng(0)
    rollout = tsptw.Rollout(instances, SAMPLES, threads=threads)
    arcs = np.array([instance.travel_times for instance in instances])
    rows = np.arange(len(instances))[:, None]
    stops = [np.zeros((len(instances), SAMPLES), int)]
    undecided = 0
    for _ in range(instances[0].n):
        moves = rollout.moves()
        undecided += np.count_nonzero(moves < 0)
        costs = arcs[rows, stops[-1]] * random.lognormal(0, NOISE, moves.shape)
        stops.append(np.where(moves > 0, costs, np.inf).argmin(axis=2))
        rollout.step(stops[-1])
    return RolledOut(np.stack(stops[1:], axis=2), undecided)


def sets_of(options: argparse.Namespace) -> dict[str, list[tsptw.Instance]]:
    seed = int(options.tuning)
    sets = {"groceries": groceries(options)}
    for family in ("pip-hard", "dumas", "broad", "slots"):
        width = 100 if family == "dumas" else None
        drawn = tsptw.generate(family, CUSTOMERS, count=COUNT, seed=seed, width=width)
        sets[family] = list(drawn)
    if options.tuning:
        return sets

    parcels = options.benchmarks.parent / "formats/amazon"
    sets["parcels"] = list(tsptw.read_instances(parcels))
    for name in ("tsptw50", "hard50", "delivery"):
        data = tsptw.suite(name, options.results / "suites" / name)
        sets[name] = [data[row] for row in range(len(data)) if row % 100 < 3]
    return sets


def undecided(options: argparse.Namespace) -> None:
    rolled_out(list(tsptw.generate("slots", 20, count=1)))  # which compiles
    rows = []
    for name, instances in sets_of(options).items():
        started = time.process_time()
        results = [rolled_out([instance]) for instance in instances]
        seconds = time.process_time() - started

        late = 0
        for instance, result in zip(instances, results, strict=True):
            late += (~tsptw.evaluate_batch(instance, result.tours).feasible).sum()
        moves = sum(SAMPLES * one.n * (one.n + 1) / 2 for one in instances)
        per_cent = 100 * sum(result.undecided for result in results) / moves
        milliseconds = 1000 * seconds / SAMPLES / len(instances)
        rows.append(
            [name, len(instances), late, f"{per_cent:.3f}", f"{milliseconds:.2f}"]
        )

        targets.at_most(f"{name}: late tours", late, 0)
        if name in MOST_PER_CENT_UNDECIDED:
            most = MOST_PER_CENT_UNDECIDED[name]
            targets.at_most(f"{name}: per cent undecided", per_cent, most)
    header = ["set", "instances", "late tours", "undecided, %", "ms a tour"]
    print_table("Following yes", header, rows)


def threads(_options: argparse.Namespace) -> None:
    for family in ("pip-medium", "broad"):
        instances = list(tsptw.generate(family, CUSTOMERS, count=24))
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for count in [1, 2] * 2:
            started = time.perf_counter()
            rolled_out(instances, count)
            seconds[count].append(time.perf_counter() - started)
        speed_up = min(seconds[1]) / min(seconds[2])
        targets.at_least(f"{family}: two threads against one", speed_up, 1.5)


def repair(options: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    results = []
    for route in groceries(options):
        tour = list(route.witness)
        for customer in random.choice(tour, min(2, len(tour)), replace=False).tolist():
            tour.remove(customer)
            tour.insert(random.integers(len(tour) + 1), customer)
        if not tsptw.evaluate(route, tour).feasible:
            mended = tsptw.repair(route, tour)
            assert mended.tour is None or tsptw.evaluate(route, mended.tour).feasible
            results.append(mended)

    milliseconds = 1000 * np.median([one.seconds for one in results])
    print(f"{len(results)} late tours; median {milliseconds:.1f} ms")
    moved = [one.moved for one in results if one.tour]
    targets.at_most("tours that were not repaired", len(results) - len(moved), 0)
    targets.at_most("customers moved, on average", np.mean(moved), 2.5)


def training(_options: argparse.Namespace) -> None:
    """The environment's own time in a step of POMO, which no GPU shortens."""
    import torch
    from rl4co.utils.ops import batchify

    def seconds_of(family: str, mask: str, work_limit: int | None = None) -> float:
        stream = tsptw.stream(family, CUSTOMERS)
        env = tsptw.environment(stream, mask, work_limit=work_limit)
        batch = env.generator([64])
        torch.manual_seed(0)
        started = time.perf_counter()
        state = batchify(env.reset(batch), CUSTOMERS)
        while not state["done"].all():
            state["action"] = state["action_mask"].float().multinomial(1)[:, 0]
            state = env.step(state)["next"]
        env.get_reward(state, state["visits"])
        return time.perf_counter() - started

    seconds_of("pip-hard", "exact")  # which compiles
    rows = []
    for family in ("pip-hard", "pip-medium", "broad"):
        seconds = [
            seconds_of(family, "none"),
            seconds_of(family, "exact", work_limit=100),
        ]
        rows.append([family, *(f"{value:.2f}" for value in seconds)])
    header = ["family", "no mask", "exact, work_limit=100"]
    print_table("Seconds for 49 random tours of each of 64 instances", header, rows)


PARTS = {part.__name__: part for part in (undecided, repair, threads, training)}

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS)
    arguments.add_argument(
        "--tuning",
        action="store_true",
        help="use the routes and seeds that are not reported",
    )
    chosen = arguments.parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

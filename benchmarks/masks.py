"""The exact masks and the repair, on one core, with eight tours an instance.

python -m benchmarks.masks undecided speed repair training
"""

import argparse
import time

import numpy as np

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import grocery_files, parser, print_table

SAMPLES, COUNT = 8, 30
UNDECIDED = {
    "groceries": 0.1,
    "pip-hard": 0.1,
    "dumas": 0.1,
    "broad": 0.5,
    "slots": 5,
}  # per cent, at most

targets = Targets()


def groceries(options: argparse.Namespace) -> list[tsptw.Instance]:
    files = grocery_files(options.benchmarks, held_out=not options.tuning)
    return [
        route for file in files for route in tsptw.read_instances(file, routes=True)
    ]


def rolled_out(instance: tsptw.Instance, seed: int = 0) -> tuple[np.ndarray, int]:
    """Return the tours of a noisy nearest-neighbour rule that takes only moves marked yes, and the undecided moves."""
    random, rollout = np.random.default_rng(seed), tsptw.Rollout(instance, SAMPLES)
    tours, undecided = np.zeros((SAMPLES, instance.n + 1), int), 0
    noise = random.lognormal(0, 0.3, (instance.n, SAMPLES, instance.n + 1))
    for step in range(instance.n):
        (moves,) = rollout.moves()
        undecided += np.count_nonzero(moves < 0)
        tours[:, step + 1] = np.where(
            moves > 0, instance.travel_times[tours[:, step]] * noise[step], np.inf
        ).argmin(1)
        rollout.step(tours[None, :, step + 1])
    return tours[:, 1:], undecided


def undecided(options: argparse.Namespace) -> None:
    sets = {"groceries": groceries(options)}
    for family in list(UNDECIDED)[1:]:
        width = {"width": 100} if family == "dumas" else {}
        sets[family] = list(
            tsptw.generate(family, 49, count=COUNT, seed=int(options.tuning), **width)
        )
    if not options.tuning:
        sets["parcels"] = list(
            tsptw.read_instances(options.benchmarks.parent / "formats/amazon")
        )
        for name in ("tsptw50", "hard50", "delivery"):
            data = tsptw.suite(name, options.results / "suites" / name)
            sets[name] = [
                with_stored_tour(data, row) for row in range(len(data)) if row % 100 < 3
            ]
    rolled_out(sets["groceries"][0])
    rows = []
    for name, instances in sets.items():
        started = time.process_time()
        tours, open_moves = zip(*map(rolled_out, instances), strict=True)
        seconds = time.process_time() - started
        late = sum(
            not tsptw.check(one, tour).feasible
            for one, own in zip(instances, tours, strict=True)
            for tour in own
        )
        share = (
            100
            * sum(open_moves)
            / sum(SAMPLES * one.n * (one.n + 1) / 2 for one in instances)
        )
        rows.append(
            [
                name,
                len(instances),
                late,
                f"{share:.3f}",
                f"{1000 * seconds / SAMPLES / len(instances):.2f}",
            ]
        )
        targets.at_most(f"{name}: late tours", late, 0)
        if name in UNDECIDED:
            targets.at_most(f"{name}: per cent undecided", share, UNDECIDED[name])
    print_table(
        "Following yes",
        ["set", "instances", "late tours", "undecided, %", "ms a tour"],
        rows,
    )


def with_stored_tour(data: tsptw.Dataset, row: int) -> tsptw.Instance:
    instance = data[row]
    instance.witness = instance.witness or data.column("travel_time_tour")[row].as_py()
    return instance


def solve_each_move(instance: tsptw.Instance, tour: list[int]) -> None:
    """The plain way to get the same mask: solve what remains after each move that is itself on time."""
    times, windows, clock = (
        instance.travel_times,
        instance.time_windows,
        instance.opening,
    )
    for step, here in enumerate([0, *tour[:-2]]):
        for stop in tour[step:]:
            if (start := max(clock + times[here, stop], windows[stop, 0])) <= min(
                windows[stop, 1], windows[0, 1]
            ):
                nodes = [0, *(other for other in tour[step:] if other != stop)]
                rest, rest_windows = times[np.ix_(nodes, nodes)], windows[nodes]
                rest[0], rest_windows[0, 0] = times[stop, nodes], start
                tsptw.solve(tsptw.Instance(rest, rest_windows))
        clock = max(clock + times[here, tour[step]], windows[tour[step], 0])


def speed(options: argparse.Namespace) -> None:
    routes, seconds = groceries(options)[::4], np.zeros(2)
    solve_each_move(routes[0], rolled_out(routes[0])[0][0].tolist())
    for route in routes:
        started = time.process_time()
        tours, _ = rolled_out(route)
        middle = time.process_time()
        for tour in tours.tolist():
            solve_each_move(route, tour)
        seconds += middle - started, time.process_time() - middle
    print(
        f"{len(routes)} routes: {seconds[0]:.2f} s for the rollouts, and {seconds[1]:.1f} s for one solve a move"
    )
    targets.at_least("times as fast as one solve a move", seconds[1] / seconds[0], 100)


def repair(options: argparse.Namespace) -> None:
    random, results = np.random.default_rng(0), []
    for route in groceries(options):
        tour = list(route.witness)
        for customer in random.choice(tour, min(2, len(tour)), replace=False).tolist():
            tour.remove(customer)
            tour.insert(random.integers(len(tour) + 1), customer)
        if not tsptw.evaluate(route, tour).feasible:
            results.append(mended := tsptw.repair(route, tour))
            assert mended.tour is None or tsptw.evaluate(route, mended.tour).feasible
    print(
        f"{len(results)} late tours; median {1000 * np.median([one.seconds for one in results]):.1f} ms"
    )
    targets.at_most(
        "tours that were not repaired", sum(one.tour is None for one in results), 0
    )
    targets.at_most(
        "customers moved, on average",
        np.mean([one.moved for one in results if one.tour]),
        2.5,
    )


def training(_options: argparse.Namespace) -> None:
    from studies.training.attention import train
    from studies.training.reinforcement import QUIET, seeded_policy

    seconds = {"one-step": 0.0, "exact": 0.0}
    for steps in (1, 10, 10):
        for mask in seconds:
            started = time.process_time()
            train(
                seeded_policy(0),
                tsptw.environment(tsptw.stream("pip-hard", 49), mask),
                steps,
                **QUIET,
            )
            seconds[mask] += (time.process_time() - started) * (steps > 1) / 20
    print("Seconds a step:", seconds)
    targets.at_most(
        "a step under the exact mask, over one under the one-step mask",
        seconds["exact"] / seconds["one-step"],
        2,
    )


PARTS = {part.__name__: part for part in (undecided, speed, repair, training)}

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

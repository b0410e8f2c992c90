"""How well `fit` imitates routes that it has not seen, and what it and a user's function cost.

python -m studies.likeness groceries families speed    # needs scikit-learn; run `speed` on an idle machine
"""

import argparse
import time
from collections.abc import Callable

import numpy as np

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import grocery_files, parser, print_table

COUNT = 300
GIVEN_SEED, HELD_OUT_SEED = (
    7001,
    7002,
)  # neither had a part in choosing the settings of `fit`
FAMILIES = {
    "dumas": 20,
    "pip-medium": 20,
    "rifki": 20,
    "parcels": 50,
}  # with their numbers of customers
HEADINGS = [
    "set",
    "AUC",
    "effort ratio",
    "greedy-nearest feasible",
    "asymmetry",
    "nearest route: median, least",
]

targets = Targets()


def routes(options: argparse.Namespace, held_out: bool) -> list[tsptw.Instance]:
    files = grocery_files(options.benchmarks, held_out)
    return [
        route for file in files for route in tsptw.read_instances(file, routes=True)
    ]


def judge(name: str, result: tsptw.Likeness) -> None:
    rows = [
        [
            row["name"],
            f"{row['auc']:.2f}",
            "cut off" if row["effort_ratio"] is None else f"{row['effort_ratio']:.2f}",
            f"{row['greedy_nearest']:.0%}",
            f"{row['asymmetry']:.1%}",
            f"{row['nearest']:.3f}, {row['nearest_min']:.3f}",
        ]
        for row in result.table.to_dicts()
    ]
    print_table(
        f"{name}; the first row compares two halves of the held-out routes",
        HEADINGS,
        rows,
    )
    fitted = result.table.filter(name="fitted").row(0, named=True)
    targets.at_most(f"{name}: AUC", fitted["auc"], 0.65)
    if fitted["effort_ratio"] is not None:
        targets.at_most(
            f"{name}: factor between the efforts",
            np.exp(abs(np.log(fitted["effort_ratio"]))),
            1.5,
        )


def groceries(options: argparse.Namespace) -> None:
    given = routes(options, held_out=False)
    judge(
        "groceries",
        tsptw.likeness(
            routes(options, held_out=True), tsptw.fit(given), "slots", given
        ),
    )


def families(_options: argparse.Namespace) -> None:
    for family, n in FAMILIES.items():
        given, held_out = (
            tsptw.generate(family, n, count=COUNT, seed=seed)
            for seed in (GIVEN_SEED, HELD_OUT_SEED)
        )
        judge(family, tsptw.likeness(held_out, tsptw.fit(given)))


def uniform(n: int, rng: np.random.Generator) -> tsptw.Instance:
    releases = rng.uniform(0, 500, n + 1)
    return tsptw.Instance.from_coordinates(
        rng.uniform(0, 100, (n + 1, 2)), np.c_[releases, releases + 2000]
    )


def seconds_of(call: Callable[[], object], times: int) -> float:
    """The mean time of a call, after one that may compile."""
    call()
    started = time.process_time()
    for _ in range(times):
        call()
    return (time.process_time() - started) / times


def speed(options: argparse.Namespace) -> None:
    fitted = tsptw.stream(tsptw.fit(routes(options, held_out=False)), 20, 1000)
    targets.at_least(
        "a fitted stream, n = 20: instances a second",
        1000 / seconds_of(fitted.__next__, 50),
        10_000,
    )
    own, rng = tsptw.stream(uniform, 20, 1000), np.random.default_rng(0)
    added = seconds_of(own.__next__, 20) / 1000 - seconds_of(
        lambda: uniform(20, rng), 20_000
    )
    targets.at_most(
        "ms that a stream adds to each call of a user's function", 1000 * added, 0.2
    )


PARTS = {part.__name__: part for part in (groceries, families, speed)}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

"""How well `fit` imitates routes that it has not seen, and how fast it generates.

    python -m studies.likeness groceries families speed

It needs scikit-learn. `speed` also times a stream of a user's function. Run that part
on an idle machine. Exits with 1 if a target is missed.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import grocery_files, parser, print_table
from tsptw.families import FamilyLike

COUNT = 300
# Neither seed had a part in choosing the settings of `fit`.
GIVEN_SEED = 7001
HELD_OUT_SEED = 7002
CUSTOMERS_BY_FAMILY = {"dumas": 20, "pip-medium": 20, "rifki": 20, "parcels": 50}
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


def judge(name: str, likeness: tsptw.Likeness) -> None:
    """Print the table of a comparison, and hold the fitted family to the targets."""
    rows = [
        [
            row["name"],
            f"{row['auc']:.2f}",
            "cut off" if row["effort_ratio"] is None else f"{row['effort_ratio']:.2f}",
            f"{row['greedy_nearest']:.0%}",
            f"{row['asymmetry']:.1%}",
            f"{row['nearest']:.3f}, {row['nearest_min']:.3f}",
        ]
        for row in likeness.table.to_dicts()
    ]
    title = f"{name}; the first row compares two halves of the held-out routes"
    print_table(title, HEADINGS, rows)

    fitted = likeness.table.filter(name="fitted").row(0, named=True)
    targets.at_most(f"{name}: AUC", fitted["auc"], 0.65)
    ratio = fitted["effort_ratio"]
    if ratio is not None:
        factor = np.exp(abs(np.log(ratio)))  # the ratio or its inverse, at least 1
        targets.at_most(f"{name}: factor between the efforts", factor, 1.5)


def groceries(options: argparse.Namespace) -> None:
    given = routes(options, held_out=False)
    held_out = routes(options, held_out=True)
    judge("groceries", tsptw.likeness(held_out, tsptw.fit(given), "slots", given))


def families(_options: argparse.Namespace) -> None:
    for family, n in CUSTOMERS_BY_FAMILY.items():
        given = tsptw.generate(family, n=n, count=COUNT, seed=GIVEN_SEED)
        held_out = tsptw.generate(family, n=n, count=COUNT, seed=HELD_OUT_SEED)
        judge(family, tsptw.likeness(held_out, tsptw.fit(given)))


def uniform(n: int, rng: np.random.Generator) -> tsptw.Instance:
    """Draw an instance as a user's own generator might."""
    releases = rng.uniform(0, 500, n + 1)
    points = rng.uniform(0, 100, (n + 1, 2))
    windows = np.column_stack([releases, releases + 2000])
    return tsptw.Instance.from_coordinates(points, windows)


def mean_seconds(call: Callable[[], object], repeats: int) -> float:
    """Return the mean processor time of a call, after one that may compile."""
    call()
    started = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - started) / repeats


def seconds_an_instance(family: FamilyLike, n: int, batches: int) -> float:
    batch_size = 1000
    stream = tsptw.stream(family, n=n, batch_size=batch_size)
    return mean_seconds(lambda: next(stream), repeats=batches) / batch_size


def speed(options: argparse.Namespace) -> None:
    fitted = tsptw.fit(routes(options, held_out=False))
    rate = 1 / seconds_an_instance(fitted, n=20, batches=50)
    targets.at_least("a fitted stream, n = 20: instances a second", rate, 10_000)

    rng = np.random.default_rng(0)
    in_a_stream = seconds_an_instance(uniform, n=20, batches=20)
    alone = mean_seconds(lambda: uniform(20, rng), repeats=20_000)
    name = "ms that a stream adds to each call of a user's function"
    targets.at_most(name, 1000 * (in_a_stream - alone), 0.2)


PARTS = {"groceries": groceries, "families": families, "speed": speed}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

"""The estimate of the effort, by which a stream keeps its hardest instances.

    python -m studies.estimate fit      # prints the weights that are shipped; they never change
    python -m studies.estimate shares   # on another seed: how much of the hardest quarter it finds

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse

import numpy as np
from scipy import stats

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.search.estimate import estimated_efforts, predictors_of

BUDGET = 500_000
FIT_SEED, TEST_SEED = 101, 102
RIDGE = 0.01
FITTED = [  # and how many of each
    ({"family": "broad", "n": 19}, 2000),
    ({"family": "broad", "n": 49}, 3000),
    ({"family": "broad", "n": 99}, 600),
    *(
        ({"family": name, "n": n}, 100)
        for name in ("pip-hard", "pip-medium", "pip-easy", "dpdp")
        for n in (19, 49)
    ),
    ({"family": "dumas", "n": 49, "width": [40, 200]}, 100),
    ({"family": "arigliano", "n": 19, "beta": [0.25, 0.5]}, 100),
]
TESTED = [
    ({"family": "broad", "n": 49}, 2048),
    *(({"family": "broad", "n": n}, 1024) for n in (19, 99)),
    *(
        ({"family": name, "n": 49}, 1024)
        for name in ("pip-hard", "pip-medium", "dumas", "gendreau", "cappart")
    ),
    ({"family": "pip-easy", "n": 19}, 1024),
    ({"family": "arigliano", "n": 19, "beta": 0.25}, 1024),
]

targets = Targets()


def labelled(
    options: argparse.Namespace, grid: dict, count: int, seed: int
) -> dict[str, np.ndarray]:
    out = options.results / "estimate" / f"{grid['family']}-{grid['n']}-{seed}"
    tsptw.label(
        tsptw.make(**grid, count=count, seed=seed, out=out, progress=False),
        BUDGET,
        progress=False,
    )
    data = tsptw.load(out)
    return next(data.batches(len(data), matrices=True))


def fit(options: argparse.Namespace) -> None:
    """Least squares for the logarithm of the effort. A search that was cut off counts as thrice the budget."""
    batches = [labelled(options, grid, count, FIT_SEED) for grid, count in FITTED]
    predictors = np.concatenate(
        [
            predictors_of(batch["travel_times"], batch["time_windows"])
            for batch in batches
        ]
    )
    efforts = np.concatenate(
        [
            np.where(batch["hardness"] == "hard", 3 * BUDGET, batch["effort"])
            for batch in batches
        ]
    )
    first, second = np.triu_indices(predictors.shape[1])
    terms = predictors[:, first] * predictors[:, second]
    weights = np.linalg.solve(
        terms.T @ terms + RIDGE * np.eye(len(first)),
        terms.T @ np.log10(efforts.clip(min=1)),
    )
    print(*(f"{weight:.4f}" for weight in weights), sep="\n")


def shares(options: argparse.Namespace) -> None:
    def row(grid: dict, count: int) -> list:
        batch = labelled(options, grid, count, TEST_SEED)
        kept = next(
            tsptw.stream(
                **grid, batch_size=count // 4, hardest=0.25, seed=TEST_SEED, ids=True
            )
        )["instance_id"]
        efforts, edge = batch["effort"], np.sort(batch["effort"])[-len(kept)]
        chosen = efforts[np.isin(batch["instance_id"], kept)]
        # Those that tie at the edge count for as much of the quarter as is left for them.
        share = np.mean(
            (chosen > edge)
            + (chosen == edge)
            * (len(kept) - sum(efforts > edge))
            / sum(efforts == edge)
        )
        if grid == TESTED[0][0]:
            targets.at_least(
                "broad, 49 customers: per cent in the top quarter", 100 * share, 70
            )
        correlation = stats.spearmanr(
            estimated_efforts(batch["travel_times"], batch["time_windows"]), efforts
        )
        medians = (f"{np.median(own):,.0f}" for own in (efforts, chosen))
        return [
            grid["family"],
            grid["n"],
            count,
            f"{share:.0%}",
            f"{correlation.statistic:.2f}",
            *medians,
        ]

    header = [
        "family",
        "n",
        "instances",
        "in the top quarter",
        "rank correlation",
        "median effort",
        "of those kept",
    ]
    print_table("hardest=0.25", header, (row(*case) for case in TESTED))
    targets.report()


PARTS = {"fit": fit, "shares": shares}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)

"""The estimate of the effort, by which a stream keeps its hardest instances.

    python -m studies.estimate fit shares

`fit` prints the weights that are shipped, which never change. `shares` measures, on
another seed, how much of the hardest quarter the estimate finds.

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy import stats

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.search.estimate import estimated_efforts, predictors_of

BUDGET = 500_000
EFFORT_IF_CUT_OFF = 3 * BUDGET  # what the fit assumes for a hard instance
FIT_SEED = 101
TEST_SEED = 102
RIDGE = 0.01  # the penalty on the squares of the weights


@dataclass(frozen=True)
class Sample:
    family: str
    n: int
    count: int  # for each width or β
    width: list[int] | None = None
    beta: list[float] | None = None


FITTED = [
    Sample("broad", n=19, count=2000),
    Sample("broad", n=49, count=3000),
    Sample("broad", n=99, count=600),
    Sample("pip-hard", n=19, count=100),
    Sample("pip-hard", n=49, count=100),
    Sample("pip-medium", n=19, count=100),
    Sample("pip-medium", n=49, count=100),
    Sample("pip-easy", n=19, count=100),
    Sample("pip-easy", n=49, count=100),
    Sample("dpdp", n=19, count=100),
    Sample("dpdp", n=49, count=100),
    Sample("dumas", n=49, count=100, width=[40, 200]),
    Sample("arigliano", n=19, count=100, beta=[0.25, 0.5]),
]
WITH_A_TARGET = Sample("broad", n=49, count=2048)
TESTED = [
    WITH_A_TARGET,
    Sample("broad", n=19, count=1024),
    Sample("broad", n=99, count=1024),
    Sample("pip-hard", n=49, count=1024),
    Sample("pip-medium", n=49, count=1024),
    Sample("dumas", n=49, count=1024),
    Sample("gendreau", n=49, count=1024),
    Sample("cappart", n=49, count=1024),
    Sample("pip-easy", n=19, count=1024),
    Sample("arigliano", n=19, count=1024, beta=[0.25]),
]

targets = Targets()


def labelled(options: argparse.Namespace, sample: Sample, seed: int) -> tsptw.Batch:
    """Generate and label a sample, and return it as one batch."""
    out = options.results / "estimate" / f"{sample.family}-{sample.n}-{seed}"
    unlabelled = tsptw.make(
        sample.family,
        n=sample.n,
        width=sample.width,
        beta=sample.beta,
        count=sample.count,
        seed=seed,
        out=out,
        progress=False,
    )
    tsptw.label(unlabelled, budget=BUDGET, progress=False)

    data = tsptw.load(out)
    return next(data.batches(len(data), matrices=True))


def fit(options: argparse.Namespace) -> None:
    """Fit a quadratic form of the predictors to the logarithm of the effort."""
    predictors_by_sample = []
    efforts_by_sample = []
    for sample in FITTED:
        batch = labelled(options, sample, FIT_SEED)
        predictors = predictors_of(batch["travel_times"], batch["time_windows"])
        predictors_by_sample.append(predictors)
        is_hard = batch["hardness"] == "hard"
        efforts_by_sample.append(np.where(is_hard, EFFORT_IF_CUT_OFF, batch["effort"]))
    predictors = np.concatenate(predictors_by_sample)
    log_efforts = np.log10(np.concatenate(efforts_by_sample).clip(min=1))

    # Ridge regression on the products of all pairs of predictors.
    first, second = np.triu_indices(predictors.shape[1])
    products = predictors[:, first] * predictors[:, second]
    penalty = RIDGE * np.eye(len(first))
    weights = np.linalg.solve(products.T @ products + penalty, products.T @ log_efforts)

    for weight in weights:
        print(f"{weight:.4f}")


def ids_of_the_kept_quarter(sample: Sample) -> np.ndarray:
    stream = tsptw.stream(
        sample.family,
        n=sample.n,
        width=sample.width,
        beta=sample.beta,
        batch_size=sample.count // 4,
        hardest=0.25,
        seed=TEST_SEED,
        ids=True,
    )
    return next(stream)["instance_id"]


def share_among_the_hardest(
    kept_efforts: np.ndarray, efforts: np.ndarray, places: int
) -> float:
    """Return the share of the kept instances that are among the `places` hardest.

    Instances that tie for the last place share the remaining places equally.
    """
    threshold = np.sort(efforts)[-places]
    remaining_places = places - np.count_nonzero(efforts > threshold)
    credit_for_a_tie = remaining_places / np.count_nonzero(efforts == threshold)

    above = np.count_nonzero(kept_efforts > threshold)
    tied = np.count_nonzero(kept_efforts == threshold)
    return (above + tied * credit_for_a_tie) / len(kept_efforts)


def shares(options: argparse.Namespace) -> None:
    def row(sample: Sample) -> list[object]:
        batch = labelled(options, sample, TEST_SEED)
        efforts = batch["effort"]
        kept_ids = ids_of_the_kept_quarter(sample)
        kept_efforts = efforts[np.isin(batch["instance_id"], kept_ids)]
        share = share_among_the_hardest(kept_efforts, efforts, places=len(kept_ids))
        if sample == WITH_A_TARGET:
            name = "broad, 49 customers: per cent in the top quarter"
            targets.at_least(name, 100 * share, 70)

        estimates = estimated_efforts(batch["travel_times"], batch["time_windows"])
        correlation = stats.spearmanr(estimates, efforts).statistic
        return [
            sample.family,
            sample.n,
            sample.count,
            f"{share:.0%}",
            f"{correlation:.2f}",
            f"{np.median(efforts):,.0f}",
            f"{np.median(kept_efforts):,.0f}",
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
    print_table("hardest=0.25", header, map(row, TESTED))
    targets.report()


PARTS = {"fit": fit, "shares": shares}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)

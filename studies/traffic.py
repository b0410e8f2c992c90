"""Does traffic make instances harder, and does it change the best tour?

    python -m studies.traffic twins

Each instance has a twin with one speed all day, at which its planted tour takes equally long, and windows by the same
rule. The twin's best tour is then driven in the traffic.
"""

import argparse

import numpy as np

import tsptw
from benchmarks.published import parser, print_table
from studies.training.seeds import ratio_with_interval
from tsptw.families.planting import tightness_windows
from tsptw.families.schemes.arigliano import PATTERNS, SLACK

N, EACH_PATTERN = 15, 10


def compared(instance: tsptw.Instance, beta: float) -> tuple[float, ...]:
    stops = np.array([0, *instance.witness])
    lengths = instance.travel_times
    times = np.round(
        lengths
        * instance.times_along(stops).sum()
        / lengths[stops[:-1], stops[1:]].sum()
    )
    windows = instance.time_windows.copy()
    windows[stops[1:]] = tightness_windows(
        times[stops[:-1], stops[1:]].cumsum()[None], beta, SLACK
    )[0].clip(min=0)
    own, twin = (
        tsptw.solve(one, method="backward")
        for one in (instance, tsptw.Instance(times, windows))
    )
    check = tsptw.evaluate(instance, twin.tour)
    loss = check.makespan / own.value - 1 if check.feasible else np.nan
    return own.effort, twin.effort, loss


def twins(_options: argparse.Namespace) -> None:
    def row(beta: float) -> list:
        grid = {"n": N, "beta": beta, "layout": "rings", "count": EACH_PATTERN}
        instances = (
            instance
            for seed, pattern in enumerate(PATTERNS)
            for instance in tsptw.generate(
                "arigliano", **grid, traffic=pattern, seed=seed
            )
        )
        own, twin, loss = np.array(
            [compared(instance, beta) for instance in instances]
        ).T
        ratio = ratio_with_interval(own, twin)
        shares = (
            f"{share.mean():.0%}" for share in (loss == 0, loss > 0, np.isnan(loss))
        )
        return [
            beta,
            len(own),
            f"{np.median(own):,.0f}",
            ratio,
            *shares,
            f"{loss[loss > 0].mean():.1%}",
        ]

    header = [
        "β",
        "instances",
        "median effort",
        "against the twin",
        "its tour: optimal",
        "slower",
        "late",
        "by",
    ]
    print_table(f"arigliano, n = {N}, rings", header, map(row, (0, 0.5, 1)))


PARTS = {"twins": twins}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)

"""Does traffic make instances harder, and does it change the best tour?

    python -m studies.traffic twins

Each instance has a twin with one speed all day, at which its planted tour takes equally
long, and with windows by the same rule. The twin's best tour is then evaluated in the
traffic.
"""

import argparse
from typing import NamedTuple

import numpy as np

import tsptw
from benchmarks.published import parser, print_table
from studies.training.seeds import ratio_with_interval
from tsptw.families.planting import tightness_windows
from tsptw.families.schemes.arigliano import PATTERNS, SLACK

N = 15
COUNT_PER_PATTERN = 10  # of traffic
BETAS = (0, 0.5, 1)


class Comparison(NamedTuple):
    effort: int
    twin_effort: int
    # By what share the twin's best tour is slower than the optimum. NaN if it is late.
    loss: float


def twin_without_traffic(instance: tsptw.Instance, beta: float) -> tsptw.Instance:
    stops = np.array([0, *instance.witness])
    planted_arcs = (stops[:-1], stops[1:])
    lengths = instance.travel_times
    time_in_traffic = instance.times_along(stops).sum()
    times = np.round(lengths * time_in_traffic / lengths[planted_arcs].sum())

    arrivals = times[planted_arcs].cumsum()
    (windows_along_the_tour,) = tightness_windows(arrivals[None], beta, SLACK)
    windows = instance.time_windows.copy()
    windows[stops[1:]] = windows_along_the_tour.clip(min=0)
    return tsptw.Instance(times, windows)


def compare_with_twin(instance: tsptw.Instance, beta: float) -> Comparison:
    result = tsptw.solve(instance, method="backward")
    twin_result = tsptw.solve(twin_without_traffic(instance, beta), method="backward")

    in_traffic = tsptw.evaluate(instance, twin_result.tour)
    loss = in_traffic.makespan / result.value - 1 if in_traffic.feasible else np.nan
    return Comparison(result.effort, twin_result.effort, loss)


def row(beta: float) -> list[object]:
    comparisons = []
    for seed, pattern in enumerate(PATTERNS):
        instances = tsptw.generate(
            "arigliano",
            n=N,
            beta=beta,
            layout="rings",
            traffic=pattern,
            count=COUNT_PER_PATTERN,
            seed=seed,
        )
        comparisons += [compare_with_twin(instance, beta) for instance in instances]

    efforts, twin_efforts, losses = np.array(comparisons).T
    is_optimal = losses == 0
    is_slower = losses > 0
    is_late = np.isnan(losses)
    return [
        beta,
        len(comparisons),
        f"{np.median(efforts):,.0f}",
        ratio_with_interval(efforts, twin_efforts),
        f"{is_optimal.mean():.0%}",
        f"{is_slower.mean():.0%}",
        f"{is_late.mean():.0%}",
        f"{losses[is_slower].mean():.1%}",
    ]


def twins(_options: argparse.Namespace) -> None:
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
    print_table(f"arigliano, n = {N}, rings", header, map(row, BETAS))


PARTS = {"twins": twins}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)

"""What our measures say of other solvers, on the study `panel`.

    python -m studies.predictors panel

One solver runs at a time, as their times are the subject. Exits with 1 if a target is missed.
"""

import argparse

import numpy as np

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.reporting.sample import FeatureCache
from tsptw.reporting.solver_results import runs_of
from tsptw.reporting.solver_section import (
    correlation_cells,
    measures,
    sample_of,
    summary_table,
)

targets = Targets()


def panel(options: argparse.Namespace) -> None:
    data = tsptw.run("panel", options.results / "panel", workers=1).data
    runs = runs_of([data])
    sample, found = sample_of([data], runs, FeatureCache()), {}
    for objective in ("makespan", "travel_time"):
        by_solver = {
            name: own
            for (name,), own in runs.filter(objective=objective)
            .sort("solver")
            .group_by("solver", maintain_order=True)
        }
        print_table(objective, *summary_table(by_solver))
        found[objective] = measures(by_solver, sample)
    effort, work = (
        found["makespan"]["effort of the label"],
        found["travel_time"]["work of bounded"],
    )
    ours = {
        "effort": effort,
        "work, makespan": found["makespan"]["work of bounded"],
        "work, travel time": work,
        "effort × work, travel time": np.minimum(effort, 5e6) * work,
    }
    theirs = [
        (objective, f"seconds of {solver}")
        for objective in found
        for solver in ("didp", "cpsat")
    ]
    theirs += [
        ("travel_time", f"gap of {solver}") for solver in ("greedy-nearest", "pyvrp")
    ]
    cells = {
        name: [
            correlation_cells(
                values, found[objective][measure], sample["cell"].to_numpy()
            )[1:]
            for objective, measure in theirs
        ]
        for name, values in ours.items()
    }
    for index, title in enumerate(("Overall", "Within cells")):
        rows = (
            [f"{measure}, {objective}", *(own[row][index] for own in cells.values())]
            for row, (objective, measure) in enumerate(theirs)
        )
        print_table(title, ["", *ours], rows)
    for objective, first in (("makespan", 0), ("travel_time", 2)):
        best = max(
            min(float(pair[0].split()[0]) for pair in own[first : first + 2])
            for own in cells.values()
        )
        targets.at_least(
            f"{objective}: the best measure's correlation with both peers", best, 0.8
        )


PARTS = {"panel": panel}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

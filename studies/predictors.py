"""What our measures say of other solvers, on the study `panel`.

    python -m studies.predictors panel

One solver runs at a time, as their times are the subject. Exits with 1 if a target is
missed.
"""

import argparse
from typing import NamedTuple

import numpy as np
import polars as pl

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser, print_table
from tsptw.model import Objective
from tsptw.reporting.sample import FeatureCache
from tsptw.reporting.solver_results import runs_of
from tsptw.reporting.solver_section import (
    correlation_cells,
    measures,
    sample_of,
    summary_table,
)
from tsptw.study.common.defaults import BUDGET

OBJECTIVES: list[Objective] = ["makespan", "travel_time"]
EXACT_PEERS = ("didp", "cpsat")

# By the name of a measure, its value on each instance.
Measures = dict[str, np.ndarray]


class Outcome(NamedTuple):
    """A measure of another solver, which ours should predict."""

    measure: str
    objective: Objective


OUTCOMES = [
    Outcome("seconds of didp", "makespan"),
    Outcome("seconds of cpsat", "makespan"),
    Outcome("seconds of didp", "travel_time"),
    Outcome("seconds of cpsat", "travel_time"),
    Outcome("gap of greedy-nearest", "travel_time"),
    Outcome("gap of pyvrp", "travel_time"),
]


class Correlation(NamedTuple):
    """Two texts, each of which is a rank correlation followed by its interval."""

    overall: str
    within_cells: str

    @property
    def overall_value(self) -> float:
        return float(self.overall.split()[0])


targets = Targets()


def runs_by_solver(runs: pl.DataFrame, objective: Objective) -> dict[str, pl.DataFrame]:
    runs = runs.filter(objective=objective)
    return {name: runs.filter(solver=name) for name in runs["solver"].unique().sort()}


def our_predictors(measured: dict[Objective, Measures]) -> Measures:
    effort = measured["makespan"]["effort of the label"]
    travel_time_work = measured["travel_time"]["work of bounded"]
    return {
        "effort": effort,
        "work, makespan": measured["makespan"]["work of bounded"],
        "work, travel time": travel_time_work,
        "effort × work, travel time": np.minimum(effort, BUDGET) * travel_time_work,
    }


def print_correlations(correlations: dict[Outcome, dict[str, Correlation]]) -> None:
    overall_rows = []
    within_rows = []
    for outcome, by_predictor in correlations.items():
        name = f"{outcome.measure}, {outcome.objective}"
        overall_rows.append([name, *(one.overall for one in by_predictor.values())])
        within_rows.append([name, *(one.within_cells for one in by_predictor.values())])

    header = ["", *correlations[OUTCOMES[0]]]
    print_table("Overall", header, overall_rows)
    print_table("Within cells", header, within_rows)


def panel(options: argparse.Namespace) -> None:
    data = tsptw.run("panel", options.results / "panel", workers=1).data
    runs = runs_of([data])
    sample = sample_of([data], runs, FeatureCache())

    measured = {}
    for objective in OBJECTIVES:
        by_solver = runs_by_solver(runs, objective)
        header, rows = summary_table(by_solver)
        print_table(objective, header, rows)
        measured[objective] = measures(by_solver, sample)
    predictors = our_predictors(measured)

    def correlation(predictor: str, outcome: Outcome) -> Correlation:
        _instances, overall, within_cells = correlation_cells(
            predictors[predictor],
            measured[outcome.objective][outcome.measure],
            sample["cell"].to_numpy(),
        )
        return Correlation(overall, within_cells)

    correlations = {
        outcome: {name: correlation(name, outcome) for name in predictors}
        for outcome in OUTCOMES
    }
    print_correlations(correlations)

    for objective in OBJECTIVES:
        times = [Outcome(f"seconds of {peer}", objective) for peer in EXACT_PEERS]
        weakest_of_each_predictor = [
            min(correlations[outcome][predictor].overall_value for outcome in times)
            for predictor in predictors
        ]
        name = f"{objective}: the best measure's correlation with both peers"
        targets.at_least(name, max(weakest_of_each_predictor), 0.8)


PARTS = {"panel": panel}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

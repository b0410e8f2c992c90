"""`record`: tours that were found elsewhere, as the runs of a solver."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tsptw.dataset import Data, Dataset, dataset_to_change
from tsptw.dataset.locks import locked
from tsptw.dataset.rows import Row
from tsptw.dataset.runs import RunFile
from tsptw.dataset.schema import SOLUTIONS
from tsptw.model import OBJECTIVES, Instance, Objective
from tsptw.model.batch_evaluation import objective_mismatch
from tsptw.reporting.solver_results import Comparison, comparison
from tsptw.solvers.catalog import require_own_name
from tsptw.solvers.checking import checked, run_of
from tsptw.solvers.protocol import Answer
from tsptw.study.record.given_tours import (
    MAX_DEPOT_VISITS,
    GivenTour,
    as_samples,
    tours_by_id,
)
from tsptw.study.record.matching import instances_with_ids, matched
from tsptw.support import InputError, note, option, require_choice, require_path


def record(
    data: Data,
    solver: str,
    instance_ids: Iterable[str] | Path,
    tours: Iterable[ArrayLike | None] | None = None,
    objective: Objective | None = None,
    *,
    seconds: float | Iterable[float] | None = None,
    proved: bool | Iterable[bool] = False,
    version: str = "",
    ids: str | Path | None = None,
) -> Comparison:
    """Check tours that were found elsewhere, and store them as a solver's runs.

    Args:
        data: the dataset that holds the instances.
        solver: a name of your choice. Its earlier runs on these instances are replaced.
        instance_ids: the id of each instance. Or, in place of these and the tours, a
            file or a folder of tours.
        tours: an array or tensor of shape (B, n), or (B, S, n) for S samples of each
            instance, with or without the depot at either end. It may also be a list, in
            which None means that no tour was found. A late tour counts as invalid.
        objective: by default the makespan, with a warning, since `evaluate_batch`
            defaults to the travel time.
        seconds: the time of each run, or one for all.
        proved: whether the tour is claimed to be optimal or, where there is none, the
            instance infeasible.
        version: any text that tells this version of the solver from others.
        ids: the `.ids` file of the export that a file of tours is for, unless it lies
            beside that file.

    Returns:
        A summary of the solver's runs.

    Raises:
        InputError: if an id is not in the dataset, or the tours have the wrong shape.
            Nothing is stored then.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=5)
        >>> ids = [instance.instance_id for instance in data]
        >>> tours = [instance.witness for instance in data]
        >>> summary = tsptw.record(data, "mine", ids, tours, "travel_time")
        >>> summary.solvers["mine"].feasible
        5
    """
    if objective is None:
        objective = "makespan"
        warnings.warn(
            "No objective was given, so these tours are scored by their makespan. "
            "Most learned solvers minimise the travel time. "
            f"Say {option('objective', 'makespan')} or "
            f"{option('objective', 'travel_time')}.",
            stacklevel=2,
        )
    require_choice("objective", objective, OBJECTIVES)
    data = dataset_to_change(data, "recording", objective=objective)
    solver = require_own_name(solver)

    if tours is None and isinstance(instance_ids, str | os.PathLike):
        ids_file = None if ids is None else require_path("ids", ids)
        instance_ids, tour_file = matched(data, Path(instance_ids), ids_file)
        tours = tour_file.tours
        if seconds is None:
            seconds = tour_file.seconds
    given = tours_by_id(data, instance_ids, tours, proved=proved, seconds=seconds)

    with locked(data.folder):
        data = data.reopened()
        faults = _store_runs(data, given, solver, str(version), objective)

    if len(faults) == len(given):
        warning: str | None = f"None of these is a tour. {faults[0]}"
    else:
        warning = objective_mismatch(objective, _objectives_with_references(data))
    if warning:
        note(warning)

    summary = comparison([data], [solver], objective, searched=len(given))
    return replace(summary, note=warning)


def _store_runs(
    data: Dataset,
    given: dict[str, GivenTour],
    solver: str,
    version: str,
    objective: Objective,
) -> list[str]:
    """Store all runs or none. Return the fault of each answer that is no tour."""
    file = RunFile(data.folder, solver, objective)
    is_exact = any(entry.proved for entry in given.values())
    pending = dict(given)
    faults = []

    for block in instances_with_ids(data, pending):
        runs = []
        for instance_id, instance in block:
            outcome = _checked_run(instance, objective, pending.pop(instance_id))
            if outcome["status"] == "invalid" and outcome["tour"] is None:
                faults.append(outcome["error"])
            runs.append(
                {
                    "instance_id": instance_id,
                    "solver": solver,
                    "version": version,
                    "objective": objective,
                    "exact": is_exact,
                    **outcome,
                }
            )
        file.add(runs)

    if pending:
        raise InputError(
            f"{len(pending):,} of the ids, such as {next(iter(pending))!r}, are not in "
            f"{data!r}. Nothing was stored."
        )
    file.save()
    return faults


def _checked_run(instance: Instance, objective: Objective, given: GivenTour) -> Row:
    samples = as_samples(given.tour)
    if samples is not None and samples.ndim == 2:
        _require_samples_of(instance, samples)

    tour = given.tour if samples is None else samples
    answer = Answer(tour=tour, proved=given.proved)
    attempt = checked(instance, objective, answer, given.seconds)
    return run_of(instance, objective, attempt)


def _require_samples_of(instance: Instance, samples: np.ndarray) -> None:
    are_too_short = samples.shape[1] < instance.n
    fewest_stops = np.count_nonzero(samples, axis=1).min()
    are_too_long = fewest_stops > instance.n + MAX_DEPOT_VISITS
    if are_too_short or are_too_long:
        raise InputError(
            f"Samples of shape {samples.shape} are no tours of {instance.n} customers. "
            "Nothing was stored."
        )


def _objectives_with_references(data: Dataset) -> list[str]:
    """The objectives that the dataset has been solved for.

    Labelling leaves makespans too, but those count only if it has been solved for none.
    """
    method_columns = [columns.method for columns in SOLUTIONS.values()]
    solved_for = set()
    has_makespans = False
    for table in data.tables(["makespan", *method_columns]):
        for objective, columns in SOLUTIONS.items():
            if table[columns.method].null_count < len(table):
                solved_for.add(objective)
        if table["makespan"].null_count < len(table):
            has_makespans = True

    if has_makespans and not solved_for:
        return ["makespan"]
    return sorted(solved_for)

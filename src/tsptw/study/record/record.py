"""`record`: tours that were found elsewhere, as the runs of a solver."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tsptw.dataset import Data, Dataset, dataset_to_change
from tsptw.dataset.locks import locked
from tsptw.dataset.rows import Row
from tsptw.dataset.runs import RunFile
from tsptw.dataset.schema import SOLUTIONS
from tsptw.model import OBJECTIVES, Instance, as_array, without_negative_padding
from tsptw.model.batch_evaluation import objective_mismatch
from tsptw.model.rl4co_format import ids_as_text
from tsptw.reporting.solver_results import Comparison, comparison
from tsptw.solvers.catalog import require_own_name
from tsptw.solvers.checking import checked, run_of
from tsptw.solvers.protocol import Answer
from tsptw.study.record.matching import instances_with_ids, matched
from tsptw.support import (
    InputError,
    note,
    option,
    require_choice,
    require_flag,
    require_number,
    require_path,
)


def record(
    data: Data,
    solver: str,
    instance_ids: Iterable[str] | Path,
    tours: Iterable[Any] | None = None,
    objective: str | None = None,
    *,
    seconds: float | Iterable[float] | None = None,
    proved: bool | Iterable[bool] = False,
    version: str = "",
    ids: str | Path | None = None,
) -> Comparison:
    """Check tours that were found elsewhere, store them as a solver's runs, and return a summary of those.

    Args:
        data: the dataset that holds the instances.
        solver: a name of your choice. Its earlier runs on these instances are replaced. A late tour counts as invalid.
        instance_ids: the id of each instance. Or, in place of these and the tours, a file or a folder of tours.
        tours: an array or tensor of shape (B, n), or (B, S, n) for S samples of each instance, with or without the
            depot at either end. It may also be a list, in which None means that no tour was found.
        objective: by default the makespan, with a warning, since `evaluate_batch` defaults to the travel time.
        seconds: the time of each run, or one for all.
        proved: whether the tour is claimed to be optimal or, where there is none, the instance infeasible.
        version: any text that tells this version of the solver from others.
        ids: the `.ids` file of the export that a file of tours is for, unless it lies beside that file.

    Raises:
        InputError: if an id is not in the dataset, or the tours have the wrong shape. Nothing is stored then.

    Examples:
        >>> first = (data := tsptw.make("dumas", n=10, count=5))[0]
        >>> tsptw.record(data, "mine", [first.instance_id], [first.witness], "travel_time").solvers["mine"].feasible
        1
    """
    if objective is None:
        objective = "makespan"
        cause = "No objective was given, so these tours are scored by their makespan."
        remedy = f"Say {option('objective', 'makespan')} or {option('objective', 'travel_time')}."
        warnings.warn(
            f"{cause} Most learned solvers minimise the travel time. {remedy}",
            stacklevel=2,
        )
    data = dataset_to_change(
        data, "recording", None, require_choice("objective", objective, OBJECTIVES)
    )
    solver = require_own_name(solver)
    if tours is None and isinstance(instance_ids, str | os.PathLike):
        instance_ids, found = matched(
            data, Path(instance_ids), None if ids is None else require_path("ids", ids)
        )
        tours, seconds = found.tours, found.seconds if seconds is None else seconds
    if getattr(instance_ids, "ndim", None) == 2:  # as an environment's state has them
        instance_ids = ids_as_text(instance_ids)
    names = [str(name) for name in _listed("instance_ids", instance_ids)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"instance_ids has {twice[0]} more than once, and a solver has one run on an instance."
        )
    times = [
        one if one is None else require_number("seconds", one, 0, 1e9)
        for one in _each("seconds", seconds, names)
    ]
    claims = [require_flag("proved", one) for one in _each("proved", proved, names)]
    left = dict(
        zip(
            names,
            zip(_tours(tours, names, data), claims, times, strict=True),
            strict=True,
        )
    )
    shared = {
        "solver": solver,
        "version": str(version),
        "objective": objective,
        "exact": any(claims),
    }
    faults: list[str] = []
    with locked(data.folder):
        data, file = data.reopened(), RunFile(data.folder, solver, objective)
        for instances in instances_with_ids(data, left):
            runs = [
                {"instance_id": name, **shared, **_run(one, objective, *left.pop(name))}
                for name, one in instances
            ]
            file.add(runs)
            faults += [
                run["error"]
                for run in runs
                if run["status"] == "invalid" and run["tour"] is None
            ]
        if left:
            cause = f"{len(left):,} of the ids, such as {next(iter(left))!r}, are not in {data!r}."
            raise InputError(f"{cause} Nothing was stored.")
        file.save()
    all_bad = len(faults) == len(names)
    warning = (
        f"None of these is a tour. {faults[0]}"
        if all_bad
        else objective_mismatch(objective, _solved_for(data))
    )
    if warning:
        note(warning)
    return replace(comparison([data], [solver], objective, len(names)), note=warning)


def _run(
    instance: Instance, objective: str, tour: Any, proved: bool, seconds: float | None
) -> Row:
    samples = _regular(tour)
    if samples is not None and samples.ndim == 2:
        is_too_long = np.count_nonzero(samples, axis=1).min() > instance.n + 2
        if samples.shape[1] < instance.n or is_too_long:
            cause = f"Samples of shape {samples.shape} are no tours of {instance.n} customers."
            raise InputError(f"{cause} Nothing was stored.")
    answer = Answer(tour if samples is None else samples, proved)
    return run_of(instance, objective, checked(instance, objective, answer, seconds))


def _regular(tour: Any) -> np.ndarray | None:
    """A tour, or several, if they make an array of numbers."""
    try:
        samples = as_array(tour)
    except (ValueError, TypeError, RuntimeError):
        return None
    is_regular = samples.ndim in (1, 2) and samples.size and samples.dtype.kind in "iuf"
    return without_negative_padding(samples) if is_regular else None


def _tours(given: Any, names: list[str], data: Dataset) -> list[Any]:
    is_array = hasattr(given, "shape") and as_array(given).dtype.kind != "O"
    if is_array and len(given.shape) not in (2, 3):
        raise InputError(
            f"tours must have the shape (B, n) or (B, S, n), not {tuple(given.shape)}."
        )
    tours = _each(
        "tours", list(as_array(given)) if is_array else _listed("tours", given), names
    )
    found = [samples for samples in map(_regular, tours) if samples is not None]
    # One short tour is stored as invalid. If all tours have the same wrong length, the array is wrong.
    if len(widths := {samples.shape[-1] for samples in found}) == 1 and (
        is_array or len(found) > 1
    ):
        (width,), most = (
            widths,
            max(np.count_nonzero(samples, axis=-1).max() for samples in found),
        )
        sizes = data.column("n").unique().to_pylist()
        if not any(n <= width <= n + 2 or most == n for n in sizes):
            have = " or ".join(map(str, sorted(sizes)[:9]))
            cause = f"The tours have {width} stops, but the instances have {have} customers."
            raise InputError(f"{cause} Nothing was stored.")
    return tours


def _solved_for(data: Dataset) -> list[str]:
    """The objectives of its references. The makespans that labelling leaves count only where there are no others."""
    solved, has_makespans = set(), False
    for table in data.tables(
        ["makespan", *(names.method for names in SOLUTIONS.values())]
    ):
        solved |= {
            objective
            for objective, names in SOLUTIONS.items()
            if table[names.method].null_count < len(table)
        }
        has_makespans |= table["makespan"].null_count < len(table)
    return sorted(solved) or (["makespan"] if has_makespans else [])


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not a {type(values).__name__}.")
    if not (listed := values.tolist() if hasattr(values, "tolist") else list(values)):
        raise InputError(f"{name} is empty.")
    return listed


def _each(name: str, values: Any, names: list[str]) -> list[Any]:
    def plain(value: Any) -> Any:
        return value.item() if getattr(value, "ndim", None) == 0 else value

    listed = (
        _listed(name, values)
        if isinstance(plain(values), Iterable)
        else [values] * len(names)
    )
    if len(listed) != len(names):
        raise InputError(
            f"There are {len(names):,} instance_ids but {len(listed):,} {name}."
        )
    return [*map(plain, listed)]

"""`record`: tours that were found elsewhere, as the runs of a solver."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from tsptw.dataset import Data, as_dataset
from tsptw.dataset.rows import INSTANCE_COLUMNS, instances_of
from tsptw.dataset.runs import RunFile
from tsptw.dataset.writer import locked
from tsptw.errors import InputError, require_choice, require_flag, require_number
from tsptw.model import OBJECTIVES
from tsptw.reporting.standings import Comparison, comparison
from tsptw.solvers.catalog import require_own_name
from tsptw.solvers.judging import checked, run_of
from tsptw.solvers.protocol import Answer


def record(
    data: Data,
    solver: str,
    instance_ids: Iterable[str],
    tours: Iterable[Any],
    objective: str = "makespan",
    *,
    seconds: float | Iterable[float] | None = None,
    proved: bool | Iterable[bool] = False,
    version: str = "",
) -> Comparison:
    """Check tours and store them as `compare` would. They replace that solver's runs on the same instances.

    Args:
        solver: a name of your choice.
        tours: one for each id, as lists or as the rows of an array or tensor. None means that none was found.
        seconds: the time of each run, or one for all.
        proved: whether the tour is claimed to be optimal or, where there is none, the instance infeasible.
    """
    data, solver, objective = (
        as_dataset(data),
        require_own_name(solver),
        require_choice("objective", objective, OBJECTIVES),
    )
    ids = [str(name) for name in _listed("instance_ids", instance_ids)]
    if twice := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"instance_ids has {twice[0]} more than once, and a solver has one run on an instance.")
    times = [None if one is None else require_number("seconds", one, 0, 1e9) for one in _each("seconds", seconds, ids)]
    claims = [require_flag("proved", one) for one in _each("proved", proved, ids)]
    left = dict(zip(ids, zip(_each("tours", _listed("tours", tours), ids), claims, times, strict=True), strict=True))
    shared = {"solver": solver, "version": str(version), "objective": objective, "exact": any(claims)}
    with locked(data.folder):
        data, file = data.reopened(), RunFile(data.folder, solver, objective)
        for table in data.tables(["instance_id", *INSTANCE_COLUMNS]):
            rows = {name: row for row, name in enumerate(table["instance_id"].to_pylist()) if name in left}
            runs = []
            for name, instance in zip(rows, instances_of(table.take([*rows.values()])) if rows else (), strict=True):
                tour, claim, time = left.pop(name)
                run = run_of(instance, objective, checked(instance, Answer(tour, claim), time))
                runs.append({"instance_id": name, **shared, **run})
            file.add(runs)
        if left:
            raise InputError(
                f"{len(left):,} of the ids, such as {next(iter(left))!r}, are not in {data!r}. Nothing was stored."
            )
        file.save()
    return comparison([data], [solver], objective, len(ids))


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not a {type(values).__name__}.")
    if not (listed := values.tolist() if hasattr(values, "tolist") else list(values)):
        raise InputError(f"{name} is empty.")
    return listed


def _each(name: str, values: Any, ids: list[str]) -> list[Any]:
    listed = _listed(name, values) if isinstance(values, Iterable) else [values] * len(ids)
    if len(listed) != len(ids):
        raise InputError(f"There are {len(ids):,} instance_ids but {len(listed):,} {name}.")
    return listed

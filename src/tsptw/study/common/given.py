"""Instances that the user gives: taking a sample of them, and writing them with their keys and driven order."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    SCHEMA,
    Dataset,
    Row,
    RunFile,
    Writer,
    as_dataset,
    row_of,
    table_of,
    united,
)
from tsptw.model import WITH_TRAFFIC, Instance, follows_its_metric
from tsptw.solvers.checking import checked, run_of
from tsptw.solvers.protocol import Answer
from tsptw.support import InputError

_DRIVER, _OBJECTIVE = "driver", "travel_time"
_MAX_ARCS = 25_000_000


def rows_from(
    instances: Iterable[Instance], with_matrix: bool = False
) -> Iterator[Row]:
    for number, instance in enumerate(instances):
        if not isinstance(instance, Instance):
            raise InputError(
                f"instances[{number}] must be an Instance, not a {type(instance).__name__}."
            )
        row = row_with_source(instance, with_matrix)
        if not (
            instance.traffic or follows_its_metric(instance)
        ):  # a reader would rebuild another matrix
            row |= {"metric": "explicit", "travel_times": instance.travel_times.ravel()}
        yield row


def row_with_source(instance: Instance, with_matrix: bool = False) -> Row:
    row = row_of(
        instance,
        with_matrix,
        name=None if instance.name is None else str(instance.name),
    )
    if (source := instance.source) is not None:
        row["keys"] = {
            f"{name}_key" if name in SCHEMA.names else name: value
            for name, value in source.keys.items()
        }
        if source.driven:
            run = run_of(
                instance,
                _OBJECTIVE,
                checked(instance, _OBJECTIVE, Answer(source.driven), None),
            )
            names = {
                "instance_id": instance.instance_id,
                "solver": _DRIVER,
                "version": "",
                "objective": _OBJECTIVE,
            }
            row["run"] = run | names | {"exact": False}
    return row


def append_rows(writer: Writer, rows: Sequence[Row], **progress: object) -> None:
    """Append a shard, after the drivers' runs on its rows."""
    if runs := [row["run"] for row in rows if "run" in row]:
        file = RunFile(writer.folder, _DRIVER, _OBJECTIVE)
        file.add(runs)
        file.save()
    table = table_of(rows)
    for name in dict.fromkeys(name for row in rows for name in row.get("keys", ())):
        values, earlier = (
            [row.get("keys", {}).get(name) for row in rows],
            writer.users_columns(),
        )
        is_text = (
            any(isinstance(value, str) for value in values)
            or pa.field(name, pa.string()) in earlier
        )
        values = [
            value if value is None or not is_text else str(value) for value in values
        ]
        table = table.append_column(name, pa.array(values))
        united(
            [("an earlier file", earlier), ("a later one", table.select([name]).schema)]
        )
    writer.append(table, None, **progress)


def sample_of(name: str, given: Any, most: int) -> tuple[list[Instance], int]:
    """Return at most so many instances, evenly spaced and fewer if they are large, and how many there are in all."""
    if isinstance(given, Dataset | str | os.PathLike):
        instances: Any = as_dataset(given, WITH_TRAFFIC)
        sizes = instances.column("n").to_numpy().astype(np.int64)
    else:
        instances = list(given) if isinstance(given, Iterable) else [None]
        if not all(isinstance(one, Instance) for one in instances):
            raise InputError(
                f"{name} must be a dataset, its path, or a list of instances, not {given!r:.60}."
            )
        sizes = np.array([one.n for one in instances])
    if not len(sizes):
        raise InputError(f"{name} holds no instances.")
    count = min(len(sizes), most, int(_MAX_ARCS / np.square(sizes + 1).mean()))
    return [
        instances[int(index)] for index in np.arange(count) * len(sizes) // count
    ], len(sizes)

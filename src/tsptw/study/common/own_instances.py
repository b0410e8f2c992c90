"""Writing instances that the user gives, with the keys and driven order of a log."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import pyarrow as pa

from tsptw.dataset import SCHEMA, Row, RunFile, Writer, instance_table, united
from tsptw.dataset.instance_tables import (
    is_full_shard,
    weight_of,
    with_all_columns,
)
from tsptw.model import Instance, Objective, follows_its_metric
from tsptw.model.instance_batch import grouped_by_size
from tsptw.solvers.checking import checked, run_of
from tsptw.solvers.protocol import Answer
from tsptw.support import InputError

Item = TypeVar("Item")

_DRIVER = "driver"  # the solver whose tours are the driven orders
_OBJECTIVE: Objective = "travel_time"
# Each instance holds its matrix, even one that a shard will not store.
_MAX_ARCS_IN_MEMORY = 8_000_000


def storable(instances: Iterable[object]) -> Iterator[Instance]:
    """Check each, and keep its matrix if its points would give another."""
    for number, instance in enumerate(instances):
        if not isinstance(instance, Instance):
            raise InputError(
                f"instances[{number}] must be an Instance, "
                f"not a {type(instance).__name__}."
            )

        is_explicit = instance.metric == "explicit"
        if not (is_explicit or instance.traffic or follows_its_metric(instance)):
            instance = copy.copy(instance)
            instance.metric = "explicit"
        yield instance


def in_shard_sized_lists(
    items: Iterable[Item], instance_of: Callable[[Item], Instance], with_matrix: bool
) -> Iterator[list[Item]]:
    waiting: list[Item] = []
    weight = 0
    arcs = 0
    for item in items:
        instance = instance_of(item)
        waiting.append(item)
        weight += weight_of(instance, with_matrix)
        arcs += instance.travel_times.size
        if is_full_shard(len(waiting), weight) or arcs >= _MAX_ARCS_IN_MEMORY:
            yield waiting
            waiting = []
            weight = 0
            arcs = 0
    if waiting:
        yield waiting


def tables_of(instances: Iterable[Instance]) -> Iterator[pa.Table]:
    """Return the instances as tables with all our columns, without writing them."""
    for shard in in_shard_sized_lists(instances, lambda one: one, with_matrix=False):
        yield with_all_columns(instance_table(grouped_by_size(shard)))


def append_instances(
    writer: Writer,
    instances: Sequence[Instance],
    with_matrix: bool = False,
    **progress: object,
) -> None:
    """Append a shard, after the drivers' runs on its rows."""
    runs = [
        _run_of_driver(one) for one in instances if one.source and one.source.driven
    ]
    if runs:
        file = RunFile(writer.folder, _DRIVER, _OBJECTIVE)
        file.add(runs)
        file.save()

    table = with_all_columns(instance_table(grouped_by_size(instances), with_matrix))
    keys = [one.source.keys if one.source else {} for one in instances]
    for key in dict.fromkeys(key for own in keys for key in own):
        name = f"{key}_key" if key in SCHEMA.names else key
        column = _key_column(name, [own.get(key) for own in keys], writer)
        table = table.append_column(name, column)
    writer.append(table, None, **progress)


def _run_of_driver(instance: Instance) -> Row:
    assert instance.source is not None
    outcome = checked(instance, _OBJECTIVE, Answer(instance.source.driven), None)
    return run_of(instance, _OBJECTIVE, outcome) | {
        "instance_id": instance.instance_id,
        "solver": _DRIVER,
        "version": "",
        "objective": _OBJECTIVE,
        "exact": False,
    }


def _key_column(name: str, values: Sequence[object], writer: Writer) -> pa.Array:
    """Keys are numbers, unless some are text, here or in an earlier shard."""
    earlier = writer.users_columns()
    was_text = pa.field(name, pa.string()) in earlier
    if was_text or any(isinstance(value, str) for value in values):
        values = [None if value is None else str(value) for value in values]
    column = pa.array(values)

    # This raises an error if the column does not fit the earlier shards.
    own = pa.schema({name: column.type})
    united([("an earlier file", earlier), ("a later one", own)])
    return column

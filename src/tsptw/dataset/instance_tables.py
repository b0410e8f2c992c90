"""Batches of instances as Arrow tables, and back."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.columns import with_missing_columns
from tsptw.dataset.rows import (
    Row,
    array_of_lists,
    has_traffic,
    list_array,
    lists_of,
    numpy_of,
    text_array,
    texts_of,
)
from tsptw.dataset.schema import PROBLEM, SCHEMA, TRAFFIC, USERS_TERMS
from tsptw.model import NO_TOUR, Instance, InstanceBatch, SizeGroup, Traffic
from tsptw.model.instance_batch import (
    ATTRIBUTES,
    NO_MATRIX,
    instances_in_order,
    objects,
    rows_by_value,
)
from tsptw.support import InputError

PROBLEM_COLUMNS = (*PROBLEM, *TRAFFIC)
INSTANCE_COLUMNS = ("name", *PROBLEM_COLUMNS, *USERS_TERMS)

# A shard is at most about 16 MB in memory, and some seconds of work.
MAX_SHARD_ROWS = 8192
MAX_SHARD_WEIGHT = 2_000_000


def instance_table(groups: Sequence[SizeGroup], with_matrix: bool = False) -> pa.Table:
    """Return the columns that the instances fill, with their rows in order."""
    tables = [_table_of(instances, with_matrix) for _, instances in groups]
    if len(tables) == 1:
        return tables[0]
    order = np.argsort(np.concatenate([group.rows for group in groups]))
    return joined_tables(tables).take(order)


def joined_tables(tables: Sequence[pa.Table]) -> pa.Table:
    """A column that a table lacks is null in its rows."""
    return pa.concat_tables(tables, promote_options="default")


def with_all_columns(table: pa.Table) -> pa.Table:
    """Put our columns in order, as nulls where they are absent, before any others."""
    others = [name for name in table.column_names if name not in SCHEMA.names]
    return with_missing_columns(table, SCHEMA).select([*SCHEMA.names, *others])


def weight_of(instance: Instance, with_matrix: bool) -> int:
    """What an instance counts for in a shard."""
    stored_numbers = instance.traffic.speeds.size if instance.traffic else 0
    if with_matrix or instance.traffic or instance.metric == "explicit":
        stored_numbers += instance.travel_times.size
    is_repaired = instance.metric == "floor-repaired"
    return _weight(instance.n + 1, stored_numbers, is_repaired)


def is_full_shard(rows: int, weight: int) -> bool:
    return rows >= MAX_SHARD_ROWS or weight >= MAX_SHARD_WEIGHT


def shards_of(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Join and cut tables of instances into shards, which have all our columns."""
    waiting: list[pa.Table] = []
    rows = weight = 0
    for table in tables:
        weights = _weights_of(table)
        while len(table):
            totals = weight + weights.cumsum()
            by_weight = int(np.searchsorted(totals, MAX_SHARD_WEIGHT)) + 1
            until_full = min(by_weight, MAX_SHARD_ROWS - rows)
            waiting.append(table.slice(0, until_full))
            if until_full > len(table):
                rows += len(table)
                weight = int(totals[-1])
                break
            yield with_all_columns(joined_tables(waiting))
            waiting = []
            rows = weight = 0
            table = table.slice(until_full)
            weights = weights[until_full:]
    if waiting:
        yield with_all_columns(joined_tables(waiting))


def size_groups(table: pa.Table) -> list[SizeGroup]:
    """Return the instances, checked: a user may have rewritten the shard."""
    groups = unchecked_size_groups(table)
    return [SizeGroup(rows, instances.checked()) for rows, instances in groups]


def unchecked_size_groups(table: pa.Table) -> list[SizeGroup]:
    sizes = numpy_of(pc.list_value_length(table["release"]).fill_null(0))
    return [
        SizeGroup(
            rows,
            unchecked_batch(table if len(rows) == len(table) else table.take(rows)),
        )
        for rows in rows_by_value(sizes)
    ]


def unchecked_batch(table: pa.Table) -> InstanceBatch:
    """For rows of one size. The table may lack the witness and the users' terms."""
    first_release = table["release"][0]
    if not first_release.is_valid:
        raise InputError("Every instance needs a release and a deadline for each node.")
    nodes = len(first_release)

    def pairs(first: str, second: str) -> np.ndarray:
        sides = [array_of_lists(table, name, nodes, np.nan) for name in (first, second)]
        return np.stack(sides, axis=2)

    def is_filled(name: str) -> bool:
        return name in table.column_names and table[name].null_count < len(table)

    matrices, matrix_index = _matrices_of(table, nodes)
    return InstanceBatch(
        time_windows=pairs("release", "deadline"),
        metrics=texts_of(table["metric"]),
        coordinates=pairs("x", "y") if is_filled("x") else None,
        service_times=array_of_lists(table, "service", nodes, 0.0)
        if is_filled("service")
        else None,
        matrices=matrices,
        matrix_index=matrix_index,
        witnesses=array_of_lists(table, "witness", nodes - 1, NO_TOUR)
        if is_filled("witness")
        else None,
        traffic=_traffic_of(table) if has_traffic(table) else None,
        columns={
            name: objects(table[name].to_pylist())
            for name in ATTRIBUTES
            if is_filled(name)
        },
    )


def instances_of(table: pa.Table) -> Iterator[Instance]:
    return instances_in_order(unchecked_size_groups(table), are_checked=False)


def rows_of(table: pa.Table, columns: Sequence[str]) -> Iterator[tuple[Instance, Row]]:
    """Each instance with some of its values, for what is done one by one."""
    return zip(instances_of(table), table.select(columns).to_pylist(), strict=True)


def _table_of(instances: InstanceBatch, with_matrix: bool) -> pa.Table:
    windows = instances.time_windows
    columns = {
        "instance_id": text_array(instances.instance_ids),
        "points_id": text_array(instances.points_ids),
        "n": pa.array(np.full(len(instances), instances.n, np.int32)),
        "release": list_array(windows[..., 0]),
        "deadline": list_array(windows[..., 1]),
        "metric": text_array(instances.metrics),
    }
    if instances.coordinates is not None:
        columns["x"] = list_array(instances.coordinates[..., 0], instances.has_points)
        columns["y"] = list_array(instances.coordinates[..., 1], instances.has_points)
    if instances.service_times is not None:
        has_service = np.count_nonzero(instances.service_times, axis=1) > 0
        columns["service"] = list_array(instances.service_times, has_service)
    if instances.witnesses is not None:
        columns["witness"] = tour_array(instances.witnesses)

    is_stored = (instances.metrics == "explicit") | instances.has_traffic | with_matrix
    if is_stored.any():
        matrices = instances.travel_times.reshape(len(instances), -1)
        columns["travel_times"] = list_array(matrices, is_stored)
    if instances.traffic is not None:
        for name in TRAFFIC:
            part = name.removeprefix("traffic_")
            rows = [one and getattr(one, part).ravel() for one in instances.traffic]
            columns[name] = pa.array(rows, SCHEMA.field(name).type)

    for name, values in instances.columns.items():
        columns[name] = pa.array(values, SCHEMA.field(name).type)
    return pa.table(columns)


def tour_array(tours: np.ndarray) -> pa.Array:
    return list_array(tours.astype(np.int32), tours[:, 0] != NO_TOUR)


def _weights_of(table: pa.Table) -> np.ndarray:
    stored_numbers = np.zeros(len(table), np.int64)
    for name in {"travel_times", "traffic_speeds"} & set(table.column_names):
        stored_numbers += numpy_of(pc.list_value_length(table[name]).fill_null(0))
    is_repaired = numpy_of(pc.equal(table["metric"], "floor-repaired"))
    rows = np.column_stack([numpy_of(table["n"]) + 1, stored_numbers, is_repaired])
    if (rows == rows[:1]).all():  # as is usual, and far quicker than `np.unique`
        return np.full(len(rows), _weight(*rows[0].tolist()) if len(rows) else 0)
    kinds, kind_of_row = np.unique(rows, axis=0, return_inverse=True)
    return np.array([_weight(*kind) for kind in kinds.tolist()])[kind_of_row.ravel()]


def _weight(nodes: int, stored_numbers: int, is_repaired: bool) -> int:
    """The numbers that a row holds, or more if its matrix takes long to compute."""
    of_repairing = nodes**3 // 20_000 if is_repaired else 0
    return max(5 * nodes + stored_numbers, nodes**2 // 100, of_repairing)


def _matrices_of(
    table: pa.Table, nodes: int
) -> tuple[np.ndarray | None, np.ndarray | None]:
    column = table["travel_times"]
    if column.null_count == len(table):
        return None, None
    stored = table.select(["travel_times"]).drop_null() if column.null_count else table
    matrices = array_of_lists(stored, "travel_times", nodes**2, np.nan).reshape(
        -1, nodes, nodes
    )
    if not column.null_count:
        return matrices, None
    has_matrix = numpy_of(column.is_valid())
    return matrices, np.where(has_matrix, has_matrix.cumsum() - 1, NO_MATRIX)


def _traffic_of(table: pa.Table) -> np.ndarray:
    all_zones, all_speeds, all_classes = (lists_of(table[name]) for name in TRAFFIC)
    traffic = np.full(len(table), None)
    for row, zones in enumerate(all_zones):
        if zones is not None:
            nodes = math.isqrt(len(all_classes[row]))
            traffic[row] = Traffic(
                zones=zones.reshape(-1, 2),
                speeds=all_speeds[row].reshape(-1, len(zones) // 2),
                classes=all_classes[row].reshape(-1, nodes),
            )
    return traffic

"""Instances as rows of an Arrow table, and back."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.schema import PROBLEM, SCHEMA, SPLITS, TOURS, TRAFFIC, USERS_TERMS
from tsptw.model import MAX_CUSTOMERS, MAX_TIME, Instance, Traffic, distances

Row = dict[str, Any]

INSTANCE_COLUMNS = ("name", *PROBLEM, *TRAFFIC, *USERS_TERMS)

NO_SPLIT = -1

_FEW_ROWS = 8
_MAX_ROWS = 8192
_MAX_WEIGHT = 2_000_000


def row_of(instance: Instance, with_matrix: bool = False, **origin: Any) -> Row:
    x, y = (None, None) if instance.coordinates is None else instance.coordinates.T
    traffic = instance.traffic
    if traffic is not None:
        origin |= dict(
            zip(
                TRAFFIC,
                map(np.ravel, (traffic.zones, traffic.speeds, traffic.classes)),
                strict=True,
            )
        )
    with_matrix = with_matrix or instance.metric == "explicit" or traffic is not None
    row: Row = {
        "instance_id": instance.instance_id,
        "points_id": instance.points_id,
        "name": instance.name,
    }
    row |= {
        "n": instance.n,
        "x": x,
        "y": y,
        "service": instance.service_times,
        "metric": instance.metric,
    }
    row |= {
        "release": instance.time_windows[:, 0],
        "deadline": instance.time_windows[:, 1],
    }
    row |= {
        "travel_times": instance.travel_times.ravel() if with_matrix else None,
        "witness": instance.witness,
    }
    row |= {name: getattr(instance, name) for name in USERS_TERMS}
    return row | origin


def table_of(
    rows: Sequence[Row], columns: Iterable[str] = tuple(SCHEMA.names)
) -> pa.Table:
    """Columns that a row lacks are null."""
    schema = pa.schema([SCHEMA.field(name) for name in columns])
    filled = set().union(
        *rows
    )  # most columns are in no row, and looking for them slows generating
    arrays = {
        one.name: _array([row.get(one.name) for row in rows], one.type)
        for one in schema
        if one.name in filled
    }
    return pa.table(
        [arrays.get(one.name, pa.nulls(len(rows), one.type)) for one in schema],
        schema=schema,
    )


def in_shards(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """Group rows so that a shard is at most about 16 MB in memory, and some seconds of work."""
    shard: list[Row] = []
    weight = 0
    for row in rows:
        shard.append(row)
        nodes = row["n"] + 1
        numbers = (
            5 * nodes
            + (0 if row["travel_times"] is None else nodes**2)
            + len(row.get("traffic_speeds", ()))
        )
        repair = nodes**3 // 20_000 if row["metric"] == "floor-repaired" else 0
        weight += max(numbers, nodes**2 // 100, repair)
        if len(shard) == _MAX_ROWS or weight >= _MAX_WEIGHT:
            yield shard
            shard, weight = [], 0
    if shard:
        yield shard


def instances_of(table: pa.Table) -> Iterator[Instance]:
    terms = {
        name: table[name].to_pylist()
        for name in USERS_TERMS
        if name in table.column_names and table[name].null_count < len(table)
    }
    for row, instance in enumerate(_problems_of(table)):
        for name, values in terms.items():
            setattr(instance, name, values[row])
        yield instance


def _problems_of(table: pa.Table) -> Iterator[Instance]:
    lists = {name: lists_of(table[name]) for name in PROBLEM if name != "metric"}
    traffic = traffic_of(table)
    are_valid = len(table) >= _FEW_ROWS and _are_rows_valid(table)
    for row, (name, metric) in enumerate(
        zip(table["name"].to_pylist(), table["metric"].to_pylist(), strict=True)
    ):
        x, y, matrix = lists["x"][row], lists["y"][row], lists["travel_times"][row]
        points = None if x is None else _side_by_side(x, y)
        windows = _side_by_side(lists["release"][row], lists["deadline"][row])
        extras = {
            "service_times": lists["service"][row],
            "witness": lists["witness"][row],
            "name": name,
        }
        if matrix is not None:
            matrix = matrix.reshape(len(windows), -1)
            yield Instance(
                matrix,
                windows,
                coordinates=points,
                metric=metric,
                traffic=traffic[row],
                **extras,
            )
        elif are_valid and points is not None:
            witness = extras["witness"].tolist()
            instance = Instance.unchecked(
                distances(points, metric), windows, points, metric, witness
            )
            instance.name = name
            yield instance
        else:
            yield Instance.from_coordinates(
                np.asarray(points), windows, metric, **extras
            )


def has_traffic(table: pa.Table) -> bool:
    return table["traffic_zones"].null_count < len(table)


def has_tour(table: pa.Table) -> np.ndarray:
    return np.any([numpy_of(table[name].is_valid()) for name in TOURS], axis=0)


def split_numbers(column: pa.ChunkedArray) -> np.ndarray:
    """Each row's index in `SPLITS`, or `NO_SPLIT`."""
    return numpy_of(pc.index_in(column, pa.array(SPLITS)).fill_null(NO_SPLIT)).astype(
        np.int8
    )


def hashes_of(column: pa.ChunkedArray) -> np.ndarray:
    """Each `instance_id` or `points_id` as two integers, which take less memory than the text and sort faster."""
    return np.frombuffer(bytes.fromhex("".join(column.to_pylist())), "<u8").reshape(
        -1, 2
    )


def traffic_of(table: pa.Table) -> list[Any]:
    """Return each row's traffic, or None."""
    if not has_traffic(table):
        return [None] * len(table)
    return [
        _traffic(*arrays)
        for arrays in zip(*(lists_of(table[name]) for name in TRAFFIC), strict=True)
    ]


def _traffic(
    zones: np.ndarray | None, speeds: np.ndarray, classes: np.ndarray
) -> Traffic | None:
    if zones is None:
        return None
    nodes = math.isqrt(len(classes))
    return Traffic(
        zones.reshape(-1, 2),
        speeds.reshape(-1, len(zones) // 2),
        classes.reshape(-1, nodes),
    )


def _side_by_side(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    pairs = np.empty((len(left), 2))
    pairs[:, 0], pairs[:, 1] = left, right
    return pairs


def _are_rows_valid(table: pa.Table) -> bool:
    """Check plain generated rows all at once, which costs far less than the checks of each `Instance`."""
    names = ("x", "y", "release", "deadline", "witness")
    if table["service"].null_count < len(table) or any(
        table[name].null_count for name in names
    ):
        return False
    *sizes, customers = (numpy_of(pc.list_value_length(table[name])) for name in names)
    if not (
        (sizes == customers + 1).all()
        and 1 <= customers.min() <= customers.max() <= MAX_CUSTOMERS
    ):
        return False
    x, y, release, deadline, witness = (
        numpy_of(pc.list_flatten(table[name])) for name in names
    )
    in_range = all(
        not np.signbit(own).any() and own.max() <= MAX_TIME / 2
        for own in (x, y, release, deadline)
    )
    are_customers = ((witness >= 1) & (witness <= customers.repeat(customers))).all()
    if not (in_range and (release <= deadline).all() and are_customers):
        return False
    return (
        np.bincount(witness + (customers.cumsum() - customers).repeat(customers)).max()
        == 1
    )


def rows_of(table: pa.Table, columns: Sequence[str]) -> Iterator[tuple[Instance, Row]]:
    """Each instance, with its values in some columns."""
    return zip(instances_of(table), table.select(columns).to_pylist(), strict=True)


def lists_of(column: pa.ChunkedArray) -> list[Any]:
    """Each row's list as a NumPy view, or None."""
    array = column.combine_chunks()
    values, offsets = numpy_of(array.values), numpy_of(array.offsets).tolist()
    present = array.is_valid().to_pylist()
    return [
        values[offsets[row] : offsets[row + 1]] if present[row] else None
        for row in range(len(array))
    ]


def numpy_of(array: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def with_columns(table: pa.Table, columns: dict[str, Any]) -> pa.Table:
    for name, values in columns.items():
        index = table.schema.get_field_index(name)
        table = table.set_column(index, table.field(index), values)
    return table


def _array(values: list[Any], kind: pa.DataType) -> pa.Array:
    present = [value for value in values if value is not None]
    if not present:
        return pa.nulls(len(values), kind)
    if not pa.types.is_list(kind) or kind.value_type == pa.string():
        return pa.array(values, kind)
    offsets = np.cumsum(
        [0, *(0 if value is None else len(value) for value in values)], dtype=np.int32
    )
    are_tours = kind.value_type == pa.int32()
    items = (
        np.fromiter(chain.from_iterable(present), np.int32)
        if are_tours
        else np.concatenate(present)
    )
    absent = pa.array([value is None for value in values])
    return pa.ListArray.from_arrays(
        offsets, pa.array(items, kind.value_type), kind, mask=absent
    )

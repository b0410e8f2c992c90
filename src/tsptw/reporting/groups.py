"""Grouping instances for a table: by their cell, by their effort or by any column."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from tsptw.dataset import CELL, SCHEMA, SOLUTIONS, Dataset
from tsptw.dataset.scanning import column_of, schema_of
from tsptw.model import Objective
from tsptw.support import require_choice

_NULL = "none"  # the group of the instances that have no value
_SCALAR_COLUMNS = [field.name for field in SCHEMA if not field.type.num_fields]
# These follow the name of the family, each with its own name.
_NAMED_IN_A_CELL = [
    name for name in CELL if name not in ("family", "parameters", "layout")
]


class _Group(NamedTuple):
    name: str
    value: object  # what it is sorted by


def grouped_instances(
    datasets: Sequence[Dataset], objective: Objective, by: str
) -> pl.DataFrame:
    """Return a row for each instance, in the order of the groups.

    It has the `instance_id`, the name of the `group`, and whether the instance's
    reference is `proved`.
    """
    for data in datasets:
        users_columns = schema_of(data.view).names()[len(SCHEMA) :]
        require_choice("column", by, ["cell", *_SCALAR_COLUMNS, *users_columns])

    if by == "cell":
        groups = _by_cell(datasets)
    elif by == "effort":
        groups = pl.concat([_by_effort(data) for data in datasets])
    else:
        groups = _by_column(datasets, by)

    is_proved = (pl.col(SOLUTIONS[objective].status) == "optimal").fill_null(False)
    instances = pl.concat(
        [data.scan().select("instance_id", proved=is_proved) for data in datasets]
    )
    return (
        instances.collect()
        .hstack(groups)
        .unique("instance_id", keep="first", maintain_order=True)
        .sort("order", nulls_last=True, maintain_order=True)
        .drop("order")
    )


def _by_cell(datasets: Sequence[Dataset]) -> pl.DataFrame:
    """Name each cell like "dumas, n 20, width 40". The cells keep their order."""
    sizes = {n for data in datasets for n in data.column("n").unique().to_pylist()}
    names = [name for name in _NAMED_IN_A_CELL if name != "n" or len(sizes) > 1]
    values = [
        pl.format(name + " {}", pl.col(name).cast(pl.String).str.strip_suffix(".0"))
        for name in names
    ]

    # The layout goes without saying if it is the usual one, or is drawn at random.
    names_layout = (pl.col("layout") != "uniform") & (pl.col("family") != "broad")
    layout = pl.when(names_layout).then("layout")

    frames = []
    for data in datasets:
        family = pl.col("family").fill_null(data.name)
        group = pl.concat_str(
            family, *values, "parameters", layout, separator=", ", ignore_nulls=True
        )
        frames.append(data.scan().select(group=group, order=0).collect())
    return pl.concat(frames)


def _by_effort(data: Dataset) -> pl.DataFrame:
    """In bands of a power of ten."""
    digits = pl.col("effort").cast(pl.String).str.len_chars().cast(pl.Int64)
    low = 10 ** (digits - 1)
    band = pl.format("{} to {}", low, 10 * low - 1)

    is_hard = pl.col("hardness") == "hard"
    group = pl.when(is_hard).then(pl.format("over {}", "budget")).otherwise(band)
    order = pl.when(is_hard).then(math.inf).otherwise(low)
    return data.scan().select(group=group.fill_null(_NULL), order=order).collect()


def _by_column(datasets: Sequence[Dataset], by: str) -> pl.DataFrame:
    """The column may have any name and type, and another type in each dataset."""
    groups: dict[Hashable, _Group] = {}
    keys: list[Hashable] = []  # of each instance's group
    for data in datasets:
        column = column_of(data.view, by, schema_of(data.view)[by])
        for value, name in zip(column.to_list(), _names_of(column), strict=True):
            # 1 and 1.0 are one group, but 1 and True are two.
            is_number = type(value) in (int, float) and not _is_nan(value)
            key = value if is_number else name
            keys.append(key)
            if key not in groups and name is not None:
                groups[key] = _Group(name, value)

    null = _NULL
    while any(group.name == null for group in groups.values()):
        null = f"({null})"

    names = {key: group.name for key, group in groups.items()}
    ranks = {key: rank for rank, key in enumerate(_in_order(groups))}
    return pl.DataFrame(
        {
            "group": [names.get(key, null) for key in keys],
            "order": [ranks.get(key) for key in keys],
        },
        schema={"group": pl.String, "order": pl.Int64},
    )


def _names_of(column: pl.Series) -> list[str | None]:
    if column.dtype != pl.Binary and not column.dtype.is_nested():
        with suppress(pl.exceptions.PolarsError):  # such as for a duration
            return column.cast(pl.String).to_list()
    return [None if value is None else _text_of(value) for value in column.to_list()]


def _text_of(value: object) -> str:
    if isinstance(value, bytes):
        with suppress(UnicodeDecodeError):
            if value.decode().isprintable():
                return value.decode()
        return f"0x{value.hex()}"
    return str(value)


def _in_order(groups: dict[Hashable, _Group]) -> list[Hashable]:
    """By their values if those can be compared, with NaN last; or else by name."""

    def by_value(key: Hashable) -> tuple[bool, object]:
        value = groups[key].value
        return _is_nan(value), value

    with suppress(TypeError):
        return sorted(groups, key=by_value)
    return sorted(groups, key=lambda key: groups[key].name)


def _is_nan(value: object) -> bool:
    return value != value

"""The shards of a dataset as one lazy polars frame, in the current format, and the rows that a filter keeps."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from tsptw.dataset.old_formats import (
    TO,
    WITHOUT_LAYOUT,
    name_to_read_under,
    with_limit_in_method,
)
from tsptw.dataset.schema import ABSENT_FROM, HARDNESSES, SCHEMA, SPLITS
from tsptw.dataset.shard import Shard
from tsptw.support import InputError, require_choice

_ROW = "tsptw: row number"
_CHOICES = {"hardness": HARDNESSES, "split": SPLITS}


def scan_shards(shards: Sequence[Shard], mask: np.ndarray | None) -> pl.LazyFrame:
    if not shards:
        return pl.DataFrame(SCHEMA.empty_table()).lazy()
    # One scan takes only files with the same columns, and a user may have rewritten some of them.
    frames = [
        _scan([*alike], schema)
        for schema, alike in itertools.groupby(shards, Shard.stored_schema)
    ]
    frame = frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")
    if mask is None:
        return frame
    rows = pl.Series(np.flatnonzero(mask)).cast(pl.get_index_type())
    return (
        frame.with_row_index(_ROW).filter(pl.col(_ROW).is_in(rows.implode())).drop(_ROW)
    )


def matching_rows(
    frame: pl.LazyFrame,
    count: int,
    conditions: Sequence[Any],
    values: Mapping[str, Any],
) -> np.ndarray:
    """Return a mask of those of the frame's rows that meet the conditions and have the values."""
    names = frame.collect_schema().names()
    for condition in conditions:
        if not isinstance(condition, pl.Expr):
            raise InputError(
                f'filter takes polars expressions, such as pl.col("n") > 20, and column=value, not {condition!r:.80}.'
            )
    tests = [
        *conditions,
        *(
            _has_value(require_choice("column", name, names), value)
            for name, value in values.items()
        ),
    ]
    try:
        rows = (
            frame.with_row_index(_ROW)
            .filter(*tests or [True])
            .select(_ROW)
            .collect(engine="streaming")
        )
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"The filter cannot be applied: {str(error).splitlines()[0]}"
        ) from None
    mask = np.zeros(count, bool)
    mask[rows[_ROW].to_numpy()] = True
    return mask


def _has_value(name: str, given: Any) -> pl.Expr:
    listed = (
        list(given)
        if isinstance(given, Iterable) and not isinstance(given, str | bytes)
        else [given]
    )
    values = [
        value.item() if isinstance(value, np.generic) else value
        for value in listed
        if value is not None
    ]
    if name in _CHOICES:
        values = [require_choice(name, value, _CHOICES[name]) for value in values]
    if not all(isinstance(value, Hashable) for value in values):
        raise InputError(
            f"{name} takes a value or a list of values, not {given!r:.80}."
        )
    column = pl.col(name)
    # `is_in` refuses to compare integers with floats, and one `==` for each of many ids would be slow.
    are_texts = values and all(isinstance(value, str) for value in values)
    tests = (
        [column.is_in(values)]
        if are_texts or len(values) > 100
        else [column == value for value in values]
    )
    return pl.any_horizontal(column.is_null() & (len(values) < len(listed)), *tests)


def _scan(shards: list[Shard], stored: pa.Schema) -> pl.LazyFrame:
    version, types = shards[0].version, pl.DataFrame(SCHEMA.empty_table()).schema
    absent = ABSENT_FROM[version]
    frame = pl.scan_parquet(
        [shard.current_path for shard in shards], glob=False, hive_partitioning=False
    )
    if renamed := {
        name: name_to_read_under(name, version)
        for name in absent
        if name in stored.names
    }:
        frame = frame.rename(renamed)
    retyped = [
        field.name
        for field in SCHEMA
        if field.name not in absent and stored.field(field.name) != field
    ]
    frame = frame.with_columns(pl.col(name).cast(types[name]) for name in retyped)
    frame = frame.with_columns(pl.lit(None, types[name]).alias(name) for name in absent)
    for own in with_limit_in_method(version):
        method = pl.col(own.method)
        limit = method.str.extract(rf"{TO}(\d+)$").cast(pl.Int64).alias(own.work_limit)
        frame = frame.with_columns(limit, method.str.replace(rf"{TO}\d+$", ""))
    if "layout" in absent:
        frame = frame.with_columns(
            layout=pl.when(pl.col("family") != WITHOUT_LAYOUT).then(pl.lit("uniform"))
        )
    return frame

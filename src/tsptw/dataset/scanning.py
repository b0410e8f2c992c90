"""The rows of a view as a lazy polars frame.

`pl.scan_parquet` will not do: it remembers a file's footer, and then reads whatever
file has that path when the frame is collected.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa
from polars.io.plugins import register_io_source

from tsptw.dataset.schema import SCHEMA
from tsptw.dataset.shard import Shard, dataset_changed
from tsptw.dataset.view import View

_MATCH = "tsptw: is a match"
_MOST_DECIMAL_DIGITS = 38  # that polars holds


def scan(view: View) -> pl.LazyFrame:
    schema = schema_of(view)
    return register_io_source(partial(_frames, view, schema), schema=schema)


def schema_of(view: View) -> pl.Schema:
    """A user may have rewritten some shards, with other columns or wider types."""
    distinct = dict.fromkeys(shard.users_columns() for shard in view.shards)
    frames = [_converted(schema.empty_table()) for schema in (SCHEMA, *distinct)]
    return pl.concat(frames, how="diagonal_relaxed").schema


def column_of(view: View, name: str, dtype: pl.DataType) -> pl.Series:
    """Unlike `pl.col`, this takes no name for a pattern."""
    schema = pl.Schema({name: dtype})
    pieces = [frame.to_series() for frame in _frames(view, schema)]
    return pl.concat([pl.Series(name, dtype=dtype), *pieces])


def _frames(
    view: View,
    schema: pl.Schema,
    columns: Sequence[str] | None = None,
    predicate: pl.Expr | None = None,
    most_rows: int | None = None,
    _batch_size: int | None = None,
) -> Iterator[pl.DataFrame]:
    """Yield a frame for each shard. polars passes the arguments after the schema.

    `most_rows` counts the rows before the predicate is applied.
    """
    if most_rows is not None:
        view = view.keeping(np.arange(len(view)) < most_rows)
    names = schema.names() if columns is None else columns

    for shard, chosen in view.rows_by_shard():
        # Testing first saves reading the long columns of a shard without a match.
        if predicate is not None:
            chosen = _matching(shard, chosen, predicate, schema)
        if not chosen.any():
            continue
        if names:
            yield _frame(shard, chosen, names, schema)
        else:  # the query only counts the rows
            yield _frame(shard, chosen, ["n"], schema).drop("n")


def _matching(
    shard: Shard, chosen: np.ndarray, predicate: pl.Expr, schema: pl.Schema
) -> np.ndarray:
    tested = sorted({"n", *predicate.meta.root_names()})
    # Unlike `select`, this gives a value for each row even if the test is a constant.
    frame = _frame(shard, chosen, tested, schema).with_columns(predicate.alias(_MATCH))
    matching = chosen.copy()
    matching[chosen] = frame[_MATCH].fill_null(False).to_numpy()
    return matching


def _frame(
    shard: Shard, chosen: np.ndarray, names: Sequence[str], schema: pl.Schema
) -> pl.DataFrame:
    table = shard.read(names, use_threads=True)
    if table.num_columns and not chosen.all():
        table = table.filter(pa.array(chosen))
    stored = _converted(table).to_dict()

    columns = {}
    for name in names:
        if name not in stored:
            columns[name] = pl.Series(dtype=schema[name]).clear(int(chosen.sum()))
        elif stored[name].dtype == schema[name]:
            columns[name] = stored[name]
        else:
            columns[name] = _widened(stored[name], schema[name], shard)
    return pl.DataFrame(columns)


def _converted(table: pa.Table) -> pl.DataFrame:
    types = pa.schema((field.name, _for_polars(field.type)) for field in table.schema)
    if types.types != table.schema.types:
        table = table.cast(types)
    # polars would give a name of its own to a column whose name is empty.
    frame = pl.DataFrame(table.rename_columns([*map(str, range(table.num_columns))]))
    return pl.DataFrame(dict(zip(table.column_names, frame, strict=True)))


def _for_polars(kind: pa.DataType) -> pa.DataType:
    if isinstance(kind, pa.BaseExtensionType):
        return kind.storage_type
    if not pa.types.is_decimal256(kind):
        return kind
    if kind.precision <= _MOST_DECIMAL_DIGITS:
        return pa.decimal128(kind.precision, kind.scale)
    return pa.float64()


def _widened(series: pl.Series, dtype: pl.DataType, shard: Shard) -> pl.Series:
    frames = [pl.Series("values", dtype=dtype), series.alias("values")]
    united = pl.concat(map(pl.DataFrame, frames), how="vertical_relaxed").to_series()
    if united.dtype != dtype:
        how = f"the column {series.name!r} has another type"
        raise dataset_changed(shard.folder, how)
    return united

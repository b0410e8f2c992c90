"""Storing a user's columns in the shards, by `instance_id`."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.columns import conformed, is_numeric, plain_type, united
from tsptw.dataset.revision import new_revision, set_revision
from tsptw.dataset.rows import numpy_of
from tsptw.dataset.schema import SCHEMA
from tsptw.dataset.shard import Shard
from tsptw.dataset.swap import DATA, replace_files
from tsptw.model import as_array
from tsptw.support import InputError

_ID = "instance_id"
_STAGE = ".adding"


def as_table(frame: Any) -> pa.Table:
    """Convert a frame or a dict, and check its names."""
    try:
        table = _converted(frame)
        table = table.cast(
            pa.schema([(field.name, plain_type(field.type)) for field in table.schema])
        )
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The columns cannot be stored: {str(error).rstrip('.')}."
        ) from None
    names = table.column_names
    if _ID not in names or len(names) == 1 or len(set(names)) < len(names):
        raise InputError(
            f"add_columns needs {_ID} and at least one more column, each named once. It got {names}."
        )
    if ours := [name for name in names if name != _ID and name in SCHEMA.names]:
        raise InputError(
            f"tsptw has its own columns named {', '.join(ours)}. Rename yours, or leave them out."
        )
    if len(table) and (table[_ID].type != pa.string() or table[_ID].null_count):
        raise InputError(
            f"{_ID} must be text in every row, as in a batch or in `scan()`."
        )
    return table


def _converted(frame: Any) -> pa.Table:
    library = type(frame).__module__.partition(".")[0]
    if library == "polars" and hasattr(frame, "lazy"):
        return frame.lazy().collect().to_arrow()
    if library == "pandas" and hasattr(frame, "columns"):
        return pa.Table.from_pandas(
            frame.reset_index() if _ID in frame.index.names else frame,
            preserve_index=False,
        )
    if isinstance(frame, Mapping):
        return pa.table({name: _column(values) for name, values in frame.items()})
    if isinstance(frame, pa.Table):
        return frame
    raise TypeError(
        f"add_columns takes a polars or pandas frame or a dict, not a {type(frame).__name__}"
    )


def _column(values: Any) -> Any:
    if isinstance(values, str):
        raise TypeError(f"a column is a list of values, not the text {values!r:.40}")
    if isinstance(values, list) and values and hasattr(values[0], "detach"):
        return [as_array(value).tolist() for value in values]
    values = as_array(values) if hasattr(values, "detach") else values
    return (
        values.tolist()
        if isinstance(values, np.ndarray) and values.ndim > 1
        else values
    )


def store_columns(
    folder: Path, shards: Sequence[Shard], in_view: np.ndarray, new: pa.Table, view: str
) -> None:
    """Write every shard anew beside the dataset, and then swap them all at once. The caller holds the lock."""
    ids = pa.chunked_array(
        [chunk for shard in shards for chunk in shard.read([_ID])[0].chunks],
        pa.string(),
    )
    source = numpy_of(pc.index_in(ids, new[_ID].cast(pa.string())).fill_null(-1))
    source = np.where(
        in_view, source, -1
    )  # for each row of the dataset, its row of `new`
    if len(unknown := np.setdiff1d(np.arange(len(new)), source)):
        counts = pc.value_counts(
            new[_ID]
        )  # the second row with an id is not found either
        if len(
            repeated := counts.filter(pc.greater(counts.field("counts"), 1)).field(
                "values"
            )
        ):
            raise InputError(
                f"{len(repeated):,} ids are repeated, such as {repeated[0]}. Give each instance one row."
            )
        cause = f"{len(unknown):,} of the ids, such as {new[_ID][int(unknown[0])].as_py()!r}, are not in {view}."
        raise InputError(f"{cause} Nothing was stored.")
    old = united((shard.path, shard.users_columns()) for shard in shards)
    new = new.drop_columns([_ID]).combine_chunks()
    replaces_all = bool((source >= 0).all())
    types = {
        field.name: field.type if replaces_all else _common_type(field, old)
        for field in new.schema
    }
    schema = pa.schema(
        [*SCHEMA, *pa.schema(dict(zip(old.names, old.types, strict=True)) | types)]
    )

    stage, first = folder / _STAGE, 0
    shutil.rmtree(stage, ignore_errors=True)
    (stage / DATA).mkdir(parents=True)
    try:
        for shard in shards:
            table = shard.read()
            if replaces_all:
                table = table.drop_columns(
                    [name for name in types if name in table.column_names]
                )
            table = _with_values(
                conformed(table, schema), new, source[first : first + shard.rows]
            )
            replace(shard, path=stage / DATA / shard.path.name).write(table)
            first += shard.rows
        set_revision(folder, new_revision(), stage)
        replace_files(stage, folder)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"The columns cannot be stored: {str(error).rstrip('.')}. Nothing was changed."
        ) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _common_type(field: pa.Field, old: pa.Schema) -> pa.DataType:
    """The type of a column that gets new values in some rows."""
    before = old.field(field.name).type if field.name in old.names else pa.null()
    if is_numeric(before) and is_numeric(field.type) and before != field.type:
        return (
            pa.int64()
            if pa.types.is_integer(before) and pa.types.is_integer(field.type)
            else pa.float64()
        )
    return united(
        [
            ("the dataset", pa.schema({field.name: before})),
            ("the new values", pa.schema([field])),
        ]
    ).types[0]


def _with_values(table: pa.Table, new: pa.Table, source: np.ndarray) -> pa.Table:
    is_named = source >= 0
    order = np.where(
        is_named, len(table) + is_named.cumsum() - 1, np.arange(len(table))
    )
    for name in new.column_names:
        values = new[name].take(source[is_named]).cast(table[name].type)
        merged = pa.chunked_array(
            [*table[name].chunks, *values.chunks], values.type
        ).take(order)
        table = table.set_column(table.schema.get_field_index(name), name, merged)
    return table

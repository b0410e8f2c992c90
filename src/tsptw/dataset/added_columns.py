"""Storing a user's columns in the shards, by `instance_id`."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.columns import conformed, is_numeric, plain_schema, united
from tsptw.dataset.revision import new_revision, set_revision
from tsptw.dataset.rows import numpy_of
from tsptw.dataset.schema import SCHEMA
from tsptw.dataset.shard import Shard
from tsptw.dataset.swap import DATA, replace_files
from tsptw.model import as_array
from tsptw.support import InputError

PandasFrame = Any  # pandas is no dependency, so its types are not at hand

_ID = "instance_id"
_STAGE = ".adding"
_NO_ROW = -1


def as_table(frame: object) -> pa.Table:
    """Convert a frame or a dict, and check the names of its columns."""
    try:
        table = _converted(frame)
        table = table.cast(plain_schema(table.schema))
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"The columns cannot be stored: {cause}.") from None

    names = table.column_names
    has_repeats = len(set(names)) < len(names)
    if _ID not in names or len(names) == 1 or has_repeats:
        raise InputError(
            f"add_columns needs {_ID} and at least one more column, each named once. "
            f"It got {names}."
        )

    taken = [name for name in names if name != _ID and name in SCHEMA.names]
    if taken:
        raise InputError(
            f"tsptw has its own columns named {', '.join(taken)}. "
            "Rename yours, or leave them out."
        )

    ids = table[_ID]
    if len(ids) and (ids.type != pa.string() or ids.null_count):
        raise InputError(
            f"{_ID} must be text in every row, as in a batch or in `scan()`."
        )
    return table


def store_columns(
    folder: Path, shards: Sequence[Shard], in_view: np.ndarray, new: pa.Table, view: str
) -> None:
    """Write every shard anew beside the dataset, and then swap them all at once.

    `in_view` marks the rows that may get values, and `view` names those for messages.
    The caller holds the lock.
    """
    new_rows = _matching_rows(shards, in_view, new[_ID], view)
    values = new.drop_columns([_ID]).combine_chunks()

    # A column that gets a value in every row is replaced, whatever its type was.
    replaced = values.column_names if (new_rows != _NO_ROW).all() else []
    schema = _schema_after(shards, values.schema, replaced)

    stage = folder / _STAGE
    shutil.rmtree(stage, ignore_errors=True)
    (stage / DATA).mkdir(parents=True)
    try:
        first = 0
        for shard in shards:
            table = shard.read()
            outdated = [name for name in replaced if name in table.column_names]
            table = conformed(table.drop_columns(outdated), schema)
            table = _with_values(table, values, new_rows[first : first + shard.rows])
            replace(shard, path=stage / DATA / shard.path.name).write(table)
            first += shard.rows

        set_revision(folder, new_revision(), stage)
        replace_files(stage, folder)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"The columns cannot be stored: {cause}. Nothing was changed."
        ) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _converted(frame: object) -> pa.Table:
    # Going by the module's name spares importing the libraries.
    library = type(frame).__module__.partition(".")[0]
    if library == "polars" and hasattr(frame, "lazy"):
        return frame.lazy().collect().to_arrow()
    if library == "pandas" and hasattr(frame, "columns"):
        return _from_pandas(frame)
    if isinstance(frame, Mapping):
        return pa.table({name: _for_arrow(values) for name, values in frame.items()})
    if isinstance(frame, pa.Table):
        return frame
    raise TypeError(
        "add_columns takes a polars or pandas frame or a dict, "
        f"not a {type(frame).__name__}"
    )


def _from_pandas(frame: PandasFrame) -> pa.Table:
    if _ID in frame.index.names:
        frame = frame.reset_index()
    return pa.Table.from_pandas(frame, preserve_index=False)


def _for_arrow(values: object) -> object:
    """Convert what Arrow does not take: tensors, and arrays of several dimensions."""
    if isinstance(values, str):
        raise TypeError(f"a column is a list of values, not the text {values!r:.40}")
    if isinstance(values, list) and values and _is_tensor(values[0]):
        return [as_array(value).tolist() for value in values]

    if _is_tensor(values):
        values = as_array(values)
    if isinstance(values, np.ndarray) and values.ndim > 1:
        return values.tolist()
    return values


def _is_tensor(value: object) -> bool:
    return hasattr(value, "detach")


def _matching_rows(
    shards: Sequence[Shard], in_view: np.ndarray, new_ids: pa.ChunkedArray, view: str
) -> np.ndarray:
    """Return for each row of the dataset where `new_ids` has it, or `_NO_ROW`."""
    chunks = [chunk for shard in shards for chunk in shard.read([_ID])[_ID].chunks]
    ids = pa.chunked_array(chunks, pa.string())
    found = pc.index_in(ids, new_ids.cast(pa.string())).fill_null(_NO_ROW)
    new_rows = np.where(in_view, numpy_of(found), _NO_ROW)

    unmatched = np.setdiff1d(np.arange(len(new_ids)), new_rows)
    if len(unmatched):
        _require_distinct(new_ids)  # the second row with an id is not matched either
        example = new_ids[int(unmatched[0])].as_py()
        raise InputError(
            f"{len(unmatched):,} of the ids, such as {example!r}, are not in {view}. "
            "Nothing was stored."
        )
    return new_rows


def _require_distinct(ids: pa.ChunkedArray) -> None:
    counts = pc.value_counts(ids)
    repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
    if len(repeated):
        raise InputError(
            f"{len(repeated):,} ids are repeated, such as {repeated[0]}. "
            "Give each instance one row."
        )


def _schema_after(
    shards: Sequence[Shard], new: pa.Schema, replaced: list[str]
) -> pa.Schema:
    old = united((shard.path, shard.users_columns()) for shard in shards)
    types = {field.name: field.type for field in old}
    for field in new:
        if field.name in types and field.name not in replaced:
            types[field.name] = _common_type(old.field(field.name), field)
        else:
            types[field.name] = field.type
    return pa.schema([*SCHEMA, *pa.schema(types)])


def _common_type(old: pa.Field, new: pa.Field) -> pa.DataType:
    """Return the type of a column that gets new values in only some of its rows."""
    if is_numeric(old.type) and is_numeric(new.type) and old.type != new.type:
        are_integers = pa.types.is_integer(old.type) and pa.types.is_integer(new.type)
        return pa.int64() if are_integers else pa.float64()

    both = [("the dataset", pa.schema([old])), ("the new values", pa.schema([new]))]
    return united(both).field(new.name).type


def _with_values(table: pa.Table, values: pa.Table, new_rows: np.ndarray) -> pa.Table:
    """`new_rows` has for each row of the table its row of `values`, or `_NO_ROW`."""
    # Each column's new values are put behind its old ones. A row takes either.
    is_changed = new_rows != _NO_ROW
    positions = np.arange(len(table))
    positions[is_changed] = len(table) + np.arange(is_changed.sum())

    for name in values.column_names:
        old = table[name]
        new = values[name].take(new_rows[is_changed]).cast(old.type)
        merged = pa.chunked_array([*old.chunks, *new.chunks], new.type).take(positions)
        table = table.set_column(table.schema.get_field_index(name), name, merged)
    return table

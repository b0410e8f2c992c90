"""Columns of Arrow tables as NumPy arrays, and back."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.schema import SPLITS, TEXT, TOURS
from tsptw.support import InputError

Row = dict[str, Any]


NO_SPLIT = -1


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
    """Each id as two integers, which take less memory than text and sort faster."""
    return np.frombuffer(bytes.fromhex("".join(column.to_pylist())), "<u8").reshape(
        -1, 2
    )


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


def is_true(flags: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A null counts as false."""
    return np.array(numpy_of(flags.fill_null(False)))


def array_of_lists(
    table: pa.Table, name: str, length: int, absent: float
) -> np.ndarray:
    """Return a column of lists as an array. A null becomes a row of `absent`."""
    column = table[name]
    lengths = pc.list_value_length(column)
    if not pc.all(pc.equal(lengths, length), min_count=0).as_py():
        raise InputError(f"The column {name} must have {length} numbers in each row.")
    values = numpy_of(pc.list_flatten(column)).reshape(-1, length)
    if not column.null_count:
        return values
    grid = np.full((len(table), length), absent, values.dtype)
    grid[numpy_of(column.is_valid())] = values
    return grid


def list_array(grid: np.ndarray, is_present: np.ndarray | None = None) -> pa.Array:
    """The reverse of `array_of_lists`."""
    if is_present is None or is_present.all():
        offsets = np.arange(len(grid) + 1, dtype=np.int32) * grid.shape[1]
        return pa.ListArray.from_arrays(offsets, grid.ravel())
    offsets = np.append(0, is_present.cumsum() * grid.shape[1]).astype(np.int32)
    values = grid[is_present].ravel()
    return pa.ListArray.from_arrays(offsets, values, mask=pa.array(~is_present))


def texts_of(column: pa.ChunkedArray) -> np.ndarray:
    """For a column with few distinct texts, each of which is converted once."""
    encoded = column.fill_null("").combine_chunks().dictionary_encode()
    return numpy_of(encoded.dictionary).astype(str)[numpy_of(encoded.indices)]


def text_array(texts: np.ndarray) -> pa.Array:
    """For ASCII, which Arrow takes far more quickly as bytes."""
    letters = (
        texts.view(np.uint32).reshape(len(texts), texts.itemsize // 4).astype(np.uint8)
    )
    return pa.array(letters.view(f"S{letters.shape[1]}")[:, 0], pa.binary()).cast(TEXT)


def with_rows(table: pa.Table, rows: np.ndarray, new: pa.Table) -> pa.Table:
    """Replace some rows in the columns that `new` has."""
    old = table.select(new.column_names)
    if len(rows) == len(table) and (np.diff(rows) > 0).all():
        return with_columns(table, _by_name(new.cast(old.schema)))
    source = np.arange(len(table))
    source[rows] = len(table) + np.arange(len(rows))
    merged = pa.concat_tables([old, new.cast(old.schema)]).take(source)
    return with_columns(table, _by_name(merged))


def _by_name(table: pa.Table) -> dict[str, pa.ChunkedArray]:
    return dict(zip(table.column_names, table.columns, strict=True))


def with_columns(table: pa.Table, columns: dict[str, Any]) -> pa.Table:
    for name, values in columns.items():
        index = table.schema.get_field_index(name)
        table = table.set_column(index, table.field(index), values)
    return table

"""Shuffled batches of NumPy arrays, in memory that does not grow with the dataset.

The blocks are read in random order into a buffer, and the rows are shuffled within the buffer.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.columns import is_numeric
from tsptw.dataset.rows import has_traffic, lists_of, numpy_of, traffic_of
from tsptw.dataset.schema import SOLUTIONS, TRAFFIC
from tsptw.dataset.shard import Block
from tsptw.model import NODE_AXES, travel_times_of
from tsptw.support import InputError
from tsptw.training.batch import Batch, in_float32, scaled

BatchSizes = Mapping[int, Sequence[int]]
SHAPE_COLUMNS = ("n", "traffic_zones", "traffic_speeds")

_BUFFER_BYTES = (
    16 << 20
)  # small enough that the allocator reuses it instead of asking for fresh pages
_COLUMNS = (
    *(
        "instance_id",
        "n",
        "x",
        "y",
        "release",
        "deadline",
        "service",
        "metric",
        "hardness",
        "effort",
    ),
    *(
        name
        for names in SOLUTIONS.values()
        for name in (names.status, names.value, names.tour)
    ),
    *TRAFFIC,
)
_EXTRA = "extra "  # before the name of a further column, which may be one of the above in another type
_IN_EVERY_BATCH = ("effort", *SOLUTIONS)
_OTHER_KEYS = (
    *NODE_AXES,
    "scale",
    "node_mask",
    *(f"{name}_{end}" for name in SOLUTIONS for end in ("proved", "tour")),
)


class BatchOptions(NamedTuple):
    batch_size: int
    normalize: bool | float
    matrices: bool
    columns: dict[
        str, pa.DataType
    ]  # further columns, with the type that they have in a batch
    dtype: str
    pad: bool


def extra_columns(columns: Mapping[str, pa.ChunkedArray]) -> dict[str, pa.DataType]:
    """Choose each column's type once, so that it is the same in every batch, whichever rows are null."""
    types = {}
    for name, column in columns.items():
        if not is_numeric(column.type) and column.type != pa.null():
            raise InputError(
                f"A batch takes columns with one number for each row, and {name!r} is {column.type}."
            )
        if name in _OTHER_KEYS:
            raise InputError(
                f"A batch has its own {name!r}. Store your column under another name."
            )
        if pa.types.is_boolean(column.type) and not column.null_count:
            types[name] = pa.bool_()
        else:
            types[name] = (
                pa.int64()
                if pa.types.is_integer(column.type) and not column.null_count
                else pa.float64()
            )
    return {name: kind for name, kind in types.items() if name not in _IN_EVERY_BATCH}


def batches_of(
    blocks: Iterable[Block],
    options: BatchOptions,
    bits: np.random.PCG64 | None,
    batch_sizes: BatchSizes | None = None,
) -> Iterator[Batch]:
    """Cut the rows of some blocks into batches, and shuffle them if there are random `bits`.

    `batch_sizes` has the size of every batch, by shape. By default all are full but the last of each shape.
    """
    planned = {shape: deque(sizes) for shape, sizes in (batch_sizes or {}).items()}
    left_over: dict[int, pa.Table] = {}
    for buffer in _buffers(blocks, options):
        order = permutation(len(buffer), bits)
        shapes = shapes_of(buffer, options.pad)[order]
        ready: list[Callable[[], Batch]] = []
        for shape in dict.fromkeys(shapes.tolist()):
            table = pa.concat_tables(
                [
                    left_over.get(shape, buffer.slice(0, 0)),
                    buffer.take(order[shapes == shape]),
                ]
            )
            # Converting all the rows at once is faster, but would pad each of them to the largest in the buffer.
            arrays = None if options.pad else _arrays(table, options)
            first, sizes = 0, planned.get(shape)
            while first + (size := sizes[0] if sizes else options.batch_size) <= len(
                table
            ):
                size = sizes.popleft() if sizes else size
                own = table.slice(first, size)
                ready.append(
                    partial(_rows, arrays, first, size)
                    if arrays
                    else partial(_arrays, own, options)
                )
                first += size
            left_over[shape] = table.take(np.arange(first, len(table)))
        for number in permutation(len(ready), bits):
            yield _finished(ready[number](), options)
    yield from (
        _finished(_arrays(table, options), options)
        for table in left_over.values()
        if len(table)
    )


def shapes_of(table: pa.Table, pad: bool) -> np.ndarray:
    """A number for each row, equal for those that can share a batch: by n, and by the zones and classes of traffic."""
    zones, speeds = (
        numpy_of(pc.list_value_length(table[name]).fill_null(0))
        for name in SHAPE_COLUMNS[1:]
    )
    return (
        speeds.astype(np.int64) << 32
        | zones << 16
        | (0 if pad else numpy_of(table["n"]))
    )


def permutation(count: int, bits: np.random.PCG64 | None) -> np.ndarray:
    return (
        np.arange(count)
        if bits is None
        else np.argsort(bits.random_raw(count), kind="stable")
    )


def _buffers(blocks: Iterable[Block], options: BatchOptions) -> Iterator[pa.Table]:
    names = [*_COLUMNS, *(["witness"] if options.dtype == "float32" else [])]
    tables: list[pa.Table] = []
    size = 0
    for block in blocks:
        read = block.read(list(dict.fromkeys([*names, *options.columns])))
        table, stored = read.select(names), pa.nulls(len(read), pa.list_(pa.float64()))
        if pc.any(pc.equal(table["metric"], "explicit")).as_py() or has_traffic(table):
            stored = block.read(["travel_times"])["travel_times"]
        for name, kind in options.columns.items():
            values = (
                read[name].cast(kind, safe=False)
                if name in read.column_names
                else pa.nulls(len(read), kind)
            )
            table = table.append_column(_EXTRA + name, values)
        tables.append(table.append_column("travel_times", stored))
        size += tables[-1].nbytes
        if size >= _BUFFER_BYTES:
            yield pa.concat_tables(tables)
            tables, size = [], 0
    if tables:
        yield pa.concat_tables(tables)


def _arrays(table: pa.Table, options: BatchOptions) -> Batch:
    """Rows with fewer nodes than the largest are filled up with zeros."""
    nodes = numpy_of(table["n"]) + 1
    is_node = np.arange(nodes.max()) < nodes[:, None]

    def grid(name: str, absent: float, is_filled: np.ndarray = is_node) -> np.ndarray:
        values = numpy_of(pc.list_flatten(table[name]))
        if len(values) in (0, is_filled.size):
            return (
                values.reshape(is_filled.shape)
                if len(values)
                else np.full(is_filled.shape, absent, values.dtype)
            )
        filled, is_present = (
            np.zeros(is_filled.shape, values.dtype),
            numpy_of(table[name].is_valid()),
        )
        filled[is_filled & is_present[:, None]] = values
        filled[~is_present] = absent
        return filled

    def text(name: str) -> np.ndarray:
        encoded = (
            table[name].fill_null("").combine_chunks().dictionary_encode()
        )  # converts each distinct text once
        return numpy_of(encoded.dictionary).astype(str)[numpy_of(encoded.indices)]

    stored = np.empty(len(table), object)
    for row, matrix in enumerate(lists_of(table["travel_times"])):
        stored[row] = (
            None if matrix is None else matrix.reshape(nodes[row], nodes[row]).copy()
        )
    arrays = {
        "instance_id": numpy_of(table["instance_id"]).astype("U32"),
        "metric": text("metric"),
    }
    arrays["coordinates"] = np.stack([grid("x", np.nan), grid("y", np.nan)], axis=2)
    arrays["time_windows"] = np.stack(
        [grid("release", np.nan), grid("deadline", np.nan)], axis=2
    )
    arrays |= {
        "service_times": np.require(grid("service", 0), requirements="W"),
        "travel_times": stored,
    }
    arrays |= {"node_mask": is_node, "hardness": text("hardness")}
    arrays["effort"] = numpy_of(table["effort"].fill_null(-1)).copy()
    arrays |= {name: numpy_of(table[_EXTRA + name]).copy() for name in options.columns}
    if has_traffic(table):
        zones, speeds, classes = zip(
            *((own.zones, own.speeds, own.classes) for own in traffic_of(table)),
            strict=True,
        )
        arrays |= dict(
            zip(
                TRAFFIC,
                (np.stack(zones), np.stack(speeds), _stacked(classes)),
                strict=True,
            )
        )
    for objective, names in SOLUTIONS.items():
        arrays[objective] = numpy_of(table[names.value].fill_null(np.nan)).copy()
        arrays[f"{objective}_proved"] = numpy_of(
            pc.equal(table[names.status], "optimal").fill_null(False)
        )
        arrays[f"{objective}_tour"] = grid(names.tour, -1, is_node[:, 1:]).astype(
            np.int64
        )
    if options.dtype == "float32":
        arrays["witness"] = grid("witness", -1, is_node[:, 1:])
    return arrays


def _rows(arrays: Batch, first: int, count: int) -> Batch:
    return {key: values[first : first + count].copy() for key, values in arrays.items()}


def _finished(batch: Batch, options: BatchOptions) -> Batch:
    stored, is_node = (
        batch.pop("travel_times"),
        batch["node_mask"] if options.pad else batch.pop("node_mask"),
    )
    is_narrow = options.dtype == "float32"
    # A rounded distance cannot be computed again from points in float32.
    needs_matrix = (
        batch["metric"] != "euclidean" if is_narrow else batch["metric"] == "explicit"
    )
    if options.matrices or "traffic_zones" in batch or needs_matrix.any():
        own = (
            _matrix(batch, row, is_node[row]) if matrix is None else matrix
            for row, matrix in enumerate(stored)
        )
        batch["travel_times"] = _stacked(list(own))
    batch = scaled(batch, options.normalize)
    if is_narrow:
        tours = [
            batch.pop("witness"),
            *(batch[f"{objective}_tour"] for objective in SOLUTIONS),
        ]
        return in_float32(batch, tours)
    return batch


def _matrix(batch: Batch, row: int, is_node: np.ndarray) -> np.ndarray:
    points, service = (
        batch["coordinates"][row, is_node],
        batch["service_times"][row, is_node],
    )
    return travel_times_of(points, str(batch["metric"][row]), service)


def _stacked(matrices: Sequence[np.ndarray]) -> np.ndarray:
    nodes = max(map(len, matrices))
    stacked = np.zeros((len(matrices), nodes, nodes), matrices[0].dtype)
    for target, matrix in zip(stacked, matrices, strict=True):
        target[: len(matrix), : len(matrix)] = matrix
    return stacked

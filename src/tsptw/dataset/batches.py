"""Shuffled batches of NumPy arrays, in memory that does not grow with the dataset.

The blocks are read in random order into a buffer, and the rows are shuffled within the buffer.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.rows import has_traffic, lists_of, numpy_of, traffic_of
from tsptw.dataset.schema import SOLUTIONS, TRAFFIC
from tsptw.dataset.shard import Block
from tsptw.model.metrics import travel_times_of
from tsptw.training.batch import Batch, scaled, traffic_arrays

SHAPE_COLUMNS = ("n", "traffic_zones", "traffic_speeds")

_BUFFER_BYTES = 16 << 20  # small enough that the allocator reuses it instead of asking for fresh pages
_COLUMNS = (
    *("instance_id", "n", "x", "y", "release", "deadline", "service", "metric", "hardness", "effort"),
    *(name for names in SOLUTIONS.values() for name in (names.status, names.value, names.tour)),
    *TRAFFIC,
)


class BatchOptions(NamedTuple):
    batch_size: int
    normalize: bool | float
    matrices: bool


def batches_of(
    blocks: Iterable[Block],
    options: BatchOptions,
    bits: np.random.PCG64 | None,
    batch_sizes: Mapping[int, Sequence[int]] | None = None,
) -> Iterator[Batch]:
    """Cut the rows of some blocks into batches, and shuffle them if there are random `bits`.

    `batch_sizes` has the size of every batch, by shape. By default all are full but the last of each shape.
    """
    planned = {shape: deque(sizes) for shape, sizes in (batch_sizes or {}).items()}
    left_over: dict[int, Batch] = {}
    for table in _buffers(blocks):
        order = permutation(len(table), bits)
        shapes = shapes_of(table)[order]
        ready: list[tuple[Batch, int, int]] = []
        for shape in dict.fromkeys(shapes.tolist()):
            arrays = _arrays(table.take(order[shapes == shape]))
            if shape in left_over:
                arrays = {key: np.concatenate([left_over[shape][key], values]) for key, values in arrays.items()}
            first, count, sizes = 0, len(arrays["metric"]), planned.get(shape)
            while first + (size := sizes[0] if sizes else options.batch_size) <= count:
                ready.append((arrays, first, sizes.popleft() if sizes else size))
                first += size
            left_over[shape] = _rows(arrays, first, count - first)
        for number in permutation(len(ready), bits):
            yield _finished(_rows(*ready[number]), options)
    yield from (_finished(arrays, options) for arrays in left_over.values() if len(arrays["metric"]))


def shapes_of(table: pa.Table) -> np.ndarray:
    """A number for each row, equal for those that can share a batch: by n, and by the zones and classes of traffic."""
    zones, speeds = (numpy_of(pc.list_value_length(table[name]).fill_null(0)) for name in SHAPE_COLUMNS[1:])
    return speeds.astype(np.int64) << 32 | zones << 16 | numpy_of(table["n"])


def permutation(count: int, bits: np.random.PCG64 | None) -> np.ndarray:
    return np.arange(count) if bits is None else np.argsort(bits.random_raw(count), kind="stable")


def _buffers(blocks: Iterable[Block]) -> Iterator[pa.Table]:
    tables: list[pa.Table] = []
    size = 0
    for block in blocks:
        table = block.read(_COLUMNS)
        stored = pa.nulls(len(table), pa.list_(pa.float64()))
        if pc.any(pc.equal(table["metric"], "explicit")).as_py() or has_traffic(table):
            stored = block.read(["travel_times"])["travel_times"]
        tables.append(table.append_column("travel_times", stored))
        size += tables[-1].nbytes
        if size >= _BUFFER_BYTES:
            yield pa.concat_tables(tables)
            tables, size = [], 0
    if tables:
        yield pa.concat_tables(tables)


def _arrays(table: pa.Table) -> Batch:
    n = table["n"][0].as_py()

    def grid(name: str, columns: int, absent: float) -> np.ndarray:
        values = numpy_of(pc.list_flatten(table[name])).reshape(-1, columns)
        if len(values) == len(table):
            return values
        filled = np.full((len(table), columns), absent, values.dtype)
        filled[numpy_of(table[name].is_valid())] = values
        return filled

    def text(name: str) -> np.ndarray:
        return numpy_of(table[name].fill_null("")).astype(str)

    stored = np.empty(len(table), object)
    for row, matrix in enumerate(lists_of(table["travel_times"])):
        stored[row] = None if matrix is None else matrix.reshape(n + 1, n + 1).copy()
    arrays = {
        "instance_id": text("instance_id"),
        "metric": text("metric"),
        "coordinates": np.stack([grid("x", n + 1, np.nan), grid("y", n + 1, np.nan)], axis=2),
        "time_windows": np.stack([grid("release", n + 1, np.nan), grid("deadline", n + 1, np.nan)], axis=2),
        "service_times": grid("service", n + 1, 0),
        "travel_times": stored,
        "hardness": text("hardness"),
        "effort": numpy_of(table["effort"].fill_null(-1)),
        **traffic_arrays([*filter(None, traffic_of(table))]),
    }
    for objective, names in SOLUTIONS.items():
        arrays[objective] = numpy_of(table[names.value].fill_null(np.nan))
        arrays[f"{objective}_proved"] = numpy_of(pc.equal(table[names.status], "optimal").fill_null(False))
        arrays[f"{objective}_tour"] = grid(names.tour, n, -1).astype(np.int64)
    return arrays


def _rows(arrays: Batch, first: int, count: int) -> Batch:
    return {key: values[first : first + count].copy() for key, values in arrays.items()}


def _finished(batch: Batch, options: BatchOptions) -> Batch:
    stored = batch.pop("travel_times")
    if options.matrices or "traffic_zones" in batch or (batch["metric"] == "explicit").any():
        batch["travel_times"] = np.stack(
            [_matrix(batch, row) if matrix is None else matrix for row, matrix in enumerate(stored)]
        )
    return scaled(batch, options.normalize)


def _matrix(batch: Batch, row: int) -> np.ndarray:
    return travel_times_of(batch["coordinates"][row], str(batch["metric"][row]), batch["service_times"][row])

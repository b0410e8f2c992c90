"""Shuffled batches of NumPy arrays, in memory that does not grow with the dataset.

The blocks are read in random order into a buffer, and the rows are shuffled within the buffer.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.rows import has_traffic, lists_of, numpy_of, traffic_of
from tsptw.dataset.schema import SOLUTIONS, TRAFFIC
from tsptw.dataset.shard import Shard
from tsptw.model.metrics import travel_times_of
from tsptw.training.batch import Batch, scaled, traffic_arrays

_BUFFER_BYTES = 16 << 20  # small enough that the allocator reuses it instead of asking for fresh pages
_COLUMNS = (
    *("instance_id", "n", "x", "y", "release", "deadline", "service", "metric", "hardness", "effort"),
    *(name for names in SOLUTIONS.values() for name in (names.status, names.value, names.tour)),
    *TRAFFIC,
)


class Block(NamedTuple):
    """Some rows of one row group."""

    shard: Shard
    group: int
    rows: range | np.ndarray

    def read(self, columns: Sequence[str] | None) -> pa.Table:
        table = self.shard.read(columns, self.group)
        return (
            table
            if isinstance(self.rows, range) and len(self.rows) == len(table)
            else table.take(np.asarray(self.rows))
        )


def stream_batches(
    blocks: list[Block],
    size: int,
    seed: int | None,
    normalize: bool | float,
    matrices: bool,
    part: tuple[int, int],
) -> Iterator[Batch]:
    own_bits = None if seed is None else np.random.PCG64(np.random.SeedSequence(seed, spawn_key=part))
    left_over: dict[int, Batch] = {}
    for table in _buffers(_share(blocks, part, None if seed is None else np.random.PCG64(seed))):
        order = _order(len(table), own_bits)
        shapes = _shapes(table)[order]
        full: list[tuple[Batch, int]] = []
        for shape in dict.fromkeys(shapes.tolist()):
            arrays = _arrays(table.take(order[shapes == shape]))
            if shape in left_over:
                arrays = {key: np.concatenate([left_over[shape][key], values]) for key, values in arrays.items()}
            whole = len(arrays["metric"]) // size * size
            full += [(arrays, first) for first in range(0, whole, size)]
            left_over[shape] = _rows(arrays, whole, size)
        for number in _order(len(full), own_bits):
            yield _finished(_rows(*full[number], size), normalize, matrices)
    yield from (_finished(arrays, normalize, matrices) for arrays in left_over.values() if len(arrays["metric"]))


def _shapes(table: pa.Table) -> np.ndarray:
    """A number for each row, equal for those that can share a batch: by n, and by the zones and classes of traffic."""
    zones, speeds = (numpy_of(pc.list_value_length(table[name]).fill_null(0)) for name in tuple(TRAFFIC)[:2])
    return speeds.astype(np.int64) << 32 | zones << 16 | numpy_of(table["n"])


def _order(count: int, bits: np.random.PCG64 | None) -> np.ndarray:
    return np.arange(count) if bits is None else np.argsort(bits.random_raw(count), kind="stable")


def _share(blocks: list[Block], part: tuple[int, int], shared_bits: np.random.PCG64 | None) -> Iterator[Block]:
    """Every part lays the rows out in the same order, and takes its own stretch of them."""
    total = sum(len(block.rows) for block in blocks)
    first, last = (total * edge // part[1] for edge in (part[0], part[0] + 1))
    for number in _order(len(blocks), shared_bits):
        block = blocks[number]
        mine = np.asarray(block.rows)[_order(len(block.rows), shared_bits)][max(first, 0) : max(last, 0)]
        if len(mine):
            yield block if len(mine) == len(block.rows) else block._replace(rows=mine)
        first, last = first - len(block.rows), last - len(block.rows)


def _buffers(blocks: Iterator[Block]) -> Iterator[pa.Table]:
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


def _finished(batch: Batch, normalize: bool | float, matrices: bool) -> Batch:
    stored = batch.pop("travel_times")
    if matrices or "traffic_zones" in batch or (batch["metric"] == "explicit").any():
        batch["travel_times"] = np.stack(
            [_matrix(batch, row) if matrix is None else matrix for row, matrix in enumerate(stored)]
        )
    return scaled(batch, normalize)


def _matrix(batch: Batch, row: int) -> np.ndarray:
    return travel_times_of(batch["coordinates"][row], str(batch["metric"][row]), batch["service_times"][row])

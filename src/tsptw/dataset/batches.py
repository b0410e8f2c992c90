"""Shuffled batches of NumPy arrays, in memory that does not grow with the dataset.

The blocks are read in random order into a buffer, and the rows are shuffled within the
buffer.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.columns import is_numeric
from tsptw.dataset.instance_tables import unchecked_batch
from tsptw.dataset.rows import array_of_lists, has_traffic, numpy_of, texts_of
from tsptw.dataset.schema import SOLUTIONS, TRAFFIC
from tsptw.dataset.shard import Block
from tsptw.model import NO_TOUR, Batch, BatchFormat, InstanceBatch, SizeGroup, batch_of
from tsptw.model.batch_writing import NODE_AXES, TOUR_KEYS
from tsptw.model.ids import ID_LENGTH
from tsptw.model.instance_batch import rows_by_value
from tsptw.support import InputError

BatchSizes = Mapping[int, Sequence[int]]  # of every batch, by its shape

SHAPE_COLUMNS = ("n", "traffic_zones", "traffic_speeds")
# Small enough that the allocator reuses it instead of asking for fresh pages.
_BUFFER_BYTES = 16 << 20
_COLUMNS = (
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
    *(names.status for names in SOLUTIONS.values()),
    *(names.value for names in SOLUTIONS.values()),
    *(names.tour for names in SOLUTIONS.values()),
    *TRAFFIC,
)
# Before the name of a further column, which may be one of the above in another type.
_EXTRA = "extra "
_IN_EVERY_BATCH = ("effort", *SOLUTIONS)
_OTHER_KEYS = (
    *NODE_AXES,
    *TOUR_KEYS,
    *(f"{objective}_proved" for objective in SOLUTIONS),
    "scale",
    "node_mask",
)


@dataclass(frozen=True)
class BatchOptions:
    batch_size: int
    form: BatchFormat
    columns: dict[str, pa.DataType]  # further ones, with their types in a batch


def extra_columns(columns: Mapping[str, pa.ChunkedArray]) -> dict[str, pa.DataType]:
    """Choose each column's type once, so that it does not depend on a batch's nulls."""
    types = {}
    for name, column in columns.items():
        if not is_numeric(column.type) and column.type != pa.null():
            raise InputError(
                "A batch takes columns with one number for each row, "
                f"and {name!r} is {column.type}."
            )
        if name in _OTHER_KEYS:
            raise InputError(
                f"A batch has its own {name!r}. Store your column under another name."
            )
        if name not in _IN_EVERY_BATCH:
            types[name] = _type_in_a_batch(column)
    return types


def batches_of(
    blocks: Iterable[Block],
    options: BatchOptions,
    bits: np.random.PCG64 | None,
    batch_sizes: BatchSizes | None = None,
) -> Iterator[Batch]:
    """Cut the rows of some blocks into batches, shuffled if there are random `bits`.

    Without `batch_sizes`, all batches are full but the last of each shape.
    """
    planned = {shape: deque(sizes) for shape, sizes in (batch_sizes or {}).items()}
    left_over: dict[int, pa.Table] = {}
    for buffer in _buffers(blocks, options):
        order = permutation(len(buffer), bits)
        shapes = shapes_of(buffer, options.form.pad)[order]

        ready: list[tuple[_Rows, slice]] = []
        for shape in dict.fromkeys(shapes.tolist()):
            table = buffer.take(order[shapes == shape])
            if shape in left_over:
                table = pa.concat_tables([left_over[shape], table])
            cuts = _cuts(len(table), planned.get(shape, deque()), options.batch_size)
            if cuts:
                rows = _Rows(table, options)
                ready += [(rows, cut) for cut in cuts]
            # A copy, so that the rest of the buffer can be freed.
            first_left = cuts[-1].stop if cuts else 0
            left_over[shape] = table.take(np.arange(first_left, len(table)))

        for number in permutation(len(ready), bits):
            rows, cut = ready[number]
            yield batch_of(rows.groups_in(cut), options.form)

    for table in left_over.values():
        if len(table):
            groups = _Rows(table, options).groups_in(slice(0, len(table)))
            yield batch_of(groups, options.form)


def shapes_of(table: pa.Table, pad: bool) -> np.ndarray:
    """Return a number for each row, which is equal for rows that can share a batch.

    They have the same n, unless they are padded, and as many zones and speeds.
    """
    zones = numpy_of(pc.list_value_length(table["traffic_zones"]).fill_null(0))
    speeds = numpy_of(pc.list_value_length(table["traffic_speeds"]).fill_null(0))
    sizes = 0 if pad else numpy_of(table["n"])
    return speeds.astype(np.int64) << 32 | zones << 16 | sizes


def permutation(count: int, bits: np.random.PCG64 | None) -> np.ndarray:
    if bits is None:
        return np.arange(count)
    return np.argsort(bits.random_raw(count), kind="stable")


class _Rows:
    """The rows of a table as instances. Converting many at once is quicker."""

    def __init__(self, table: pa.Table, options: BatchOptions) -> None:
        self._groups = []
        for rows in rows_by_value(numpy_of(table["n"])):
            own = table if len(rows) == len(table) else table.take(rows)
            self._groups.append(SizeGroup(rows, _labelled_instances(own, options)))

    def groups_in(self, cut: slice) -> list[SizeGroup]:
        groups = []
        for rows, instances in self._groups:
            first, last = np.searchsorted(rows, [cut.start, cut.stop])
            if first < last:
                own_rows = rows[first:last] - cut.start
                groups.append(SizeGroup(own_rows, instances[first:last]))
        return groups


def _type_in_a_batch(column: pa.ChunkedArray) -> pa.DataType:
    if column.null_count:
        return pa.float64()
    if pa.types.is_boolean(column.type):
        return pa.bool_()
    return pa.int64() if pa.types.is_integer(column.type) else pa.float64()


def _cuts(rows: int, planned: deque[int], batch_size: int) -> list[slice]:
    """Cut off as many whole batches as fit, and take their sizes out of `planned`."""
    cuts = []
    first = 0
    while first + (planned[0] if planned else batch_size) <= rows:
        size = planned.popleft() if planned else batch_size
        cuts.append(slice(first, first + size))
        first += size
    return cuts


def _buffers(blocks: Iterable[Block], options: BatchOptions) -> Iterator[pa.Table]:
    tables: list[pa.Table] = []
    size = 0
    for block in blocks:
        tables.append(_read(block, options))
        size += tables[-1].nbytes
        if size >= _BUFFER_BYTES:
            yield pa.concat_tables(tables)
            tables = []
            size = 0
    if tables:
        yield pa.concat_tables(tables)


def _read(block: Block, options: BatchOptions) -> pa.Table:
    names = list(_COLUMNS)
    # Rounding to float32 has to keep the witness on time.
    if options.form.witnesses or options.form.dtype == "float32":
        names.append("witness")
    read = block.read(list(dict.fromkeys([*names, *options.columns])))
    table = read.select(names)

    for name, kind in options.columns.items():
        if name in read.column_names:
            values = read[name].cast(kind, safe=False)
        else:
            values = pa.nulls(len(read), kind)
        table = table.append_column(_EXTRA + name, values)

    # Measuring between points is quicker than reading a matrix that follows from them.
    matrices = pa.nulls(len(read), pa.list_(pa.float64()))
    if pc.any(pc.equal(table["metric"], "explicit")).as_py() or has_traffic(table):
        matrices = block.read(["travel_times"])["travel_times"]
    return table.append_column("travel_times", matrices)


def _labelled_instances(table: pa.Table, options: BatchOptions) -> InstanceBatch:
    instances = unchecked_batch(table)
    columns = {
        "instance_id": numpy_of(table["instance_id"]).astype(f"U{ID_LENGTH}"),
        "hardness": texts_of(table["hardness"]),
        "effort": numpy_of(table["effort"].fill_null(-1)),
    }
    for name in options.columns:
        columns[name] = numpy_of(table[_EXTRA + name])
    for objective, names in SOLUTIONS.items():
        is_proved = pc.equal(table[names.status], "optimal").fill_null(False)
        tours = array_of_lists(table, names.tour, instances.n, NO_TOUR)
        columns[objective] = numpy_of(table[names.value].fill_null(np.nan))
        columns[f"{objective}_proved"] = numpy_of(is_proved)
        columns[f"{objective}_tour"] = tours.astype(np.int64)
    return instances.with_columns(columns)

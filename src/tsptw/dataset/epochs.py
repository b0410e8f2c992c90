"""Which rows of a dataset each part, rank and DataLoader worker reads in an epoch.

Only rows of one shape (see `shapes_of`) can share a batch. A pickle of
`Dataset.torch()` holds the classes here, so their attributes must keep their names.
"""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from tsptw.dataset.batches import (
    SHAPE_COLUMNS,
    BatchOptions,
    batches_of,
    permutation,
    shapes_of,
)
from tsptw.dataset.columns import is_numeric
from tsptw.dataset.rows import numpy_of
from tsptw.dataset.shard import Block
from tsptw.model import Batch
from tsptw.support import InputError
from tsptw.training.batching import Consumer

# A block with more draws is read several times, which bounds the memory.
_DRAWS_PER_BLOCK = 2048
_BITS_OF_A_DRAW = 64
_BITS_OF_A_FLOAT = 53


def batches_in(
    blocks: list[Block], options: BatchOptions, seed: int | None, part: tuple[int, int]
) -> Iterator[Batch]:
    """Yield the batches of the i-th of k equal shares of the rows, for part (i, k).

    Without a seed, nothing is shuffled.
    """
    share = _equal_share(blocks, part, _random_bits(seed))
    return batches_of(share, options, _random_bits(seed, key=part))


class Epochs:
    """Gives every rank equally many batches, and every row to exactly one worker.

    Ranks and workers count their passes separately, and may disagree. So the rows that
    each gets depend on one seed, which they all know, and their order on another.
    """

    def __init__(
        self,
        blocks: list[Block],
        options: BatchOptions,
        shuffle: bool,
        by_row: bool,
        least: int = 0,
    ) -> None:
        """`least` is a number of batches that the ranks must have together.

        With `by_row`, the caller takes the batches apart again, so only rows are shared
        out evenly.
        """
        self._blocks = blocks
        self._options = options
        self._shuffle = shuffle
        self._by_row = by_row
        self._least = least
        self._starts = _first_rows(blocks)

        shapes = [] if by_row else [_shapes_in(block, options) for block in blocks]
        # The distinct shapes, and for each row the index of its own among them.
        self._shapes, indices = np.unique(_joined(shapes), return_inverse=True)
        self._shape_of_row = indices.astype(np.min_scalar_type(len(self._shapes)))

    def __call__(
        self, consumer: Consumer, seed_of_shares: int, seed_of_order: int
    ) -> Iterator[Batch]:
        share_seed = seed_of_shares if self._shuffle else None
        order_seed = seed_of_order if self._shuffle else None
        number = consumer.rank * consumer.workers + consumer.worker
        consumers = consumer.ranks * consumer.workers
        part = (number, consumers)
        if consumers == 1:
            return batches_in(self._blocks, self._options, order_seed, part)

        share_bits = _random_bits(share_seed)
        if self._by_row:
            self._warn_of_unequal_ranks(consumer)
            blocks = list(_equal_share(self._blocks, part, share_bits))
            batch_sizes = None
        else:
            all_rows = self._all_rows(share_bits)
            rows, batch_sizes = self._share_of_batches(all_rows, consumer)
            blocks = _blocks_with(self._blocks, np.sort(rows))

        order_bits = _random_bits(order_seed, key=part)
        shuffled = [blocks[index] for index in permutation(len(blocks), order_bits)]
        return batches_of(shuffled, self._options, order_bits, batch_sizes)

    def _all_rows(self, bits: np.random.PCG64 | None) -> np.ndarray:
        """Shuffle the blocks and the rows of each, so that a range is quick to read."""
        rows = []
        for index in permutation(len(self._blocks), bits):
            within_block = permutation(len(self._blocks[index].rows), bits)
            rows.append(self._starts[index] + within_block)
        return _joined(rows)

    def _share_of_batches(
        self, rows: np.ndarray, consumer: Consumer
    ) -> tuple[np.ndarray, dict[int, list[int]]]:
        """Cut all the rows into batches, and give the consumer a range of those.

        Return the consumer's rows, and for each shape the sizes of its batches.
        """
        shapes = self._shape_of_row[rows]
        sizes_by_shape = _batch_sizes(
            rows_by_shape=np.bincount(shapes).tolist(),
            batch_size=self._options.batch_size,
            ranks=consumer.ranks,
            least=self._least,
        )

        # Sorted by shape, the rows of each batch lie side by side.
        by_shape = np.argsort(shapes, kind="stable")
        sizes = np.fromiter(itertools.chain.from_iterable(sizes_by_shape), np.int64)
        first_of_batch = by_shape[np.cumsum(sizes) - sizes]  # as an index of `rows`

        # The batches are shared out in the order of their first rows.
        of_rank = np.split(np.argsort(first_of_batch), consumer.ranks)[consumer.rank]
        of_worker = np.array_split(of_rank, consumer.workers)[consumer.worker]
        is_own = np.zeros(len(sizes), bool)
        is_own[of_worker] = True

        own_shapes = self._shapes[shapes[first_of_batch[is_own]]].tolist()
        own_sizes = defaultdict(list)
        for shape, size in zip(own_shapes, sizes[is_own].tolist(), strict=True):
            own_sizes[shape].append(size)
        own_rows = rows[by_shape[is_own.repeat(sizes)]]
        return own_rows, own_sizes

    def _warn_of_unequal_ranks(self, consumer: Consumer) -> None:
        rows = self._starts[-1]
        if rows % consumer.ranks and consumer.worker == 0:
            warnings.warn(
                f"{rows:,} rows do not divide among {consumer.ranks} ranks, so a "
                "DataLoader may give them different numbers of batches, which hangs "
                "distributed training. Pass batch_size to torch() instead.",
                stacklevel=2,
            )


class WeightedEpochs:
    """Each epoch draws its own rows.

    Ranks may be in different epochs, so for them all epochs have equally many batches.
    """

    def __init__(
        self,
        blocks: list[Block],
        weights: np.ndarray,
        options: BatchOptions,
        by_row: bool,
    ) -> None:
        self._blocks = blocks
        self._weights = weights
        self._options = options
        self._by_row = by_row

        shapes: set[int] = set()
        for block in blocks:
            shapes.update(np.unique(_shapes_in(block, options)).tolist())

        # At worst, the draws leave a single row in the last batch of each shape.
        rows = len(weights)
        empty_places = len(shapes) * (options.batch_size - 1)
        self._most_batches = min(rows, (rows + empty_places) // options.batch_size)

    def __call__(
        self, consumer: Consumer, seed_of_shares: int, seed_of_order: int
    ) -> Iterator[Batch]:
        epochs = Epochs(
            blocks=drawn_blocks(self._blocks, self._weights, seed_of_order),
            options=self._options,
            shuffle=True,
            by_row=self._by_row,
            least=self._most_batches if consumer.ranks > 1 else 0,
        )
        # Each epoch has other rows, so the shares cannot stay the same.
        return epochs(
            consumer, seed_of_shares=seed_of_order, seed_of_order=seed_of_order
        )


def weights_of(name: str, column: pa.ChunkedArray) -> np.ndarray:
    """Check a column of weights, and scale it so that the largest is 1."""
    if not is_numeric(column.type):
        raise InputError(
            f"weights must name a column of numbers, and {name!r} is {column.type}."
        )

    weights = numpy_of(column.cast(pa.float64(), safe=False))
    is_valid = np.isfinite(weights) & (weights >= 0)
    if not is_valid.all():
        raise InputError(
            f"{np.count_nonzero(~is_valid):,} rows have a null, negative or infinite "
            f"{name!r}, which cannot be a weight. "
            "Give them one, or leave them out with filter."
        )
    if not weights.any():
        raise InputError(f"No row has a {name!r} above 0, so none can be drawn.")
    return weights / weights.max()


def drawn_blocks(blocks: list[Block], weights: np.ndarray, seed: int) -> list[Block]:
    """Draw as many rows as there are, with replacement, and group them by block."""
    cumulative = weights.cumsum()
    draws = np.sort(_uniform(len(weights), seed)) * cumulative[-1]
    rows = np.searchsorted(cumulative, draws, side="right")

    bits = _random_bits(seed, key=(0, 0))  # no part has this key
    drawn = []
    for block in _blocks_with(blocks, rows):
        pieces = math.ceil(len(block.rows) / _DRAWS_PER_BLOCK)
        for piece in np.array_split(_shuffled_rows(block, bits), pieces):
            drawn.append(block._replace(rows=piece))
    return drawn


def _uniform(count: int, seed: int) -> np.ndarray:
    """Draw from [0, 1) by raw bits, which are the same in every version of NumPy."""
    raw = np.random.PCG64(seed).random_raw(count)
    leading_bits = raw >> np.uint64(_BITS_OF_A_DRAW - _BITS_OF_A_FLOAT)
    return leading_bits * 2.0**-_BITS_OF_A_FLOAT


def _blocks_with(blocks: list[Block], rows: np.ndarray) -> list[Block]:
    """Narrow the blocks to some sorted rows, which are numbered across all blocks."""
    starts = _first_rows(blocks)
    by_block = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return [
        block._replace(rows=np.asarray(block.rows)[own_rows - start])
        for block, start, own_rows in zip(blocks, starts, by_block, strict=False)
        if len(own_rows)
    ]


def _batch_sizes(
    rows_by_shape: list[int], batch_size: int, ranks: int, least: int
) -> list[list[int]]:
    """Return the sizes of each shape's batches.

    The largest batches are halved until there are at `least` so many, and their number
    divides among the ranks.
    """
    sizes_by_shape = [
        [min(batch_size, rows - first) for first in range(0, rows, batch_size)]
        for rows in rows_by_shape
    ]
    batches = sum(map(len, sizes_by_shape))
    wanted = ranks * math.ceil(max(batches, least) / ranks)
    total_rows = sum(rows_by_shape)
    if wanted > total_rows:
        raise InputError(
            f"{total_rows:,} rows are too few to give each of {ranks} ranks the same "
            f"number of batches: they need {wanted:,} batches of at least one row. "
            "Use more rows or fewer ranks."
        )

    for _ in range(wanted - batches):
        with_largest = max(sizes_by_shape, key=lambda sizes: max(sizes, default=0))
        with_largest.sort(reverse=True)
        largest = with_largest.pop(0)
        half = largest // 2
        with_largest += [largest - half, half]
    return sizes_by_shape


def _equal_share(
    blocks: list[Block], part: tuple[int, int], bits: np.random.PCG64 | None
) -> Iterator[Block]:
    """Every part puts the rows into the same order, and takes its own range of them."""
    number, parts = part
    total = sum(len(block.rows) for block in blocks)
    # The part's range, counted from the start of the present block.
    first = total * number // parts
    end = total * (number + 1) // parts

    for index in permutation(len(blocks), bits):
        block = blocks[index]
        own_rows = _shuffled_rows(block, bits)[max(first, 0) : max(end, 0)]
        if 0 < len(own_rows) < len(block.rows):
            yield block._replace(rows=own_rows)
        elif len(own_rows):
            yield block
        first -= len(block.rows)
        end -= len(block.rows)


def _shuffled_rows(block: Block, bits: np.random.PCG64 | None) -> np.ndarray:
    return np.asarray(block.rows)[permutation(len(block.rows), bits)]


def _shapes_in(block: Block, options: BatchOptions) -> np.ndarray:
    return shapes_of(block.read(SHAPE_COLUMNS), options.form.pad)


def _first_rows(blocks: list[Block]) -> np.ndarray:
    """Return the number of each block's first row, and then the count of all rows."""
    return np.cumsum([0, *(len(block.rows) for block in blocks)])


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Concatenate arrays of integers, of which there may be none."""
    return np.concatenate([np.zeros(0, np.int64), *arrays])


def _random_bits(seed: int | None, key: tuple[int, ...] = ()) -> np.random.PCG64 | None:
    """Each key gives an independent stream. None means that nothing is shuffled."""
    if seed is None:
        return None
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))

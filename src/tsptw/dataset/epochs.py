"""Which rows of a dataset each part, rank and DataLoader worker reads in an epoch."""

import itertools
import warnings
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

_DRAWS_PER_BLOCK = (
    2048  # a block with more is read several times, which bounds the memory
)


def batches_in(
    blocks: list[Block], options: BatchOptions, seed: int | None, part: tuple[int, int]
) -> Iterator[Batch]:
    """The batches of one of some equal shares of the rows. Without a seed, nothing is shuffled."""
    return batches_of(
        _equal_share(blocks, part, _bits(seed)), options, _bits(seed, *part)
    )


class Epochs:
    """Gives every rank the same number of batches, and every row to exactly one worker of one rank.

    Ranks and workers count their passes separately, and may disagree. So the rows that each gets depend on one seed,
    which they all know, and their order on another.
    """

    def __init__(
        self,
        blocks: list[Block],
        options: BatchOptions,
        shuffle: bool,
        by_row: bool,
        least: int = 0,
    ) -> None:
        """`least` is a number of batches that the ranks must have together."""
        self._least = least
        self._blocks, self._options, self._shuffle, self._by_row = (
            blocks,
            options,
            shuffle,
            by_row,
        )
        self._starts = np.cumsum([0, *(len(block.rows) for block in blocks)])
        shapes = (
            []
            if by_row
            else [
                shapes_of(block.read(SHAPE_COLUMNS), options.form.pad)
                for block in blocks
            ]
        )
        self._shapes, numbers = np.unique(
            np.concatenate([np.zeros(0, np.int64), *shapes]), return_inverse=True
        )
        self._shape_of_row = numbers.astype(np.min_scalar_type(len(self._shapes)))

    def __call__(
        self, consumer: Consumer, seed_of_shares: int, seed_of_order: int
    ) -> Iterator[Batch]:
        share_seed, order_seed = (
            (seed_of_shares, seed_of_order) if self._shuffle else (None, None)
        )
        part = (
            consumer.rank * consumer.workers + consumer.worker,
            consumer.ranks * consumer.workers,
        )
        if part == (0, 1):
            return batches_in(self._blocks, self._options, order_seed, part)
        if self._by_row:
            self._warn_of_unequal_ranks(consumer)
            blocks, batch_sizes = (
                list(_equal_share(self._blocks, part, _bits(share_seed))),
                None,
            )
        else:
            rows, batch_sizes = self._share_of_batches(
                self._all_rows(_bits(share_seed)), consumer
            )
            blocks = _blocks_with(self._blocks, np.sort(rows))
        bits = _bits(order_seed, *part)
        shuffled = [blocks[number] for number in permutation(len(blocks), bits)]
        return batches_of(shuffled, self._options, bits, batch_sizes)

    def _all_rows(self, bits: np.random.PCG64 | None) -> np.ndarray:
        """Block by block, so that a range of them lies in few blocks."""
        blocks = permutation(len(self._blocks), bits)
        rows = (
            self._starts[block] + permutation(len(self._blocks[block].rows), bits)
            for block in blocks
        )
        return np.concatenate([np.zeros(0, np.int64), *rows])

    def _share_of_batches(
        self, rows: np.ndarray, consumer: Consumer
    ) -> tuple[np.ndarray, dict[int, list[int]]]:
        """Cut all the rows into batches. Return the consumer's rows, and the sizes of its batches by shape."""
        shapes = self._shape_of_row[rows]
        counts = np.bincount(shapes).tolist()
        sizes_by_shape = _batch_sizes(
            counts, self._options.batch_size, consumer.ranks, self._least
        )
        by_shape = np.argsort(shapes, kind="stable")  # each batch is a range of this
        sizes = np.fromiter(itertools.chain.from_iterable(sizes_by_shape), np.int64)
        firsts = np.cumsum(sizes) - sizes
        of_rank = np.split(np.argsort(by_shape[firsts]), consumer.ranks)[consumer.rank]
        is_own = np.zeros(len(sizes), bool)
        is_own[np.array_split(of_rank, consumer.workers)[consumer.worker]] = True
        own_sizes: dict[int, list[int]] = {}
        for first, size in zip(firsts[is_own], sizes[is_own].tolist(), strict=True):
            own_sizes.setdefault(int(self._shapes[shapes[by_shape[first]]]), []).append(
                size
            )
        return rows[by_shape[is_own.repeat(sizes)]], own_sizes

    def _warn_of_unequal_ranks(self, consumer: Consumer) -> None:
        if self._starts[-1] % consumer.ranks and consumer.worker == 0:
            warnings.warn(
                f"{self._starts[-1]:,} rows do not divide among {consumer.ranks} ranks, so a DataLoader may give them "
                "different numbers of batches, which hangs distributed training. Pass batch_size to torch() instead.",
                stacklevel=2,
            )


class WeightedEpochs:
    """Each epoch draws its own rows. Ranks may be in different epochs, so all epochs have equally many batches."""

    def __init__(
        self,
        blocks: list[Block],
        weights: np.ndarray,
        options: BatchOptions,
        by_row: bool,
    ) -> None:
        self._blocks, self._weights, self._options, self._by_row = (
            blocks,
            weights,
            options,
            by_row,
        )
        by_block = (
            np.unique(shapes_of(block.read(SHAPE_COLUMNS), options.form.pad))
            for block in blocks
        )
        shapes = len({shape for own in by_block for shape in own})
        rows, size = len(weights), options.batch_size
        self._most_batches = min(
            rows, (rows + shapes * (size - 1)) // size
        )  # however the draws fall among the shapes

    def __call__(
        self, consumer: Consumer, seed_of_shares: int, seed_of_order: int
    ) -> Iterator[Batch]:
        blocks = drawn_blocks(self._blocks, self._weights, seed_of_order)
        epochs = Epochs(
            blocks,
            self._options,
            True,
            self._by_row,
            self._most_batches if consumer.ranks > 1 else 0,
        )
        return epochs(consumer, seed_of_order, seed_of_order)


def weights_of(name: str, column: pa.ChunkedArray) -> np.ndarray:
    if not is_numeric(column.type):
        raise InputError(
            f"weights must name a column of numbers, and {name!r} is {column.type}."
        )
    weights = numpy_of(column.cast(pa.float64(), safe=False))
    if bad := np.count_nonzero(~(np.isfinite(weights) & (weights >= 0))):
        cause = f"{bad:,} rows have a null, negative or infinite {name!r}, which cannot be a weight."
        raise InputError(f"{cause} Give them one, or leave them out with filter.")
    if not weights.any():
        raise InputError(f"No row has a {name!r} above 0, so none can be drawn.")
    return weights / weights.max()


def drawn_blocks(blocks: list[Block], weights: np.ndarray, seed: int) -> list[Block]:
    """Draw as many rows as there are, with replacement, and group them by the block that they lie in."""
    edges = weights.cumsum()
    uniform = (
        np.random.PCG64(seed).random_raw(len(weights)) >> np.uint64(11)
    ) * 2.0**-53
    rows = np.searchsorted(edges, np.sort(uniform) * edges[-1], side="right")
    bits, drawn = _bits(seed, 0, 0), []
    for block in _blocks_with(blocks, rows):
        shuffled = np.asarray(block.rows)[permutation(len(block.rows), bits)]
        drawn += [
            block._replace(rows=own)
            for own in np.array_split(shuffled, -(-len(shuffled) // _DRAWS_PER_BLOCK))
        ]
    return drawn


def _blocks_with(blocks: list[Block], rows: np.ndarray) -> list[Block]:
    """Return the blocks with only these rows, which are numbered through and sorted."""
    starts = np.cumsum([0, *(len(block.rows) for block in blocks)])
    by_block = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    triples = zip(blocks, starts, by_block, strict=False)
    return [
        block._replace(rows=np.asarray(block.rows)[own - start])
        for block, start, own in triples
        if len(own)
    ]


def _batch_sizes(
    rows_by_shape: list[int], batch_size: int, ranks: int, least: int
) -> list[list[int]]:
    """The sizes of each shape's batches. The largest are halved until the number of batches divides among the ranks."""
    sizes = [
        [min(batch_size, rows - first) for first in range(0, rows, batch_size)]
        for rows in rows_by_shape
    ]
    count, rows = sum(map(len, sizes)), sum(rows_by_shape)
    wanted = -(-max(count, least) // ranks) * ranks
    if wanted > rows:
        raise InputError(
            f"{rows:,} rows are too few to give each of {ranks} ranks the same number of batches: they need "
            f"{wanted:,} batches of at least one row. Use more rows or fewer ranks."
        )
    for _ in range(wanted - count):
        own = max(sizes, key=lambda own: max(own, default=0))
        own.sort(reverse=True)
        largest = own.pop(0)
        own += [largest - largest // 2, largest // 2]
    return sizes


def _equal_share(
    blocks: list[Block], part: tuple[int, int], bits: np.random.PCG64 | None
) -> Iterator[Block]:
    """Every part puts the rows into the same order, and takes its own range of them."""
    total = sum(len(block.rows) for block in blocks)
    first, last = (total * edge // part[1] for edge in (part[0], part[0] + 1))
    for number in permutation(len(blocks), bits):
        block = blocks[number]
        own = np.asarray(block.rows)[permutation(len(block.rows), bits)][
            max(first, 0) : max(last, 0)
        ]
        if len(own):
            yield block if len(own) == len(block.rows) else block._replace(rows=own)
        first, last = first - len(block.rows), last - len(block.rows)


def _bits(seed: int | None, *key: int) -> np.random.PCG64 | None:
    return (
        None
        if seed is None
        else np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
    )

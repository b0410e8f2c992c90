"""Merging datasets: the checks that keep a test set apart, and the order in which the rows are copied."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from tsptw.dataset.copying import Sources
from tsptw.dataset.rows import NO_SPLIT, hashes_of, split_numbers
from tsptw.dataset.schema import SPLITS
from tsptw.errors import InputError


def checked_splits(sources: Sources) -> np.ndarray:
    """Return the number of each row's split. Refuse an instance that is in two splits."""
    count, first = len(sources), 0
    ids, points, splits = np.empty((count, 2), np.uint64), np.empty((count, 2), np.uint64), np.empty(count, np.int8)
    for table in sources.tables(["instance_id", "points_id", "split"]):
        rows = slice(first, first := first + len(table))
        ids[rows], points[rows], splits[rows] = hashes_of(table[0]), hashes_of(table[1]), split_numbers(table[2])
    repeats, earlier, later = _equal_rows(ids, splits)
    if len(later):
        raise InputError(
            f"{len(later):,} instances are in two splits, such as {ids[later[0]].astype('<u8').tobytes().hex()} in "
            f"{SPLITS[splits[earlier[0]]]} and in {SPLITS[splits[later[0]]]}. Filter them out of one, or split anew "
            "with curate. Nothing was saved."
        )
    if repeats:
        warnings.warn(f"{repeats:,} rows repeat an instance. All are saved; curate drops duplicates.", stacklevel=4)
    if len(_equal_rows(points, splits)[2]):
        warnings.warn(
            "Some instances in different splits have the same points, so training may see the points of the test set. "
            "curate keeps such instances in one split.",
            stacklevel=4,
        )
    return splits


def _equal_rows(hashes: np.ndarray, splits: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """Count the rows that repeat a hash, and return the pairs of rows with one hash and two splits."""
    order = np.lexsort((splits, *hashes.T))
    earlier, later = order[:-1], order[1:]
    are_equal = (hashes[earlier] == hashes[later]).all(axis=1)
    conflict = are_equal & (splits[earlier] != NO_SPLIT) & (splits[earlier] != splits[later])
    return int(are_equal.sum()), earlier[conflict], later[conflict]


def rows_by_split(sources: Sources, splits: np.ndarray) -> Iterator[tuple[str | None, np.ndarray]]:
    """Yield groups of rows that share a split, source by source. A shard holds rows of one split only."""
    groups, first = [], 0
    for data in sources.datasets:
        own = splits[first : first + len(data)]
        groups += [(split, first + np.flatnonzero(own == split)) for split in dict.fromkeys(own.tolist())]
        first += len(data)
    for split, adjacent in itertools.groupby(groups, lambda group: group[0]):
        yield None if split == NO_SPLIT else SPLITS[split], np.concatenate([rows for _, rows in adjacent])

"""Copying and merging the rows of datasets, with all their columns and runs, and without leaking a test set."""

import hashlib
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tsptw.dataset.columns import conformed, united
from tsptw.dataset.reader import Dataset
from tsptw.dataset.rows import NO_SPLIT, hashes_of, split_numbers
from tsptw.dataset.run_files import has_runs, run_files
from tsptw.dataset.runs import copy_runs
from tsptw.dataset.schema import SCHEMA, SPLITS
from tsptw.dataset.writer import Writer
from tsptw.support import InputError

_SHARD_BYTES = 16 << 20


class Sources:
    """The rows of some datasets, numbered through from 0. They have the columns of all of them."""

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self.datasets = datasets
        self.users_columns = united(
            (data.path, data.users_columns) for data in datasets
        )
        self.schema = pa.schema([*SCHEMA, *self.users_columns])

    def __len__(self) -> int:
        return sum(map(len, self.datasets))

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        return (table for data in self.datasets for table in data.tables(columns))

    def take(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Yield some rows, whose numbers are sorted, in small tables. Each table comes after its numbers."""
        first = 0
        for block in (block for data in self.datasets for block in data.blocks):
            last = first + len(block.rows)
            if len(
                numbers := rows[
                    np.searchsorted(rows, first) : np.searchsorted(rows, last)
                ]
            ):
                table = conformed(block.read(None), self.schema)
                yield (
                    numbers,
                    table
                    if len(numbers) == len(table)
                    else table.take(numbers - first),
                )
            first = last

    def described(self) -> list[dict[str, Any]]:
        """The sources, as the recipe of the new dataset records them."""
        return [
            {"name": data.name, "recipe": data.manifest.recipe}
            for data in self.datasets
        ]

    def hash_of_files(self) -> str:
        """It changes with anything that would be copied."""
        digest = hashlib.sha256()
        for data in self.datasets:
            shards = [
                (shard.current_path, chosen.tobytes())
                for shard, chosen in data.rows_by_shard()
            ]
            for path, chosen in [
                *shards,
                *((path, b"") for path in run_files(data.folder).values()),
            ]:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest() + chosen)
        return digest.hexdigest()

    def hash_of_users_columns(self) -> bytes:
        """Empty if there are none."""
        digest = hashlib.sha256()
        for data in self.datasets:
            for table in (
                data.tables(data.users_columns.names)
                if data.users_columns.names
                else ()
            ):
                digest.update(repr(table.to_pydict()).encode())
        return digest.digest() if self.users_columns.names else b""


def copy_rows(
    sources: Sources,
    parts: Iterable[tuple[str | None, Iterable[pa.Table]]],
    writer: Writer,
    advance: Callable,
) -> None:
    """Write the tables of each part, whose rows share a split, to shards of their own. Then copy their runs.

    The rows that an interrupted call has written are skipped.
    """
    skip = writer.manifest.rows
    for split, tables in parts:
        unwritten: list[pa.Table] = []
        size = 0
        for table in tables:
            advance(len(table))
            if len(table) > skip:
                unwritten.append(table.slice(skip))
                size += unwritten[-1].nbytes
            skip = max(0, skip - len(table))
            if size >= _SHARD_BYTES:
                writer.append(pa.concat_tables(unwritten), split)
                unwritten, size = [], 0
        if unwritten:
            writer.append(pa.concat_tables(unwritten), split)
    if with_runs := [data.folder for data in sources.datasets if has_runs(data.folder)]:
        ids = pa.concat_tables(
            shard.read(["instance_id"])
            for shard in writer.manifest.shards_in(writer.folder)
        )
        copy_runs(with_runs, writer.folder, ids[0].combine_chunks())


def checked_splits(sources: Sources) -> np.ndarray:
    """Return the number of each row's split. Refuse an instance that is in two splits."""
    count, first = len(sources), 0
    ids, points, splits = (
        np.empty((count, 2), np.uint64),
        np.empty((count, 2), np.uint64),
        np.empty(count, np.int8),
    )
    for table in sources.tables(["instance_id", "points_id", "split"]):
        rows = slice(first, first := first + len(table))
        ids[rows], points[rows], splits[rows] = (
            hashes_of(table[0]),
            hashes_of(table[1]),
            split_numbers(table[2]),
        )
    repeats, earlier, later = _equal_rows(ids, splits)
    if len(later):
        raise InputError(
            f"{len(later):,} instances are in two splits, such as {ids[later[0]].astype('<u8').tobytes().hex()} in "
            f"{SPLITS[splits[earlier[0]]]} and in {SPLITS[splits[later[0]]]}. Filter them out of one, or split anew "
            "with curate. Nothing was saved."
        )
    if repeats:
        warnings.warn(
            f"{repeats:,} rows repeat an instance. All are saved; curate drops duplicates.",
            stacklevel=4,
        )
    if len(_equal_rows(points, splits)[2]):
        warnings.warn(
            "Some instances in different splits have the same points, so training may see the points of the test set. "
            "curate keeps such instances in one split.",
            stacklevel=4,
        )
    return splits


def _equal_rows(
    hashes: np.ndarray, splits: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """Count the rows that repeat a hash, and return the pairs of rows with one hash and two splits."""
    order = np.lexsort((splits, *hashes.T))
    earlier, later = order[:-1], order[1:]
    are_equal = (hashes[earlier] == hashes[later]).all(axis=1)
    conflict = (
        are_equal & (splits[earlier] != NO_SPLIT) & (splits[earlier] != splits[later])
    )
    return int(are_equal.sum()), earlier[conflict], later[conflict]


def rows_by_split(
    sources: Sources, splits: np.ndarray
) -> Iterator[tuple[str | None, np.ndarray]]:
    """Yield groups of rows that share a split, source by source. A shard holds rows of one split only."""
    groups, first = [], 0
    for data in sources.datasets:
        own = splits[first : first + len(data)]
        groups += [
            (split, first + np.flatnonzero(own == split))
            for split in dict.fromkeys(own.tolist())
        ]
        first += len(data)
    for split, adjacent in itertools.groupby(groups, lambda group: group[0]):
        yield (
            None if split == NO_SPLIT else SPLITS[split],
            np.concatenate([rows for _, rows in adjacent]),
        )

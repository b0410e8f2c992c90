"""Copying and merging the rows of datasets, with all their columns, splits and runs."""

import hashlib
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tsptw.dataset.columns import conformed, united
from tsptw.dataset.reader import Dataset
from tsptw.dataset.rows import NO_SPLIT, hashes_of, split_numbers
from tsptw.dataset.run_files import has_runs, run_files
from tsptw.dataset.runs import copy_runs
from tsptw.dataset.schema import SCHEMA, SPLITS, Split
from tsptw.dataset.writer import Writer
from tsptw.support import InputError, checksum_of

_SHARD_BYTES = 16 << 20


class Sources:
    """The rows of some datasets, numbered consecutively, with the columns of all."""

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self.datasets = datasets
        self.users_columns = united(
            (data.path, data.users_columns) for data in datasets
        )
        self.schema = pa.schema([*SCHEMA, *self.users_columns])

    def __len__(self) -> int:
        return sum(map(len, self.datasets))

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        for data in self.datasets:
            yield from data.tables(columns)

    def take(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Read the rows with these sorted numbers, a block at a time.

        Yield the numbers that lie in each block, and a table of those rows.
        """
        blocks = (block for data in self.datasets for block in data.blocks)
        first = 0
        for block in blocks:
            end = first + len(block.rows)
            numbers = rows[np.searchsorted(rows, first) : np.searchsorted(rows, end)]
            if len(numbers):
                table = conformed(block.read(None), self.schema)
                if len(numbers) != len(table):
                    table = table.take(numbers - first)
                yield numbers, table
            first = end

    def described(self) -> list[dict[str, object]]:
        """The sources, as the recipe of the new dataset records them."""
        return [
            {"name": data.name, "recipe": data.manifest.recipe}
            for data in self.datasets
        ]

    def hash_of_files(self) -> str:
        """It changes with anything that would be copied."""
        digest = hashlib.sha256()
        for data in self.datasets:
            for shard, chosen in data.rows_by_shard():
                digest.update(_checksum_bytes(shard.current_path))
                digest.update(chosen.tobytes())
            for path in run_files(data.folder).values():
                digest.update(_checksum_bytes(path))
        return digest.hexdigest()

    def hash_of_users_columns(self) -> bytes:
        """It is empty if there are none."""
        if not self.users_columns.names:
            return b""
        digest = hashlib.sha256()
        for data in self.datasets:
            if names := data.users_columns.names:
                for table in data.tables(names):
                    digest.update(repr(table.to_pydict()).encode())
        return digest.digest()


def copy_rows(
    sources: Sources,
    parts: Iterable[tuple[Split | None, Iterable[pa.Table]]],
    writer: Writer,
    advance: Callable[[int], None],
) -> None:
    """Write the tables of each split to shards of their own, and then copy their runs.

    The rows that an interrupted call has written are skipped.
    """
    rows_to_skip = writer.manifest.rows
    for split, tables in parts:
        unwritten: list[pa.Table] = []
        unwritten_bytes = 0
        for table in tables:
            advance(len(table))
            if len(table) > rows_to_skip:
                new_rows = table.slice(rows_to_skip)
                unwritten.append(new_rows)
                unwritten_bytes += new_rows.nbytes
            rows_to_skip = max(0, rows_to_skip - len(table))

            if unwritten_bytes >= _SHARD_BYTES:
                writer.append(pa.concat_tables(unwritten), split)
                unwritten = []
                unwritten_bytes = 0
        if unwritten:
            writer.append(pa.concat_tables(unwritten), split)

    _copy_runs_of_written_rows(sources, writer)


def checked_splits(sources: Sources) -> np.ndarray:
    """Return the number of each row's split. Refuse an instance that is in two."""
    ids = np.empty((len(sources), 2), np.uint64)
    points = np.empty((len(sources), 2), np.uint64)
    splits = np.empty(len(sources), np.int8)
    first = 0
    for table in sources.tables(["instance_id", "points_id", "split"]):
        rows = slice(first, first + len(table))
        ids[rows] = hashes_of(table["instance_id"])
        points[rows] = hashes_of(table["points_id"])
        splits[rows] = split_numbers(table["split"])
        first += len(table)

    same_instance = _repeats(ids, splits)
    if len(same_instance.across_splits):
        one, other = same_instance.across_splits[0]
        example = ids[one].astype("<u8").tobytes().hex()
        raise InputError(
            f"{len(same_instance.across_splits):,} instances are in two splits, such "
            f"as {example} in {SPLITS[splits[one]]} and in {SPLITS[splits[other]]}. "
            "Filter them out of one, or split anew with curate. Nothing was saved."
        )
    if same_instance.total:
        warnings.warn(
            f"{same_instance.total:,} rows repeat an instance. "
            "All are saved; curate drops duplicates.",
            stacklevel=4,
        )

    same_points = _repeats(points, splits)
    if len(same_points.across_splits):
        warnings.warn(
            "Some instances in different splits have the same points, so training may "
            "see the points of the test set. curate keeps such instances in one split.",
            stacklevel=4,
        )
    return splits


def rows_by_split(
    sources: Sources, splits: np.ndarray
) -> Iterator[tuple[Split | None, np.ndarray]]:
    """Yield groups of rows that share a split, since a shard holds only one split.

    The sources keep their order.
    """
    groups = []
    first = 0
    for data in sources.datasets:
        own_splits = splits[first : first + len(data)]
        for number in dict.fromkeys(own_splits.tolist()):
            split = None if number == NO_SPLIT else SPLITS[number]
            groups.append((split, first + np.flatnonzero(own_splits == number)))
        first += len(data)

    # A source's last group joins the first of the next, if they have the same split.
    for split, adjacent in itertools.groupby(groups, key=lambda group: group[0]):
        yield split, np.concatenate([rows for _, rows in adjacent])


class _RepeatedHashes(NamedTuple):
    total: int  # of the rows that repeat the hash of another
    across_splits: np.ndarray  # the pairs of rows that have one hash and two splits


def _repeats(hashes: np.ndarray, splits: np.ndarray) -> _RepeatedHashes:
    # Sorting makes equal hashes neighbours, and puts rows without a split first.
    order = np.lexsort((splits, *hashes.T))
    earlier = order[:-1]
    later = order[1:]

    is_repeat = (hashes[earlier] == hashes[later]).all(axis=1)
    has_two_splits = (splits[earlier] != NO_SPLIT) & (splits[earlier] != splits[later])
    is_conflict = is_repeat & has_two_splits
    return _RepeatedHashes(
        total=int(is_repeat.sum()),
        across_splits=np.column_stack([earlier[is_conflict], later[is_conflict]]),
    )


def _copy_runs_of_written_rows(sources: Sources, writer: Writer) -> None:
    folders = [data.folder for data in sources.datasets if has_runs(data.folder)]
    if not folders:
        return
    shards = writer.manifest.shards_in(writer.folder)
    written = pa.concat_tables(shard.read(["instance_id"]) for shard in shards)
    copy_runs(folders, writer.folder, written["instance_id"].combine_chunks())


def _checksum_bytes(path: Path) -> bytes:
    return bytes.fromhex(checksum_of(path))

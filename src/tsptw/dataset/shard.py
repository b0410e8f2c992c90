"""One Parquet file of a dataset. It is replaced whole, and checked as it is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tsptw.dataset.footer import FileStamp, Footer, footer_of, hash_of_instances
from tsptw.dataset.leases import scratch_place
from tsptw.dataset.old_formats import as_stored, read_as_current
from tsptw.dataset.revision import changing_shard
from tsptw.dataset.schema import FORMAT_VERSION, SCHEMA
from tsptw.dataset.swap import DATA, current_path_of
from tsptw.support import InputError, replacing

_ROWS_PER_GROUP = 1024  # the unit of random access and of shuffling
# Real numbers never repeat, so the sooner a dictionary of them is given up, the better.
_BYTES_PER_DICTIONARY = 16 << 10
_OUR_COLUMNS = frozenset(SCHEMA.names)

Value = TypeVar("Value")


class ShardError(InputError):
    def __str__(self) -> str:
        return (
            f"{self.args[0]} Restore it from a copy, or repeat the command that made "
            "it, to make its rows again."
        )


class _OpenShard(NamedTuple):
    file: pq.ParquetFile
    footer: Footer
    stamp: FileStamp


@dataclass(frozen=True)
class Shard:
    path: Path
    rows: int
    version: int = FORMAT_VERSION
    expected_hash: bytes | None = None  # of its instances; see `pinned`
    # What keeps a downloaded copy in the cache, as long as anything can read the shard.
    keep_alive: object = field(default=None, compare=False, repr=False)

    @property
    def folder(self) -> Path:
        """That of the dataset."""
        return self.path.parents[1]

    @property
    def current_path(self) -> Path:
        """It differs from `path` while the dataset is being replaced."""
        return current_path_of(self.folder, DATA) / self.path.name

    def pinned(self, keep_alive: object) -> "Shard":
        """Return a shard that refuses to read other instances than this one has now.

        Labels, solutions and the user's columns may still change.
        """
        found = self._from_file(
            lambda shard: hash_of_instances(shard.file, shard.stamp)
        )
        return replace(self, expected_hash=found, keep_alive=keep_alive)

    def read(
        self,
        columns: Sequence[str] | None = None,
        group: int | None = None,
        use_threads: bool = False,
    ) -> pa.Table:
        """Read some columns or all. Those of the user's that it lacks are left out.

        By default on one thread: the cores belong to the workers, and DataLoader forks.
        """

        def table_in(shard: _OpenShard) -> pa.Table:
            users = shard.footer.users_columns.names
            wanted = [*SCHEMA.names, *users] if columns is None else columns
            names = [name for name in wanted if name in _OUR_COLUMNS or name in users]
            stored = partial(_stored, shard, group=group, use_threads=use_threads)
            if self.version == FORMAT_VERSION:
                return stored(names)
            return read_as_current(stored, names, self.version)

        return self._from_file(table_in)

    def users_columns(self) -> pa.Schema:
        return self._from_file(lambda shard: shard.footer.users_columns)

    def group_sizes(self) -> list[int]:
        """Only the footer is read, so this also checks quickly that it is whole."""
        metadata = self._from_file(lambda shard: shard.footer.metadata)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        return [group.num_rows for group in groups]

    def write(self, table: pa.Table) -> None:
        if self.version != FORMAT_VERSION:
            table = as_stored(table, self.version)
        # The scratch file stays out of data/, where any stray file breaks some reader.
        place = scratch_place(self.folder)
        with changing_shard(self.folder), replacing(self.path, place) as scratch:
            pq.write_table(
                table,
                scratch,
                _ROWS_PER_GROUP,
                compression="zstd",
                dictionary_pagesize_limit=_BYTES_PER_DICTIONARY,
                write_page_checksum=True,
            )

    def _from_file(self, read: Callable[[_OpenShard], Value]) -> Value:
        """Read from one version of the file, which others may be replacing."""
        while stamp := self._stamp():
            try:
                with pa.OSFile(str(stamp.path)) as source:
                    # Before version 25, pyarrow cannot say which file it has opened.
                    if self._stamp() == stamp:
                        return read(self._checked(source, stamp))
            except (PermissionError, MemoryError):
                raise
            except (OSError, UnicodeDecodeError, pa.ArrowException) as error:
                # On NFS, a file that is replaced can no longer be read.
                if self._stamp() == stamp:
                    cause = str(error).strip().rstrip(".")
                    message = f"The shard {self.path} is damaged: {cause}."
                    raise ShardError(message) from None

        if self.expected_hash is None:
            raise ShardError(f"The shard {self.path} is missing.")
        raise dataset_changed(self.folder, f"{self.path.name} is missing")

    def _stamp(self) -> FileStamp | None:
        """Return None if the file is missing."""
        while True:
            path = self.current_path
            try:
                return FileStamp.of(path)
            except (FileNotFoundError, NotADirectoryError):
                if self.current_path == path:
                    return None

    def _checked(self, source: pa.OSFile, stamp: FileStamp) -> _OpenShard:
        footer = footer_of(source, stamp, self.version)
        file = pq.ParquetFile(
            source,
            metadata=footer.metadata,
            page_checksum_verification=True,
            pre_buffer=False,
        )
        if self.expected_hash and hash_of_instances(file, stamp) != self.expected_hash:
            raise dataset_changed(self.folder)
        if footer.metadata.num_rows != self.rows:
            raise OSError(f"it has {footer.metadata.num_rows} rows, not {self.rows}")
        return _OpenShard(file, footer, stamp)


class Block(NamedTuple):
    """Some rows of one row group."""

    shard: Shard
    group: int
    rows: range | np.ndarray

    def read(self, columns: Sequence[str] | None) -> pa.Table:
        table = self.shard.read(columns, self.group)
        is_whole_group = isinstance(self.rows, range) and len(self.rows) == len(table)
        return table if is_whole_group else table.take(np.asarray(self.rows))


def dataset_changed(folder: Path, how: str = "it holds other rows") -> InputError:
    return InputError(
        f"The dataset {folder} has changed since it was opened: {how}. Load it again."
    )


def _stored(
    shard: _OpenShard, names: list[str], group: int | None, use_threads: bool
) -> pa.Table:
    """Read columns that the file has, with the names and types that tsptw uses."""
    footer = shard.footer
    stored_names = [footer.stored_names.get(name, name) for name in names]
    if group is None:
        table = shard.file.read(stored_names, use_threads=use_threads)
    else:
        table = shard.file.read_row_group(group, stored_names, use_threads=use_threads)
    if footer.is_as_written:
        return table

    fields = (
        SCHEMA.field(name) if name in _OUR_COLUMNS else footer.users_columns.field(name)
        for name in names
    )
    return table.select(stored_names).rename_columns(names).cast(pa.schema(fields))

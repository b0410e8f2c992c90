"""One Parquet file of a dataset. It is replaced whole or not at all, and checked as it is read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tsptw.dataset.columns import plain_type
from tsptw.dataset.leases import scratch_place
from tsptw.dataset.old_formats import as_stored, name_to_read_under, read_as_current
from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION, SCHEMA
from tsptw.dataset.swap import DATA, current_path_of
from tsptw.support import InputError, replacing

_ROWS_PER_GROUP = 1024  # the unit of random access and of shuffling
_COLUMNS = dict(zip(SCHEMA.names, SCHEMA.types, strict=True))


class _Footer(NamedTuple):
    metadata: pq.FileMetaData
    users_columns: pa.Schema
    stored_names: dict[
        str, str
    ]  # of the user's columns, by the names that they are read under
    is_as_written: bool  # no library has changed a type or added a column


_last_footer: tuple[tuple | None, _Footer] | None = None


class ShardError(InputError):
    def __str__(self) -> str:
        return f"{self.args[0]} Restore it from a copy, or repeat the command that made it, to make its rows again."


@dataclass(frozen=True)
class Shard:
    path: Path
    rows: int
    version: int = FORMAT_VERSION

    def read(
        self, columns: Sequence[str] | None = None, group: int | None = None
    ) -> pa.Table:
        """Read some columns, or all of them with the user's own. Those of the user's that it lacks are left out."""
        with self._opened() as (file, footer):
            names = (
                [*SCHEMA.names, *footer.users_columns.names]
                if columns is None
                else columns
            )
            names = [
                name
                for name in names
                if name in _COLUMNS or name in footer.stored_names
            ]

            def stored(names: list[str]) -> pa.Table:
                wanted = [footer.stored_names.get(name, name) for name in names]
                # No threads: the cores belong to the workers, and DataLoader forks.
                if group is None:
                    table = file.read(wanted, use_threads=False)
                else:
                    table = file.read_row_group(group, wanted, use_threads=False)
                if footer.is_as_written:
                    return table
                types = (
                    SCHEMA.field(name)
                    if name in _COLUMNS
                    else footer.users_columns.field(name)
                    for name in names
                )
                return table.select(wanted).rename_columns(names).cast(pa.schema(types))

            return (
                stored(names)
                if self.version == FORMAT_VERSION
                else read_as_current(stored, names, self.version)
            )

    @property
    def folder(self) -> Path:
        """That of the dataset."""
        return self.path.parents[1]

    @property
    def current_path(self) -> Path:
        """Where it is now, which differs from `path` while the dataset is being replaced."""
        return current_path_of(self.path.parents[1], DATA) / self.path.name

    def stored_schema(self) -> pa.Schema:
        with self._opened() as (file, _):
            return file.schema_arrow

    def users_columns(self) -> pa.Schema:
        with self._opened() as (_, footer):
            return footer.users_columns

    def group_sizes(self) -> list[int]:
        """Reads the footer alone, so this is also the quick check that the shard is there and whole."""
        with self._opened() as (file, _):
            return [
                file.metadata.row_group(group).num_rows
                for group in range(file.num_row_groups)
            ]

    def write(self, table: pa.Table) -> None:
        if self.version != FORMAT_VERSION:
            table = as_stored(table, self.version)
        # The scratch file stays out of data/, where any stray file breaks some reader.
        with replacing(self.path, scratch_place(self.folder)) as scratch:
            pq.write_table(
                table,
                scratch,
                _ROWS_PER_GROUP,
                compression="zstd",
                write_page_checksum=True,
            )

    @contextmanager
    def _opened(self) -> Iterator[tuple[pq.ParquetFile, _Footer]]:
        if not (path := self.current_path).exists():
            raise ShardError(f"The shard {self.path} is missing.")
        try:
            before = _identity(path)
            with pa.OSFile(str(path)) as source:
                footer = _footer(
                    source, before if _identity(path) == before else None, self.version
                )
                if footer.metadata.num_rows != self.rows:
                    raise OSError(
                        f"it has {footer.metadata.num_rows} rows, not {self.rows}"
                    )
                options = {"page_checksum_verification": True, "pre_buffer": False}
                yield (
                    pq.ParquetFile(source, metadata=footer.metadata, **options),
                    footer,
                )
        except (PermissionError, MemoryError):
            raise
        except (OSError, UnicodeDecodeError, pa.ArrowException) as error:
            raise ShardError(
                f"The shard {self.path} is damaged: {str(error).strip().rstrip('.')}."
            ) from None


class Block(NamedTuple):
    """Some rows of one row group."""

    shard: Shard
    group: int
    rows: range | np.ndarray

    def read(self, columns: Sequence[str] | None) -> pa.Table:
        table = self.shard.read(columns, self.group)
        is_whole_group = isinstance(self.rows, range) and len(self.rows) == len(table)
        return table if is_whole_group else table.take(np.asarray(self.rows))


def _identity(path: Path) -> tuple:
    """Tell this version of a file from others by its path, as pyarrow gives no descriptor before version 25."""
    stat = path.stat()
    return path, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size


def _footer(source: pa.OSFile, identity: tuple | None, version: int) -> _Footer:
    """Parse the footer, or reuse that of the last file: parsing it takes longer than reading a row group.

    A file has no `identity` if it was replaced while it was being opened.
    """
    global _last_footer
    if (last := _last_footer) is None or identity is None or last[0] != identity:
        last = _last_footer = identity, _parsed_footer(pq.ParquetFile(source), version)
    return last[1]


def _parsed_footer(file: pq.ParquetFile, version: int) -> _Footer:
    types = dict(zip(file.schema_arrow.names, file.schema_arrow.types, strict=True))
    ours = {
        name: kind
        for name, kind in _COLUMNS.items()
        if name not in ABSENT_FROM[version]
    }
    if absent := ours.keys() - types.keys():
        raise OSError(f"it has no column {min(absent)}")
    stored_names = {
        name_to_read_under(name, version): name for name in types if name not in ours
    }
    users_columns = pa.schema(
        {name: plain_type(types[stored]) for name, stored in stored_names.items()}
    )
    return _Footer(file.metadata, users_columns, stored_names, types == ours)

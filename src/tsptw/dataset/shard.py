"""One Parquet file of a dataset. It is replaced whole or not at all, and checked as it is read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tsptw.dataset.earlier import as_stored, read_as_current
from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION, SCHEMA
from tsptw.dataset.swap import DATA, piece_of
from tsptw.errors import InputError
from tsptw.files import replacing

_ROWS_PER_GROUP = 1024  # the unit of random access and of shuffling
_COLUMNS = frozenset(SCHEMA.names)

_last_footer: tuple[tuple | None, pq.FileMetaData, frozenset[str]] | None = None


class ShardError(InputError):
    def __str__(self) -> str:
        return f"{self.args[0]} Restore it from a copy, or repeat the command that made it, to make its rows again."


@dataclass(frozen=True)
class Shard:
    path: Path
    rows: int
    version: int = FORMAT_VERSION

    def read(self, columns: Sequence[str] | None = None, group: int | None = None) -> pa.Table:
        names = list(SCHEMA.names if columns is None else columns)
        if self.version == FORMAT_VERSION:
            return self._stored(names, group)
        return read_as_current(partial(self._stored, group=group), names, self.version)

    def _stored(self, names: list[str], group: int | None) -> pa.Table:
        with self._opened() as file:
            # No threads: the cores belong to the workers, and DataLoader forks.
            if group is None:
                return file.read(names, use_threads=False)
            return file.read_row_group(group, names, use_threads=False)

    def group_sizes(self) -> list[int]:
        """Reads the footer alone, so this is also the quick check that the shard is there and whole."""
        with self._opened() as file:
            return [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]

    def write(self, table: pa.Table) -> None:
        if self.version != FORMAT_VERSION:
            table = as_stored(table, self.version)
        # The scratch file stays out of data/, where any stray file breaks some reader.
        with replacing(self.path, self.path.parents[1]) as scratch:
            pq.write_table(table, scratch, _ROWS_PER_GROUP, compression="zstd", write_page_checksum=True)

    @contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        if not (path := piece_of(self.path.parents[1], DATA) / self.path.name).exists():
            raise ShardError(f"The shard {self.path} is missing.")
        try:
            before = _identity(path)
            with pa.OSFile(str(path)) as source:
                footer, columns = _footer(source, before if _identity(path) == before else None)
                if footer.num_rows != self.rows:
                    raise OSError(f"it has {footer.num_rows} rows, not {self.rows}")
                if absent := _COLUMNS - columns - {*ABSENT_FROM[self.version]}:
                    raise OSError(f"it has no column {min(absent)}")
                yield pq.ParquetFile(source, metadata=footer, page_checksum_verification=True, pre_buffer=False)
        except (PermissionError, MemoryError):
            raise
        except (OSError, UnicodeDecodeError, pa.ArrowException) as error:
            raise ShardError(f"The shard {self.path} is damaged: {str(error).strip().rstrip('.')}.") from None


def _identity(path: Path) -> tuple:
    """By its path, as pyarrow gives no descriptor before version 25."""
    stat = path.stat()
    return path, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size


def _footer(source: pa.OSFile, identity: tuple | None) -> tuple[pq.FileMetaData, frozenset[str]]:
    """That of the last file is kept, since it takes longer to parse than one of the file's groups takes to read.

    A file has no `identity` if it was replaced while it was being opened.
    """
    global _last_footer
    if (last := _last_footer) is None or identity is None or last[0] != identity:
        file = pq.ParquetFile(source)
        last = _last_footer = identity, file.metadata, frozenset(file.schema_arrow.names)
    return last[1:]

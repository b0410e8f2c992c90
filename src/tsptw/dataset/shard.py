"""One Parquet file of a dataset. It is replaced whole or not at all, and checked as it is read."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION, SCHEMA
from tsptw.dataset.swap import DATA, piece_of
from tsptw.errors import InputError
from tsptw.files import replacing

WITHOUT_LAYOUT = "rifki"  # in format 1, the points of every other family are uniform

_ROWS_PER_GROUP = 1024  # the unit of random access and of shuffling
_COLUMNS = frozenset(SCHEMA.names)

_last_footer: tuple[tuple, pq.FileMetaData, frozenset[str]] | None = None


class ShardError(InputError):
    def __str__(self) -> str:
        return f"{self.args[0]} Restore it from a copy, or repeat the command that made it, to make its rows again."


@dataclass(frozen=True)
class Shard:
    path: Path
    rows: int
    version: int = FORMAT_VERSION  # an earlier format reads as the current one, and is written as it was

    def read(self, columns: Sequence[str] | None = None, group: int | None = None) -> pa.Table:
        names = list(SCHEMA.names if columns is None else columns)
        if not (absent := [name for name in ABSENT_FROM[self.version] if name in names]):
            return self._stored(names, group)
        table = self._stored([*dict.fromkeys(["family", *(name for name in names if name not in absent)])], group)
        for name in absent:
            added = pa.nulls(len(table), SCHEMA.field(name).type)
            if name == "layout":
                added = pc.if_else(pc.not_equal(table["family"], WITHOUT_LAYOUT), "uniform", added)
            table = table.append_column(name, added)
        return table.select(names)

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
        table = table.drop_columns(list(ABSENT_FROM[self.version]))
        # The scratch file stays out of data/, where any stray file breaks some reader.
        with replacing(self.path, self.path.parents[1]) as scratch:
            pq.write_table(table, scratch, _ROWS_PER_GROUP, compression="zstd", write_page_checksum=True)

    @contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        if not (path := piece_of(self.path.parents[1], DATA) / self.path.name).exists():
            raise ShardError(f"The shard {self.path} is missing.")
        try:
            with pa.OSFile(str(path)) as source:
                stat = os.fstat(source.fileno())
                footer, columns = _footer(source, path, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
                if footer.num_rows != self.rows:
                    raise OSError(f"it has {footer.num_rows} rows, not {self.rows}")
                if absent := _COLUMNS - columns - {*ABSENT_FROM[self.version]}:
                    raise OSError(f"it has no column {min(absent)}")
                yield pq.ParquetFile(source, metadata=footer, page_checksum_verification=True, pre_buffer=False)
        except (PermissionError, MemoryError):
            raise
        except (OSError, UnicodeDecodeError, pa.ArrowException) as error:
            raise ShardError(f"The shard {self.path} is damaged: {str(error).strip().rstrip('.')}.") from None


def _footer(source: pa.OSFile, *identity: object) -> tuple[pq.FileMetaData, frozenset[str]]:
    """That of the last file is kept, since it takes longer to parse than one of the file's groups takes to read."""
    global _last_footer
    if (last := _last_footer) is None or last[0] != identity:
        file = pq.ParquetFile(source)
        last = _last_footer = identity, file.metadata, frozenset(file.schema_arrow.names)
    return last[1:]

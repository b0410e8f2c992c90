"""What the footer of a shard says, and which instances the shard holds.

Both take longer to work out than reading a row group, so they are remembered until the
file is replaced.
"""

import hashlib
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tsptw.dataset.columns import plain_type
from tsptw.dataset.old_formats import name_to_read_under
from tsptw.dataset.schema import ABSENT_FROM, SCHEMA


class FileStamp(NamedTuple):
    """It differs between any two files that have had the same path."""

    path: Path
    inode: int
    modified: int
    changed: int
    size: int

    @classmethod
    def of(cls, path: Path) -> "FileStamp":
        stat = path.stat()
        return cls(path, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)


class Footer(NamedTuple):
    metadata: pq.FileMetaData
    users_columns: pa.Schema
    # The user's columns: the name that each is stored under, by the name that is read.
    stored_names: dict[str, str]
    is_as_written: bool  # no library has changed a type or added a column


class _KnownFooter(NamedTuple):
    stamp: FileStamp
    version: int
    footer: Footer


class _KnownHash(NamedTuple):
    stamp: FileStamp
    digest: bytes


_last_footer: _KnownFooter | None = None
_hashes: dict[Path, _KnownHash] = {}


def footer_of(source: pa.OSFile, stamp: FileStamp, version: int) -> Footer:
    global _last_footer
    last = _last_footer
    if last is not None and last.stamp == stamp and last.version == version:
        return last.footer

    footer = _parsed_footer(pq.ParquetFile(source), version)
    _last_footer = _KnownFooter(stamp, version, footer)
    return footer


def hash_of_instances(file: pq.ParquetFile, stamp: FileStamp) -> bytes:
    """Hash the ids in their order, and the format that the columns are those of."""
    known = _hashes.get(stamp.path)
    if known is not None and known.stamp == stamp:
        return known.digest

    digest = hashlib.sha256(bytes([_format_of(file.schema_arrow)]))
    column = file.read(["instance_id"], use_threads=False)["instance_id"]
    ids = column.cast(pa.string()).combine_chunks()
    if length := pc.sum(pc.binary_length(ids)).as_py():
        _validity, _offsets, characters = ids.buffers()
        digest.update(memoryview(characters)[:length])

    _hashes[stamp.path] = _KnownHash(stamp, digest.digest())
    return digest.digest()


def _format_of(stored: pa.Schema) -> int:
    missing = set(SCHEMA.names) - set(stored.names)
    return max(
        version for version, absent in ABSENT_FROM.items() if missing <= set(absent)
    )


def _parsed_footer(file: pq.ParquetFile, version: int) -> Footer:
    types = {field.name: field.type for field in file.schema_arrow}
    ours = {
        field.name: field.type
        for field in SCHEMA
        if field.name not in ABSENT_FROM[version]
    }
    if absent := ours.keys() - types.keys():
        raise OSError(f"it has no column {min(absent)}")

    stored_names = {
        name_to_read_under(name, version): name for name in types if name not in ours
    }
    users_columns = pa.schema(
        {name: plain_type(types[stored]) for name, stored in stored_names.items()}
    )
    return Footer(
        metadata=file.metadata,
        users_columns=users_columns,
        stored_names=stored_names,
        is_as_written=types == ours,
    )

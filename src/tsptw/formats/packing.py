"""Opens a file that may be packed with gzip. The limits of size hold for what is inside."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tsptw.errors import InputError

_GZIP = b"\x1f\x8b"
_PIECE = 1 << 24


def first_bytes(path: Path, count: int) -> bytes:
    with _unharmed(), gzip.open(path) if _is_packed(path) else path.open("rb") as file:
        return file.read(count)


@contextmanager
def opened(path: Path, most_bytes: int) -> Iterator[BinaryIO]:
    size = path.stat().st_size
    if is_packed := _is_packed(path):
        size = 0
        with _unharmed(), gzip.open(path) as packed:  # measured first, so that too much never fills the memory
            while size <= most_bytes and (piece := packed.read(_PIECE)):
                size += len(piece)
    if size > most_bytes:
        limit = f"{most_bytes >> 30} GB" if most_bytes >> 30 else f"{most_bytes >> 20} MB"
        raise InputError(f"the file{', unpacked,' * is_packed} is larger than the limit of {limit}. Split it.")
    with io.BytesIO(gzip.decompress(path.read_bytes())) if is_packed else path.open("rb") as file:
        yield file


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP)) == _GZIP


@contextmanager
def _unharmed() -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"this is not a readable gzip file: {str(error).rstrip('.')}.") from None

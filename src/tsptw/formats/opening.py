"""Opening a file. It may be packed with gzip; a limit of size is for what is inside."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from tsptw.formats.errors import NoInstanceError
from tsptw.support import InputError

# The first bytes of some kinds of file.
ZIP = b"PK\x03\x04"
NPY = b"\x93NUMPY"
OLD_TORCH = b"\x80\x02\x8a\nl\xfc\x9cF"
PARQUET = b"PAR1"
_PICKLE = b"\x80"
_GZIP = b"\x1f\x8b"

_PIECE = 1 << 24
_MEGABYTE = 1 << 20
_GIGABYTE = 1 << 30


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any error."""
    try:
        yield
    except NoInstanceError as error:
        raise NoInstanceError(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def is_binary(path: Path) -> bool:
    """Whether this is a zip archive, an array or a pickle."""
    start = first_bytes(path, len(NPY))
    return start.startswith((ZIP, NPY, _PICKLE)) or plain_name(path).endswith(".pkl")


def plain_name(path: Path) -> str:
    return path.name.lower().removesuffix(".gz")


def first_bytes(path: Path, count: int) -> bytes:
    with streamed(path) as file:
        return file.read(count)


@contextmanager
def streamed(path: Path) -> Iterator[BinaryIO]:
    """Open a file of any size, to read it piece by piece."""
    try:
        with gzip.open(path) if _is_packed(path) else path.open("rb") as file:
            yield cast(BinaryIO, file)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"this is not a readable gzip file: {cause}.") from None


@contextmanager
def opened(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    """Open a file of a limited size, to read it in any order."""
    if _is_packed(path):
        # It is measured first, so that too much never fills the memory.
        if _unpacked_size(path, max_bytes) > max_bytes:
            raise too_large("the file, unpacked,", max_bytes)
        yield io.BytesIO(gzip.decompress(path.read_bytes()))
    else:
        if path.stat().st_size > max_bytes:
            raise too_large("the file", max_bytes)
        with path.open("rb") as file:
            yield file


def too_large(what: str, max_bytes: int) -> InputError:
    gigabytes = max_bytes // _GIGABYTE
    limit = f"{gigabytes} GB" if gigabytes else f"{max_bytes // _MEGABYTE} MB"
    return InputError(f"{what} is larger than the limit of {limit}. Split it.")


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP)) == _GZIP


def _unpacked_size(path: Path, enough: int) -> int:
    """Count the bytes, but stop once there are more than `enough`."""
    size = 0
    with streamed(path) as file:
        while size <= enough:
            piece = file.read(_PIECE)
            if not piece:
                break
            size += len(piece)
    return size

"""Finding and opening files. One may be packed with gzip; the limits of size hold for what is inside."""

import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from tsptw.formats.options import NoInstanceError
from tsptw.support import InputError

ZIP, NPY, OLD_TORCH = (
    b"PK\x03\x04",
    b"\x93NUMPY",
    b"\x80\x02\x8a\nl\xfc\x9cF",
)  # how they begin

_PICKLE = b"\x80"
_GZIP = b"\x1f\x8b"
_PIECE = 1 << 24


class FoundFile(NamedTuple):
    path: Path
    in_folder: bool  # False if the user named the file itself
    solution: Path | None = None  # the .sol file whose routes become instances


def instance_files(paths: Iterable[Path]) -> list[FoundFile]:
    """Return the files given and those in the folders given, at any depth, without hidden ones."""
    files: list[FoundFile] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        found = [path]
        if path.is_dir():
            visible = (
                file
                for file in path.rglob("*")
                if not any(part[0] == "." for part in file.relative_to(path).parts)
            )
            found = sorted(file for file in visible if not file.is_dir())
        if not found:
            raise InputError(f"{path} holds no files.")
        files += (FoundFile(file, path.is_dir()) for file in found)
    return files


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (NoInstanceError if isinstance(error, NoInstanceError) else InputError)(
            f"{path}: {error}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def is_binary(path: Path) -> bool:
    is_pickle = plain_name(path).endswith(".pkl")
    return first_bytes(path, len(NPY)).startswith((ZIP, NPY, _PICKLE)) or is_pickle


def plain_name(path: Path) -> str:
    return path.name.lower().removesuffix(".gz")


@contextmanager
def streamed(path: Path) -> Iterator[Any]:
    """For reading piece by piece, at any size."""
    with (
        _as_input_error(),
        gzip.open(path) if _is_packed(path) else path.open("rb") as file,
    ):
        yield file


def first_bytes(path: Path, count: int) -> bytes:
    with streamed(path) as file:
        return file.read(count)


@contextmanager
def opened(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    size = path.stat().st_size
    if is_packed := _is_packed(path):
        size = 0
        with (
            _as_input_error(),
            gzip.open(path) as packed,
        ):  # measured first, so that too much never fills the memory
            while size <= max_bytes and (piece := packed.read(_PIECE)):
                size += len(piece)
    if size > max_bytes:
        limit = f"{max_bytes >> 30} GB" if max_bytes >> 30 else f"{max_bytes >> 20} MB"
        what = "the file, unpacked," if is_packed else "the file"
        raise InputError(f"{what} is larger than the limit of {limit}. Split it.")
    with (
        io.BytesIO(gzip.decompress(path.read_bytes()))
        if is_packed
        else path.open("rb") as file
    ):
        yield file


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP)) == _GZIP


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"this is not a readable gzip file: {str(error).rstrip('.')}."
        ) from None

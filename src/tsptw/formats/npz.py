"""NumPy's `.npz`: LMask's arrays, or anyone's."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from tsptw.errors import InputError
from tsptw.formats import arrays, neural
from tsptw.formats.choices import Choices, NoInstanceError
from tsptw.model import Instance

_MOST_UNPACKED_BYTES = 8 << 30
_MOST_ARRAYS = 1000


def parse(file: BinaryIO, choices: Choices) -> Iterator[Instance]:
    with _unharmed():
        archive = zipfile.ZipFile(file)
        members = {one.filename[:-4]: one for one in archive.infolist() if one.filename.endswith(".npy")}
        if not members:
            raise NoInstanceError("this archive holds no NumPy arrays. Unpack it, or save a spreadsheet as CSV.")
        if sum(member.file_size for member in members.values()) > _MOST_UNPACKED_BYTES or len(members) > _MOST_ARRAYS:
            raise InputError(f"the arrays exceed the limit of 8 GB, or of {_MOST_ARRAYS:,} arrays. Split the file.")
        shapes = {name: _shape(archive, member) for name, member in members.items()}

    def load(name: str) -> np.ndarray:
        with _unharmed(), archive.open(members[name]) as content:
            return npy.read_array(content, allow_pickle=False)

    return (neural.parse_lmask if neural.is_lmask(shapes) else arrays.parse)(shapes, load, choices)


def _shape(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> arrays.Shape:
    with archive.open(member) as content:
        read_header = npy.read_array_header_1_0 if npy.read_magic(content) == (1, 0) else npy.read_array_header_2_0
        return read_header(content)[0]


@contextmanager
def _unharmed() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any way at all
        raise InputError(f"this is not a readable .npz file: {str(error).rstrip('.')}.") from None

"""Zipped arrays: NumPy's `.npz`, as LMask and RL4CO write it, and PyTorch's `.pt`."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from tsptw.formats.conventions import LMASK_UNIT
from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.field import Field, Fields, distinct, field_of, flattened
from tsptw.formats.options import ReadOptions
from tsptw.model import Instance
from tsptw.support import InputError, option, require_extra

MAX_BYTES = 8 << 30

_MAX_ARRAYS = 1000
_MAX_NESTING = 32
_BYTES_OF_A_NUMBER = 8
_NUMBERS_FOR_AN_OBJECT = 100  # what any value but a tensor counts as, for the limit
_TOO_LARGE = (
    f"the arrays exceed the limit of {MAX_BYTES >> 30} GB, or of {_MAX_ARRAYS:,} "
    "arrays. Split the file."
)
_LMASK = {"locs", "time_windows", "service_time"}
_OF_LEARNERS = FormatDefaults(metric="euclidean", starts_at_zero=True)


def parse(file: BinaryIO, options: ReadOptions) -> Iterator[Instance]:
    archive = opened(file)
    if is_from_torch(archive):
        return parse_tensors(file, options)

    fields = arrays_in(archive)
    if not fields.keys() >= {"locs", "time_windows"}:
        return assemble(fields, options)
    if options.scale or not _is_lmask(fields):
        return assemble(fields, options, _OF_LEARNERS)

    options.notify(
        f"These are LMask's arrays: multiplied by {LMASK_UNIT}. {option('scale', 1)} "
        "takes them as written."
    )
    return assemble(fields, options, replace(_OF_LEARNERS, scale=LMASK_UNIT))


def parse_tensors(file: BinaryIO, options: ReadOptions) -> Iterator[Instance]:
    content = tensors_in(file)
    if not isinstance(content, Mapping):
        raise NoInstanceError(
            f"instances are a dict of tensors, not a {type(content).__name__}."
        )
    return assemble(distinct(flattened(content)), options, _OF_LEARNERS)


def opened(file: BinaryIO) -> zipfile.ZipFile:
    """Open an archive, if what it holds is within the limits."""
    with _as_input_error():
        archive = zipfile.ZipFile(file)

    members = archive.infolist()
    size = sum(member.file_size for member in members)
    if size > MAX_BYTES or len(members) > _MAX_ARRAYS:
        raise InputError(_TOO_LARGE)
    return archive


def is_from_torch(archive: zipfile.ZipFile) -> bool:
    return any(name.endswith("/data.pkl") for name in archive.namelist())


def single_array(file: BinaryIO) -> np.ndarray:
    try:
        return npy.read_array(file, allow_pickle=False)
    except Exception as error:  # it is damaged, or holds objects
        raise InputError(
            f"this is not a readable .npy file of numbers: {str(error).rstrip('.')}."
        ) from None


def arrays_in(archive: zipfile.ZipFile) -> dict[str, Field]:
    if not any(name.endswith(".npy") for name in archive.namelist()):
        raise NoInstanceError(
            "this archive holds no NumPy arrays. Unpack it, or save a spreadsheet as "
            "CSV."
        )
    return distinct(
        (member.filename.removesuffix(".npy"), _field_in(archive, member))
        for member in archive.infolist()
    )


def tensors_in(file: BinaryIO) -> object:
    """Return what `torch.save` was given, with arrays for its tensors."""
    try:
        require_extra("torch", "torch")
    except InputError as error:
        raise NoInstanceError(f"this file is from torch.save. {error}") from None
    import torch

    if torch.__version__ < "2.6":  # PyTorch's version string compares by version
        raise InputError(
            "PyTorch before 2.6 cannot load a file without the risk of running it. "
            "Upgrade it."
        )

    file.seek(0)
    try:
        content = torch.load(file, map_location="cpu", weights_only=True)
    except Exception:  # its own message would suggest loading the file unsafely
        raise NoInstanceError(
            "this is damaged, or holds more than plain tensors; nothing was run. Save "
            "a dict of tensors."
        ) from None
    return _with_arrays(content)


def _with_arrays(content: object) -> object:
    """A view can be far larger than its file, and one object can be in many places."""
    import torch

    numbers_left = MAX_BYTES // _BYTES_OF_A_NUMBER

    def converted(value: object, depth: int) -> object:
        nonlocal numbers_left
        if isinstance(value, torch.Tensor):
            numbers_left -= value.numel()
        else:
            numbers_left -= _NUMBERS_FOR_AN_OBJECT
        if numbers_left < 0 or depth > _MAX_NESTING:
            raise InputError(_TOO_LARGE)

        if isinstance(value, Mapping):
            return {str(key): converted(one, depth + 1) for key, one in value.items()}
        if isinstance(value, list | tuple):
            return [converted(one, depth + 1) for one in value]
        if isinstance(value, torch.Tensor):
            with _as_input_error():
                # NumPy has no bfloat16.
                tensor = value.float() if value.dtype == torch.bfloat16 else value
                return tensor.detach().numpy()
        return value

    return converted(content, depth=0)


def _field_in(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Field:
    """Read only the array's header, so that its shape is checked before it loads."""
    if member.filename.endswith(".npy"):
        with _as_input_error(), archive.open(member) as content:
            if npy.read_magic(content) == (1, 0):
                shape, _, dtype = npy.read_array_header_1_0(content)
            else:
                shape, _, dtype = npy.read_array_header_2_0(content)
        if not dtype.hasobject:
            return Field(shape, partial(_array_in, archive, member))
    return field_of("[objects, which are never unpickled]")


def _array_in(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with _as_input_error(), archive.open(member) as content:
        return npy.read_array(content, allow_pickle=False)


def _is_lmask(fields: Fields) -> bool:
    """Without the service or the batch axis, the points must be in the unit square."""
    locs = fields["locs"]
    if not fields.keys() <= _LMASK or math.prod(locs.shape) == 0:
        return False

    service = fields.get("service_time")
    if service and len(locs.shape) == 3 and len(service.shape) == 2:
        return True
    points = locs.load()
    return points.dtype.kind == "f" and 0 <= points.min() <= points.max() <= 1


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any way at all
        raise InputError(
            f"this is not a readable .npz or .pt file: {str(error).rstrip('.')}."
        ) from None

"""Zipped arrays: NumPy's `.npz`, LMask's and RL4CO's among them, and the tensors of `torch.save`."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.field import Field, Fields, distinct, field_of, flattened
from tsptw.formats.options import ReadOptions
from tsptw.formats.readers.neural import LMASK_UNIT
from tsptw.model import Instance
from tsptw.support import InputError, option, require_extra

MAX_BYTES = 8 << 30

_MAX_ARRAYS = 1000
_TOO_LARGE = f"the arrays exceed the limit of {MAX_BYTES >> 30} GB, or of {_MAX_ARRAYS:,} arrays. Split the file."
_LMASK = {"locs", "time_windows", "service_time"}
_OF_LEARNERS = FormatDefaults("euclidean", starts_at_zero=True)


def parse(file: BinaryIO, options: ReadOptions) -> Iterator[Instance]:
    archive = opened(file)
    if is_from_torch(archive):
        return parse_tensors(file, options)
    fields = arrays_in(archive)
    if not fields.keys() >= {"locs", "time_windows"}:
        return assemble(fields, options)
    defaults = _OF_LEARNERS
    if not options.scale and _is_lmask(fields):
        defaults = replace(defaults, scale=LMASK_UNIT)
        advice = f"{option('scale', 1)} takes them as written."
        options.notify(
            f"These are LMask's arrays: multiplied by {LMASK_UNIT}. {advice}"
        )
    return assemble(fields, options, defaults)


def opened(file: BinaryIO) -> zipfile.ZipFile:
    with _as_input_error():
        return zipfile.ZipFile(file)


def is_from_torch(archive: zipfile.ZipFile) -> bool:
    _require_size_limit(archive)
    return any(name.endswith("/data.pkl") for name in archive.namelist())


def single_array(file: BinaryIO) -> np.ndarray:
    try:
        return npy.read_array(file, allow_pickle=False)
    except Exception as error:  # it is damaged, or holds objects
        raise InputError(
            f"this is not a readable .npy file of numbers: {str(error).rstrip('.')}."
        ) from None


def arrays_in(archive: zipfile.ZipFile) -> dict[str, Field]:
    def load(member: zipfile.ZipInfo) -> np.ndarray:
        with _as_input_error(), archive.open(member) as content:
            return npy.read_array(content, allow_pickle=False)

    def field(member: zipfile.ZipInfo) -> Field:
        if member.filename.endswith(".npy"):
            with _as_input_error(), archive.open(member) as content:
                is_old = npy.read_magic(content) == (1, 0)
                shape, _, kind = (
                    npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
                )(content)
            if not kind.hasobject:
                return Field(shape, partial(load, member))
        return field_of("[objects, which are never unpickled]")

    if not any(name.endswith(".npy") for name in archive.namelist()):
        raise NoInstanceError(
            "this archive holds no NumPy arrays. Unpack it, or save a spreadsheet as CSV."
        )
    return distinct(
        (member.filename.removesuffix(".npy"), field(member))
        for member in archive.infolist()
    )


def parse_tensors(file: BinaryIO, options: ReadOptions) -> Iterator[Instance]:
    if not isinstance(content := tensors_in(file), Mapping):
        raise NoInstanceError(
            f"instances are a dict of tensors, not a {type(content).__name__}."
        )
    return assemble(distinct(flattened(content)), options, _OF_LEARNERS)


def tensors_in(file: BinaryIO) -> Any:
    """What `torch.save` was given, with arrays for its tensors."""
    try:
        require_extra("torch", "torch")
    except InputError as error:
        raise NoInstanceError(f"this file is from torch.save. {error}") from None
    import torch

    if torch.__version__ < "2.6":  # PyTorch's version string compares by version
        raise InputError(
            "PyTorch before 2.6 cannot load a file without the risk of running it. Upgrade it."
        )
    file.seek(0)
    try:
        content = torch.load(file, "cpu", weights_only=True)
    except (
        Exception
    ):  # whatever is wrong, its message suggests loading the file unsafely
        cause = "this is damaged, or holds more than plain tensors; nothing was run."
        raise NoInstanceError(f"{cause} Save a dict of tensors.") from None
    left = [
        MAX_BYTES // 8
    ]  # a view can be far larger than its file, and one object can stand in many places

    def plain(value: Any, depth: int = 0) -> Any:
        left[0] -= value.numel() if isinstance(value, torch.Tensor) else 100
        if left[0] < 0 or depth > 32:
            raise InputError(_TOO_LARGE)
        if isinstance(value, Mapping):
            return {str(key): plain(inner, depth + 1) for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return [plain(inner, depth + 1) for inner in value]
        if isinstance(value, torch.Tensor):
            with _as_input_error():
                return (
                    (value.float() if value.dtype == torch.bfloat16 else value)
                    .detach()
                    .numpy()
                )
        return value

    return plain(content)


def _is_lmask(fields: Fields) -> bool:
    """Without the service or the batch axis, the points have to lie in the unit square."""
    if not fields.keys() <= _LMASK or math.prod(fields["locs"].shape) == 0:
        return False
    if fields.keys() == _LMASK and (
        len(fields["locs"].shape),
        len(fields["service_time"].shape),
    ) == (3, 2):
        return True
    points = fields["locs"].load()
    return points.dtype.kind == "f" and 0 <= points.min() <= points.max() <= 1


def _require_size_limit(archive: zipfile.ZipFile) -> None:
    if (
        sum(member.file_size for member in archive.infolist()) > MAX_BYTES
        or len(archive.infolist()) > _MAX_ARRAYS
    ):
        raise InputError(_TOO_LARGE)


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

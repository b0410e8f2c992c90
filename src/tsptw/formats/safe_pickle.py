"""Reads pickles of lists, numbers and numeric arrays, and runs no code that they name.

Even NumPy's own constructors stay out of reach, since an array of objects can be forged
from raw bytes. Each has a stand-in here.
"""

import io
import pickle
import pickletools
import re
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike

from tsptw.formats.errors import NoInstanceError
from tsptw.support import InputError

MAX_BYTES = 2 << 30

Shape = tuple[int, ...]


def load(content: bytes) -> object:
    """Return the content. Arrays come back as objects that `np.asarray` unwraps."""
    try:
        _survey(content)
        return _PlainUnpickler(io.BytesIO(content), encoding="latin1").load()
    except InputError:
        raise
    except Exception as error:  # a damaged pickle can fail in any way at all
        raise InputError(
            f"this is not a readable pickle ({type(error).__name__}: {error})."
        ) from None


def _survey(content: bytes) -> None:
    """Refuse what would cost the unpickler far more than the file's size."""
    for count, (operation, argument, _) in enumerate(pickletools.genops(content)):
        # Hashing a deeply nested key would overflow the stack.
        if operation.name in ("EMPTY_DICT", "DICT", "EMPTY_SET", "FROZENSET"):
            raise NoInstanceError(
                "a pickle may hold lists and arrays, but not a dict, a set or an "
                "object; nothing was run."
            )

        # The unpickler would allocate a table as large as the number.
        numbers_an_object = operation.name in ("PUT", "LONG_BINPUT")
        if numbers_an_object and not 0 <= (argument or 0) <= count:
            raise ValueError("it numbers an object that it does not have")


class _NumberType:
    """Stands in for `numpy.dtype`."""

    def __init__(self, code: str, *_flags: bool) -> None:
        if not (isinstance(code, str) and re.fullmatch(r"[biuf][1248]", code)):
            raise InputError(
                f"the pickle holds an array of type {code!r}; only numbers are "
                "admitted."
            )
        self.dtype = np.dtype(code)

    def __setstate__(self, state: tuple[int, Literal["<", ">", "|"]]) -> None:
        byte_order = state[1]
        self.dtype = self.dtype.newbyteorder(byte_order)


class PickledArray:
    """Stands in for `numpy.ndarray`."""

    def __init__(self, *_placeholders: object) -> None:
        self.array = np.empty(0)

    def __setstate__(self, state: tuple[int, Shape, _NumberType, bool, bytes]) -> None:
        shape, number_type, is_by_columns, content = state[-4:]
        order: Literal["C", "F"] = "F" if is_by_columns else "C"
        self.array = _from_buffer(content, number_type, shape, order)

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> np.ndarray:
        return np.array(self.array, dtype)


def _from_buffer(
    content: bytes | str,
    number_type: _NumberType,
    shape: Shape,
    order: Literal["C", "F"] = "C",
) -> np.ndarray:
    if isinstance(content, str):  # as Python 2 wrote bytes
        content = _as_bytes(content)
    return np.frombuffer(content, number_type.dtype).reshape(shape, order=order)


def _scalar(number_type: _NumberType, content: bytes) -> float:
    return _from_buffer(content, number_type, shape=()).item()


def _as_bytes(text: str, _encoding: str = "latin1") -> bytes:
    return text.encode("latin1")


_STAND_INS: dict[tuple[str, str], Callable[..., object]] = {
    ("numpy", "dtype"): _NumberType,
    ("numpy", "ndarray"): PickledArray,
    ("numpy.core.multiarray", "_reconstruct"): PickledArray,
    ("numpy.core.multiarray", "scalar"): _scalar,
    ("numpy.core.numeric", "_frombuffer"): _from_buffer,
    ("_codecs", "encode"): _as_bytes,
}


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Callable[..., object]:
        as_in_numpy_1 = module.replace("numpy._core", "numpy.core")
        stand_in = _STAND_INS.get((as_in_numpy_1, name))
        if stand_in is None:
            raise InputError(
                f"the pickle asks for {module}.{name}. Only plain containers, numbers "
                "and NumPy arrays are admitted, and nothing was run."
            )
        # A pickle can set the attributes of what it gets, so it gets a new function.
        return lambda *arguments: stand_in(*arguments)

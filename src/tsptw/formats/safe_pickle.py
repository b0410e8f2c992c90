"""Reads pickles of plain containers, numbers and numeric NumPy arrays, and runs no code that they name.

Even NumPy's own constructors stay out of reach, since an array of objects can be forged from raw bytes.
"""

import io
import pickle
import pickletools
import re
from typing import Any

import numpy as np

from tsptw.formats.errors import NoInstanceError
from tsptw.support import InputError

MAX_BYTES = 2 << 30


def load(content: bytes) -> Any:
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
    """Refuse what would cost the unpickler far more than the file's size, and sizes that the file does not back."""
    for count, (operation, argument, _) in enumerate(pickletools.genops(content)):
        if operation.name in ("EMPTY_DICT", "DICT", "EMPTY_SET", "FROZENSET"):
            # Hashing a deeply nested key would overflow the stack.
            message = "a pickle may hold lists and arrays, but not a dict, a set or an object; nothing was run."
            raise NoInstanceError(message)
        if (
            operation.name in ("PUT", "LONG_BINPUT")
            and not 0 <= (argument or 0) <= count
        ):
            raise ValueError("it numbers an object that it does not have")


class _NumberType:
    def __init__(self, code: str, *_flags: bool) -> None:
        if not (isinstance(code, str) and re.fullmatch(r"[biuf][1248]", code)):
            raise InputError(
                f"the pickle holds an array of type {code!r}; only numbers are admitted."
            )
        self.dtype = np.dtype(code)

    def __setstate__(self, state: tuple) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


class PickledArray:
    def __init__(self, *_placeholders: object) -> None:
        self.array = np.empty(0)

    def __setstate__(self, state: tuple) -> None:
        shape, number_type, by_columns, content = state[-4:]
        self.array = _from_buffer(
            content, number_type, shape, "F" if by_columns else "C"
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.array, dtype)


def _from_buffer(
    content: Any, number_type: _NumberType, shape: tuple, order: Any = "C"
) -> np.ndarray:
    content = _as_bytes(content) if isinstance(content, str) else content
    return np.frombuffer(content, number_type.dtype).reshape(shape, order=order)


def _scalar(number_type: _NumberType, content: bytes) -> float:
    return _from_buffer(content, number_type, ()).item()


def _as_bytes(text: str, _encoding: str = "latin1") -> bytes:
    return text.encode("latin1")


_STAND_INS = {
    ("numpy", "dtype"): _NumberType,
    ("numpy", "ndarray"): PickledArray,
    ("numpy.core.multiarray", "_reconstruct"): PickledArray,
    ("numpy.core.multiarray", "scalar"): _scalar,
    ("numpy.core.numeric", "_frombuffer"): _from_buffer,
    ("_codecs", "encode"): _as_bytes,
}


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        stand_in: Any = _STAND_INS.get(
            (module.replace("numpy._core", "numpy.core"), name)
        )
        if stand_in is None:
            cause = f"the pickle asks for {module}.{name}."
            remedy = "Only plain containers, numbers and NumPy arrays are admitted, and nothing was run."
            raise InputError(f"{cause} {remedy}")
        return lambda *arguments: stand_in(
            *arguments
        )  # a throwaway, as a pickle can set its attributes

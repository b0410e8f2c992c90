"""Unpickling a function only in the version of Python that pickled it.

The pickle holds bytecode, and that of another version crashes the interpreter.
"""

import dis
import io
import itertools
import pickle
import sys
from collections.abc import Callable
from types import CodeType
from typing import Any

from tsptw.errors import InputError

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

_CACHE = dis.opmap["CACHE"]


def unpickled(pickled: bytes, python: str | None = None) -> Callable[..., Any]:
    """`python` is the version that pickled it. Release 0.5 did not record that."""
    return _CodeCheckingUnpickler(pickled, python).load()


class _CodeCheckingUnpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, python: str | None) -> None:
        super().__init__(io.BytesIO(pickled))
        self._python = python

    def find_class(self, module: str, name: str) -> object:
        found = super().find_class(module, name)
        if not (module.startswith("cloudpickle") and name == "_builtin_type"):
            return found
        # This is how cloudpickle names the type of code objects.
        return lambda kind: self._checked_code if kind == "CodeType" else found(kind)

    def _checked_code(self, *fields: object) -> CodeType:
        if self._python is None:
            bytecode = next(field for field in fields if isinstance(field, bytes))
            fits = _looks_like_ours(bytecode)
        else:
            fits = self._python == PYTHON
        if not fits:
            other = f"Python {self._python}" if self._python else "another Python"
            raise InputError(
                f"This holds a function that was pickled under {other}, and cannot run "
                f"under Python {PYTHON}. Use the version that pickled it, or make the "
                "stream or the solver anew from the function's source."
            )
        return CodeType(*fields)  # type: ignore[arg-type]


def _looks_like_ours(bytecode: bytes) -> bool:
    """Versions differ in the number of RESUME, or in the caches after instructions."""
    sample = compile("function(value.attribute)", "", "eval")
    ours = _cache_sizes(sample.co_code)
    theirs = _cache_sizes(bytecode)
    shared = ours.keys() & theirs.keys()
    return dis.opmap["RESUME"] in shared and all(
        ours[opcode] == theirs[opcode] for opcode in shared
    )


def _cache_sizes(bytecode: bytes) -> dict[int, int]:
    """For each opcode, the number of cache entries that follow it."""
    opcodes = bytecode[::2]
    instructions = [index for index, opcode in enumerate(opcodes) if opcode != _CACHE]
    return {
        opcodes[index]: following - index - 1
        for index, following in itertools.pairwise([*instructions, len(opcodes)])
    }

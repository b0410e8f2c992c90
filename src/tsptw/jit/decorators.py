"""The decorators that compile with Numba, into the cache of `jit.cache`."""

from collections.abc import Callable
from typing import cast

import numpy as np

from tsptw.jit.compiler import Function, compiled

Array = np.ndarray

# Conversions inside a kernel, where `int()` would keep an integer's type.
Conversion = Callable[[float], int]
int64 = cast(Conversion, np.int64)
int32 = cast(Conversion, np.int32)  # twice as many fit into a vector
# For products that wrap around. Numba lets LLVM assume that signed ones never do.
uint64 = cast(Conversion, np.uint64)


def kernel(function: Function) -> Function:
    """Compile a function that works in its caller's arrays and allocates none.

    Without allocation Numba needs no reference counts, which would otherwise take most
    of the time of a call that passes a named tuple of arrays.
    """
    return compiled(function, inline=False)


def inlined(function: Function) -> Function:
    """Compile a kernel that is so small or so hot that each caller gets a copy."""
    return compiled(function, inline=True)


def uncompiled(function: Function) -> Function:
    """Return a kernel as plain Python, for a call that is not worth compiling."""
    return getattr(function, "py_func", function)

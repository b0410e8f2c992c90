"""The `kernel` decorator: Numba that compiles quickly, side by side, and into a cache that cannot go stale."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from tsptw.jit.compiler import compiled, for_arguments
from tsptw.jit.timer import clock, is_compiling
from tsptw.jit.warm_up import warming_up

__all__ = ["clock", "expecting", "for_arguments", "inlined", "int32", "int64", "is_compiling", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

int64: Any = np.int64  # widens an integer inside a kernel, where int() would keep its type
int32: Any = np.int32  # narrows one, so that twice as many fit into a vector


def kernel(function: Function) -> Function:
    """Compile a function that works in its caller's arrays and allocates none.

    Without allocation Numba needs no reference counts, which would otherwise dominate every call that
    passes a named tuple of arrays.
    """
    return compiled(function, inline=False)


def inlined(function: Function) -> Function:
    """Compile a kernel that is so small or so hot that its callers should absorb it."""
    return compiled(function, inline=True)

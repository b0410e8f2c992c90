"""Keeps Numba out of `--help`, which has to import every family."""

import functools
import importlib
from types import ModuleType


@functools.cache
def kernels(module: str = "kernels") -> ModuleType:
    return importlib.import_module(f"tsptw.families.{module}")

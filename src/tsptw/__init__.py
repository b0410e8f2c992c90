"""Generate, solve and measure instances of the travelling salesman problem with time windows."""

import importlib
from typing import TYPE_CHECKING, Any

from tsptw.errors import InputError
from tsptw.version import __version__

if TYPE_CHECKING:
    from tsptw.dataset import Dataset, load
    from tsptw.families import generate
    from tsptw.formats import read_instance, read_instances
    from tsptw.model import BatchEvaluation, Evaluation, Instance, evaluate, evaluate_batch
    from tsptw.search import Result, solve

# Numba and Arrow take a second to import, which `--help` should not wait for.
_HOMES = {
    "dataset": ("Dataset", "load"),
    "families": ("generate",),
    "formats": ("read_instance", "read_instances"),
    "model": ("BatchEvaluation", "Evaluation", "Instance", "evaluate", "evaluate_batch"),
    "search": ("Result", "solve"),
}

__all__ = [
    "BatchEvaluation",
    "Dataset",
    "Evaluation",
    "InputError",
    "Instance",
    "Result",
    "__version__",
    "evaluate",
    "evaluate_batch",
    "generate",
    "load",
    "read_instance",
    "read_instances",
    "solve",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"tsptw.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'tsptw' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

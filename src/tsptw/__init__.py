"""Generate, solve and measure instances of the travelling salesman problem with time windows."""

import importlib
from typing import TYPE_CHECKING, Any

from tsptw.errors import InputError, UnfinishedError
from tsptw.jit.decorators import sources
from tsptw.version import __version__

if TYPE_CHECKING:
    from tsptw.dataset import Dataset, load
    from tsptw.families import generate
    from tsptw.formats import read_instance, read_instances
    from tsptw.model import BatchEvaluation, Evaluation, Instance, Traffic, evaluate, evaluate_batch
    from tsptw.reporting.route import plot
    from tsptw.search import Result, solve
    from tsptw.study.audit import audit
    from tsptw.study.check import check
    from tsptw.study.compare import compare
    from tsptw.study.curate.curate import curate
    from tsptw.study.evolve.evolve import evolve
    from tsptw.study.export.export import export
    from tsptw.study.import_files import import_files
    from tsptw.study.label import label
    from tsptw.study.make import make
    from tsptw.study.mine import mine
    from tsptw.study.record.record import record
    from tsptw.study.report import report
    from tsptw.study.run import run
    from tsptw.study.save import save
    from tsptw.study.solve_all import solve_all
    from tsptw.study.suite import suite
    from tsptw.study.table.table import table
    from tsptw.training.stream import stream

# Numba and Arrow take a second to import, which `--help` should not wait for.
# Any other public name is a verb, with a file of its own in `study`.
_HOMES = {
    "dataset": ("Dataset", "load"),
    "families": ("generate",),
    "formats": ("read_instance", "read_instances"),
    "model": ("BatchEvaluation", "Evaluation", "Instance", "Traffic", "evaluate", "evaluate_batch"),
    "reporting.route": ("plot",),
    "search": ("Result", "solve"),
    "training.stream": ("stream",),
}

__all__ = [
    "BatchEvaluation",
    "Dataset",
    "Evaluation",
    "InputError",
    "Instance",
    "Result",
    "Traffic",
    "UnfinishedError",
    "__version__",
    "audit",
    "check",
    "compare",
    "curate",
    "evaluate",
    "evaluate_batch",
    "evolve",
    "export",
    "generate",
    "import_files",
    "label",
    "load",
    "make",
    "mine",
    "plot",
    "read_instance",
    "read_instances",
    "record",
    "report",
    "run",
    "save",
    "solve",
    "solve_all",
    "stream",
    "suite",
    "table",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tsptw' has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names), f"study.{name}")
    globals()[name] = getattr(importlib.import_module(f"tsptw.{home}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

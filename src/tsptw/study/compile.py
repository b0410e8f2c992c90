"""`compile_kernels`: fills the cache by using every kernel on small instances."""

from pathlib import Path

import numpy as np

from tsptw.families import FAMILIES, LAYOUTS, generate
from tsptw.jit.cache import kernel_folder
from tsptw.model import OBJECTIVES, Instance, evaluate_batch
from tsptw.search import features_of, solve
from tsptw.search.feasibility.prefix import feasible_moves
from tsptw.search.regrets.demonstrations import demonstrations
from tsptw.search.request import CAPABILITIES
from tsptw.study.fit import fit
from tsptw.training.stream import stream

_WORK = 3_000_000  # enough to reach the last stages of each search
_WORK_FOR_REGRETS = 400_000  # enough for a table within a margin


def compile_kernels() -> Path:
    """Compile all generators and searches now, and return the folder of the cache.

    NUMBA_CACHE_DIR sets that folder.

    Examples:
        >>> tsptw.compile_kernels().is_dir()
        True
    """
    _use_generators()

    # Narrow windows are for the backward search, wide ones for the bounded search, and
    # none for branch and cut.
    narrow = next(generate("dumas", 20))
    wide = next(generate("pip-easy", 40))
    instances = [
        narrow,
        next(generate("solnon", 30)),
        wide,
        next(generate("arigliano", 60, beta=0)),
        next(generate("arigliano", 20, traffic="70A")),
    ]
    for instance in instances:
        _use_searches(instance)

    feasible_moves(narrow)
    demonstrations([narrow, wide], samples=2, work_limit=_WORK_FOR_REGRETS)
    return kernel_folder()


def _use_generators() -> None:
    for family in FAMILIES:
        next(generate(family, 8))
    for layout in LAYOUTS:
        next(generate("dumas", 8, layout=layout, metric="floor-repaired"))
    next(generate(fit(generate("slots", 8, count=5), progress=False)))
    batch = next(stream("pip-hard", 8, 4, hardest=0.5, dtype="float32"))
    evaluate_batch(batch, np.tile(np.arange(1, 9), (4, 1)))


def _use_searches(instance: Instance) -> None:
    features_of(instance)
    for method, capabilities in CAPABILITIES.items():
        for objective in OBJECTIVES:
            suits_instance = objective == "makespan" or not instance.traffic
            if suits_instance and objective in capabilities.objectives:
                solve(instance, objective, method, work_limit=_WORK)

"""`compile_kernels`: fills the cache of compiled code, by using every generator and search on small instances."""

from pathlib import Path

import numpy as np

from tsptw.families import FAMILIES, LAYOUTS, generate
from tsptw.jit.cache import kernel_folder
from tsptw.model import OBJECTIVES, evaluate_batch
from tsptw.search import BatchLabeller, features_of, solve
from tsptw.search.feasibility.rollout import feasible_moves
from tsptw.search.solver import CAPABILITIES
from tsptw.study.fit import fit
from tsptw.support import usable_memory
from tsptw.training.stream import stream

_WORK = 3_000_000  # enough to reach the last stages of each search


def compile_kernels() -> Path:
    """Compile all the generators and searches now, and return the folder of the cache, which NUMBA_CACHE_DIR sets.

    Examples:
        >>> tsptw.compile_kernels().is_dir()
        True
    """
    for family in FAMILIES:
        next(generate(family, 8))
    for layout in LAYOUTS:
        next(generate("dumas", 8, layout=layout, metric="floor-repaired"))
    next(generate(fit(generate("slots", 8, count=5), progress=False)))
    batch = next(stream("pip-hard", 8, 4, hardest=0.5, dtype="float32"))
    evaluate_batch(batch, np.tile(np.arange(1, 9), (4, 1)))

    # Narrow windows are for the backward search, wide ones for the bounded search, and none for branch and cut.
    instances = [
        *generate("dumas", 20, count=1),
        *generate("solnon", 30, count=1),
        *generate("pip-easy", 40, count=1),
    ]
    instances += [
        *generate("arigliano", 60, beta=0, count=1),
        *generate("arigliano", 20, traffic="70A", count=1),
    ]
    for instance in instances:
        features_of(instance)
        BatchLabeller(10_000, usable_memory()).solve(instance)
        for method, capabilities in CAPABILITIES.items():
            for objective in ["makespan"] if instance.traffic else OBJECTIVES:
                if objective in capabilities.objectives:
                    solve(instance, objective, method, work_limit=_WORK)
    feasible_moves(instances[0])
    return kernel_folder()

"""A function's argument that is a set of instances, in any of its forms."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from tsptw.dataset import Dataset, as_dataset
from tsptw.errors import InputError
from tsptw.model import Instance
from tsptw.model.capabilities import WITH_TRAFFIC

_MAX_ARCS = 25_000_000


def sample_of(name: str, given: Any, most: int) -> tuple[list[Instance], int]:
    """Return at most so many instances, evenly spaced and fewer if they are large, and how many there are in all."""
    if isinstance(given, Dataset | str | os.PathLike):
        instances: Any = as_dataset(given, WITH_TRAFFIC)
        sizes = instances.column("n").to_numpy().astype(np.int64)
    else:
        instances = list(given) if isinstance(given, Iterable) else [None]
        if not all(isinstance(one, Instance) for one in instances):
            raise InputError(f"{name} must be a dataset, its path, or a list of instances, not {given!r:.60}.")
        sizes = np.array([one.n for one in instances])
    if not len(sizes):
        raise InputError(f"{name} holds no instances.")
    count = min(len(sizes), most, int(_MAX_ARCS / np.square(sizes + 1).mean()))
    return [instances[int(index)] for index in np.arange(count) * len(sizes) // count], len(sizes)

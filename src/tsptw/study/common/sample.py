"""A sample of the instances that a user gives, for statistics on them."""

import os
from collections.abc import Iterable

import numpy as np

from tsptw.dataset import Dataset, as_dataset
from tsptw.model import WITH_TRAFFIC, Instance
from tsptw.support import InputError

DatasetOrInstances = Dataset | str | os.PathLike[str] | Iterable[Instance]

_MAX_ARCS = 25_000_000  # 200 MB of matrices


def sample_of(
    name: str, given: DatasetOrInstances, most: int
) -> tuple[list[Instance], int]:
    """Return evenly spaced instances, and how many there are in all.

    The sample has fewer than `most` if the instances are large.
    """
    instances: Dataset | list[Instance]
    if isinstance(given, Dataset | str | os.PathLike):
        instances = as_dataset(given, WITH_TRAFFIC)
        sizes = instances.column("n").to_numpy().astype(np.int64)
    else:
        instances = _listed(name, given)
        sizes = np.array([one.n for one in instances])
    if not len(sizes):
        raise InputError(f"{name} holds no instances.")

    mean_arcs = np.square(sizes + 1).mean()
    count = min(len(sizes), most, int(_MAX_ARCS / mean_arcs))
    rows = np.arange(count) * len(sizes) // count
    return [instances[row] for row in rows.tolist()], len(sizes)


def _listed(name: str, given: Iterable[Instance]) -> list[Instance]:
    if isinstance(given, Iterable):
        instances = list(given)
        if all(isinstance(one, Instance) for one in instances):
            return instances
    raise InputError(
        f"{name} must be a dataset, its path, or a list of instances, "
        f"not {given!r:.60}."
    )

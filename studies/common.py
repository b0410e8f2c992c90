"""What several studies share."""

import argparse

import numpy as np
import polars as pl

import tsptw
from tsptw.study.common import defaults

# A search that was cut off ranks above all others.
EFFORT = (
    pl.when(pl.col("hardness") == "easy")
    .then(pl.col("effort").clip(lower_bound=1))
    .otherwise(np.inf)
)
HARD = 2 * defaults.BUDGET  # where an axis of effort shows such a search


def rows_of(study: str, options: argparse.Namespace) -> pl.DataFrame:
    """Run or resume a study that ships, and return the rows of its dataset."""
    finished = tsptw.run(study, options.results / study, workers=options.workers)
    return finished.data.scan().collect()


def renumbered(
    instance: tsptw.Instance, random: np.random.Generator
) -> tuple[tsptw.Instance, np.ndarray]:
    """Return the instance with its customers shuffled, and each node's old number."""
    old_numbers = np.append(0, 1 + random.permutation(instance.n))
    new_numbers = np.argsort(old_numbers)

    shuffled = tsptw.Instance(
        instance.travel_times[np.ix_(old_numbers, old_numbers)],
        instance.time_windows[old_numbers],
        witness=new_numbers[instance.witness] if instance.witness else None,
    )
    return shuffled, old_numbers

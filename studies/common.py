"""What several studies share."""

import argparse

import numpy as np
import polars as pl

import tsptw
from tsptw.study.common import defaults

# A search that was cut off ranks above all others.
EFFORT = (
    pl.when(pl.col("hardness") == "easy")
    .then(pl.col("effort").clip(1))
    .otherwise(np.inf)
)
HARD = 2 * defaults.BUDGET  # where an axis of effort shows such a search


def rows_of(study: str, options: argparse.Namespace) -> pl.DataFrame:
    """Run or resume a study that ships."""
    return (
        tsptw.run(study, options.results / study, workers=options.workers)
        .data.scan()
        .collect()
    )


def renumbered(
    instance: tsptw.Instance, random: np.random.Generator
) -> tuple[tsptw.Instance, np.ndarray]:
    """The same problem with its customers shuffled, and the old number of each node."""
    order = np.append(0, 1 + random.permutation(instance.n))
    witness = instance.witness and np.argsort(order)[instance.witness]
    times = instance.travel_times[np.ix_(order, order)]
    return tsptw.Instance(times, instance.time_windows[order], witness=witness), order

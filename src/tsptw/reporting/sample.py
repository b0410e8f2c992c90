"""A sample of labelled instances with their features, and an easy and a hard one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    FEATURES,
    HARDNESSES,
    INSTANCE_COLUMNS,
    Dataset,
    Row,
    instances_of,
    numpy_of,
    rows_of,
)
from tsptw.dataset.schema import Hardness
from tsptw.model import Instance
from tsptw.reporting import summary
from tsptw.running.progress import progress_bar
from tsptw.search.features import features_of

MAX_INSTANCES = 3000
MAX_PAIRS = 30_000_000  # features take time in proportion to the pairs of nodes

_SIZE_THAT_DRAWS_WELL = 30
_BONUS_FOR_A_TOUR = 10  # more than any size can lose, so that a tour always wins


class Example(NamedTuple):
    """An instance to draw. The higher its `merit`, the better it shows its class."""

    instance: Instance
    row: Row
    merit: float

    @property
    def tour(self) -> list[int] | None:
        return self.row["tour"] or self.instance.witness


@dataclass
class FeatureSample:
    """The rows have a "source" too. Their "effort" is infinite if they are hard."""

    rows: list[Row] = field(default_factory=list)
    examples: dict[Hardness, Example] = field(default_factory=dict)


class FeatureCache:
    """Computes the features that a row lacks, once for all the samples of a report."""

    def __init__(self) -> None:
        self._known: dict[str, Row] = {}

    def lacking(self, instance: Instance, row: Row) -> Row:
        if has_features(row):
            return {}
        if instance.instance_id not in self._known:
            self._known[instance.instance_id] = features_of(instance)
        return self._known[instance.instance_id]


def has_features(row: Row) -> bool:
    return row[FEATURES[-1]] is not None


def draw_sample(
    datasets: Sequence[Dataset],
    labels: summary.Summary,
    cache: FeatureCache,
    progress: bool,
) -> FeatureSample:
    """Take evenly spaced labelled rows, and work out the features that they lack."""
    labelled = sum(counts.labelled for counts in labels.values())
    pairs = sum(counts.labelled * key.n**2 for key, counts in labels.items())
    stride = max(1, math.ceil(labelled / MAX_INSTANCES), math.ceil(pairs / MAX_PAIRS))
    sample_size = math.ceil(labelled / stride)

    kept_columns = [*summary.COLUMNS, *FEATURES]
    read_columns = list(dict.fromkeys([*kept_columns, "tour", *INSTANCE_COLUMNS]))
    sample = FeatureSample()
    seen = 0
    with progress_bar(progress, "Sampling features", sample_size) as advance:
        for data in datasets:
            for table in data.tables(read_columns):
                _keep_best_examples(table, sample.examples)

                with_label = np.flatnonzero(numpy_of(table["hardness"].is_valid()))
                first = -seen % stride  # the stride goes on from the table before
                picked = table.take(with_label[first::stride])
                seen += len(with_label)

                for instance, row in rows_of(picked, kept_columns):
                    row |= cache.lacking(instance, row)
                    row["source"] = summary.key_of(row, data.name).source
                    if row["hardness"] == "hard":
                        row["effort"] = np.inf
                    sample.rows.append(row)
                    advance(1)
    return sample


def _keep_best_examples(table: pa.Table, examples: dict[Hardness, Example]) -> None:
    has_stored_tour = numpy_of(table["tour"].is_valid())
    has_witness = numpy_of(table["witness"].is_valid())
    bonus = np.where(has_stored_tour | has_witness, _BONUS_FOR_A_TOUR, 0)
    merits = bonus - np.abs(np.log(numpy_of(table["n"]) / _SIZE_THAT_DRAWS_WELL))

    hardnesses = numpy_of(table["hardness"])
    for hardness in HARDNESSES:
        own_merits = np.where(hardnesses == hardness, merits, -np.inf)
        to_beat = examples[hardness].merit if hardness in examples else -np.inf
        if own_merits.max() > to_beat:
            best = table.slice(own_merits.argmax(), 1)
            examples[hardness] = Example(
                instance=next(instances_of(best)),
                row=best.to_pylist()[0],
                merit=own_merits.max(),
            )

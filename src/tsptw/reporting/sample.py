"""A bounded sample of labelled instances with their features, and one instance of each class to draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tsptw.dataset import (
    FEATURES,
    INSTANCE_COLUMNS,
    Dataset,
    Row,
    instances_of,
    numpy_of,
    rows_of,
)
from tsptw.model import Instance
from tsptw.reporting import summary
from tsptw.running.progress import progress_bar
from tsptw.search.features import features_of

MAX_INSTANCES = 3000
MAX_PAIRS = 30_000_000  # features take time in proportion to the pairs of nodes
_SIZE_THAT_DRAWS_WELL = 30


class Example(NamedTuple):
    instance: Instance
    row: Row

    @property
    def tour(self) -> list[int] | None:
        return self.row["tour"] or self.instance.witness


class FeatureSample(NamedTuple):
    rows: list[
        Row
    ]  # with "source", and an infinite "effort" where the budget cut the search off
    examples: dict[str, Example]


class FeatureCache:
    """Computes the features that a row lacks, once for all the samples of a report."""

    def __init__(self) -> None:
        self._known: dict[str, Row] = {}

    def lacking(self, instance: Instance, row: Row) -> Row:
        if row[FEATURES[-1]] is not None:
            return {}
        if instance.instance_id not in self._known:
            self._known[instance.instance_id] = features_of(instance)
        return self._known[instance.instance_id]


def draw_sample(
    sets: Sequence[Dataset],
    labels: summary.Summary,
    cache: FeatureCache,
    progress: bool,
) -> FeatureSample:
    """Take every k-th labelled row, and work out the features that are not stored."""
    labelled = sum(tally.labelled for tally in labels.values())
    pairs = sum(tally.labelled * key.n**2 for key, tally in labels.items())
    stride = max(1, -(-labelled // MAX_INSTANCES), -(-pairs // MAX_PAIRS))
    columns = list(
        dict.fromkeys([*summary.COLUMNS, *FEATURES, "tour", *INSTANCE_COLUMNS])
    )
    sample, seen = FeatureSample([], {}), 0
    scores: dict[str, float] = {}
    with progress_bar(progress, "Sampling features", -(-labelled // stride)) as advance:
        for data in sets:
            for table in data.tables(columns):
                rows = np.flatnonzero(numpy_of(table["hardness"].is_valid()))
                _keep_best_examples(table, sample.examples, scores)
                picked = table.take(rows[-seen % stride :: stride])
                seen += len(rows)
                for instance, row in rows_of(picked, [*summary.COLUMNS, *FEATURES]):
                    row |= cache.lacking(instance, row)
                    row["source"] = summary.key_of(row, data.name).source
                    row["effort"] = (
                        np.inf if row["hardness"] == "hard" else row["effort"]
                    )
                    sample.rows.append(row)
                    advance(1)
    return sample


def _keep_best_examples(
    table: pa.Table, examples: dict[str, Example], scores: dict[str, Any]
) -> None:
    has_tour = numpy_of(table["tour"].is_valid()) | numpy_of(
        table["witness"].is_valid()
    )
    score = 10 * has_tour - np.abs(np.log(numpy_of(table["n"]) / _SIZE_THAT_DRAWS_WELL))
    hardness = numpy_of(table["hardness"])
    for kind in ("easy", "hard"):
        own = np.where(hardness == kind, score, -np.inf)
        if own.max() > scores.get(kind, -np.inf):
            row = table.slice(own.argmax(), 1)
            scores[kind], examples[kind] = (
                own.max(),
                Example(next(instances_of(row)), row.to_pylist()[0]),
            )

"""`save`: a dataset from instances in memory."""

from collections.abc import Iterable, Iterator, Sized
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from tsptw.dataset import Dataset
from tsptw.dataset.rows import Row, in_shards, row_of, table_of
from tsptw.dataset.writer import Writer, already_taken, write_staged
from tsptw.errors import InputError
from tsptw.model import Instance
from tsptw.model.metrics import travel_times_of
from tsptw.running.progress import progress_bar
from tsptw.support import require_flag, require_path


def save(
    instances: Iterable[Instance],
    out: str | Path,
    *,
    with_matrix: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Dataset:
    """Write any instances as a dataset, all or none. Saving the same ones again keeps their labels.

    The options are those of `make`.
    """
    folder = require_path("out", out)
    recipe = {"save": "instances from Python", "with_matrix": require_flag("with_matrix", with_matrix)}
    rows = rows_from(instances, with_matrix)

    def fill(writer: Writer) -> None:
        with progress_bar(progress, "Saving", len(instances) if isinstance(instances, Sized) else None) as advance:
            for batch in in_shards(rows):
                writer.append(table_of(batch))
                advance(len(batch))

    # An iterable cannot be told to skip ahead, so an interrupted attempt is of no use.
    data = Dataset(folder, {}, write_staged(folder, recipe, fill, require_flag("force", force), resume=False))
    if not data.written:
        stored = (name for table in data.tables(["instance_id"]) for name in table[0].to_pylist())
        if any(old != new for old, new in zip_longest(stored, (row["instance_id"] for row in rows))):
            raise already_taken(folder)
    return data


def rows_from(instances: Iterable[Instance], with_matrix: bool = False) -> Iterator[Row]:
    if not isinstance(instances, Iterable):
        raise InputError(f"instances must be a list or other iterable, not a {type(instances).__name__}.")
    rows = (_row(number, instance, with_matrix) for number, instance in enumerate(instances))
    if (first := next(rows, None)) is None:
        raise InputError("instances is empty.")
    return chain([first], rows)


def _row(number: int, instance: Instance, with_matrix: bool) -> Row:
    if not isinstance(instance, Instance):
        raise InputError(f"instances[{number}] must be an Instance, not a {type(instance).__name__}.")
    row = row_of(instance, with_matrix, name=None if instance.name is None else str(instance.name))
    if instance.coordinates is not None and instance.metric != "explicit" and not instance.traffic:
        # The constructor takes a metric on trust, and a reader would rebuild the matrix from it.
        rebuilt = travel_times_of(instance.coordinates, instance.metric, instance.service_times)
        if not np.array_equal(rebuilt, instance.travel_times):
            row |= {"metric": "explicit", "travel_times": instance.travel_times.ravel()}
    return row

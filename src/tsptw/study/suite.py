"""`suite`: the standard test sets, with labels, reference tours and two greedy runs."""

import itertools
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tsptw.dataset import (
    CARD,
    CELL,
    RUNS,
    SCHEMA,
    Dataset,
    Writer,
    load,
    numpy_of,
    shards_of,
    write_staged,
)
from tsptw.families import Cell, make_grid, shipped_folder
from tsptw.model import InstanceBatch, SizeGroup
from tsptw.study.common.defaults import DATASETS, SUITES
from tsptw.study.common.generated import named_table, with_constants
from tsptw.support import require_choice, require_flag, require_path

VERSION = 1  # a version never changes its instances
REFERENCES = "references.parquet"
_SQUARE = 100


def suite(name: str, out: str | Path | None = None, *, force: bool = False) -> Dataset:
    """Write a standard test set, and return it.

    If it is there already, it keeps the runs that were recorded on it.

    Args:
        name: "tsptw20", "tsptw50" or "tsptw100", which have the published kinds with
            that many nodes; "hard50" or "hard100"; "delivery", which is like real
            routes; or "frontier", which has evolved instances.
        out: the dataset's folder; by default ./datasets/NAME.
        force: replace what is at `out`, with its runs.

    Raises:
        InputError: if the name is unknown, or `out` holds something else.

    Examples:
        >>> len(tsptw.suite("tsptw20"))
        1200
    """
    require_choice("suite", name, SUITES)
    require_flag("force", force)
    folder = DATASETS / name if out is None else require_path("out", out)
    if name == "frontier":
        source = shipped_folder("datasets/examples") / name
        recipe = load(source).manifest.recipe
        fill = partial(_copy_evolved, source)
    else:
        recipe = {"suite": name, "version": VERSION}
        fill = partial(_generate, shipped_folder("suites") / name)
    return Dataset(folder, {}, write_staged(folder, recipe, fill, force, resume=False))


def members(cell: Cell, seed: int, indices: np.ndarray) -> pa.Table:
    """Return rows of a suite. All but PIP's own are scaled to a square of 100."""
    instances = InstanceBatch.joined(list(cell.drawn(seed, indices)))
    if not (cell.family.startswith("pip-") and cell.values["layout"] is None):
        instances = _in_the_square(instances)
    groups = [SizeGroup(np.arange(len(indices)), instances)]
    table = named_table(groups, f"{cell.name}-", indices)
    return with_constants(table, cell.origin(seed))


def _in_the_square(instances: InstanceBatch) -> InstanceBatch:
    assert instances.coordinates is not None
    points = instances.coordinates - instances.coordinates.min(axis=1, keepdims=True)
    factors = _SQUARE / points.max(axis=(1, 2))
    service = instances.service_times
    return replace(
        instances,
        coordinates=(factors[:, None, None] * points).clip(max=_SQUARE),
        time_windows=factors[:, None, None] * instances.time_windows,
        service_times=None if service is None else factors[:, None] * service,
    )


def _generate(source: Path, writer: Writer) -> None:
    for shard in shards_of(_tables(pq.read_table(source / REFERENCES))):
        writer.append(shard)
    _copy_runs(source, writer)


def _copy_evolved(source: Path, writer: Writer) -> None:
    for table in load(source).tables():
        writer.append(table)
    _copy_runs(source, writer)
    card = (source / CARD).read_text(encoding="utf-8")
    _header, _, writer.card_text = card.partition("\n---\n\n")


def _copy_runs(source: Path, writer: Writer) -> None:
    runs = writer.folder / RUNS
    shutil.copytree(source / RUNS, runs, copy_function=shutil.copyfile)
    runs.chmod(writer.folder.stat().st_mode)  # an installed package may be read-only


def _tables(references: pa.Table) -> Iterator[pa.Table]:
    """Each cell has a seed of its own, and its references lie together."""
    seeds = numpy_of(references["seed"])
    starts = [0, *(np.flatnonzero(np.diff(seeds)) + 1), len(seeds)]
    for first, last in itertools.pairwise(starts):
        own = references.slice(first, last - first)
        (values,) = own.slice(0, 1).to_pylist()
        (cell,) = make_grid(
            **{name: values.get(name) for name in CELL}, metric="euclidean"
        )
        table = members(cell, values["seed"], numpy_of(own["index"]))
        if not table["instance_id"].equals(own["instance_id"]):
            raise RuntimeError(
                f"This machine draws other instances of {cell.name} than the suite's. "
                "Please report it."
            )
        for name in own.column_names:
            if name not in table.column_names:
                table = table.append_column(
                    name, own[name].cast(SCHEMA.field(name).type)
                )
        yield table

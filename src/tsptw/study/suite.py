"""`suite`: the standard test sets, with their labels, their reference tours and the runs of two greedy rules."""

import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

import pyarrow.parquet as pq

from tsptw.dataset import (
    CARD,
    CELL,
    RUNS,
    Dataset,
    Row,
    Writer,
    in_shards,
    load,
    row_of,
    table_of,
    write_staged,
)
from tsptw.families import Cell, make_grid, shipped_folder
from tsptw.model import Instance
from tsptw.study.common.defaults import DATASETS, SUITES
from tsptw.support import require_choice, require_flag, require_path

VERSION = 1  # a version never changes its instances
REFERENCES = "references.parquet"

_SQUARE = 100


def suite(name: str, out: str | Path | None = None, *, force: bool = False) -> Dataset:
    """Write a standard test set, and return it. If it is there already, it keeps the runs that were recorded on it.

    Args:
        name: "tsptw20", "tsptw50" or "tsptw100", which have the published kinds with that many nodes; "hard50" or
            "hard100"; "delivery", which is like real routes; or "frontier", which has evolved instances.
        out: the dataset's folder; by default ./datasets/NAME.
        force: replace what is at `out`, with its runs.

    Raises:
        InputError: if the name is unknown, or `out` holds something else.

    Examples:
        >>> len(tsptw.suite("tsptw20"))
        1200
    """
    require_choice("suite", name, SUITES)
    folder = DATASETS / name if out is None else require_path("out", out)
    is_evolved = name == "frontier"
    source = shipped_folder("datasets/examples" if is_evolved else "suites") / name
    recipe = (
        load(source).manifest.recipe
        if is_evolved
        else {"suite": name, "version": VERSION}
    )

    def fill(writer: Writer) -> None:
        for table in (
            load(source).tables()
            if is_evolved
            else map(table_of, in_shards(_rows(source)))
        ):
            writer.append(table)
        shutil.copytree(
            source / RUNS, writer.folder / RUNS, copy_function=shutil.copyfile
        )
        (writer.folder / RUNS).chmod(
            writer.folder.stat().st_mode
        )  # an installed package may be read-only
        if is_evolved:
            _header, _, writer.card_text = (
                (source / CARD).read_text(encoding="utf-8").partition("\n---\n\n")
            )

    return Dataset(
        folder,
        {},
        write_staged(folder, recipe, fill, require_flag("force", force), resume=False),
    )


def member(cell: Cell, seed: int, index: int) -> Row:
    """Return one row of a suite. Except for PIP's own families, points and times are scaled to a square of 100."""
    instance, origin = next(cell.with_origins(seed, range(index, index + 1)))
    if not (cell.family.startswith("pip-") and cell.values["layout"] is None):
        assert instance.coordinates is not None
        points = instance.coordinates - instance.coordinates.min(axis=0)
        factor = _SQUARE / points.max()
        points, windows = (
            (factor * points).clip(max=_SQUARE),
            factor * instance.time_windows,
        )
        service = (
            None if instance.service_times is None else factor * instance.service_times
        )
        instance = Instance.from_coordinates(
            points, windows, service_times=service, witness=instance.witness
        )
    return row_of(instance, **origin, name=f"{cell.name}-{index}")


def _rows(source: Path) -> Iterator[Row]:
    stored = pq.read_table(source / REFERENCES).to_pylist()
    for values, rows in itertools.groupby(
        stored, lambda row: [row.get(name) for name in CELL]
    ):
        (cell,) = make_grid(**dict(zip(CELL, values, strict=True)), metric="euclidean")
        for reference in rows:
            row = member(cell, reference["seed"], reference["index"])
            if row["instance_id"] != reference["instance_id"]:
                raise RuntimeError(
                    f"This machine draws another {row['name']} than the suite's. Please report it."
                )
            yield row | reference

"""`save`: a dataset from instances in memory, or from other datasets."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sized
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tsptw.dataset import Data, Dataset, as_datasets, load
from tsptw.dataset.copying import Sources, checked_splits, copy_rows, rows_by_split
from tsptw.dataset.locks import locked
from tsptw.dataset.manifest import is_dataset, read_manifest
from tsptw.dataset.remote import Remote, scratch_folder
from tsptw.dataset.rows import in_shards, instances_of, row_of, table_of, with_columns
from tsptw.dataset.writer import Writer, already_taken, is_intact, write_staged
from tsptw.model import Instance
from tsptw.running.progress import progress_bar
from tsptw.study.common.given import append_rows, rows_from
from tsptw.support import InputError, option, require_flag, require_path, url_of


def save(
    instances: Iterable[Instance] | Data | Iterable[Data],
    out: str | Path,
    *,
    with_matrix: bool = False,
    force: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> Dataset:
    """Write instances as a dataset, or copy and merge datasets with all their columns and runs, and return it.

    It writes all rows or none. If `out` holds the same instances already, it is left as it is, with its labels.

    Args:
        instances: any iterable of instances; or a dataset, a view or a path; or a list of those.
        out: a folder, or any URL of fsspec.
        with_matrix: store the travel times, not only the points.
        force: replace the dataset at `out`.
        progress: show a progress bar.
        storage_options: for the URL's file system, such as credentials.

    Raises:
        InputError: if `out` holds something else, a column has two types, or an instance is in two splits.

    Examples:
        >>> data = tsptw.make("dumas", n=[10, 20], count=5, out="both-sizes")
        >>> len(tsptw.save([data.filter(n=10), data.filter(n=20, index=0)], "merged"))
        6
    """
    require_flag("with_matrix", with_matrix)
    require_flag("force", force)
    if not (url := url_of(out)):
        return _save(instances, require_path("out", out), with_matrix, force, progress)
    remote = Remote(url, storage_options)
    remote.require_free()
    with scratch_folder() as scratch:
        new = _save(instances, scratch / "dataset", with_matrix, force, progress)
        if remote.is_dataset and not force:
            ids = new.column("instance_id").to_pylist()
            return _kept(
                Dataset(remote.download(), {}, url=url), new.manifest.recipe, ids
            )
        return Dataset(remote.upload(new.folder), {}, new.written, url=url)


def _save(
    given: Any, folder: Path, with_matrix: bool, force: bool, progress: bool
) -> Dataset:
    if isinstance(given, Dataset | str | os.PathLike):
        given = [given]
    if not isinstance(given, Iterable):
        raise InputError(
            f"instances must be a list or other iterable, not a {type(given).__name__}."
        )
    count, items = len(given) if isinstance(given, Sized) else None, iter(given)
    if (first := next(items, None)) is None:
        raise InputError("instances is empty.")
    if isinstance(first, Dataset | str | os.PathLike):
        return copy_datasets(
            as_datasets([first, *items]), folder, with_matrix, force, progress
        )
    recipe = {"save": "instances from Python", "with_matrix": with_matrix}
    rows = rows_from(chain([first], items), with_matrix)

    def fill(writer: Writer) -> None:
        with progress_bar(progress, "Saving", count) as advance:
            for batch in in_shards(rows):
                append_rows(writer, batch)
                advance(len(batch))

    # An iterable cannot be told to skip ahead, so an interrupted attempt is of no use.
    if (
        written := 0
        if _was_saved(folder) and not force
        else write_staged(folder, recipe, fill, force, resume=False)
    ):
        return Dataset(folder, {}, written)
    return _kept(load(folder), recipe, (row["instance_id"] for row in rows))


def copy_datasets(
    datasets: list[Dataset],
    folder: Path,
    with_matrix: bool,
    force: bool,
    progress: bool,
) -> Dataset:
    sources = Sources(datasets)
    if not len(sources):
        raise InputError(f"There is nothing to save: {datasets[0]!r} is empty.")
    groups = list(rows_by_split(sources, checked_splits(sources)))
    recipe = {
        "save": sources.described(),
        "with_matrix": with_matrix,
        "sha256": sources.hash_of_files(),
    }

    def tables(rows: np.ndarray) -> Iterator[pa.Table]:
        for _, table in sources.take(rows):
            yield from _with_matrices(table) if with_matrix else [table]

    def fill(writer: Writer) -> None:
        with progress_bar(progress, "Saving", len(sources)) as advance:
            copy_rows(
                sources,
                ((split, tables(rows)) for split, rows in groups),
                writer,
                advance,
            )

    if _was_saved(folder) and not force and not read_manifest(folder).follows(recipe):
        ids = (
            name
            for _, rows in groups
            for _, table in sources.take(rows)
            for name in table[0].to_pylist()
        )
        return _kept(load(folder), recipe, ids)
    return Dataset(folder, {}, write_staged(folder, recipe, fill, force))


def _with_matrices(table: pa.Table) -> Iterator[pa.Table]:
    first = 0
    for rows in in_shards(
        row_of(instance, with_matrix=True) for instance in instances_of(table)
    ):
        yield with_columns(
            table.slice(first, len(rows)),
            {"travel_times": table_of(rows, ["travel_times"])[0]},
        )
        first += len(rows)


def _was_saved(folder: Path) -> bool:
    if not is_dataset(folder):
        return False
    with locked(folder):  # which finishes a replacement that was interrupted
        return "save" in read_manifest(folder).recipe and is_intact(folder)


def _kept(old: Dataset, recipe: dict[str, Any], ids: Iterable[str]) -> Dataset:
    """Return the dataset that is there already, if it has the instances that were to be saved."""
    has_same_matrices = old.manifest.recipe.get("with_matrix") == recipe["with_matrix"]
    if not has_same_matrices or old.column("instance_id").to_pylist() != list(ids):
        raise already_taken(old.url or old.path)
    if "sha256" in recipe and not old.manifest.follows(recipe):
        kept = f"{old.url or old.path} holds these instances already and was left as it is, although their columns"
        warnings.warn(
            f"{kept} or runs may differ. Replace it with {option('force', True)}.",
            stacklevel=2,
        )
    return old

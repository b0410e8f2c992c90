"""`save`: a dataset from instances in memory, or from other datasets."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Data, Dataset, as_datasets, load
from tsptw.dataset.copying import Sources, checked_splits, copy_rows, rows_by_split
from tsptw.dataset.instance_tables import (
    MAX_SHARD_WEIGHT,
    instance_table,
    size_groups,
)
from tsptw.dataset.locks import locked
from tsptw.dataset.manifest import is_dataset, read_manifest
from tsptw.dataset.opening import dataset_at
from tsptw.dataset.remote import (
    Store,
    download,
    remove_leftovers,
    require_free,
    scratch_folder,
    upload,
)
from tsptw.dataset.remote.store import StorageOptions, protocol_of
from tsptw.dataset.rows import with_columns
from tsptw.dataset.writer import Writer, already_taken, is_intact, write_staged
from tsptw.model import Instance
from tsptw.running.progress import progress_bar
from tsptw.study.common.own_instances import (
    append_instances,
    in_shard_sized_lists,
    storable,
)
from tsptw.support import InputError, option, require_flag, require_path, url_of

_PROTOCOLS_WITHOUT_OPTIONS = ("file", "memory")


@dataclass(frozen=True)
class _Instances:
    iterator: Iterator[Instance]
    count: int | None  # if it is known beforehand


def save(
    instances: Iterable[Instance] | Data | Iterable[Data],
    out: str | Path,
    *,
    with_matrix: bool = False,
    force: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, object] | None = None,
) -> Dataset:
    """Write instances as a dataset, or copy and merge datasets, and return the result.

    Datasets keep all their columns and runs. It writes all rows or none. If `out` holds
    the same instances already, it is left as it is, with its labels.

    Args:
        instances: any iterable of instances; or a dataset, a view, a path or a URL; or
            a list of those.
        out: a folder, or any URL of fsspec.
        with_matrix: store the travel times, not only the points.
        force: replace the dataset at `out`.
        progress: show a progress bar.
        storage_options: for the file system of the URLs, such as credentials. Between
            two services they are for `out`, and `load` opens a source with its own.

    Raises:
        InputError: if `out` holds something else, a column has two types, or an
            instance is in two splits.

    Examples:
        >>> data = tsptw.make("dumas", n=[10, 20], count=5, out="both-sizes")
        >>> len(tsptw.save([data.filter(n=10), data.filter(n=20, index=0)], "merged"))
        6
    """
    require_flag("with_matrix", with_matrix)
    require_flag("force", force)
    url = url_of(out)
    if url is None:
        folder = require_path("out", out)
        source = _opened(instances, storage_options, out_url=None)
        return _save_locally(source, folder, with_matrix, force, progress)

    store = Store(url, storage_options)
    require_free(store)
    source = _opened(instances, storage_options, out_url=url)
    with scratch_folder() as scratch:
        new = _save_locally(source, scratch / "dataset", with_matrix, force, progress)
        if force or store.manifest() is None:
            return dataset_at(url, upload(store, new.folder, force), {}, new.written)

        old = dataset_at(url, download(store), {})
        _require_same(old, new.manifest.recipe, new.column("instance_id").to_pylist())
        with suppress(PermissionError):  # reading is all that this call needs
            remove_leftovers(store)  # of an upload that was killed at its very end
        return old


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
        parts = ((split, tables(rows)) for split, rows in groups)
        with progress_bar(progress, "Saving", len(sources)) as advance:
            copy_rows(sources, parts, writer, advance)

    def ids() -> Iterator[str]:
        for _, rows in groups:
            for _, table in sources.take(rows):
                yield from table["instance_id"].to_pylist()

    if _was_saved(folder) and not force and not read_manifest(folder).follows(recipe):
        old = load(folder)
        _require_same(old, recipe, ids())
        return old
    return Dataset(folder, {}, write_staged(folder, recipe, fill, force))


def _opened(
    given: object, storage_options: StorageOptions | None, out_url: str | None
) -> list[Dataset] | _Instances:
    if isinstance(given, Dataset | str | os.PathLike):
        given = [given]
    if not isinstance(given, Iterable):
        raise InputError(
            f"instances must be a list or other iterable, not a {type(given).__name__}."
        )
    count = len(given) if isinstance(given, Sized) else None
    items = iter(given)
    first = next(items, None)
    if first is None:
        raise InputError("instances is empty.")
    if not isinstance(first, Dataset | str | os.PathLike):
        return _Instances(chain([first], items), count)

    sources: list[Data] = []
    for source in (cast(Data, first), *items):
        url = url_of(source)
        if url and _shares_options(url, out_url):
            sources.append(load(url, storage_options=storage_options))
        else:
            sources.append(source)
    return as_datasets(sources)


def _shares_options(source_url: str, out_url: str | None) -> bool:
    """The credentials for one service must not be sent to another."""
    if out_url is None or protocol_of(out_url) in _PROTOCOLS_WITHOUT_OPTIONS:
        return True
    return protocol_of(source_url) == protocol_of(out_url)


def _save_locally(
    source: list[Dataset] | _Instances,
    folder: Path,
    with_matrix: bool,
    force: bool,
    progress: bool,
) -> Dataset:
    if not isinstance(source, _Instances):
        return copy_datasets(source, folder, with_matrix, force, progress)

    recipe = {"save": "instances from Python", "with_matrix": with_matrix}
    instances = storable(source.iterator)

    def fill(writer: Writer) -> None:
        with progress_bar(progress, "Saving", source.count) as advance:
            for shard in in_shard_sized_lists(instances, lambda one: one, with_matrix):
                append_instances(writer, shard, with_matrix)
                advance(len(shard))

    if force or not _was_saved(folder):
        # An iterable cannot skip ahead, so an interrupted attempt is of no use.
        written = write_staged(folder, recipe, fill, force, resume=False)
        if written:
            return Dataset(folder, {}, written)
    old = load(folder)
    _require_same(old, recipe, (one.instance_id for one in instances))
    return old


def _with_matrices(table: pa.Table) -> Iterator[pa.Table]:
    largest = pc.max(table["n"]).as_py()
    rows_at_a_time = max(1, MAX_SHARD_WEIGHT // (largest + 1) ** 2)
    for first in range(0, len(table), rows_at_a_time):
        part = table.slice(first, rows_at_a_time)
        matrices = instance_table(size_groups(part), with_matrix=True)["travel_times"]
        yield with_columns(part, {"travel_times": matrices})


def _was_saved(folder: Path) -> bool:
    if not is_dataset(folder):
        return False
    with locked(folder):  # which finishes a replacement that was interrupted
        return "save" in read_manifest(folder).recipe and is_intact(folder)


def _require_same(old: Dataset, recipe: dict[str, Any], ids: Iterable[str]) -> None:
    """Refuse the dataset that is there, unless it has the instances to be saved."""
    place = old.url or old.path
    has_same_matrices = old.manifest.recipe.get("with_matrix") == recipe["with_matrix"]
    if not has_same_matrices or old.column("instance_id").to_pylist() != list(ids):
        raise already_taken(place)
    if "sha256" in recipe and not old.manifest.follows(recipe):
        warnings.warn(
            f"{place} holds these instances already and was left as it is, although "
            f"their columns or runs may differ. Replace it with "
            f"{option('force', True)}.",
            stacklevel=2,
        )

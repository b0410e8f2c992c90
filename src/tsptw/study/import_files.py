"""`import_files`: a dataset from other people's files."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset, load
from tsptw.dataset.loose_files import gather, loose_shards
from tsptw.dataset.manifest import is_dataset
from tsptw.dataset.remote import scratch_folder
from tsptw.dataset.rows import in_shards
from tsptw.dataset.writer import Writer, write_staged
from tsptw.formats import (
    ReadOptions,
    instance_files,
    numbered_instances,
    read_instances,
)
from tsptw.formats.folders import companions_of
from tsptw.formats.opening import FoundFile, errors_naming
from tsptw.formats.options import Notify, print_or_warn
from tsptw.formats.readers.table.frames import is_frame
from tsptw.model import Instance
from tsptw.running.progress import progress_bar
from tsptw.study.common.given import append_rows, row_with_source
from tsptw.study.save import copy_datasets, save
from tsptw.support import InputError, require_flag, require_path
from tsptw.support.functions import fingerprint


def import_files(
    paths: Any,
    out: str | Path,
    metric: str | None = None,
    *,
    notify: Notify = print_or_warn,
    force: bool = False,
    progress: bool = True,
    **reading: Any,
) -> Dataset:
    """Make a dataset from instance files or delivery logs, and return it. If one file is broken, nothing is made.

    A folder's other files, such as solutions, are skipped with a note. The columns that `by` names become columns of
    the dataset. The order that was driven is stored as the run "driver", for the travel time.

    Args:
        paths: files or folders; Parquet files with the columns of a dataset; or a polars or pandas frame.
        out: the dataset's folder.
        metric: as for `read_instances`.
        notify: is told what was understood. By default that is printed, and guesses raise warnings.
        force: replace the dataset at `out`.
        progress: show a progress bar.
        **reading: the options of `read_instances`.

    Raises:
        InputError: if a file is broken or states another problem, or if `out` holds something else.

    Examples:
        >>> _ = tsptw.export(tsptw.make("dumas", n=5, count=3, out="own"), "lkh", "lkh-files")
        >>> len(tsptw.import_files("lkh-files", "imported"))
        3
    """
    folder, options = (
        require_path("out", out),
        ReadOptions(metric, notify=notify, with_drivers=True, **reading),
    )
    require_flag("force", force)
    if is_frame(paths):
        placed = _summarised(
            enumerate(read_instances(paths, metric, notify=notify, **reading)), notify
        )
        return save(
            (instance for _, instance in placed), folder, force=force, progress=progress
        )
    listed: Any = (
        paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    )
    if not (sources := [require_path("paths", path) for path in listed]):
        raise InputError("paths is an empty list.")
    shards = (file for path in sources for file in loose_shards(path))
    if any(map(is_dataset, sources)) or any(
        not _is_within(file, folder) for file in shards
    ):
        return _import_rows(sources, folder, metric, force, progress)
    files = [
        file for file in instance_files(sources) if not _is_within(file.path, folder)
    ]
    digest = hashlib.sha256()
    for path in [
        *(file.path for file in files),
        *sorted(companions_of(files, options)),
    ]:
        with errors_naming(path), path.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    names = [path.resolve().name for path in sources]
    recipe = {
        "import": names[:20],
        "files": len(files),
        "sha256": digest.hexdigest(),
        "metric": metric,
    }
    in_recipe = (
        "literal_depot",
        "arrangement",
        "scale",
        "ignore",
        "routes",
        "skip_faulty",
    )
    recipe |= {name: value for name in in_recipe if (value := getattr(options, name))}
    recipe |= {
        name: _in_recipe(name, value) for name, value in options.for_tables.items()
    }
    fill = partial(_import, files, options, progress=progress)
    return Dataset(folder, {}, write_staged(folder, recipe, fill, force))


def _in_recipe(name: str, value: Any) -> Any:
    if name != "matrix":
        return value if name in ("by", "columns") else str(value)
    return (
        Path(value).name if isinstance(value, str | os.PathLike) else fingerprint(value)
    )


def _is_within(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _import_rows(
    sources: list[Path], folder: Path, metric: str | None, force: bool, progress: bool
) -> Dataset:
    """Copy datasets, and Parquet files that have our columns."""
    with scratch_folder() as scratch:
        datasets = []
        for number, path in enumerate(sources):
            if not is_dataset(path):
                if not (
                    files := [
                        file
                        for file in loose_shards(path)
                        if not _is_within(file, folder)
                    ]
                ):
                    cause = f"{path} is no dataset, unlike the other paths."
                    raise InputError(
                        f"{cause} Import it on its own, and then merge the two."
                    )
                path = scratch / str(number) / path.resolve().name
                path.mkdir(parents=True)
                gather(files, path, metric)
            datasets.append(load(path))
        return copy_datasets(datasets, folder, False, force, progress)


def _import(
    files: Sequence[FoundFile], options: ReadOptions, writer: Writer, progress: bool
) -> None:
    last = tuple(writer.manifest.progress.get("last", (0, -1)))
    placed = _summarised(
        numbered_instances(files, options, skip=last[0]), options.notify
    )
    rows = (
        row_with_source(instance) | {"position": position}
        for position, instance in placed
        if position > last
    )
    with progress_bar(progress, "Importing", None, writer.manifest.rows) as advance:
        for batch in in_shards(rows):
            append_rows(writer, batch, last=batch[-1]["position"])
            advance(len(batch))


def _summarised(
    placed: Iterable[tuple[Any, Instance]], notify: Notify
) -> Iterator[tuple[Any, Instance]]:
    """Pass the instances on. At the end, say in one line for each kind of file what was understood."""
    kinds: dict[str, tuple[str, Counter[int]]] = {}
    for position, instance in placed:
        text = str(instance.source)
        kinds.setdefault(re.sub(r"\d+", "", text), (text, Counter()))[1][
            instance.n
        ] += 1
        yield position, instance
    for text, sizes in kinds.values():
        customers = (
            f"{min(sizes):,} to {max(sizes):,}" if len(sizes) > 1 else f"{min(sizes):,}"
        )
        notify(
            f"Read {sizes.total():,} instance{'s' * (sizes.total() > 1)} of {customers} customers. {text}"
        )

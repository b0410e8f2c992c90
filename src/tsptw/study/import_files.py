"""`import_files`: a dataset from other people's files."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset
from tsptw.dataset.rows import Row, in_shards, row_of, table_of
from tsptw.dataset.writer import Writer, staging
from tsptw.errors import InputError, require_choice, require_flag, require_path
from tsptw.formats import instance_files, read_instances
from tsptw.model import METRICS
from tsptw.running.progress import note, progress_bar


def import_files(
    paths: str | Path | Iterable[str | Path],
    out: str | Path,
    metric: str | None = None,
    *,
    force: bool = False,
    progress: bool = True,
) -> Dataset:
    """Make a dataset from instance files, or folders of them. If one file is bad, nothing is imported.

    `metric` is that of `read_instance`, and the other options are those of `make`.
    """
    listed: Any = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not (sources := [require_path("paths", path) for path in listed]):
        raise InputError("paths is an empty list.")
    folder = require_path("out", out)
    require_flag("force", force)
    if metric is not None:
        require_choice("metric", metric, METRICS)
    files = [file for file in instance_files(sources) if not file.resolve().is_relative_to(folder.resolve())]
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    names = [path.resolve().name for path in sources]
    recipe = {"import": names[:20], "files": len(files), "sha256": digest.hexdigest(), "metric": metric}
    with staging(folder, recipe, force) as writer:
        if writer is not None:
            _import(files, metric, writer, progress)
    return Dataset(folder, {}, writer.manifest.rows if writer else 0)


def imported_rows(files: Sequence[Path], metric: str | None, quiet: bool = False) -> Iterator[Row]:
    """Each row's `place` is the number of its file and its own number in that file."""
    noted: set[str] = set()
    for number, file in enumerate(files):

        def note_once(text: str, file: Path = file) -> None:
            if text not in noted and not quiet:
                noted.add(text)
                note(f"{file}{' and others like it' * (len(files) > 1)}: {text}")

        for index, instance in enumerate(read_instances(file, metric, notify=note_once)):
            yield row_of(instance, place=(number, index))


def _import(files: Sequence[Path], metric: str | None, writer: Writer, progress: bool) -> None:
    skipped, last_index = writer.manifest.progress.get("last", (0, -1))
    rows = (row for row in imported_rows(files[skipped:], metric) if row["place"] > (0, last_index))
    with progress_bar(progress, "Importing", None, writer.manifest.rows) as advance:
        for batch in in_shards(rows):
            number, index = batch[-1]["place"]
            writer.append(table_of(batch), last=(skipped + number, index))
            advance(len(batch))

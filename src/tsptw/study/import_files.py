"""`import_files`: a dataset from other people's files."""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset
from tsptw.dataset.rows import in_shards, row_of, table_of
from tsptw.dataset.writer import Writer, staging
from tsptw.errors import InputError, require_flag, require_path
from tsptw.formats import Choices, instance_files, placed_instances
from tsptw.formats.choices import Notify
from tsptw.formats.opening import Found, naming
from tsptw.running.progress import note, progress_bar


def import_files(
    paths: str | Path | Iterable[str | Path],
    out: str | Path,
    metric: str | None = None,
    *,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    notify: Notify = note,
    force: bool = False,
    progress: bool = True,
) -> Dataset:
    """Make a dataset from instance files, or folders of them. If one file is broken, nothing is imported.

    A folder's other files, such as solutions, are passed over, and `notify` is told why. The options are those of
    `read_instance` and `make`.
    """
    listed: Any = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not (sources := [require_path("paths", path) for path in listed]):
        raise InputError("paths is an empty list.")
    folder = require_path("out", out)
    require_flag("force", force)
    choices = Choices(metric, literal_depot, arrangement, notify, scale)
    files = [file for file in instance_files(sources) if not file.path.resolve().is_relative_to(folder.resolve())]
    digest = hashlib.sha256()
    for file in files:
        with naming(file.path), file.path.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    names = [path.resolve().name for path in sources]
    recipe = {"import": names[:20], "files": len(files), "sha256": digest.hexdigest(), "metric": metric}
    recipe |= {name: value for name in ("literal_depot", "arrangement", "scale") if (value := getattr(choices, name))}
    with staging(folder, recipe, force) as writer:
        if writer is not None:
            _import(files, choices, writer, progress)
    return Dataset(folder, {}, writer.manifest.rows if writer else 0)


def _import(files: Sequence[Found], choices: Choices, writer: Writer, progress: bool) -> None:
    last = tuple(writer.manifest.progress.get("last", (0, -1)))
    placed = placed_instances(files, choices, skip=last[0])
    with progress_bar(progress, "Importing", None, writer.manifest.rows) as advance:
        for batch in in_shards(row_of(instance, place=place) for place, instance in placed if place > last):
            writer.append(table_of(batch), last=batch[-1]["place"])
            advance(len(batch))

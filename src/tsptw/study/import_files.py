"""`import_files`: a dataset from other people's files."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tsptw.dataset import Dataset, load
from tsptw.dataset.loose_files import gather, loose_shards
from tsptw.dataset.manifest import is_dataset
from tsptw.dataset.remote import scratch_folder
from tsptw.dataset.rows import in_shards, row_of, table_of
from tsptw.dataset.runs import RunFile
from tsptw.dataset.writer import Writer, write_staged
from tsptw.errors import InputError
from tsptw.formats import ReadOptions, instance_files, numbered_instances
from tsptw.formats.folders import companions_of
from tsptw.formats.opening import FoundFile, errors_naming
from tsptw.formats.options import Notify
from tsptw.model import Instance
from tsptw.running.progress import progress_bar
from tsptw.solvers.checking import checked, run_of
from tsptw.solvers.protocol import Answer
from tsptw.study.save import copy_datasets
from tsptw.support import note, require_flag, require_path

_OBJECTIVE = "travel_time"


def import_files(
    paths: str | Path | Iterable[str | Path],
    out: str | Path,
    metric: str | None = None,
    *,
    notify: Notify = note,
    force: bool = False,
    progress: bool = True,
    **reading: Any,
) -> Dataset:
    """Make a dataset from instance files, or folders of them. If one file is broken, nothing is imported.

    A folder's other files, such as solutions, are skipped, and `notify` is told why. The options are those of
    `read_instances` and `make`. The order in which Amazon's driver went is stored as a run for the travel time.
    """
    listed: Any = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not (sources := [require_path("paths", path) for path in listed]):
        raise InputError("paths is an empty list.")
    folder = require_path("out", out)
    require_flag("force", force)
    if any(is_dataset(path) for path in sources) or any(
        not _is_within(file, folder) for path in sources for file in loose_shards(path)
    ):
        return _import_rows(sources, folder, metric, force, progress)
    options = ReadOptions(metric, notify=notify, **reading)
    files = [file for file in instance_files(sources) if not _is_within(file.path, folder)]
    digest = hashlib.sha256()
    for path in [*(file.path for file in files), *sorted(companions_of(files, options))]:
        with errors_naming(path), path.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    names = [path.resolve().name for path in sources]
    recipe = {"import": names[:20], "files": len(files), "sha256": digest.hexdigest(), "metric": metric}
    in_recipe = ("literal_depot", "arrangement", "scale", "ignore", "routes")
    recipe |= {name: value for name in in_recipe if (value := getattr(options, name))}
    fill = partial(_import, files, options, progress=progress)
    return Dataset(folder, {}, write_staged(folder, recipe, fill, force))


def _is_within(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _import_rows(sources: list[Path], folder: Path, metric: str | None, force: bool, progress: bool) -> Dataset:
    """Copy datasets, and Parquet files that have our columns."""
    with scratch_folder() as scratch:
        datasets = []
        for number, path in enumerate(sources):
            if not is_dataset(path):
                if not (files := [file for file in loose_shards(path) if not _is_within(file, folder)]):
                    raise InputError(
                        f"{path} is no dataset, unlike the other paths. Import it on its own, and then merge the two."
                    )
                path = scratch / str(number) / path.resolve().name
                path.mkdir(parents=True)
                gather(files, path, metric)
            datasets.append(load(path))
        return copy_datasets(datasets, folder, False, force, progress)


def _import(files: Sequence[FoundFile], options: ReadOptions, writer: Writer, progress: bool) -> None:
    last = tuple(writer.manifest.progress.get("last", (0, -1)))
    runs: dict[str, RunFile] = {}

    def keep(instance: Instance, solver: str, tour: list[int]) -> None:
        if solver not in runs:
            runs[solver] = RunFile(writer.folder, solver, _OBJECTIVE)
        run = run_of(instance, _OBJECTIVE, checked(instance, _OBJECTIVE, Answer(tour), None))
        names = {"instance_id": instance.instance_id, "solver": solver, "version": "", "objective": _OBJECTIVE}
        runs[solver].add([run | names | {"exact": False}])

    placed = numbered_instances(files, replace(options, on_tour=keep), skip=last[0])
    with progress_bar(progress, "Importing", None, writer.manifest.rows) as advance:
        for batch in in_shards(row_of(instance, position=position) for position, instance in placed if position > last):
            for file in runs.values():
                file.save()
            writer.append(table_of(batch), last=batch[-1]["position"])
            advance(len(batch))

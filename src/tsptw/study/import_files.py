"""`import_files`: a dataset from other people's files."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import cast

from tsptw.dataset import Dataset, load
from tsptw.dataset.locks import locked
from tsptw.dataset.loose_files import gather, loose_shards
from tsptw.dataset.manifest import is_dataset, read_manifest
from tsptw.dataset.remote import scratch_folder
from tsptw.dataset.writer import Writer, write_staged
from tsptw.formats.finding import FoundFile, instance_files
from tsptw.formats.folders import companions_of, instances_from, numbered_instances
from tsptw.formats.notes import Notify, counted
from tsptw.formats.opening import errors_naming
from tsptw.formats.options import (
    DecimalMark,
    DepotOption,
    FilePath,
    MatrixOption,
    Names,
    Pairs,
    ReadOptions,
    TimeFormat,
    print_or_warn,
)
from tsptw.formats.tables.frames import Frame, is_frame
from tsptw.model import Instance, Metric
from tsptw.running.progress import progress_bar
from tsptw.study.common.own_instances import append_instances, in_shard_sized_lists
from tsptw.study.plausibility import PlausibilityChecks
from tsptw.study.save import copy_datasets, save
from tsptw.support import InputError, option, require_flag, require_path
from tsptw.support.functions import fingerprint

_DRY_RUN_INSTANCES = 1000
_LISTED_IN_MANIFEST = 20  # names of paths, and plans


def import_files(
    paths: FilePath | Iterable[FilePath] | Frame,
    out: FilePath | None = None,
    metric: Metric | None = None,
    *,
    notify: Notify = print_or_warn,
    force: bool = False,
    progress: bool = True,
    dry_run: bool = False,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    ignore: Names = (),
    routes: bool = False,
    skip_faulty: bool = False,
    by: Names = (),
    speed: str | float | None = None,
    matrix: MatrixOption | None = None,
    service: str | float | None = None,
    depot: DepotOption | None = None,
    order: str | None = None,
    columns: Pairs | None = None,
    time_format: TimeFormat | None = None,
    unit: Pairs | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
) -> Dataset | None:
    """Make a dataset from instance files or delivery logs, and return it.

    If one file is broken, nothing is made. A folder's other files, such as solutions,
    are skipped with a note. The columns that `by` names become columns of the dataset.
    The order that was driven is stored as the run "driver", for the travel time.

    Args:
        paths: files or folders; Parquet files with the columns of a dataset; or a
            polars or pandas frame.
        out: the dataset's folder. Only a dry run needs none.
        notify: is told what was understood. By default that is printed, and guesses
            raise warnings.
        force: replace the dataset at `out`.
        progress: show a progress bar.
        dry_run: only tell `notify` how the first 1,000 instances are read, and return
            None.
        metric: as for `read_instances`.
        literal_depot, arrangement, scale, ignore, routes, skip_faulty: likewise.
        by, speed, matrix, service, depot, order: likewise, for tables.
        columns, time_format, unit, sheet, decimal: likewise, for tables.

    Raises:
        InputError: if a file is broken or states another problem, or if `out` holds
            something else.

    Examples:
        >>> data = tsptw.make("dumas", n=5, count=3, out="own")
        >>> _ = tsptw.export(data, "lkh", "lkh-files")
        >>> len(tsptw.import_files("lkh-files", "imported"))
        3
    """
    options = ReadOptions(
        metric=metric,
        notify=notify,
        literal_depot=literal_depot,
        arrangement=arrangement,
        scale=scale,
        ignore=ignore,
        routes=routes,
        skip_faulty=skip_faulty,
        by=by,
        speed=speed,
        matrix=matrix,
        service=service,
        depot=depot,
        order=order,
        columns=columns,
        time_format=time_format,
        unit=unit,
        sheet=sheet,
        decimal=decimal,
        with_drivers=True,
    )
    require_flag("force", force)
    if require_flag("dry_run", dry_run):
        _try_reading(paths, options)
        return None

    if out is None:
        raise InputError(f"Name the dataset's folder with {option('out')}.")
    folder = require_path("out", out)
    if is_frame(paths):
        return _import_frame(paths, folder, options, force, progress)

    sources = _checked_paths(paths)
    if _are_datasets(sources, folder):
        return _import_rows(sources, folder, metric, force, progress)

    files = [
        file for file in instance_files(sources) if not _is_within(file.path, folder)
    ]
    recipe = _recipe(sources, files, options)
    fill = partial(_import, files, options, progress=progress)
    return Dataset(folder, {}, write_staged(folder, recipe, fill, force))


class _ImportReport:
    """Collects what was read, and says it at the end."""

    def __init__(self, notify: Notify) -> None:
        self.notify = notify
        self.checks = PlausibilityChecks()
        self.plans: list[str] = []
        self.sources: dict[str, str] = {}  # the first of each kind
        self.sizes: dict[str, Counter[int]] = {}  # likewise by kind

    def add(self, instance: Instance) -> Instance:
        assert instance.source is not None
        self.checks.add(instance)

        text = str(instance.source)
        kind = re.sub(r"\d+", "", text)
        self.sources.setdefault(kind, text)
        self.sizes.setdefault(kind, Counter())[instance.n] += 1

        plan = instance.source.plan
        if plan and plan not in self.plans and len(self.plans) < _LISTED_IN_MANIFEST:
            self.plans.append(plan)
        return instance

    def each_of(self, instances: Iterable[Instance]) -> Iterator[Instance]:
        yield from map(self.add, instances)
        self.finish()

    def finish(self) -> None:
        for kind, sizes in self.sizes.items():
            customers = f"{min(sizes):,}"
            if len(sizes) > 1:
                customers += f" to {max(sizes):,}"
            instances = counted(sizes.total(), "instance")
            self.notify(
                f"Read {instances} of {customers} customers. {self.sources[kind]}"
            )
        self.checks.report(self.notify)


def _checked_paths(paths: object) -> list[Path]:
    is_many = isinstance(paths, Iterable) and not isinstance(paths, str)
    listed = list(cast(Iterable[object], paths)) if is_many else [paths]
    if not listed:
        raise InputError("paths is an empty list.")
    return [require_path("paths", path) for path in listed]


def _is_within(path: Path, folder: Path | None) -> bool:
    return folder is not None and path.resolve().is_relative_to(folder.resolve())


def _shards_in(path: Path, folder: Path | None) -> list[Path]:
    """Return the Parquet files that have our columns, except those in the `folder`."""
    return [file for file in loose_shards(path) if not _is_within(file, folder)]


def _are_datasets(sources: Sequence[Path], folder: Path | None) -> bool:
    return any(is_dataset(path) or _shards_in(path, folder) for path in sources)


def _try_reading(paths: object, options: ReadOptions) -> None:
    if is_frame(paths):
        instances = instances_from(paths, options)
    else:
        sources = _checked_paths(paths)
        if _are_datasets(sources, folder=None):
            options.notify("These have the columns of a dataset, and would be copied.")
            return
        numbered = numbered_instances(instance_files(sources), options)
        instances = (instance for _, instance in numbered)

    report = _ImportReport(options.notify)
    for instance in islice(instances, _DRY_RUN_INSTANCES):
        report.add(instance)
    report.finish()


def _recipe(
    sources: Sequence[Path], files: Sequence[FoundFile], options: ReadOptions
) -> dict[str, object]:
    """Return all that decides the rows. The plan follows from it, and is no part."""
    digest = hashlib.sha256()
    paths = [file.path for file in files] + sorted(companions_of(files, options))
    for path in paths:
        with errors_naming(path), path.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())

    recipe: dict[str, object] = {
        "import": [path.resolve().name for path in sources[:_LISTED_IN_MANIFEST]],
        "files": len(files),
        "sha256": digest.hexdigest(),
        "metric": options.metric,
    }
    for_all_formats = {
        "literal_depot": options.literal_depot,
        "arrangement": options.arrangement,
        "scale": options.scale,
        "ignore": options.ignore,
        "routes": options.routes,
        "skip_faulty": options.skip_faulty,
    }
    recipe.update((name, value) for name, value in for_all_formats.items() if value)
    for name, value in options.for_tables.items():
        recipe[name] = _in_recipe(name, value)
    return recipe


def _in_recipe(name: str, value: object) -> object:
    if name in ("by", "columns"):
        return value
    if name != "matrix":
        return str(value)
    if isinstance(value, str | os.PathLike):
        return Path(value).name
    return fingerprint(value)


def _import(
    files: Sequence[FoundFile], options: ReadOptions, writer: Writer, progress: bool
) -> None:
    """Go on after the last instance that an interrupted import has written."""
    last = tuple(writer.manifest.progress.get("last", (0, -1)))
    report = _ImportReport(options.notify)
    report.plans = writer.manifest.plan

    def new_instances() -> Iterator[tuple[tuple[int, int], Instance]]:
        for position, instance in numbered_instances(files, options, skip=last[0]):
            report.add(instance)
            if position > last:
                yield position, instance

    shards = in_shard_sized_lists(new_instances(), itemgetter(1), with_matrix=False)
    with progress_bar(progress, "Importing", None, writer.manifest.rows) as advance:
        for shard in shards:
            positions, instances = zip(*shard, strict=True)
            append_instances(writer, instances, last=positions[-1])
            advance(len(shard))
    report.finish()


def _import_frame(
    frame: Frame, folder: Path, options: ReadOptions, force: bool, progress: bool
) -> Dataset:
    report = _ImportReport(options.notify)
    instances = report.each_of(instances_from(frame, options))
    data = save(instances, folder, force=force, progress=progress)
    if not data.written:
        return data

    with locked(folder):
        manifest = read_manifest(folder)
        manifest.plan = report.plans
        manifest.save(folder)
    return Dataset(folder, {}, data.written)


def _import_rows(
    sources: Sequence[Path],
    folder: Path,
    metric: Metric | None,
    force: bool,
    progress: bool,
) -> Dataset:
    """Copy datasets, and Parquet files that have our columns."""
    with scratch_folder() as scratch:
        datasets = []
        for number, path in enumerate(sources):
            if is_dataset(path):
                datasets.append(load(path))
                continue

            files = _shards_in(path, folder)
            if not files:
                raise InputError(
                    f"{path} is no dataset, unlike the other paths. Import it on its "
                    "own, and then merge the two."
                )
            gathered = scratch / str(number) / path.resolve().name
            gathered.mkdir(parents=True)
            gather(files, gathered, metric)
            datasets.append(load(gathered))

        return copy_datasets(
            datasets, folder, with_matrix=False, force=force, progress=progress
        )

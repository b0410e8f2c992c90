"""`export`: a dataset in the formats that other programs read."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tsptw.dataset import (
    INSTANCE_COLUMNS,
    SOLUTIONS,
    Data,
    Dataset,
    as_dataset,
    rows_of,
)
from tsptw.formats.tours.solutions import IDS, file_stem
from tsptw.formats.writers import algorithm_selection, neural
from tsptw.formats.writers.json_file import write_json
from tsptw.formats.writers.text import write_lkh, write_matrix
from tsptw.model import (
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Capabilities,
    Instance,
    Objective,
    require_supported,
)
from tsptw.running.progress import progress_bar
from tsptw.study.export.scenario import scenario_of
from tsptw.support import (
    InputError,
    call,
    move,
    note,
    option,
    replacing,
    require_choice,
    require_flag,
    require_path,
)


class _FilePerInstance(NamedTuple):
    write: Callable[[Instance, Path], None]
    suffix: str
    capabilities: Capabilities = WITHOUT_TRAFFIC


class _SingleFile(NamedTuple):
    write: Callable[[Iterable[neural.ExportRecord], Path, Path], None]
    metric: str  # that its readers apply
    max_nodes: int
    capabilities: Capabilities = WITHOUT_TRAFFIC


class _RunsFormat(NamedTuple):
    write: Callable[[algorithm_selection.Scenario, Path], None]
    capabilities: Capabilities = WITHOUT_TRAFFIC


_FORMATS: dict[str, _FilePerInstance | _SingleFile | _RunsFormat] = {
    "matrix": _FilePerInstance(write_matrix, ".txt"),
    "lkh": _FilePerInstance(write_lkh, ".tsptw"),
    "json": _FilePerInstance(write_json, ".json", WITH_TRAFFIC),
    "lmask": _SingleFile(neural.write_lmask, "euclidean", 100_000_000),
    "pip": _SingleFile(neural.write_pip, "euclidean", 20_000_000),
    "dpdp": _SingleFile(neural.write_dpdp, "round", 20_000_000),
    "aslib": _RunsFormat(algorithm_selection.write_aslib, WITH_TRAFFIC),
    "isa": _RunsFormat(algorithm_selection.write_isa, WITH_TRAFFIC),
}


def export(
    data: Data,
    format: str,
    out: str | Path,
    *,
    hardness: str | None = None,
    split: str | None = None,
    n: int | None = None,
    objective: Objective | None = None,
    force: bool = False,
    progress: bool = True,
) -> list[Path]:
    """Write a dataset in another program's format, and return the folder or the files that were written.

    Args:
        data: a dataset or its path.
        format: "matrix", "lkh" or "json" for a folder of files. "lmask", "pip" or "dpdp" for one file, a second
            with any stored solutions for the travel time, and NAME.ids for `record`. "aslib" or "isa" for a
            folder with the solvers' runs.
        out: the folder or the file.
        hardness, split, n: only these rows, as for `load`.
        objective: of the runs, if they have several.
        force: replace files that differ.
        progress: show a progress bar.

    Raises:
        InputError: if the format cannot hold these instances, or a different file is in the way.

    Examples:
        >>> [path.name for path in tsptw.export(tsptw.make("dumas", n=10, count=5), "lkh", "lkh-files")]
        ['lkh-files']
    """
    writer = _FORMATS[require_choice("format", format, _FORMATS)]
    if objective is not None and not isinstance(writer, _RunsFormat):
        raise InputError(
            f"{option('objective')} applies to the formats aslib and isa only."
        )
    data = as_dataset(data, WITH_TRAFFIC, hardness=hardness, split=split, n=n)
    if not len(data):
        raise InputError(f"{data.path} has no such instances to export.")
    require_supported(f"The format {format}", writer.capabilities, data.has_traffic)
    out, force = require_path("out", out), require_flag("force", force)
    if isinstance(writer, _SingleFile):
        return _export_file(data, format, writer, out, force, progress)
    with _staged_folder(out, format, force) as stage:
        if isinstance(writer, _RunsFormat):
            writer.write(scenario_of(data, objective, progress), stage)
        else:
            _write_each(data, writer, stage, progress)
    return [out]


@contextmanager
def _staged_folder(out: Path, form: str, force: bool) -> Iterator[Path]:
    """Yield a folder whose files then move into `out`, all or none."""
    if out.is_file():
        raise InputError(f"{out} is a file, and the format {form} writes a folder.")
    is_new, stage = not out.exists(), out / ".partial"
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir(parents=True)
    try:
        yield stage
        # The list tells a repeated export which files an interrupted one has left, which it may replace.
        unfinished, files = out / ".unfinished", sorted(stage.iterdir())
        left_behind = (
            set(unfinished.read_text(encoding="utf-8").splitlines())
            if unfinished.exists()
            else set()
        )
        for file in files:
            _require_free(out / file.name, file, force or file.name in left_behind)
        with replacing(unfinished) as scratch:
            scratch.write_text(
                "".join(f"{file.name}\n" for file in files), encoding="utf-8"
            )
        for file in files:
            move(file, out / file.name)
        unfinished.unlink()
    finally:
        shutil.rmtree(stage)
        if is_new and not any(out.iterdir()):
            out.rmdir()


def _write_each(
    data: Dataset, writer: _FilePerInstance, folder: Path, progress: bool
) -> None:
    write, suffix, _ = writer
    with progress_bar(progress, "Exporting", len(data)) as advance:
        for number, instance in enumerate(data):
            # The number keeps the order and keeps equal names apart.
            stem = file_stem(instance.name).removesuffix(suffix)
            write(
                instance,
                folder / f"{number:0{len(str(len(data) - 1))}d}-{stem}{suffix}",
            )
            advance(1)


def _export_file(
    data: Dataset,
    form: str,
    writer: _SingleFile,
    out: Path,
    force: bool,
    progress: bool,
) -> list[Path]:
    write, metric, max_nodes, _ = writer
    _require_fit(data, form, metric, max_nodes)
    if out.suffix == IDS:
        raise InputError(
            f"A file that ends in {IDS} is for the ids beside an export. Choose another name."
        )
    if out.is_dir():
        raise InputError(f"{out} is a folder, and the format {form} writes one file.")
    solutions = out.with_name(f"{out.stem}_solutions{out.suffix}")
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as new_instances, replacing(solutions) as new_solutions:
        write(_samples(data), new_instances, new_solutions)
        _require_free(out, new_instances, force)
        _require_free(solutions, new_solutions, force)
        solved = new_solutions.exists()
    with replacing(
        out.with_suffix(IDS)
    ) as scratch:  # float32 changes an id, and these formats have no room for one
        scratch.write_text(
            "".join(f"{name}\n" for name in data.column("instance_id").to_pylist())
        )
    if solved:
        return [out, solutions]
    solutions.unlink(
        missing_ok=True
    )  # those of the file that --force has just replaced
    if progress:
        note(
            f"No reference solutions are stored. To add them: {call('solve_all', data.path, objective='travel_time')}"
        )
    return [out]


def _require_free(path: Path, replacement: Path, force: bool) -> None:
    if (
        path.exists()
        and not force
        and not (replacement.exists() and path.read_bytes() == replacement.read_bytes())
    ):
        remedy = f"Choose another with {option('out')}, or replace it with {option('force', True)}."
        raise InputError(f"{path} exists and differs. {remedy}")


def _require_fit(data: Dataset, form: str, metric: str, max_nodes: int) -> None:
    metrics, sizes = (
        set(data.column(name).unique().to_pylist()) for name in ("metric", "n")
    )
    if others := metrics - {metric}:
        cause = f"{form} measures between the coordinates by the metric {metric}, but {data.path} has {min(others)}."
        raise InputError(
            f"{cause} Generate or import the dataset with {option('metric', metric)}."
        )
    if len(sizes) > 1:
        cause = f"A {form} file has one size, and {data.path} has n = {sorted(sizes)}."
        raise InputError(f"{cause} Choose with {option('n')}.")
    if len(data) * (max(sizes) + 1) > max_nodes:
        raise InputError(
            f"A {form} file is built in memory, up to {max_nodes:,} nodes in all; {data.path} has more."
        )


def _samples(data: Dataset) -> Iterator[neural.ExportRecord]:
    travel = SOLUTIONS["travel_time"]
    tours = [names.tour for names in SOLUTIONS.values()]
    stored = [*tours, travel.value, travel.seconds]
    for table in data.tables([*INSTANCE_COLUMNS, *stored]):
        for instance, row in rows_of(table, stored):
            solution = neural.ReferenceSolution(
                row[travel.value], row[travel.tour], row[travel.seconds]
            )
            known = [tour for tour in (instance.witness, *map(row.get, tours)) if tour]
            yield neural.ExportRecord(
                instance, solution if row[travel.tour] else None, known
            )

"""`export`: a dataset in the formats that other programs read."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from tsptw.dataset import (
    INSTANCE_COLUMNS,
    SOLUTIONS,
    Data,
    Dataset,
    as_dataset,
    rows_of,
)
from tsptw.dataset.schema import Hardness, Split
from tsptw.formats.tours.solutions import IDS, file_stem
from tsptw.formats.writers import algorithm_selection, neural
from tsptw.formats.writers.json_file import write_json
from tsptw.formats.writers.text import write_lkh, write_matrix
from tsptw.model import (
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Capabilities,
    Instance,
    Metric,
    Objective,
    require_supported,
)
from tsptw.running.progress import progress_bar
from tsptw.study.export.safe_writing import require_replaceable, staged_folder
from tsptw.study.export.scenario import scenario_of
from tsptw.support import (
    InputError,
    call,
    note,
    option,
    replacing,
    require_choice,
    require_flag,
    require_path,
)

ExportFormat = Literal["matrix", "lkh", "json", "lmask", "pip", "dpdp", "aslib", "isa"]


class _FilePerInstance(NamedTuple):
    write: Callable[[Instance, Path], None]
    suffix: str
    capabilities: Capabilities = WITHOUT_TRAFFIC


class _SingleFile(NamedTuple):
    write: Callable[[Iterable[neural.ExportRecord], Path, Path], None]
    metric: Metric  # that its readers apply
    max_nodes: int  # in all instances together, since the file is built in memory
    capabilities: Capabilities = WITHOUT_TRAFFIC


class _RunsFormat(NamedTuple):
    write: Callable[[algorithm_selection.Scenario, Path], None]
    capabilities: Capabilities = WITHOUT_TRAFFIC


_FORMATS: dict[ExportFormat, _FilePerInstance | _SingleFile | _RunsFormat] = {
    "matrix": _FilePerInstance(write_matrix, suffix=".txt"),
    "lkh": _FilePerInstance(write_lkh, suffix=".tsptw"),
    "json": _FilePerInstance(write_json, suffix=".json", capabilities=WITH_TRAFFIC),
    "lmask": _SingleFile(neural.write_lmask, metric="euclidean", max_nodes=100_000_000),
    "pip": _SingleFile(neural.write_pip, metric="euclidean", max_nodes=20_000_000),
    "dpdp": _SingleFile(neural.write_dpdp, metric="round", max_nodes=20_000_000),
    "aslib": _RunsFormat(algorithm_selection.write_aslib, capabilities=WITH_TRAFFIC),
    "isa": _RunsFormat(algorithm_selection.write_isa, capabilities=WITH_TRAFFIC),
}


def export(
    data: Data,
    format: ExportFormat,
    out: str | Path,
    *,
    hardness: Hardness | None = None,
    split: Split | None = None,
    n: int | None = None,
    objective: Objective | None = None,
    force: bool = False,
    progress: bool = True,
) -> list[Path]:
    """Write a dataset in another program's format, and return the paths written.

    Args:
        data: a dataset or its path.
        format: "matrix", "lkh" or "json" for a folder of files. "lmask", "pip" or
            "dpdp" for one file, a second with any stored solutions for the travel time,
            and NAME.ids for `record`. "aslib" or "isa" for a folder with the solvers'
            runs.
        out: the folder or the file.
        hardness, split, n: only these rows, as for `load`.
        objective: that of the runs. It is needed only if they have several.
        force: replace files that differ.
        progress: show a progress bar.

    Raises:
        InputError: if the format cannot hold these instances, or a different file is in
            the way.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=5)
        >>> [path.name for path in tsptw.export(data, "lkh", "lkh-files")]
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
    out = require_path("out", out)
    require_flag("force", force)

    if isinstance(writer, _SingleFile):
        _require_fit(data, format, writer)
        _require_file_name(out, format)
        return _write_single_file(data, writer, out, force=force, progress=progress)

    if out.is_file():
        raise InputError(f"{out} is a file, and the format {format} writes a folder.")
    with staged_folder(out, force) as stage:
        if isinstance(writer, _RunsFormat):
            writer.write(scenario_of(data, objective, progress), stage)
        else:
            _write_each(data, writer, stage, progress)
    return [out]


def _write_each(
    data: Dataset, writer: _FilePerInstance, folder: Path, progress: bool
) -> None:
    """Number the files, to keep their order and to tell equal names apart."""
    digits = len(str(len(data) - 1))
    with progress_bar(progress, "Exporting", len(data)) as advance:
        for number, instance in enumerate(data):
            stem = file_stem(instance.name).removesuffix(writer.suffix)
            name = f"{number:0{digits}d}-{stem}{writer.suffix}"
            writer.write(instance, folder / name)
            advance(1)


def _write_single_file(
    data: Dataset, writer: _SingleFile, out: Path, *, force: bool, progress: bool
) -> list[Path]:
    solutions = out.with_name(f"{out.stem}_solutions{out.suffix}")
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as new_instances, replacing(solutions) as new_solutions:
        writer.write(_records(data), new_instances, new_solutions)
        if not force:
            require_replaceable(out, new_instances)
            require_replaceable(solutions, new_solutions)
        has_solutions = new_solutions.exists()

    # Rounding to float32 changes an id, and these formats have no room for one.
    ids = data.column("instance_id").to_pylist()
    with replacing(out.with_suffix(IDS)) as scratch:
        scratch.write_text("".join(f"{instance_id}\n" for instance_id in ids))

    if has_solutions:
        return [out, solutions]

    solutions.unlink(missing_ok=True)  # they belong to the file that was just replaced
    if progress:
        advice = call("solve_all", data.path, objective="travel_time")
        note(f"No reference solutions are stored. To add them: {advice}")
    return [out]


def _require_fit(data: Dataset, format: ExportFormat, writer: _SingleFile) -> None:
    other_metrics = set(data.column("metric").unique().to_pylist()) - {writer.metric}
    if other_metrics:
        raise InputError(
            f"{format} measures between the coordinates by the metric {writer.metric}, "
            f"but {data.path} has {min(other_metrics)}. Generate or import the dataset "
            f"with {option('metric', writer.metric)}."
        )

    sizes = sorted(data.column("n").unique().to_pylist())
    if len(sizes) > 1:
        raise InputError(
            f"A {format} file has one size, and {data.path} has n = {sizes}. "
            f"Choose with {option('n')}."
        )

    if len(data) * (sizes[0] + 1) > writer.max_nodes:
        raise InputError(
            f"A {format} file is built in memory, up to {writer.max_nodes:,} nodes in "
            f"all; {data.path} has more."
        )


def _require_file_name(out: Path, format: ExportFormat) -> None:
    if out.suffix == IDS:
        raise InputError(
            f"A file that ends in {IDS} is for the ids beside an export. "
            "Choose another name."
        )
    if out.is_dir():
        raise InputError(f"{out} is a folder, and the format {format} writes one file.")


def _records(data: Dataset) -> Iterator[neural.ExportRecord]:
    travel_time = SOLUTIONS["travel_time"]
    tour_columns = [names.tour for names in SOLUTIONS.values()]
    columns = [*tour_columns, travel_time.value, travel_time.seconds]

    for table in data.tables([*INSTANCE_COLUMNS, *columns]):
        for instance, row in rows_of(table, columns):
            solution = None
            if row[travel_time.tour]:
                solution = neural.ReferenceSolution(
                    row[travel_time.value],
                    row[travel_time.tour],
                    row[travel_time.seconds],
                )

            tours = [instance.witness, *(row[column] for column in tour_columns)]
            known_tours = [tour for tour in tours if tour]
            yield neural.ExportRecord(instance, solution, known_tours)

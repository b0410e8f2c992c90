"""`read_instances`: files, and published folders with their solutions, READMEs and licences."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tsptw.formats.opening import FoundFile, instance_files
from tsptw.formats.options import NoInstanceError, Notify, ReadOptions, once_each
from tsptw.formats.readers import amazon
from tsptw.formats.readers.table import frames
from tsptw.formats.readers.table.reader import instances_of
from tsptw.formats.reading import instances_in, refuse_table_options
from tsptw.formats.routes import routes_of, with_solutions
from tsptw.model import Instance
from tsptw.support import InputError, call, require_path

# What a file is by its name, if it does not read as an instance.
_OTHER_FILES = {
    "a document": r"^(read_?me|licen[cs]e|copying|notice|citation|authors|changelog)"
    r"|\.(md|rst|pdf|html?|tex|bib|docx?)$",
    "a solution": r"\.(sol|tour|opt|out|log)$|(^|[\W_])(sols?|solutions?|results?|sequences?|best.?known|bks)([\W_]|$)",
    "the ids of an export": r"\.ids$",
    "a program": r"^makefile$|\.(py|pyc|ipynb|sh|c|cc|cpp|h|hpp|java|jl|r|rs|m|mzn|toml|ya?ml|par|exe)$",
    "a picture": r"\.(png|jpe?g|gif|svg|eps)$",
    "an archive": r"\.(tar|tgz|bz2|xz|7z|rar)$",
}


def read_instance(path: Any, metric: str | None = None, **options: Any) -> Instance:
    """Return the one instance of a file or a data frame. Its `source` says what was understood of the file.

    Args:
        path: a file in any format that tsptw reads, or a polars or pandas frame.
        metric: as for `read_instances`.
        **options: as for `read_instances`.

    Raises:
        InputError: if the file is broken, states another problem, or holds several instances.

    Examples:
        >>> _ = Path("small.txt").write_text("2 \\n 0 4 \\n 5 0 \\n 0 30 \\n 6 9")
        >>> tsptw.read_instance("small.txt").time_windows.tolist()
        [[0.0, 30.0], [6.0, 9.0]]
    """
    instance, *more = islice(read_instances(path, metric, **options), 2)
    if more:
        what = "The frame" if frames.is_frame(path) else path
        raise InputError(
            f"{what} holds many instances. Use `{call('import_files')}` or `tsptw.read_instances`."
        )
    return instance


def read_instances(
    path: Any, metric: str | None = None, **options: Any
) -> Iterator[Instance]:
    """Yield the instances of a file, a folder or a data frame. The `source` of each says what was understood.

    Args:
        path: a file, a folder whose other files are skipped, or a polars or pandas frame.
        metric: the distance rule for points. If the format has none, integer points without service times take
            "floor-repaired", and others "euclidean".
        **options: any of the following. Those from `by` on are for tables with a row for each stop.

    Other Parameters:
        notify (Callable): is told of each assumption and each field that is left out. Without it, a guess or an
            unknown field that could change the problem raises a warning.
        ignore (list[str]): fields to leave out, such as one that the file is refused for.
        literal_depot (bool): keep the depot's deadline even in the formats where it is a placeholder.
        arrangement (str): for bare numbers that can be read in two ways; the error names both.
        scale (float): multiplies the points and times. By default 100 for LMask's files, and else 1.
        routes (bool): make an instance of each route in the `.sol` file beside a file for several vehicles.
        skip_faulty (bool): leave out the faulty routes of a log or of Amazon's files, rather than refuse all.
        by (list[str]): the columns that tell the routes apart.
        speed (str): such as "20km/h", to turn distances into travel times.
        matrix (str | ndarray | Callable): the travel times, as a file or an array, or a function that takes the
            stops' latitudes and longitudes as an (N, 2) array and returns an (N, N) matrix.
        service (str): such as "3min", for the customers that have no service time.
        depot (str | tuple): "first" for the first row, "none" for a route that may start and end at any stop, or
            the depot's latitude and longitude. By default the row that is marked as the depot, or else the first.
        order (str): the column that has the order in which the stops were served, as numbers or times.
        columns (dict[str, str]): the column for any of the roles id, x, y, lat, lon, release, deadline and service,
            and for the first column of a matrix.
        time_format (str): "day-first", "month-first", "hhmm" or "number", where the cells do not tell.
        unit (str): "seconds", "minutes" or "hours", for plain numbers of time. They are converted to minutes.

    Raises:
        InputError: if a file is broken or states another problem. Faulty routes are listed after the last route.

    Examples:
        >>> stops = {"van": ["A", "A", "B"], "lat": [52.37, 52.36, 52.38], "lon": [4.89, 4.91, 4.87]}
        >>> log = pl.DataFrame(stops | {"earliest": "08:00", "latest": "10:30"})
        >>> [route.n for route in tsptw.read_instances(log, by="van", speed="20km/h", depot="none")]
        [2, 1]
    """
    checked = ReadOptions(metric, **options)
    if frames.is_frame(path):
        yield from instances_of(frames.table_of(path), checked)
    elif (path := require_path("path", path)).is_dir():
        yield from (
            instance
            for _, instance in numbered_instances(instance_files([path]), checked)
        )
    else:
        (file,) = _without_companions([FoundFile(path, False)], checked)
        yield from _instances(file, checked, checked.notify)


def companions_of(files: Sequence[FoundFile], options: ReadOptions) -> set[Path]:
    """The other files that are read with these."""
    companions = (
        {Path(options.matrix)}
        if isinstance(options.matrix, str | os.PathLike)
        else set()
    )
    for file in _without_companions(files, options):
        companions.update(filter(None, amazon.files_of(file.path) or [file.solution]))
    return companions - {file.path for file in files}


def numbered_instances(
    files: Sequence[FoundFile], options: ReadOptions, skip: int = 0
) -> Iterator[tuple[tuple[int, int], Instance]]:
    """Yield each instance after the number of its file and its own number in that file."""
    noted: set[str] = set()
    passed_over, files = 0, _without_companions(files, options)
    for number, file in list(enumerate(files))[skip:]:
        prefix = (
            f"{file.path} and others like it: " if len(files) > 1 else f"{file.path}: "
        )
        try:
            own = replace(options, notify=once_each(options.notify, prefix, noted))
            instances = _instances(file, own, options.notify)
        except InputError as error:
            if not (
                file.in_folder and (reason := _why_it_is_no_instance(file.path, error))
            ):
                raise
            options.notify(f"Skipped {file.path}: {reason}")
            passed_over += 1
        else:
            yield from (
                ((number, index), instance) for index, instance in enumerate(instances)
            )
    if passed_over == len(files):
        raise InputError(f"None of the {len(files):,} files is an instance.")


def _instances(
    file: FoundFile, options: ReadOptions, notify_each: Notify
) -> Iterator[Instance]:
    """The call itself fails only if the file does not parse as an instance. Other faults come while iterating."""
    if challenge := amazon.files_of(file.path):
        refuse_table_options(options)
        return amazon.read(challenge, options)
    parsed = instances_in(file.path, options)
    instances = chain([next(parsed)], parsed)
    return (
        routes_of(instances, file, options, notify_each)
        if options.routes
        else instances
    )


def _without_companions(
    files: Sequence[FoundFile], options: ReadOptions
) -> list[FoundFile]:
    """Amazon's files are read together, under that of the routes. A solution or a matrix is read with its instance."""
    companions = (
        {Path(options.matrix).resolve()}
        if isinstance(options.matrix, str | os.PathLike)
        else set()
    )
    kept = []
    for file in files:
        if challenge := amazon.files_of(file.path):
            kept += (
                []
                if challenge.times.resolve() in companions
                else [FoundFile(challenge.routes, False)]
            )
            companions.update(path.resolve() for path in challenge[1:] if path)
        else:
            kept.append(file)
    kept = [
        file
        for file in kept
        if not (companions and file.in_folder and file.path.resolve() in companions)
    ]
    return with_solutions(kept) if options.routes else kept


def _why_it_is_no_instance(path: Path, error: InputError) -> str | None:
    for kind, pattern in _OTHER_FILES.items():
        if re.search(pattern, path.name.removesuffix(".gz"), re.IGNORECASE):
            return f"by its name, this is {kind}."
    return (
        str(error).removeprefix(f"{path}: ")
        if isinstance(error, NoInstanceError)
        else None
    )

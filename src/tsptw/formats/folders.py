"""`read_instances`: files, and published folders with their solutions, READMEs and licences."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tsptw.errors import InputError
from tsptw.formats.opening import FoundFile, instance_files
from tsptw.formats.options import NoInstanceError, Notify, ReadOptions
from tsptw.formats.readers import amazon
from tsptw.formats.reading import instances_in
from tsptw.formats.routes import routes_of, with_solutions
from tsptw.model import Instance
from tsptw.support import call, option, require_path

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


def read_instance(path: str | Path, metric: str | None = None, **options: Any) -> Instance:
    """Read a file with one instance, in any format of docs/formats.md. The options are those of `read_instances`."""
    instance, *more = islice(read_instances(path, metric, **options), 2)
    if more:
        raise InputError(f"{path} holds many instances. Use `{call('import_files')}` or `tsptw.read_instances`.")
    return instance


def read_instances(path: str | Path, metric: str | None = None, **options: Any) -> Iterator[Instance]:
    """Yield the instances of a file or a folder, whose other files are skipped.

    Args:
        metric: the distance rule for a file of coordinates. If its format has none, integer coordinates
            without service times take "floor-repaired" and others "euclidean".
        literal_depot: keep the depot's deadline even in the formats where it is a placeholder.
        arrangement: for bare numbers that can be read in two ways; the error names them.
        scale: multiplies the points and times. By default 100 for LMask's files, and 1 for all others.
        ignore: the names of fields to leave out, such as one that the file is refused for.
        routes: make an instance of each route in the .sol beside a file for several vehicles.
        notify: is told of each assumption, and of each field that is left out.
    """
    path, checked = require_path("path", path), ReadOptions(metric, **options)
    if path.is_dir():
        yield from (instance for _, instance in numbered_instances(instance_files([path]), checked))
    else:
        (file,) = _without_companions([FoundFile(path, False)], checked)
        yield from _instances(file, checked, checked.notify)


def companions_of(files: Sequence[FoundFile], options: ReadOptions) -> set[Path]:
    """The other files that are read with these."""
    companions: set[Path] = set()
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

        def note_once(text: str, path: Path = file.path) -> None:
            if (kind := re.sub(r"[\d.,]+", "", text)) not in noted:  # titles differ in their numbers
                noted.add(kind)
                options.notify(f"{path} and others like it: {text}" if len(files) > 1 else f"{path}: {text}")

        try:
            instances = _instances(file, replace(options, notify=note_once), options.notify)
        except InputError as error:
            if not (file.in_folder and (reason := _why_it_is_no_instance(file.path, error))):
                raise
            options.notify(f"Skipped {file.path}: {reason}")
            passed_over += 1
        else:
            yield from (((number, index), instance) for index, instance in enumerate(instances))
    if passed_over == len(files):
        raise InputError(f"None of the {len(files):,} files is an instance.")


def _instances(file: FoundFile, options: ReadOptions, notify_each: Notify) -> Iterator[Instance]:
    """The call itself fails only if the file does not parse as an instance. Other faults come while iterating."""
    if challenge := amazon.files_of(file.path):
        return amazon.read(challenge, options)
    parsed = instances_in(file.path, options)
    instances = chain([next(parsed)], parsed)
    return _routes(instances, file, notify_each) if options.routes else instances


def _routes(instances: Iterator[Instance], file: FoundFile, notify: Notify) -> Iterator[Instance]:
    whole, *more = islice(instances, 2)
    if more:
        raise InputError(f"{file.path} holds many instances, and {option('routes', True)} takes one with its solution.")
    yield from routes_of(whole, file, notify)


def _without_companions(files: Sequence[FoundFile], options: ReadOptions) -> list[FoundFile]:
    """Amazon's files are read together, under that of the routes, and a solution is read with its instance."""
    leading: set[Path] = set()
    kept = []
    for file in files:
        if challenge := amazon.files_of(file.path):
            kept += [] if challenge.routes in leading else [FoundFile(challenge.routes, False)]
            leading.add(challenge.routes)
        else:
            kept.append(file)
    return with_solutions(kept) if options.routes else kept


def _why_it_is_no_instance(path: Path, error: InputError) -> str | None:
    for kind, pattern in _OTHER_FILES.items():
        if re.search(pattern, path.name.removesuffix(".gz"), re.IGNORECASE):
            return f"by its name, this is {kind}."
    return str(error).removeprefix(f"{path}: ") if isinstance(error, NoInstanceError) else None

"""Reading frames, files, and published folders with their solutions and READMEs."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from tsptw.formats.errors import NoInstanceError
from tsptw.formats.finding import FoundFile, instance_files
from tsptw.formats.notes import Notify, once_each
from tsptw.formats.options import FilePath, ReadOptions
from tsptw.formats.readers import amazon
from tsptw.formats.reading import instances_in, refuse_table_options
from tsptw.formats.routes import routes_of, with_solutions
from tsptw.formats.tables import frames
from tsptw.formats.tables.reader import instances_of
from tsptw.model import Instance
from tsptw.support import InputError, require_path

Position = tuple[int, int]  # the number of a file, and of an instance in that file

# What a file is by its name, if it does not read as an instance.
_OTHER_FILES = {
    "a document": (
        r"^(read_?me|licen[cs]e|copying|notice|citation|authors|changelog)"
        r"|\.(md|rst|pdf|html?|tex|bib|docx?)$"
    ),
    "a solution": (
        r"\.(sol|tour|opt|out|log)$"
        r"|(^|[\W_])(sols?|solutions?|results?|sequences?|best.?known|bks)([\W_]|$)"
    ),
    "the ids of an export": r"\.ids$",
    "a program": (
        r"^makefile$"
        r"|\.(py|pyc|ipynb|sh|c|cc|cpp|h|hpp|java|jl|r|rs|m|mzn|toml|ya?ml|par|exe)$"
    ),
    "a picture": r"\.(png|jpe?g|gif|svg|eps)$",
    "an archive": r"\.(tar|tgz|bz2|xz|7z|rar)$",
}


def instances_from(
    source: FilePath | frames.Frame, options: ReadOptions
) -> Iterator[Instance]:
    """Yield the instances of a frame, a file or a folder."""
    if frames.is_frame(source):
        yield from instances_of(frames.table_of(source), options)
        return

    path = require_path("path", source)
    if path.is_dir():
        for _, instance in numbered_instances(instance_files([path]), options):
            yield instance
    else:
        (file,) = _without_companions([FoundFile(path, in_folder=False)], options)
        yield from _instances(file, options, options.notify)


def numbered_instances(
    files: Sequence[FoundFile], options: ReadOptions, skip: int = 0
) -> Iterator[tuple[Position, Instance]]:
    """Yield each instance after its position. The first `skip` files are not read."""
    files = _without_companions(files, options)
    others = " and others like it" if len(files) > 1 else ""
    noted: set[str] = set()
    skipped = 0

    for number, file in enumerate(files[skip:], skip):
        notify = once_each(options.notify, f"{file.path}{others}: ", noted)
        try:
            instances = _instances(
                file, replace(options, notify=notify), options.notify
            )
        except InputError as error:
            reason = _why_it_is_no_instance(file.path, error)
            if not (file.in_folder and reason):
                raise
            options.notify(f"Skipped {file.path}: {reason}")
            skipped += 1
            continue

        for index, instance in enumerate(instances):
            yield (number, index), instance

    if skipped == len(files):
        raise InputError(f"None of the {len(files):,} files is an instance.")


def companions_of(files: Sequence[FoundFile], options: ReadOptions) -> set[Path]:
    """Return the other files that are read with these."""
    companions = set(_matrix_files(options))
    for file in _without_companions(files, options):
        together = amazon.files_of(file.path) or [file.solution]
        companions.update(path for path in together if path)
    return companions - {file.path for file in files}


def _instances(
    file: FoundFile, options: ReadOptions, notify_each: Notify
) -> Iterator[Instance]:
    """The call fails only if the file is no instance. Later faults come in iterating.

    `notify_each` gets the notes that are worth repeating for each file.
    """
    if challenge := amazon.files_of(file.path):
        refuse_table_options(options)
        return amazon.read(challenge, options)

    parsed = instances_in(file.path, options)
    instances = chain([next(parsed)], parsed)
    if options.routes:
        return routes_of(instances, file, options, notify_each)
    return instances


def _matrix_files(options: ReadOptions) -> list[Path]:
    is_a_file = isinstance(options.matrix, str | os.PathLike)
    return [require_path("matrix", options.matrix)] if is_a_file else []


def _without_companions(
    files: Sequence[FoundFile], options: ReadOptions
) -> list[FoundFile]:
    """Drop the files that are read with another: solutions, matrices, and Amazon's."""
    companions = {path.resolve() for path in _matrix_files(options)}
    kept = []
    for file in files:
        challenge = amazon.files_of(file.path)
        if challenge is None:
            kept.append(file)
        elif challenge.times.resolve() not in companions:
            kept.append(FoundFile(challenge.routes, in_folder=False))
            others = (challenge.packages, challenge.times, challenge.sequences)
            companions.update(path.resolve() for path in others if path)

    if companions:
        kept = [
            file
            for file in kept
            if not (file.in_folder and file.path.resolve() in companions)
        ]
    return with_solutions(kept) if options.routes else kept


def _why_it_is_no_instance(path: Path, error: InputError) -> str | None:
    for kind, pattern in _OTHER_FILES.items():
        if re.search(pattern, path.name.removesuffix(".gz"), re.IGNORECASE):
            return f"by its name, this is {kind}."
    if isinstance(error, NoInstanceError):
        return str(error).removeprefix(f"{path}: ")
    return None

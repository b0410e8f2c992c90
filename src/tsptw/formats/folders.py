"""`read_instances`: files, and published folders with their solutions, READMEs and licences."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from tsptw.errors import InputError, require_path
from tsptw.formats.choices import Choices, NoInstanceError, Notify, ignore
from tsptw.formats.opening import Found, instance_files
from tsptw.formats.reading import instances_in
from tsptw.model import Instance
from tsptw.wording import call

# What a file is by its name, if it does not read as an instance.
_OTHER_FILES = {
    "a document": r"^(read_?me|licen[cs]e|copying|notice|citation|authors|changelog)"
    r"|\.(md|rst|pdf|html?|tex|bib|docx?)$",
    "a solution": r"\.(sol|tour|opt|out|log)$|(^|[\W_])(sols?|solutions?|results?|best.?known|bks)([\W_]|$)",
    "the ids of an export": r"\.ids$",
    "a program": r"^makefile$|\.(py|pyc|ipynb|sh|c|cc|cpp|h|hpp|java|jl|r|rs|m|mzn|toml|ya?ml|par|exe)$",
    "a picture": r"\.(png|jpe?g|gif|svg|eps)$",
    "an archive": r"\.(tar|tgz|bz2|xz|7z|rar)$",
}


def read_instance(
    path: str | Path,
    metric: str | None = None,
    *,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    notify: Notify = ignore,
) -> Instance:
    """Read a file with one instance, in any layout of docs/formats.md.

    Args:
        metric: the distance rule for a file of coordinates. If its layout has none, whole coordinates
            without service times take "floor-repaired" and others "euclidean".
        literal_depot: keep the depot's deadline even in the layouts where it is a placeholder.
        arrangement: for bare numbers that can be read in two ways; the error names them.
        scale: multiplies the points and times. By default 100 for LMask's files, and 1 for all others.
        notify: is told of each assumption, and of each part that is left out.
    """
    found = read_instances(
        path, metric, literal_depot=literal_depot, arrangement=arrangement, scale=scale, notify=notify
    )
    instance, *more = islice(found, 2)
    if more:
        raise InputError(f"{path} holds many instances. Use `{call('import_files')}` or `tsptw.read_instances`.")
    return instance


def read_instances(
    path: str | Path,
    metric: str | None = None,
    *,
    literal_depot: bool = False,
    arrangement: str | None = None,
    scale: float | None = None,
    notify: Notify = ignore,
) -> Iterator[Instance]:
    """Yield the instances of a file or a folder, whose other files are passed over. See `read_instance`."""
    path, choices = require_path("path", path), Choices(metric, literal_depot, arrangement, notify, scale)
    if path.is_dir():
        yield from (instance for _, instance in placed_instances(instance_files([path]), choices))
    else:
        yield from instances_in(path, choices)


def placed_instances(
    files: Sequence[Found], choices: Choices, skip: int = 0
) -> Iterator[tuple[tuple[int, int], Instance]]:
    """Yield each instance after the number of its file and its own number in that file."""
    noted: set[str] = set()
    passed_over = 0
    for number, (path, in_folder) in list(enumerate(files))[skip:]:

        def note_once(text: str, path: Path = path) -> None:
            if (kind := re.sub(r"[\d.,]+", "", text)) not in noted:  # titles differ in their numbers
                noted.add(kind)
                choices.notify(f"{path}{' and others like it' * (len(files) > 1)}: {text}")

        index = -1
        try:
            for index, instance in enumerate(instances_in(path, replace(choices, notify=note_once))):
                yield (number, index), instance
        except InputError as error:
            if not (in_folder and index < 0 and (reason := _why_it_is_no_instance(path, error))):
                raise
            choices.notify(f"Passed over {path}: {reason}")
            passed_over += 1
    if passed_over == len(files):
        raise InputError(f"None of the {len(files):,} files is an instance.")


def _why_it_is_no_instance(path: Path, error: InputError) -> str | None:
    for kind, pattern in _OTHER_FILES.items():
        if re.search(pattern, path.name.removesuffix(".gz"), re.IGNORECASE):
            return f"by its name, this is {kind}."
    return str(error).removeprefix(f"{path}: ") if isinstance(error, NoInstanceError) else None

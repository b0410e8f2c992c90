"""Finding the files among the paths that the user gave."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tsptw.support import InputError


class FoundFile(NamedTuple):
    path: Path
    in_folder: bool  # False if the user named the file itself
    solution: Path | None = None  # the .sol file whose routes become instances


def instance_files(paths: Iterable[Path]) -> list[FoundFile]:
    """Return the files given, and those at any depth in the folders given."""
    files = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        if path.is_dir():
            files += [FoundFile(file, in_folder=True) for file in _visible_files(path)]
        else:
            files.append(FoundFile(path, in_folder=False))
    return files


def _visible_files(folder: Path) -> list[Path]:
    files = []
    for path in folder.rglob("*"):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not is_hidden and not path.is_dir():
            files.append(path)

    if not files:
        raise InputError(f"{folder} holds no files.")
    return sorted(files)

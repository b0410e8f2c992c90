"""Writing an export so that it replaces no different file unless it is forced to."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tsptw.support import InputError, move, option, replacing

_STAGE = ".partial"
# It lists the files that are being moved into place. If that is interrupted, the next
# export may replace them.
_UNFINISHED = ".unfinished"


@contextmanager
def staged_folder(out: Path, force: bool) -> Iterator[Path]:
    """Yield a folder whose files then move into `out`, all or none."""
    is_new = not out.exists()
    stage = out / _STAGE
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir(parents=True)
    try:
        yield stage
        _move_all(sorted(stage.iterdir()), out, force)
    finally:
        shutil.rmtree(stage)
        if is_new and not any(out.iterdir()):
            out.rmdir()


def require_replaceable(path: Path, replacement: Path) -> None:
    """Raise unless there is no file at the path, or one equal to its replacement."""
    if not path.exists():
        return
    if replacement.exists() and path.read_bytes() == replacement.read_bytes():
        return
    raise InputError(
        f"{path} exists and differs. Choose another with {option('out')}, or replace "
        f"it with {option('force', True)}."
    )


def _move_all(files: list[Path], out: Path, force: bool) -> None:
    unfinished = out / _UNFINISHED
    left_behind = set()
    if unfinished.exists():
        left_behind = set(unfinished.read_text(encoding="utf-8").splitlines())
    for file in files:
        if not force and file.name not in left_behind:
            require_replaceable(out / file.name, file)

    names = "".join(f"{file.name}\n" for file in files)
    with replacing(unfinished) as scratch:
        scratch.write_text(names, encoding="utf-8")
    for file in files:
        move(file, out / file.name)
    unfinished.unlink()

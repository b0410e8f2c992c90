"""Who may write to a dataset: one process, or the parts of one job array.

The system drops a lock when its process dies, so a crash never leaves one stuck.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from tsptw.dataset.swap import finish_replacement
from tsptw.support import InputError

_LOCK = ".lock"
_PARTS = ".parts"  # a folder with a lock file for each part, and for each file that parts share


class JobPart(NamedTuple):
    action: str
    number: int
    parts: int


@contextmanager
def locked(folder: Path, part: JobPart | None = None) -> Iterator[None]:
    """Keep other writers out. A part lets in the other parts of its job array, which change other rows."""
    with ExitStack() as held:
        if part is None:
            held.enter_context(_folder_lock(folder))
            _refuse_running_parts(folder, None)
        else:
            (folder / _PARTS).mkdir(exist_ok=True)
            # Parts that start together wait for one another here, as each needs the folder's lock for a moment.
            with FileLock(folder / _PARTS / _LOCK), _folder_lock(folder):
                _refuse_running_parts(folder, part)
                held.enter_context(
                    FileLock(
                        folder
                        / _PARTS
                        / f"{part.action}-{part.number}-{part.parts}.part"
                    )
                )
        yield


def one_part_at_a_time(file: Path) -> AbstractContextManager[object]:
    """Hold this from reading a shard or a file of runs until it is written again."""
    parts = file.parents[1] / _PARTS
    return FileLock(parts / f"{file.name}.lock") if parts.is_dir() else nullcontext()


@contextmanager
def _folder_lock(folder: Path) -> Iterator[None]:
    try:
        lock = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another process is writing to {folder}. Wait for it to end, or stop it."
        ) from None
    with lock:
        finish_replacement(folder)
        yield


def _refuse_running_parts(folder: Path, own: JobPart | None) -> None:
    for path in sorted((folder / _PARTS).glob("*.part")):
        action, number, parts = path.stem.split("-")
        if (
            own
            and (own.action, own.parts) == (action, int(parts))
            and own.number != int(number)
        ):
            continue
        try:
            with FileLock(path).acquire(timeout=0):
                pass
        except Timeout:
            cause = f"Another process is writing to {folder}: part {number}/{parts} of {action}."
            remedy = "Only the other parts of that job can run beside it. Wait for it to end, or stop it."
            raise InputError(f"{cause} {remedy}") from None

"""Replacing a dataset so that a kill at any point leaves the old one or the new one.

The new dataset counts once it has been renamed to `.incoming`. From then on, readers
take each of its files and folders from there until it has been moved into place. The
next writer finishes any move that was interrupted.
"""

import shutil
from contextlib import suppress
from pathlib import Path

from tsptw.dataset.leases import LeaseLostError, scratch_place
from tsptw.support import move

MANIFEST = "manifest.json"
DATA = "data"
RUNS = "runs"
CARD = "README.md"
CARD_SUPPLEMENT = ".huggingface.yaml"

_INCOMING = ".incoming"


def current_path_of(folder: Path, name: str) -> Path:
    incoming = folder / _INCOMING / name
    return incoming if incoming.exists() else folder / name


def replace_dataset(stage: Path, folder: Path) -> None:
    (stage / RUNS).mkdir(exist_ok=True)  # even if empty, it hides the old one
    replace_files(stage, folder)


def replace_files(stage: Path, folder: Path) -> None:
    """Put all that the stage holds into the folder, or nothing. The rest stays."""
    if not scratch_place(folder).exists():
        raise LeaseLostError(folder)
    move(stage, folder / _INCOMING)
    finish_replacement(folder)


def is_being_replaced(folder: Path) -> bool:
    return (folder / _INCOMING).exists()


def finish_replacement(folder: Path) -> None:
    """Move whatever is left in `.incoming` into place. The caller holds the lock."""
    if not (incoming := folder / _INCOMING).exists():
        return
    for name in (DATA, RUNS, CARD, CARD_SUPPLEMENT, MANIFEST):
        if (incoming / name).exists():
            if (folder / name).is_dir():
                move(folder / name, incoming / f"old-{name}")
            move(incoming / name, folder / name)
    with suppress(OSError):
        (folder / RUNS).rmdir()
    shutil.rmtree(incoming)

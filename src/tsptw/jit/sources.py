"""Detects an upgrade of the package on disk after it was imported.

The cache is named after the files on disk, so the old code must then stay out of it.
"""

import os
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).parents[1]

_WITH_KERNELS = ("families", "jit", "model", "search")


class _SourceStamp(NamedTuple):
    inode: int
    modified_ns: int
    size: int


def are_unchanged(*packages: str) -> bool:
    """Return whether the Python files of these subpackages are as they were."""
    try:
        return all(_stamps(PACKAGE / name) == _AT_IMPORT[name] for name in packages)
    except OSError:
        return False


def _stamps(folder: Path | str) -> dict[str, _SourceStamp]:
    """Return the stamp of each Python file in and below a folder, by its path."""
    stamps = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py"):
                stat = entry.stat()
                stamps[entry.path] = _SourceStamp(
                    inode=stat.st_ino, modified_ns=stat.st_mtime_ns, size=stat.st_size
                )
            elif entry.is_dir() and entry.name != "__pycache__":
                stamps |= _stamps(entry.path)
    return stamps


_AT_IMPORT = {name: _stamps(PACKAGE / name) for name in _WITH_KERNELS}

"""Detects an upgrade of the package on disk after it was imported, which would put old code into a new cache."""

import os
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

_WITH_KERNELS = ("families", "jit", "model", "search")


def are_unchanged(*packages: str) -> bool:
    try:
        return all(_stamps(PACKAGE / name) == _AT_IMPORT[name] for name in packages)
    except OSError:
        return False


def _stamps(folder: Path | str) -> dict[str, tuple[int, int, int]]:
    stamps = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py"):
                stat = entry.stat()
                stamps[entry.path] = stat.st_ino, stat.st_mtime_ns, stat.st_size
            elif entry.is_dir() and entry.name != "__pycache__":
                stamps |= _stamps(entry.path)
    return stamps


_AT_IMPORT = {name: _stamps(PACKAGE / name) for name in _WITH_KERNELS}

"""Writing a file so that a crash leaves either the old one or the new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds and has written to it."""
    scratch = (scratch_folder or path.parent) / f".{path.name}.partial"
    try:
        scratch.unlink(missing_ok=True)
        yield scratch
        if scratch.exists():
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)

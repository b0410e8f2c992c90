"""Writing a file so that a crash leaves the old one or the new, also on Windows."""

import errno
import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SECONDS_BEFORE_RETRIES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


def cache_folder() -> Path:
    # Unlike Path.home(), this does not raise for a user who has no home.
    default = os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("XDG_CACHE_HOME") or default)


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path, which becomes `path` if the block has written to it."""
    scratch = (scratch_folder or path.parent) / f".{path.name}.partial"
    try:
        scratch.unlink(missing_ok=True)
        yield scratch
        if scratch.exists():
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    """Rename, and retry for two seconds: Windows refuses while others read it."""
    for seconds in _SECONDS_BEFORE_RETRIES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


@contextmanager
def pipe_errors() -> Iterator[None]:
    """Windows reports a broken pipe as an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            raise BrokenPipeError from None
        raise

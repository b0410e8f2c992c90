"""Writing a file so that a crash leaves either the old one or the new one, and what Windows does differently."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SECONDS_BEFORE_RETRIES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 - Path.home() can raise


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
            move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder. Windows refuses that while another process reads it, so retry for two seconds."""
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

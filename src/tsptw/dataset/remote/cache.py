"""The local copies of datasets at URLs, and the scratch folders that they begin as.

downloads/url-HASH/current            the name of the latest version
downloads/url-HASH/VERSION/NAME/      a copy
downloads/url-HASH/VERSION/.in-use*   a file for each reader, which names its process
downloads/.scratch*                   names its process too
"""

import hashlib
import os
import secrets
import shutil
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tsptw.dataset.manifest import is_dataset
from tsptw.dataset.owner import Owner
from tsptw.dataset.remote.store import Store
from tsptw.support import cache_folder, move

_URL = "url-"
_CURRENT = "current"
_IN_USE = ".in-use-"
_SCRATCH = ".scratch-"

# For what belongs to a process on another machine, which may still be running.
_DAY = 24 * 60 * 60
_KEEP_SCRATCH_SECONDS = _DAY
_KEEP_COPY_SECONDS = 7 * _DAY


class LocalCopy:
    """The place of one version of a dataset. It stays while this object lives."""

    def __init__(self, store: Store, version: str) -> None:
        self._version_folder = _downloads() / (_URL + _hash(store.url)) / _hash(version)
        self.folder = self._version_folder / store.name

        with suppress(OSError):  # a cache that is read-only loses nothing either
            self._version_folder.mkdir(parents=True, exist_ok=True)
            marker = self._version_folder / _own_name(_IN_USE)
            marker.touch()
            weakref.finalize(self, _release, marker, os.getpid())

    @property
    def exists(self) -> bool:
        return is_dataset(self.folder)

    def take(self, scratch: Path) -> None:
        try:
            move(scratch, self.folder)
        except OSError:
            if not self.exists:  # or else another process has just made the same copy
                raise

    def outdate_others(self) -> None:
        with suppress(OSError):
            (self._version_folder.parent / _CURRENT).write_text(
                self._version_folder.name
            )
        remove_unused()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder beside the local copies, so that a rename can make it one."""
    remove_unused()
    folder = _downloads() / _own_name(_SCRATCH)
    folder.mkdir(parents=True, mode=0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_unused() -> None:
    """Remove what killed processes have left, and outdated copies without a reader."""
    for path in list(_downloads().glob("*")):
        with suppress(OSError):  # another process may be doing the same
            if path.name.startswith(_URL):
                _remove_outdated_versions(path)
            elif path.name.startswith(_SCRATCH):
                if _is_abandoned(path, _KEEP_SCRATCH_SECONDS):
                    shutil.rmtree(path)
            elif _is_abandoned(path, _KEEP_COPY_SECONDS):  # of a release before 0.6
                shutil.rmtree(path)


def _remove_outdated_versions(url_folder: Path) -> None:
    current = (url_folder / _CURRENT).read_text()
    if not current:  # it is being written
        return
    for version in filter(Path.is_dir, list(url_folder.iterdir())):
        # A folder without a copy may be so new that its reader is not yet named in it.
        is_filled = any(map(is_dataset, version.iterdir()))
        is_settled = is_filled or _is_abandoned(version, _KEEP_SCRATCH_SECONDS)
        if is_settled and not _has_readers(version) and version.name != current:
            # After the rename, a kill cannot leave half of a copy in its place.
            doomed = _downloads() / _own_name(_SCRATCH)
            version.rename(doomed)
            shutil.rmtree(doomed)


def _has_readers(version: Path) -> bool:
    for reader in list(version.glob(f"{_IN_USE}*")):
        if _is_abandoned(reader, _KEEP_COPY_SECONDS):
            reader.unlink(missing_ok=True)
    return any(version.glob(f"{_IN_USE}*"))


def _is_abandoned(path: Path, seconds: float) -> bool:
    owner = Owner.of(path)
    is_running = owner.is_running() if owner else None
    if is_running is not None:
        return not is_running
    last_change = max(one.stat().st_mtime for one in [path, *path.rglob("*")])
    return time.time() - last_change > seconds


def _release(marker: Path, pid: int) -> None:
    if os.getpid() == pid:  # not in a forked worker
        with suppress(OSError):
            marker.unlink()


def _own_name(prefix: str) -> str:
    return prefix + secrets.token_hex(4) + Owner.this_process().suffix


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


def _downloads() -> Path:
    return cache_folder() / "tsptw" / "downloads"

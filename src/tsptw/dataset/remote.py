"""Datasets at URLs, through fsspec. One is read from a local copy, and written locally before it is uploaded."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tsptw.dataset.card import has_users_readme
from tsptw.dataset.manifest import is_dataset, read_manifest
from tsptw.dataset.swap import CARD, DATA, MANIFEST, RUNS
from tsptw.support import InputError, cache_folder, move, option, require_extra

_UPLOADING = ".uploading"  # marks files without a manifest as ours to replace


class Remote:
    def __init__(self, url: str, storage_options: Mapping[str, Any] | None) -> None:
        require_extra("fsspec", "urls")
        import fsspec

        self.url = url = url.rstrip("/")
        try:
            self._files, self._root = fsspec.core.url_to_fs(
                url, **(storage_options or {})
            )
        except (ImportError, ValueError, TypeError) as error:
            raise InputError(
                f"{url} cannot be opened: {str(error).rstrip('.')}."
            ) from None
        self._files.invalidate_cache()

    @property
    def is_dataset(self) -> bool:
        return self._has(MANIFEST)

    def download(self) -> Path:
        """Return the local copy, which is made again whenever a file at the URL has changed."""
        if not self.is_dataset:
            fault = (
                "is a half-finished upload; repeat it"
                if self._has(_UPLOADING)
                else f"has no {MANIFEST}"
            )
            raise InputError(f"{self.url} is not a dataset: it {fault}.")
        if not is_dataset(copy := self._place_of_copy()):
            with scratch_folder() as folder:
                self._files.get_file(self._path(MANIFEST), str(folder / MANIFEST))
                shards = [
                    f"{DATA}/{shard['file']}" for shard in read_manifest(folder).shards
                ]
                for name in [*shards, *self._listed(RUNS), *filter(self._has, [CARD])]:
                    if not self._has(name):
                        raise InputError(
                            f"{self.url} is incomplete: it has no {name}. Upload it again."
                        )
                    (folder / name).parent.mkdir(exist_ok=True)
                    self._files.get_file(self._path(name), str(folder / name))
                self._files.invalidate_cache()
                if not self.is_dataset or self._place_of_copy() != copy:
                    raise InputError(
                        f"{self.url} changed while it was being downloaded. Try again."
                    )
                _keep(folder, copy)
        return copy

    def require_free(self) -> None:
        """Refuse a place that holds files of somebody else."""
        if self.is_dataset:
            with (
                scratch_folder() as folder
            ):  # a manifest.json of another program does not make data/ ours
                self._files.get_file(self._path(MANIFEST), str(folder / MANIFEST))
                read_manifest(folder)
        elif not self._has(_UPLOADING) and self._files.exists(self._root):
            paths = self._files.ls(self._root, detail=False)
            names = (
                Path(path).name for path in paths if path.rstrip("/") != self._root
            )
            if any(name != CARD and not name.startswith(".") for name in names):
                cause = f"{self.url} holds other files and no {MANIFEST}."
                raise InputError(f"{cause} Choose another with {option('out')}.")

    def upload(self, folder: Path) -> Path:
        """Replace what is at the URL, and return where the folder now lies as the local copy.

        The manifest is removed first and written last, so a half-finished upload does not open.
        """
        self._files.makedirs(self._root, exist_ok=True)
        self._files.pipe_file(self._path(_UPLOADING), b"")
        for name in [
            *filter(self._has, [MANIFEST]),
            *self._listed(DATA),
            *self._listed(RUNS),
        ]:
            self._files.rm_file(self._path(name))
        if self._has(CARD):
            with scratch_folder() as old:
                self._files.get_file(self._path(CARD), str(old / CARD))
                if has_users_readme(old):
                    self._files.put_file(
                        str(old / CARD),
                        self._path(self._unused_name("README-previous")),
                    )
        for path in [
            *sorted(folder.glob("*/*.parquet")),
            folder / CARD,
            folder / MANIFEST,
        ]:
            name = path.relative_to(folder).as_posix()
            self._files.makedirs(self._path(name).rpartition("/")[0], exist_ok=True)
            self._files.put_file(str(path), self._path(name))
        self._files.rm_file(self._path(_UPLOADING))
        self._files.invalidate_cache()
        _keep(folder, copy := self._place_of_copy())
        return copy

    def _place_of_copy(self) -> Path:
        names = [*self._listed(DATA), *self._listed(RUNS), MANIFEST]
        versions = [
            self.url,
            *(f"{name} {self._files.ukey(self._path(name))}" for name in names),
        ]
        digest = hashlib.sha256(repr(versions).encode()).hexdigest()[:16]
        return _copies() / digest / (Path(self._root).name or "dataset")

    def _listed(self, folder: str) -> list[str]:
        paths = (
            self._files.ls(self._path(folder), detail=False)
            if self._has(folder)
            else []
        )
        return sorted(
            f"{folder}/{Path(path).name}" for path in paths if path.endswith(".parquet")
        )

    def _unused_name(self, stem: str) -> str:
        return next(
            name
            for number in range(1, 10**6)
            if not self._has(name := f"{stem}-{number}.md")
        )

    def _has(self, name: str) -> bool:
        return self._files.exists(self._path(name))

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}"


def download(url: str, storage_options: Mapping[str, Any] | None) -> Path:
    return Remote(url, storage_options).download()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder beside the local copies, so that it can become one by a rename."""
    _copies().mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".scratch-", dir=_copies()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _keep(folder: Path, copy: Path) -> None:
    copy.parent.mkdir(exist_ok=True)
    with suppress(OSError):  # another process has made the same copy meanwhile
        move(folder, copy)


def _copies() -> Path:
    return cache_folder() / "tsptw" / "downloads"

"""Making a dataset: one writer at a time, shard by shard, from wherever the last attempt stopped."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, Timeout

from tsptw.dataset.manifest import Manifest, is_dataset, read_manifest
from tsptw.dataset.schema import SCHEMA
from tsptw.dataset.shard import Shard, ShardError
from tsptw.dataset.swap import CARD, DATA, MANIFEST, RUNS, finish_swap, swap_in
from tsptw.errors import InputError
from tsptw.wording import option

_LOCK = ".lock"
_STAGING = ".staging"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops this lock when its process dies, so a crash never leaves it stuck."""
    try:
        lock = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait for it to end, or stop it.") from None
    with lock:
        finish_swap(folder)
        yield


def taken(folder: Path) -> InputError:
    return InputError(
        f"{folder} holds a different dataset. Choose another with {option('out')}, or replace it with "
        f"{option('force', True)}."
    )


class Writer:
    """Appends shards. The manifest lists a shard only once it is whole."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest

    @classmethod
    def afresh(cls, folder: Path, recipe: dict[str, Any]) -> "Writer":
        _remove_card(folder)
        writer = cls(folder, Manifest(recipe, recipe.get("seed")))
        writer.manifest.save(folder)
        for name in (DATA, RUNS):
            shutil.rmtree(folder / name, ignore_errors=True)
        (folder / DATA).mkdir()
        writer.append(SCHEMA.empty_table())  # so that every reader opens it from the first moment
        return writer

    def append(self, table: pa.Table, **progress: Any) -> None:
        shards = [shard for shard in self.manifest.shards if shard["rows"]]
        shards.append({"file": f"part-{len(shards):05d}.parquet", "rows": table.num_rows})
        if self.manifest.shards and not self.manifest.rows:
            self.manifest.shards = []  # the empty shard is about to be overwritten
            self.manifest.save(self.folder)
        Shard(self.folder / DATA / shards[-1]["file"], table.num_rows, self.manifest.format_version).write(table)
        self.manifest.shards = shards
        self.record(**progress)

    def record(self, complete: bool = False, **progress: Any) -> None:
        self.manifest.complete, self.manifest.progress = complete, progress
        self.manifest.save(self.folder)


@contextmanager
def writing(folder: Path, recipe: dict[str, Any], force: bool = False) -> Iterator[Writer]:
    """Start a dataset, or take up the one that the same recipe left."""
    with _claimed(folder, recipe, force) as manifest:
        yield Writer(folder, manifest) if manifest and manifest.shards else Writer.afresh(folder, recipe)


@contextmanager
def staging(folder: Path, recipe: dict[str, Any], force: bool = False, resume: bool = True) -> Iterator[Writer | None]:
    """Build a dataset out of sight and put it in place at the end. Yield None if it is there already.

    Bad input removes every trace of the attempt. After an interruption it is kept, to be taken up again.
    """
    is_new, stage = not folder.exists(), folder / _STAGING
    # What has a lock open in it is removed only after that, as Windows demands.
    with ExitStack() as once_unlocked, _claimed(folder, recipe, force) as manifest:
        if manifest and manifest.complete and _is_whole(folder):
            yield None
            return
        try:
            resumable = resume and is_dataset(stage) and read_manifest(stage).follows(recipe) and _is_whole(stage)
            with writing(stage, recipe, force=not resumable) as writer:
                yield writer
                writer.record(complete=True)
        except InputError:
            shutil.rmtree(stage)
            if is_new:
                once_unlocked.callback(shutil.rmtree, folder, ignore_errors=True)
            raise
        if not (stage / CARD).exists():
            _remove_card(folder)
        swap_in(stage, folder)


def _remove_card(folder: Path) -> None:
    """Only one that we wrote."""
    if is_dataset(folder) and {"curate", "evolve"} & read_manifest(folder).recipe.keys():
        (folder / CARD).unlink(missing_ok=True)


@contextmanager
def _claimed(folder: Path, recipe: dict[str, Any], force: bool) -> Iterator[Manifest | None]:
    """Lock the folder, and yield its manifest if that is to be kept."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. A dataset is a folder; choose another with {option('out')}.")
    folder.mkdir(parents=True, exist_ok=True)
    if not is_dataset(folder) and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no {MANIFEST}. Choose an empty folder with {option('out')}.")
    with locked(folder):
        # Even --force reads it first: a manifest.json of some other program does not make data/ ours to delete.
        manifest = read_manifest(folder) if is_dataset(folder) else None
        if manifest and not force and not manifest.follows(recipe):
            raise taken(folder)
        yield None if force else manifest


def _is_whole(folder: Path) -> bool:
    try:
        for shard in read_manifest(folder).shards_in(folder):
            shard.read()
    except ShardError:
        return False
    return True

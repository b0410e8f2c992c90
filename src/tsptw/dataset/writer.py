"""Making a dataset: shard by shard, from wherever the last attempt stopped."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from tsptw.dataset.card import keep_users_readme, make_way_for_card, write_card
from tsptw.dataset.columns import with_missing_columns
from tsptw.dataset.locks import locked
from tsptw.dataset.manifest import Manifest, ShardEntry, is_dataset, read_manifest
from tsptw.dataset.run_files import checksums_of_runs
from tsptw.dataset.schema import SCHEMA
from tsptw.dataset.shard import Shard, ShardError
from tsptw.dataset.swap import DATA, MANIFEST, RUNS, replace_dataset
from tsptw.support import InputError, option
from tsptw.support.functions import is_same_version
from tsptw.version import __version__

_STAGING = ".staging"


def already_taken(folder: Path | str) -> InputError:
    return InputError(
        f"{folder} holds a different dataset. Choose another with {option('out')}, or "
        f"replace it with {option('force', True)}."
    )


class Writer:
    """Appends shards. The manifest lists a shard only once it is whole."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        # In place of the default, once the dataset is complete.
        self.card_text: str | None = None

    @classmethod
    def start_new(cls, folder: Path, recipe: dict[str, Any]) -> "Writer":
        writer = cls(folder, Manifest(recipe, recipe.get("seed"), runs={}))
        if is_dataset(folder):
            make_way_for_card(folder, read_manifest(folder), writer.manifest)
        writer.manifest.save(folder)
        for name in (DATA, RUNS):
            shutil.rmtree(folder / name, ignore_errors=True)
        (folder / DATA).mkdir()
        # With these, every reader opens it from the first moment.
        if folder.name != _STAGING:
            write_card(folder, writer.manifest)
        writer.append(SCHEMA.empty_table())
        return writer

    def append(
        self, table: pa.Table, split: str | None = None, **progress: object
    ) -> None:
        """Add a shard. `split` says that all its rows are in that split."""
        shards = [shard for shard in self.manifest.shards if shard["rows"]]
        table = with_missing_columns(table, self.users_columns())
        entry = ShardEntry(file=f"part-{len(shards):05d}.parquet", rows=table.num_rows)
        if split:
            entry["split"] = split
        shards.append(entry)
        if self.manifest.shards and not self.manifest.rows:
            self.manifest.shards = []  # the empty shard is about to be overwritten
            self.manifest.save(self.folder)
        Shard(
            self.folder / DATA / shards[-1]["file"],
            table.num_rows,
            self.manifest.format_version,
        ).write(table)
        self.manifest.shards = shards
        self.record(False, **progress)

    def users_columns(self) -> pa.Schema:
        """Those of the first readable shard. Plain readers need them in every one."""
        for shard in self.manifest.shards_in(self.folder):
            with suppress(ShardError):
                return shard.users_columns()
        return pa.schema([])

    def record(self, complete: bool = False, **progress: object) -> None:
        self.manifest.complete = complete
        self.manifest.progress = progress
        if complete:
            self.manifest.runs = checksums_of_runs(self.folder)
            write_card(self.folder, self.manifest, self.card_text)
        self.manifest.save(self.folder)


@contextmanager
def writing(
    folder: Path, recipe: dict[str, Any], force: bool = False
) -> Iterator[Writer]:
    """Start a dataset, or take up the one that the same recipe left."""
    with _claimed(folder, recipe, force) as manifest:
        if manifest and manifest.shards:
            yield Writer(folder, manifest)
        else:
            yield Writer.start_new(folder, recipe)


def write_staged(
    folder: Path,
    recipe: dict[str, Any],
    fill: Callable[[Writer], None],
    force: bool = False,
    resume: bool = True,
) -> int:
    """Have `fill` write a dataset in a hidden folder, and then put it in place.

    Return its rows, or 0 if it is there already. Bad input removes every trace of the
    attempt. After an interruption it is kept, and `fill` goes on from there.
    """
    is_new = not folder.exists()
    stage = folder / _STAGING
    with ExitStack() as once_unlocked, _claimed(folder, recipe, force) as manifest:
        if manifest and manifest.complete and is_intact(folder):
            return 0
        try:
            is_resumed = resume and _is_resumable(stage, recipe)
            with writing(stage, recipe, force=not is_resumed) as writer:
                if not writer.manifest.complete:
                    fill(writer)
                    writer.record(complete=True)
        except InputError:
            shutil.rmtree(stage)
            if is_new:  # the folder still holds the lock
                once_unlocked.callback(shutil.rmtree, folder, ignore_errors=True)
            raise

        if is_dataset(folder):
            make_way_for_card(folder, read_manifest(folder), writer.manifest)
        keep_users_readme(folder, stage)
        replace_dataset(stage, folder)
    return writer.manifest.rows


def _is_resumable(stage: Path, recipe: dict[str, Any]) -> bool:
    """Another version may write the same recipe in another order."""
    if not is_dataset(stage):
        return False
    manifest = read_manifest(stage)
    return (
        manifest.package_version == __version__
        and manifest.follows(recipe)
        and is_intact(stage)
    )


@contextmanager
def _claimed(
    folder: Path, recipe: dict[str, Any], force: bool
) -> Iterator[Manifest | None]:
    """Lock the folder, and yield its manifest if that is to be kept."""
    if folder.exists() and not folder.is_dir():
        raise InputError(
            f"{folder} is a file. A dataset is a folder; choose another with "
            f"{option('out')}."
        )
    folder.mkdir(parents=True, exist_ok=True)
    has_files = any(not path.name.startswith(".") for path in folder.iterdir())
    if has_files and not is_dataset(folder):
        raise InputError(
            f"{folder} holds other files and no {MANIFEST}. Choose an empty folder "
            f"with {option('out')}."
        )

    with locked(folder):
        # Even `force` reads it: another program's manifest does not make data/ ours.
        manifest = read_manifest(folder) if is_dataset(folder) else None
        if manifest and not force and not manifest.follows(recipe):
            _refuse_changed_family(folder, manifest.recipe, recipe)
            raise already_taken(folder)
        yield None if force else manifest


def _refuse_changed_family(
    folder: Path, old: dict[str, Any], new: dict[str, Any]
) -> None:
    for key in old.keys() & new.keys() & {"grid", "mine", "evolve"}:
        for before, now in zip(old[key], new[key], strict=False):
            is_unchanged = is_same_version(before.get("version"), now.get("version"))
            if before["family"] == now["family"] and not is_unchanged:
                raise InputError(
                    f"{now['family']} has changed since it wrote {folder}: its code, "
                    "its values or its routes. Choose another folder with "
                    f"{option('out')}, or replace this one with "
                    f"{option('force', True)}."
                )


def is_intact(folder: Path) -> bool:
    try:
        for shard in read_manifest(folder).shards_in(folder):
            shard.read()
    except ShardError:
        return False
    return True

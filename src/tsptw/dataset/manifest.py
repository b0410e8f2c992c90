"""manifest.json: what a dataset is, and which files it has."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from tsptw.dataset.leases import scratch_place
from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION
from tsptw.dataset.shard import Shard
from tsptw.dataset.swap import DATA, MANIFEST, RUNS, current_path_of
from tsptw.support import InputError, call, replacing
from tsptw.support.functions import is_same_version
from tsptw.version import __version__

# The Parquet files of an upload end in its id, so that they overwrite no others.
UPLOAD_ID = r"[0-9a-f]{16}"
_UPLOAD_SUFFIX = re.compile(rf"-({UPLOAD_ID})(?=\.parquet$)")
_SHARD_NAME = re.compile(rf"part-\d+(-{UPLOAD_ID})?\.parquet")
_RUNS_NAME = re.compile(r"[^./\\:][^/\\:]*\.parquet")


class ShardEntry(TypedDict):
    file: str
    rows: int
    split: NotRequired[str]  # if all its rows are in that split
    sha256: NotRequired[str]  # in an upload


@dataclass
class Manifest:
    # All that decides the rows. An equal recipe is the same dataset.
    recipe: dict[str, Any]
    seed: int | None = None
    format_version: int = FORMAT_VERSION
    package_version: str = __version__
    complete: bool = False
    # Where an interrupted command resumes.
    progress: dict[str, Any] = field(default_factory=dict)
    shards: list[ShardEntry] = field(default_factory=list)
    # The checksum of each file of runs, by its name, for servers that list no folder.
    # It is None if a release before 0.6 wrote the manifest.
    runs: dict[str, str] | None = None
    # The id of the upload that wrote the dataset, as long as nothing has changed it.
    # Its files are then exactly those that are listed here, with these checksums.
    upload: str | None = None
    # For each imported table, how it was read. It follows from the recipe.
    plan: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(shard["rows"] for shard in self.shards)

    @property
    def has_splits(self) -> bool:
        """Whether each split has shards of its own."""
        return any("split" in shard for shard in self.shards)

    @property
    def files(self) -> dict[str, str | None]:
        """Each Parquet file's path in the dataset, with its checksum if it has one."""
        shards = {f"{DATA}/{one['file']}": one.get("sha256") for one in self.shards}
        runs = {f"{RUNS}/{name}": sha256 for name, sha256 in (self.runs or {}).items()}
        return shards | runs

    def shards_in(self, folder: Path) -> Iterator[Shard]:
        for shard in self.shards:
            path = folder / DATA / shard["file"]
            yield Shard(path, shard["rows"], self.format_version)

    def follows(self, recipe: dict[str, Any]) -> bool:
        return _is_stored_form(self.recipe, recipe)

    def save(self, folder: Path) -> None:
        with replacing(folder / MANIFEST, scratch_place(folder)) as scratch:
            scratch.write_text(json.dumps(asdict(self), indent=1) + "\n")


def upload_of(name: str) -> str | None:
    """The id of the upload that a Parquet file of this name came with."""
    found = _UPLOAD_SUFFIX.search(name)
    return found[1] if found else None


def without_upload(name: str) -> str:
    return _UPLOAD_SUFFIX.sub("", name)


def with_upload(name: str, upload: str) -> str:
    return f"{without_upload(name).removesuffix('.parquet')}-{upload}.parquet"


def is_dataset(folder: Path) -> bool:
    return current_path_of(folder, MANIFEST).is_file()


def read_manifest(folder: Path) -> Manifest:
    if not folder.exists():
        raise InputError(f"{folder} does not exist.")
    if not is_dataset(folder):
        raise InputError(
            f"{folder} is not a dataset (no {MANIFEST}); "
            f"{call('import_files')} makes one."
        )
    return parse_manifest(current_path_of(folder, MANIFEST).read_bytes(), str(folder))


def parse_manifest(content: bytes, place: str) -> Manifest:
    """`place` is the dataset's folder or URL, for messages."""
    try:
        fields = json.loads(content)
        version = fields["format_version"]
        if version <= FORMAT_VERSION:
            return _checked(fields)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{place}/{MANIFEST} is damaged, or not from tsptw ({error!r})."
        ) from None
    raise InputError(
        f"{place} has the newer format version {version}; tsptw {__version__} reads "
        f"up to version {FORMAT_VERSION}. Upgrade tsptw."
    )


def _checked(fields: dict[str, Any]) -> Manifest:
    manifest = Manifest(
        recipe=fields["recipe"],
        seed=fields["seed"],
        format_version=fields["format_version"],
        package_version=fields["package_version"],
        complete=fields["complete"],
        progress=fields["progress"],
        shards=fields["shards"],
        runs=None if fields.get("runs") is None else dict(fields["runs"]),
        upload=fields.get("upload"),
        plan=fields.get("plan", []),
    )
    if manifest.format_version not in ABSENT_FROM:
        raise ValueError(f"no format version {manifest.format_version}")
    for shard in manifest.shards:
        if not (_SHARD_NAME.fullmatch(shard["file"]) and type(shard["rows"]) is int):
            raise ValueError(f"bad shard {shard}")
    for name in manifest.runs or ():
        if not _RUNS_NAME.fullmatch(name):
            raise ValueError(f"bad file of runs {name}")
    if manifest.upload is not None and not re.fullmatch(UPLOAD_ID, manifest.upload):
        raise ValueError(f"bad upload {manifest.upload}")
    return manifest


def _is_stored_form(stored: object, value: object) -> bool:
    """Whether this is what a manifest has for the value, from any release."""
    if isinstance(value, dict) and isinstance(stored, dict):
        items = {str(key): item for key, item in value.items()}
        return stored.keys() == items.keys() and all(
            _is_stored_form(stored[key], item) for key, item in items.items()
        )
    if isinstance(value, list | tuple) and isinstance(stored, list):
        return len(stored) == len(value) and all(map(_is_stored_form, stored, value))
    return is_same_version(stored, value)

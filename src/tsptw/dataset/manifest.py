"""manifest.json: what a dataset is, and which shards it has."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tsptw.dataset.leases import scratch_place
from tsptw.dataset.schema import ABSENT_FROM, FORMAT_VERSION
from tsptw.dataset.shard import Shard
from tsptw.dataset.swap import DATA, MANIFEST, current_path_of
from tsptw.support import InputError, call, replacing
from tsptw.version import __version__


@dataclass
class Manifest:
    recipe: dict[
        str, Any
    ]  # all that decides the rows; an equal recipe is the same dataset
    seed: int | None = None
    format_version: int = FORMAT_VERSION
    package_version: str = __version__
    complete: bool = False
    progress: dict[str, Any] = field(
        default_factory=dict
    )  # where an interrupted command resumes
    shards: list[dict[str, Any]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(shard["rows"] for shard in self.shards)

    @property
    def has_splits(self) -> bool:
        """Whether each split has shards of its own."""
        return any("split" in shard for shard in self.shards)

    def shards_in(self, folder: Path) -> Iterator[Shard]:
        return (
            Shard(folder / DATA / shard["file"], shard["rows"], self.format_version)
            for shard in self.shards
        )

    def follows(self, recipe: dict[str, Any]) -> bool:
        return self.recipe == json.loads(json.dumps(recipe))

    def save(self, folder: Path) -> None:
        with replacing(folder / MANIFEST, scratch_place(folder)) as scratch:
            scratch.write_text(json.dumps(asdict(self), indent=1) + "\n")


def is_dataset(folder: Path) -> bool:
    return current_path_of(folder, MANIFEST).is_file()


def read_manifest(folder: Path) -> Manifest:
    if not is_dataset(folder):
        fault = f"is not a dataset (no {MANIFEST}); {call('import_files')} makes one"
        raise InputError(f"{folder} {fault if folder.exists() else 'does not exist'}.")
    try:
        fields = json.loads(current_path_of(folder, MANIFEST).read_bytes())
        version = fields["format_version"]
        if version <= FORMAT_VERSION:
            if version not in ABSENT_FROM:
                raise ValueError(f"no format version {version}")
            manifest = Manifest(
                **{name: fields[name] for name in Manifest.__annotations__}
            )
            for shard in manifest.shards:
                if not (
                    re.fullmatch(r"part-\d+\.parquet", shard["file"])
                    and isinstance(shard["rows"], int)
                ):
                    raise ValueError(f"bad shard {shard}")
            return manifest
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / MANIFEST} is damaged, or not from tsptw ({error!r})."
        ) from None
    limit = f"tsptw {__version__} reads up to version {FORMAT_VERSION}"
    raise InputError(
        f"{folder} has the newer format version {version}; {limit}. Upgrade tsptw."
    )

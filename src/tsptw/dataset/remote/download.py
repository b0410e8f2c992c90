"""Downloading a dataset whole, and only if it has changed."""

import secrets
import warnings
from dataclasses import dataclass
from pathlib import Path

from tsptw.dataset.manifest import Manifest, parse_manifest
from tsptw.dataset.remote.cache import LocalCopy, scratch_folder
from tsptw.dataset.remote.store import Store
from tsptw.dataset.remote.upload import has_unfinished_upload
from tsptw.dataset.shard import ShardError
from tsptw.dataset.swap import CARD, CARD_SUPPLEMENT, MANIFEST, RUNS
from tsptw.support import InputError, checksum_of

_ATTEMPTS = 3


@dataclass(frozen=True)
class _Listing:
    """What was at the URL at one moment."""

    manifest_content: bytes
    manifest: Manifest
    # The Parquet files, each with its checksum or another text that changes with it.
    versions: dict[str, str | None]
    # The revision in these shows a change within the second of a file's date.
    cards: list[bytes | None]

    @property
    def version(self) -> str:
        if self.manifest.upload:
            return self.manifest.upload
        if None in self.versions.values():
            return secrets.token_hex()  # no copy can be known to be current
        return repr((self.manifest_content, self.versions, self.cards))


def download(store: Store) -> LocalCopy:
    """Return the local copy, which is made again if the dataset has changed."""
    listing = _listing(store)
    for _ in range(_ATTEMPTS):
        copy = LocalCopy(store, listing.version)
        if not copy.exists:
            with scratch_folder() as folder:
                fault = _fetch(store, listing, folder)
                before = listing
                listing = _listing(store)
                if listing != before:
                    continue
                if fault:
                    raise InputError(f"{store.url} is {fault}. Upload it again.")
                copy.take(folder)
        copy.outdate_others()
        return copy
    raise InputError(f"{store.url} changed while it was being downloaded. Try again.")


def _listing(store: Store) -> _Listing:
    content = store.read(MANIFEST)
    if content is None:
        fault = f"has no {MANIFEST}"
        if has_unfinished_upload(store):
            fault = "is a half-finished upload; repeat it"
        raise InputError(f"{store.url} is not a dataset: it {fault}.")

    manifest = parse_manifest(content, store.url)
    if manifest.upload:
        return _Listing(content, manifest, versions=manifest.files, cards=[])

    # It is a folder that was copied or is being served, or an upload before 0.6.
    names = list(manifest.files)
    if store.lists_folders():
        names = [name for name in names if not name.startswith(f"{RUNS}/")]
        names += store.parquet_files_in(RUNS)
    elif manifest.runs is None:
        warnings.warn(
            f"If {store.url} has runs, they cannot be found: its server lists no "
            "folder, and its manifest is too old to name them. Save the dataset again "
            "with this release, and serve that.",
            stacklevel=4,
        )
    return _Listing(
        content,
        manifest,
        versions={name: store.version_of(name) for name in names},
        cards=[store.read_optional(name) for name in (CARD, CARD_SUPPLEMENT)],
    )


def _fetch(store: Store, listing: _Listing, folder: Path) -> str | None:
    """Download the files, and return what is wrong with them, if anything."""
    manifest = listing.manifest
    for name, version in listing.versions.items():
        if not store.fetch(name, folder / name):
            return f"incomplete: it has no {name}"
        if manifest.upload and checksum_of(folder / name) != version:
            return f"damaged: {name} is not the file that its manifest names"

    if not manifest.upload:  # without checksums, only reading the shards can tell
        for shard in manifest.shards_in(folder):
            try:
                shard.read()
            except ShardError:
                return f"damaged: {shard.path.name} does not have the manifest's rows"

    if card := store.read_optional(CARD):
        (folder / CARD).write_bytes(card)
    (folder / MANIFEST).write_bytes(listing.manifest_content)
    return None

"""Uploading a dataset so that a reader gets the old one or the new one, whole.

An upload has a random id, and names its files after it. It takes these steps:

1. It puts its manifest beside the dataset's, as a pending one.
2. It removes all other pending manifests, which cancels any earlier upload.
3. It puts its files beside the dataset's.
4. It moves its manifest into place. That fails if it has been cancelled.
5. It removes the files of all uploads that are neither in place nor pending.

So a killed upload blocks no other, and of two at once, the later one wins.
"""

import random
import re
import secrets
import time
from contextlib import suppress
from pathlib import Path

from tsptw.dataset.card import name_for_old_readme, write_card
from tsptw.dataset.manifest import (
    UPLOAD_ID,
    Manifest,
    read_manifest,
    upload_of,
    with_upload,
)
from tsptw.dataset.remote import hub
from tsptw.dataset.remote.cache import LocalCopy
from tsptw.dataset.remote.store import Store
from tsptw.dataset.revision import is_signed
from tsptw.dataset.run_files import run_files
from tsptw.dataset.swap import CARD, DATA, MANIFEST, RUNS
from tsptw.dataset.writer import already_taken
from tsptw.support import InputError, checksum_of, option

_PENDING = re.compile(rf"\.uploading-(?P<upload>{UPLOAD_ID})\.(?P<kind>json|md)")
_OLD_MARKER = ".uploading"  # of a release before 0.6
_ATTEMPTS_TO_BEGIN = 5
_LONGEST_PAUSE_SECONDS = 0.5


def require_free(store: Store) -> None:
    """Refuse a place that cannot be written, or that holds files of somebody else."""
    # A manifest.json of another program raises, since it does not make data/ ours.
    if store.manifest() is not None or has_unfinished_upload(store):
        return
    store.require_bucket()
    hub.repository_of(store)

    if not all(_is_replaceable(store, name) for name in store.names_in()):
        raise InputError(
            f"{store.url} holds other files and no {MANIFEST}. "
            f"Choose another with {option('out')}."
        )


def has_unfinished_upload(store: Store) -> bool:
    if store.is_web_server:
        return False
    names = store.names_in()
    return _OLD_MARKER in names or bool(_pending_uploads(names))


def upload(store: Store, folder: Path, force: bool) -> LocalCopy:
    """Put the dataset in a scratch folder at the URL, and keep it as the local copy."""
    if store.is_web_server:
        raise InputError(f"{store.url} cannot be written: HTTP is for reading only.")
    upload_id = secrets.token_hex(8)
    manifest = _prepare(folder, upload_id)

    if repository := hub.repository_of(store):
        hub.commit(store, repository, folder, manifest, force)
    else:
        try:
            _put(store, folder, manifest, upload_id, force)
        except BaseException:
            with suppress(Exception):  # if this fails too, the next upload does it
                store.remove(_pending_manifest(upload_id))
                remove_leftovers(store)
            raise
        remove_leftovers(store)

    copy = LocalCopy(store, upload_id)
    copy.take(folder)
    copy.outdate_others()
    return copy


def remove_leftovers(store: Store) -> None:
    """Take the last step of an upload, which anybody may do at any time."""
    if store.is_web_server or hub.repository_of(store):
        return
    # In this order: an upload that has files and is not pending never comes into
    # place, unless it is there already.
    files = [*store.parquet_files_in(DATA), *store.parquet_files_in(RUNS)]
    at_the_top = store.names_in()
    pending = _pending_uploads(store.names_in())
    manifest = store.manifest()
    in_place = manifest.upload if manifest else None

    for found in filter(None, map(_PENDING.fullmatch, at_the_top)):
        if found["upload"] == in_place and found["kind"] == "md":
            _replace_card(store, found[0])
        elif found["upload"] == in_place or found["upload"] not in pending:
            store.remove(found[0])

    listed = manifest.files if manifest else {}
    for name in files:
        upload_id = upload_of(name)
        is_replaced = upload_id is not None or in_place is not None
        if is_replaced and name not in listed and upload_id not in pending:
            store.remove(name)
    if in_place and _OLD_MARKER in at_the_top:
        store.remove(_OLD_MARKER)


def _is_replaceable(store: Store, name: str) -> bool:
    if name in (DATA, RUNS):  # an upload that failed may have left its files
        return all(map(upload_of, store.names_in(name)))
    return name == CARD or name.startswith(".")


def _prepare(folder: Path, upload_id: str) -> Manifest:
    """Give the files their names at the URL, and list them with their checksums."""
    manifest = read_manifest(folder)
    for shard in manifest.shards:
        path = _renamed(folder / DATA / shard["file"], upload_id)
        shard["file"] = path.name
        shard["sha256"] = checksum_of(path)
    runs = [_renamed(path, upload_id) for path in run_files(folder).values()]
    manifest.runs = {path.name: checksum_of(path) for path in runs}
    manifest.upload = upload_id

    manifest.save(folder)
    write_card(folder, manifest)
    return manifest


def _renamed(path: Path, upload_id: str) -> Path:
    return path.rename(path.with_name(with_upload(path.name, upload_id)))


def _put(
    store: Store, folder: Path, manifest: Manifest, upload_id: str, force: bool
) -> None:
    _begin(store, folder, upload_id)
    if not force and store.manifest() is not None:
        raise already_taken(store.url)

    for name in manifest.files:
        store.put(folder / name, name)
    store.put(folder / CARD, f".uploading-{upload_id}.md")

    if not store.move(_pending_manifest(upload_id), MANIFEST):
        raise _overtaken(store)


def _begin(store: Store, folder: Path, upload_id: str) -> None:
    """Become the only pending upload."""
    for _ in range(_ATTEMPTS_TO_BEGIN):
        store.put(folder / MANIFEST, _pending_manifest(upload_id))
        for other in _pending_uploads(store.names_in()) - {upload_id}:
            store.remove(_pending_manifest(other))
        if upload_id in _pending_uploads(store.names_in()):
            return
        # Two that begin at the same moment may have cancelled each other.
        time.sleep(random.SystemRandom().uniform(0, _LONGEST_PAUSE_SECONDS))
    raise _overtaken(store)


def _replace_card(store: Store, new_card: str) -> None:
    old = store.read(CARD)
    if old is not None and not is_signed(old.decode(errors="replace")):
        store.write(name_for_old_readme(store.names_in()), old)
    store.move(new_card, CARD)


def _pending_manifest(upload_id: str) -> str:
    return f".uploading-{upload_id}.json"


def _pending_uploads(names: list[str]) -> set[str]:
    matches = filter(None, map(_PENDING.fullmatch, names))
    return {found["upload"] for found in matches if found["kind"] == "json"}


def _overtaken(store: Store) -> InputError:
    return InputError(
        f"Another upload to {store.url} began meanwhile, and takes the place of this "
        "one. Nothing was saved."
    )

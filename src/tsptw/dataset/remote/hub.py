"""Uploading to a repository of the Hugging Face Hub, as one commit.

Its file system makes a commit of each file, and the Hub limits their number.
"""

from pathlib import Path
from typing import NamedTuple

from tsptw.dataset.card import name_for_old_readme
from tsptw.dataset.manifest import Manifest
from tsptw.dataset.remote.store import Store
from tsptw.dataset.revision import is_signed
from tsptw.dataset.swap import CARD, DATA, MANIFEST, RUNS
from tsptw.dataset.writer import already_taken
from tsptw.support import InputError


class Repository(NamedTuple):
    name: str
    kind: str
    branch: str
    folder: str  # of the dataset; empty at the top

    def path_of(self, name: str) -> str:
        return f"{self.folder}/{name}" if self.folder else name


def repository_of(store: Store) -> Repository | None:
    """Return None for any other URL, such as that of one of the Hub's buckets."""
    if store.protocol != "hf":
        return None
    try:
        place = store.files.resolve_path(store.root)
    except FileNotFoundError:
        raise InputError(
            f"{store.url} cannot be written: it does not exist, or you have no access. "
            "Create the repository on the Hub first."
        ) from None
    if not hasattr(place, "repo_id"):
        return None
    return Repository(
        name=place.repo_id,
        kind=place.repo_type,
        branch=place.revision,
        folder=place.path_in_repo,
    )


def commit(
    store: Store, repository: Repository, folder: Path, manifest: Manifest, force: bool
) -> None:
    from huggingface_hub import CommitOperationAdd, CommitOperationDelete, HfApi

    api = HfApi(endpoint=store.files.endpoint, token=store.files.token)
    # The Hub refuses the commit if another has come after this one.
    parent = api.repo_info(
        repository.name, repo_type=repository.kind, revision=repository.branch
    ).sha
    if not force and store.manifest() is not None:
        raise already_taken(store.url)

    old_files = [*store.parquet_files_in(DATA), *store.parquet_files_in(RUNS)]
    new_files: dict[str, Path | bytes] = {
        name: folder / name for name in [*manifest.files, CARD, MANIFEST]
    }
    readme = store.read(CARD)
    if readme is not None and not is_signed(readme.decode(errors="replace")):
        new_files[name_for_old_readme(store.names_in())] = readme

    deletions = [CommitOperationDelete(repository.path_of(name)) for name in old_files]
    additions = [
        CommitOperationAdd(repository.path_of(name), content)
        for name, content in new_files.items()
    ]
    api.create_commit(
        repo_id=repository.name,
        repo_type=repository.kind,
        revision=repository.branch,
        operations=[*deletions, *additions],
        commit_message=f"Upload {manifest.rows:,} instances",
        parent_commit=parent,
    )
    store.files.invalidate_cache()

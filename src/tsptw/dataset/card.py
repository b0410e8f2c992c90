"""README.md, the dataset card. Its header tells Hugging Face where each split is."""

import itertools
import warnings
from collections.abc import Collection
from pathlib import Path

from tsptw.dataset.manifest import Manifest
from tsptw.dataset.revision import (
    HEADER_START,
    has_users_readme,
    new_revision,
    revision_of,
    set_revision,
    write_signed_card,
)
from tsptw.dataset.swap import CARD, DATA
from tsptw.support import checksum_of, move

# The name of the rows that have no split, in a dataset where others have one.
_WITHOUT_SPLIT = "unassigned"
_DEFAULT_TEXT = Path(__file__).with_suffix(".md").read_text(encoding="utf-8")
_LAST_FORMAT_WITH_UNSIGNED_CARDS = 4


def write_card(folder: Path, manifest: Manifest, text: str | None = None) -> None:
    """A README that the user has written or edited is left as it is."""
    revision = _revision(folder, manifest)
    if has_users_readme(folder):
        set_revision(folder, revision)
    else:
        text = text or _DEFAULT_TEXT.format(version=manifest.package_version)
        write_signed_card(folder, _header(manifest) + text, revision)


def keep_users_readme(folder: Path, stage: Path) -> None:
    """Take the card out of a stage that is about to replace the dataset, if need be."""
    if has_users_readme(folder):
        (stage / CARD).unlink(missing_ok=True)
        set_revision(folder, new_revision(), stage)


def make_way_for_card(folder: Path, old: Manifest, new: Manifest) -> None:
    """Move the user's README aside if its header would not fit the new dataset."""
    may_be_unsigned_card = (
        old.format_version <= _LAST_FORMAT_WITH_UNSIGNED_CARDS
        and bool({"curate", "evolve"} & old.recipe.keys())
    )
    names_shards = old.has_splits or new.has_splits
    if has_users_readme(folder) and (names_shards or may_be_unsigned_card):
        kept = folder / name_for_old_readme([path.name for path in folder.iterdir()])
        move(folder / CARD, kept)
        warnings.warn(
            "The new dataset has a card of its own. "
            f"The previous README is now {kept}.",
            stacklevel=2,
        )


def name_for_old_readme(taken: Collection[str]) -> str:
    names = (f"README-previous-{number}.md" for number in itertools.count(1))
    return next(name for name in names if name not in taken)


def _revision(folder: Path, manifest: Manifest) -> str:
    if not manifest.complete:
        return new_revision()
    return revision_of(
        shard.get("sha256") or checksum_of(folder / DATA / shard["file"])
        for shard in manifest.shards
    )


def _header(manifest: Manifest) -> str:
    if not manifest.has_splits:
        # While a URL is being replaced, the shards of two uploads lie side by side.
        files = f"*-{manifest.upload}.parquet" if manifest.upload else "*.parquet"
        return f"{HEADER_START}  data_files: {DATA}/{files}\n---\n\n"

    files_by_split: dict[str, list[str]] = {}
    for shard in manifest.shards:
        split = shard.get("split") or _WITHOUT_SPLIT
        files_by_split.setdefault(split, []).append(shard["file"])

    lines = ["  data_files:"]
    for split, names in files_by_split.items():
        lines += [f"  - split: {split}", "    path:"]
        lines += [f"    - {DATA}/{name}" for name in names]
    return HEADER_START + "\n".join(lines) + "\n---\n\n"

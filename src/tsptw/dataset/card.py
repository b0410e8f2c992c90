"""README.md, the dataset card. Its header tells Hugging Face `datasets` which shards hold which split."""

import hashlib
import itertools
import warnings
from pathlib import Path

from tsptw.dataset.leases import scratch_place
from tsptw.dataset.manifest import Manifest
from tsptw.dataset.swap import CARD, DATA
from tsptw.support import move, replacing

_WITHOUT_SPLIT = "unassigned"  # the name of the rows that have no split, in a dataset where others have one
_DEFAULT_TEXT = Path(__file__).with_suffix(".md").read_text(encoding="utf-8")


def write_card(folder: Path, manifest: Manifest, text: str | None = None) -> None:
    """A README that the user has written or edited is left as it is."""
    if not has_users_readme(folder):
        content = _header(manifest) + (
            text or _DEFAULT_TEXT.format(version=manifest.package_version)
        )
        with replacing(folder / CARD, scratch_place(folder)) as scratch:
            scratch.write_text(
                content + _signature(content), encoding="utf-8", newline="\n"
            )


def has_users_readme(folder: Path) -> bool:
    """Our own cards end in a hash of their text, which an edit breaks."""
    if not (folder / CARD).exists():
        return False
    readme = (folder / CARD).read_text(encoding="utf-8", errors="replace")
    return not readme.endswith(_signature(readme[: -len(_signature(""))]))


def make_way_for_card(folder: Path, old: Manifest, new: Manifest) -> None:
    """Before a dataset is replaced, move the user's README aside if it would give Hugging Face the wrong splits."""
    has_unsigned_card = (
        old.format_version <= 4 and {"curate", "evolve"} & old.recipe.keys()
    )
    if has_users_readme(folder) and (
        old.has_splits or new.has_splits or has_unsigned_card
    ):
        names = (
            folder / f"README-previous-{number}.md" for number in itertools.count(1)
        )
        move(folder / CARD, kept := next(path for path in names if not path.exists()))
        warnings.warn(
            f"The new dataset has a card of its own. The previous README is now {kept}.",
            stacklevel=2,
        )


def _header(manifest: Manifest) -> str:
    lines = ["---", "configs:", "- config_name: default"]
    if manifest.has_splits:
        lines.append("  data_files:")
        for split in dict.fromkeys(shard.get("split") for shard in manifest.shards):
            lines += [f"  - split: {split or _WITHOUT_SPLIT}", "    path:"]
            lines += [
                f"    - {DATA}/{shard['file']}"
                for shard in manifest.shards
                if shard.get("split") == split
            ]
    else:
        lines.append(f"  data_files: {DATA}/*.parquet")
    return "\n".join([*lines, "---", "", ""])


def _signature(content: str) -> str:
    return f"\n<!-- tsptw {hashlib.sha256(content.encode()).hexdigest()[:16]} -->\n"

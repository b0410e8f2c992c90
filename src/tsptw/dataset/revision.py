"""A revision in the card, which changes whenever a shard does.

Hugging Face `datasets` caches a folder under its name and the header of its card, and
does not look at the shards. With the revision there, it reads them again.
"""

import hashlib
import re
import secrets
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tsptw.dataset.leases import scratch_place
from tsptw.dataset.swap import CARD, CARD_SUPPLEMENT
from tsptw.support import replacing

HEADER_START = "---\nconfigs:\n- config_name: default\n"

_REVISION_LINE = re.compile(r"\A  description: tsptw revision \w+\n")
_SUPPLEMENT_START = "# tsptw writes this file, so that no outdated cache is read.\n"
_DIGITS = 32


def revision_of(checksums: Iterable[str]) -> str:
    """The revision of a dataset that was written whole, from its shards' checksums."""
    return hashlib.sha256("".join(checksums).encode()).hexdigest()[:_DIGITS]


def new_revision() -> str:
    """The revision after a change to one shard, for which no other need be read."""
    return secrets.token_hex(_DIGITS // 2)


@contextmanager
def changing_shard(folder: Path) -> Iterator[None]:
    """Change the revision first in case of a kill, and again in case of a reader."""
    set_revision(folder, new_revision())
    yield
    set_revision(folder, new_revision())


def set_revision(folder: Path, revision: str, stage: Path | None = None) -> None:
    """With a `stage`, the file that has to change is written there instead."""
    if not (folder / CARD).exists():
        return
    readme = _text_of(folder / CARD)
    if is_signed(readme):
        write_signed_card(stage or folder, _unsigned(readme), revision)
    elif supplement := _supplement(folder, readme, revision):
        _write((stage or folder) / CARD_SUPPLEMENT, supplement)


def write_signed_card(folder: Path, card: str, revision: str) -> None:
    """Write a card of ours, with this revision in its header."""
    rest = _REVISION_LINE.sub("", card.removeprefix(HEADER_START))
    content = f"{HEADER_START}  description: tsptw revision {revision}\n{rest}"
    _write(folder / CARD, content + _signature(content))


def is_signed(readme: str) -> bool:
    """Our own cards end in a hash of their text, which an edit breaks."""
    return readme.endswith(_signature(_unsigned(readme)))


def has_users_readme(folder: Path) -> bool:
    return (folder / CARD).exists() and not is_signed(_text_of(folder / CARD))


def _supplement(folder: Path, readme: str, revision: str) -> str | None:
    """Beside a README of the user's, the revision goes into a file of its own.

    `datasets` takes the keys of that file in place of those in the README's header.
    """
    header = re.match(r"\s*---\n(.*?)\n---", readme, re.DOTALL)
    keys = re.findall(r"^(\w+) *:", header[1], re.MULTILINE) if header else []
    path = folder / CARD_SUPPLEMENT
    is_users = path.exists() and not _text_of(path).startswith(_SUPPLEMENT_START)

    if "configs" in keys and "dataset_info" not in keys and not is_users:
        info = f"dataset_info:\n  description: tsptw revision {revision}\n"
        return _SUPPLEMENT_START + info

    if not is_users:
        path.unlink(missing_ok=True)
    if "configs" in keys:  # without them, `datasets` goes by the dates of the files
        warnings.warn(
            f"The card of {folder} has settings of your own, so Hugging Face cannot be "
            "told that the rows have changed. Call load_dataset with "
            'download_mode="force_redownload".',
            stacklevel=1,
        )
    return None


def _unsigned(readme: str) -> str:
    return readme[: -len(_signature(""))]


def _signature(content: str) -> str:
    return f"\n<!-- tsptw {hashlib.sha256(content.encode()).hexdigest()[:16]} -->\n"


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _write(path: Path, text: str) -> None:
    with replacing(path, scratch_place(path.parent)) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")

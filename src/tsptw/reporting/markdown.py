"""Tables and users' text in Markdown."""

import re
from collections.abc import Iterable

from tsptw.support import printable

_MARKUP = re.compile(r"[\\`*_\[\]<|#&~$\n]")


def as_text(text: str) -> str:
    """Write a text so that none of it is taken for markup."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", printable(text))


def markdown_table(
    header: list[str], rows: list[list[str]], texts: int | None = None
) -> str:
    """If `texts` is given, only so many cells at the start of each row are plain text.

    The others are Markdown already. The header may then hold users' text too.
    """
    if texts is not None:
        header = [as_text(heading) for heading in header]

    lines = [_line(header), _line("---" for _ in header)]
    for row in rows:
        escaped = [as_text(cell) for cell in row[:texts]]
        lines.append(_line(escaped + row[len(escaped) :]))
    return "\n".join(lines)


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"

"""The titles and comments of a text. One such as `# depot: 4` is read as a field."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tsptw.formats.fields.field import NamedField, field_of
from tsptw.formats.fields.names import meaning_of, terminal_of
from tsptw.formats.numbers import as_number
from tsptw.formats.tokens import TextRow, TokenizedText

_SETTING = re.compile(
    r"(?P<name>[^\W\d][^\d:=]*?)(?: is| node)?[\s:=]+"
    r"(?P<value>[-+.\d][\d.,:]*(?: ?[a-z/]+)?)\.?",
    re.IGNORECASE,
)
_LONGEST_SETTING = 200


class Comments(NamedTuple):
    settings: Sequence[NamedField] = ()  # the comments that are fields
    others: Sequence[str] = ()


def comments_in(tokens: TokenizedText, unused: Iterable[TextRow]) -> Comments:
    """Sort a text's comments, and some rows that were not used."""
    rows = sorted([*unused, *tokens.comments, *tokens.trailing_comments])
    return comments_of(" ".join(tokens.with_decimal_points(row.cells)) for row in rows)


def comments_of(lines: Iterable[str]) -> Comments:
    settings = []
    others = []
    for line in lines:
        text = line.strip("#!%/* ")
        if setting := _setting_in(text):
            settings.append(setting)
        elif re.search(r"\w", text):
            others.append(text)
    return Comments(settings, others)


def _setting_in(text: str) -> NamedField | None:
    found = _SETTING.fullmatch(text[:_LONGEST_SETTING])
    if not found:
        return None

    name = found["name"]
    if not (terminal_of(name) or meaning_of(name) in ("service", "speed")):
        return None
    number = as_number(found["value"])
    return name, field_of(found["value"] if number is None else number)

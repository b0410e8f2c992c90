"""The titles and comments of a text. One such as `# depot: 4` is read as a field."""

import re
from collections.abc import Iterable

from tsptw.formats.fields.field import Field, field_of
from tsptw.formats.fields.names import meaning_of, terminal_of
from tsptw.formats.text import TextRow, TokenizedText, as_number

_SETTING = re.compile(
    r"(?P<name>[^\W\d][^\d:=]*?)(?: is| node)?[\s:=]+(?P<value>[-+.\d][\d.,:]*(?: ?[a-z/]+)?)\.?",
    re.I,
)


Comments = tuple[
    list[tuple[str, Field]], list[str]
]  # the comments that are fields, and the others


def comments_in(
    tokens: TokenizedText, unused: Iterable[TextRow], header: int = 0
) -> Comments:
    """Sort the comments and some unused rows into fields and others. The line `header` is skipped."""
    rows = sorted([*unused, *tokens.comments, *tokens.trailing_comments])
    return comments_of(
        " ".join(tokens.with_decimal_points(row.cells))
        for row in rows
        if row.line != header
    )


def comments_of(lines: Iterable[str]) -> Comments:
    fields, others = [], []
    for text in (line.strip("#!%/* ") for line in lines):
        setting = _SETTING.fullmatch(text[:200])
        if setting and (
            terminal_of(setting["name"])
            or meaning_of(setting["name"])[0] in ("service", "speed")
        ):
            number = as_number(setting["value"])
            fields.append(
                (
                    setting["name"],
                    field_of(setting["value"] if number is None else number),
                )
            )
        elif re.search(r"\w", text):
            others.append(text)
    return fields, others

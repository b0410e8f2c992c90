"""The titles and comments of a text. One like `# depot: 4` is a part like any other."""

import re
from collections.abc import Iterable

from tsptw.formats.fields.field import Part, part_of
from tsptw.formats.fields.names import meaning_of, terminal_of
from tsptw.formats.text import Row, Sheet, as_number

_SETTING = re.compile(
    r"(?P<name>[^\W\d][^\d:=]*?)(?: is| node)?[\s:=]+(?P<value>[-+.\d][\d.,:]*(?: ?[a-z/]+)?)\.?", re.I
)


Remarks = tuple[list[tuple[str, Part]], list[str]]  # the parts, and the others


def remarks_in(sheet: Sheet, unused: Iterable[Row], header: int = 0) -> Remarks:
    """Of some rows and the comments, but for one on the line `header`."""
    rows = sorted([*unused, *sheet.comments, *sheet.asides])
    return remarks_of(" ".join(sheet.with_decimal_points(row.cells)) for row in rows if row.line != header)


def remarks_of(lines: Iterable[str]) -> Remarks:
    parts, others = [], []
    for text in (line.strip("#!%/* ") for line in lines):
        setting = _SETTING.fullmatch(text[:200])
        if setting and (terminal_of(setting["name"]) or meaning_of(setting["name"])[0] in ("service", "speed")):
            number = as_number(setting["value"])
            parts.append((setting["name"], part_of(setting["value"] if number is None else number)))
        elif re.search(r"\w", text):
            others.append(text)
    return parts, others

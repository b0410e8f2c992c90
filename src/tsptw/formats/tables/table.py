"""A table from any kind of file, with every cell as text."""

import re
import tempfile
import weakref
from array import array
from collections.abc import Iterable, Iterator, Sequence

from tsptw.formats.errors import LineError
from tsptw.formats.fields.comments import Comments
from tsptw.formats.fields.names import unit_called
from tsptw.formats.tables.cells import is_empty
from tsptw.formats.tokens import TextRow

_BYTES_IN_MEMORY = 8 << 20
_SEPARATOR = "\0"
_NO_COMMENTS = Comments()
_OTHER_UNIT = re.compile(
    r"[(\[]?(h?h:mm(:ss)?|deg(rees)?|°|kg|t|l|pcs|%|eur|usd|text)[)\]]?", re.IGNORECASE
)


class Table:
    """The rows are kept as bytes, and those of a large table in a temporary file.

    Attributes:
        headings: all different, and none empty.
        lines: the line of each row in its file, or its number in a frame or a sheet.
        has_lines: False if messages should speak of rows, not of lines.
        delimiter: of a text file.
    """

    def __init__(
        self,
        header: TextRow,
        rows: Iterable[TextRow],
        *,
        comments: Comments = _NO_COMMENTS,
        has_lines: bool = True,
        delimiter: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self.header_line = header.line
        self.headings = _distinct_headings(header.cells)
        self.comments = comments
        self.has_lines = has_lines
        self.delimiter = delimiter
        self.sheet = sheet
        self.lines = array("q")
        self._units = [""] * len(self.headings)
        self._content = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._content.close)
        self._starts = array("q")
        self._sizes = array("q")

        for line, cells in rows:
            if cells == header.cells:
                continue  # files that were joined repeat their header
            if not self.lines and _are_units(cells):
                self._units[: len(cells)] = cells
                continue
            content = _SEPARATOR.join(cells).encode(errors="replace")
            self._starts.append(self._content.tell())
            self._sizes.append(self._content.write(content))
            self.lines.append(line)

        if not self.lines:
            raise LineError(
                header.line,
                "a table needs a depot and customers, but this has no rows.",
            )

    def __len__(self) -> int:
        return len(self.lines)

    def written_row(self, position: int) -> TextRow:
        """Return a row with as many cells as the file gave it."""
        self._content.seek(self._starts[position])
        content = self._content.read(self._sizes[position])
        return TextRow(self.lines[position], content.decode().split(_SEPARATOR))

    def row(self, position: int) -> TextRow:
        """Return a row with at least one cell for each heading."""
        row = self.written_row(position)
        row.cells.extend([""] * (len(self.headings) - len(row.cells)))
        return row

    def column(self, index: int) -> Iterator[str]:
        for position in range(len(self)):
            yield self.row(position).cells[index]

    def unit_below(self, index: int) -> str | None:
        """Return a column's unit, if a row of units stands below the headings."""
        return unit_called(self._units[index])

    def drop_rows(self, positions: Iterable[int]) -> None:
        dropped = set(positions)
        kept = array("q", (one for one in range(len(self)) if one not in dropped))
        self.lines = array("q", (self.lines[position] for position in kept))
        self._starts = array("q", (self._starts[position] for position in kept))
        self._sizes = array("q", (self._sizes[position] for position in kept))


def _distinct_headings(written: Sequence[str]) -> list[str]:
    """Give each column a heading by which the user can name it."""
    headings: dict[str, None] = {}
    for number, heading in enumerate(written, 1):
        if not heading:
            heading = f"column {number}"
        elif heading in headings:
            heading = f"{heading} (column {number})"
        while heading in headings:
            heading += "+"
        headings[heading] = None
    return list(headings)


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_empty(cell)]
    if filled == cells[:1]:
        return False  # a stop that has only a name, which may be "H" or "M"
    return all(unit_called(cell) or _OTHER_UNIT.fullmatch(cell) for cell in filled)

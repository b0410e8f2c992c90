"""A table in a text file: which lines are its titles, its header and its rows."""

import re
from collections.abc import Iterator
from itertools import islice

from tsptw.formats.errors import LineError
from tsptw.formats.fields.comments import comments_of
from tsptw.formats.numbers import as_number, is_number
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.cells import is_error, with_decimal_point
from tsptw.formats.tables.header import (
    CLASSICAL_COLUMNS,
    find_header,
    is_a_node,
    is_data,
)
from tsptw.formats.tables.table import Table
from tsptw.formats.tokens import TextRow, TokenizedText

_CLOSING_ID = 999  # of the last line of a Dumas file
_SAMPLE_LINES = 5000  # of a log, from which its header and its delimiter are told
_LINES_OF_A_CELL = 100  # the sample may go on for so many, to end outside of quotes
_CODE_FENCE = "```"  # around a table that was copied from Markdown


def tokenized_start(text: str) -> TokenizedText:
    """Split the first lines of a text that may be too long to split as a whole."""
    line_ends = re.finditer(r"\r\n|\r|\n", text)
    for end in islice(line_ends, _SAMPLE_LINES, _SAMPLE_LINES + _LINES_OF_A_CELL):
        if text.count('"', 0, end.end()) % 2 == 0:
            return TokenizedText(text[: end.end()])
    return TokenizedText(text)


def table_in(text: str, tokens: TokenizedText, options: ReadOptions) -> Table:
    """`tokens` are those of the whole text, or of its start."""
    header = find_header(tokens.rows, tokens.comments, tokens.delimiter, options)

    titles = [row for row in tokens.rows if row.line <= header.line]
    remarks = sorted([*titles, *tokens.comments, *tokens.trailing_comments])
    if header.cells is not CLASSICAL_COLUMNS:
        remarks = [row for row in remarks if row.line != header.line]
    comments = comments_of(
        " ".join(with_decimal_point(cell) for cell in row.cells) for row in remarks
    )

    rows = _rows(text, tokens, header)
    return Table(header, rows, comments=comments, delimiter=tokens.delimiter)


def _rows(text: str, tokens: TokenizedText, header: TextRow) -> Iterator[TextRow]:
    width = len(header.cells)
    last_line = tokens.rows[-1].line
    for row in tokens.rows_with_blanks(text, width):
        first_cell = row.cells[0]
        if row.line <= header.line or first_cell == _CODE_FENCE:
            continue
        if row.line == last_line and _is_closing(row):
            continue

        if not first_cell.startswith("#") or is_error(first_cell):
            yield row
        elif is_a_node(row.cells) or _fills_the_columns(row, width):
            raise LineError(
                row.line,
                f"{first_cell[:40]!r} could start a comment or a node. Remove the # or "
                "the line.",
            )


def _fills_the_columns(row: TextRow, width: int) -> bool:
    return len(row.cells) == width and any(map(is_data, row.cells[1:]))


def _is_closing(row: TextRow) -> bool:
    numbers = [as_number(cell) if is_number(cell) else None for cell in row.cells]
    return numbers[0] == _CLOSING_ID and all(number == 0 for number in numbers[1:])

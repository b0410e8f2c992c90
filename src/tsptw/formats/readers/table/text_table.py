"""A table in a text file: where its header is, and which lines are its rows."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from tsptw.formats.fields import comments_in, meaning_of, unit_of
from tsptw.formats.options import NoInstanceError, ReadOptions
from tsptw.formats.readers.table.columns import Table, listed, role_of
from tsptw.formats.text import (
    LineError,
    TextRow,
    TokenizedText,
    is_clock_time,
    is_number,
    is_value,
)
from tsptw.support import option

_REQUIRED = ("x", "y", "release", "deadline")
_CLASSICAL_COLUMNS = ["id", "x", "y", "demand", "release", "deadline", "service"]
_CLOSING_ID = 999  # of the last line of a Dumas file
_MAX_COLUMNS = 1000  # that are searched for a header
_SAMPLE_LINES = (
    5000  # of a log, from which its header, delimiter and decimal mark are told
)
_PROSE = {
    "the",
    "of",
    "for",
    "by",
    "this",
    "and",
    "with",
    "is",
    "was",
    "are",
    "an",
    "my",
    "our",
}


class UnknownHeadingsError(NoInstanceError):
    pass


def table_in(
    text: str, options: ReadOptions, tokens: TokenizedText | None = None
) -> Table:
    if tokens is None:
        ends = islice(re.finditer(r"\r\n|\r|\n", text), _SAMPLE_LINES, None)
        cut = next(
            (
                end.end()
                for end in islice(ends, 100)
                if text.count('"', 0, end.end()) % 2 == 0
            ),
            len(text),
        )
        tokens = TokenizedText(text[:cut])
    header = _find_header(tokens, options)
    titles = [row for row in tokens.rows if row.line <= header.line]
    settings, comments = comments_in(
        tokens, titles, 0 if header.cells is _CLASSICAL_COLUMNS else header.line
    )
    return Table(header, _rows(text, tokens, header), settings, comments)


def _rows(text: str, tokens: TokenizedText, header: TextRow) -> Iterator[TextRow]:
    for row in tokens.rows_with_blanks(text, len(header.cells)):
        if row.line <= header.line or (
            row.line == tokens.rows[-1].line and _is_closing(row)
        ):
            continue
        if not row.cells[0].startswith("#"):
            yield row
        elif sum(map(_is_data, row.cells)) >= len(_REQUIRED):
            cause = f"{row.cells[0][:40]!r} could start a comment or a node."
            raise LineError(row.line, f"{cause} Remove the # or the line.")


def _is_data(cell: str) -> bool:
    return is_value(cell) or is_clock_time(cell)


def _is_closing(row: TextRow) -> bool:
    values = [
        float(cell) if is_number(cell) and "," not in cell else None
        for cell in row.cells
    ]
    return values[0] == _CLOSING_ID and all(value == 0 for value in values[1:])


def _find_header(tokens: TokenizedText, options: ReadOptions) -> TextRow:
    """Return the headings, with the number of the line after which the nodes start."""
    first = next(
        (row for row in tokens.rows if sum(map(_is_data, row.cells)) >= len(_REQUIRED)),
        tokens.rows[-1],
    )
    above = sorted(
        (
            row
            for row in tokens.rows[:100] + tokens.comments[:100]
            if row.line <= first.line
        ),
        reverse=True,
    )
    named = {name.casefold() for name in (*options.by, *options.columns.values())}
    for row in above:
        is_split = tokens.delimiter in (",", ";", "|") or (
            named and named <= {cell.casefold() for cell in row.cells}
        )
        headings = (
            row.cells
            if is_split
            else _spaced_headings(row.cells[:_MAX_COLUMNS], tokens.delimiter)
        )
        if (
            named and named <= {heading.casefold() for heading in headings}
        ) or _is_header(headings[:_MAX_COLUMNS]):
            return TextRow(row.line, headings)
    for row in above:
        words = [
            cell
            for cell in row.cells
            if re.search(r"[^\W\d]", cell) and not _is_data(cell)
        ]
        is_as_wide = len(words) >= max(
            len(_REQUIRED), len(first.cells) - (1 if tokens.delimiter else 0)
        )
        if (
            row.line < first.line
            and is_as_wide
            and not _PROSE & {word.lower() for word in words}
        ):
            if named:
                return row
            cause = (
                f"the headings {listed(row.cells)} do not say which columns are the points and the windows. Name them "
                f"with {option('columns', 'x=NAME,y=NAME,release=NAME,deadline=NAME')}, or lat and lon for degrees."
            )
            is_classical = len(first.cells) == len(_CLASSICAL_COLUMNS)
            raise (
                LineError(row.line, cause)
                if is_classical
                else UnknownHeadingsError(cause)
            )
    if len(first.cells) == len(_CLASSICAL_COLUMNS) and any(map(is_number, first.cells)):
        return TextRow(first.line - 1, _CLASSICAL_COLUMNS)
    fault = "this is no instance that tsptw reads."
    raise NoInstanceError(
        f"{fault} It has neither a matrix with windows, nor columns for x, y, release and deadline."
    )


def _is_header(headings: Sequence[str]) -> bool:
    """The rarer names are too common in prose to announce a header on their own."""
    roles = [role_of(heading) for heading in headings]
    return sum((role, 0) in roles for role in (*_REQUIRED, "lat", "lon")) >= 2 or dict(
        roles
    ).keys() >= {*_REQUIRED}


def _spaced_headings(cells: list[str], delimiter: str | None) -> list[str]:
    """Split a header at white space, but not inside a heading such as `READY TIME (min)`."""
    if delimiter and {role_of(cell)[0] for cell in cells} >= {"release", "deadline"}:
        return cells
    headings: list[str] = []
    for word in " ".join(cells).replace("#", " ").split():
        if headings and _continues(headings[-1], word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _continues(heading: str, word: str) -> bool:
    (meaning, rank), joined = meaning_of(heading), f"{heading} {word}"
    longer, longer_rank = meaning_of(joined)
    is_usual = meaning in _CLASSICAL_COLUMNS and not rank
    is_unit = (
        meaning and len(word) > 1 and unit_of(f"({word})") and not unit_of(heading)
    )
    return longer in _CLASSICAL_COLUMNS and bool(
        not longer_rank or (longer_rank == 1 and not is_usual) or is_unit
    )

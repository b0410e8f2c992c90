"""Finding a table's headings among the titles above its rows."""

import re
from collections.abc import Sequence

from tsptw.formats.errors import LineError, NoInstanceError
from tsptw.formats.fields.names import meaning_of, rarity_of, unit_called, unit_of
from tsptw.formats.notes import listed
from tsptw.formats.numbers import is_clock_time, is_number, is_value
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.clock import span_of
from tsptw.formats.tables.headings import role_of, speaks_of_a_window
from tsptw.formats.tokens import TextRow
from tsptw.support import option

# The columns of a Dumas or Solomon file, which needs no header.
CLASSICAL_COLUMNS = ["id", "x", "y", "demand", "release", "deadline", "service"]
MAX_TITLES = 100

_REQUIRED = ("x", "y", "release", "deadline")
_MAX_COLUMNS = 1000  # that are searched for known headings
_PROSE = re.compile("the|of|for|by|this|and|with|is|was|are|an|my|our", re.IGNORECASE)


class UnknownHeadingsError(NoInstanceError):
    """There is a row of headings, but they do not say what the columns are."""


def is_data(cell: str) -> bool:
    return is_value(cell) or is_clock_time(cell)


def is_a_node(cells: Sequence[str]) -> bool:
    """Whether a row has enough data for a point and a window."""
    return len(list(filter(is_data, cells))) >= len(_REQUIRED)


def find_header(
    rows: Sequence[TextRow],
    comments: Sequence[TextRow],
    delimiter: str | None,
    options: ReadOptions,
) -> TextRow:
    """Return the headings, with the number of the line after which the nodes start."""
    first_node = next((row for row in rows if is_a_node(row.cells)), rows[-1])
    leading = [*rows[:MAX_TITLES], *comments[:MAX_TITLES]]
    above = sorted(row for row in leading if row.line <= first_node.line)
    named = {name.casefold() for name in (*options.by, *options.named_columns.values())}

    # Files that were joined repeat their header, and only the first one counts.
    first_lines = {tuple(row.cells): row.line for row in reversed(above)}
    above = [row for row in above if row.line == first_lines[tuple(row.cells)]]

    for row in reversed(above):
        if _has_all(row.cells, named):
            return row
        headings = _headings_in(row.cells, delimiter, len(first_node.cells))
        if _has_all(headings, named) or _has_known_headings(headings[:_MAX_COLUMNS]):
            return TextRow(row.line, headings)

    # Beside a matrix, a table may have no more than ids and windows.
    if options.for_tables:
        for row in above:
            if _heads_windows(row.cells, rows):
                return row

    for row in reversed(above):
        if row.line < first_node.line and _is_all_words(row, first_node, delimiter):
            if named:
                return row
            raise _unknown_headings(row, first_node)

    is_classical = len(first_node.cells) == len(CLASSICAL_COLUMNS)
    if is_classical and any(map(is_number, first_node.cells)):
        return TextRow(first_node.line - 1, CLASSICAL_COLUMNS)
    raise NoInstanceError(
        "this is no instance that tsptw reads. It has neither a matrix with windows, "
        "nor columns for x, y, release and deadline."
    )


def _has_all(headings: Sequence[str], named: set[str]) -> bool:
    return bool(named) and named <= {heading.casefold() for heading in headings}


def _has_known_headings(headings: Sequence[str]) -> bool:
    """The rarer names are too common in prose to announce a header on their own."""
    roles = [role_of(heading) for heading in headings]
    usual = {role.name for role in roles if role and role.rarity == 0}
    if len(usual & {*_REQUIRED, "lat", "lon"}) >= 2:
        return True
    return {role.name for role in roles if role} >= set(_REQUIRED)


def _heads_windows(cells: Sequence[str], rows: Sequence[TextRow]) -> bool:
    last_width = len([cell for cell in rows[-1].cells if cell])
    if len(set(cells) - {""}) < max(2, last_width - 1) or any(map(is_data, cells)):
        return False
    if any(map(speaks_of_a_window, cells[:_MAX_COLUMNS])):
        return True
    return any(
        is_clock_time(cell) and span_of(cell)
        for row in rows[:MAX_TITLES]
        for cell in row.cells[:_MAX_COLUMNS]
    )


def _is_all_words(row: TextRow, first_node: TextRow, delimiter: str | None) -> bool:
    """Whether a row has a word for each column, and is no sentence."""
    words = [
        cell for cell in row.cells if re.search(r"[^\W\d]", cell) and not is_data(cell)
    ]
    # Under a delimiter, one heading may be empty, as that of pandas' index is.
    columns = len(first_node.cells) - 1 if delimiter else len(first_node.cells)
    is_prose = any(map(_PROSE.fullmatch, words))
    return len(words) >= max(len(_REQUIRED), columns) and not is_prose


def _unknown_headings(
    row: TextRow, first_node: TextRow
) -> LineError | UnknownHeadingsError:
    example = option("columns", "x=NAME,y=NAME,release=NAME,deadline=NAME")
    cause = (
        f"the headings {listed(row.cells)} do not say which columns are the points and "
        f"the windows. Name them with {example}, or lat and lon for degrees."
    )
    if len(first_node.cells) == len(CLASSICAL_COLUMNS):
        return LineError(row.line, cause)
    return UnknownHeadingsError(cause)


def _headings_in(cells: list[str], delimiter: str | None, width: int) -> list[str]:
    """Split at white space, but not inside a heading such as `READY TIME (min)`."""
    if delimiter in (",", ";", "|") or (delimiter and len(cells) == width):
        return cells
    cells = cells[:_MAX_COLUMNS]
    if delimiter and {"release", "deadline"} <= set(map(meaning_of, cells)):
        return cells
    if delimiter and {"lat", "lon"} <= {
        role.name for role in map(role_of, cells) if role
    }:
        return cells

    headings: list[str] = []
    for word in " ".join(cells).replace("#", " ").split():
        if headings and _continues(headings[-1], word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _continues(heading: str, word: str) -> bool:
    joined = f"{heading} {word}"
    if meaning_of(joined) not in CLASSICAL_COLUMNS:
        return False

    is_complete = meaning_of(heading) in CLASSICAL_COLUMNS and rarity_of(heading) == 0
    if rarity_of(joined) == 0 or (rarity_of(joined) == 1 and not is_complete):
        return True
    is_a_unit = len(word) > 1 and unit_called(word)
    return bool(is_a_unit and meaning_of(heading) and not unit_of(heading))

"""Tables with a row for each node: the Dumas and Solomon formats, and CSV with named columns."""

import re
from collections.abc import Sequence

import numpy as np

from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.comments import comments_in
from tsptw.formats.fields.field import distinct, field_of
from tsptw.formats.fields.names import letters_of, meaning_of, possible_effect_of, unit_of
from tsptw.formats.fields.roles import NOT_A_PLANE
from tsptw.formats.options import NoInstanceError, Notify, ReadOptions
from tsptw.formats.text import LineError, TextRow, TokenizedText, as_number, is_number, is_value, require_open_windows
from tsptw.model import MAX_CUSTOMERS, MAX_TIME, Instance
from tsptw.support import option

_REQUIRED = ("x", "y", "release", "deadline")
_CLASSICAL_COLUMNS = ("id", "x", "y", "demand", "release", "deadline", "service")
_CLOSING_ID = 999
_MAX_COLUMNS = 1000
_PROSE = {"the", "of", "for", "by", "this", "and", "with", "is", "was", "are", "an", "my", "our"}


class UnknownHeadingsError(NoInstanceError):
    pass


def parse(tokens: TokenizedText, options: ReadOptions) -> Instance:
    header_line, roles, headings = _find_header(tokens)
    rows = [row for row in tokens.rows if row.line > header_line]
    if rows and _is_closing(rows[-1]):
        rows.pop()
    if not 2 <= len(rows) <= MAX_CUSTOMERS + 1:
        line = tokens.rows[-1].line
        raise LineError(line, f"a table needs a depot and 1 to {MAX_CUSTOMERS:,} customers, not {len(rows):,} rows.")
    _refuse_what_only_looks_like_a_node(tokens, header_line, rows[-1])
    last_used = max(index for index, name in enumerate(roles) if name)
    for row in rows:
        if not (last_used < len(row.cells) <= len(roles)):
            raise LineError(row.line, f"the table has {len(roles)} columns, but this line has {len(row.cells)}.")
    if "id" in roles:
        rows = _in_order_of_ids(rows, roles.index("id"), options.notify)
    columns = [_column(tokens, rows, index, name) for index, name in enumerate(roles)]
    x, y, release, deadline = (columns[roles.index(name)] for name in _REQUIRED)
    require_open_windows(np.column_stack([release, deadline]), rows)

    def has_effect(name: str | None, column: np.ndarray) -> bool:
        return column.dtype.kind == "O" or (name != "id" and (name != "demand" or bool(column.any())))

    named = [
        (heading or f"column {index + 1}", field_of(column))
        for index, (heading, name, column) in enumerate(zip(headings, roles, columns, strict=True))
        if has_effect(name, column)
    ]
    titles = [row for row in tokens.rows if row.line <= header_line]
    settings, comments = comments_in(tokens, titles, 0 if headings is _CLASSICAL_COLUMNS else header_line)
    is_ai4tsp = (
        letters_of(headings[roles.index("release")]) == "twlow" and (np.append(x, y) == np.round(np.append(x, y))).all()
    )
    if is_ai4tsp and not options.metric:
        options.notify(
            f"These are the headings of the AI4TSP competition: took its metric, round. See {option('metric')}."
        )
    ids = columns[roles.index("id")].tolist() if "id" in roles else None
    defaults = FormatDefaults("round" if is_ai4tsp else None, ids=ids, comments=comments)
    return next(assemble(distinct([*named, *settings]), options, defaults))


def _column(tokens: TokenizedText, rows: Sequence[TextRow], index: int, name: str | None) -> np.ndarray:
    cells = [row.cells[index] if index < len(row.cells) else "" for row in rows]
    if name not in (None, "id"):  # demands are unused, but text among them shows that a row is damaged
        least = -MAX_TIME if name in ("x", "y", "demand") else 0
        return tokens.table(
            [TextRow(row.line, [cell]) for row, cell in zip(rows, cells, strict=True)], 1, "a row", least
        )[:, 0]
    numbers = [*map(as_number, tokens.with_decimal_points(cells))]
    return np.array(cells, object) if None in numbers else np.array(numbers)


def _refuse_what_only_looks_like_a_node(tokens: TokenizedText, header_line: int, last: TextRow) -> None:
    if any(re.fullmatch(r"(grand )?(total|sum)s?:?", cell, re.IGNORECASE) for cell in last.cells):
        raise LineError(last.line, "this is a row of totals, not a customer. Remove it.")
    for row in tokens.comments if tokens.delimiter else ():
        if row.line > header_line and sum(map(is_number, row.cells)) >= len(_REQUIRED):
            raise LineError(
                row.line, f"{row.cells[0][:40]!r} could start a comment or a node. Remove the # or the line."
            )


def _find_header(tokens: TokenizedText) -> tuple[int, Sequence[str | None], Sequence[str]]:
    """Return the line after which the nodes start, and the meaning and heading of each column."""
    first = next((row for row in tokens.rows if sum(map(is_value, row.cells)) >= len(_REQUIRED)), tokens.rows[-1])
    above = sorted((row for row in tokens.rows[:100] + tokens.comments[:100] if row.line <= first.line), reverse=True)
    for row in above:
        cells = row.cells[:_MAX_COLUMNS]
        headings = cells if tokens.delimiter in (",", ";", "|") else _spaced_headings(cells, tokens.delimiter)
        roles = _meanings(headings)
        # The rarer names are too common in prose to announce a header on their own.
        if sum((name, 0) in map(meaning_of, headings) for name in _REQUIRED) < 2 and {*_REQUIRED} - {*roles}:
            continue
        if "x" not in roles:
            _refuse_degrees(row)
        for name in _CLASSICAL_COLUMNS:
            if roles.count(name) > 1 or (name in _REQUIRED and name not in roles):
                cause = f"the header needs one column for {name!r}, not {roles.count(name)}. It has {_listed(row)}."
                raise LineError(row.line, cause)
        return row.line, roles, headings
    for row in above:
        words = [cell for cell in row.cells if re.search(r"[^\W\d]", cell) and not is_value(cell)]
        is_as_wide = len(words) >= max(len(_REQUIRED), len(first.cells) - (1 if tokens.delimiter else 0))
        if row.line < first.line and is_as_wide and not _PROSE & {word.lower() for word in words}:
            _refuse_degrees(row)
            cause = f"the headings {_listed(row)} do not say which columns are x, y, release and deadline. Rename them."
            raise (
                LineError(row.line, cause)
                if len(first.cells) == len(_CLASSICAL_COLUMNS)
                else UnknownHeadingsError(cause)
            )
    if len(first.cells) == len(_CLASSICAL_COLUMNS) and any(map(is_number, first.cells)):
        return first.line - 1, _CLASSICAL_COLUMNS, _CLASSICAL_COLUMNS
    raise NoInstanceError(
        "this is no instance that tsptw reads. It has neither a matrix with windows, nor columns for x, y, release "
        "and deadline."
    )


def _refuse_degrees(header: TextRow) -> None:
    if len(degrees := [cell for cell in header.cells[:_MAX_COLUMNS] if possible_effect_of(cell) == "degrees"]) > 1:
        raise LineError(header.line, f"the table has {degrees[0]!r} and {degrees[1]!r}. {NOT_A_PLANE}")


def _listed(header: TextRow) -> str:
    return ", ".join(repr(cell[:40]) for cell in header.cells[:20])


def _spaced_headings(cells: list[str], delimiter: str | None) -> list[str]:
    """Split a header at white space, but not inside a heading such as `READY TIME (min)`."""
    if delimiter and {*_meanings(cells)} >= {*_REQUIRED}:
        return cells
    headings: list[str] = []
    for word in " ".join(cells).replace("#", " ").split():
        if headings and _goes_on(headings[-1], word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _goes_on(heading: str, word: str) -> bool:
    (meaning, rank), joined = meaning_of(heading), f"{heading} {word}"
    longer, longer_rank = meaning_of(joined)
    is_usual = meaning in _CLASSICAL_COLUMNS and not rank
    is_unit = meaning and len(word) > 1 and unit_of(f"({word})") and not unit_of(heading)
    return longer in _CLASSICAL_COLUMNS and bool(not longer_rank or (longer_rank == 1 and not is_usual) or is_unit)


def _meanings(headings: list[str]) -> list[str | None]:
    """Of two names for one thing, the more usual counts."""
    meanings = [meaning_of(heading) for heading in headings]
    best = dict(sorted(meanings, key=lambda meaning: -meaning[1]))
    return [name if name in _CLASSICAL_COLUMNS and rank == best[name] else None for name, rank in meanings]


def _is_closing(row: TextRow) -> bool:
    values = [float(cell.replace(",", ".")) if is_number(cell) else None for cell in row.cells]
    return values[0] == _CLOSING_ID and all(value == 0 for value in values[1:])


def _in_order_of_ids(rows: list[TextRow], column: int, notify: Notify) -> list[TextRow]:
    by_id: dict[str, TextRow] = {}
    for row in rows:
        node = re.sub(r"^0+(?=\d)|[.,]0*$", "", row.cells[column])
        if by_id.setdefault(node, row) is not row:
            raise LineError(row.line, f"node {node[:40]!r} is already on line {by_id[node].line}.")
    for depot in (0, 1):
        if by_id.keys() == {str(depot + node) for node in range(len(rows))}:
            return [by_id[str(depot + node)] for node in range(len(rows))]
    notify("The ids do not count up from 0 or 1, so the nodes are numbered by row.")
    return rows

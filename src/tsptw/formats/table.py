"""Tables with a row for each node: the Dumas and Solomon layouts, and CSV with named columns."""

import re
from collections.abc import Sequence

import numpy as np

from tsptw.formats.choices import Choices, NoInstanceError, Notify
from tsptw.formats.names import RARER, USUAL, letters_of, meaning_of
from tsptw.formats.text import LineError, Row, Sheet, is_number, require_open_windows
from tsptw.model import MAX_CUSTOMERS, MAX_TIME, Instance
from tsptw.wording import option

_REQUIRED = ("x", "y", "release", "deadline")
_CLASSICAL_LAYOUT = tuple(USUAL)
_CLOSING_ID = 999
_MOST_COLUMNS = 1000


def parse(sheet: Sheet, choices: Choices) -> Instance:
    notify = choices.notify
    header_line, layout, headings = _find_layout(sheet)
    rows = [row for row in sheet.rows if row.line > header_line]
    if rows and _is_closing(rows[-1]):
        rows.pop()
    if not 2 <= len(rows) <= MAX_CUSTOMERS + 1:
        line = sheet.rows[-1].line
        raise LineError(line, f"a table needs a depot and 1 to {MAX_CUSTOMERS:,} customers, not {len(rows):,} rows.")
    _refuse_what_only_looks_like_a_node(sheet, header_line, rows[-1])
    last_used = max(place for place, name in enumerate(layout) if name)
    for row in rows:
        if not (last_used < len(row.cells) <= len(layout)):
            raise LineError(row.line, f"the table has {len(layout)} columns, but this line has {len(row.cells)}.")
    if "id" in layout:
        rows = _in_order_of_ids(rows, layout.index("id"), notify)

    def columns(*names: str, least: float = 0) -> np.ndarray:
        picked = [Row(row.line, [row.cells[layout.index(name)] for name in names]) for row in rows]
        return sheet.table(picked, len(names), "a row", least)

    ignored = [heading for heading, name in zip(headings, layout, strict=True) if heading and not name]
    # Demands are of no use here, but text among them betrays a damaged row.
    if "demand" in layout and columns("demand", least=-MAX_TIME).any():
        ignored.append(headings[layout.index("demand")])
    if ignored:
        notify(f"Ignored the columns {', '.join(map(repr, ignored))}.")
    points, windows = columns("x", "y", least=-MAX_TIME), columns("release", "deadline")
    require_open_windows(windows, rows)
    service = columns("service")[:, 0] if "service" in layout else np.zeros(len(rows))
    is_ai4tsp = letters_of(headings[layout.index("release")]) == "twlow" and (points == np.round(points)).all()
    if is_ai4tsp and not choices.metric:
        notify(f"These are the headings of the AI4TSP competition: took its metric, round. See {option('metric')}.")
    return choices.from_points(points, windows, service, "round" if is_ai4tsp else None)


def _refuse_what_only_looks_like_a_node(sheet: Sheet, header_line: int, last: Row) -> None:
    if any(re.fullmatch(r"(grand )?(total|sum)s?:?", cell, re.IGNORECASE) for cell in last.cells):
        raise LineError(last.line, "this is a row of totals, not a customer. Remove it.")
    for row in sheet.comments if sheet.delimiter else ():
        if row.line > header_line and sum(map(is_number, row.cells)) >= len(_REQUIRED):
            raise LineError(
                row.line, f"{row.cells[0][:40]!r} could start a comment or a node. Remove the # or the line."
            )


def _find_layout(sheet: Sheet) -> tuple[int, Sequence[str | None], Sequence[str]]:
    """Return the line after which the nodes start, and the meaning and heading of each column."""
    first = next((row for row in sheet.rows if sum(map(is_number, row.cells)) >= len(_REQUIRED)), sheet.rows[-1])
    for row in sorted((row for row in sheet.rows[:100] + sheet.comments if row.line <= first.line), reverse=True):
        cells = row.cells[:_MOST_COLUMNS]
        headings = cells if sheet.delimiter in (",", ";", "|") else _spaced_headings(cells, sheet.delimiter)
        layout = _meanings(headings)
        # The rarer names are too common in prose to announce a header on their own.
        if len({meaning_of(heading, USUAL) for heading in headings} & {*_REQUIRED}) < 2 and {*_REQUIRED} - {*layout}:
            continue
        for name in USUAL:
            if layout.count(name) > 1 or (name in _REQUIRED and name not in layout):
                raise LineError(row.line, f"the header needs one column for {name!r}, not {layout.count(name)}.")
        return row.line, layout, headings
    if len(first.cells) == len(_CLASSICAL_LAYOUT) and any(map(is_number, first.cells)):
        return first.line - 1, _CLASSICAL_LAYOUT, _CLASSICAL_LAYOUT
    raise NoInstanceError(
        "this is no instance that tsptw reads. It has neither a matrix with windows, nor columns for x, y, release "
        "and deadline."
    )


def _spaced_headings(cells: list[str], delimiter: str | None) -> list[str]:
    """Split a header at white space, but not inside the likes of `READY TIME`."""
    if delimiter and {*_meanings(cells)} >= {*_REQUIRED}:
        return cells
    headings: list[str] = []
    for word in " ".join(cells).replace("#", " ").split():
        if headings and (meaning_of(headings[-1] + word, USUAL) or _is_window_and_side(headings[-1], word)):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _is_window_and_side(first: str, second: str) -> bool:
    return not meaning_of(first, USUAL) and meaning_of(first + second, RARER) is not None


def _meanings(headings: list[str]) -> list[str | None]:
    usual = [meaning_of(heading, USUAL) for heading in headings]
    lacking = {name: pattern for name, pattern in RARER.items() if name not in usual}
    return [name or meaning_of(heading, lacking) for name, heading in zip(usual, headings, strict=True)]


def _is_closing(row: Row) -> bool:
    values = [float(cell.replace(",", ".")) if is_number(cell) else None for cell in row.cells]
    return values[0] == _CLOSING_ID and all(value == 0 for value in values[1:])


def _in_order_of_ids(rows: list[Row], column: int, notify: Notify) -> list[Row]:
    by_id: dict[str, Row] = {}
    for row in rows:
        node = re.sub(r"^0+(?=\d)|[.,]0*$", "", row.cells[column])
        if by_id.setdefault(node, row) is not row:
            raise LineError(row.line, f"node {node[:40]!r} is already on line {by_id[node].line}.")
    for depot in (0, 1):
        if by_id.keys() == {str(depot + node) for node in range(len(rows))}:
            return [by_id[str(depot + node)] for node in range(len(rows))]
    notify("The ids do not count up from 0 or 1: the first row is the depot, and tours number the others by row.")
    return rows

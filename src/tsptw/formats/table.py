"""Tables with a row for each node: the Dumas and Solomon layouts, and CSV with named columns."""

import re

import numpy as np

from tsptw.formats.coordinates import Notify, from_points
from tsptw.formats.text import LineError, Row, Sheet, is_number, require_open_windows
from tsptw.model import MAX_CUSTOMERS, MAX_TIME, Instance

# Matched against a heading's letters alone, in lower case and without a unit in brackets.
_HEADINGS = {
    "id": r"id|no|nr|num|number|index|(cust|customer|node|stop)(no|nr|id|number)?",
    "x": r"x(coord|coordinate|pos)?|(coord|pos)x",
    "y": r"y(coord|coordinate|pos)?|(coord|pos)y",
    "demand": r"demand",
    "release": r"(tw|window|timewindow)?(release|ready|earliest|early|opens?|opening|start)(time|date)?",
    "deadline": r"(tw|window|timewindow)?(deadline|due|latest|late|closes?|closing|end)(time|date)?",
    "service": r"(service|serv)(time|times|duration)?",
}
_REQUIRED = ("x", "y", "release", "deadline")
_CLASSICAL_LAYOUT = tuple(_HEADINGS)
_CLOSING_ID = 999


def parse(sheet: Sheet, metric: str | None, notify: Notify) -> Instance:
    header_line, layout = _find_layout(sheet, notify)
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

    if "demand" in layout:
        columns("demand", least=-MAX_TIME)  # of no use here, but text in it betrays a damaged row
    points, windows = columns("x", "y", least=-MAX_TIME), columns("release", "deadline")
    require_open_windows(windows, rows)
    service = columns("service")[:, 0] if "service" in layout else np.zeros(len(rows))
    return from_points(points, windows, service, metric, notify)


def _refuse_what_only_looks_like_a_node(sheet: Sheet, header_line: int, last: Row) -> None:
    if any(re.fullmatch(r"(grand )?(total|sum)s?:?", cell, re.IGNORECASE) for cell in last.cells):
        raise LineError(last.line, "this is a row of totals, not a customer. Remove it.")
    for row in sheet.comments if sheet.delimiter else ():
        if row.line > header_line and sum(map(is_number, row.cells)) >= len(_REQUIRED):
            raise LineError(
                row.line, f"{row.cells[0][:40]!r} could start a comment or a node. Remove the # or the line."
            )


def _find_layout(sheet: Sheet, notify: Notify) -> tuple[int, tuple[str | None, ...]]:
    """Return the line after which the nodes start, and the meaning of each column."""
    first = next((row for row in sheet.rows if sum(map(is_number, row.cells)) >= len(_REQUIRED)), sheet.rows[-1])
    for row in sorted((row for row in sheet.rows[:100] + sheet.comments if row.line <= first.line), reverse=True):
        headings = row.cells if sheet.delimiter in (",", ";", "|") else _spaced_headings(row, sheet.delimiter)
        layout = tuple(map(_meaning, headings))
        if len({*layout} & {*_REQUIRED}) < 2:
            continue
        for name in _HEADINGS:
            if layout.count(name) > 1 or (name in _REQUIRED and name not in layout):
                raise LineError(row.line, f"the header needs one column for {name!r}, not {layout.count(name)}.")
        if ignored := [heading for heading, name in zip(headings, layout, strict=True) if heading and not name]:
            notify(f"Ignored the columns {', '.join(map(repr, ignored))}.")
        return row.line, layout
    if len(first.cells) == len(_CLASSICAL_LAYOUT):
        return first.line - 1, _CLASSICAL_LAYOUT
    raise LineError(
        first.line,
        "this is no instance that tsptw reads. It takes the number of nodes and a matrix, an LKH-3 file, "
        "or a table with the columns x, y, release and deadline.",
    )


def _spaced_headings(row: Row, delimiter: str | None) -> list[str]:
    """Split a header at white space, but not inside the likes of `READY TIME`."""
    if delimiter and {*map(_meaning, row.cells)} >= {*_REQUIRED}:
        return row.cells
    headings: list[str] = []
    for word in " ".join(row.cells).replace("#", " ").split():
        if headings and _meaning(headings[-1] + word):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _meaning(heading: str) -> str | None:
    letters = re.sub(r"[(\[].*|[\W_]", "", heading.lower())
    return next((name for name, pattern in _HEADINGS.items() if re.fullmatch(pattern, letters)), None)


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

"""Rows of totals and footers, which reports have between and below the stops."""

import math
import re
from collections.abc import Callable, Sequence

from tsptw.formats.errors import LineError
from tsptw.formats.notes import Notify, counted
from tsptw.formats.numbers import as_number
from tsptw.formats.tables.cells import (
    UNSAVED_FORMULA,
    decimal_mark_in,
    is_empty,
    with_decimal_point,
)
from tsptw.formats.tables.headings import role_of, speaks_of_a_window
from tsptw.formats.tables.table import Table

_TOTAL = re.compile(r"(grand |sub[ -]?)?(total|sum)s?:?", re.IGNORECASE)
_WITH_TOTAL = re.compile(r"\b(sub)?(total|sum)s?\b", re.IGNORECASE)  # as in "R1 Total"
_ONLY_A_TOTAL = re.compile(r"(grand |sub[ -]?)totals?:?", re.IGNORECASE)
_FOOTER = re.compile(
    r"\(?\d+ (row|record|stop)s?\b.*|(printed|generated|exported)( on| at| by|:? \d).*",
    re.IGNORECASE,
)
_ROUNDING = 1e-3  # of a sum that is shown with few digits


def drop_totals(table: Table, notify: Notify) -> None:
    """Drop the rows that sum up or describe the stops, and say so."""
    end = len(table)
    while end > 1 and _is_a_footer(table.row(end - 1).cells):
        end -= 1

    positions = _rows_of_totals(table, end)
    if end > 1 and end - 1 not in positions and _is_last_total(table, end - 1):
        positions.append(end - 1)
    positions.extend(range(end, len(table)))

    if positions:
        word = "line" if table.has_lines else "row"
        notify(
            f"Left out {counted(len(positions), word)} of totals or remarks, from "
            f"{word} {table.lines[positions[0]]} on."
        )
        table.drop_rows(positions)


def _is_a_footer(cells: Sequence[str]) -> bool:
    texts = {cell for cell in cells if cell}  # a merged cell is in several columns
    return len(texts) == 1 and _FOOTER.fullmatch(texts.pop()) is not None


def _rows_of_totals(table: Table, end: int) -> list[int]:
    """Find the rows that are called a subtotal, or a total and have a sum."""
    points = _columns_where(_is_a_coordinate, table)
    windows = _columns_where(speaks_of_a_window, table)

    totals: list[int] = []
    route_start = 0
    for position in range(1, end):
        cells = table.row(position).cells
        if not _may_be_a_total(cells, points, windows):
            continue

        route = range(route_start, position)
        is_called_so = any(map(_ONLY_A_TOTAL.fullmatch, cells))
        is_total = is_called_so or _has_a_sum(table, position, route)
        if not is_total and position == end - 1:  # it may be the total of all routes
            stops = sorted(set(range(position)).difference(totals))
            is_total = _has_a_sum(table, position, stops)
        if is_total:
            totals.append(position)
        route_start = position + 1
    return totals


def _columns_where(condition: Callable[[str], bool], table: Table) -> list[int]:
    return [column for column, name in enumerate(table.headings) if condition(name)]


def _may_be_a_total(
    cells: Sequence[str], points: Sequence[int], windows: Sequence[int]
) -> bool:
    """Petrol stations are called Total too. Only a missing point rules that out."""
    if not all(is_empty(cells[column]) for column in [*points, *windows]):
        return False
    is_label = _WITH_TOTAL.search if points else _ONLY_A_TOTAL.fullmatch
    return any(map(is_label, cells))


def _is_a_coordinate(heading: str) -> bool:
    role = role_of(heading)
    return role is not None and role.name in ("x", "y", "lat", "lon")


def _has_a_sum(table: Table, position: int, summed: Sequence[int]) -> bool:
    """A sum of one number does not count, since two stops may well have the same."""
    for column, cell in enumerate(table.row(position).cells[: len(table.headings)]):
        if cell == UNSAVED_FORMULA:
            return True
        if _number_in(cell):
            terms = _terms_in(table, column, summed)
            if len(terms) > 1 and _is_sum_of(cell, terms):
                return True
    return False


def _is_last_total(table: Table, position: int) -> bool:
    """Below the stops, the bare word needs less proof. Refuse sums with a window."""
    line, cells = table.row(position)
    if not any(map(_TOTAL.fullmatch, cells)):
        return False

    filled = [
        column
        for column, cell in enumerate(cells[: len(table.headings)])
        if not is_empty(cell) and not _TOTAL.fullmatch(cell)
    ]
    has_window = any(speaks_of_a_window(table.headings[column]) for column in filled)
    has_sum = any(
        _is_sum_of(cells[column], _terms_in(table, column, range(position)))
        for column in filled
    )
    if has_window and has_sum:
        raise LineError(line, "this is a row of totals, not a customer. Remove it.")
    return has_sum or not filled


def _terms_in(table: Table, column: int, positions: Sequence[int]) -> list[float]:
    numbers = (_number_in(table.row(position).cells[column]) for position in positions)
    return [number for number in numbers if number and math.isfinite(number)]


def _is_sum_of(cell: str, terms: Sequence[float]) -> bool:
    total = _number_in(cell)
    return bool(total and math.isclose(total, math.fsum(terms), rel_tol=_ROUNDING))


def _number_in(cell: str) -> float | None:
    return as_number(with_decimal_point(cell, decimal_mark_in(cell) or "point"))

"""A square of travel times in the cells of a file or a sheet."""

from collections.abc import Sequence

import numpy as np

from tsptw.formats.numbers import is_value, plain_id
from tsptw.formats.tables.cells import is_empty
from tsptw.formats.tables.matrices import (
    GivenMatrix,
    labelled_square,
    minutes_in_cell,
    time_in_cell,
    time_unit_in,
    unit_hinted_by,
    without_direction,
)
from tsptw.formats.tokens import TextRow
from tsptw.model import MAX_TIME
from tsptw.support import InputError

_SMALLEST_TRIANGLE = 4  # rows; in a smaller one, a few lost cells would look the same


def square_in(rows: Sequence[TextRow]) -> GivenMatrix:
    """Read a square with headings above it, beside it, both or neither."""
    width = max((len(row.cells) for row in rows), default=0)
    if width < 1 or abs(len(rows) - width) > 1:
        raise InputError(
            f"this is no square matrix: it has {len(rows):,} lines of up to {width:,} "
            "cells. A list of arcs needs headings such as from,to,minutes."
        )

    top = rows[0].cells
    side = [row.cells[0] for row in rows]
    if len(rows) == width + 1:
        return _with_numbers(rows[1:], top=top)
    if len(rows) == width - 1:
        return _with_numbers(_without_first_column(rows), side=side)

    body = _without_first_column(rows[1:])
    labels = top[1 - width :]  # R leaves the corner out
    corner = top[0] if len(top) == width else ""
    has_words = any(cell and not _is_a_time(cell) for cell in top[1:] + side[1:])
    # A word in the corner may also be the first of a diagonal of such words.
    is_on_diagonal = len(rows) > 1 and rows[1].cells[1:2] == [corner]
    has_corner = not _is_a_time(corner) and not is_on_diagonal
    if width > 1 and (has_words or has_corner) and _could_be_labels(labels, side[1:]):
        return _with_numbers(body, labels, side[1:], corner)

    bare = _with_numbers(rows)
    if width < 3 or not _are_same_labels(labels, side[1:]):
        return bare
    # The first row of a symmetric matrix is its first column, as headings would be.
    headed = _with_numbers(body, labels, side[1:], corner)
    headed.if_bare = bare.values
    return headed


def _without_first_column(rows: Sequence[TextRow]) -> list[TextRow]:
    return [TextRow(line, cells[1:]) for line, cells in rows]


def _are_same_labels(top: Sequence[str], side: Sequence[str]) -> bool:
    labels = set(map(plain_id, top))
    return len(labels) == len(top) and labels == set(map(plain_id, side))


def _could_be_labels(top: Sequence[str], side: Sequence[str]) -> bool:
    """A few words among numbers are damaged cells, unless both sides have them."""
    if _are_same_labels(top, side):
        return True
    return any(
        len(list(filter(_is_a_time, labels))) < len(labels) / 2
        for labels in (top, side)
    )


def _with_numbers(
    rows: Sequence[TextRow],
    top: Sequence[str] = (),
    side: Sequence[str] = (),
    corner: str = "",
) -> GivenMatrix:
    """Whatever is on the diagonal counts as 0."""
    diagonal = _own_columns(top, side) or range(len(rows))
    size = len(rows)
    rows = [TextRow(line, (cells + [""] * size)[:size]) for line, cells in rows]
    is_triangle = list(diagonal) == list(range(size)) and _is_a_triangle(rows)
    if is_triangle:
        _mirror(rows)

    are_lengths = any(minutes_in_cell(cell) is not None for cell in rows[0].cells[:2])
    values = np.empty((size, size))
    for node, (line, cells) in enumerate(rows):
        cells[diagonal[node]] = "0"
        values[node] = _row_of_times(line, cells, are_lengths)

    matrix = labelled_square(values, top, side, corner)
    matrix.is_mirrored = is_triangle
    matrix.unit = "minutes" if are_lengths else None
    matrix.unit_hint = time_unit_in(corner) or unit_hinted_by(corner)
    return matrix


def _is_a_triangle(rows: Sequence[TextRow]) -> bool:
    """Whether all cells on one side of the diagonal are empty."""
    if len(rows) < _SMALLEST_TRIANGLE:
        return False
    below = (cell for node, row in enumerate(rows) for cell in row.cells[:node])
    above = (cell for node, row in enumerate(rows) for cell in row.cells[node + 1 :])
    return all(map(is_empty, below)) or all(map(is_empty, above))


def _mirror(rows: Sequence[TextRow]) -> None:
    for origin, row in enumerate(rows):
        for target, cell in enumerate(row.cells):
            if is_empty(cell):
                row.cells[target] = rows[target].cells[origin]


def _own_columns(top: Sequence[str], side: Sequence[str]) -> list[int]:
    """Return the column that has each row's label, or nothing if some row has none."""
    by_top = GivenMatrix(None, top)
    columns = [by_top.place_of(without_direction(label)) for label in side]
    found = [column for column in columns if column is not None]
    return found if len(found) == len(top) else []


def _row_of_times(line: int, cells: list[str], are_lengths: bool) -> Sequence[float]:
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        pass
    else:
        are_in_range = values.min() >= 0 and values.max() <= MAX_TIME
        if are_in_range and not are_lengths and "_" not in "".join(cells):
            return values.tolist()
    return [time_in_cell(line, cell, are_lengths) for cell in cells]


def _is_a_time(cell: str) -> bool:
    return is_value(cell) or minutes_in_cell(cell) is not None

"""A file that holds a square of travel times, and no windows."""

import numpy as np

from tsptw.formats.numbers import is_number
from tsptw.formats.tables.matrix_squares import square_in
from tsptw.formats.tokens import TextRow, TokenizedText
from tsptw.formats.writers.text import write_matrix

write = write_matrix  # the name under which `solvers.users` calls it


def parse_square(tokens: TokenizedText) -> np.ndarray | None:
    """Read a square, perhaps after its size or with headings. Other text gives None."""
    rows = tokens.rows
    if len(rows[0].cells) == 1:
        rows = rows[1:]
    if not rows or len(rows) != len(rows[0].cells):
        return None

    corner, *top = rows[0].cells
    side = [row.cells[0] for row in rows[1:]]
    if top and sorted(top) == sorted(side) and not is_number(corner):
        cells = [TextRow(line, tokens.with_decimal_points(row)) for line, row in rows]
        square = square_in(cells)
        return square.values if square.if_bare is None else square.if_bare
    if any(map(is_number, rows[0].cells[:2])):
        return tokens.matrix(rows)
    return None

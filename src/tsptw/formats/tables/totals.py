"""A last row of totals, which spreadsheets often have below the stops."""

import math
import re

from tsptw.formats.errors import LineError
from tsptw.formats.numbers import as_number
from tsptw.formats.tables.cells import decimal_mark_in, is_empty, with_decimal_point
from tsptw.formats.tables.headings import speaks_of_a_window
from tsptw.formats.tables.table import Table

_TOTAL = re.compile(r"(grand )?(total|sum)s?:?", re.IGNORECASE)
_ROUNDING = 1e-3  # of a sum that is shown with few digits


def drop_row_of_totals(table: Table) -> None:
    """Drop it if it cannot be a stop. Refuse it if it has sums, but a window too."""
    line, cells = table.row(len(table) - 1)
    if len(table) == 1 or not any(map(_TOTAL.fullmatch, cells)):
        return

    headed = list(enumerate(zip(table.headings, cells, strict=False)))
    filled = [
        (column, heading)
        for column, (heading, cell) in headed
        if not is_empty(cell) and not _TOTAL.fullmatch(cell)
    ]
    sums = [column for column, _ in filled if _is_a_sum(table, column)]
    has_window = any(speaks_of_a_window(heading) for _, heading in filled)

    if not has_window and (sums or not filled):
        table.drop_last_row()
    elif sums:
        raise LineError(line, "this is a row of totals, not a customer. Remove it.")


def _is_a_sum(table: Table, column: int) -> bool:
    *numbers, last = (
        as_number(with_decimal_point(cell, decimal_mark_in(cell) or "point"))
        for cell in table.column(column)
    )
    total = math.fsum(number for number in numbers if number and math.isfinite(number))
    return bool(last and math.isclose(last, total, rel_tol=_ROUNDING))

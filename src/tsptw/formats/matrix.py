"""The matrix form of the classical collection: the number of nodes, the matrix, then the windows."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.text import LineError, Sheet, is_number, read_text, require_open_windows
from tsptw.model import Instance


def first_row(sheet: Sheet) -> int | None:
    """Return the row with the number of nodes, after any title, if the sheet has this form."""
    for index, row in enumerate(sheet.rows[:4]):
        if is_number(row.cells[0]):
            following = sheet.rows[index + 1 : index + 2]
            is_title = following and not any(map(is_number, following[0].cells))
            return index if len(row.cells) == 1 and not is_title else None
    return None


def parse(sheet: Sheet, start: int) -> Instance:
    head, *rows = sheet.rows[start:]
    nodes = sheet.node_count(head)
    matrix = sheet.table(rows[:nodes], nodes, "a row of the matrix")
    windows = sheet.table(rows[nodes : 2 * nodes], 2, "a time window")
    if len(rows) < 2 * nodes:
        found = f"{len(matrix)} rows of the matrix and {len(windows)} time windows"
        raise LineError(sheet.rows[-1].line, f"the file ends after {found}; it needs {nodes} of each.")
    if len(rows) > 2 * nodes:
        raise LineError(rows[2 * nodes].line, f"the file goes on after the last of its {nodes} time windows.")
    require_open_windows(windows, rows[nodes:])
    return Instance(matrix, windows)


def read_bare(path: Path) -> np.ndarray | None:
    """Read a square matrix without windows, after its size or not. Return None for any other file."""
    try:
        sheet = Sheet(read_text(path))
        rows = sheet.rows[len(sheet.rows[0].cells) == 1 :]
        if not rows or len(rows) != len(rows[0].cells) or not is_number(rows[0].cells[0]):
            return None
        return sheet.table(rows, len(rows), "a row of the matrix")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write(instance: Instance, path: Path) -> None:
    rows = [[instance.n + 1], *instance.travel_times.tolist(), *instance.time_windows.tolist()]
    path.write_text("".join(" ".join(as_text(row)) + "\n" for row in rows))


def as_text(numbers: Iterable[float]) -> list[str]:
    """The shortest digits that read back as the same numbers."""
    return [repr(number).removesuffix(".0") for number in numbers]

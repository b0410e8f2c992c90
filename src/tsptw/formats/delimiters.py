"""Which character parts the cells of a text, and how it splits a line."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from tsptw.formats.errors import LineError
from tsptw.formats.numbers import is_clock_time, is_number, is_value

_SAMPLE_LINES = 12
_SAMPLE_WIDTH = 2000
_NUMBERS_OF_A_NODE = 4  # x, y, release and deadline
_SPACED_DECIMAL_COMMAS = r"^\s*[-+.\d]+(,\d+)?(\s+[-+.\d]+(,\d+)?)+\s*$"


def delimiter_of(lines: Sequence[str]) -> str | None:
    """Judge by the last lines, which hold data and no titles. None is white space."""
    with_digits = [line for line in lines[-_SAMPLE_LINES:] if re.search(r"\d", line)]
    sample = [line[:_SAMPLE_WIDTH] for line in with_digits] or lines[-1:]
    unquoted = [re.sub(r'"[^"]*"', "0", line).partition("#")[0] for line in sample]

    def most_have(pattern: str) -> bool:
        count = len([line for line in unquoted if re.search(pattern, line)])
        return count > 0 and count >= len(unquoted) / 2

    if lines and _is_header_with_tabs(lines[0], unquoted):
        return "\t"
    if most_have(";"):
        return ";"
    if most_have(r"\|"):
        return "|"
    if any(map(_needs_its_tabs, unquoted)):
        return "\t"
    if most_have(_SPACED_DECIMAL_COMMAS) or most_have(r"\d\t"):
        return None
    return "," if most_have(",") else None


def _is_header_with_tabs(first_line: str, data_lines: Sequence[str]) -> bool:
    headings = first_line.split("\t")
    if len(headings) <= 2 or any(map(is_value, headings)):
        return False
    are_filled = all(heading.strip() for heading in headings[1:])
    tabs = len(headings) - 1
    return are_filled and all(line.count("\t") == tabs for line in data_lines)


def _needs_its_tabs(line: str) -> bool:
    """Only a node with a name, a date or an empty cell needs tabs told from spaces."""
    cells = line.strip().split("\t")
    numbers = [cell for cell in cells if is_number(cell.strip())]
    if _NUMBERS_OF_A_NODE <= len(numbers) < len(cells):
        return True
    return len(cells) > 2 and any(map(is_clock_time, cells))


def split_line(
    number: int, line: str, delimiter: str | None, width: int = 0
) -> list[str]:
    """Return the cells. Empty cells and comments at the end go, down to the `width`."""
    if delimiter is None:
        return line.replace('"', " ").split()

    # Most lines have no quotes, and are split much faster without the csv module.
    written = _quoted(number, line, delimiter) if '"' in line else line.split(delimiter)
    cells = [cell.strip() for cell in written]
    while len(cells) > width:
        is_comment = len(cells) > 1 and cells[-1].startswith("# ")
        if cells[-1] and not is_comment:
            break
        cells.pop()
    return cells


def _quoted(number: int, line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise LineError(number, f"{error}.") from None


def with_whole_cells(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted cell that has a line break in it."""
    remaining = iter(lines)
    for number, line in remaining:
        while line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line):
            following = next(remaining, None)
            if following is None or len(line) > csv.field_size_limit():
                raise LineError(number, "a quotation mark is never closed.")
            line += " " + following[1]
        yield number, line

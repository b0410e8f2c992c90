"""A table whose cells are already formatted for people to read."""

from typing import NamedTuple


class PrintedTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]

"""Which rows of a table belong to which route."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tsptw.formats.errors import LineError
from tsptw.formats.fields.depot_marks import Certainty, certainty_of
from tsptw.formats.notes import Guess, advice_to_group, counted, listed
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.cells import without_spelling
from tsptw.formats.tables.table import Table
from tsptw.model import MAX_CUSTOMERS
from tsptw.support import InputError, option

MAX_ROWS = MAX_CUSTOMERS + 2  # of a route: a row for the depot, and one for the return

RouteKey = tuple[str, ...]

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}|")
_FEWEST_CODES = 10  # fewer keys may all have odd capitals by chance


@dataclass(frozen=True)
class Grouping:
    by: list[int]  # the columns that tell the routes apart
    routes: dict[RouteKey, Sequence[int]]  # the positions of each route's rows
    is_integer: list[bool]  # for each of those columns
    shares_depot: bool = False  # whether one row is the first of every route

    def values_of(self, key: RouteKey) -> list[str | int]:
        return [
            int(cell) if is_integer else cell
            for cell, is_integer in zip(key, self.is_integer, strict=True)
        ]


def column_called(name: object, argument: str, table: Table) -> int:
    """Return the index of the column that the user names in this argument."""
    for spelling in (str, str.casefold, _only_letters):
        headings = [spelling(heading) for heading in table.headings]
        if spelling(str(name)) in headings:
            return headings.index(spelling(str(name)))
    raise InputError(
        f"{option(argument)} names the column {name!r}, but the table has "
        f"{listed(table.headings)}."
    )


def too_many_rows(line: int, rows: int) -> LineError:
    needed = f"a depot and 1 to {MAX_CUSTOMERS:,} customers"
    cause = f"a table needs {needed}, not {counted(rows, 'row')}."
    return LineError(line, f"{cause} {advice_to_group()}" if rows > 1 else cause)


def group_rows(table: Table, options: ReadOptions) -> Grouping:
    by = [column_called(name, "by", table) for name in options.by]
    if not by:
        if len(table) > MAX_ROWS:
            raise too_many_rows(table.lines[-1], len(table))
        return Grouping(by, {(): range(len(table))}, is_integer=[])

    as_written: dict[RouteKey, array[int]] = {}
    for position in range(len(table)):
        cells = table.row(position).cells
        key = tuple(cells[column] for column in by)
        if key not in as_written:
            as_written[key] = array("i")
        as_written[key].append(position)

    spellings = [
        _usual_spellings(table.headings[column], cells, options)
        for column, cells in zip(by, zip(*as_written, strict=True), strict=True)
    ]
    routes: dict[RouteKey, Sequence[int]] = {}
    for written, positions in as_written.items():
        key = tuple(usual[cell] for usual, cell in zip(spellings, written, strict=True))
        routes[key] = sorted([*routes[key], *positions]) if key in routes else positions

    is_integer = [all(map(_INTEGER.fullmatch, usual.values())) for usual in spellings]
    without_key = ("",) * len(by)
    unassigned = routes.get(without_key, ())
    if len(unassigned) != 1 or not _is_only_depot(table, unassigned[0], options):
        return Grouping(by, routes, is_integer)

    del routes[without_key]
    routes = {key: array("i", [*unassigned, *own]) for key, own in routes.items()}
    return Grouping(by, routes, is_integer, shares_depot=True)


def _is_only_depot(table: Table, position: int, options: ReadOptions) -> bool:
    """Whether the table or the user calls this row the depot, and no other row."""
    if len(table) == 1:
        return False
    cells = table.row(position).cells

    if isinstance(options.depot, str) and "=" in options.depot:
        heading, _, given = options.depot.partition("=")
        column = column_called(heading.strip(), "depot", table)
        named = [
            row
            for row, cell in enumerate(table.column(column))
            if without_spelling(cell) == without_spelling(given)
        ]
        return named == [position]

    for column, heading in enumerate(table.headings):
        if certainty_of(heading, cells[column]) >= Certainty.LIKELY:
            marks = (certainty_of(heading, cell) for cell in table.column(column))
            return sum(1 for mark in marks if mark >= Certainty.LIKELY) == 1
    return False


def _only_letters(heading: str) -> str:
    return re.sub(r"[\s_]", "", heading.casefold())


def _usual_spellings(
    heading: str, cells: Iterable[str], options: ReadOptions
) -> dict[str, str]:
    """Map each cell to the first one that differs from it in case or spacing only."""
    distinct = list(dict.fromkeys(cells))
    if _are_codes(distinct):
        return {cell: cell for cell in distinct}

    first_by_form: dict[str, str] = {}
    usual = {}
    for cell in distinct:
        usual[cell] = first_by_form.setdefault(without_spelling(cell), cell)

    respelled = [cell for cell in distinct if usual[cell] != cell]
    if respelled:
        cell = respelled[0]
        options.notify(
            Guess(
                f"In {heading!r}, cells that differ only in case or spacing were taken "
                f"as the same, such as {usual[cell][:40]!r} and {cell[:40]!r}."
            )
        )
    return usual


def _are_codes(cells: Sequence[str]) -> bool:
    """Whether many are generated codes such as `x7Kq2B`, whose capitals count."""
    codes = [
        cell
        for cell in cells
        if " " not in cell
        and re.search("[a-z].*[A-Z]", cell)
        and re.search(r"\d", cell)
    ]
    return len(cells) >= _FEWEST_CODES and len(codes) > len(cells) / 3

"""A depot that has no row, but whose point is in columns such as `depot_lat`."""

from dataclasses import replace

from tsptw.formats.fields.names import has_word
from tsptw.formats.fields.vocabulary import COLUMN_WORDS
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.cells import is_empty, with_decimal_point
from tsptw.formats.tables.table import Table

_OF_A_DEPOT = ("depot", "warehouse", "hub")


def with_depot_in_columns(table: Table, options: ReadOptions) -> ReadOptions:
    """Return the options with that point as the depot, if all rows have the same."""
    latitude = _column_of_depot(table, "latitude", options)
    longitude = _column_of_depot(table, "longitude", options)
    if options.depot is not None or latitude is None or longitude is None:
        return options

    points = set()
    for position in range(len(table)):
        cells = table.row(position).cells
        point = cells[latitude], cells[longitude]
        if all(map(is_empty, point)):
            continue
        if all(cells.count(part) > 1 for part in point):
            return options  # this row is at that point, so the depot has a row
        points.add(point)
    if len(points) != 1:
        return options

    numbers = [as_number(with_decimal_point(part)) for part in points.pop()]
    depot = [number for number in numbers if number is not None]
    if len(depot) != 2:
        return options

    headings = [table.headings[latitude], table.headings[longitude]]
    options.notify(f"The depot's point is in {headings[0]!r} and {headings[1]!r}.")
    return replace(options, depot=depot, ignore=[*options.ignore, *headings])


def _column_of_depot(table: Table, coordinate: str, options: ReadOptions) -> int | None:
    columns = [
        column
        for column, heading in enumerate(table.headings)
        if has_word(heading, _OF_A_DEPOT)
        and has_word(heading, COLUMN_WORDS[coordinate])
        and not options.ignores(heading)
    ]
    return columns[0] if len(columns) == 1 else None

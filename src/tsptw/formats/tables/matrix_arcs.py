"""A list of travel times with a row for each arc, as in `from,to,seconds`."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import has_word, meaning_of
from tsptw.formats.fields.vocabulary import COLUMN_WORDS, WORDS
from tsptw.formats.notes import advice_to_choose, listed
from tsptw.formats.numbers import is_value, plain_id
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.matrices import (
    ArcList,
    GivenMatrix,
    is_of_distances,
    length_unit_in,
    minutes_in_cell,
    time_in_cell,
    time_unit_in,
)
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option

_ROWS_OF_A_SQUARE = 4  # at most, if it has three columns


def is_header_of_arcs(header: Sequence[str], next_row: Sequence[str]) -> bool:
    ends = _end_columns(header)
    is_a_square = bool(set(header[1:]) & set(next_row[:1]))
    return ends is not None and len(header) > 2 and not is_a_square


def _assumed_header(rows: Sequence[TextRow]) -> TextRow | None:
    """Three columns that are too long for a square are origin, target and time."""
    if len(rows) <= _ROWS_OF_A_SQUARE or any(len(row.cells) != 3 for row in rows):
        return None
    origins, targets, _ = zip(*(row.cells for row in rows), strict=True)
    if set(origins).isdisjoint(targets):
        return None

    line, (_, _, last) = rows[0]
    if is_value(last) or minutes_in_cell(last) is not None:
        return TextRow(line - 1, ["from", "to", "time"])
    return TextRow(line, ["from", "to", last])


def header_of_arcs(rows: Sequence[TextRow]) -> TextRow | None:
    """Return the headings, if these are the first rows of a list of arcs."""
    if len(rows) > 1 and is_header_of_arcs(rows[0].cells, rows[1].cells):
        return rows[0]
    return _assumed_header(rows)


def arcs_in(
    header: Sequence[str], rows: Iterable[TextRow], options: ReadOptions
) -> GivenMatrix:
    ends = _end_columns(header)
    assert ends is not None
    time_column = _time_column(header, ends, options)

    places: dict[str, int] = {}
    origins = array("q")
    targets = array("q")
    lines = array("q")
    times = array("d")
    unit = time_unit_in(header[time_column])
    are_lengths = None
    for line, cells in rows:
        cells = cells + [""] * (len(header) - len(cells))
        origin, target = (
            places.setdefault(plain_id(cells[column]), len(places)) for column in ends
        )
        if origin == target:
            continue
        if are_lengths is None:
            are_lengths = minutes_in_cell(cells[time_column]) is not None
        origins.append(origin)
        targets.append(target)
        lines.append(line)
        times.append(time_in_cell(line, cells[time_column], are_lengths))

    if not times:
        raise InputError("the list of arcs is empty.")
    keys = np.array(origins) * len(places) + np.array(targets)
    _refuse_two_times(keys, np.array(times), lines)
    return GivenMatrix(
        values=None,
        labels=list(places),
        unit="minutes" if are_lengths else unit,
        length_unit=length_unit_in(header[time_column]),
        arcs=ArcList(keys, np.array(times), len(places)),
    )


def _end_columns(header: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns of the origins and the targets, but not of their points."""
    ends = []
    for words in (COLUMN_WORDS["origins"], COLUMN_WORDS["targets"]):
        columns = [
            column
            for column, heading in enumerate(header)
            if has_word(heading, words)
            and not has_word(heading, ["lat*", "lon*", "lng", "x", "y", "time"])
        ]
        ends.append(columns[:1])
    if not all(ends) or ends[0] == ends[1]:
        return None
    return ends[0][0], ends[1][0]


def _time_column(
    header: Sequence[str], ends: tuple[int, int], options: ReadOptions
) -> int:
    others = [
        column
        for column, heading in enumerate(header)
        if column not in ends
        and heading
        and not is_of_distances(heading)
        and not options.ignores(heading)
    ]
    named = [
        column
        for column in others
        if time_unit_in(header[column])
        or meaning_of(header[column]) == "times"
        or has_word(header[column], WORDS["times"] | {"duration*"})
    ]
    lengths = [
        column
        for column, heading in enumerate(header)
        if column not in ends
        and length_unit_in(heading)
        and not options.ignores(heading)
    ]
    if options.speed is None:
        candidates = named or others or lengths
    else:
        candidates = lengths or named or others
    if not candidates:
        raise InputError(f"the list of arcs has {listed(header)}, but no travel times.")
    if len(candidates) > 1:
        names = [header[column] for column in candidates]
        choices = [
            option("ignore", ",".join(other for other in names if other != name))
            for name in names
        ]
        raise InputError(
            f"the travel times could be in {' or in '.join(map(repr, names))}. "
            + advice_to_choose(*choices)
        )
    return candidates[0]


def _refuse_two_times(
    keys: np.ndarray, times: np.ndarray, lines: Sequence[int]
) -> None:
    order = np.argsort(keys, kind="stable")
    earlier = order[:-1]
    later = order[1:]
    differs = (keys[earlier] == keys[later]) & (times[earlier] != times[later])
    if differs.any():
        first = differs.argmax()
        raise LineError(
            lines[later[first]],
            f"this arc has another time on line {lines[earlier[first]]}.",
        )

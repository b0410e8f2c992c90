"""Travel times that are given beside a table: a square, or a list of arcs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import has_word, unit_called, unit_of, words_of
from tsptw.formats.fields.vocabulary import COLUMN_WORDS
from tsptw.formats.numbers import may_be_thousands, number_in, plain_id
from tsptw.formats.tables.cells import (
    SECONDS_IN,
    decimal_mark_in,
    minutes_in_length,
    refuse_error,
    with_decimal_point,
    without_spelling,
)
from tsptw.formats.tables.clock import stamp_of
from tsptw.formats.tables.points import KILOMETRES_IN
from tsptw.support import InputError

_DIRECTION = re.compile(r"^(to|from)[ _:]+", re.IGNORECASE)
_AUTOMATIC_LABEL = re.compile(r"(column_|v|)(\d+)", re.IGNORECASE)


@dataclass
class GivenMatrix:
    """Travel times between places, before they are matched to the stops.

    Attributes:
        values: square, with a row for each origin. None for a list of `arcs`.
        labels: of the places. Empty if the matrix has no headings.
        corner: the cell above the headings of the rows.
        unit: if the cells or their heading state it.
        unit_hint: a unit in the name of the file or the sheet, or in the corner.
        length_unit: if its name or its heading says that it holds distances.
        is_transposed: whether it was written with a column for each origin.
        is_mirrored: whether only one side of the diagonal was written.
        if_bare: another reading, in which what looks like headings are travel times.
        origin: where it comes from, in words.
    """

    values: np.ndarray | None
    labels: Sequence[str] = ()
    corner: str = ""
    unit: str | None = None
    unit_hint: str | None = None
    length_unit: str | None = None
    is_transposed: bool = False
    is_mirrored: bool = False
    if_bare: np.ndarray | None = None
    arcs: "ArcList | None" = None
    origin: str = "the matrix that was given"
    _places: dict[str, int] = field(init=False)
    _respelled: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self._places = {plain_id(label): at for at, label in enumerate(self.labels)}
        if len(self._places) < len(self.labels):
            raise InputError("a heading of the matrix is there twice.")

        self._respelled = {
            without_spelling(without_direction(label)): place
            for place, label in enumerate(self.labels)
        }
        if len(self._respelled) < len(self.labels):
            self._respelled = {}  # spelling tells some of them apart

    def place_of(self, cell: str) -> int | None:
        place = self._places.get(plain_id(cell))
        return self._respelled.get(without_spelling(cell)) if place is None else place

    def between(self, places: Sequence[int]) -> np.ndarray:
        if self.arcs is not None:
            return self.arcs.between(places, self.labels)
        assert self.values is not None
        return self.values[np.ix_(places, places)]

    @cached_property
    def counts_its_rows(self) -> bool:
        """Whether it has no headings, or only those that a program counted up."""
        found = [
            _AUTOMATIC_LABEL.fullmatch(without_direction(plain_id(label)))
            for label in self.labels
        ]
        numbers = [int(one[2]) for one in found if one]
        size = len(self.labels)
        return numbers in (list(range(size)), list(range(1, size + 1)))


class ArcList:
    """The arcs of many places, of which a route needs few, in arrays sorted by arc."""

    def __init__(self, keys: np.ndarray, times: np.ndarray, places: int) -> None:
        """An arc's key is its origin times the number of places, plus its target."""
        origins, targets = np.divmod(keys, places)
        reverse_keys = targets * places + origins
        self.is_symmetric = not np.isin(reverse_keys, keys).any()
        if self.is_symmetric:
            keys = np.concatenate([keys, reverse_keys])
            times = np.concatenate([times, times])

        order = np.argsort(keys, kind="stable")
        self.keys = keys[order]
        self.times = times[order]
        self.places = places

    def between(self, places: Sequence[int], labels: Sequence[str]) -> np.ndarray:
        origins = np.array(places)[:, None]
        wanted = origins * self.places + origins.T
        found = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)

        is_same_place = origins == origins.T
        is_absent = (self.keys[found] != wanted) & ~is_same_place
        if is_absent.any():
            origin, target = (labels[places[at]] for at in np.argwhere(is_absent)[0])
            raise InputError(
                f"the list of arcs has none from {origin!r} to {target!r}. If there is "
                "no road, list it with the time inf."
            )
        return np.where(is_same_place, 0.0, self.times[found])


def without_direction(label: str) -> str:
    """Return the place in a label such as `to_Ashwick`."""
    return _DIRECTION.sub("", label)


def unit_hinted_by(name: str) -> str | None:
    """Return the unit in the name of a file or a sheet. Short words could be others."""
    if has_word(name, ["seconds", "secs", "sec"]):
        return "seconds"
    if has_word(name, ["minutes", "mins"]):
        return "minutes"
    return "hours" if has_word(name, ["in hours"]) or name.lower() == "hours" else None


def time_unit_in(heading: str) -> str | None:
    units = (unit_called(heading), unit_of(heading))
    return next((unit for unit in units if unit in SECONDS_IN), None)


def is_of_distances(name: str) -> bool:
    unit = unit_called(name) or unit_of(name)
    return unit in KILOMETRES_IN or has_word(name, ["dist", "distance*", "length*"])


def length_unit_in(name: str) -> str | None:
    """Return the unit of length in a name that does not speak of times as well."""
    if unit_hinted_by(name) or has_word(name, ["time*", "duration*", "min", "h"]):
        return None
    # In "last mile" and in "matrix_m", the words are no units.
    words = [word for word in words_of(name) if word not in ("mile", "m", "mi")]
    units = [unit_called(word) for word in words]
    if has_word(name, ["dist", "distance*", "length*"]):
        units.append(unit_of(name))
    return next((unit for unit in units if unit in KILOMETRES_IN), None)


def starts_with_targets(corner: str) -> bool:
    """Whether a corner such as `to/from` suggests that the rows are the targets."""
    first_word = "".join(words_of(corner)[:1])
    return has_word(first_word, COLUMN_WORDS["targets"])


def labelled_square(
    values: np.ndarray, top: Sequence[str], side: Sequence[str], corner: str = ""
) -> GivenMatrix:
    """Give each origin a row. Either of `top` and `side` may be empty."""
    if not _has_origins_on_top(top, side, corner):
        return _with_rows_matched(values, top, side, corner)
    matrix = _with_rows_matched(values.T, top=side, side=top, corner=corner)
    return replace(matrix, is_transposed=True)


def _has_origins_on_top(top: Sequence[str], side: Sequence[str], corner: str) -> bool:
    """A backslash in the corner parts the rows' title from the columns'."""
    of_rows, _, of_columns = corner.partition("\\")
    if starts_with_targets(of_rows) and has_word(of_columns, COLUMN_WORDS["origins"]):
        return True
    return _all_begin_with("from", top) or _all_begin_with("to", side)


def _all_begin_with(direction: str, labels: Sequence[str]) -> bool:
    found = [_DIRECTION.match(label) for label in labels]
    return bool(found) and all(one and one[1].lower() == direction for one in found)


def _with_rows_matched(
    values: np.ndarray, top: Sequence[str], side: Sequence[str], corner: str
) -> GivenMatrix:
    by_top = GivenMatrix(values, top, corner)
    by_side = GivenMatrix(values, side, corner)
    if not top or not side:
        return by_top if top else by_side

    rows = [by_side.place_of(without_direction(label)) for label in top]
    if None not in rows:
        return GivenMatrix(values[np.array(rows)], top, corner)
    # An index that pandas counted up says nothing beside real labels.
    if by_side.counts_its_rows != by_top.counts_its_rows:
        return by_top if by_side.counts_its_rows else by_side
    if by_top.counts_its_rows:
        return by_side
    raise InputError(
        f"the matrix has a column {top[rows.index(None)][:40]!r}, but no such row."
    )


def minutes_in_cell(cell: str) -> float | None:
    """Convert a cell such as `0:12:30` or `12 min`."""
    stamp = stamp_of(cell) if ":" in cell else None
    return stamp.minutes if stamp and not stamp.day else minutes_in_length(cell)


def time_in_cell(line: int, cell: str, is_length: bool) -> float:
    refuse_error(line, "the matrix", cell)
    minutes = minutes_in_cell(cell) if is_length else None
    if minutes is not None:
        return minutes

    if "," in cell and may_be_thousands(cell):
        cause = f"{cell} could be a decimal or thousands."
        raise LineError(line, f"{cause} Save without digit grouping.")
    number = number_in(line, with_decimal_point(cell, decimal_mark_in(cell) or "point"))
    if is_length and 0 < number < np.inf:
        raise LineError(line, f"{cell[:40]} has no unit, unlike other travel times.")
    return number

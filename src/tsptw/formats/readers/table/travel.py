"""The points and travel times of a table's stops: from a plane, from degrees and a speed, or from a matrix."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tsptw.formats.fields import has_word, not_a_plane, unit_of
from tsptw.formats.opening import errors_naming
from tsptw.formats.options import Guess, ReadOptions
from tsptw.formats.readers.matrix import parse_with_headings
from tsptw.formats.readers.table.columns import Columns
from tsptw.formats.readers.table.times import TimeColumns, quantity
from tsptw.formats.text import (
    LineError,
    TextRow,
    TokenizedText,
    is_number,
    number_in,
    plain_id,
    read_text,
)
from tsptw.model import MAX_TIME, distances
from tsptw.support import InputError, option

_EARTH_RADIUS = 6371  # kilometres
_KILOMETRES = {"metres": 0.001, "kilometres": 1, "miles": 1.609344}
# The unit of length of each speed, and the minutes of its unit of time.
_SPEEDS = {
    "km/min": ("kilometres", 1),
    "m/min": ("metres", 1),
    "m/s": ("metres", 1 / 60),
}
_SPEEDS |= dict.fromkeys(("km/h", "kmh", "kph"), ("kilometres", 60)) | dict.fromkeys(
    ("mph", "mi/h"), ("miles", 60)
)
_DECIMALS = 6  # sines differ between machines in their last bits, which must not reach an instance's id


class Travel:
    def __init__(
        self,
        columns: Columns,
        times: TimeColumns,
        lines: np.ndarray,
        options: ReadOptions,
    ) -> None:
        """`lines` has the line of each row of the table, in order."""
        self.columns, self.times, self.options, self.lines = (
            columns,
            times,
            options,
            lines,
        )
        self.matrix, self.labels, self.speed = options.matrix, None, None
        self.described = "the matrix that was given, in which each row is an origin"
        if isinstance(self.matrix, str | os.PathLike):
            with errors_naming(path := Path(self.matrix)):
                self.matrix, self.labels = parse_with_headings(
                    TokenizedText(read_text(path)), len(lines)
                )
            self.described = f"from {path.name}, in which each row is an origin"
        elif "matrix" in columns.roles:
            self.described = f"from the columns from {columns.heading('matrix')!r} on, with each row as an origin"
        elif options.speed is not None:
            self.speed = self._speed(options.speed)
            self.described = (
                f"{'great-circle ' * columns.in_degrees}distances at {options.speed}"
            )
        elif self.matrix is None:
            self._require_distances_as_times()

    @property
    def takes_any_point(self) -> bool:
        """Whether travel times can be had for a point that is not in the table."""
        return "matrix" not in self.columns.roles and (
            self.matrix is None or callable(self.matrix)
        )

    def points(self, rows: Sequence[TextRow]) -> np.ndarray | None:
        """Return x and y, or latitude and longitude."""
        if not (indices := [self.columns.roles[role] for role in self.columns.points]):
            return None
        points = np.array(
            [
                [number_in(line, cells[index], -MAX_TIME) for index in indices]
                for line, cells in rows
            ]
        )
        limits = (90, 360) if self.columns.in_degrees else MAX_TIME
        for node in np.flatnonzero((np.abs(points) > limits).any(axis=1)).tolist():
            advice = (
                f" If latitude and longitude are swapped, see {option('columns')}."
                * self.columns.in_degrees
            )
            raise LineError(
                rows[node].line,
                f"{points[node, 0]:g}, {points[node, 1]:g} is no place.{advice}",
            )
        if self.columns.in_degrees and self.speed and np.abs(points).max() > 1:
            for node in np.flatnonzero(~points.any(axis=1)).tolist():
                raise LineError(
                    rows[node].line,
                    "the stop is at 0, 0, which stands for a failed geocode.",
                )
        return points

    def travel_times(
        self, rows: Sequence[TextRow], points: np.ndarray | None
    ) -> np.ndarray | None:
        """Return the matrix without service, or None if the distances are the travel times."""
        if self.speed and points is not None:
            if self.columns.in_degrees:
                return (great_circle(points) / self.speed).round(_DECIMALS)
            return distances(points, self.options.metric or "euclidean") / self.speed
        if "matrix" in self.columns.roles:
            matrix = self._in_columns(rows)
        elif callable(self.matrix):
            if points is None:
                raise InputError(
                    "a function for the matrix needs the points of the stops, but the table has none."
                )
            matrix = _square(
                self.matrix(points.copy()), len(points), "The function must return"
            )
        elif self.matrix is not None:
            places = np.array(self._places(rows))
            matrix = self.matrix[np.ix_(places, places)]
        else:
            return None
        return self.times.converted(matrix, "matrix")

    def in_plane(self, points: np.ndarray) -> np.ndarray:
        """Project degrees around the first point. Under a speed, the unit becomes the distance of one unit of time."""
        if self.columns.in_degrees:
            north, east = np.radians((points - points[0] + 180) % 360 - 180).T
            kilometres = _EARTH_RADIUS * np.column_stack(
                [east * math.cos(math.radians(points[0, 0])), north]
            )
            return (kilometres / (self.speed or 1)).round(_DECIMALS) + 0.0
        return points / (self.speed or 1)

    def _speed(self, given: object) -> float:
        """In the unit of the distances for each unit of time."""
        number, unit = quantity(given)
        is_plain = not unit and not self.columns.in_degrees
        if (
            number is None
            or not 0 < number < math.inf
            or not (unit in _SPEEDS or is_plain)
        ):
            raise InputError(
                f"The speed must be a number with a unit, such as 20km/h, 12mph or 5m/s, not {given!r}."
            )
        if is_plain:
            return number
        length, minutes = _SPEEDS[unit]
        own = (
            "kilometres"
            if self.columns.in_degrees
            else unit_of(self.columns.heading("x"))
        )
        if own not in _KILOMETRES:
            self.options.notify(
                Guess(
                    f"The points have no stated unit, and were taken as {length}, like the speed."
                )
            )
        return (
            number
            / minutes
            * _KILOMETRES[length]
            / _KILOMETRES.get(own or "", _KILOMETRES[length])
        )

    def _require_distances_as_times(self) -> None:
        first, second = (self.columns.heading(role) for role in self.columns.points)
        if self.columns.in_degrees:
            raise LineError(
                self.columns.header.line,
                f"the table has {first!r} and {second!r}. {not_a_plane()}",
            )
        if self.times.in_minutes and unit_of(first) in _KILOMETRES:
            cause = f"{first!r} is a length, and gives no times."
            raise InputError(
                f"{cause} Give a speed, as with {option('speed', '20km/h')}."
            )
        if self.times.in_minutes and not self.options.unit:
            cause = "Distances were taken as minutes of travel."
            self.options.notify(Guess(f"{cause} Change that with {option('speed')}."))

    def _in_columns(self, rows: Sequence[TextRow]) -> np.ndarray:
        """The columns are in the order of the table's rows."""
        first, places = (
            self.columns.roles["matrix"],
            np.argsort(np.argsort([row.line for row in rows])),
        )
        if first + len(rows) > len(self.columns.headings):
            raise InputError(
                f"the matrix needs {len(rows)} columns from {self.columns.heading('matrix')!r} on."
            )
        pairs = zip(places, rows, strict=True)
        arcs = [
            [0 if to == own else number_in(line, row[first + to]) for to in places]
            for own, (line, row) in pairs
        ]
        return np.array(arcs)

    def _places(self, rows: Sequence[TextRow]) -> Sequence[int] | np.ndarray:
        """Find each stop in the matrix: by its heading there, or else by the number of its row."""
        labels = self.labels or {}
        id_column = self.columns.roles.get("id")
        for index in sorted(
            range(len(self.columns.headings)) if labels else (),
            key=lambda own: own != id_column,
        ):
            names = [plain_id(row.cells[index]) for row in rows]
            names_stops = index == id_column or has_word(
                self.columns.headings[index], ["id", "*id"]
            )
            if (
                index not in self.columns.by
                and labels.keys() >= {*names}
                and (names_stops or not is_number(names[0]))
            ):
                return [labels[name] for name in names]
        counts_rows = [*labels] in (
            [str(first + row) for row in range(len(labels))] for first in (0, 1)
        )
        if not counts_rows or (labels and len(labels) != len(self.lines)):
            raise LineError(
                rows[0].line,
                "no column of the table names all these stops as the matrix does.",
            )
        self.matrix = _square(
            self.matrix,
            len(self.lines),
            "Without the ids of the stops as headings, it must be",
        )
        return np.searchsorted(self.lines, [row.line for row in rows])


def great_circle(degrees: np.ndarray) -> np.ndarray:
    """Return the kilometres between all pairs of points, by the haversine formula."""
    lat, lon = np.radians(degrees).T
    north, east = (np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (lat, lon))
    return (
        2
        * _EARTH_RADIUS
        * np.arcsin(
            np.sqrt((north + np.outer(np.cos(lat), np.cos(lat)) * east).clip(max=1))
        )
    )


def _square(values: Any, size: int, demand: str) -> np.ndarray:
    try:
        matrix = np.asarray(values)
        matrix = (
            matrix / np.timedelta64(60, "s")
            if matrix.dtype.kind == "m"
            else matrix.astype(float, copy=False)
        )
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size):
        raise InputError(
            f"{demand} a matrix of {size} by {size} numbers, not one of the shape {matrix.shape}."
        )
    return matrix

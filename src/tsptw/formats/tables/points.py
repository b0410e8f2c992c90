"""The plan for the stops' points: in a plane or in degrees, and at which speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.degrees import not_a_plane
from tsptw.formats.notes import Guess
from tsptw.formats.tables.cells import TableColumn, split_quantity
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tokens import TextRow
from tsptw.model import MAX_TIME
from tsptw.support import InputError, option

# Sines differ between machines in their last bits, which must not reach an id.
DECIMALS = 6
KILOMETRES_IN = {"metres": 0.001, "kilometres": 1, "miles": 1.609344}

_EARTH_RADIUS = 6371  # kilometres
_SPEEDS = {  # the unit of length, and the minutes of the unit of time
    "km/h": ("kilometres", 60),
    "kmh": ("kilometres", 60),
    "kph": ("kilometres", 60),
    "km/min": ("kilometres", 1),
    "m/min": ("metres", 1),
    "m/s": ("metres", 1 / 60),
    "mph": ("miles", 60),
    "mi/h": ("miles", 60),
}


@dataclass(frozen=True)
class PointPlan:
    columns: tuple[TableColumn, TableColumn]  # x and y, or latitude and longitude
    in_degrees: bool
    speed: float | None  # in the unit of the distances for each unit of time

    def read(self, rows: Sequence[TextRow]) -> np.ndarray:
        points = np.array(
            [[column.number(row, -MAX_TIME) for column in self.columns] for row in rows]
        )

        limits = (90, 360) if self.in_degrees else MAX_TIME
        is_nowhere = (np.abs(points) > limits).any(axis=1)
        if is_nowhere.any():
            node = int(is_nowhere.argmax())
            cause = f"{points[node, 0]:g}, {points[node, 1]:g} is no place."
            if self.in_degrees and (np.abs(points[node, ::-1]) <= limits).all():
                cause += f" If latitude and longitude are swapped, give {self._swap()}."
            raise LineError(rows[node].line, cause)

        is_zero = ~points.any(axis=1)
        if (
            self.in_degrees
            and self.speed
            and is_zero.any()
            and np.abs(points).max() > 1
        ):
            raise LineError(
                rows[int(is_zero.argmax())].line,
                "the stop is at 0, 0, which stands for a failed geocode.",
            )
        return points

    def in_plane(self, points: np.ndarray) -> np.ndarray:
        """Project degrees around the first point.

        Under a speed, the unit becomes the distance of one unit of time.
        """
        if not self.in_degrees:
            return points / (self.speed or 1)

        north, east = np.radians((points - points[0] + 180) % 360 - 180).T
        east = east * math.cos(math.radians(points[0, 0]))
        kilometres = _EARTH_RADIUS * np.column_stack([east, north])
        return (kilometres / (self.speed or 1)).round(DECIMALS) + 0.0  # never -0.0

    def __str__(self) -> str:
        return " and ".join(repr(column.heading) for column in self.columns)

    def _swap(self) -> str:
        lat, lon = (column.heading for column in self.columns)
        return option("columns", f"lat={lon},lon={lat}")


def plan_points(survey: Survey, roles: ColumnRoles) -> PointPlan | None:
    if roles.points is None:
        return None

    options = survey.options
    first, second = (
        survey.number_column(column, may_group=not roles.in_degrees)
        for column in roles.points
    )
    speed = None
    if options.speed is not None and options.matrix is None:
        length = "kilometres" if roles.in_degrees else survey.unit(first.index)
        speed = speed_in(survey, length, needs_unit=roles.in_degrees)

    if roles.in_degrees and speed is None and not options.has_matrix:
        raise LineError(
            survey.table.header_line,
            f"the table has {first.heading!r} and {second.heading!r}. {not_a_plane()}",
        )
    return PointPlan((first, second), roles.in_degrees, speed)


def great_circle(origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the kilometres between points in degrees, by the haversine formula."""
    origin_lat, origin_lon = np.radians(origins).T
    target_lat, target_lon = np.radians(targets).T
    north = np.sin((origin_lat[:, None] - target_lat) / 2) ** 2
    east = np.sin((origin_lon[:, None] - target_lon) / 2) ** 2
    haversine = north + np.outer(np.cos(origin_lat), np.cos(target_lat)) * east
    return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(max=1)))


def speed_in(survey: Survey, length_of_points: str | None, needs_unit: bool) -> float:
    """Return the option `speed` in this unit of length for each minute."""
    given = survey.options.speed
    number, unit = split_quantity(given)
    is_plain = not unit and not needs_unit
    is_positive = number is not None and 0 < number < math.inf
    if number is None or not is_positive or not (is_plain or unit in _SPEEDS):
        raise InputError(
            "The speed must be a number with a unit, such as 20km/h, 12mph or 5m/s, "
            f"not {given!r}."
        )
    if is_plain:
        return number

    length, minutes = _SPEEDS[unit]
    if length_of_points not in KILOMETRES_IN:
        length_of_points = length
        survey.options.notify(
            Guess(
                f"The points have no stated unit, and were taken as {length}, like the "
                "speed."
            )
        )
    return number / minutes * KILOMETRES_IN[length] / KILOMETRES_IN[length_of_points]

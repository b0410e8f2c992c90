"""The sources of travel times: distances, a speed, a function or a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.formats.options import MatrixFunction
from tsptw.formats.tables.cells import TableColumn
from tsptw.formats.tables.matching import Matching
from tsptw.formats.tables.matrices import GivenMatrix
from tsptw.formats.tables.matrix_sources import square_of
from tsptw.formats.tables.points import DECIMALS, PointPlan, great_circle
from tsptw.formats.tables.units import Unit
from tsptw.formats.tokens import TextRow
from tsptw.model import Metric, distances
from tsptw.support import InputError, option


class Places(NamedTuple):
    """Where a route's nodes are, with the depot first. An added depot has no row."""

    rows: Sequence[TextRow]
    points: np.ndarray | None
    adds_depot: bool = False


@dataclass(frozen=True)
class Distances:
    """The distances between the points are the travel times."""

    points: PointPlan
    metric: Metric
    divisor: float = 1  # a speed that the table states

    def times(self, places: Places) -> np.ndarray:
        assert places.points is not None
        return distances(places.points, self.metric) / self.divisor

    def __str__(self) -> str:
        speed = f" over the speed {self.divisor:g}" if self.divisor != 1 else ""
        return f"the {self.metric} distances between the points{speed}"


@dataclass(frozen=True)
class AtSpeed:
    points: PointPlan
    metric: Metric
    given: object

    def times(self, places: Places) -> np.ndarray:
        assert places.points is not None and self.points.speed is not None
        if not self.points.in_degrees:
            return distances(places.points, self.metric) / self.points.speed
        kilometres = great_circle(places.points, places.points)
        return (kilometres / self.points.speed).round(DECIMALS)

    def __str__(self) -> str:
        kind = "great-circle" if self.points.in_degrees else self.metric
        return f"{kind} distances at {self.given}"


@dataclass(frozen=True)
class ByFunction:
    function: MatrixFunction
    unit: Unit

    def times(self, places: Places) -> np.ndarray:
        assert places.points is not None
        returned = self.function(places.points.copy())
        matrix = square_of(returned, "The function must return", len(places.points))
        values = np.array(matrix.values)
        return values if matrix.unit else self.unit.converted(values)

    def __str__(self) -> str:
        return f"from the function that was given, {self.unit}"


@dataclass(frozen=True)
class LengthAtSpeed:
    """The unit of a matrix of distances, with the speed that makes minutes of them."""

    length_unit: str
    speed: float  # in that unit for each minute
    given: object

    def converted(self, lengths: np.ndarray) -> np.ndarray:
        return (lengths / self.speed).round(DECIMALS)

    def __str__(self) -> str:
        return f"in {self.length_unit} at {self.given}"


@dataclass(frozen=True)
class ByMatrix:
    matching: Matching
    unit: Unit | LengthAtSpeed

    def times(self, places: Places) -> np.ndarray:
        matrix = self.matching.matrix
        found = self.matching.places(places.rows)
        if places.adds_depot:
            depot = matrix.place_of(self.matching.depot_label or "")
            if self.matching.depot_label is None or depot is None:
                raise point_needs_a_speed()
            found.insert(0, depot)
        return self.unit.converted(matrix.between(found))

    def __str__(self) -> str:
        matrix = self.matching.matrix
        if matrix.is_mirrored:
            layout = "a triangle that holds in both directions"
        elif matrix.is_transposed:
            layout = "in which each column is an origin"
        elif matrix.arcs is None:
            layout = "in which each row is an origin"
        elif matrix.arcs.is_symmetric:
            layout = "a list of arcs that each hold in both directions"
        else:
            layout = "a list of arcs"
        return f"{matrix.origin}, {layout}, {self.matching}, {self.unit}"


@dataclass(frozen=True)
class InColumns:
    """Each row has the travel times from its stop, in a column for each stop."""

    columns: Sequence[TableColumn]  # from the first of the matrix to the table's end
    unit: Unit

    def times(self, places: Places) -> np.ndarray:
        rows = places.rows
        if places.adds_depot:
            raise point_needs_a_speed()
        if len(rows) > len(self.columns):
            raise InputError(
                f"the matrix needs {len(rows)} columns from "
                f"{self.columns[0].heading!r} on."
            )

        columns = [self.columns[place] for place in self._places(rows)]
        matrix = np.zeros((len(rows), len(rows)))
        for origin, row in enumerate(rows):
            for target, column in enumerate(columns):
                if target != origin:
                    matrix[origin, target] = column.number(row)
        return self.unit.converted(matrix)

    def __str__(self) -> str:
        return (
            f"from the columns from {self.columns[0].heading!r} on, with each row as "
            f"an origin, {self.unit}"
        )

    def _places(self, rows: Sequence[TextRow]) -> Sequence[int]:
        """The headings name the stops, or else the columns are in the rows' order."""
        labels = [column.heading for column in self.columns[: len(rows)]]
        headed = GivenMatrix(values=None, labels=labels)
        if not headed.counts_its_rows:
            for index in range(self.columns[0].index):
                places = [headed.place_of(row.cells[index]) for row in rows]
                found = [place for place in places if place is not None]
                if len(set(found)) == len(rows):
                    return found
        return np.argsort(np.argsort([row.line for row in rows])).tolist()


TravelPlan = Distances | AtSpeed | ByFunction | ByMatrix | InColumns


def point_needs_a_speed() -> InputError:
    return InputError(
        "a depot at a point needs the points of the stops, and "
        f"{option('speed')} or a function."
    )

"""How the stops of a table are found in a matrix: by a column, or by their position."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.depot_marks import Certainty, certainty_of
from tsptw.formats.fields.names import has_word, letters_of
from tsptw.formats.fields.vocabulary import COLUMN_WORDS
from tsptw.formats.notes import advice_to_choose, listed
from tsptw.formats.tables import headings
from tsptw.formats.tables.cells import TableColumn
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.matrices import GivenMatrix
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option


@dataclass(frozen=True)
class Matching:
    matrix: GivenMatrix
    column: TableColumn | None  # None if the matrix is in the order of the table's rows
    lines: np.ndarray  # of all the table's rows
    depot_label: str | None = None  # a depot that the matrix has, and the table lacks

    def places(self, rows: Sequence[TextRow]) -> list[int]:
        if self.column is None:
            return np.searchsorted(self.lines, [row.line for row in rows]).tolist()

        places = []
        for row in rows:
            cell = self.column.text(row)
            place = self.matrix.place_of(cell)
            if place is None:
                raise LineError(
                    row.line,
                    f"{self.column.heading!r} has {cell[:40]!r}, but the matrix has no "
                    "such place.",
                )
            places.append(place)
        return places

    def __str__(self) -> str:
        if self.column is None:
            return "in the order of the table's rows"
        return f"matched by {self.column.heading!r}"


def match_matrix(survey: Survey, roles: ColumnRoles, matrix: GivenMatrix) -> Matching:
    lines = np.array(survey.table.lines)
    by_position = _in_order_of_rows(matrix, len(lines))
    if "place" in roles.named and matrix.labels:
        column: int | None = roles.named["place"]
    else:
        column = _Matcher(survey, roles, matrix, by_position is not None).column()

    if column is not None:
        depot_label = _absent_depot(survey, matrix, column)
        return Matching(matrix, survey.column(column), lines, depot_label)
    if by_position is not None:
        return Matching(by_position, None, lines)

    if matrix.values is not None and (matrix.if_bare is not None or not matrix.labels):
        shape = (matrix.values if matrix.if_bare is None else matrix.if_bare).shape
        raise InputError(
            "Without the ids of the stops as headings, it must be a matrix of "
            f"{len(lines)} by {len(lines)} numbers, not one of the shape {shape}."
        )
    raise LineError(
        survey.rows[0].line,
        "no column of the table names all these stops as the matrix does, whose places "
        f"are {listed(matrix.labels[:5])} and so on. If one does, give "
        f"{survey.options.spell_columns(place='NAME')}.",
    )


def _in_order_of_rows(matrix: GivenMatrix, rows: int) -> GivenMatrix | None:
    """Return the matrix, if nothing speaks against its having a row for each stop."""
    if matrix.if_bare is not None and len(matrix.if_bare) == rows:
        return replace(matrix, values=matrix.if_bare, labels=(), if_bare=None)
    size = len(matrix.labels) if matrix.values is None else len(matrix.values)
    if size != rows or not matrix.counts_its_rows:
        return None
    return matrix


def _absent_depot(survey: Survey, matrix: GivenMatrix, column: int) -> str | None:
    used = {matrix.place_of(cell) for cell in survey.cells(column)}
    depots = [
        place
        for place, label in enumerate(matrix.labels)
        if certainty_of("id", label) >= Certainty.LIKELY
    ]
    if len(depots) == 1 and depots[0] not in used:
        return matrix.labels[depots[0]]
    return None


class _Matcher:
    def __init__(
        self,
        survey: Survey,
        roles: ColumnRoles,
        matrix: GivenMatrix,
        may_go_by_position: bool,
    ) -> None:
        self.survey = survey
        self.roles = roles
        self.matrix = matrix
        self.may_go_by_position = may_go_by_position

    def column(self) -> int | None:
        """Return the column that names the places, or None if no column does."""
        survey = self.survey
        if not self.matrix.labels:
            return None

        columns = list(filter(self._identifies_places, range(len(survey.headings))))
        if self.may_go_by_position:
            ignores = survey.options.ignores
            columns = [one for one in columns if not ignores(survey.headings[one])]
        complete = [column for column in columns if self._share_found(column) == 1]
        if complete:
            return self._only_one(self._most_likely(complete))

        # With a misspelt stop, reading names it. Ids that count the rows say no more
        # than the position does.
        nearly = [
            column
            for column in columns
            if self._share_found(column) >= 1 / 2
            and not (self.may_go_by_position and self._is_no_evidence(column))
        ]
        return max(nearly, key=self._share_found, default=None)

    def _identifies_places(self, column: int) -> bool:
        survey = self.survey
        heading = survey.headings[column]
        if column in self.roles.of_the_problem or column in survey.grouping.by:
            return False
        has_several_stops = any(len(route) > 1 for route in survey.routes)
        if has_several_stops and not survey.varies_in_a_route(column):
            return False
        if self._is_named_for_places(column):
            return True

        if headings.is_of_a_route(heading) or has_word(
            heading, COLUMN_WORDS["not_places"]
        ):
            return False
        if survey.content(column) != "number":
            return True
        # Any small numbers are among headings that count the rows.
        words = ["*id"] if self.may_go_by_position else COLUMN_WORDS["ids"]
        return has_word(heading, words)

    def _is_named_for_places(self, column: int) -> bool:
        heading = self.survey.headings[column]
        if has_word(heading, COLUMN_WORDS["not_places"]):
            return False
        return column == self.roles.id or has_word(heading, COLUMN_WORDS["places"])

    def _share_found(self, column: int) -> float:
        cells = [row.cells[column] for row in self.survey.rows]
        found = {cell for cell in set(cells) if self.matrix.place_of(cell) is not None}
        return len([cell for cell in cells if cell in found]) / len(cells)

    def _places_by(self, column: int) -> list[int | None]:
        return [self.matrix.place_of(row.cells[column]) for row in self.survey.rows]

    def _is_no_evidence(self, column: int) -> bool:
        cells = [row.cells[column] for row in self.survey.rows]
        counts = [[str(first + row) for row in range(len(cells))] for first in (0, 1)]
        return cells in counts or not self._is_named_for_places(column)

    def _most_likely(self, columns: list[int]) -> list[int]:
        survey = self.survey
        corner = letters_of(self.matrix.corner)
        in_corner = [
            one for one in columns if letters_of(survey.headings[one]) == corner
        ]
        kept = [
            one for one in columns if not survey.options.ignores(survey.headings[one])
        ]
        named = list(filter(self._is_named_for_places, kept))
        return in_corner or named or kept or columns

    def _only_one(self, columns: list[int]) -> int:
        survey = self.survey
        first = columns[0]
        rivals = [
            one for one in columns if self._places_by(one) != self._places_by(first)
        ]
        if rivals:
            names = [survey.headings[column] for column in (first, *rivals)]
            choices = [survey.options.spell_columns(place=name) for name in names]
            raise LineError(
                survey.table.header_line,
                "the matrix's places could be those in "
                f"{' or in '.join(map(repr, names))}. " + advice_to_choose(*choices),
            )

        # Stops may share a place, but a matrix with a row for each suggests otherwise.
        has_repeats = not survey.is_distinct_in_routes(first)
        is_doubtful = self.matrix.if_bare is not None or (
            has_repeats and not self._is_named_for_places(first)
        )
        if self.may_go_by_position and is_doubtful:
            name = survey.headings[first]
            raise LineError(
                survey.table.header_line,
                f"the matrix could be headed by the places in {name!r}, or be in the "
                "order of the table's rows. "
                + advice_to_choose(
                    survey.options.spell_columns(place=name), option("ignore", name)
                ),
            )
        return first

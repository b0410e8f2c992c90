"""Which column of a table has which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import has_word, letters_of
from tsptw.formats.notes import Guess
from tsptw.formats.tables import headings
from tsptw.formats.tables.candidates import (
    SpanColumns,
    missing_column,
    two_columns,
)
from tsptw.formats.tables.clock import stamp_of
from tsptw.formats.tables.grouping import column_called
from tsptw.formats.tables.shift_columns import choose_shift
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.window_columns import choose_windows
from tsptw.support import option

_DEGREES = ("lat", "lon")
_PLANE = ("x", "y")
_WHOLE_POINT = re.compile(
    r"(POINT ?)?[(\[]?-?\d+\.\d+[,; ] ?-?\d+\.\d+[)\]]?", re.IGNORECASE
)


@dataclass(frozen=True)
class ColumnRoles:
    """The index of the column for each role, or None if the table has none."""

    named: Mapping[str, int]  # by the user, for any role
    points: tuple[int, int] | None
    in_degrees: bool
    windows: SpanColumns
    shift: SpanColumns
    release_is_of_finish: bool  # it bounds the end of service, not its start
    deadline_is_of_finish: bool
    service: int | None
    id: int | None
    order: int | None
    speed: int | None
    demand: int | None
    overruled: Sequence[int]  # they might have had a role that another column has

    @property
    def of_the_problem(self) -> set[int]:
        """The columns that hold points and times."""
        columns = [*(self.points or ()), *self.windows, *self.shift]
        columns += [self.service, self.speed]
        return {column for column in columns if column is not None}


def choose_columns(survey: Survey) -> ColumnRoles:
    chooser = _ColumnChooser(survey)
    points, in_degrees = chooser.points()

    shift = choose_shift(survey, chooser.free(), chooser.named)
    chooser.overruled += shift.overruled
    windows = choose_windows(survey, chooser.free(), chooser.named, chooser.order)
    chooser.overruled += windows.overruled

    span = windows.span
    return ColumnRoles(
        named=chooser.named,
        points=points,
        in_degrees=in_degrees,
        windows=span,
        shift=shift.span,
        release_is_of_finish=chooser.is_of_finish(span.release, "release"),
        deadline_is_of_finish=chooser.is_of_finish(span.deadline, "deadline"),
        service=chooser.service(),
        id=chooser.id(),
        order=chooser.order,
        speed=chooser.speed(),
        demand=next(iter(chooser.candidates("demand")), None),
        overruled=chooser.overruled,
    )


class _ColumnChooser:
    def __init__(self, survey: Survey) -> None:
        options = survey.options
        self.survey = survey
        self.options = options
        self.named = {
            role: column_called(name, "columns", survey.table)
            for role, name in options.named_columns.items()
        }
        self.order = None
        if options.order is not None:
            self.order = column_called(options.order, "order", survey.table)
        self.overruled: list[int] = []

    def free(self) -> list[int]:
        """Return the columns that may still get a role."""
        taken = {*self.survey.grouping.by, *self.named.values(), *self.overruled}
        return [
            column
            for column, heading in enumerate(self.survey.headings)
            if column not in taken and not self.options.ignores(heading)
        ]

    def candidates(self, role: str, only_best: bool = False) -> list[int]:
        """Return the columns whose headings suggest the role, the most usual first."""
        rarities = {}
        for column in self.free():
            suggested = headings.role_of(self.survey.headings[column])
            if suggested and suggested.name == role:
                rarities[column] = suggested.rarity

        columns = sorted(rarities, key=rarities.__getitem__)
        if only_best:
            return [one for one in columns if rarities[one] == rarities[columns[0]]]
        return columns

    def points(self) -> tuple[tuple[int, int] | None, bool]:
        """Return the columns of the points, and whether they are degrees."""
        has_degrees = all(map(self._is_available, _DEGREES))
        has_plane = all(map(self._is_available, _PLANE))
        wants_degrees = "lat" in self.named or (
            "x" not in self.named and self.options.speed is not None
        )
        in_degrees = has_degrees and (wants_degrees or not has_plane)

        if self.options.has_matrix and not (has_degrees or has_plane):
            return None, False

        first_role, second_role = _DEGREES if in_degrees else _PLANE
        columns = self._coordinate(first_role), self._coordinate(second_role)
        if in_degrees:
            self.overruled += [*self.candidates("x"), *self.candidates("y")]
        return columns, in_degrees

    def is_of_finish(self, column: int | None, role: str) -> bool:
        """Whether an end of the windows bounds the end of service."""
        if column is None:
            return False
        if role == "deadline" and "finish" in self.named:
            return True

        heading = self.survey.headings[column]
        if not headings.bounds_end_of_service(heading):
            return False
        if role not in self.named and "window" not in self.named:
            return True

        if role == "deadline":
            self.options.notify(
                Guess(
                    f"{heading!r} was named as the deadline, which bounds the start of "
                    "service. If it bounds the end, give it the role finish, as in "
                    f"{option('columns', f'finish={heading}')}."
                )
            )
        return False

    def service(self) -> int | None:
        survey = self.survey
        candidates = [
            column for column in self.candidates("service") if self._has_lengths(column)
        ]
        self.overruled += candidates
        if "service" in self.named:
            return self.named["service"]

        telling = [
            column
            for column in candidates
            if any(cell.strip("0.,:") for cell in survey.cells(column))
        ]
        if any(not survey.are_equal(telling[0], other) for other in telling[1:]):
            raise two_columns(survey, "service", telling)
        return next(iter(telling or candidates), None)

    def id(self) -> int | None:
        """Two columns of ids are a question only if each would number the stops."""
        if "id" in self.named:
            return self.named["id"]

        survey = self.survey
        candidates = [
            column
            for column in self.candidates("id", only_best=True)
            if not self._is_number_of_a_house(column)
        ]
        distinct = list(filter(survey.is_distinct_in_routes, candidates))
        counting = [column for column in distinct if self._counts_up(column)]
        orders = {self._first_route_sorted_by(column) for column in counting}
        if len(orders) > 1:
            raise two_columns(survey, "id", counting)
        return next(iter(counting or distinct or candidates), None)

    def speed(self) -> int | None:
        """A column of speeds counts only where the distances are the travel times."""
        if self.options.speed is not None or self.options.has_matrix:
            return None
        return next(iter(self.candidates("speed")), None)

    def _is_available(self, role: str) -> bool:
        return role in self.named or bool(self.candidates(role))

    def _coordinate(self, role: str) -> int:
        if role in self.named:
            self.overruled += self.candidates(role)
            return self.named[role]

        candidates = self.candidates(role, only_best=True)
        if not candidates:
            self._refuse_whole_points()
            raise missing_column(
                self.survey,
                role,
                f"Name it with {self.options.spell_columns(**{role: 'NAME'})}. Degrees "
                "are lat and lon. Without points, give the travel times with "
                f"{option('matrix', 'FILE')}, or name the first of their columns with "
                f"{option('columns', 'matrix=NAME')}.",
            )
        if any(not self.survey.are_equal(candidates[0], one) for one in candidates[1:]):
            raise two_columns(self.survey, role, candidates)
        self.overruled += candidates
        return candidates[0]

    def _refuse_whole_points(self) -> None:
        """Programs differ in which of the two numbers they write first."""
        for column in self.free():
            cells = self.survey.cells(column)
            if cells and all(map(_WHOLE_POINT.fullmatch, cells)):
                raise LineError(
                    self.survey.table.header_line,
                    f"{self.survey.headings[column]!r} has both numbers of a point in "
                    "one cell. Split it into the columns lat and lon, or x and y.",
                )

    def _has_lengths(self, column: int) -> bool:
        """`service` may also be a product, such as "express", or a date and a time."""
        cells = self.survey.sparse_cells(column)
        content = self.survey.content(column)
        if content == "text":
            # A cell such as "5 to 10" is a damaged length, but "2 day" is a product.
            counted = [cell for cell in cells if cell[:1].isdecimal()]
            return any(not has_word(cell, ["day"]) for cell in counted)

        stamp = stamp_of(cells[0]) if cells else None
        has_dates = content == "date" or bool(stamp and stamp.day)
        return not has_dates

    def _is_number_of_a_house(self, column: int) -> bool:
        """Ids that come again are those of several routes, and start at 0 or 1."""
        survey = self.survey
        is_a_number = letters_of(survey.headings[column]) in (
            "no",
            "nr",
            "num",
            "number",
        )
        starts_counting = survey.rows[0].cells[column] in ("0", "1")
        return is_a_number and not (
            starts_counting or survey.is_distinct_in_routes(column)
        )

    def _counts_up(self, column: int) -> bool:
        cells = {row.cells[column] for row in self.survey.routes[0]}
        return any(
            cells == {str(first + node) for node in range(len(cells))}
            for first in (0, 1)
        )

    def _first_route_sorted_by(self, column: int) -> tuple[int, ...]:
        rows = sorted(self.survey.routes[0], key=lambda row: int(row.cells[column]))
        return tuple(row.line for row in rows)

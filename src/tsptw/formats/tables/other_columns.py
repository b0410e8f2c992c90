"""The columns that have no role, which must not change the problem."""

import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsptw.formats.fields import effects, structure
from tsptw.formats.fields.depot import NO, YES
from tsptw.formats.fields.effects import UsedFields
from tsptw.formats.fields.field import NamedField, field_of
from tsptw.formats.fields.fleet import note_a_fleet
from tsptw.formats.fields.names import (
    has_word,
    letters_of,
    meaning_of,
    possible_effect_of,
    terminal_of,
)
from tsptw.formats.fields.roles import Extent
from tsptw.formats.fields.time_dependence import refuse_time_dependence, speaks_of_hours
from tsptw.formats.fields.unused_fields import REMEDIES, StatedProblem, require_harmless
from tsptw.formats.fields.vocabulary import COLUMN_WORDS
from tsptw.formats.notes import note_left_out
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import dates, headings
from tsptw.formats.tables.cells import TableColumn, is_empty, with_decimal_point
from tsptw.formats.tables.clock import stamp_of
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tokens import TextRow
from tsptw.model import MAX_TIME

_EARLIEST_VISIT = 4 * 60  # minutes; a smaller clock time may be a length of time
_LABELS = ("id", "no", "nr", "number", "code", "amount", "price")
_SOME_NODES = 3  # the effect of a column is the same for any number of them


@dataclass(frozen=True)
class OtherColumns:
    columns: Sequence[TableColumn]  # any of them may split a route in two
    doubtful: Sequence[TableColumn]  # by their headings, they might change the problem
    settings: Sequence[NamedField]
    demand: TableColumn | None
    used: UsedFields
    may_repeat_depot: bool  # the user has said where the depot is
    has_service_column: bool
    options: ReadOptions

    def check(
        self,
        rows: Sequence[TextRow],
        windows: np.ndarray,
        points: np.ndarray | None,
        adds_depot: bool,
    ) -> None:
        """Refuse a route that these columns would change."""
        if adds_depot:
            rows = [
                rows[0],
                *rows,
            ]  # it has no cells, so it gets those of the first row
        if self.demand:
            for row in rows:  # demands are not used, but text shows a damaged row
                self.demand.number_in(row.line, self.demand.text(row) or "0", -MAX_TIME)

        cells = self.cells_of(rows)
        structure.refuse_several_routes(
            cells, windows, points, self.may_repeat_depot, adds_depot
        )
        if not self.used.has_times:
            structure.refuse_matrix_in_columns(cells, len(rows))
        if not self.doubtful and not self.settings:
            return

        fields = {
            column.heading: field_of(_values_of(cells[column.heading]))
            for column in self.doubtful
        }
        fields.update(self.settings)
        problem = StatedProblem(replace(self.used, nodes=len(rows)), windows, points)
        for name, field in fields.items():
            require_harmless(name, field.load(), problem, self._remedies_for(name))
        refuse_time_dependence(fields, Extent((), len(rows)))

    def cells_of(self, rows: Sequence[TextRow]) -> dict[str, list[str]]:
        return {
            column.heading: [row.cells[column.index] for row in rows]
            for column in self.columns
        }

    def _remedies_for(self, name: str) -> dict[str, str]:
        """A column can be given a role without being renamed."""
        if all(column.heading != name for column in self.doubtful):
            return REMEDIES

        as_service = self.options.spell_columns(service=name)
        remedy = f"If it is the time spent at each stop, give {as_service}"
        if self.has_service_column:
            remedy = "If it is more time at each stop, add it to the service times"
        return REMEDIES | {"service": remedy}


def plan_other_columns(
    survey: Survey,
    others: Sequence[int],
    settings: Sequence[NamedField],
    roles: ColumnRoles,
    used: UsedFields,
    is_depot_evident: bool,
) -> OtherColumns:
    columns = [
        survey.column(column) for column in others if not _is_a_record(survey, column)
    ]
    doubtful = [
        column
        for column in columns
        if _is_doubtful(survey, column, used, is_depot_evident)
    ]
    demand = None
    if roles.demand is not None:
        demand = survey.number_column(roles.demand, may_group=False)
    return OtherColumns(
        columns=columns,
        doubtful=doubtful,
        settings=settings,
        demand=demand,
        used=used,
        may_repeat_depot=survey.options.depot is not None,
        has_service_column=roles.service is not None,
        options=survey.options,
    )


def note_unused(
    survey: Survey, unused: Collection[int], harmless: Collection[int]
) -> None:
    """Name all that was left out. No `harmless` column makes the note a guess."""
    names = []
    unknown = []
    values = {}
    for column in sorted(unused):
        heading = survey.headings[column]
        cells = [row.cells[column] for row in survey.routes[0]]
        values[heading] = _values_of(cells)
        is_zero_demand = meaning_of(heading) == "demand" and not any(values[heading])
        if is_zero_demand or not survey.cells(column):
            continue

        names.append(heading)
        if column not in harmless and _is_unknown(survey, column, values[heading]):
            unknown.append(heading)

    comments = survey.table.comments
    note_left_out([*names, *comments.others], survey.options.notify, unknown)
    note_a_fleet(values, comments.others, survey.options)


def _is_doubtful(
    survey: Survey, column: TableColumn, used: UsedFields, is_depot_evident: bool
) -> bool:
    """Whether the column's cells have to be compared with each route."""
    heading = column.heading
    shape = (_SOME_NODES,)
    effect = effects.effect_of(heading, shape, replace(used, nodes=_SOME_NODES))
    if effect not in REMEDIES and not speaks_of_hours(heading, shape):
        return False
    cells = {cell.lower() for cell in survey.sparse_cells(column.index)}
    if not cells:
        return False

    varies = survey.varies_in_a_route(column.index)
    if terminal_of(heading) == "depot":
        # One name for a whole route says which of several depots is the route's.
        return varies or not is_depot_evident
    if terminal_of(heading) or effect not in ("service", "window", "depot", "return"):
        return True

    is_a_label = letters_of(heading) == "shift" or has_word(heading, _LABELS)
    if is_a_label and survey.content(column.index) == "number":
        return False
    is_a_flag = cells <= {*YES, *NO} and (effect != "service" or "1" not in cells)
    return not (is_a_flag and varies)


def _is_unknown(survey: Survey, column: int, values: np.ndarray) -> bool:
    heading = survey.headings[column]
    if _is_index_of_pandas(survey, column):
        return False
    if survey.content(column) == "date":
        return survey.varies_in_a_route(column) and not headings.is_another_date(
            heading
        )
    if survey.content(column) in ("clock", "span"):
        return not _is_a_record(survey, column)
    is_described = has_word(heading, COLUMN_WORDS["no_times"])
    return not is_described and effects.is_unknown(heading, values)


def _is_index_of_pandas(survey: Survey, column: int) -> bool:
    """`to_csv` writes the rows' numbers in a first column that has no heading."""
    has_no_heading = survey.headings[column] in ("column 1", "Unnamed: 0")
    are_integers = all(cell.isdecimal() for cell in survey.cells(column))
    return has_no_heading and are_integers and survey.is_distinct_in_routes(column)


def _is_a_record(survey: Survey, column: int) -> bool:
    """Whether it has times at which something happened, which bind no tour."""
    heading = survey.headings[column]
    if headings.is_of_another_problem(heading) or headings.is_binding(heading):
        return False
    if dates.holds_dates(survey, column):
        return headings.is_another_date(heading) or not headings.is_a_date(heading)
    if has_word(heading, ["actual*"]):
        return True
    if survey.content(column) != "clock":
        return False
    if headings.end_named_by(heading) and not headings.is_recorded(heading):
        return False

    stamps = [stamp for stamp in map(stamp_of, survey.cells(column)) if stamp]
    typical = statistics.median(stamp.minutes for stamp in stamps)
    are_times_of_day = stamps[0].day is not None or typical >= _EARLIEST_VISIT
    # One departure for the whole route is that from the depot.
    is_departure = possible_effect_of(heading) == "depot" and not (
        survey.varies_in_a_route(column) or headings.is_recorded(heading)
    )
    return are_times_of_day and not is_departure


def _values_of(cells: Sequence[str]) -> np.ndarray:
    """Return the numbers, if all cells are numbers, and else the texts."""
    texts = ["" if is_empty(cell) else with_decimal_point(cell) for cell in cells]
    numbers = [as_number(text) for text in texts]
    return np.array(texts, object) if None in numbers else np.array(numbers, float)

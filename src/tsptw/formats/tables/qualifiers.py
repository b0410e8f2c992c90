"""Columns whose cells change the meaning of a row: its type, status, zone or unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import has_word, unit_called
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.notes import Guess, Notify, advice_to_ignore, listed
from tsptw.formats.tables.cells import SECONDS_IN, TableColumn, is_empty
from tsptw.formats.tables.clock import stamp_of
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option

_OF_A_STATUS = WORDS["kinds"] | {"status", "state", "activity", "action", "outcome"}
_OF_A_ZONE = ("timezone", "time zone", "tz", "utc offset")
_OF_A_UNIT = ("unit", "units", "uom")
_BREAK = re.compile(r"((lunch|meal|rest|driver)[ _-]?)?break|pause", re.IGNORECASE)
_CALLED_OFF = re.compile(r"cancell?ed\b.*|void(ed)?|deleted|skipped", re.IGNORECASE)


@dataclass(frozen=True)
class RowQualifiers:
    statuses: Sequence[TableColumn]
    zones: Sequence[TableColumn]
    notify: Notify

    def check(self, rows: Sequence[TextRow]) -> None:
        """Refuse a route with a break or several zones. Warn of a cancelled stop."""
        for column in self.statuses:
            for line, cells in rows:
                self._check_status(line, column.heading, cells[column.index])

        for column in self.zones:
            cells = [row.cells[column.index] for row in rows]
            zones = [cell for cell in dict.fromkeys(cells) if not is_empty(cell)]
            if len(zones) > 1:
                raise InputError(
                    f"by {column.heading!r}, the stops are in the time zones "
                    f"{listed(zones)}. Write each time with its offset, as in "
                    "2026-03-02 08:30+01:00. If all are on one clock, give "
                    f"{option('ignore', column.heading)}."
                )

    def _check_status(self, line: int, heading: str, cell: str) -> None:
        if _BREAK.fullmatch(cell):
            raise LineError(
                line,
                f"by {heading!r}, this row is a break, and a tour with breaks is "
                "another problem. Remove the row. To make it a stop at its place, "
                f"give {option('ignore', heading)}.",
            )
        if _CALLED_OFF.fullmatch(cell):
            self.notify(
                Guess(
                    f"A row whose {heading!r} is {cell[:40]!r} was kept as a stop. "
                    "Remove such rows if they are not to be served."
                )
            )


def plan_qualifiers(
    survey: Survey, roles: ColumnRoles, free: Sequence[int]
) -> RowQualifiers:
    columns = [survey.column(column) for column in free]
    zones = [column for column in columns if has_word(column.heading, _OF_A_ZONE)]
    return RowQualifiers(
        statuses=[one for one in columns if has_word(one.heading, _OF_A_STATUS)],
        zones=zones if _has_local_times(survey, roles) else [],
        notify=survey.options.notify,
    )


def refuse_column_of_units(
    survey: Survey, roles: ColumnRoles, free: Sequence[int], are_converted: bool
) -> None:
    """Refuse a column that gives times another unit than they would be read in."""
    stated = {survey.unit(column) for column in roles.of_the_problem}
    known = {"minutes", *stated, *survey.options.units.values()}

    for column in free:
        heading = survey.headings[column]
        if not has_word(heading, _OF_A_UNIT):
            continue
        units = {unit_called(cell) for cell in survey.cells(column)}
        if not units or not units <= SECONDS_IN.keys():
            continue

        if len(units) > 1:
            raise InputError(
                f"by {heading!r}, the rows have different units. Write the unit after "
                f"each number, as in 15min. {advice_to_ignore(heading)}"
            )
        if are_converted and not units <= known:
            unit = str(units.pop())
            raise InputError(
                f"by {heading!r}, some times are in {unit}. If those are the service "
                f"times, give {survey.options.spell_unit(service=unit)}. "
                f"{advice_to_ignore(heading)}"
            )


def _has_local_times(survey: Survey, roles: ColumnRoles) -> bool:
    """Whether the windows are clock times that have no offset from UTC."""
    for column in roles.windows.columns:
        if survey.content(column) == "span":
            return True
        if survey.content(column) == "clock":
            stamps = map(stamp_of, survey.cells(column))
            return any(stamp and stamp.zone is None for stamp in stamps)
    return False

"""Deciding how a table is to be read, from the table and the options."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tsptw.formats.fields.effects import UsedFields
from tsptw.formats.fields.names import meaning_of
from tsptw.formats.fields.structure import refuse_several_routes
from tsptw.formats.notes import counted
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import service, travel_choice
from tsptw.formats.tables.cells import TableColumn
from tsptw.formats.tables.columns import ColumnRoles, choose_columns
from tsptw.formats.tables.depot_choice import given_point, plan_depot
from tsptw.formats.tables.depot_columns import with_depot_in_columns
from tsptw.formats.tables.depots import DepotPlan
from tsptw.formats.tables.driven_order import OrderPlan, plan_order
from tsptw.formats.tables.grouping import Grouping, group_rows
from tsptw.formats.tables.matching import Matching, match_matrix
from tsptw.formats.tables.matrix_sources import load_matrix
from tsptw.formats.tables.notation import WindowCells, choose_notation
from tsptw.formats.tables.other_columns import (
    OtherColumns,
    note_unused,
    plan_other_columns,
)
from tsptw.formats.tables.points import plan_points
from tsptw.formats.tables.qualifiers import (
    RowQualifiers,
    plan_qualifiers,
    refuse_column_of_units,
)
from tsptw.formats.tables.service import ServicePlan
from tsptw.formats.tables.stop_names import choose_name_columns
from tsptw.formats.tables.stops import RouteStops, StopPlan, trial_routes
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.table import Table
from tsptw.formats.tables.totals import drop_totals
from tsptw.formats.tables.travel import Distances, InColumns, TravelPlan
from tsptw.formats.tables.travel_choice import is_of_ai4tsp
from tsptw.formats.tables.unit_choice import (
    common_unit,
    has_units_beside_windows,
    plan_units,
)
from tsptw.formats.tables.windows import plan_windows
from tsptw.support import InputError


@dataclass(frozen=True)
class Plan:
    """All that is decided about a table. It prints as a few lines."""

    table: Table
    grouping: Grouping
    roles: ColumnRoles
    stops: StopPlan
    names: Sequence[TableColumn]
    depot: DepotPlan
    travel: TravelPlan
    service: ServicePlan
    order: OrderPlan | None
    others: OtherColumns
    qualifiers: RowQualifiers
    unit: str | None  # of the instances' times

    def __str__(self) -> str:
        table = self.table
        rows = counted(len(table), "row")
        if table.sheet is not None:
            rows += f" of the sheet {table.sheet!r}"
        by = " and ".join(repr(table.headings[column]) for column in self.grouping.by)
        routes = counted(len(self.grouping.routes), "route")
        if self.grouping.shares_depot:
            routes += " that share the depot's row"

        topics = {
            "routes": f"{routes}, told apart by {by}" if by else "one",
            "stops": self._stops_in_words(),
            "depot": self.depot,
            "shift": self.stops.windows.shift,
            "windows": self._windows_in_words(),
            "service": self.service.described,
            "points": self._points_in_words(),
            "travel": self.travel,
            "order": self.order,
        }
        lines = [f"  {topic:<8} {text}" for topic, text in topics.items() if text]
        return "\n".join([f"The plan for {rows}:", *lines])

    def _stops_in_words(self) -> str:
        names = f"named by {self.names[0].heading!r}" if self.names else "without names"
        if self.stops.ids is None:
            return f"{names}, and numbered by row"
        return (
            f"{names}, and numbered by {self.stops.ids.heading!r} if that counts up "
            "from 0 or 1, or else by row"
        )

    def _windows_in_words(self) -> str:
        text = str(self.stops.windows)
        if self.roles.release_is_of_finish:
            text += "; the service may not end before the release"
        if self.roles.deadline_is_of_finish:
            text += "; the service must be over by the deadline"
        return text

    def _points_in_words(self) -> str | None:
        points = self.stops.points
        if points is None:
            return None
        meaning = "latitude and longitude" if points.in_degrees else "x and y"
        return f"{points}, as {meaning}"


def make_plan(table: Table, options: ReadOptions) -> Plan:
    """Decide everything, or raise an error that names the option which would."""
    given_point(options.depot)  # a bad option is named before any fault of the table
    drop_totals(table, options.notify)
    options = with_depot_in_columns(table, options)
    grouping = group_rows(table, options)
    survey = Survey(table, grouping, options)
    roles = choose_columns(survey)
    points = plan_points(survey, roles)

    matrix = None if "matrix" in roles.named else load_matrix(options)
    matching = None if matrix is None else match_matrix(survey, roles, matrix)

    cells = WindowCells(survey, roles.windows)
    have_units = has_units_beside_windows(survey, roles, matching)
    notation = choose_notation(cells, have_units)
    units = plan_units(cells, notation, matching, have_units)
    stops = StopPlan(
        windows=plan_windows(survey, roles, cells, notation, units),
        points=points,
        ids=None if roles.id is None else survey.column(roles.id),
        place=None if matching is None else matching.column,
        may_list_return=not _is_none(options.depot),
    )

    trials = trial_routes(survey, stops)
    if not options.has_matrix:
        assert points is not None
        has_service = _has_service(survey, roles)
        travel = travel_choice.plan_distances(
            survey, roles, points, units, trials, has_service
        )
    else:
        travel = travel_choice.plan_given_times(survey, roles, matching, units, trials)
    typical_trip = travel_choice.typical_trip(travel, trials)
    services = service.plan_service(survey, roles.service, units, trials, typical_trip)

    free = _free_columns(survey, roles, stops, travel)
    refuse_column_of_units(survey, roles, free, are_converted=units.in_minutes)
    depot = _plan_depot(survey, roles, free, trials, matching)
    names = choose_name_columns(survey, roles, free, stops.place)
    unit = "minutes" if units.in_minutes else common_unit(survey, roles)
    order = None
    if roles.order is not None:
        order = plan_order(survey, roles.order, stops.windows)
    return Plan(
        table=table,
        grouping=grouping,
        roles=roles,
        stops=stops,
        names=names,
        depot=depot,
        travel=travel,
        service=services,
        order=order,
        others=_plan_others(survey, roles, free, stops, names, depot, travel),
        qualifiers=plan_qualifiers(survey, roles, free),
        unit=unit,
    )


def _is_none(depot: object) -> bool:
    return isinstance(depot, str) and depot == "none"


def _has_service(survey: Survey, roles: ColumnRoles) -> bool:
    texts = [] if roles.service is None else survey.cells(roles.service)
    if survey.options.service is not None:
        texts = [*texts, str(survey.options.service)]
    return any(re.search("[1-9]", text) for text in texts)


def _free_columns(
    survey: Survey, roles: ColumnRoles, stops: StopPlan, travel: TravelPlan
) -> list[int]:
    """Return the columns that may mark the depot, name the stops, or mean nothing."""
    taken = {*roles.of_the_problem, *roles.overruled, *survey.grouping.by}
    taken.update(column.index for column in stops.windows.clock.date_columns or ())
    if isinstance(travel, InColumns):
        size = max(map(len, survey.routes))
        taken.update(column.index for column in travel.columns[:size])
    return [
        column
        for column, heading in enumerate(survey.headings)
        if column not in taken and not survey.options.ignores(heading)
    ]


def _plan_depot(
    survey: Survey,
    roles: ColumnRoles,
    free: Sequence[int],
    trials: Sequence[RouteStops],
    matching: Matching | None,
) -> DepotPlan:
    label = None if matching is None else matching.depot_label
    try:
        return plan_depot(survey, free, trials, roles.in_degrees, label)
    except InputError:
        # Several depots are most often those of several routes, whose column is known.
        if trials:
            stops = trials[0]
            cells = {
                survey.headings[column]: [row.cells[column] for row in stops.rows]
                for column in free
            }
            refuse_several_routes(
                cells, stops.windows, stops.points, may_repeat_depot=True
            )
        raise


def _plan_others(
    survey: Survey,
    roles: ColumnRoles,
    free: Sequence[int],
    stops: StopPlan,
    names: Sequence[TableColumn],
    depot: DepotPlan,
    travel: TravelPlan,
) -> OtherColumns:
    """Plan the checks of the columns that have no role, and name those in a note."""
    used = {roles.id, roles.order, *(column.index for column in names)}
    if stops.place:
        used.add(stops.place.index)
    unused = [
        column
        for column in free
        if column not in used and survey.headings[column] not in depot.fields
    ]

    # The AI4TSP competition was on orienteering, where MAXTIME leaves customers out.
    of_prizes = ("PRIZE", "MAXTIME") if is_of_ai4tsp(survey, roles) else ()
    dropped = [column for column in unused if survey.headings[column] in of_prizes]
    ignored = [
        column
        for column, heading in enumerate(survey.headings)
        if survey.options.ignores(heading) and column not in used
    ]
    overruled = set(roles.overruled) - roles.of_the_problem - used
    harmless = {*dropped, *ignored, *overruled}
    note_unused(survey, {*unused, *harmless}, harmless)

    has_speed = isinstance(travel, Distances) and travel.divisor != 1
    settings = [
        (name, field)
        for name, field in survey.table.comments.settings
        if name not in depot.fields
        and not survey.options.ignores(name)
        and not (has_speed and meaning_of(name) == "speed")
    ]
    has_times = not isinstance(travel, Distances)
    return plan_other_columns(
        survey,
        others=[column for column in unused if column not in dropped],
        settings=settings,
        roles=roles,
        used=UsedFields(
            nodes=0,
            has_times=has_times,
            has_speed=has_speed,
            has_service=True,
        ),
        is_depot_evident=depot.is_evident,
    )

"""Deciding how a table is to be read, from the table and the options."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tsptw.formats.fields.effects import UsedFields
from tsptw.formats.fields.names import meaning_of
from tsptw.formats.fields.structure import refuse_several_routes
from tsptw.formats.fields.units import common_time_unit
from tsptw.formats.notes import advice_to_choose, counted
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import service, travel_choice
from tsptw.formats.tables.cells import SECONDS_IN, TableColumn, split_quantity
from tsptw.formats.tables.clock import DAY
from tsptw.formats.tables.columns import ColumnRoles, choose_columns
from tsptw.formats.tables.depots import DepotPlan, given_point, plan_depot
from tsptw.formats.tables.driven_order import OrderPlan, plan_order
from tsptw.formats.tables.grouping import Grouping, group_rows
from tsptw.formats.tables.matching import Matching, match_matrix
from tsptw.formats.tables.matrix_sources import load_matrix
from tsptw.formats.tables.notation import Notation, WindowCells, choose_notation
from tsptw.formats.tables.other_columns import (
    OtherColumns,
    note_unused,
    plan_other_columns,
)
from tsptw.formats.tables.points import plan_points
from tsptw.formats.tables.service import ServicePlan
from tsptw.formats.tables.stop_names import choose_name_columns
from tsptw.formats.tables.stops import RouteStops, StopPlan, trial_routes
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.table import Table
from tsptw.formats.tables.totals import drop_row_of_totals
from tsptw.formats.tables.travel import Distances, InColumns, TravelPlan
from tsptw.formats.tables.units import Unit, UnitPlan
from tsptw.formats.tables.windows import plan_windows
from tsptw.support import InputError, option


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
    unit: str | None  # of the instances' times

    def __str__(self) -> str:
        table = self.table
        rows = counted(len(table), "row")
        if table.sheet is not None:
            rows += f" of the sheet {table.sheet!r}"
        by = " and ".join(repr(table.headings[column]) for column in self.grouping.by)
        routes = counted(len(self.grouping.routes), "route")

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
    drop_row_of_totals(table)
    grouping = group_rows(table, options)
    survey = Survey(table, grouping, options)
    roles = choose_columns(survey)
    points = plan_points(survey, roles)

    matrix = None if "matrix" in roles.named else load_matrix(options)
    matching = None if matrix is None else match_matrix(survey, roles, matrix)

    cells = WindowCells(survey, roles.windows)
    have_units = _others_have_units(survey, roles, matching)
    notation = choose_notation(cells, have_units)
    units = _plan_units(cells, notation, matching, have_units)
    stops = StopPlan(
        windows=plan_windows(survey, roles, cells, notation, units),
        points=points,
        ids=None if roles.id is None else survey.column(roles.id),
        place=None if matching is None else matching.column,
        may_list_return=not _is_none(options.depot),
    )

    trials = trial_routes(survey, stops)
    if options.matrix is None and "matrix" not in roles.named:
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
    depot = _plan_depot(survey, roles, free, trials, matching)
    names = choose_name_columns(survey, roles, free, stops.place)
    unit = "minutes" if units.in_minutes else _common_unit(survey, roles)
    return Plan(
        table=table,
        grouping=grouping,
        roles=roles,
        stops=stops,
        names=names,
        depot=depot,
        travel=travel,
        service=services,
        order=None
        if roles.order is None
        else plan_order(survey, roles.order, stops.windows),
        others=_plan_others(survey, roles, free, stops, names, depot, travel),
        unit=unit,
    )


def _is_none(depot: object) -> bool:
    return isinstance(depot, str) and depot == "none"


def _others_have_units(
    survey: Survey, roles: ColumnRoles, matching: Matching | None
) -> bool:
    """Whether anything but the windows has a unit that calls for converting."""
    options = survey.options
    stated = {survey.unit(column) for column in roles.of_the_problem}
    has_matrix = options.matrix is not None or "matrix" in roles.named
    return bool(
        options.unit
        or (options.speed is not None and split_quantity(options.speed)[1])
        or service.has_units(survey, roles.service)
        or (matching is not None and matching.matrix.unit)
        or (has_matrix and len(stated & SECONDS_IN.keys()) > 1)
    )


def _plan_units(
    cells: WindowCells,
    notation: Notation,
    matching: Matching | None,
    others_have_units: bool,
) -> UnitPlan:
    options = cells.survey.options
    are_numbers = notation.kind == "number"
    in_minutes = others_have_units or not are_numbers or cells.have_units
    of_windows = cells.stated_unit if len(cells.stated_units) == 1 else None
    if "windows" in options.units:
        # Hours and days suit the times of day, but hardly a trip or a service.
        is_long = options.units["windows"] in ("hours", "days")
        of_windows = None if is_long else options.units["windows"]
    of_matrix = None if matching is None else matching.matrix.unit

    shared = None
    if "" in options.units:
        # If it can be for nothing else, then it was given for the service.
        has_matrix = options.matrix is not None or "matrix" in options.named_columns
        is_shared = are_numbers or has_matrix
        shared = Unit(
            options.units[""], "shared" if is_shared else "stated", "as given"
        )
    elif of_windows and are_numbers:
        shared = Unit(of_windows, "shared", "like the windows")
    elif of_matrix:
        if are_numbers and not cells.stated_units and "windows" not in options.units:
            _require_windows_like_matrix(cells, of_matrix)
        shared = Unit(of_matrix, "shared", "like the matrix")
    return UnitPlan(options, in_minutes, shared)


def _require_windows_like_matrix(cells: WindowCells, unit: str) -> None:
    """Windows share the matrix's unit only if they would be too large for minutes."""
    if unit != "minutes" and cells.numbers and max(cells.numbers) <= 2 * DAY:
        spell_unit = cells.survey.options.spell_unit
        raise InputError(
            f"the windows have no unit of their own, and could be in minutes, or in "
            f"{unit} like the matrix. "
            + advice_to_choose(spell_unit(windows="minutes"), spell_unit(windows=unit))
        )


def _common_unit(survey: Survey, roles: ColumnRoles) -> str | None:
    """Return the unit of numbers that stay as they are, if some heading has it."""
    columns = roles.of_the_problem - {roles.speed}
    if roles.in_degrees:
        columns -= set(roles.points or ())
    units = {
        survey.headings[column]: unit
        for column in sorted(columns)
        if (unit := survey.unit(column))
    }
    advice = (
        "To have all times converted, give the unit of the travel times with "
        f"{option('unit')}."
    )
    return common_time_unit(units, survey.options.notify, advice)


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
        for stops in trials[:1]:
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
    dropped = []
    if travel_choice.is_of_ai4tsp(survey, roles):
        dropped = [
            one for one in unused if survey.headings[one] in ("PRIZE", "MAXTIME")
        ]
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
        demand=roles.demand,
        used=UsedFields(
            nodes=0,
            has_times=has_times,
            has_speed=has_speed,
            has_service=True,
        ),
        is_depot_evident=depot.is_evident,
    )

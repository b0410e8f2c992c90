"""Deciding whether the times of a table are converted, and from which unit."""

from dataclasses import replace

from tsptw.formats.fields.units import common_time_unit
from tsptw.formats.notes import advice_to_choose
from tsptw.formats.tables import service
from tsptw.formats.tables.cells import SECONDS_IN, split_quantity
from tsptw.formats.tables.clock import DAY
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.matching import Matching
from tsptw.formats.tables.notation import Notation, WindowCells
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.units import Unit, UnitPlan
from tsptw.support import InputError, option


def has_units_beside_windows(
    survey: Survey, roles: ColumnRoles, matching: Matching | None
) -> bool:
    """Whether anything but the windows has a unit that calls for converting."""
    options = survey.options
    stated = {survey.unit(column) for column in roles.of_the_problem}
    have_different_units = len(stated & SECONDS_IN.keys()) > 1
    if options.unit or (options.has_matrix and have_different_units):
        return True

    speed_has_unit = options.speed is not None and split_quantity(options.speed)[1]
    matrix_has_unit = matching is not None and matching.matrix.unit
    service_has_units = service.has_units(survey, roles.service)
    return bool(speed_has_unit or matrix_has_unit or service_has_units)


def plan_units(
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
        shared = Unit(options.units[""], "stated", "as given")
        if are_numbers or options.has_matrix:
            shared = replace(shared, source="shared")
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


def common_unit(survey: Survey, roles: ColumnRoles) -> str | None:
    """Return the unit of numbers that stay as they are, if some heading has it."""
    columns = roles.of_the_problem - {roles.speed}
    if roles.in_degrees:
        columns -= set(roles.points or ())
    units = {}
    for column in sorted(columns):
        if unit := survey.unit(column):
            units[survey.headings[column]] = unit
    advice = (
        "To have all times converted, give the unit of the travel times with "
        f"{option('unit')}."
    )
    return common_time_unit(units, survey.options.notify, advice)

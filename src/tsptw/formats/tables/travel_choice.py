"""Choosing the source of the travel times, and its unit or its metric."""

from collections.abc import Iterator, Sequence

import numpy as np

from tsptw.formats.fields import building, degrees
from tsptw.formats.fields.field import numbers_of
from tsptw.formats.fields.names import letters_of, meaning_of
from tsptw.formats.notes import Guess, advice_to_choose
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.depot_choice import given_point
from tsptw.formats.tables.matching import Matching
from tsptw.formats.tables.matrices import GivenMatrix
from tsptw.formats.tables.points import KILOMETRES_IN, PointPlan, speed_in
from tsptw.formats.tables.stops import RouteStops, is_mostly
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.travel import (
    AtSpeed,
    ByFunction,
    ByMatrix,
    Distances,
    InColumns,
    LengthAtSpeed,
    Places,
    TravelPlan,
)
from tsptw.formats.tables.units import Unit, UnitPlan
from tsptw.model import Metric
from tsptw.support import InputError, option

_LONG_TRIP = 60  # minutes to the nearest stop, which few stops of a route exceed
_SHORT_TRIP = 1.5  # minutes; every delivery route has a longer trip


def plan_given_times(
    survey: Survey,
    roles: ColumnRoles,
    matching: Matching | None,
    units: UnitPlan,
    trials: Sequence[RouteStops],
) -> TravelPlan:
    """Plan for a matrix: in the table, beside it, or from a function."""
    options = survey.options
    if matching and _is_meant_as_distances(matching.matrix, options):
        return ByMatrix(matching, _length_at_speed(survey, matching.matrix))

    plan: ByFunction | ByMatrix | InColumns
    if "matrix" in roles.named:
        first = roles.named["matrix"]
        columns = range(first, len(survey.headings))
        unit = units.of("matrix", survey.unit(first))
        plan = InColumns([survey.number_column(column) for column in columns], unit)
    elif callable(options.matrix):
        if roles.points is None:
            raise InputError(
                "a function for the matrix needs the points of the stops, but the "
                "table has none."
            )
        unit = units.of("matrix")
        plan = ByFunction(options.matrix, unit)
    else:
        assert matching is not None
        unit = _unit_of_matrix(matching.matrix, units)
        plan = ByMatrix(matching, unit)

    if unit.name and unit.source != "stated":
        _require_plausible_trips(plan, unit, trials, options)
    units.note_if_assumed(unit)
    return plan


def plan_distances(
    survey: Survey,
    roles: ColumnRoles,
    points: PointPlan,
    units: UnitPlan,
    trials: Sequence[RouteStops],
    has_service: bool,
) -> TravelPlan:
    """Plan for travel times that come from the points."""
    options = survey.options
    if not points.in_degrees and not options.metric:
        _refuse_degrees(survey, points, trials)
    if options.speed is not None:
        return AtSpeed(points, options.metric or "euclidean", options.speed)

    if units.in_minutes:
        _require_distances_as_minutes(survey, points)
    speed = _stated_speed(survey, roles)
    metric = options.metric or _usual_metric(survey, roles, units, trials)
    if metric is None:
        scale = options.scale or 1
        known = [scale * stops.points for stops in trials if stops.points is not None]
        sample = np.vstack(known) if known else np.zeros((1, 2))
        metric = building.likely_metric(sample, has_service, speed, options.notify)
    return Distances(points, metric, speed)


def typical_trip(plan: TravelPlan, trials: Sequence[RouteStops]) -> float | None:
    """Return the median trip of the first trial route, if that can be had for free."""
    for matrix in _trial_matrices(plan, trials[:1]):
        trips = matrix[(matrix > 0) & np.isfinite(matrix)]
        return float(np.median(trips)) if len(trips) else None
    return None


def is_of_ai4tsp(survey: Survey, roles: ColumnRoles) -> bool:
    """Whether the table has the headings of the AI4TSP competition."""
    release = roles.windows.release
    return release is not None and letters_of(survey.headings[release]) == "twlow"


def _is_meant_as_distances(matrix: GivenMatrix, options: ReadOptions) -> bool:
    if options.speed is not None:
        return True
    return matrix.length_unit is not None and "matrix" not in options.units


def _length_at_speed(survey: Survey, matrix: GivenMatrix) -> LengthAtSpeed:
    options = survey.options
    if matrix.length_unit is None:
        raise InputError(
            f"Give either {option('speed')} or a {option('matrix')} of times, not "
            "both. A matrix of distances needs its unit, such as km, in its corner, "
            "its heading or its file's name."
        )
    if options.speed is None:
        raise InputError(
            f"the matrix is in {matrix.length_unit}, and gives no travel times. Give a "
            f"speed, as with {option('speed', '20km/h')}. If it does hold times, give "
            f"their unit, as with {options.spell_unit(matrix='minutes')}."
        )
    speed = speed_in(survey, matrix.length_unit, needs_unit=True)
    return LengthAtSpeed(matrix.length_unit, speed, options.speed)


def _unit_of_matrix(matrix: GivenMatrix, units: UnitPlan) -> Unit:
    unit = units.of("matrix", matrix.unit, where="its own cells or heading")
    hint = matrix.unit_hint
    if not unit.name or unit.source == "stated" or hint is None:
        return unit
    if unit.source == "assumed" or hint == unit.name:
        return Unit(hint, reason="by its name")

    choices = [units.options.spell_unit(matrix=name) for name in (hint, unit.name)]
    raise InputError(
        f"by its name the matrix is in {hint}, but other times are in {unit.name}. "
        + advice_to_choose(*choices)
    )


def _trial_matrices(
    plan: TravelPlan, trials: Sequence[RouteStops]
) -> Iterator[np.ndarray]:
    """A user's function may call a router, so it is never tried."""
    if isinstance(plan, ByFunction):
        return
    for stops in trials:
        try:
            yield plan.times(Places(stops.rows, stops.points))
        except InputError:
            yield np.zeros((len(stops.rows), len(stops.rows)))  # reading says why


def _require_plausible_trips(
    plan: TravelPlan,
    unit: Unit,
    trials: Sequence[RouteStops],
    options: ReadOptions,
) -> None:
    """Ask for the unit of a matrix whose trips would take hours, or mere seconds."""
    are_too_long = []
    are_too_short = []
    for stops, matrix in zip(trials, _trial_matrices(plan, trials), strict=False):
        trips = np.where(np.eye(len(matrix), dtype=bool), np.inf, matrix)
        shortest = np.nan_to_num(trips.min(axis=1), posinf=0)
        is_long = bool(np.median(shortest) > _LONG_TRIP)
        are_too_long.append(is_long and not stops.can_fit(shortest))
        are_too_short.append(bool(0 < matrix.max() < _SHORT_TRIP))

    if is_mostly(are_too_long):
        effect = "hours, which the windows do not allow"
        others = ["seconds", "minutes"]
    elif is_mostly(are_too_short) and unit.source == "assumed":
        effect = "only seconds"
        others = ["hours", "days"]
    else:
        return

    units = dict.fromkeys([*others, str(unit.name)])
    raise InputError(
        f"the matrix has no stated unit, and in {unit.name} its trips take "
        f"{effect}. "
        + advice_to_choose(*(options.spell_unit(matrix=name) for name in units))
    )


def _refuse_degrees(
    survey: Survey, points: PointPlan, trials: Sequence[RouteStops]
) -> None:
    options = survey.options
    x, y = points.columns
    degrees.refuse_named_degrees(
        {column.heading: np.empty(0) for column in points.columns},
        used=[x.heading, y.heading],
    )
    has_speed = options.speed is not None
    if not trials or (has_speed and survey.unit(x.index) in KILOMETRES_IN):
        return

    as_degrees = (
        f"{options.spell_columns(lon=x.heading, lat=y.heading)}, or the other way round"
    )
    cause = f"the values of {points} look like degrees."
    as_plane = f"If they are not degrees, give {option('metric', 'euclidean')}."
    if not has_speed and _look_like_degrees(trials, in_town=False):
        raise InputError(
            f"{cause} {degrees.not_a_plane()} Name the columns too, with {as_degrees}. "
            f"{as_plane}"
        )
    if has_speed and _look_like_degrees(trials, in_town=True):
        raise InputError(f"{cause} If they are, give {as_degrees}. {as_plane}")
    if has_speed and _look_like_degrees(trials, in_town=False):
        options.notify(
            Guess(
                f"The values of {points} may be degrees. If they are, give "
                f"{as_degrees}."
            )
        )


def _look_like_degrees(trials: Sequence[RouteStops], in_town: bool) -> bool:
    """Judge each route, and all together, since a route may have too few stops."""

    def judge(routes: Sequence[RouteStops]) -> bool:
        points = np.vstack([one.points for one in routes if one.points is not None])
        day = float(np.ptp(np.vstack([one.windows for one in routes])))
        return degrees.look_like_degrees(points, day, in_town)

    return is_mostly([judge([stops]) for stops in trials]) or judge(trials[:10])


def _require_distances_as_minutes(survey: Survey, points: PointPlan) -> None:
    x = points.columns[0]
    if survey.unit(x.index) in KILOMETRES_IN:
        raise InputError(
            f"{x.heading!r} is a length, and gives no times. Give a speed, as with "
            f"{option('speed', '20km/h')}."
        )
    if not survey.options.unit:
        survey.options.notify(
            Guess(
                "Distances were taken as minutes of travel. Change that with "
                f"{option('speed')}."
            )
        )


def _stated_speed(survey: Survey, roles: ColumnRoles) -> float:
    notify = survey.options.notify
    if roles.speed is not None:
        column = survey.number_column(roles.speed)
        rows = map(survey.table.row, range(len(survey.table)))
        speeds = np.array([column.number(row) for row in rows])
        return building.stated_speed(column.heading, speeds, notify)

    for name, field in survey.table.comments.settings:
        if meaning_of(name) == "speed" and not survey.options.ignores(name):
            return building.stated_speed(name, numbers_of(name, field.load()), notify)
    return 1


def _usual_metric(
    survey: Survey, roles: ColumnRoles, units: UnitPlan, trials: Sequence[RouteStops]
) -> Metric | None:
    """Return the metric that this kind of table has, if it is of a known kind."""
    options = survey.options
    if isinstance(options.depot, str) and options.depot == "none":
        return "euclidean"

    are_integers = all(
        not (stops.points % 1).any() for stops in trials if stops.points is not None
    )
    if is_of_ai4tsp(survey, roles) and are_integers:
        options.notify(
            "These are the headings of the AI4TSP competition: took its metric, round. "
            f"See {option('metric')}."
        )
        return "round"

    point = given_point(options.depot)
    has_real_depot = point is not None and any(part % 1 for part in point)
    return "euclidean" if options.by or units.in_minutes or has_real_depot else None

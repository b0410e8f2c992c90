"""Choosing the plan for the depot, from the option and from what the rows say."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from tsptw.formats.fields.depot_marks import (
    Certainty,
    surest_marks,
)
from tsptw.formats.fields.names import terminal_of
from tsptw.formats.numbers import as_number
from tsptw.formats.tables.depots import (
    AddedDepot,
    ChosenRow,
    DepotPlan,
    FirstRow,
    MarkedRow,
    cells_by_heading,
    kilometres_from,
)
from tsptw.formats.tables.grouping import column_called
from tsptw.formats.tables.stops import RouteStops, is_mostly
from tsptw.formats.tables.survey import Survey
from tsptw.support import InputError, option

_FAR_AWAY = 50  # kilometres from the nearest stop
_MUCH_NEARER = 10  # times


def given_point(given: object) -> tuple[float, float] | None:
    """Return the point that the option `depot` gives, or None for its other forms."""
    if given is None:
        return None
    if isinstance(given, str) and (given in ("first", "none") or "=" in given):
        return None

    parts: Iterable[object] = []
    if isinstance(given, str):
        parts = given.split(",")
    elif isinstance(given, Iterable):
        parts = given
    numbers = [as_number(str(part)) for part in parts]
    point = [one for one in numbers if one is not None and math.isfinite(one)]
    if len(numbers) != 2 or len(point) != 2:
        raise InputError(
            "The depot must be first, none, a point such as 52.37,4.89, or "
            f"COLUMN=VALUE, not {given!r}."
        )
    return point[0] + 0.0, point[1] + 0.0


def plan_depot(
    survey: Survey,
    free: Sequence[int],
    trials: Sequence[RouteStops],
    in_degrees: bool,
    label: str | None,
) -> DepotPlan:
    """The `free` columns may mark it. `label` is a depot that only the matrix has."""
    given = survey.options.depot
    if isinstance(given, str) and given == "first":
        return FirstRow()
    if isinstance(given, str) and "=" in given:
        heading, _, cell = given.partition("=")
        column = column_called(heading.strip(), "depot", survey.table)
        return ChosenRow(survey.column(column), cell.strip())

    candidates = _all_clues(survey, free)
    if given is None:
        marks = _agreed_marks(candidates, trials)
        if marks or label is None:
            return marks or DepotPlan()

    point = given_point(given)
    if point is not None and in_degrees:
        _refuse_swapped(point, trials)
    return AddedDepot(
        point=point,
        label=None if given is not None and point is None else label,
        in_degrees=in_degrees,
        marks=_any_marks(candidates, trials),
        notify=survey.options.notify,
    )


def _all_clues(survey: Survey, free: Sequence[int]) -> MarkedRow:
    columns = [survey.column(column) for column in free]
    worded = [column for column in columns if not terminal_of(column.heading)]
    return MarkedRow(
        worded=worded,
        named_in=worded,
        stating=[column for column in columns if terminal_of(column.heading)],
        settings={
            name: field.load()
            for name, field in survey.table.comments.settings
            if terminal_of(name) and not survey.options.ignores(name)
        },
    )


def _agreed_marks(
    candidates: MarkedRow, trials: Sequence[RouteStops]
) -> MarkedRow | None:
    """Keep the fields that tell the depot in most routes, or for certain in some."""
    claims = []
    errors = []
    for stops in trials:
        try:
            claims.append(candidates.claims(stops))
        except InputError as error:
            errors.append(error)
    if len(errors) > len(claims):
        raise errors[0]

    counts = Counter(name for claim in claims for name in claim)
    names = {name for name, count in counts.items() if count > len(claims) / 2}
    names = names or counts.keys() & _certain_columns(candidates, trials)
    if not names:
        return None

    nodes = {claim[name] for claim in claims for name in claim if name in names}
    return _restricted(candidates, names, is_always_first=nodes == {0})


def _any_marks(candidates: MarkedRow, trials: Sequence[RouteStops]) -> MarkedRow | None:
    """Keep the fields that mark a row in any route."""
    names: set[str] = set()
    for stops in trials:
        names.update(candidates.stated(stops))
        marks = surest_marks(cells_by_heading(candidates.worded, stops))
        names.update(mark.name for mark in marks if mark.certainty >= Certainty.LIKELY)
    return _restricted(candidates, names) if names else None


def _certain_columns(candidates: MarkedRow, trials: Sequence[RouteStops]) -> set[str]:
    names = {column.heading for column in candidates.stating}
    for stops in trials:
        marks = surest_marks(cells_by_heading(candidates.worded, stops))
        names.update(mark.name for mark in marks if mark.certainty == Certainty.CERTAIN)
    return names


def _restricted(
    clues: MarkedRow, names: set[str], is_always_first: bool = False
) -> MarkedRow:
    stating = [column for column in clues.stating if column.heading in names]
    settings = {name: value for name, value in clues.settings.items() if name in names}
    return MarkedRow(
        worded=[column for column in clues.worded if column.heading in names],
        stating=stating,
        settings=settings,
        named_in=clues.worded if stating or settings else (),
        is_always_first=is_always_first,
    )


def _refuse_swapped(point: tuple[float, float], trials: Sequence[RouteStops]) -> None:
    latitude, longitude = point
    are_swapped = []
    for stops in trials:
        assert stops.points is not None
        as_given = kilometres_from(point, stops.points).min()
        swapped = kilometres_from((longitude, latitude), stops.points).min()
        are_swapped.append(bool(as_given > max(_FAR_AWAY, _MUCH_NEARER * swapped)))

    if is_mostly(are_swapped) or abs(latitude) > 90:
        choice = option("depot", f"{longitude:.12g},{latitude:.12g}")
        raise InputError(
            f"the depot at {latitude:.12g},{longitude:.12g} is far from all stops, and "
            f"seems to have its longitude first. The latitude comes first: {choice}."
        )

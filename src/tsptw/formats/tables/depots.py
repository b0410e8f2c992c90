"""The plan for the depot: which row it is, or where it is added."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.depot import DepotClues, agreed_depot, stated_depots
from tsptw.formats.fields.depot_marks import (
    Certainty,
    DepotMark,
    marked_depot,
    several_depots,
    spans_all,
    surest_marks,
)
from tsptw.formats.fields.names import terminal_of
from tsptw.formats.notes import Guess, Notify
from tsptw.formats.numbers import as_number
from tsptw.formats.tables.cells import TableColumn, without_spelling
from tsptw.formats.tables.grouping import column_called
from tsptw.formats.tables.points import great_circle
from tsptw.formats.tables.stops import RouteStops, is_mostly
from tsptw.formats.tables.survey import Survey
from tsptw.support import InputError, option

_SAME_PLACE = 0.1  # kilometres, which is what three decimals of a degree can tell
_FAR_AWAY = 50  # kilometres from the nearest stop
_MUCH_NEARER = 10  # times


class DepotPlan:
    """The first node is the depot, since nothing says otherwise."""

    is_evident = False  # whether the table or the user says which the depot is

    def find(self, stops: RouteStops) -> int | None:
        """Return the depot's node, or None if it is to be added."""
        return 0

    @property
    def fields(self) -> list[str]:
        """The columns and the settings that tell the depot."""
        return []

    @property
    def in_short(self) -> str:
        """The rule without its reason, for the one line of a `FileSource`."""
        return "the first row of each route"

    def __str__(self) -> str:
        return "the first stop, since none is marked as the depot"


class FirstRow(DepotPlan):
    is_evident = True

    def find(self, stops: RouteStops) -> int:
        lines = [row.line for row in stops.rows]
        return lines.index(min(lines))

    def __str__(self) -> str:
        return "the first row, as given"


@dataclass(frozen=True)
class ChosenRow(DepotPlan):
    """The user has named a cell of the depot's row."""

    column: TableColumn
    cell: str
    is_evident = True

    def find(self, stops: RouteStops) -> int:
        nodes = [
            node
            for node, row in enumerate(stops.rows)
            if without_spelling(row.cells[self.column.index])
            == without_spelling(self.cell)
        ]
        if len(nodes) > 1:
            raise several_depots(self.column.heading, len(nodes))
        if not nodes:
            raise InputError(f"no row has {self.cell!r} in {self.column.heading!r}.")
        return nodes[0]

    @property
    def fields(self) -> list[str]:
        return [self.column.heading]

    @property
    def in_short(self) -> str:
        return f"the row whose {self.column.heading!r} is {self.cell!r}"

    def __str__(self) -> str:
        return f"{self.in_short}, as given"


@dataclass(frozen=True)
class MarkedRow(DepotPlan):
    """Some fields tell the depot: by a word, as a flag, or by naming its id."""

    worded: Sequence[TableColumn]
    stating: Sequence[TableColumn]
    settings: Mapping[str, np.ndarray]
    named_in: Sequence[TableColumn]  # a field may name the depot by a cell of these
    is_always_first: bool = False  # if so, a route without a mark starts with its depot
    is_evident = True

    def claims(self, stops: RouteStops) -> dict[str, int]:
        """Return the node that each field names."""
        claims = self.stated(stops)
        words = _cells_by_heading(self.worded, stops)
        if mark := marked_depot(words, stops.windows, is_stated=bool(claims)):
            claims[mark.name] = mark.node
        return claims

    def stated(self, stops: RouteStops) -> dict[str, int]:
        if not self.stating and not self.settings:
            return {}
        columns = _cells_by_heading([*self.stating, *self.named_in], stops)
        fields = {name: np.array(cells, object) for name, cells in columns.items()}
        clues = DepotClues(
            fields=fields | dict(self.settings),
            windows=stops.windows,
            points=stops.points,
            ids=stops.ids,
        )
        return stated_depots(clues)

    def find(self, stops: RouteStops) -> int:
        claims = self.claims(stops)
        if not claims and not self.is_always_first:
            raise InputError(
                f"by {self.fields[0]!r}, no row of this route is the depot, though "
                "other routes have one."
            )
        return agreed_depot(claims, len(stops.rows))

    @property
    def fields(self) -> list[str]:
        columns = [*self.stating, *self.worded]
        return [*self.settings, *(column.heading for column in columns)]

    @property
    def in_short(self) -> str:
        return "the row of each route that is marked as such"

    def __str__(self) -> str:
        names = " and ".join(map(repr, self.fields))
        return f"the row that is marked as the depot by {names}"


@dataclass(frozen=True)
class AddedDepot(DepotPlan):
    """A depot that has no row: at a point, at a place of the matrix, or nowhere."""

    point: tuple[float, float] | None
    label: str | None  # in the matrix
    in_degrees: bool
    marks: MarkedRow | None  # what would mark a row of the table as the depot
    notify: Notify
    is_evident = True

    def find(self, stops: RouteStops) -> int | None:
        """Return the row that is this depot, if the route has one after all."""
        marked = self._marked(stops)
        if marked is not None and self._is_here(stops)[marked.node]:
            return marked.node
        if marked is not None and _is_convincing(marked, stops.windows):
            given = "none" if self.point is None else self._point_as_text()
            raise LineError(
                stops.rows[marked.node].line,
                f"by {marked.name!r}, this row is the depot, but "
                f"{option('depot', given)} gives another. Leave that option out, or "
                f"make the row a customer with {option('ignore', marked.name)}.",
            )

        for node in np.flatnonzero(self._is_here(stops, exactly=True)).tolist():
            if _is_open_longest(stops.windows, node):
                return node
            self.notify(
                Guess(
                    "A row at the depot's point was kept as a customer. If it is the "
                    f"depot, name it with {option('depot', 'COLUMN=VALUE')}."
                )
            )
        return None

    @property
    def fields(self) -> list[str]:
        return self.marks.fields if self.marks else []

    @property
    def is_nowhere(self) -> bool:
        return self.point is None and self.label is None

    @property
    def in_short(self) -> str:
        if self.point is not None:
            return f"added at {self._point_as_text()}"
        if self.label is not None:
            return f"added at the matrix's place {self.label!r}"
        return "added, with arcs of 0"

    def __str__(self) -> str:
        if self.point is not None:
            return f"{self.in_short}, unless a row is the depot there"
        if self.is_nowhere:
            return f"{self.in_short}, so that a route may start and end at any stop"
        return self.in_short

    def _point_as_text(self) -> str:
        return ",".join(f"{part:.12g}" for part in self.point or ())

    def _marked(self, stops: RouteStops) -> DepotMark | None:
        if self.marks is None:
            return None
        if stated := self.marks.stated(stops):
            name, node = stated.popitem()
            return DepotMark(name, node, Certainty.CERTAIN)

        marks = surest_marks(_cells_by_heading(self.marks.worded, stops))
        nodes = {mark.node for mark in marks}
        if len(nodes) > 1 and marks[0].certainty == Certainty.CERTAIN:
            raise several_depots(marks[0].name, len(nodes))
        return marks[0] if len(nodes) == 1 else None

    def _is_here(self, stops: RouteStops, exactly: bool = False) -> np.ndarray:
        if self.point is None or stops.points is None:
            return np.zeros(len(stops.rows), bool)
        if exactly or not self.in_degrees:
            return (stops.points == self.point).all(axis=1)
        return _kilometres_from(self.point, stops.points) <= _SAME_PLACE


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
        marks = surest_marks(_cells_by_heading(candidates.worded, stops))
        names.update(mark.name for mark in marks if mark.certainty >= Certainty.LIKELY)
    return _restricted(candidates, names) if names else None


def _certain_columns(candidates: MarkedRow, trials: Sequence[RouteStops]) -> set[str]:
    names = {column.heading for column in candidates.stating}
    for stops in trials:
        marks = surest_marks(_cells_by_heading(candidates.worded, stops))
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
        as_given = _kilometres_from(point, stops.points).min()
        swapped = _kilometres_from((longitude, latitude), stops.points).min()
        are_swapped.append(bool(as_given > max(_FAR_AWAY, _MUCH_NEARER * swapped)))

    if is_mostly(are_swapped) or abs(latitude) > 90:
        choice = option("depot", f"{longitude:.12g},{latitude:.12g}")
        raise InputError(
            f"the depot at {latitude:.12g},{longitude:.12g} is far from all stops, and "
            f"seems to have its longitude first. The latitude comes first: {choice}."
        )


def _kilometres_from(point: tuple[float, float], points: np.ndarray) -> np.ndarray:
    return great_circle(np.array([point]), points)[0]


def _is_convincing(mark: DepotMark, windows: np.ndarray) -> bool:
    if mark.certainty == Certainty.LIKELY:
        return _is_open_longest(windows, mark.node)
    return mark.certainty == Certainty.CERTAIN


def _is_open_longest(windows: np.ndarray, node: int) -> bool:
    others = np.delete(windows, node, axis=0)
    has_equal = (others == windows[node]).all(axis=1).any()
    return spans_all(windows, node) and len(others) > 0 and not has_equal


def _cells_by_heading(
    columns: Sequence[TableColumn], stops: RouteStops
) -> dict[str, list[str]]:
    return {
        column.heading: [row.cells[column.index] for row in stops.rows]
        for column in columns
    }

"""The plan for the depot: which row it is, or where it is added."""

from collections.abc import Mapping, Sequence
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
from tsptw.formats.notes import Guess, Notify
from tsptw.formats.tables.cells import TableColumn, without_spelling
from tsptw.formats.tables.points import great_circle
from tsptw.formats.tables.stops import RouteStops
from tsptw.support import InputError, option

_SAME_PLACE = 0.1  # kilometres, which is what three decimals of a degree can tell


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
        words = cells_by_heading(self.worded, stops)
        if mark := marked_depot(words, stops.windows, is_stated=bool(claims)):
            claims[mark.name] = mark.node
        return claims

    def stated(self, stops: RouteStops) -> dict[str, int]:
        if not self.stating and not self.settings:
            return {}
        columns = cells_by_heading([*self.stating, *self.named_in], stops)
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

        marks = surest_marks(cells_by_heading(self.marks.worded, stops))
        nodes = {mark.node for mark in marks}
        if len(nodes) > 1 and marks[0].certainty == Certainty.CERTAIN:
            raise several_depots(marks[0].name, len(nodes))
        return marks[0] if len(nodes) == 1 else None

    def _is_here(self, stops: RouteStops, exactly: bool = False) -> np.ndarray:
        if self.point is None or stops.points is None:
            return np.zeros(len(stops.rows), bool)
        if exactly or not self.in_degrees:
            return (stops.points == self.point).all(axis=1)
        return kilometres_from(self.point, stops.points) <= _SAME_PLACE


def kilometres_from(point: tuple[float, float], points: np.ndarray) -> np.ndarray:
    return great_circle(np.array([point]), points)[0]


def _is_convincing(mark: DepotMark, windows: np.ndarray) -> bool:
    if mark.certainty == Certainty.LIKELY:
        return _is_open_longest(windows, mark.node)
    return mark.certainty == Certainty.CERTAIN


def _is_open_longest(windows: np.ndarray, node: int) -> bool:
    others = np.delete(windows, node, axis=0)
    has_equal = (others == windows[node]).all(axis=1).any()
    return spans_all(windows, node) and len(others) > 0 and not has_equal


def cells_by_heading(
    columns: Sequence[TableColumn], stops: RouteStops
) -> dict[str, list[str]]:
    return {
        column.heading: [row.cells[column.index] for row in stops.rows]
        for column in columns
    }

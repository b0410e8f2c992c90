"""The rows of a route as nodes: in their order, with their windows and points."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.depot_marks import Certainty, certainty_of
from tsptw.formats.notes import advice_to_group, advice_to_ignore
from tsptw.formats.numbers import plain_id
from tsptw.formats.tables.cells import TableColumn
from tsptw.formats.tables.clock import DAY
from tsptw.formats.tables.points import PointPlan
from tsptw.formats.tables.spans import RouteTimes, with_return
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.windows import WindowPlan
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError

_MAX_TRIALS = 100


@dataclass(frozen=True)
class RouteStops:
    """A route before its depot is known. All parts are in the order of the nodes."""

    rows: list[TextRow]
    ids: list[str]  # empty if the table has none
    times: RouteTimes
    windows: np.ndarray  # roughly placed on their days
    points: np.ndarray | None

    def can_fit(self, durations: np.ndarray) -> bool:
        """Whether stops that each take so many minutes might all be served in time.

        Those with the earliest deadlines have to start one after another. An open
        deadline counts as one day after the last release.
        """
        releases, deadlines = self.windows.T
        deadlines = np.where(np.isinf(deadlines), releases.max() + DAY, deadlines)
        order = np.argsort(deadlines, kind="stable")

        lengths = np.nan_to_num(durations[order])
        all_but_the_last = lengths.cumsum() - np.maximum.accumulate(lengths)
        available = deadlines[order] - np.minimum.accumulate(releases[order])
        return bool((all_but_the_last <= available).all())


@dataclass(frozen=True)
class StopPlan:
    windows: WindowPlan
    points: PointPlan | None
    ids: TableColumn | None
    place: TableColumn | None  # the column by which a matrix is matched
    may_list_return: bool  # whether a last row may be the return to the first

    def read(self, rows: Sequence[TextRow]) -> RouteStops:
        times = self.windows.read(rows)
        points = self.points.read(rows) if self.points else None
        if self.may_list_return and self._ends_at_the_depot(rows, points):
            rows = rows[:-1]
            times = with_return(times)

        order, ids = self._in_order_of_ids(rows)
        times = replace(times, spans=times.spans[[*order, -1]])
        return RouteStops(
            rows=[rows[position] for position in order],
            ids=ids,
            times=times,
            windows=self.windows.roughly_placed(times),
            points=None if points is None else points[order],
        )

    def _ends_at_the_depot(
        self, rows: Sequence[TextRow], points: np.ndarray | None
    ) -> bool:
        """Whether the first and the last row are at one place, and called the depot."""
        if len(rows) <= 2:
            return False
        first = rows[0].cells
        last = rows[-1].cells

        if points is not None:
            is_same_place = bool((points[0] == points[-1]).all())
        elif self.place is not None:
            is_same_place = first[self.place.index] == last[self.place.index]
        else:
            is_same_place = False
        return is_same_place and any(
            _is_called_depot(start) and _is_called_depot(end)
            for start, end in zip(first, last, strict=False)
        )

    def _in_order_of_ids(self, rows: Sequence[TextRow]) -> tuple[list[int], list[str]]:
        """Return the rows' positions, sorted by ids that count up, and their ids."""
        if self.ids is None:
            return list(range(len(rows))), []

        positions: dict[str, int] = {}
        for position, (line, cells) in enumerate(rows):
            name = plain_id(cells[self.ids.index])
            if name in positions:
                raise LineError(
                    line,
                    f"node {name[:40]!r} is already on line "
                    f"{rows[positions[name]].line}, and a stop has one row, with one "
                    f"window. {advice_to_group()} {advice_to_ignore(self.ids.heading)}",
                )
            positions[name] = position

        for first in (0, 1):
            counted = [str(first + node) for node in range(len(rows))]
            if positions.keys() == set(counted):
                return [positions[name] for name in counted], counted
        return list(positions.values()), list(positions)


def trial_routes(survey: Survey, plan: StopPlan) -> list[RouteStops]:
    """Read some routes, to try the rest of the plan on. Faults are for the reader."""
    step = max(1, len(survey.routes) // _MAX_TRIALS)
    routes = []
    for rows in survey.routes[::step]:
        with suppress(InputError):
            routes.append(plan.read(rows))
    return routes


def is_mostly(verdicts: Sequence[bool]) -> bool:
    return verdicts.count(True) > len(verdicts) / 2


def _is_called_depot(cell: str) -> bool:
    return certainty_of("name", cell) >= Certainty.LIKELY

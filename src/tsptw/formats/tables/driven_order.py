"""The plan for the order in which a route's stops were served."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsptw.formats.notes import Guess
from tsptw.formats.tables.cells import TableColumn
from tsptw.formats.tables.clock import DAY, stamp_of
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.windows import WindowPlan
from tsptw.formats.tokens import TextRow

_MOST_EARLY = 6 * 60  # minutes by which a visit may come before the first release


@dataclass(frozen=True)
class OrderPlan:
    column: TableColumn
    has_clock: bool  # if not, it has numbers
    has_dates: bool
    windows: WindowPlan

    def tour(self, rows: Sequence[TextRow], windows: np.ndarray) -> list[int] | None:
        """Return the tour through the customers, which these rows and windows are."""
        keys = self._keys(rows, windows)
        if np.isnan(keys).any():
            self.windows.clock.options.notify(
                Guess(
                    f"A route with an empty cell in {self.column.heading!r} has no "
                    "driven order."
                )
            )
            return None
        return (1 + keys.argsort(kind="stable")).tolist()

    def __str__(self) -> str:
        kind = "times" if self.has_clock else "numbers"
        return f"by the {kind} in {self.column.heading!r}"

    def _keys(self, rows: Sequence[TextRow], windows: np.ndarray) -> np.ndarray:
        if not self.has_clock:
            return np.array([self._number(row) for row in rows])

        minutes = self.windows.clock.moments(self.column, rows)
        if self.has_dates:
            return minutes

        # Count from some hours before the route, since it may pass midnight.
        releases = windows[windows[:, 0] > 0, 0]
        if self.windows.has_clock and len(releases):
            is_late_route = windows[np.isfinite(windows)].max() >= DAY - _MOST_EARLY
            if is_late_route and releases.min() > _MOST_EARLY:
                return (minutes - min(releases.min(), DAY) + _MOST_EARLY) % DAY
        return minutes

    def _number(self, row: TextRow) -> float:
        text = self.column.text(row)
        if not text:
            return math.nan
        if text.isdecimal():
            return float(text)  # it may be a Unix time, which is too large for a time
        return self.column.number_in(row.line, text)


def plan_order(survey: Survey, column: int, windows: WindowPlan) -> OrderPlan:
    stamps = [stamp for stamp in map(stamp_of, survey.sparse_cells(column)) if stamp]
    return OrderPlan(
        column=survey.number_column(column, may_group=False),
        has_clock=bool(stamps),
        has_dates=any(stamp.day for stamp in stamps),
        windows=windows,
    )

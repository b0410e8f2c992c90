"""The unit of each plain number of time in a table.

If nothing has a unit that needs converting, all numbers stay as they are. Otherwise all
times become minutes.
"""

from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from tsptw.formats.notes import Guess
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.cells import SECONDS_IN
from tsptw.support import option

Times = TypeVar("Times", float, np.ndarray)


@dataclass(frozen=True)
class Unit:
    """`source` says whether it is stated for this part, or for others, or for none."""

    name: str | None  # None if the numbers are not converted
    source: Literal["stated", "shared", "assumed"] = "stated"
    reason: str = ""

    def converted(self, values: Times) -> Times:
        if self.name is None or self.name == "minutes":
            return values
        return values * SECONDS_IN[self.name] / 60

    def __str__(self) -> str:
        return f"in {self.name} ({self.reason})" if self.name else "as written"


AS_WRITTEN = Unit(None)


@dataclass(frozen=True)
class UnitPlan:
    options: ReadOptions
    in_minutes: bool
    shared: Unit | None  # for the numbers that have no unit of their own

    def of(self, part: str, stated: str | None = None, where: str = "") -> Unit:
        """Return the unit of the windows, the service or the matrix.

        `stated` is a unit that the table has for it, and `where` says where.
        """
        if not self.in_minutes:
            return AS_WRITTEN
        if part in self.options.units:
            return Unit(self.options.units[part], reason="as given")
        if stated in SECONDS_IN:
            return Unit(stated, reason=f"by {where or 'its heading'}")
        return self.shared or Unit("minutes", "assumed", "assumed")

    def note_if_assumed(self, unit: Unit) -> None:
        if unit.source == "assumed":
            self.options.notify(
                Guess(
                    "Plain numbers of time have no stated unit, and were taken as "
                    f"minutes. Change that with {option('unit')}."
                )
            )

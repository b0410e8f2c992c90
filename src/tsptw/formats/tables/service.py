"""The plan for the service times: from a column, from the option, or from both."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tsptw.formats.notes import Guess, advice_to_choose
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables.cells import TableColumn, in_ascii, minutes_in_length
from tsptw.formats.tables.clock import stamp_of
from tsptw.formats.tables.stops import RouteStops, is_mostly
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tables.units import Unit, UnitPlan
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option

_TWO_PARTS = re.compile(r"(\d{1,3}):([0-5]\d)", re.ASCII)  # h:mm or m:ss
# Stops that mostly take longer than this, or all take less than that, are rare enough
# that a unit which nobody stated for them is more likely to be wrong.
_LONG_SERVICE = 120  # minutes
_SHORT_SERVICE = 1  # minute
_HOUR = 60


@dataclass(frozen=True)
class Lengths:
    """How lengths of time are read: `3`, `3min`, `0:03` or `0:03:00`."""

    column: TableColumn
    unit: Unit  # of plain numbers
    is_minutes_and_seconds: bool = False  # if not, `5:00` is five hours

    def read(self, line: int, text: str) -> float:
        if not text:
            return math.nan
        minutes = self.minutes_in(text) if self.unit.name else None
        if minutes is None:
            return self.unit.converted(self.column.number_in(line, text))
        return minutes

    def minutes_in(self, text: str) -> float | None:
        """Convert a text that shows its own unit."""
        if text.isdecimal():
            return None
        if ":" not in text:
            return minutes_in_length(text)

        parts = _TWO_PARTS.fullmatch(in_ascii(text))
        if parts and self.is_minutes_and_seconds:
            return int(parts[1]) + int(parts[2]) / 60
        if parts:
            return 60 * int(parts[1]) + int(parts[2])
        stamp = stamp_of(text)
        return stamp.minutes if stamp and not stamp.day else None

    def of_rows(self, rows: Sequence[TextRow]) -> np.ndarray:
        return np.array([self.read(row.line, self.column.text(row)) for row in rows])


@dataclass(frozen=True)
class ServicePlan:
    lengths: Lengths | None  # of the table's column
    default: float | None  # for the customers that have none there
    options: ReadOptions
    described: str

    def read(self, rows: Sequence[TextRow], adds_depot: bool) -> np.ndarray:
        """Return the service of each node. The depot is added, or is the first row."""
        service = np.full(len(rows), math.nan)
        if self.lengths is not None:
            service = self.lengths.of_rows(rows)
        if adds_depot:
            service = np.append(0, service)

        is_missing = np.isnan(service[1:])
        if self.default is None and self.lengths and is_missing.any():
            advice = f"Change that with {option('service')}."
            self.options.notify(
                Guess(f"An empty service time was taken as 0. {advice}")
            )
        elif self.default is not None and not is_missing.all():
            self.options.notify(
                Guess(
                    f"{option('service')} applies only where the table has no service "
                    "time."
                )
            )

        service[1:][is_missing] = self.default or 0
        return np.nan_to_num(service, posinf=math.inf)


def has_units(survey: Survey, column: int | None) -> bool:
    """Whether any service time, in the column or in the option, shows its own unit."""
    texts = [] if column is None else survey.sparse_cells(column)
    if survey.options.service is not None:
        texts = [*texts, str(survey.options.service)]
    return any(":" in text or minutes_in_length(text) is not None for text in texts)


def plan_service(
    survey: Survey,
    column: int | None,
    units: UnitPlan,
    trials: Sequence[RouteStops],
    typical_trip: float | None,
) -> ServicePlan:
    options = survey.options
    judge = _ServiceJudge(units, trials, typical_trip)
    parts = []

    lengths = None
    if column is not None:
        unit = units.of("service", survey.unit(column))
        lengths = Lengths(survey.number_column(column), unit)
        lengths = judge.checked(lengths, survey.cells(column))
        parts.append(_described(lengths, survey.cells(column)))

    default = None
    if options.service is not None:
        default = judge.default(str(options.service))
        who = "where that is empty" if lengths else "at each customer"
        parts.append(f"{default:g}{' minutes' if units.in_minutes else ''} {who}")
    return ServicePlan(lengths, default, options, "; ".join(parts) or "none")


def _described(lengths: Lengths, cells: Sequence[str]) -> str:
    heading = repr(lengths.column.heading)
    if lengths.is_minutes_and_seconds:
        return f"{heading}, as minutes and seconds"
    if any(map(_TWO_PARTS.fullmatch, cells)):
        return f"{heading}, as hours and minutes"
    if cells and all(lengths.minutes_in(cell) is not None for cell in cells):
        return f"{heading}, in the units of its cells"
    return f"{heading}, {lengths.unit}"


@dataclass(frozen=True)
class _ServiceJudge:
    """Tries a reading of the service times on some routes."""

    units: UnitPlan
    trials: Sequence[RouteStops]
    typical_trip: float | None

    def default(self, text: str) -> float:
        lengths = Lengths(TableColumn(0, "service"), self.units.of("service"))
        try:
            lengths.read(0, text)
        except InputError:
            raise InputError(
                "The service time must be a length of time, such as 3min, not "
                f"{self.units.options.service!r}."
            ) from None

        # It is judged as a table in which every row has this one cell.
        trials = [
            replace(stops, rows=[TextRow(row.line, [text]) for row in stops.rows])
            for stops in self.trials
        ]
        return replace(self, trials=trials).checked(lengths, [text]).read(0, text)

    def checked(self, lengths: Lengths, cells: Sequence[str]) -> Lengths:
        """Return the one plausible reading of these cells, or ask."""
        if not self.units.in_minutes:
            return lengths
        if any(":" in cell for cell in cells):
            self._refuse_times_of_day(lengths)
        if any(map(_TWO_PARTS.fullmatch, cells)):
            return self._with_colon_decided(lengths)
        if any(":" in cell for cell in cells):
            self._refuse_hours(lengths)

        plain = [cell for cell in cells if lengths.minutes_in(cell) is None]
        if any(cell.strip("0.,") for cell in plain):
            if lengths.unit.source != "stated":
                self._require_plausible_unit(lengths)
            self.units.note_if_assumed(lengths.unit)
        return lengths

    def _by_route(self, lengths: Lengths) -> list[tuple[RouteStops, np.ndarray]]:
        services = []
        for stops in self.trials:
            with suppress(InputError):  # reading names the cell
                services.append((stops, lengths.of_rows(stops.rows)))
        return services

    def _positive(self, lengths: Lengths) -> np.ndarray:
        services = [service for _, service in self._by_route(lengths)]
        minutes = np.concatenate(services) if services else np.empty(0)
        return minutes[minutes > 0]

    def _typical(self, lengths: Lengths) -> float:
        minutes = self._positive(lengths)
        return float(np.median(minutes)) if len(minutes) else 0.0

    def _is_too_long(self, lengths: Lengths) -> bool:
        return self._typical(lengths) >= _HOUR and not self._fits(lengths)

    def _fits(self, lengths: Lengths) -> bool:
        too_long = [not stops.can_fit(own) for stops, own in self._by_route(lengths)]
        return not is_mostly(too_long)

    def _refuse_times_of_day(self, lengths: Lengths) -> None:
        """`service_time` may be when a stop was served, which is in its window."""
        are_within = []
        for stops, service in self._by_route(lengths):
            releases, deadlines = stops.windows.T
            is_within = (releases <= service) & (service <= deadlines)
            is_telling = (releases > 0) & (service > _LONG_SERVICE)
            are_within += is_within[is_telling].tolist()

        is_stated = "service" in self.units.options.units
        if len(are_within) > 1 and all(are_within) and not is_stated:
            heading = lengths.column.heading
            raise InputError(
                f"{heading!r} could be how long the service takes, or the time of day "
                "at which it took place. "
                + advice_to_choose(
                    self.units.options.spell_unit(service="minutes"),
                    option("ignore", heading),
                )
            )

    def _with_colon_decided(self, in_hours: Lengths) -> Lengths:
        """A stated unit is that of the number before the colon."""
        in_minutes = replace(in_hours, is_minutes_and_seconds=True)
        options = self.units.options
        if "service" in options.units:
            return in_hours if options.units["service"] == "hours" else in_minutes
        if re.search(r"(?<![h:])mm?:ss", in_hours.column.heading, re.IGNORECASE):
            return in_minutes

        if self._is_too_long(in_hours) and self._fits(in_minutes):
            return in_minutes
        if self._typical(in_hours) > _LONG_SERVICE:
            raise InputError(
                f"the service times in {in_hours.column.heading!r} could be hours and "
                "minutes, or minutes and seconds. "
                + advice_to_choose(
                    options.spell_unit(service="hours"),
                    options.spell_unit(service="minutes"),
                )
            )
        return in_hours

    def _refuse_hours(self, lengths: Lengths) -> None:
        """A spreadsheet turns the minutes and seconds of 05:00 into 05:00:00."""
        options = self.units.options
        if "service" not in options.units and self._is_too_long(lengths):
            raise InputError(
                f"the service times in {lengths.column.heading!r} take hours, which "
                "the windows do not allow. Write five minutes as 0:05:00. If hours are "
                f"meant, give {options.spell_unit(service='hours')}."
            )

    def _require_plausible_unit(self, lengths: Lengths) -> None:
        typical = self._typical(lengths)
        unit = lengths.unit.name or "minutes"
        longest = self._positive(lengths).max(initial=0)
        # Somebody may well write half a minute as 0.5.
        least = _SHORT_SERVICE / 2 if unit == "minutes" else _SHORT_SERVICE
        # Beside trips that take seconds, so may the service.
        has_real_trips = self.typical_trip is None or self.typical_trip > _SHORT_SERVICE

        if 0 < longest < least and has_real_trips:
            effect = f"{60 * typical:.3g} seconds"
            other_unit = "hours" if unit == "minutes" else "minutes"
        elif self._is_too_long(lengths):
            effect = f"{typical / _HOUR:.3g} hours, which the windows do not allow"
            other_unit = "seconds" if unit == "minutes" else "minutes"
        else:
            return

        spell_unit = self.units.options.spell_unit
        raise InputError(
            f"the service times in {lengths.column.heading!r} have no unit of their "
            f"own, and in {unit} a stop takes about {effect}. "
            + advice_to_choose(spell_unit(service=other_unit), spell_unit(service=unit))
        )

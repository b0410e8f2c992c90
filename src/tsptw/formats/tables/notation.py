"""How a table writes its windows: as clock times, as counted dates, or as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import has_word
from tsptw.formats.notes import Guess, advice_to_choose
from tsptw.formats.numbers import as_number
from tsptw.formats.tables.candidates import SpanColumns
from tsptw.formats.tables.cells import SECONDS_IN, is_error, with_decimal_point
from tsptw.formats.tables.clock import DAY, span_of
from tsptw.formats.tables.dates import SERIAL_DATES
from tsptw.formats.tables.survey import Survey, is_open_end
from tsptw.support import InputError, option

_FIRST_UNIX_TIME = 1e9  # seconds, in 2001
_LAST_UNIX_TIME = 4.2e9  # in 2103
_UNIX_TICKS = {
    1: "seconds",
    10**3: "milliseconds",
    10**6: "microseconds",
    10**9: "nanoseconds",
}
_LONGEST_LOG = 400  # days that serial dates span; seconds of the day span far more
_LONGEST_ROUTE = 7 * DAY
_EARLIEST_HOUR = (
    4  # if no window opens before this number, it may be an hour of the day
)
_FEWEST_HHMM = 5  # fewer numbers look like clock times by chance
_HHMM = re.compile(r"(?:[01]?\d|2[0-4])?[0-5]\d|\d")


@dataclass(frozen=True)
class Notation:
    kind: Literal["clock", "hhmm", "unix", "serial", "number"]
    ticks_per_second: int = 1  # of a Unix time

    def __str__(self) -> str:
        return {
            "clock": "clock times",
            "hhmm": "clock times without a colon",
            "unix": f"{_UNIX_TICKS[self.ticks_per_second]} since 1970, in UTC",
            "serial": "a spreadsheet's serial dates",
            "number": "plain numbers",
        }[self.kind]


class WindowCells:
    """The different ends of the sample's windows, as written and as numbers."""

    def __init__(self, survey: Survey, span: SpanColumns) -> None:
        self.survey = survey
        self.columns = span.columns
        self.texts: list[str] = []
        self.numbers: list[float] = []

        for column in span.columns:
            texts = [
                cell
                for cell in survey.sparse_cells(column)
                if not is_open_end(cell) and not is_error(cell)
            ]
            mark = survey.number_column(column).decimal
            if span.is_one_cell:
                texts = [
                    end for cell in texts for end in span_of(cell) or [cell] if end
                ]
            numbers = (as_number(with_decimal_point(text, mark)) for text in texts)
            self.texts += texts
            self.numbers += [number for number in numbers if number is not None]

        units = (survey.unit(column) for column in span.columns)
        self.stated_units = list(
            dict.fromkeys(one for one in units if one in SECONDS_IN)
        )

    @property
    def stated_unit(self) -> str | None:
        return self.stated_units[0] if self.stated_units else None

    @property
    def have_units(self) -> bool:
        """Whether they are written as `90 min`."""
        return any(self.survey.content(column) == "length" for column in self.columns)

    @property
    def are_clock_times(self) -> bool:
        contents = {self.survey.content(column) for column in self.columns}
        if contents & {"clock", "date"}:
            return True
        return "span" in contents and len(self.numbers) < len(self.texts) / 2

    @property
    def unix_ticks(self) -> int | None:
        """The ticks in a second under which they are Unix times of this century."""
        times = [number for number in self.numbers if number > 0]
        for ticks in _UNIX_TICKS if times else ():
            if (
                _FIRST_UNIX_TIME
                <= min(times) / ticks
                <= max(times) / ticks
                < _LAST_UNIX_TIME
            ):
                return ticks
        return None

    @property
    def are_serial_dates(self) -> bool:
        if not self.numbers or all(number.is_integer() for number in self.numbers):
            return False
        earliest = min(self.numbers)
        latest = max(self.numbers)
        are_in_range = SERIAL_DATES.start <= earliest and latest < SERIAL_DATES.stop
        return are_in_range and latest - earliest < _LONGEST_LOG


def choose_notation(cells: WindowCells, others_have_units: bool) -> Notation:
    """`others_have_units` says whether the speed, the service or the matrix has one."""
    options = cells.survey.options
    if options.time_format == "hhmm":
        return Notation("hhmm")
    if cells.are_clock_times:
        return Notation("clock")
    if options.time_format == "number":
        return Notation("number")

    has_unit = cells.stated_unit or options.units.keys() & {"", "windows"}
    ticks = cells.unix_ticks
    # Seconds can stay as they are, if they are known to be or nothing is converted.
    if ticks and (ticks > 1 or (others_have_units and not has_unit)):
        return Notation("unix", ticks)
    if (
        cells.are_serial_dates
        and not cells.stated_unit
        and "windows" not in options.units
    ):
        return Notation("serial")

    if options.time_format is None:
        _refuse_hhmm(cells, others_have_units)
    return Notation("number")


def require_plausible_minutes(cells: WindowCells) -> None:
    """Ask for the unit of windows that would make little sense as minutes."""
    options = cells.survey.options
    if not cells.numbers:
        return

    latest = max(cells.numbers)
    if latest > _LONGEST_ROUTE:
        raise InputError(
            f"the windows reach {latest:g}. Say their unit, as with "
            f"{options.spell_unit(windows='seconds')}."
        )

    as_minutes = options.spell_unit(windows="minutes")
    if 0 < latest <= 1 and min(cells.numbers) > 0:
        raise InputError(
            "the windows could be fractions of a day, as a spreadsheet keeps times, or "
            "minutes. "
            + advice_to_choose(options.spell_unit(windows="days"), as_minutes)
        )
    if min(cells.numbers) >= _EARLIEST_HOUR and latest <= 24:
        raise InputError(
            "the windows could be hours of the day, clock times such as 8.30, or "
            "minutes. "
            + advice_to_choose(
                options.spell_unit(windows="hours"),
                option("time_format", "hhmm"),
                as_minutes,
            )
        )


def _refuse_hhmm(cells: WindowCells, others_have_units: bool) -> None:
    survey = cells.survey
    cause = (
        "the windows could be clock times without a colon, such as 0830, or plain "
        "numbers. "
    ) + advice_to_choose(option("time_format", "hhmm"), option("time_format", "number"))

    could_be = all(map(_HHMM.fullmatch, cells.texts))
    has_leading_zero = any(re.fullmatch(r"0[1-9]\d\d", text) for text in cells.texts)
    is_named_so = any(
        has_word(survey.headings[column], ["hhmm", "hmm"]) for column in cells.columns
    )
    looks_so = could_be and _are_round_times_of_day(cells.texts)
    has_no_unit = not cells.stated_unit and not survey.options.unit
    exceeds_a_day = (
        others_have_units and has_no_unit and max(cells.numbers, default=0) > DAY
    )
    if is_named_so or (could_be and has_leading_zero) or (looks_so and exceeds_a_day):
        raise LineError(survey.table.header_line + 1, cause)
    if looks_so:
        survey.options.notify(Guess(f"Read as plain numbers, but {cause}"))


def _are_round_times_of_day(texts: Sequence[str]) -> bool:
    return len(set(texts)) >= _FEWEST_HHMM and all(
        int(text) >= 100 * _EARLIEST_HOUR and int(text) % 5 == 0 for text in texts
    )

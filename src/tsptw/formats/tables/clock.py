"""Parsing a cell as a clock time, a date, or a span between two times."""

import functools
import re
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

from tsptw.formats.tables.cells import in_ascii

DAY = 24 * 60  # minutes
DAYLIGHT_SAVING = 60  # minutes by which the offsets from UTC of one place differ
DAY_FIRST = 0
MONTH_FIRST = 1
LEAP_YEAR = 2000  # the year of dates that have none, so that 29 February is a date

UNIX_EPOCH = date(1970, 1, 1)
SPREADSHEET_EPOCH = date(1899, 12, 30)

_LONGEST_CELL = 90
_HOURS_WITHOUT_DATE = 48  # timetables go on counting after midnight
_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)
_STAMP = re.compile(
    r"(?:(?P<date>.+?)(?:[, ]+(?:at )?|(?<=\d)t))?"
    r"(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?|h|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|hrs|h)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)\.?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)(?:[-/.](\d{4})|[/.](\d\d))?\.?", re.ASCII)
_NAMED_MONTH = (
    re.compile(
        r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]+)\.?(?:,?[- ](?P<year>\d{2,4}))?"
    ),
    re.compile(r"(?P<month>[a-z]+)\.? (?P<day>\d\d?)(?:,? (?P<year>\d{4}))?"),
)
_ELAPSED_DAYS = re.compile(r"(\d{1,3}) days?", re.ASCII)
_SPAN_SEPARATOR = re.compile(r" ?(?:[-–—/~]|\.\.+) ?| (?:to|until|till|and|bis) |, ?")
_ONLY_AN_END = re.compile(r"(?:before|by|until|till|<=?|[-–]) ?(.+)")
_ONLY_A_START = re.compile(r"(?:after|from|>=?) ?(.+)|(.+?) ?[-–]")


class CalendarDay(NamedTuple):
    """A date, which may depend on whether the day or the month comes first."""

    ordinals: tuple[int | None, int | None]  # for each order; None if it is no date
    has_year: bool = True


class Stamp(NamedTuple):
    minutes: float  # since midnight
    day: CalendarDay | None = None
    zone: int | None = None  # minutes ahead of UTC


def _plain(cell: str) -> str:
    return " ".join(in_ascii(cell[:_LONGEST_CELL]).lower().split())


@functools.lru_cache(maxsize=1 << 16)
def stamp_of(cell: str, is_hhmm: bool = False) -> Stamp | None:
    """Parse a clock time, perhaps with a date and a zone. Other text gives None."""
    text = _plain(cell)
    if is_hhmm:
        text = _with_colon(text)
    found = _STAMP.fullmatch(text)
    if not found:
        return None

    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    minutes = 60 * hour + int(found["minute"] or 0) + float(found["second"] or 0) / 60
    zone = None if found["zone"] is None else _offset_of(found["zone"])

    if not found["date"]:
        return Stamp(minutes, zone=zone) if hour < _HOURS_WITHOUT_DATE else None
    if elapsed := _ELAPSED_DAYS.fullmatch(found["date"]):  # as pandas writes timedeltas
        return Stamp(int(elapsed[1]) * DAY + minutes, zone=zone)
    day = day_of(found["date"])
    return Stamp(minutes, day, zone) if day and minutes <= DAY else None


@functools.lru_cache(maxsize=1 << 12)
def day_of(cell: str) -> CalendarDay | None:
    """Parse a date without a time. Other text gives None."""
    text = _WEEKDAY.sub("", _plain(cell), count=1)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)

    if found := _YEAR_FIRST.fullmatch(text):
        ordinal = _ordinal(found[1], month=int(found[2]), day=int(found[3]))
        return CalendarDay((ordinal, ordinal)) if ordinal else None

    if found := _YEAR_LAST.fullmatch(text):
        year = found[3] or found[4]
        day_first = _ordinal(year, month=int(found[2]), day=int(found[1]))
        month_first = _ordinal(year, month=int(found[1]), day=int(found[2]))
        is_a_date = day_first or month_first
        return CalendarDay((day_first, month_first), bool(year)) if is_a_date else None

    for pattern in _NAMED_MONTH:
        if found := pattern.fullmatch(text):
            month = _month_called(found["month"])
            ordinal = _ordinal(found["year"], month=month, day=int(found["day"]))
            has_year = bool(found["year"])
            return CalendarDay((ordinal, ordinal), has_year) if ordinal else None
    return None


def stamp_since(epoch: date, seconds: float, zone: int | None = None) -> Stamp:
    """Convert a count of seconds, such as a Unix time."""
    days, seconds = divmod(seconds, 60 * DAY)
    minutes, seconds = divmod(seconds, 60)
    ordinal = epoch.toordinal() + int(days)
    day = CalendarDay((ordinal, ordinal))
    return Stamp(minutes + round(seconds, 6) / 60, day, zone)


def midnight_as_text(ordinal: int | None, zone: int | None) -> str:
    """Return the `time_zero` of an instance: a midnight, with its date if known."""
    offset = None
    if zone is not None and abs(zone) < DAY:
        offset = timezone(timedelta(minutes=zone))
    midnight = datetime.fromordinal(ordinal or 1).replace(tzinfo=offset)
    return midnight.isoformat() if ordinal else midnight.timetz().isoformat()


@functools.lru_cache(maxsize=1 << 14)
def span_of(cell: str) -> tuple[str, str] | None:
    """Split a cell such as `08:00-10:00` into its two ends. An open end is ""."""
    text = _plain(cell).strip("[]() ").removeprefix("between ")
    if not re.search(r"\d", text):
        return None

    for separator in _SPAN_SEPARATOR.finditer(text):
        start = text[: separator.start()].removeprefix("from ")
        if ends := _both_ends(start, text[separator.end() :]):
            return ends

    if found := _ONLY_AN_END.fullmatch(text):
        return ("", found[1]) if stamp_of(found[1]) else None
    if found := _ONLY_A_START.fullmatch(text):
        start = found[1] or found[2]
        return (start, "") if stamp_of(start) else None
    return None


def _both_ends(start: str, end: str) -> tuple[str, str] | None:
    """Return the two ends in full, or None if these texts are not those of a span."""
    if all(re.fullmatch(r"\d+(\.\d+)?", text) for text in (start, end)):
        return start, end

    closing = stamp_of(end)
    if closing is None:
        return None
    start = _completed_start(start, end, closing)
    opening = stamp_of(start)
    if opening is None or (closing.day and not opening.day):
        return None
    if not opening.day and opening.zone is not None and opening.zone < 0:
        return None  # that start is itself a span

    if opening.day and not closing.day:
        # In ISO text, what follows a minus sign is an offset from UTC.
        is_iso = re.search(r"\dt\d", start) or start.count(":") != end.count(":")
        return None if is_iso and not re.search("[ap]m", end) else (start, end)
    return (start, end) if start.count(":") <= max(end.count(":"), 1) else None


def _completed_start(start: str, end: str, closing: Stamp) -> str:
    """In `8-10am` and in `8-10h`, the end says what kind of time the start is."""
    if not re.fullmatch(r"\d\d?(:\d\d)?", start):
        return start
    if not re.search(r"[ap]\.?m", end):
        return start if ":" in start else f"{start}:00"

    afternoon = stamp_of(f"{start}pm")
    morning = stamp_of(f"{start}am")
    if not (afternoon and morning):
        return start
    # Take the half of the day that gives the shorter window.
    after_noon = (closing.minutes - afternoon.minutes) % DAY
    after_morning = (closing.minutes - morning.minutes) % DAY
    return f"{start}pm" if 0 < after_noon < after_morning else f"{start}am"


def _with_colon(text: str) -> str:
    if text.isdecimal():
        digits = text.zfill(4)
        return f"{digits[:-2]}:{digits[-2:]}"
    if found := re.fullmatch(r"(\d\d?)[.,](\d\d?)", text):
        return f"{found[1]}:{found[2].ljust(2, '0')}"
    return text


def _offset_of(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:])
    return -minutes if "-" in zone else minutes


def _month_called(name: str) -> int:
    """Return the month's number, or 0 if there is no such month."""
    for number, month in enumerate(_MONTHS.split(), 1):
        if len(name) >= 3 and month.startswith(name):
            return number
    return 0


def _ordinal(year: str | None, month: int, day: int) -> int | None:
    full_year = LEAP_YEAR if year is None else int(year)
    if full_year < 100:
        full_year += 2000
    try:
        return date(full_year, month, day).toordinal()
    except ValueError:
        return None

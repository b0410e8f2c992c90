"""Which columns hold the stops' windows."""

import itertools
import statistics
from collections.abc import Iterator, Mapping, Sequence

from tsptw.formats.errors import LineError
from tsptw.formats.fields.names import has_word, is_usual_name, meaning_of
from tsptw.formats.fields.vocabulary import COLUMN_WORDS, WORDS
from tsptw.formats.notes import advice_to_choose, advice_to_ignore, listed
from tsptw.formats.tables import headings
from tsptw.formats.tables.candidates import (
    ChosenSpan,
    SpanColumns,
    has_clock_spans,
    missing_column,
)
from tsptw.formats.tables.clock import span_of, stamp_of
from tsptw.formats.tables.headings import WindowEnd, end_named_by, is_binding
from tsptw.formats.tables.survey import Survey
from tsptw.support import InputError, option

_TIMES = ("clock", "number", "length", "error", "empty")
# Under other words, such as in `open_orders`, plain numbers are not taken for times.
_WORDS_FOR_NUMBERS = (
    COLUMN_WORDS["window"]
    | COLUMN_WORDS["end_of_service"]
    | COLUMN_WORDS["instruction"]
    | {"earliest", "latest", "deadline", "promise*", "unix", "epoch", "ts"}
)


def choose_windows(
    survey: Survey, free: Sequence[int], named: Mapping[str, int], order: int | None
) -> ChosenSpan:
    """Find the stops' windows. `order` is the column of the order that was driven."""
    usable = [column for column in free if _may_be_a_window(survey, column)]
    releases = _candidates(survey, usable, "release")
    deadlines = _candidates(survey, usable, "deadline")
    spans = [column for column in usable if _holds_windows(survey, column)]
    overruled = [*releases, *deadlines, *spans]
    _refuse_second_windows(survey, overruled)

    release = named.get("window", named.get("release"))
    deadline = named.get("window", named.get("finish", named.get("deadline")))
    if release is not None and deadline is not None:
        return ChosenSpan(SpanColumns(release, deadline), overruled)

    if release is not None:
        readings = _completions(survey, SpanColumns(release=release), deadlines)
    elif deadline is not None:
        readings = _completions(survey, SpanColumns(deadline=deadline), releases)
    else:
        readings = [SpanColumns(column, column) for column in spans]
        if not spans and not (releases and deadlines):
            releases = releases or _despite_their_cells(survey, usable, "release")
            deadlines = deadlines or _despite_their_cells(survey, usable, "deadline")
        readings += _pairs(survey, releases, deadlines)
        readings += _unknown_rivals(survey, usable, readings)

    span = _only_reading(survey, readings, order)
    if span.release is None or span.deadline is None:
        is_named = release is not None or deadline is not None
        span = _with_one_end(survey, span, usable, is_named)
    return ChosenSpan(span, overruled)


def _may_be_a_window(survey: Survey, column: int) -> bool:
    heading = survey.headings[column]
    return not (
        headings.is_recorded(heading) or headings.is_of_another_problem(heading)
    )


def _holds_windows(survey: Survey, column: int) -> bool:
    """Whether each cell is a whole window. `8-10` may also be the number of a house."""
    heading = survey.headings[column]
    cells = survey.cells(column)
    if survey.content(column) == "span":
        return has_clock_spans(survey, column) or is_binding(heading)

    # By its cells alone, a column of `22:00-02:00` has times in a zone.
    is_whole_window = is_binding(heading) and not end_named_by(heading)
    return is_whole_window and bool(cells) and all(map(span_of, cells))


def _candidates(survey: Survey, usable: Sequence[int], end: WindowEnd) -> list[int]:
    """Return the columns that could be this end, by their headings and their cells."""
    columns = [
        column
        for column in usable
        if end_named_by(survey.headings[column]) == end and _holds_times(survey, column)
    ]
    binding = [column for column in columns if is_binding(survey.headings[column])]
    if any(survey.content(column) != "empty" for column in binding):
        columns = [column for column in columns if survey.content(column) != "empty"]

    serious = []
    for column in columns:
        heading = survey.headings[column]
        is_known = meaning_of(heading) == end
        is_usual = is_known and is_usual_name(heading)
        has_clock = survey.content(column) == "clock"
        if column in binding or is_usual or (has_clock and (is_known or not binding)):
            serious.append(column)
    return serious or columns


def _holds_times(survey: Survey, column: int) -> bool:
    heading = survey.headings[column]
    is_known = meaning_of(heading) in ("release", "deadline")
    if is_known or has_word(heading, _WORDS_FOR_NUMBERS):
        survey.sparse_cells(column)
        return survey.content(column) in _TIMES
    return survey.content(column) == "clock"


def _despite_their_cells(
    survey: Survey, usable: Sequence[int], end: WindowEnd
) -> list[int]:
    """Take a heading at its word, so that reading names the cell that is no time."""
    columns = []
    for column in usable:
        heading = survey.headings[column]
        has_dates = survey.content(column) == "date"
        if meaning_of(heading) == end and (is_binding(heading) or has_dates):
            columns.append(column)
    return columns


def _refuse_second_windows(survey: Survey, columns: Sequence[int]) -> None:
    second = [
        survey.headings[column]
        for column in columns
        if has_word(survey.headings[column], COLUMN_WORDS["second"])
        and survey.content(column) != "empty"
    ]
    if second:
        raise LineError(
            survey.table.header_line,
            f"by {listed(second)}, a stop has several windows, which is another "
            f"problem. {advice_to_ignore(','.join(second))}",
        )


def _completions(
    survey: Survey, named: SpanColumns, others: Sequence[int]
) -> list[SpanColumns]:
    """Return the readings that have the one end that the user named."""
    (column,) = named.columns
    if survey.content(column) == "span":
        return [SpanColumns(column, column)]

    stem = headings.stem_of(survey.headings[column])
    alike = [one for one in others if headings.stem_of(survey.headings[one]) == stem]
    if named.release is None:
        return [named._replace(release=one) for one in alike or others] or [named]
    return [named._replace(deadline=one) for one in alike or others] or [named]


def _pairs(
    survey: Survey, releases: Sequence[int], deadlines: Sequence[int]
) -> list[SpanColumns]:
    """Give each candidate for one end the most similar candidate for the other."""

    def partner_of(column: int, others: Sequence[int]) -> int | None:
        heading = survey.headings[column]

        def difference(other: int) -> tuple[bool, bool, bool, int]:
            other_heading = survey.headings[other]
            return (
                _is_mixed(survey, SpanColumns(column, other)),
                is_binding(other_heading) != is_binding(heading),
                headings.stem_of(other_heading) != headings.stem_of(heading),
                abs(other - column),
            )

        return min(others, key=difference, default=None)

    pairs = [SpanColumns(one, partner_of(one, deadlines)) for one in releases]
    pairs += [SpanColumns(partner_of(one, releases), one) for one in deadlines]
    return list(dict.fromkeys(pairs))


def _unknown_rivals(
    survey: Survey, usable: Sequence[int], readings: Sequence[SpanColumns]
) -> Iterator[SpanColumns]:
    """`start` and `end` may be those of the visit, if other times span more."""
    taken = [column for reading in readings for column in reading.columns]
    if len(readings) != 1 or any(is_binding(survey.headings[one]) for one in taken):
        return

    clocks = [
        column
        for column in usable
        if column not in taken and survey.content(column) == "clock"
    ]
    own_widths = _widths(survey, readings[0])
    for release, deadline in itertools.pairwise(clocks):
        rival = SpanColumns(release, deadline)
        widths = _widths(survey, rival)
        if not widths or not own_widths or min(widths) < 0:
            continue
        if statistics.median(widths) > statistics.median(own_widths):
            yield rival


def _ends_in(survey: Survey, span: SpanColumns) -> Iterator[tuple[str, str]]:
    for _, cells in survey.rows:
        release, deadline = ("" if column is None else cells[column] for column in span)
        if span.is_one_cell:
            yield span_of(release) or (release, deadline)
        else:
            yield release, deadline


def _widths(survey: Survey, span: SpanColumns) -> list[float]:
    stamps = [(stamp_of(start), stamp_of(end)) for start, end in _ends_in(survey, span)]
    return [end.minutes - start.minutes for start, end in stamps if start and end]


def _value_of(end: str) -> float | str:
    stamp = stamp_of(end)
    return stamp.minutes if stamp else end


def _say_the_same(survey: Survey, one: SpanColumns, other: SpanColumns) -> bool:
    def values(span: SpanColumns) -> list[float | str]:
        return [_value_of(end) for ends in _ends_in(survey, span) for end in ends]

    return values(one) == values(other)


def _is_mixed(survey: Survey, span: SpanColumns) -> bool:
    """Beside clock times, a number under `late` or `to` is something else."""
    return {survey.content(column) for column in span.columns} == {"clock", "number"}


def _has_plain_spans(survey: Survey, span: SpanColumns) -> bool:
    return span.is_one_cell and not has_clock_spans(survey, span.columns[0])


def _only_reading(
    survey: Survey, readings: Sequence[SpanColumns], order: int | None
) -> SpanColumns:
    # The user has said that the column of the order holds the times of the visits.
    readings = [one for one in readings if order not in one.columns] or readings

    readings = [one for one in readings if not _is_mixed(survey, one)] or readings
    # A cell such as `8-10` is a window only if nothing else is.
    readings = [
        one for one in readings if not _has_plain_spans(survey, one)
    ] or readings

    if not readings:
        raise missing_column(
            survey,
            "release",
            "Name the two ends of the windows with "
            f"{survey.options.spell_columns(release='NAME', deadline='NAME')}.",
        )

    # Of two that say the same, one with two columns may have dates besides.
    first, *others = sorted(readings, key=lambda reading: reading.is_one_cell)
    rivals = [other for other in others if not _say_the_same(survey, first, other)]
    if rivals:
        raise _two_windows(survey, [first, *rivals])
    return first


def _two_windows(survey: Survey, readings: Sequence[SpanColumns]) -> InputError:
    descriptions = []
    choices = []
    for reading in readings:
        names = [survey.headings[column] for column in reading.columns]
        descriptions.append(" to ".join(map(repr, names)))

        roles = {}
        if reading.is_one_cell:
            roles["window"] = names[0]
        else:
            if reading.release is not None:
                roles["release"] = names[0]
            if reading.deadline is not None:
                is_finish = headings.bounds_end_of_service(names[-1])
                roles["finish" if is_finish else "deadline"] = names[-1]
        choices.append(survey.options.spell_columns(**roles))

    return LineError(
        survey.table.header_line,
        f"the windows could be {', or '.join(descriptions)}, and a stop has one "
        f"window. {advice_to_choose(*choices)}",
    )


def _with_one_end(
    survey: Survey, span: SpanColumns, usable: Sequence[int], is_named: bool
) -> SpanColumns:
    """Leave the other end open, unless some column might be that end."""
    (column,) = span.columns
    heading = survey.headings[column]
    absent = "release" if span.release is None else "deadline"
    cells = survey.cells(column)
    if cells and all(map(span_of, cells)):
        return SpanColumns(column, column)

    # A release on its own is usually that of the goods, which is another problem.
    is_clear = is_binding(heading) and not has_word(heading, ["release*"])
    if not (is_named or is_clear):
        raise missing_column(survey, absent)

    for other in usable:
        if other != column and _could_be_other_end(survey, span, other):
            name = survey.headings[other]
            choice = survey.options.spell_columns(**{absent: name})
            advice = f"If that is {name!r}, give {choice}."
            if has_word(name, ["length", "width", "duration", "size"]):
                advice = f"If {name!r} is the window's length, add a column of its end."
            raise missing_column(
                survey,
                absent,
                f"{advice} If the windows have only one end, give "
                f"{option('ignore', name)}.",
            )
    return span


def _could_be_other_end(survey: Survey, span: SpanColumns, other: int) -> bool:
    heading = survey.headings[other]
    harmless = COLUMN_WORDS["no_times"] | WORDS["harmless"] | WORDS["of_a_route"]
    if headings.role_of(heading) or has_word(heading, harmless):
        return False

    if span.deadline is None and has_word(heading, COLUMN_WORDS["window"]):
        return True  # it may be the window's length

    (column,) = span.columns
    if survey.content(other) != survey.content(column):
        return False
    if span.release is None and survey.content(other) == "number":
        latest = max(survey.numbers(survey.column(column)), default=0)
        return max(survey.numbers(survey.column(other)), default=0) <= latest
    return True

"""Which columns hold the hours of the whole shift."""

from collections.abc import Mapping, Sequence

from tsptw.formats.fields.names import has_word, terminal_of
from tsptw.formats.tables import headings
from tsptw.formats.tables.candidates import (
    ChosenSpan,
    SpanColumns,
    has_clock_spans,
    two_columns,
)
from tsptw.formats.tables.headings import end_named_by
from tsptw.formats.tables.survey import Survey


def choose_shift(
    survey: Survey, free: Sequence[int], named: Mapping[str, int]
) -> ChosenSpan:
    """Find when the vehicle may leave, and when it must be back."""
    candidates: dict[str, list[int]] = {"shift_start": [], "shift_end": []}
    for column in free:
        if not _is_shift(survey, column):
            continue
        end = end_named_by(survey.headings[column])
        is_span = survey.content(column) == "span"
        if is_span or end == "release":
            candidates["shift_start"].append(column)
        if is_span or end == "deadline":
            candidates["shift_end"].append(column)

    ends: list[int | None] = []
    for role, columns in candidates.items():
        if role in named:
            ends.append(named[role])
        elif all(survey.are_equal(columns[0], other) for other in columns[1:]):
            ends.append(columns[0] if columns else None)
        else:
            raise two_columns(survey, role, columns)

    overruled = [*candidates["shift_start"], *candidates["shift_end"]]
    return ChosenSpan(SpanColumns(*ends), overruled)


def _is_shift(survey: Survey, column: int) -> bool:
    heading = survey.headings[column]
    if not headings.is_of_the_shift(heading) or headings.is_of_another_problem(heading):
        return False
    content = survey.content(column)
    if content == "number" and terminal_of(heading):
        return False  # `vehicle_start` is the number of a node
    if content not in ("clock", "number", "span", "error"):
        return False
    if content == "span" and not has_clock_spans(survey, column):
        return False
    return has_word(heading, ["shift"]) or not survey.varies_in_a_route(column)

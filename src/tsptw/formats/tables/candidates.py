"""What the choices of columns share: the two ends of a span, and the refusals."""

from collections.abc import Sequence
from typing import NamedTuple

from tsptw.formats.errors import LineError
from tsptw.formats.notes import advice_to_choose, listed
from tsptw.formats.tables.clock import span_of, stamp_of
from tsptw.formats.tables.survey import Survey


class SpanColumns(NamedTuple):
    """The columns of a span's two ends. They are one column if a cell holds both."""

    release: int | None = None
    deadline: int | None = None

    @property
    def is_one_cell(self) -> bool:
        return self.release is not None and self.release == self.deadline

    @property
    def columns(self) -> list[int]:
        return [column for column in dict.fromkeys(self) if column is not None]


class ChosenSpan(NamedTuple):
    span: SpanColumns
    overruled: list[int]  # other columns that might have had the role


def missing_column(survey: Survey, role: str, advice: str = "") -> LineError:
    advice = advice or f"Name it with {survey.options.spell_columns(**{role: 'NAME'})}."
    return LineError(
        survey.table.header_line,
        f"the header needs one column for {role!r}, not 0. It has "
        f"{listed(survey.headings)}. {advice}",
    )


def two_columns(survey: Survey, role: str, columns: Sequence[int]) -> LineError:
    names = [survey.headings[column] for column in columns]
    choices = [survey.options.spell_columns(**{role: name}) for name in names]
    return LineError(
        survey.table.header_line,
        f"{' and '.join(map(repr, names))} could each be the column for {role!r}. "
        + advice_to_choose(*choices),
    )


def has_clock_spans(survey: Survey, column: int) -> bool:
    ends = (end for cell in survey.cells(column) for end in span_of(cell) or ())
    return any(map(stamp_of, ends))

"""Which column gives the stops their names, for the answers that users get."""

from collections.abc import Collection, Sequence

from tsptw.formats.fields.names import has_word
from tsptw.formats.fields.vocabulary import COLUMN_WORDS, WORDS
from tsptw.formats.tables import headings
from tsptw.formats.tables.cells import TableColumn, is_empty
from tsptw.formats.tables.columns import ColumnRoles
from tsptw.formats.tables.survey import Survey
from tsptw.formats.tokens import TextRow

_OTHER_NAMES = WORDS["names"] | {"address*", "client", "recipient", "shop", "store"}


def choose_name_columns(
    survey: Survey, roles: ColumnRoles, free: Sequence[int], place: TableColumn | None
) -> list[TableColumn]:
    """Return the best column, and the ids for the stops that it leaves empty.

    Names change no problem, so two candidates are not worth a question.
    """
    columns = [column for column in free if _could_name_stops(survey, column)]

    def with_word(words: Collection[str]) -> list[int]:
        return [one for one in columns if has_word(survey.headings[one], words)]

    texts = [one for one in with_word(_OTHER_NAMES) if survey.content(one) == "text"]
    ranked = [
        roles.named.get("name"),
        roles.named.get("id"),
        *sorted(
            with_word(["name", "label"]), key=lambda one: len(survey.headings[one])
        ),
        roles.id,
        None if place is None else place.index,
        *texts,
        *filter(survey.is_distinct_in_routes, with_word(COLUMN_WORDS["ids"])),
    ]
    best = [column for column in ranked if column is not None][:1]
    if roles.id is not None and roles.id not in best:
        best.append(roles.id)
    return [survey.column(column) for column in best]


def name_of(row: TextRow, columns: Sequence[TableColumn]) -> str:
    cells = [row.cells[column.index] for column in columns]
    return next((cell for cell in cells if not is_empty(cell)), cells[0])


def _could_name_stops(survey: Survey, column: int) -> bool:
    heading = survey.headings[column]
    of_others = COLUMN_WORDS["not_places"] | WORDS["kinds"] | {"city", "town"}
    if headings.is_of_a_route(heading) or has_word(heading, of_others):
        return False
    has_several_stops = any(len(route) > 1 for route in survey.routes)
    return survey.varies_in_a_route(column) or not has_several_stops

"""A table whose cells are already formatted for people to read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from tsptw.reporting.markdown import markdown_table
from tsptw.support import table_text


class PrintedTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]]) -> Self:
        """Make a table of rows that each map the same headings to their cells."""
        header = list(rows[0]) if rows else []
        return cls(header, [[row[heading] for heading in header] for row in rows])

    def without_empty_columns(self) -> "PrintedTable":
        columns = range(len(self.header))
        kept = [column for column in columns if any(row[column] for row in self.rows)]
        return PrintedTable(
            header=[self.header[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
        )

    def text(self) -> str:
        return table_text(self.header, self.rows)

    def markdown(self) -> str:
        return markdown_table(self.header, self.rows)

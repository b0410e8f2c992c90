"""One way of reading bare numbers: where the matrix is, and how the windows stand."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.comments import comments_in
from tsptw.formats.fields.field import distinct, fields_of
from tsptw.formats.numbers import is_number, require_open_windows
from tsptw.formats.options import ReadOptions
from tsptw.formats.placeholder import with_open_depot
from tsptw.formats.tokens import TextRow, TokenizedText, with_null_as_zero
from tsptw.model import MAX_TIME, Instance
from tsptw.support import option

MAX_TITLES = 3  # lines above the numbers

_CLASSICAL = "matrix-columns"
_FEWEST_IDS = 4  # fewer numbers can count up by chance


class NumberLines(NamedTuple):
    head: TextRow | None  # a first line with a single number
    rows: list[TextRow]


class AmbiguousError(LineError):
    """The arrangement fits, but so would another one if the file has lost a line."""


class Arrangement:
    """The lines of a file as the arrangement `name` has them, for so many `nodes`.

    Attributes:
        stated: the number on the file's first line; -1 if that is no positive integer.
        lengths: how many numbers each line must have.
        notes: of reading it so. They are shown only if this arrangement is chosen.
    """

    def __init__(
        self, tokens: TokenizedText, numbers: NumberLines, name: str, nodes: int
    ) -> None:
        self.tokens = tokens
        self.name = name
        self.nodes = nodes
        self.notes: list[str] = []

        words = name.split("-")
        self.starts_with_matrix = words[0] == "matrix"
        self.is_by_rows = "rows" in words  # a line for all releases, and so on
        self.has_service = "service" in words
        self.has_ids = "ids" in words
        self.has_points = "points" in words
        self.lists_depot = "customers" not in words

        self.stated = tokens.positive_integer(numbers.head) if numbers.head else None
        self.is_classical = name == _CLASSICAL and self.stated == nodes
        first_line = (numbers.head or numbers.rows[0]).line
        self.titles = [row for row in tokens.rows[:MAX_TITLES] if row.line < first_line]

        of_windows = self._lengths_of_windows()
        of_matrix = [nodes] * nodes
        if self.starts_with_matrix:
            of_points = [nodes, nodes] if self.has_points else []
            self.lengths = of_matrix + of_windows + of_points
            self.matrix_rows = numbers.rows[:nodes]
            other_rows = numbers.rows[nodes:]
        else:
            self.lengths = of_windows + of_matrix
            self.matrix_rows = numbers.rows[-nodes:]
            other_rows = numbers.rows[:-nodes]
        self.window_rows = other_rows[: len(of_windows)]
        self.point_rows = other_rows[len(of_windows) :]

    def described(self) -> str:
        columns = "id, release, deadline" if self.has_ids else "release, deadline"
        if self.has_service:
            columns += ", service"
        who = "node" if self.lists_depot else "customer"
        windows = f"a line for each {who} with {columns}"
        if self.is_by_rows:
            windows = f"a line each for {columns}"

        matrix = f"a matrix of {self.nodes} nodes"
        parts = [matrix, windows] if self.starts_with_matrix else [windows, matrix]
        if self.has_points:
            parts.append("x and y")
        text = ", then ".join(parts)
        return text if self.lists_depot else f"{text}; the depot never closes"

    def has_plain_diagonal(self) -> bool:
        """Whether the diagonal has one value for all customers: 0, or their service."""
        diagonal = [
            row.cells[node].replace(",", ".")
            for node, row in enumerate(self.matrix_rows)
        ]
        cells = diagonal[1:] if self.nodes > 2 else diagonal
        return len({float(cell) if is_number(cell) else cell for cell in cells}) == 1

    def instance(self, options: ReadOptions) -> Instance:
        """Unless the user chose this reading, refuse a file that may be damaged."""
        is_chosen = options.arrangement is not None
        matrix = self.tokens.matrix(self.matrix_rows)
        if not (is_chosen or self.stated or self.has_plain_diagonal()):
            raise LineError(
                self.matrix_rows[0].line,
                f"the diagonal of the matrix varies. {self._if_meant()}",
            )

        times = self._times_by_node(is_chosen)
        arrays = {"matrix": matrix, "windows": times[:, :2]}
        if self.has_service:
            arrays["service"] = times[:, 2]
        if self.point_rows:
            what = "a row of coordinates"
            rows = self.tokens.table(self.point_rows, self.nodes, what, least=-MAX_TIME)
            arrays["points"] = rows.T

        comments = comments_in(self.tokens, self.titles)
        (instance,) = assemble(
            distinct([*fields_of(arrays), *comments.settings]),
            replace(options, notify=self.notes.append),
            FormatDefaults(metric="round", comments=comments.others),
        )
        return instance if self.lists_depot else with_open_depot(instance)

    def _lengths_of_windows(self) -> list[int]:
        listed = self.nodes if self.lists_depot else self.nodes - 1
        columns = 3 if self.has_service or self.has_ids else 2
        return [listed] * columns if self.is_by_rows else [columns] * listed

    def _written_times(self) -> tuple[np.ndarray, list[int]]:
        """Return a row of numbers for each listed node, and the line for its faults."""
        rows = list(self.window_rows)
        release = 1 if self.has_ids else 0
        if self.is_by_rows:
            rows[release] = with_null_as_zero(rows[release])
        else:
            rows = [with_null_as_zero(row, column=release) for row in rows]

        times = self.tokens.table(rows, len(rows[0].cells), "a time window")
        if self.is_by_rows:
            return times.T, [rows[-1].line] * times.shape[1]
        return times, [row.line for row in rows]

    def _times_by_node(self, is_chosen: bool) -> np.ndarray:
        """Return a row for each node: release, deadline and any service time."""
        times, lines = self._written_times()
        counts_up = times[0, 0] in (0, 1, 2) and (np.diff(times[:, 0]) == 1).all()
        looks_like_ids = counts_up and len(times) >= _FEWEST_IDS
        if self.has_service and looks_like_ids and not is_chosen:
            cause = f"the releases count up as ids do. {self._if_meant()}"
            raise LineError(lines[0], cause)
        if self.has_ids:
            if not counts_up:
                raise LineError(lines[0], "the ids do not count up.")
            times = times[:, 1:]

        require_open_windows(times[:, :2], lines)
        if self.lists_depot:
            return times

        if not is_chosen and self._may_start_with_depot(times):
            raise AmbiguousError(
                lines[-1],
                f"the file ends after {len(times)} of {self.nodes} time windows. "
                f"{self._if_meant()}",
            )
        return np.vstack([np.zeros(times.shape[1]), times])

    def _may_start_with_depot(self, times: np.ndarray) -> bool:
        """Whether the first window could be the depot's, and the last one be lost."""
        opens_first = times[0, 0] == times[:, 0].min()
        closes_last = times[0, 1] == times[:, 1].max()
        counts_customers = self.stated == self.nodes - 1
        return bool(opens_first and (closes_last or not counts_customers))

    def _if_meant(self) -> str:
        return f"If that is meant, say {option('arrangement', self.name)}."

"""A matrix and windows as bare numbers, told apart by the line breaks and the shapes.

The classical form is one arrangement: the number of nodes, the matrix, then a line for each window.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.comments import comments_in
from tsptw.formats.fields.field import distinct, field_of
from tsptw.formats.numbers import is_number, is_value, require_open_windows
from tsptw.formats.options import ARRANGEMENTS, ReadOptions
from tsptw.formats.placeholder import with_open_depot, without_placeholder
from tsptw.formats.tokens import TextRow, TokenizedText
from tsptw.model import MAX_CUSTOMERS, MAX_TIME, Instance
from tsptw.support import InputError, option

CLASSICAL = "matrix-columns"

_MAX_TITLES = 3
_FEWEST_IDS = 4  # fewer numbers can count up by chance


class NumberLines(NamedTuple):
    head: TextRow | None  # a first line with a single number
    rows: list[TextRow]


def numbers_in(tokens: TokenizedText) -> NumberLines | None:
    """Return the lines after any title, if the text starts as bare numbers do."""
    for index, row in enumerate(tokens.rows[: _MAX_TITLES + 1]):
        rest = tokens.rows[index + 1 :]
        starts_matrix = (
            rest
            and len(rest[0].cells) == len(row.cells)
            and rest[0].cells[1:2] == row.cells[:1]
        )
        if is_number(row.cells[0]) or (
            starts_matrix and all(map(is_value, row.cells[1:]))
        ):
            if rest and not any(map(is_value, rest[0].cells)):
                return None
            return (
                NumberLines(row, rest)
                if len(row.cells) == 1
                else NumberLines(None, [row, *rest])
            )
    return None


class _AmbiguousError(LineError):
    """The arrangement fits, but so would another one if the file has lost a line."""


def parse(
    tokens: TokenizedText, numbers: NumberLines, options: ReadOptions
) -> Instance:
    fitting = readings(tokens, numbers, options.arrangement)
    if (
        not fitting and numbers.head
    ):  # the first number may be a single customer's window instead of a count
        fitting = readings(
            tokens,
            NumberLines(None, [numbers.head, *numbers.rows]),
            options.arrangement,
        )
    if not fitting:
        raise _mismatch_error(tokens, numbers, options.arrangement)
    reading, instance = _choose(fitting, options)
    if not reading.is_classical:
        options.notify(f"Read the numbers as {reading.name}: {reading.described()}.")
    for note in reading.notes:
        options.notify(note)
    return (
        without_placeholder(instance, options)
        if "points" in reading.words
        else instance
    )


def _choose(
    fitting: list["_Arrangement"], options: ReadOptions
) -> tuple["_Arrangement", Instance]:
    valid: dict[_Arrangement, Instance] = {}
    errors: dict[_Arrangement, InputError] = {}
    for reading in sorted(
        fitting, key=lambda one: (not one.is_classical, not one.has_plain_diagonal())
    ):
        try:
            valid[reading] = reading.instance(options)
        except InputError as error:
            errors[reading] = error
        if reading.is_classical and valid:  # the classical form takes precedence
            return reading, valid[reading]
    rivals = [
        *valid,
        *(
            reading
            for reading, error in errors.items()
            if isinstance(error, _AmbiguousError)
        ),
    ]
    if errors and (not valid or next(iter(errors)).is_classical):
        reading, cause = next(iter(errors.items()))
        others = [rival.name for rival in rivals if rival is not reading]
        raise (
            InputError(f"{cause} Or is it {option('arrangement', others[0])}?")
            if others
            else cause
        )
    if len(set(valid.values())) > 1 or len(rivals) > len(valid):
        both = " or as ".join(
            f"{reading.name} ({reading.described()})" for reading in rivals
        )
        raise InputError(
            f"the numbers can be read as {both}. Choose with {option('arrangement')}."
        )
    return next(iter(valid.items()))


def readings(
    tokens: TokenizedText, numbers: NumberLines, only: str | None = None
) -> list["_Arrangement"]:
    """The arrangements whose lines have the lengths of the file's."""
    lengths = [len(row.cells) for row in numbers.rows]
    sizes = [
        size
        for size in dict.fromkeys(lengths[:1] + lengths[-1:])
        if 2 <= size <= MAX_CUSTOMERS + 1
    ]
    names = [only] if only else ARRANGEMENTS
    candidates = (
        _Arrangement(tokens, numbers, name, nodes) for nodes in sizes for name in names
    )
    return [
        one
        for one in candidates
        if one.stated in (None, one.nodes, one.nodes - 1) and one.lengths == lengths
    ]


class _Arrangement:
    def __init__(
        self, tokens: TokenizedText, numbers: NumberLines, name: str, nodes: int
    ) -> None:
        self.tokens, self.name, self.nodes, self.words = (
            tokens,
            name,
            nodes,
            name.split("-"),
        )
        self.notes: list[str] = []  # shown only if this arrangement is chosen
        self.titles = tokens.rows[
            : len(tokens.rows) - len(numbers.rows) - (1 if numbers.head else 0)
        ]
        self.stated = numbers.head and tokens.positive_integer(numbers.head)
        self.is_classical = name == CLASSICAL and self.stated == nodes
        listed = nodes - 1 if "customers" in self.words else nodes
        fields = 3 if {"service", "ids"} & {*self.words} else 2
        windows = [listed] * fields if "rows" in self.words else [fields] * listed
        if self.words[0] == "matrix":
            self.lengths = (
                [nodes] * nodes
                + windows
                + ([nodes, nodes] if "points" in self.words else [])
            )
            self.matrix_rows, rest = numbers.rows[:nodes], numbers.rows[nodes:]
        else:
            self.lengths = windows + [nodes] * nodes
            self.matrix_rows, rest = numbers.rows[-nodes:], numbers.rows[:-nodes]
        self.window_rows, self.point_rows = rest[: len(windows)], rest[len(windows) :]

    def described(self) -> str:
        fields = "id, release, deadline" if "ids" in self.words else "release, deadline"
        if "service" in self.words:
            fields += ", service"
        who = "customer" if "customers" in self.words else "node"
        lines = (
            f"a line each for {fields}"
            if "rows" in self.words
            else f"a line for each {who} with {fields}"
        )
        parts = [f"a matrix of {self.nodes} nodes", lines][
            :: 1 if self.words[0] == "matrix" else -1
        ]
        if "points" in self.words:
            parts.append("x and y")
        return ", then ".join(parts) + (
            "; the depot never closes" if who == "customer" else ""
        )

    def has_plain_diagonal(self) -> bool:
        """Whether the diagonal is all zeros, or has one value for all customers, such as a service time."""
        diagonal = [
            row.cells[node].replace(",", ".")
            for node, row in enumerate(self.matrix_rows)
        ]
        cells = diagonal[1:] if self.nodes > 2 else diagonal
        return len({float(cell) if is_number(cell) else cell for cell in cells}) == 1

    def instance(self, options: ReadOptions) -> Instance:
        """Build the instance. Unless the user chose this arrangement, refuse a file that may be a damaged other one."""
        matrix, chosen = (
            self.tokens.matrix(self.matrix_rows),
            options.arrangement is not None,
        )
        if not (chosen or self.stated or self.has_plain_diagonal()):
            raise LineError(
                self.matrix_rows[0].line,
                f"the diagonal of the matrix varies. {self._if_meant()}",
            )
        fields = self._fields(chosen)
        arrays = {"matrix": matrix, "windows": fields[:, :2]}
        if "service" in self.words:
            arrays["service"] = fields[:, 2]
        if self.point_rows:
            arrays["points"] = self.tokens.table(
                self.point_rows, self.nodes, "a row of coordinates", -MAX_TIME
            ).T
        settings, comments = comments_in(self.tokens, self.titles)
        parts = distinct(
            [*((name, field_of(array)) for name, array in arrays.items()), *settings]
        )
        defaults = FormatDefaults("round", comments=comments)
        (instance,) = assemble(
            parts, replace(options, notify=self.notes.append), defaults
        )
        return with_open_depot(instance) if "customers" in self.words else instance

    def _fields(self, chosen: bool) -> np.ndarray:
        """A row for each node: release, deadline and any service time."""
        rows = self.window_rows
        fields = self.tokens.table(rows, len(rows[0].cells), "a time window")
        if "rows" in self.words:
            fields, rows = fields.T, rows[-1:] * fields.shape[1]
        counts_up = fields[0, 0] in (0, 1, 2) and (np.diff(fields[:, 0]) == 1).all()
        if (
            "service" in self.words
            and counts_up
            and len(fields) >= _FEWEST_IDS
            and not chosen
        ):
            raise LineError(
                rows[0].line, f"the releases count up as ids do. {self._if_meant()}"
            )
        if "ids" in self.words:
            if not counts_up:
                raise LineError(rows[0].line, "the ids do not count up.")
            fields = fields[:, 1:]
        require_open_windows(fields[:, :2], [row.line for row in rows])
        if "customers" not in self.words:
            return fields
        opens_first, closes_last = (
            fields[0, 0] == fields[:, 0].min(),
            fields[0, 1] == fields[:, 1].max(),
        )
        if (
            not chosen
            and opens_first
            and (closes_last or self.stated != self.nodes - 1)
        ):
            cause = f"the file ends after {len(fields)} of {self.nodes} time windows."
            raise _AmbiguousError(rows[-1].line, f"{cause} {self._if_meant()}")
        return np.vstack([np.zeros(fields.shape[1]), fields])

    def _if_meant(self) -> str:
        return f"If that is meant, say {option('arrangement', self.name)}."


def _mismatch_error(
    tokens: TokenizedText, numbers: NumberLines, arrangement: str | None
) -> InputError:
    """Name the first line that departs from the arrangement which the file follows furthest."""
    rows = numbers.rows
    stated = numbers.head and tokens.node_count(numbers.head)
    widths = [len(row.cells) for row in rows]
    sizes = (
        (stated, stated + 1)
        if stated
        else (max(set(widths[:9]), key=widths[:9].count), max(widths))
    )
    if max(widths, default=0) > MAX_CUSTOMERS + 1:
        return InputError(
            f"a line has {max(widths):,} numbers; an instance has up to {MAX_CUSTOMERS + 1:,} nodes."
        )

    def agreement(reading: _Arrangement) -> int:
        return sum(
            width == length
            for width, length in zip(widths, reading.lengths, strict=False)
        )

    names = [arrangement] if arrangement else ARRANGEMENTS[:-1]
    best = max(
        (
            _Arrangement(tokens, numbers, name, nodes)
            for nodes in sizes
            for name in names
        ),
        key=agreement,
    )
    in_matrix = {row.line for row in best.matrix_rows}
    for row, length in zip(rows, best.lengths, strict=False):
        if len(row.cells) != length or row.line not in in_matrix:
            tokens.table(
                [row],
                length,
                "a row of the matrix" if row.line in in_matrix else "a time window",
            )
    expected = f"{len(best.lengths)} lines of numbers: {best.described()}"
    if len(rows) > len(best.lengths):
        return LineError(
            rows[len(best.lengths)].line, f"the file goes on after {expected}."
        )
    return LineError(
        tokens.rows[-1].line, f"the file ends after {len(rows)} of {expected}."
    )

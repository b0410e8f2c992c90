"""A matrix and windows as bare numbers, told apart by the line breaks and the shapes.

The classical form is one arrangement: the number of nodes, the matrix, and then a line
for each window.
"""

from collections.abc import Mapping, Sequence

from tsptw.formats.errors import LineError
from tsptw.formats.numbers import is_number, is_value
from tsptw.formats.options import ARRANGEMENTS, ReadOptions
from tsptw.formats.placeholder import without_placeholder
from tsptw.formats.readers.arrangements import (
    MAX_TITLES,
    AmbiguousError,
    Arrangement,
    NumberLines,
)
from tsptw.formats.tokens import TextRow, TokenizedText
from tsptw.model import MAX_CUSTOMERS, Instance
from tsptw.support import InputError, option

_LINES_FOR_WIDTH = 9  # so many first lines tell how wide a damaged matrix is


def numbers_in(tokens: TokenizedText) -> NumberLines | None:
    """Return the lines after any title, if the text starts as bare numbers do."""
    for position, row in enumerate(tokens.rows[: MAX_TITLES + 1]):
        rest = tokens.rows[position + 1 :]
        if not (is_number(row.cells[0]) or _starts_a_matrix(row, rest)):
            continue
        if rest and not any(map(is_value, rest[0].cells)):
            return None
        if len(row.cells) == 1:
            return NumberLines(head=row, rows=rest)
        return NumberLines(head=None, rows=[row, *rest])
    return None


def readings(
    tokens: TokenizedText, numbers: NumberLines, only: str | None = None
) -> list[Arrangement]:
    """Return the arrangements whose lines have the lengths of the file's."""
    lengths = [len(row.cells) for row in numbers.rows]
    fitting = []
    # The matrix comes first or last, so one of those two lines tells its size.
    for nodes in dict.fromkeys(lengths[:1] + lengths[-1:]):
        if not 2 <= nodes <= MAX_CUSTOMERS + 1:
            continue
        for name in [only] if only else ARRANGEMENTS:
            reading = Arrangement(tokens, numbers, name, nodes)
            has_right_count = reading.stated in (None, nodes, nodes - 1)
            if has_right_count and reading.lengths == lengths:
                fitting.append(reading)
    return fitting


def parse(
    tokens: TokenizedText, numbers: NumberLines, options: ReadOptions
) -> Instance:
    fitting = readings(tokens, numbers, options.arrangement)
    if not fitting and numbers.head:
        # The first number may be a single customer's release, and no count.
        uncounted = NumberLines(head=None, rows=[numbers.head, *numbers.rows])
        fitting = readings(tokens, uncounted, options.arrangement)
    if not fitting:
        raise _mismatch_error(tokens, numbers, options.arrangement)

    reading, instance = _choose(fitting, options)
    if not reading.is_classical:
        options.notify(f"Read the numbers as {reading.name}: {reading.described()}.")
    for note in reading.notes:
        options.notify(note)
    return without_placeholder(instance, options) if reading.has_points else instance


def _starts_a_matrix(row: TextRow, rest: Sequence[TextRow]) -> bool:
    """Whether it is the first row of a matrix that has a word on its diagonal."""
    if not rest or len(rest[0].cells) != len(row.cells):
        return False
    has_same_diagonal = rest[0].cells[1:2] == row.cells[:1]
    return has_same_diagonal and all(map(is_value, row.cells[1:]))


def _choose(
    fitting: Sequence[Arrangement], options: ReadOptions
) -> tuple[Arrangement, Instance]:
    """Take the classical form if it is valid, or else the only valid reading."""

    def unlikelihood(reading: Arrangement) -> tuple[bool, bool]:
        return not reading.is_classical, not reading.has_plain_diagonal()

    valid: dict[Arrangement, Instance] = {}
    errors: dict[Arrangement, InputError] = {}
    for reading in sorted(fitting, key=unlikelihood):
        try:
            valid[reading] = reading.instance(options)
        except InputError as error:
            errors[reading] = error
        if reading.is_classical and valid:
            return reading, valid[reading]

    ambiguous = [one for one in errors if isinstance(errors[one], AmbiguousError)]
    rivals = [*valid, *ambiguous]
    if not valid or any(reading.is_classical for reading in errors):
        raise _likeliest_error(errors, rivals)

    if len(set(valid.values())) > 1 or ambiguous:
        both = " or as ".join(f"{one.name} ({one.described()})" for one in rivals)
        raise InputError(
            f"the numbers can be read as {both}. Choose with {option('arrangement')}."
        )
    return next(iter(valid.items()))


def _likeliest_error(
    errors: Mapping[Arrangement, InputError], rivals: Sequence[Arrangement]
) -> InputError:
    reading, error = next(iter(errors.items()))
    others = [rival.name for rival in rivals if rival is not reading]
    if others:
        return InputError(f"{error} Or is it {option('arrangement', others[0])}?")
    return error


def _mismatch_error(
    tokens: TokenizedText, numbers: NumberLines, arrangement: str | None
) -> InputError:
    """Name the first line that departs from the arrangement that fits most lines."""
    rows = numbers.rows
    widths = [len(row.cells) for row in rows]
    if numbers.head:
        stated = tokens.node_count(numbers.head)
        sizes = [stated, stated + 1]
    else:
        first_widths = widths[:_LINES_FOR_WIDTH]
        sizes = [max(set(first_widths), key=first_widths.count), max(widths)]
    if max(widths, default=0) > MAX_CUSTOMERS + 1:
        return InputError(
            f"a line has {max(widths):,} numbers; an instance has up to "
            f"{MAX_CUSTOMERS + 1:,} nodes."
        )

    def fitting_lines(reading: Arrangement) -> int:
        pairs = zip(widths, reading.lengths, strict=False)
        return len([width for width, length in pairs if width == length])

    names = [name for name in ARRANGEMENTS if not name.endswith("points")]
    candidates = [
        Arrangement(tokens, numbers, name, nodes)
        for nodes in sizes
        for name in ([arrangement] if arrangement else names)
    ]
    best = max(candidates, key=fitting_lines)

    # Reading each line raises the error of the first that is faulty.
    matrix_lines = {row.line for row in best.matrix_rows}
    for row, length in zip(rows, best.lengths, strict=False):
        if row.line not in matrix_lines:
            tokens.table([row], length, "a time window")
        elif len(row.cells) != length:
            tokens.table([row], length, "a row of the matrix")

    expected = f"{len(best.lengths)} lines of numbers: {best.described()}"
    if len(rows) > len(best.lengths):
        line = rows[len(best.lengths)].line
        return LineError(line, f"the file goes on after {expected}.")
    line = tokens.rows[-1].line
    return LineError(line, f"the file ends after {len(rows)} of {expected}.")

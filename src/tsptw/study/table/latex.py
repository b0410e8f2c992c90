"""Tables for LaTeX, which need no package."""

import re
import unicodedata
from collections.abc import Iterable

from tsptw.reporting.wide_scores import WideScores
from tsptw.support import printable

_LETTERS = dict(
    zip("ßæÆœŒøØłŁ", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L"), strict=True)
)
_SIGNS = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_PLAIN = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{
        char: f"{{{char}}}" for char in "[]*`'"
    },  # or else they would be options, or join their neighbours
    **{char: rf"\{name}{{}}" for char, name in _LETTERS.items()},
    **{
        char: rf"\text{name}{{}}"
        for char, name in (_SIGNS | {"–": "endash", "—": "emdash"}).items()
    },
    '"': r"\texttt{\char34}",
    "\n": " ",
}
_MATHS = {
    "×": "times",
    "±": "pm",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "·": "cdot",
    "∞": "infty",
}
_MATHS |= {
    "→": "rightarrow",
    "†": "dagger",
    "\N{MICRO SIGN}": "mu",
    "λ": "lambda",
    "Λ": "Lambda",
}
_MATHS |= {
    char: unicodedata.name(char).split()[-1].lower()
    for char in "αβγδεζηθικμνξπρστυφχψω"
}
_MATHS |= {char: unicodedata.name(char).split()[-1].title() for char in "ΓΔΘΞΠΣΥΦΨΩ"}
_ACCENTED = dict(zip("àáâãāăȧäåőǎç", "`'^~=u.\"rHvc", strict=True))
# The command for each combining accent, found by decomposing a letter that has it.
_ACCENTS = {
    unicodedata.normalize("NFD", one)[1]: name for one, name in _ACCENTED.items()
}
# In points. With four solvers, this is the 345 of the class `article`.
_CELL_WIDTH, _SOLVER_WIDTH, _PADDING = 108, 50, 3
_LONGEST_WORD = 10


def long_table(
    header: list[str], rows: list[list[str]], legend: str, footnote: str
) -> str:
    stacked = (
        r"\shortstack{" + r"\\".join(map(as_latex, name.split(" ", 1))) + "}"
        for name in header
    )
    lines = [
        f"% {legend}",
        r"\begin{tabular}{ll" + "r" * (len(header) - 2) + "}",
        r"\hline",
        _row(stacked),
        r"\hline",
    ]
    for row, following in zip(rows, [*rows[1:], [""]], strict=True):
        lines.append(_row(map(as_latex, row)))
        if following[0] != row[0]:
            lines.append(r"\hline")
    return "\n".join([*lines, *_footnote(footnote, len(header)), r"\end{tabular}", ""])


def wide_table(table: WideScores, legend: str, footnote: str) -> str:
    count = len(table.solvers)
    names = (
        rf"\multicolumn{{2}}{{c}}{{{_box(name, _SOLVER_WIDTH, 'b', 'centering')}}}"
        for name in table.solvers
    )
    rows = [
        _row([_box(row[0], _CELL_WIDTH, "t", "raggedright"), *row[1:]])
        for row in table.marked(r"\textbf{{{}}}")
    ]
    head = [
        _row(["", *names]),
        _row([as_latex(table.by), *[r"inf.\,\%", r"gap\,\%"] * count]),
    ]
    lines = [
        f"% {legend}",
        rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_PADDING}pt}}%",
    ]
    lines += [
        r"\begin{tabular}{@{}l" + "rr" * count + "@{}}",
        r"\hline",
        *head,
        r"\hline",
        *rows[:-1],
        r"\hline",
    ]
    lines += [rows[-1], r"\hline", *_footnote(footnote, 1 + 2 * count)]
    return "\n".join([*lines, r"\end{tabular}}", ""])


def as_latex(text: str) -> str:
    written = "".join(map(_character, unicodedata.normalize("NFC", printable(text))))
    return re.sub("-(?=-)", "-{}", written)


def _character(char: str) -> str:
    """One that plain LaTeX cannot set is shown by its number."""
    if char in _PLAIN or char.isascii():
        return _PLAIN.get(char, char)
    if char in _MATHS:
        return rf"\ensuremath{{\{_MATHS[char]}}}"
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if (
        letter.isascii()
        and letter.isalpha()
        and len(marks) == 1
        and marks[0] in _ACCENTS
    ):
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(char):04X}{{]}}"


def _box(text: str, width: int, baseline: str, alignment: str) -> str:
    """It wraps, if need be inside a long word."""
    pieces = re.findall(
        rf"[^\s-]{{{_LONGEST_WORD}}}(?=[^\s,-]{{2}})|.", text, re.DOTALL
    )
    breakable = "".join(
        as_latex(piece) + (r"\allowbreak{}" if len(piece) > 1 else "")
        for piece in pieces
    )
    return rf"\parbox[{baseline}]{{{width}pt}}{{\{alignment}\strut {re.sub('-(?=-)', '-{}', breakable)}\strut}}"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _footnote(text: str, columns: int) -> list[str]:
    return (
        [
            _row(
                [
                    rf"\multicolumn{{{columns}}}{{@{{}}p{{200pt}}@{{}}}}{{{as_latex(text)}}}"
                ]
            )
        ]
        if text
        else []
    )

"""The tables of scores for LaTeX. They need no package."""

from collections.abc import Iterable
from typing import Literal

from tsptw.reporting import long_scores, wide_scores
from tsptw.reporting.scores import SolverScores
from tsptw.reporting.wide_scores import WideRow
from tsptw.study.table.latex_text import as_breakable_latex, as_latex

# In points. With four solvers, the wide table fits the 345 of the class `article`.
_GROUP_WIDTH = 108
_SOLVER_WIDTH = 50
_PADDING = 3
_FOOTNOTE_WIDTH = 200

_RULE = r"\hline"
_BOLD = r"\textbf{{{}}}"


def long_table(scores: SolverScores) -> str:
    header, rows = long_scores.printed(scores)
    alignments = "ll" + "r" * (len(header) - 2)
    lines = [
        f"% {long_scores.legend(scores)}",
        rf"\begin{{tabular}}{{{alignments}}}",
        _RULE,
        _line(_on_two_lines(heading) for heading in header),
    ]

    previous_solver = None
    for row in rows:
        solver = row[0]
        if solver != previous_solver:
            lines.append(_RULE)
        lines.append(_line(as_latex(cell) for cell in row))
        previous_solver = solver

    lines.append(_RULE)
    lines += _footnote(scores.footnote, columns=len(header))
    lines.append(r"\end{tabular}")
    return "\n".join(lines) + "\n"


def wide_table(scores: SolverScores) -> str:
    solver_count = len(scores.solvers)
    alignments = "@{}l" + "rr" * solver_count + "@{}"
    names = [_box(name, _SOLVER_WIDTH, "b", "centering") for name in scores.solvers]
    lines = [
        f"% {wide_scores.legend(scores)}",
        rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_PADDING}pt}}%",
        rf"\begin{{tabular}}{{{alignments}}}",
        _RULE,
        _line(["", *(_spanning(2, "c", name) for name in names)]),
        _line([as_latex(scores.by), *[r"inf.\,\%", r"gap\,\%"] * solver_count]),
        _RULE,
    ]

    *groups, mean = wide_scores.rows(scores)
    for row in groups:
        lines += _wide_lines(row)
    lines += [_RULE, *_wide_lines(mean), _RULE]

    lines += _footnote(scores.footnote, columns=1 + 2 * solver_count)
    lines.append(r"\end{tabular}}")
    return "\n".join(lines) + "\n"


def _wide_lines(row: WideRow) -> list[str]:
    """The common gaps go below the gaps, since a page has no room for more columns."""
    first = [_box(row.group, _GROUP_WIDTH, "t", "raggedright")]
    second = [rf"\quad\textit{{gap on {row.common_instances:,} in common}}"]
    for entries in row.solvers:
        first += [entries.infeasible.marked(_BOLD), entries.gap.text]
        second += ["", entries.common_gap.marked(_BOLD)]

    if len(row.solvers) == 1:
        return [_line(first)]
    return [_line(first), _line(second)]


def _footnote(text: str, columns: int) -> list[str]:
    if not text:
        return []
    alignment = f"@{{}}p{{{_FOOTNOTE_WIDTH}pt}}@{{}}"
    return [_line([_spanning(columns, alignment, as_latex(text))])]


def _on_two_lines(heading: str) -> str:
    parts = [as_latex(part) for part in heading.split(" ", maxsplit=1)]
    return r"\shortstack{" + r"\\".join(parts) + "}"


def _box(
    text: str,
    width: int,
    baseline: Literal["t", "b"],
    alignment: Literal["centering", "raggedright"],
) -> str:
    """A box in which the text wraps."""
    content = rf"\{alignment}\strut {as_breakable_latex(text)}\strut"
    return rf"\parbox[{baseline}]{{{width}pt}}{{{content}}}"


def _spanning(columns: int, alignment: str, content: str) -> str:
    return rf"\multicolumn{{{columns}}}{{{alignment}}}{{{content}}}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"

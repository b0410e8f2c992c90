"""`table`: the solvers' runs as the table that goes into a paper."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from tsptw.dataset import Data, as_datasets
from tsptw.errors import InputError, require_path
from tsptw.files import replacing
from tsptw.reporting import scores, standings
from tsptw.reporting.card import markdown_table
from tsptw.wording import not_a_formula, option, printable

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},  # or else they would be options, or join their neighbours
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\n": " ",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def table(
    data: Data | Iterable[Data], by: str = "cell", objective: str | None = None, out: str | Path | None = None
) -> pl.DataFrame:
    """A row for each solver and cell, and for each solver a last one in which every cell weighs the same.

    Shares and gaps are fractions in the frame and in a CSV file, and per cent in Markdown and LaTeX.

    Args:
        by: "cell", or any column of the dataset. "effort" goes by powers of ten.
        objective: of the runs, if they have several.
        out: a .md, .csv or .tex file to write it to.
    """
    return tabled(data, by, objective, out)[0]


def tabled(
    data: Data | Iterable[Data], by: str, objective: str | None, out: str | Path | None
) -> tuple[pl.DataFrame, str]:
    """Also return the objective."""
    path = None if out is None else require_path("out", out)
    if path and (path.suffix.lower() not in _WRITERS or path.is_dir()):
        raise InputError(f"{option('out')} must name a file that ends in {' or '.join(_WRITERS)}, not {path}.")
    datasets = as_datasets(data)
    runs, objective = standings.for_objective(standings.runs_of(datasets), objective, datasets[0])
    frame = scores.scores(datasets, runs, objective, by)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(_WRITERS[path.suffix.lower()](frame, objective), "utf-8", "replace", newline="")
    return frame, objective


def _markdown(frame: pl.DataFrame, objective: str) -> str:
    return f"{scores.legend(objective)}\n\n{markdown_table(*scores.printed(frame))}\n"


def _csv(frame: pl.DataFrame, _objective: str) -> str:
    rows = ([not_a_formula(solver), not_a_formula(group), *figures] for solver, group, *figures in frame.iter_rows())
    csv.writer(text := io.StringIO()).writerows([frame.columns, *rows])
    return text.getvalue()


def _latex(frame: pl.DataFrame, objective: str) -> str:
    """It needs no package."""
    header, rows = scores.printed(frame)
    stacked = (r"\shortstack{" + r"\\".join(map(_as_latex, name.split(" ", 1))) + "}" for name in header)
    lines = [f"% {scores.legend(objective)}", r"\begin{tabular}{ll" + "r" * (len(header) - 2) + "}", r"\hline"]
    lines += [" & ".join(stacked) + r" \\", r"\hline"]
    for row, following in zip(rows, [*rows[1:], [""]], strict=True):
        lines += [" & ".join(map(_as_latex, row)) + r" \\", *[r"\hline"] * (following[0] != row[0])]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _as_latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text)).replace("--", "-{}-")


_WRITERS = {".md": _markdown, ".csv": _csv, ".tex": _latex}

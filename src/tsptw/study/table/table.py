"""`table`: the solvers' runs as the table that goes into a paper."""

import csv
import io
from pathlib import Path

import polars as pl

from tsptw.dataset.opening import Datasets, as_datasets
from tsptw.model import Objective
from tsptw.reporting import long_scores, solver_results, wide_scores
from tsptw.reporting.markdown import as_text, markdown_table
from tsptw.reporting.scores import SolverScores, scores_of
from tsptw.study.table import latex
from tsptw.support import (
    InputError,
    escape_formula,
    note,
    option,
    replacing,
    require_flag,
    require_path,
    table_text,
)

_ENDINGS = (".md", ".csv", ".tex")


def table(
    data: Datasets,
    by: str = "cell",
    objective: Objective | None = None,
    out: str | Path | None = None,
    *,
    wide: bool = False,
) -> pl.DataFrame:
    """Return the solvers' results as a frame, with a row for each solver and cell.

    Each solver has a last row, "mean", in which every cell weighs the same. Shares and
    gaps are fractions in the frame and in a CSV file, and per cent in Markdown and
    LaTeX.

    Compare solvers by `common_gap`. A solver's `gap` leaves out the instances on which
    it fails, but `common_gap` is over the same `common_instances` for all solvers that
    have a feasible tour in the cell.

    Args:
        data: one dataset or several, with runs from `compare` or `record`.
        by: "cell", or any column of the dataset. "effort" goes by powers of ten.
        objective: that of the runs. It is needed only if they have several.
        out: a .md, .csv or .tex file to write the table to.
        wide: give a row for each cell instead, with each solver's infeasible share, gap
            and common gap side by side.

    Raises:
        InputError: if there are no such runs, or no such column.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=5)
        >>> _ = tsptw.compare(data, ["bounded"])
        >>> tsptw.table(data)["cell"].to_list()
        ['dumas, width 40', 'mean']
    """
    scores = _score_and_write(data, by=by, objective=objective, out=out, wide=wide)
    if scores.footnote:
        note(scores.footnote)
    return _frame(scores, wide)


def format_table(
    data: Datasets,
    by: str = "cell",
    objective: Objective | None = None,
    out: str | Path | None = None,
    *,
    wide: bool = False,
) -> str:
    """Return the results of `table` as aligned text, in per cent and with a legend.

    Args:
        data, by, objective, out, wide: as for `table`.

    Raises:
        InputError: if there are no such runs, or no such column.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=5)
        >>> _ = tsptw.compare(data, ["bounded"])
        >>> tsptw.format_table(data)[:20]
        'Objective: makespan.'
    """
    scores = _score_and_write(data, by=by, objective=objective, out=out, wide=wide)
    if wide:
        header, rows = wide_scores.printed(scores, best_form="*{}")
    else:
        header, rows = long_scores.printed(scores)

    parts = [_legend(scores, wide), table_text(header, rows)]
    if scores.footnote:
        parts.append(scores.footnote)
    return "\n".join(parts)


def _score_and_write(
    data: Datasets,
    *,
    by: str,
    objective: Objective | None,
    out: str | Path | None,
    wide: bool,
) -> SolverScores:
    path = None if out is None else _require_table_file(out)
    datasets = as_datasets(data)
    all_runs = solver_results.runs_of(datasets)
    runs, objective = solver_results.for_objective(all_runs, objective, datasets[0])
    scores = scores_of(datasets, runs, objective, by)
    require_flag("wide", wide)

    if path is not None:
        text = _file_content(scores, wide, ending=path.suffix.lower())
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="replace", newline="")
    return scores


def _require_table_file(out: str | Path) -> Path:
    path = require_path("out", out)
    if path.suffix.lower() not in _ENDINGS or path.is_dir():
        raise InputError(
            f"{option('out')} must name a file that ends in {' or '.join(_ENDINGS)}, "
            f"not {path}."
        )
    return path


def _frame(scores: SolverScores, wide: bool) -> pl.DataFrame:
    return wide_scores.frame(scores) if wide else long_scores.frame(scores)


def _legend(scores: SolverScores, wide: bool) -> str:
    return wide_scores.legend(scores) if wide else long_scores.legend(scores)


def _file_content(scores: SolverScores, wide: bool, ending: str) -> str:
    if ending == ".csv":
        return _csv(_frame(scores, wide))
    if ending == ".md":
        return _markdown(scores, wide)
    return latex.wide_table(scores) if wide else latex.long_table(scores)


def _csv(frame: pl.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in [frame.columns, *frame.iter_rows()]:
        writer.writerow(
            escape_formula(cell) if isinstance(cell, str) else cell for cell in row
        )
    return text.getvalue()


def _markdown(scores: SolverScores, wide: bool) -> str:
    if wide:
        header, rows = wide_scores.printed(scores, best_form="**{}**")
        body = markdown_table(header, rows, texts=1)
    else:
        header, rows = long_scores.printed(scores)
        body = markdown_table(header, rows)

    paragraphs = [_legend(scores, wide), body]
    if scores.footnote:
        paragraphs.append(as_text(scores.footnote))
    return "\n\n".join(paragraphs) + "\n"

"""`table`: the solvers' runs as the table that goes into a paper."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from tsptw.dataset.opening import Datasets, as_datasets
from tsptw.reporting import scores, solver_results, wide_scores
from tsptw.reporting.card import as_text, markdown_table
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
    objective: str | None = None,
    out: str | Path | None = None,
    *,
    wide: bool = False,
) -> pl.DataFrame:
    """Return the solvers' results as a polars frame, with a row for each solver and cell.

    Each solver has a last row, "mean", in which every cell weighs the same. Shares and gaps are fractions in the frame
    and in a CSV file, and per cent in Markdown and LaTeX.

    Args:
        data: one dataset or several, with runs from `compare` or `record`.
        by: "cell", or any column of the dataset. "effort" goes by powers of ten.
        objective: of the runs, if they have several.
        out: a .md, .csv or .tex file to write it to.
        wide: a row for each cell instead, with each solver's infeasible share and gap side by side.

    Raises:
        InputError: if there are no such runs, or no such column.

    Examples:
        >>> _ = tsptw.compare(data := tsptw.make("dumas", n=10, count=5), ["bounded"])
        >>> tsptw.table(data)["cell"].to_list()
        ['dumas, width 40', 'mean']
    """
    made = _written(data, by, objective, out, wide)
    if made.footnote:
        note(made.footnote)
    return made.frame


def format_table(
    data: Datasets,
    by: str = "cell",
    objective: str | None = None,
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
        >>> _ = tsptw.compare(data := tsptw.make("dumas", n=10, count=5), ["bounded"])
        >>> tsptw.format_table(data)[:20]
        'Objective: makespan.'
    """
    return str(_written(data, by, objective, out, wide))


@dataclass(frozen=True)
class _ResultsTable:
    long: pl.DataFrame
    objective: str
    is_wide: bool

    @property
    def frame(self) -> pl.DataFrame:
        return wide_scores.widened(self.long) if self.is_wide else self.long

    @property
    def legend(self) -> str:
        return (wide_scores.legend if self.is_wide else scores.legend)(self.objective)

    @property
    def footnote(self) -> str:
        return scores.refutations(self.long)

    def __str__(self) -> str:
        return "\n".join(
            filter(
                None, [self.legend, table_text(*self._printed("*{}")), self.footnote]
            )
        )

    def written_as(self, ending: str) -> str:
        if ending == ".csv":
            rows = [self.frame.columns, *self.frame.iter_rows()]
            writer = csv.writer(text := io.StringIO())
            writer.writerows(
                [escape_formula(one) if isinstance(one, str) else one for one in row]
                for row in rows
            )
            return text.getvalue()
        if ending == ".md":
            body = markdown_table(
                *self._printed("**{}**"), texts=1 if self.is_wide else None
            )
            return (
                "\n\n".join(filter(None, [self.legend, body, as_text(self.footnote)]))
                + "\n"
            )
        if self.is_wide:
            return latex.wide_table(
                wide_scores.printed(self.long), self.legend, self.footnote
            )
        return latex.long_table(*scores.printed(self.long), self.legend, self.footnote)

    def _printed(self, mark: str) -> tuple[list[str], list[list[str]]]:
        if not self.is_wide:
            return scores.printed(self.long)
        wide = wide_scores.printed(self.long)
        return wide.header, wide.marked(mark)


def _written(
    data: Datasets, by: str, objective: str | None, out: str | Path | None, wide: bool
) -> _ResultsTable:
    path = None if out is None else require_path("out", out)
    if path and (path.suffix.lower() not in _ENDINGS or path.is_dir()):
        raise InputError(
            f"{option('out')} must name a file that ends in {' or '.join(_ENDINGS)}, not {path}."
        )
    datasets = as_datasets(data)
    runs, objective = solver_results.for_objective(
        solver_results.runs_of(datasets), objective, datasets[0]
    )
    made = _ResultsTable(
        scores.scores(datasets, runs, objective, by),
        objective,
        require_flag("wide", wide),
    )
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(
                made.written_as(path.suffix.lower()), "utf-8", "replace", newline=""
            )
    return made

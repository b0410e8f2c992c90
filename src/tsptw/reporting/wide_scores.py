"""The table of `scores` with a row for each cell, and the solvers side by side."""

from typing import NamedTuple

import polars as pl

from tsptw.reporting import scores

_FORMS = {"infeasible_instances": ".1f", "gap": ".2f"}


class ScoreEntry(NamedTuple):
    text: str
    is_best: bool  # the least of its row, as printed


class WideScores(NamedTuple):
    """For people to read, in per cent."""

    by: str
    solvers: list[str]
    rows: list[
        tuple[str, list[ScoreEntry]]
    ]  # for each solver its infeasible share, then its gap

    def marked(self, form: str) -> list[list[str]]:
        return [
            [cell, *(form.format(text) if best else text for text, best in entries)]
            for cell, entries in self.rows
        ]

    @property
    def header(self) -> list[str]:
        return [
            self.by,
            *(
                f"{solver}: {name}"
                for solver in self.solvers
                for name in ("infeasible %", "gap %")
            ),
        ]


def widened(table: pl.DataFrame) -> pl.DataFrame:
    """The columns are named like `my model: gap`."""
    by, by_solver = table.columns[1], table.partition_by("solver", maintain_order=True)
    cells = (
        pl.concat([own.head(-1) for own in by_solver])
        .select(by)
        .unique(maintain_order=True)
    )
    wide = pl.concat([cells, pl.DataFrame({by: [scores.MEAN]})])
    for own in by_solver:
        in_order = cells.join(own.head(-1), by, "left", maintain_order="left")
        rows = pl.concat([in_order.select(*_FORMS), own.tail(1).select(*_FORMS)])
        wide = wide.hstack(
            [rows[name].alias(f"{own['solver'][0]}: {name}") for name in _FORMS]
        )
    return wide


def printed(table: pl.DataFrame) -> WideScores:
    solvers, rows = scores.means(table)["solver"].to_list(), []
    for cell, *figures in widened(table).iter_rows():
        columns = [
            _entries(figures[index::2], form)
            for index, form in enumerate(_FORMS.values())
        ]
        rows.append(
            (cell, [entry for pair in zip(*columns, strict=True) for entry in pair])
        )
    return WideScores(table.columns[1], solvers, rows)


def legend(objective: str) -> str:
    return (
        f"Objective: {objective}. Per cent of the instances without a feasible tour, and the gap of the others to the "
        "best known. The least of each row are marked. In the mean, each cell that has a figure weighs the same."
    )


def _entries(shares: list[float | None], form: str) -> list[ScoreEntry]:
    worst = "100.0"  # per cent infeasible; a gap has two decimals
    texts = [scores.shown(share, form) for share in shares]
    least = min(filter(None, texts), key=float, default=None)
    return [
        ScoreEntry(text, text == least != worst and len(texts) > 1) for text in texts
    ]

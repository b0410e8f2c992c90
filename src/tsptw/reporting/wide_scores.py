"""The table of `scores` with a row for each cell, and the solvers side by side."""

from typing import NamedTuple

import polars as pl

from tsptw.reporting import scores

_FORMS = {"infeasible_instances": ".1f", "gap": ".2f"}
_ALL_INFEASIBLE = "100.0"  # no gap looks like this, since a gap has two decimals


class ScoreEntry(NamedTuple):
    text: str
    is_best: bool  # the least of its row, as printed


class WideScores(NamedTuple):
    """For people to read, in per cent."""

    by: str
    solvers: list[str]
    # Each group, with each solver's infeasible share and then its gap.
    rows: list[tuple[str, list[ScoreEntry]]]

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
    plain = scores.with_plain_names(table)
    by_solver = plain.partition_by("solver", maintain_order=True)
    without_means = pl.concat([own.head(-1) for own in by_solver])
    groups = without_means.select("group").unique(maintain_order=True)

    wide = pl.concat([groups, pl.DataFrame({"group": [scores.MEAN]})])
    for own in by_solver:
        solver = own["solver"][0]
        in_order = groups.join(own.head(-1), "group", "left", maintain_order="left")
        rows = pl.concat([in_order.select(*_FORMS), own.tail(1).select(*_FORMS)])
        wide = wide.hstack([rows[name].alias(f"{solver}: {name}") for name in _FORMS])
    return scores.with_groups_named(wide, "group", table.columns[1])


def printed(table: pl.DataFrame) -> WideScores:
    rows = []
    for group, *figures in widened(table).iter_rows():
        shares = _entries(figures[0::2], _FORMS["infeasible_instances"])
        gaps = _entries(figures[1::2], _FORMS["gap"])
        entries = [entry for pair in zip(shares, gaps, strict=True) for entry in pair]
        rows.append((group, entries))
    solvers = table["solver"].unique(maintain_order=True).to_list()
    return WideScores(table.columns[1], solvers, rows)


def legend(objective: str) -> str:
    return (
        f"Objective: {objective}. Per cent of the instances without a feasible tour, "
        "and the gap of the others to the best known. The least of each row are "
        "marked. In the mean, each cell that has a figure weighs the same."
    )


def _entries(shares: list[float | None], form: str) -> list[ScoreEntry]:
    texts = [scores.shown(share, form) for share in shares]
    least = min(filter(None, texts), key=float, default=None)
    has_best = len(texts) > 1 and least != _ALL_INFEASIBLE
    return [ScoreEntry(text, has_best and text == least) for text in texts]

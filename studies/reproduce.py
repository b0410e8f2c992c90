"""Reproduce Tables 1 to 3 of Soulignac (2026) by the backward search, on one thread.

    python -m studies.reproduce table1 table2 table3

Stops at the first disagreement with known-values.csv. Run it again to resume.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.published import (
    LoggedSolver,
    Proofs,
    parser,
    print_table,
    proofs,
    published,
)
from tsptw.model import Objective


class PaperRow(NamedTuple):
    """What the paper reports for a set. It gives no times where it solved nothing."""

    files: int
    solved: int
    mean_seconds: int | str = "–"
    longest_seconds: int | str = "–"


TABLE_1 = {
    "asc": PaperRow(50, 50, 13, 152),
    "das": PaperRow(125, 125, 2, 7),
    "dum": PaperRow(135, 135, 0, 1),
    "gen": PaperRow(130, 130, 0, 1),
    "lan": PaperRow(70, 70, 0, 0),
    "ohl": PaperRow(25, 25, 1, 6),
    "pes": PaperRow(27, 25, 16, 164),
    "pot": PaperRow(30, 25, 7, 80),
}
TABLE_2 = {  # by β in per cent, and the number of customers
    (100, 20): PaperRow(60, 60, 0, 0),
    (100, 30): PaperRow(60, 60, 0, 0),
    (100, 40): PaperRow(60, 60, 0, 0),
    (50, 20): PaperRow(60, 60, 0, 2),
    (50, 30): PaperRow(60, 59, 5, 125),
    (50, 40): PaperRow(60, 58, 18, 117),
    (25, 20): PaperRow(60, 60, 10, 60),
    (25, 30): PaperRow(60, 0),
    (25, 40): PaperRow(60, 0),
    (0, 20): PaperRow(60, 60, 35, 177),
    (0, 30): PaperRow(60, 0),
    (0, 40): PaperRow(60, 0),
}
TABLE_3 = {  # the better of the paper's two directions
    "asc": PaperRow(50, 46, 9, 295),
    "das": PaperRow(125, 125, 2, 7),
    "dum": PaperRow(135, 135, 0, 1),
    "gen": PaperRow(130, 129, 3, 173),
    "ohl": PaperRow(25, 25, 3, 27),
    "ohl-d": PaperRow(25, 25, 92, 1093),
}
OUR_COLUMNS = ["files", "proved", "mean s", "longest s"]
COLUMNS = OUR_COLUMNS + [f"paper: {column}" for column in OUR_COLUMNS]


def our_proofs(
    options: argparse.Namespace,
    objective: Objective,
    pattern: str,
    max_files: int | None = None,
) -> Proofs:
    solver = LoggedSolver(options.results, objective, "backward", options.time_limit)
    files = published(options.benchmarks, pattern=pattern)[:max_files]
    return proofs(solver.on_files(files))


def rows_of_sets(
    options: argparse.Namespace, objective: Objective, table: dict[str, PaperRow]
) -> Iterator[list[object]]:
    for name, paper in table.items():
        if name in options.sets:
            yield [name, *our_proofs(options, objective, f"^{name}/"), *paper]


def rows_of_rif(options: argparse.Namespace) -> Iterator[list[object]]:
    for (beta, n), paper in TABLE_2.items():
        max_files = None if paper.solved else options.sample
        ours = our_proofs(options, "makespan", f"^rif/{n + 1}_{beta}_", max_files)
        yield [beta / 100, n, *ours, *paper]


def main() -> None:
    arguments = parser(__doc__, ["table1", "table2", "table3"])
    arguments.add_argument("--time-limit", type=float, default=60.0)
    arguments.add_argument(
        "--sample",
        type=int,
        default=2,
        help="files from each cell that the paper never solved",
    )
    arguments.add_argument(
        "--sets",
        nargs="+",
        default=[*TABLE_1, *TABLE_3],
        help="only these rows of tables 1 and 3",
    )
    options = arguments.parse_args()

    if "table1" in options.parts:
        rows = rows_of_sets(options, "makespan", TABLE_1)
        print_table("Table 1: makespan", ["set", *COLUMNS], rows)
    if "table2" in options.parts:
        rows = rows_of_rif(options)
        print_table("Table 2: makespan on rif", ["β", "n", *COLUMNS], rows)
    if "table3" in options.parts:
        rows = rows_of_sets(options, "duration", TABLE_3)
        print_table("Table 3: duration", ["set", *COLUMNS], rows)


if __name__ == "__main__":
    main()

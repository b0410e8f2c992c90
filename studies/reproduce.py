"""Reproduce Tables 1 to 3 of Soulignac (2026) with the backward search, on one thread.

    python -m studies.reproduce table1 table2 table3

Stops at the first disagreement with known-values.csv. Run it again to resume.
"""

from benchmarks.published import parser, print_table, proofs, published, solve_all

# From the paper: instances, solved, and the mean and longest time in seconds.
TABLE_1 = {
    "asc": (50, 50, 13, 152),
    "das": (125, 125, 2, 7),
    "dum": (135, 135, 0, 1),
    "gen": (130, 130, 0, 1),
    "lan": (70, 70, 0, 0),
    "ohl": (25, 25, 1, 6),
    "pes": (27, 25, 16, 164),
    "pot": (30, 25, 7, 80),
}
TABLE_2 = {
    (100, 20): (60, 60, 0, 0),
    (100, 30): (60, 60, 0, 0),
    (100, 40): (60, 60, 0, 0),
    (50, 20): (60, 60, 0, 2),
    (50, 30): (60, 59, 5, 125),
    (50, 40): (60, 58, 18, 117),
    (25, 20): (60, 60, 10, 60),
    (25, 30): (60, 0, "–", "–"),
    (25, 40): (60, 0, "–", "–"),
    (0, 20): (60, 60, 35, 177),
    (0, 30): (60, 0, "–", "–"),
    (0, 40): (60, 0, "–", "–"),
}
TABLE_3 = {  # the better of the paper's two directions
    "asc": (50, 46, 9, 295),
    "das": (125, 125, 2, 7),
    "dum": (135, 135, 0, 1),
    "gen": (130, 129, 3, 173),
    "ohl": (25, 25, 3, 27),
    "ohl-d": (25, 25, 92, 1093),
}
COLUMNS = [
    f"{who}{what}"
    for who in ("", "paper: ")
    for what in ("files", "proved", "mean s", "longest s")
]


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

    def ours(objective: str, pattern: str, most: int | None = None) -> list:
        files = published(options.benchmarks, pattern=pattern)[:most]
        request = {
            "objective": objective,
            "method": "backward",
            "time_limit": options.time_limit,
        }
        return proofs(solve_all(files, options.results, **request))

    if "table1" in options.parts:
        rows = (
            [name, *ours("makespan", f"^{name}/"), *paper]
            for name, paper in TABLE_1.items()
            if name in options.sets
        )
        print_table("Table 1: makespan", ["set", *COLUMNS], rows)
    if "table2" in options.parts:
        rows = (
            [
                beta / 100,
                n,
                *ours(
                    "makespan",
                    f"^rif/{n + 1}_{beta}_",
                    None if paper[1] else options.sample,
                ),
                *paper,
            ]
            for (beta, n), paper in TABLE_2.items()
        )
        print_table("Table 2: makespan on rif", ["β", "n", *COLUMNS], rows)
    if "table3" in options.parts:
        rows = (
            [name, *ours("duration", f"^{name}/"), *paper]
            for name, paper in TABLE_3.items()
            if name in options.sets
        )
        print_table("Table 3: duration", ["set", *COLUMNS], rows)


if __name__ == "__main__":
    main()

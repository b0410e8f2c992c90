"""What breeding achieves.

    python studies/bred.py sampling    # evolve against plain sampling, for the same calls of the solver
    python studies/bred.py frontier    # the panel on the shipped benchmark, renumbered, and its picture

Run it again to resume. Exits with 1 if a target is missed.
"""

import argparse

import numpy as np
from measure import Targets
from published import parser, print_table

import tsptw

LINES, CALLS = 2, 300
SAMPLED = {"family": "arigliano", "n": 25, "beta": 0.25}
WORK_LIMIT = 5_000_000

targets = Targets()


def sampling(options: argparse.Namespace) -> None:
    ratios = []

    def row(seed: int) -> list:
        pool = tsptw.make(**SAMPLED, count=CALLS, seed=seed, out=options.results / f"sampled-{seed}")
        tsptw.compare(pool, "bounded", work_limit=WORK_LIMIT)
        out = options.results / f"evolved-{seed}"
        bred = tsptw.evolve(**SAMPLED, count=LINES, evaluations=CALLS, work_limit=WORK_LIMIT, seed=seed, out=out)
        hardest, champions = (data.runs()["work"].top_k(LINES).median() for data in (pool, bred))
        ratios.append(champions / hardest)
        return [
            seed,
            f"{hardest:,.0f}",
            f"{champions:,.0f}",
            (bred.runs()["stopped_by"] == "work").sum(),
            f"{ratios[-1]:.1f}",
        ]

    header = ["seed", f"sampled: median work of the hardest {LINES}", "bred", "of them cut off", "ratio"]
    print_table(f"{CALLS} calls each, on {SAMPLED}", header, map(row, range(5)))
    targets.at_least("median ratio", np.median(ratios), 10)


PARTS = {"sampling": sampling}

if __name__ == "__main__":
    chosen = parser(__doc__, PARTS).parse_args()
    for part in chosen.parts:
        PARTS[part](chosen)
    targets.report()

"""Draw, label and solve the standard test sets, and write what ships of them to suites/.

    python -m studies.suites tsptw20 tsptw50 tsptw100

Run it again to resume. Labels, tours and bounds are the same on every machine. A released version's cells never change.
"""

import argparse
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import tsptw
from benchmarks.measure import Targets
from benchmarks.published import parser
from tsptw.dataset.rows import Row, in_shards, table_of
from tsptw.dataset.schema import CELL, LABEL, SOLUTIONS
from tsptw.dataset.writer import staging
from tsptw.families import make_grid
from tsptw.study.suite import REFERENCES, VERSION, member

SEED = 7_205_759_403_792_000  # and one more for each cell
COUNT = 100
WORK_LIMIT = 5_000_000
CELLS = [
    {"family": "pip-hard"},
    {"family": "pip-medium"},
    {"family": "pip-easy"},
    {"family": "dumas", "width": 40},
    {"family": "gendreau", "width": 140},
    {"family": "langevin", "width": 80, "layout": "explosion"},
    {"family": "dasilva", "width": 300, "layout": "line"},
    {"family": "arigliano", "beta": 0.75},
    {"family": "arigliano", "beta": 1, "layout": "clustered"},
    {"family": "cappart"},
    {"family": "dpdp", "width": 500, "layout": "mixed"},
    {"family": "ai4tsp"},
]
LEAST_PROVED = {"tsptw20": 100, "tsptw50": 95, "tsptw100": 0}  # per cent

targets = Targets()


def rows(n: int) -> Iterator[Row]:
    for number, settings in enumerate(CELLS):
        (cell,) = make_grid(**settings, n=n, metric="euclidean")

        def is_feasible(index: int, cell=cell, seed: int = SEED + number) -> bool:
            instance = next(cell.instances(seed, range(index, index + 1)))
            return bool(instance.witness or tsptw.solve(instance, "travel_time", "local", work_limit=10_000).tour)

        yield from (
            member(cell, SEED + number, index)
            for index in itertools.islice(filter(is_feasible, itertools.count()), COUNT)
        )


def build(name: str, options: argparse.Namespace) -> None:
    with staging(folder := options.results / name, {"suite": name, "version": VERSION}, resume=False) as writer:
        for shard in in_shards(rows(int(name.removeprefix("tsptw")) - 1)) if writer else ():
            writer.append(table_of(shard))
    print(tsptw.label(folder))
    print(solutions := tsptw.solve_all(folder, "travel_time", work_limit=WORK_LIMIT))
    print(tsptw.compare(folder, ["greedy-nearest", "greedy-deadline"], "travel_time", workers=1))
    targets.at_least(f"{name}: per cent proved", 100 * solutions.optimal / solutions.count, LEAST_PROVED[name])
    columns = ["instance_id", *CELL, "seed", "index", *LABEL, *SOLUTIONS["makespan"][:4], *SOLUTIONS["travel_time"]]
    shipped = Path(__file__).parents[1] / "suites" / name
    shutil.copytree(folder / "runs", shipped / "runs", dirs_exist_ok=True)
    pq.write_table(pa.concat_tables(tsptw.load(folder).tables(columns)), shipped / REFERENCES, compression="zstd")


if __name__ == "__main__":
    chosen = parser(__doc__, LEAST_PROVED).parse_args()
    for part in chosen.parts:
        build(part, chosen)
    targets.report()

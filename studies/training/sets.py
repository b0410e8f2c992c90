"""The datasets of the reinforcement study. Each step resumes by itself."""

from pathlib import Path

import numpy as np

import tsptw
from tsptw.dataset import shards_of
from tsptw.dataset.writer import Writer, write_staged
from tsptw.families import make_grid
from tsptw.study.suite import members

# The study is tuned on these: the suites' families, with other settings.
TUNING = [
    {"family": "pip-medium", "layout": "clustered"},
    {"family": "dumas", "width": 80},
    {"family": "arigliano", "beta": 0.6},
    {"family": "cappart", "gap": 20, "width": 200},
    {"family": "ohlmann"},
    {"family": "langevin", "width": 40},
    {"family": "dpdp"},
    {"family": "ai4tsp", "layout": "mixed"},
]

_TUNING_SEED = 2
_POOL = 40_000
_BUDGET = 200_000  # enough to rank the efforts that the choices depend on
_WORK_FOR_A_REFERENCE = 500_000


def ranked_pool(folder: Path, n: int) -> None:
    pool = tsptw.make("broad", n, count=_POOL, seed=1, out=folder / "pool")
    tsptw.label(pool, _BUDGET)
    tsptw.curate(pool.path, folder / "hardest", hardest=0.25, split=(1, 0, 0))


def validation_suite(folder: Path, n: int, per_cell: int) -> tsptw.Dataset:
    """Stretched to fill the square, as the suites are."""
    cells = [
        cell
        for settings in TUNING
        for cell in make_grid(**settings, n=n, metric="euclidean")
    ]

    def fill(writer: Writer) -> None:
        tables = (members(cell, _TUNING_SEED, np.arange(per_cell)) for cell in cells)
        for shard in shards_of(tables):
            writer.append(shard)

    out = folder / "validation"
    write_staged(out, {"tuning": TUNING, "count": per_cell}, fill, resume=False)
    tsptw.solve_all(out, "travel_time", work_limit=_WORK_FOR_A_REFERENCE)
    return tsptw.load(out)

"""Defaults that `--help` shows, and so has to import without Numba or Arrow."""

from pathlib import Path

DATASETS = Path("datasets")
COUNT = 100
BUDGET = 5_000_000
SECONDS_PER_INSTANCE = 10.0
PATIENCE = 2000
LEVELS = 5
SPLIT = (0.8, 0.1, 0.1)
AUDIT_WORK = 1_000_000
EVOLUTION_RUNS = 10
EVALUATIONS_PER_RUN = 200
EVOLVE_WORK = 10_000_000
SUITES = ("tsptw20", "tsptw50", "tsptw100", "hard50", "hard100", "delivery", "frontier")
LIKENESS_BUDGET = 1_000_000
BYTES_PER_SOLVER = 1 << 30

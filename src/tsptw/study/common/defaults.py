"""Defaults that `--help` shows, and so has to import without Numba or Arrow."""

from pathlib import Path

DATASETS = Path("datasets")
SUITES = ("tsptw20", "tsptw50", "tsptw100", "hard50", "hard100", "delivery", "frontier")

# Generating and mining
COUNT = 100
PATIENCE = 2000

# Labelling, in states of the backward search
BUDGET = 5_000_000
LIKENESS_BUDGET = 1_000_000

# Solving
SECONDS_PER_INSTANCE = 10.0
BYTES_PER_SOLVER = 1 << 30
AUDIT_WORK = 1_000_000

# Curating
LEVELS = 5
SPLIT = (0.8, 0.1, 0.1)

# Evolving
EVOLUTION_RUNS = 10
EVALUATIONS_PER_RUN = 200
EVOLVE_WORK = 10_000_000

"""Defaults that `--help` shows, and so has to import without Numba or Arrow."""

BUDGET = 5_000_000
SECONDS_PER_INSTANCE = 10.0
PATIENCE = 2000
LEVELS = 5

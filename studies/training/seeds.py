"""Means over the seeds, with their 95% intervals."""

import numpy as np
from scipy import stats


def half_interval(values: np.ndarray) -> float:
    if len(values) < 2:
        return np.nan
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def with_interval(shares: np.ndarray, sign: str = "") -> str:
    """In per cent."""
    mean = f"{100 * shares.mean():{sign}.1f}"
    if len(shares) < 2:
        return mean
    return f"{mean} ± {100 * half_interval(shares):.1f}"


def ratio_with_interval(first: np.ndarray, second: np.ndarray) -> str:
    """The geometric mean of the ratios, seed by seed."""
    logs = np.log(first / second)
    mean = np.exp(logs.mean())
    factor = np.exp(half_interval(logs))
    return f"{mean:.2f} ({mean / factor:.2f} to {mean * factor:.2f})"

"""Means over the seeds, with their 95% intervals."""

import numpy as np
from scipy import stats


def reach(values: np.ndarray) -> float:
    """Half the interval."""
    return (
        stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
        if len(values) > 1
        else np.nan
    )


def with_interval(shares: np.ndarray, sign: str = "") -> str:
    """In per cent."""
    mean = f"{100 * shares.mean():{sign}.1f}"
    return f"{mean} ± {100 * reach(shares):.1f}" if len(shares) > 1 else mean


def ratio_with_interval(first: np.ndarray, second: np.ndarray) -> str:
    """The geometric mean of the ratios, seed by seed."""
    logs = np.log(first / second)
    return "{:.2f} ({:.2f} to {:.2f})".format(
        *np.exp(logs.mean() + reach(logs) * np.array([0, -1, 1]))
    )

"""The few statistics that the report needs."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

_LIKELIHOOD_DROP = 1.92  # half the 95% point of chi-squared with one degree of freedom


class Crossing(NamedTuple):
    """Where half the instances are hard, with a 95% interval."""

    value: float
    low: float
    high: float


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    interval = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def half_hard(settings: np.ndarray, hard: np.ndarray, trials: np.ndarray) -> Crossing | None:
    """Fit a logistic curve, if the shares lie on both sides of a half. It never extrapolates.

    The likelihood is profiled on a grid. Unlike Newton's method, that also works where the share jumps
    from none to all: every point of the gap fits alike, and the middle is reported.
    """
    if not (hard / trials).min() < 0.5 < (hard / trials).max():
        return None
    midpoints = np.linspace(settings.min(), settings.max(), 401)
    steepness = np.geomspace(0.5, 2000, 80) / np.ptp(settings)
    logits = np.concatenate([steepness, -steepness])[:, None, None] * (settings - midpoints[:, None])
    likelihood = (
        (hard * special.log_expit(logits) + (trials - hard) * special.log_expit(-logits)).sum(axis=2).max(axis=0)
    )
    best, plausible = (midpoints[likelihood >= likelihood.max() - drop] for drop in (1e-3, _LIKELIHOOD_DROP))
    return Crossing(float(np.median(best)), float(plausible.min()), float(plausible.max()))


def rank_correlation(feature: np.ndarray, effort: np.ndarray) -> float | None:
    """Spearman's; efforts that were cut off are infinite, and so tie for the last rank."""
    if len(feature) < 3 or len(np.unique(feature)) < 2 or len(np.unique(effort)) < 2:
        return None
    return float(stats.spearmanr(feature, effort).statistic)

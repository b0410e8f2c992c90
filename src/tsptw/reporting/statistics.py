"""The few statistics that the report needs."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

_LIKELIHOOD_DROP = 1.92  # half the 95% point of chi-squared with one degree of freedom
_MOST_LOGITS_PER_STEP = 8  # from 2% to 98% between neighbouring settings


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

    The likelihood is profiled on a grid. Unlike Newton's method, that also works where the share jumps from
    none to all. The interval admits such a jump; the estimate takes no curve steeper than the data can show.
    """
    if not (hard / trials).min() < 0.5 < (hard / trials).max():
        return None
    midpoints = np.linspace(settings.min(), settings.max(), 401)
    steepness = np.geomspace(0.5, 2000, 160) / np.ptp(settings)
    steepness = np.concatenate([steepness, -steepness])
    logits = steepness[:, None, None] * (settings - midpoints[:, None])
    likelihood = (hard * special.log_expit(logits) + (trials - hard) * special.log_expit(-logits)).sum(axis=2)
    plausible = midpoints[likelihood.max(axis=0) >= likelihood.max() - _LIKELIHOOD_DROP]
    visible = np.abs(steepness) <= _MOST_LOGITS_PER_STEP / np.diff(np.unique(settings)).min()
    low, high = float(plausible.min()), float(plausible.max())
    return Crossing(float(midpoints[likelihood[visible].max(axis=0).argmax()].clip(low, high)), low, high)


def rank_correlation(feature: np.ndarray, effort: np.ndarray) -> float | None:
    """Spearman's; efforts that were cut off are infinite, and so tie for the last rank."""
    if len(feature) < 3 or len(np.unique(feature)) < 2 or len(np.unique(effort)) < 2:
        return None
    return float(stats.spearmanr(feature, effort).statistic)

"""The few statistics that the report needs."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

_RESAMPLES = 300
_LIKELIHOOD_DROP = 1.92  # half the 95% point of chi-squared with one degree of freedom
_MAX_LOGITS_PER_STEP = 8  # from 2% to 98% between neighbouring settings


class Crossing(NamedTuple):
    """Where half the instances are hard, with a 95% interval."""

    value: float
    low: float
    high: float


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    interval = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def half_hard(
    settings: np.ndarray, hard: np.ndarray, trials: np.ndarray
) -> Crossing | None:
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
    likelihood = (
        hard * special.log_expit(logits) + (trials - hard) * special.log_expit(-logits)
    ).sum(axis=2)
    plausible = midpoints[likelihood.max(axis=0) >= likelihood.max() - _LIKELIHOOD_DROP]
    visible = (
        np.abs(steepness) <= _MAX_LOGITS_PER_STEP / np.diff(np.unique(settings)).min()
    )
    low, high = float(plausible.min()), float(plausible.max())
    return Crossing(
        float(midpoints[likelihood[visible].max(axis=0).argmax()].clip(low, high)),
        low,
        high,
    )


def rank_correlation(feature: np.ndarray, effort: np.ndarray) -> float | None:
    """Spearman's; efforts that were cut off are infinite, and so tie for the last rank."""
    if len(feature) < 3 or len(np.unique(feature)) < 2 or len(np.unique(effort)) < 2:
        return None
    return float(stats.spearmanr(feature, effort).statistic)


class Estimate(NamedTuple):
    """With a 95% interval."""

    value: float
    low: float
    high: float

    def text(self, form: str) -> str:
        return f"{self.value:{form}} ({self.low:{form}} to {self.high:{form}})"


def share(successes: int, trials: int) -> Estimate:
    return Estimate(successes / trials, *wilson_interval(successes, trials))


def mean(values: np.ndarray) -> Estimate:
    """The interval is from the bootstrap, or for many values from the normal curve."""
    if len(values) > 5000 or not np.isfinite(values).all():
        reach = 1.96 * stats.sem(values) if np.isfinite(values).all() else 0
        return Estimate(values.mean(), values.mean() - reach, values.mean() + reach)
    return Estimate(
        values.mean(),
        *np.percentile(values[_resamples(len(values))].mean(axis=1), [2.5, 97.5]),
    )


def correlation_within(
    first: np.ndarray, second: np.ndarray, cells: np.ndarray
) -> Estimate | None:
    """Spearman's, on ranks taken inside each cell, with a bootstrap interval. None if either never varies.

    Censored values are infinite, and so tie for the last rank.
    """
    members = [np.flatnonzero(cells == cell) for cell in np.unique(cells)]
    sums = np.zeros((3, _RESAMPLES + 1))
    random = np.random.default_rng(0)
    for rows in members:
        drawn = rows[
            np.vstack(
                [
                    np.arange(len(rows)),
                    random.integers(len(rows), size=(_RESAMPLES, len(rows))),
                ]
            )
        ]
        x, y = (
            (stats.rankdata(values[drawn], axis=1) - (len(rows) + 1) / 2) / len(rows)
            for values in (first, second)
        )
        sums += [(x * y).sum(axis=1), (x * x).sum(axis=1), (y * y).sum(axis=1)]
    if len(first) < 3 or not (varies := sums[1] * sums[2] > 0)[0]:
        return None
    correlations = sums[0, varies] / np.sqrt(sums[1, varies] * sums[2, varies])
    return Estimate(correlations[0], *np.percentile(correlations, [2.5, 97.5]))


def _resamples(count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))

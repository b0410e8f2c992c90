"""The few statistics that the report needs. All intervals are at 95%."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

_NORMAL_QUANTILE = 1.96
_PERCENTILES_OF_THE_INTERVAL = (2.5, 97.5)
_RESAMPLES = 300
_MAX_BOOTSTRAPPED = 5000  # a mean of more values is as good as normal
_MIN_CORRELATED = 3

# The grid on which a logistic curve is fitted. A steepness is the number of logits
# over the whole range of the settings.
_MIDPOINTS = 401
_STEEPNESSES = np.geomspace(0.5, 2000, 160)
_LIKELIHOOD_DROP = 1.92  # half the 95% point of chi-squared with one degree of freedom
_MAX_LOGITS_PER_STEP = 8  # from 2% to 98% between neighbouring settings


class Estimate(NamedTuple):
    """A value with its interval."""

    value: float
    low: float
    high: float

    def text(self, form: str) -> str:
        return f"{self.value:{form}} ({self.low:{form}} to {self.high:{form}})"


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    interval = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def share(successes: int, trials: int) -> Estimate:
    low, high = wilson_interval(successes, trials)
    return Estimate(successes / trials, low, high)


def mean(values: np.ndarray) -> Estimate:
    """The interval is from the bootstrap, or for many values from the normal curve."""
    average = values.mean()
    if not np.isfinite(values).all():
        return Estimate(average, average, average)

    if len(values) > _MAX_BOOTSTRAPPED:
        margin = _NORMAL_QUANTILE * stats.sem(values)
        return Estimate(average, average - margin, average + margin)

    resamples = _resamples(len(values), np.random.default_rng(0))
    means = values[resamples].mean(axis=1)
    low, high = np.percentile(means, _PERCENTILES_OF_THE_INTERVAL)
    return Estimate(average, low, high)


def half_hard(
    settings: np.ndarray, hard: np.ndarray, trials: np.ndarray
) -> Estimate | None:
    """Return the setting at which half the instances are hard, by a logistic fit.

    It never extrapolates, so it is None unless some shares are below a half and some
    above. The likelihood is profiled on a grid. Unlike Newton's method, that also works
    where the share jumps from none to all.
    """
    shares = hard / trials
    if not shares.min() < 0.5 < shares.max():
        return None

    midpoints = np.linspace(settings.min(), settings.max(), _MIDPOINTS)
    rising_slopes = _STEEPNESSES / np.ptp(settings)
    slopes = np.concatenate([rising_slopes, -rising_slopes])

    # The axes are the slope, the midpoint and the setting.
    logits = slopes[:, None, None] * (settings - midpoints[:, None])
    of_hard = hard * special.log_expit(logits)
    of_easy = (trials - hard) * special.log_expit(-logits)
    log_likelihood = (of_hard + of_easy).sum(axis=2)

    # The interval admits any slope, and so a jump.
    profile = log_likelihood.max(axis=0)
    plausible = midpoints[profile >= profile.max() - _LIKELIHOOD_DROP]
    low = float(plausible.min())
    high = float(plausible.max())

    # The estimate takes no curve that is steeper than the settings can show.
    smallest_step = np.diff(np.unique(settings)).min()
    can_be_shown = np.abs(slopes) <= _MAX_LOGITS_PER_STEP / smallest_step
    best = midpoints[log_likelihood[can_be_shown].max(axis=0).argmax()]
    return Estimate(float(best.clip(low, high)), low, high)


def rank_correlation(feature: np.ndarray, effort: np.ndarray) -> float | None:
    """Spearman's. Efforts that were cut off are infinite, and tie for the last rank."""
    both_vary = len(np.unique(feature)) > 1 and len(np.unique(effort)) > 1
    if len(feature) < _MIN_CORRELATED or not both_vary:
        return None
    return float(stats.spearmanr(feature, effort).statistic)


def correlation_within(
    first: np.ndarray, second: np.ndarray, cells: np.ndarray
) -> Estimate | None:
    """Spearman's, on ranks taken inside each cell, with a bootstrap interval.

    It is None if either never varies. Censored values are infinite, and so tie for the
    last rank.
    """
    # Entry 0 of these sums is for the data itself, and the others for the resamples.
    products = np.zeros(1 + _RESAMPLES)
    first_squares = np.zeros(1 + _RESAMPLES)
    second_squares = np.zeros(1 + _RESAMPLES)

    random = np.random.default_rng(0)
    for cell in np.unique(cells):
        rows = np.flatnonzero(cells == cell)
        samples = np.vstack([rows, rows[_resamples(len(rows), random)]])
        first_ranks = _centred_ranks(first[samples])
        second_ranks = _centred_ranks(second[samples])
        products += (first_ranks * second_ranks).sum(axis=1)
        first_squares += (first_ranks**2).sum(axis=1)
        second_squares += (second_ranks**2).sum(axis=1)

    norms = np.sqrt(first_squares * second_squares)
    both_vary = norms > 0
    if len(first) < _MIN_CORRELATED or not both_vary[0]:
        return None

    correlations = products[both_vary] / norms[both_vary]
    low, high = np.percentile(correlations, _PERCENTILES_OF_THE_INTERVAL)
    return Estimate(correlations[0], low, high)


def _resamples(count: int, random: np.random.Generator) -> np.ndarray:
    """Each row is one resample: `count` indices, drawn with replacement."""
    return random.integers(count, size=(_RESAMPLES, count))


def _centred_ranks(samples: np.ndarray) -> np.ndarray:
    """The ranks within each row, scaled to lie between -1/2 and 1/2."""
    count = samples.shape[1]
    return (stats.rankdata(samples, axis=1) - (count + 1) / 2) / count

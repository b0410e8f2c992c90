"""What is measured of each instance, and how two sets of such measures are compared."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tsptw.model import Instance, InstanceBatch, with_service
from tsptw.search import features_of
from tsptw.search.batch_search import capped_efforts
from tsptw.solvers.greedy import greedy_tour
from tsptw.support import is_installed

# None of these depends on the unit of time.
_FEATURES = (
    "either_order",
    "overlap",
    "window_arcs",
    "window_share",
    "construction_progress",
    "lookahead_success",
)
MEASURES = ("effort", "greedy_nearest", "greedy_deadline", *_FEATURES, "asymmetry")

# Subtracting the service times leaves rounding errors, by which a classifier could
# tell two symmetric sets apart.
_ASYMMETRY_DECIMALS = 9

_FOLDS = 5
_TREES = 100
_DECILES = np.linspace(0, 1, 11)
_LEAST_UNIT = 1e-300  # so as not to divide by zero


def measures_of(instance: Instance, budget: int) -> dict[str, float]:
    features = features_of(instance)
    measures: dict[str, float] = {
        "n": instance.n,
        "effort": int(capped_efforts(InstanceBatch.of([instance]), budget)[0]),
        "greedy_nearest": 0.0 if greedy_tour(instance, "nearest") is None else 1.0,
        "greedy_deadline": 0.0 if greedy_tour(instance, "deadline") is None else 1.0,
    }
    for name in _FEATURES:
        measures[name] = features[name]
    measures["asymmetry"] = _asymmetry(instance)
    return measures


def auc(first: pl.DataFrame, second: pl.DataFrame) -> float | None:
    """How well a random forest tells the two sets apart, in cross-validation.

    This is the area under the ROC curve: 0.5 means not at all, and 1 always.
    """
    if not is_installed("sklearn") or min(len(first), len(second)) < _FOLDS:
        return None
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.metrics import roc_auc_score
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    values = pl.concat([first, second]).select(MEASURES).to_numpy()
    is_second = np.repeat([0, 1], [len(first), len(second)])

    forest = RandomForestClassifier(n_estimators=_TREES, random_state=0)
    folds = StratifiedKFold(n_splits=_FOLDS, shuffle=True, random_state=0)
    probabilities = cross_val_predict(
        forest, values, is_second, cv=folds, method="predict_proba"
    )
    return float(roc_auc_score(is_second, probabilities[:, 1]))


def difference(first: pl.DataFrame, second: pl.DataFrame) -> float:
    """The Kolmogorov-Smirnov statistic, as a mean over the measures.

    It is 0 for equal distributions, and 1 for disjoint ones.
    """
    statistics = [_kolmogorov_smirnov(first[name], second[name]) for name in MEASURES]
    return float(np.mean(statistics))


def profiles(instances: Sequence[Instance]) -> np.ndarray:
    """For each instance, the deciles of its arcs, its releases and its deadlines.

    They do not change if its customers are renumbered or its points are rotated.
    """
    return np.array([_profile(instance) for instance in instances])


def nearest_distances(
    own_profiles: np.ndarray, route_profiles: np.ndarray
) -> np.ndarray:
    """For each of `own_profiles`, its distance to the nearest of `route_profiles`.

    Arcs count in units of the routes' mean arc, and releases and deadlines in units of
    their mean deadline.
    """
    mean_arc, _, mean_deadline = route_profiles.mean(axis=(0, 2))
    units = np.array([[mean_arc], [mean_deadline], [mean_deadline]])
    units = units.clip(min=_LEAST_UNIT)

    nearest = []
    for profile in own_profiles:
        distances = (np.abs(route_profiles - profile) / units).mean(axis=(1, 2))
        nearest.append(distances.min())
    return np.array(nearest)


def _kolmogorov_smirnov(first: pl.Series, second: pl.Series) -> float:
    """The largest distance between the two empirical distribution functions."""
    values = np.append(first, second)
    first_shares = np.searchsorted(np.sort(first), values, "right") / len(first)
    second_shares = np.searchsorted(np.sort(second), values, "right") / len(second)
    return np.abs(first_shares - second_shares).max()


def _profile(instance: Instance) -> list[np.ndarray]:
    is_arc = ~np.eye(instance.n + 1, dtype=bool)
    arcs = _driving_times(instance)[is_arc]
    windows = instance.windows_since_opening[1:].clip(0, instance.span)
    releases, deadlines = windows.T
    return [np.quantile(values, _DECILES) for values in (arcs, releases, deadlines)]


def _asymmetry(instance: Instance) -> float:
    """How much the two directions of an arc differ, relative to the mean arc."""
    times = _driving_times(instance)
    total = times.sum() or 1
    return round(float(np.abs(times - times.T).sum() / total), _ASYMMETRY_DECIMALS)


def _driving_times(instance: Instance) -> np.ndarray:
    """The travel times without the service times."""
    times = instance.mean_times.copy()
    if instance.service_times is None:
        return times
    return with_service(times, -instance.service_times)

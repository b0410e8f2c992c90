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

_FOLDS = 5
_QUANTILES = np.linspace(0, 1, 11)


def measures_of(instance: Instance, budget: int) -> dict[str, float]:
    features, drives = features_of(instance), _drives(instance)
    greedy = {
        f"greedy_{rule}": float(greedy_tour(instance, rule) is not None)
        for rule in ("nearest", "deadline")
    }
    # Rounded, or else the error of subtracting the service would tell two symmetric sets apart.
    asymmetry = round(float(np.abs(drives - drives.T).sum() / (drives.sum() or 1)), 9)
    measures = {
        "n": instance.n,
        "effort": int(capped_efforts(InstanceBatch.of([instance]), budget)[0]),
        **greedy,
    }
    return {
        **measures,
        **{name: features[name] for name in _FEATURES},
        "asymmetry": asymmetry,
    }


def auc(first: pl.DataFrame, second: pl.DataFrame) -> float | None:
    """How well a random forest tells the two sets apart, in cross-validation: 0.5 is not at all, and 1 is always."""
    if not is_installed("sklearn") or min(len(first), len(second)) < _FOLDS:
        return None
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.metrics import roc_auc_score
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    values = pl.concat([first, second]).select(MEASURES).to_numpy()
    is_second = np.repeat([0, 1], [len(first), len(second)])
    forest, folds = (
        RandomForestClassifier(100, random_state=0),
        StratifiedKFold(_FOLDS, shuffle=True, random_state=0),
    )
    predicted = cross_val_predict(
        forest, values, is_second, cv=folds, method="predict_proba"
    )
    return float(roc_auc_score(is_second, predicted[:, 1]))


def difference(first: pl.DataFrame, second: pl.DataFrame) -> float:
    """The Kolmogorov-Smirnov statistic, as a mean over the measures: 0 for equal distributions, 1 for disjoint ones."""

    def statistic(name: str) -> float:
        ours, theirs = np.sort(first[name]), np.sort(second[name])
        shares = [
            np.searchsorted(own, np.append(ours, theirs), "right") / len(own)
            for own in (ours, theirs)
        ]
        return np.abs(shares[0] - shares[1]).max()

    return float(np.mean([statistic(name) for name in MEASURES]))


def profiles(instances: Sequence[Instance]) -> np.ndarray:
    """Deciles of the arcs, the releases and the deadlines. Renumbering or turning an instance does not change them."""

    def profile(one: Instance) -> list[np.ndarray]:
        windows = one.windows_since_opening[1:].clip(0, one.span)
        return [
            np.quantile(own, _QUANTILES)
            for own in (_drives(one)[~np.eye(one.n + 1, dtype=bool)], *windows.T)
        ]

    return np.array([profile(one) for one in instances])


def nearest_distances(own: np.ndarray, routes: np.ndarray) -> np.ndarray:
    """For each profile, its distance to the nearest of the routes', in units of their mean arc and mean deadline."""
    units = routes.mean(axis=(0, 2))[[0, 2, 2], None].clip(min=1e-300)
    return np.array(
        [(np.abs(routes - one) / units).mean(axis=(1, 2)).min() for one in own]
    )


def _drives(instance: Instance) -> np.ndarray:
    return with_service(
        instance.mean_times.copy(),
        None if instance.service_times is None else -instance.service_times,
    )

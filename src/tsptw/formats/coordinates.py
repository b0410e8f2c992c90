"""The distance rule for files that give points but do not say how to measure between them."""

from collections.abc import Callable

import numpy as np

from tsptw.model import Instance
from tsptw.wording import option

Notify = Callable[[str], None]


def from_points(
    points: np.ndarray, windows: np.ndarray, service: np.ndarray, metric: str | None, notify: Notify
) -> Instance:
    if metric is None:
        # The Dumas, Gendreau and Ohlmann tables are of the first kind, and Solomon's are of the second.
        whole = (points == np.round(points)).all() and not service.any()
        metric = "floor-repaired" if whole else "euclidean"
        reason = "whole coordinates without service times" if whole else "real coordinates or service times"
        notify(f"No metric is stated: took {metric}, the default for {reason}. Change it with {option('metric')}.")
    return Instance.from_coordinates(points, windows, metric, service_times=service)

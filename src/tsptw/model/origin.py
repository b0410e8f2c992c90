"""Time counted from the depot's opening, so that nothing depends on where the user's clock begins."""

from typing import Any

import numpy as np

MOST_DECIMALS = 8


def since_opening(windows: np.ndarray) -> np.ndarray:
    """The windows, less the depot's release. Those that close before it end below 0.

    Far from 0, float64 has blurred their last digits. Decimals get theirs back, and the deadlines of real times
    the benefit of the doubt.
    """
    if not (opening := windows[0, 0]):
        return windows
    moved, blur = windows - opening, np.spacing(np.maximum(windows, opening))
    for decimals in range(MOST_DECIMALS + 1):
        nearest = np.round(moved, decimals)
        if (np.abs(nearest - moved) <= blur).all():
            return nearest + 0.0
    moved[:, 1] += 2 * blur[:, 1]
    return moved


def origin_of(objective: str, opening: Any) -> Any:
    """What a value is counted from. The makespan is a time on the user's clock; the others are lengths of time."""
    return opening * (objective == "makespan")

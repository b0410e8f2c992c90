"""Where time is counted from, and how much lateness is tolerated.

Time is counted from the depot's opening, so that nothing depends on the user's zero. A tour is late only by more than
floating point can explain: the rounding of its sums, and the digits that are lost when the depot opens at a large time.
"""

import math
from typing import Any

import numpy as np

MAX_DECIMALS = 8
FLOAT64 = 2.0**-52


def since_opening(times: np.ndarray, opening: float) -> np.ndarray:
    """Subtract the opening. If all times are decimals that float64 can hold at that size, restore their digits."""
    if not opening:
        return times
    moved, offset_error = times - opening, 2 * np.spacing(np.maximum(times, opening))
    for decimals in range(_decimals_held(opening) + 1):
        nearest = np.round(moved, decimals)
        if (np.abs(nearest - moved) <= offset_error).all():
            return nearest + 0.0
    return moved


def offset_error_of(n: int, opening: Any, epsilon: float = FLOAT64) -> Any:
    """Bound the rounding error between a release and a deadline, when both are as large as the opening.

    Each was rounded to be stored, perhaps after a sum along the tour, and may since have been rounded to a decimal.
    """
    return (8 + math.sqrt(n)) * epsilon * opening


def are_exact(opening: float, *times: np.ndarray) -> bool:
    """Whether all times are decimals that float64 can hold at the size of the opening, and so have no offset error."""
    scaled = (own * 10 ** _decimals_held(opening) for own in times)
    return all(
        (np.abs(own - np.round(own)) <= 2 * FLOAT64 * np.abs(own)).all()
        for own in scaled
    )


def tolerance_of(
    n: int, span: Any, offset_error: Any = 0.0, epsilon: float = FLOAT64
) -> Any:
    """The lateness that does not count, for tours that take up to `span`. The searches use half of it."""
    return 2 * (n + 2) * epsilon * span + 2 * offset_error


def origin_of(objective: str, opening: Any) -> Any:
    """What a value is counted from. The makespan is a time on the user's clock; the others are lengths of time."""
    return opening if objective == "makespan" else 0.0


def _decimals_held(opening: float) -> int:
    return min(MAX_DECIMALS, math.floor(-math.log10(16 * math.ulp(opening))))

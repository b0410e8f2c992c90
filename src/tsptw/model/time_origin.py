"""Where time is counted from, and how much lateness is tolerated.

Time is counted from the depot's opening, so that nothing depends on the user's zero. A
tour is late only by more than floating point can explain: the rounding of its sums, and
the digits that are lost when the depot opens at a large time.

Arrays have a row for each instance.
"""

import math
from typing import TypeVar

import numpy as np

Times = TypeVar("Times", float, np.ndarray)

MAX_DECIMALS = 8
FLOAT64 = 2.0**-52


def since_openings(times: np.ndarray, openings: np.ndarray) -> np.ndarray:
    """Subtract the openings.

    If all times of a row are decimals that float64 can hold at the size of its opening,
    their digits are restored.
    """
    if not openings.any():
        return times

    rows = times.reshape(len(times), -1)
    moved = rows - openings[:, None]
    errors = 2 * np.spacing(np.maximum(rows, openings[:, None]))
    decimals_held = _decimals_held(openings)
    is_open = openings != 0
    for decimals in range(MAX_DECIMALS + 1):
        is_open &= decimals <= decimals_held
        if not is_open.any():
            break
        nearest = np.round(moved, decimals) + 0.0
        fits = is_open & (np.abs(nearest - moved) <= errors).all(axis=1)
        moved[fits] = nearest[fits]
        is_open &= ~fits
    return moved.reshape(times.shape)


def since_opening(times: np.ndarray, opening: float) -> np.ndarray:
    """As `since_openings`, for one instance."""
    return since_openings(times[None], np.array([opening]))[0]


def offset_error_of(n: int, opening: Times) -> Times:
    """Bound the rounding error between a release and a deadline at such a time.

    Each was rounded to be stored, perhaps after a sum along the tour, and may since
    have been rounded to a decimal.
    """
    return (8 + math.sqrt(n)) * FLOAT64 * opening


def are_exact(openings: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether a row has only decimals that float64 holds at the size of its opening."""
    scaled = times.reshape(len(times), -1) * 10.0 ** _decimals_held(openings)[:, None]
    is_integer = np.abs(scaled - np.round(scaled)) <= 2 * FLOAT64 * np.abs(scaled)
    return np.all(is_integer, axis=1)


def tolerance_of(n: int, span: Times, offset_error: Times | float = 0.0) -> Times:
    """The lateness that does not count, for tours that take up to `span`.

    The searches use half of it.
    """
    return 2 * (n + 2) * FLOAT64 * span + 2 * offset_error


def origin_of(objective: str, opening: Times) -> Times:
    """What a value is counted from. Only the makespan is a time on the user's clock."""
    return opening if objective == "makespan" else 0 * opening


def _decimals_held(openings: np.ndarray) -> np.ndarray:
    decimals = np.floor(-np.log10(16 * np.spacing(openings)))
    return np.minimum(decimals, MAX_DECIMALS)

"""Logarithm, exponential and sine as power series, which give the same bits on every machine. NumPy's own do not."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

_LOG_OF_2 = 0.6931471805599453
_ARTANH = [1 / (2 * term + 1) for term in range(9)]
_EXP = [1 / math.factorial(term) for term in range(11)]
_SINE = [(-1) ** term / math.factorial(2 * term + 1) for term in range(7)]


def log(values: np.ndarray) -> np.ndarray:
    fractions, exponents = np.frexp(values)
    ratios = (fractions - 1) / (fractions + 1)
    return 2 * ratios * polyval(ratios * ratios, _ARTANH) + _LOG_OF_2 * exponents


def exp(values: np.ndarray) -> np.ndarray:
    doublings = np.floor(values / _LOG_OF_2 + 0.5)
    return np.ldexp(polyval(values - _LOG_OF_2 * doublings, _EXP), doublings.astype(np.int32))


def on_circle(turns: np.ndarray) -> np.ndarray:
    """Return the cosine and the sine, along a new last axis, of angles given as fractions of a full turn."""
    # Each is the sine of an angle that is folded into the half turn around 0.
    angles = math.tau * (np.abs(np.stack([turns, turns + 0.75], axis=-1) % 1 - 0.5) - 0.25)
    return angles * polyval(angles * angles, _SINE)

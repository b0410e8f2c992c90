"""Random numbers that are the same on every machine and with every version of NumPy.

NumPy's logarithm, exponential and sine do not give the same bits on every machine, so
they are computed here from their power series.
"""

import functools
import importlib
import math
import zlib
from collections.abc import Iterable
from types import ModuleType
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

Indices = range | np.ndarray  # of instances, within their cell

_LOG_OF_2 = 0.6931471805599453
_ARTANH_SERIES = [1 / (2 * term + 1) for term in range(9)]
_EXP_SERIES = [1 / math.factorial(term) for term in range(11)]
_SINE_SERIES = [(-1) ** term / math.factorial(2 * term + 1) for term in range(7)]


def log(values: np.ndarray) -> np.ndarray:
    """Use that log(f · 2^e) = 2 artanh((f - 1) / (f + 1)) + e log 2."""
    fractions, exponents = np.frexp(values)
    ratios = (fractions - 1) / (fractions + 1)
    log_of_fractions = 2 * ratios * polyval(ratios * ratios, _ARTANH_SERIES)
    return log_of_fractions + _LOG_OF_2 * exponents


def exp(values: np.ndarray) -> np.ndarray:
    """Use that exp(k log 2 + r) = 2^k exp(r), with the k that makes r smallest."""
    doublings = np.floor(values / _LOG_OF_2 + 0.5)
    remainders = values - _LOG_OF_2 * doublings
    return np.ldexp(polyval(remainders, _EXP_SERIES), doublings.astype(np.int32))


def on_circle(turns: np.ndarray) -> np.ndarray:
    """Return the cosines and the sines of angles, along a new last axis.

    The angles are given as fractions of a full turn.
    """
    # A sine is the cosine of an angle that is three quarters of a turn larger.
    cosine_turns = np.stack([turns, turns + 0.75], axis=-1) % 1
    # Each cosine is the sine of an angle that is within a quarter turn of 0.
    angles = math.tau * (np.abs(cosine_turns - 0.5) - 0.25)
    return angles * polyval(angles * angles, _SINE_SERIES)


class Draws:
    """A random stream for each of some instances. Every result has a row for each.

    NumPy keeps the raw output of PCG64 stable, but not its distributions, so those are
    computed here. Families that name the same `stream` share their points, as width
    and β are not part of the seed. A `shape` is that of one instance's values.
    """

    def __init__(self, states: np.ndarray) -> None:
        self._states = states

    @classmethod
    def seeded(cls, stream: str, seed: int, n: int, indices: Indices) -> "Draws":
        """Start the streams of the instances with these indices.

        That of an index is NumPy's
        `PCG64(SeedSequence(seed, spawn_key=(crc32(stream), n, index)))`.
        """
        shared_key = (zlib.crc32(stream.encode()), n)
        sequence = np.random.SeedSequence(seed, spawn_key=shared_key)
        shared_pool = np.array(sequence.pool, np.int64)
        if isinstance(indices, range):
            indices = np.arange(indices.start, indices.stop, indices.step)

        scratch_pool = np.empty(4, np.int64)
        states = np.empty((len(indices), 4), np.uint64)
        kernels("pcg").seed(shared_pool, indices, scratch_pool, states)
        return cls(states)

    def __len__(self) -> int:
        return len(self._states)

    def where(self, chosen: np.ndarray) -> "Draws":
        """Return copies of some of the streams.

        Draw nothing more from their originals, which would repeat the same numbers.
        """
        return Draws(self._states[chosen])

    def uniform(self, *shape: int) -> np.ndarray:
        """Reals in [0, 1)."""
        values = np.empty((len(self), math.prod(shape)))
        kernels("pcg").fill_uniform(self._states, values)
        return values.reshape(len(self), *shape)

    def between(self, least: float, most: float, *shape: int) -> np.ndarray:
        """Reals from `least` to `most`, uniformly."""
        return least + (most - least) * self.uniform(*shape)

    def exponential(self, *shape: int) -> np.ndarray:
        """Exponentially distributed values with a mean of 1."""
        return np.abs(log(1 - self.uniform(*shape)))

    def directions(self, count: int) -> np.ndarray:
        """Points on the unit circle."""
        return on_circle(self.uniform(count))

    def normal_pairs(self, count: int) -> np.ndarray:
        """Points with standard normal coordinates, by Box and Muller's method."""
        return np.sqrt(2 * self.exponential(count, 1)) * self.directions(count)

    def log_normal(self, median: float, deviation: float, count: int) -> np.ndarray:
        """Log-normal values. `deviation` is the standard deviation of the logarithm."""
        pairs = self.normal_pairs(math.ceil(count / 2))
        normal = pairs.reshape(len(self), -1)[:, :count]
        return median * exp(deviation * normal)

    def choice(self, weights: Iterable[float]) -> np.ndarray:
        """For each instance, the index of one weight, with a probability to match."""
        cumulative = np.cumsum(list(weights))
        targets = self.uniform() * cumulative[-1]
        return np.searchsorted(cumulative, targets, side="right")

    def integers(
        self, least: int | np.ndarray, most: int | np.ndarray, *shape: int
    ) -> np.ndarray:
        """Integers from `least` to `most`, both included, as floats."""
        return least + np.floor(self.uniform(*shape) * (most - least + 1))

    def tour(self, n: int) -> np.ndarray:
        """The numbers 1 to n in random order."""
        bucket_starts = np.empty(n + 1, np.int64)
        tours = np.empty((len(self), n), np.int64)
        kernels().sort_by_uniform_keys(self.uniform(n), bucket_starts, tours)
        return tours


@functools.cache
def kernels(
    module: Literal["kernels", "fitted_kernels", "pcg"] = "kernels",
) -> ModuleType:
    """Import late, to keep Numba out of `--help`, which has to import every family."""
    return importlib.import_module(f"tsptw.families.{module}")

"""Random numbers that are the same on every machine and under every version of NumPy."""

import functools
import importlib
import math
import zlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

Indices = range | np.ndarray
_LOG_OF_2 = 0.6931471805599453
_ARTANH = [1 / (2 * term + 1) for term in range(9)]
_EXP = [1 / math.factorial(term) for term in range(11)]
_SINE = [(-1) ** term / math.factorial(2 * term + 1) for term in range(7)]


# These three are power series, since NumPy's own functions do not give the same bits on every machine.
def log(values: np.ndarray) -> np.ndarray:
    fractions, exponents = np.frexp(values)
    ratios = (fractions - 1) / (fractions + 1)
    return 2 * ratios * polyval(ratios * ratios, _ARTANH) + _LOG_OF_2 * exponents


def exp(values: np.ndarray) -> np.ndarray:
    doublings = np.floor(values / _LOG_OF_2 + 0.5)
    return np.ldexp(
        polyval(values - _LOG_OF_2 * doublings, _EXP), doublings.astype(np.int32)
    )


def on_circle(turns: np.ndarray) -> np.ndarray:
    """Return the cosine and the sine, along a new last axis, of angles given as fractions of a full turn."""
    # Each is the sine of an angle that is folded into the half turn around 0.
    angles = math.tau * (
        np.abs(np.stack([turns, turns + 0.75], axis=-1) % 1 - 0.5) - 0.25
    )
    return angles * polyval(angles * angles, _SINE)


class Draws:
    """One random stream for each of some instances. Every result has one row for each instance.

    NumPy keeps the raw output of PCG64 stable, but not its distributions, so those are computed here. Families that
    name the same `stream` share their points; width and β are not part of the seed.
    """

    def __init__(self, states: np.ndarray) -> None:
        self._states = states

    @classmethod
    def seeded(cls, stream: str, seed: int, n: int, indices: Indices) -> "Draws":
        """Row k is `PCG64(SeedSequence(seed, spawn_key=(crc32(stream), n, indices[k])))`."""
        shared = np.random.SeedSequence(
            seed, spawn_key=(zlib.crc32(stream.encode()), n)
        ).pool
        states = np.empty((len(indices), 4), np.uint64)
        numbers = (
            np.arange(indices.start, indices.stop, indices.step)
            if isinstance(indices, range)
            else indices
        )
        kernels("pcg").seed(
            np.array(shared, np.int64), numbers, np.empty(4, np.int64), states
        )
        return cls(states)

    def __len__(self) -> int:
        return len(self._states)

    def where(self, chosen: np.ndarray) -> "Draws":
        """Copies of some of the streams. Draw nothing more from the originals, which would repeat them."""
        return Draws(self._states[chosen])

    def uniform(self, *shape: int) -> np.ndarray:
        """Reals in [0, 1)."""
        values = np.empty((len(self), math.prod(shape)))
        kernels("pcg").fill_uniform(self._states, values)
        return values.reshape(len(self), *shape)

    def between(self, least: float, most: float, *shape: int) -> np.ndarray:
        return least + (most - least) * self.uniform(*shape)

    def exponential(self, *shape: int) -> np.ndarray:
        """With a mean of 1."""
        return np.abs(log(1 - self.uniform(*shape)))

    def directions(self, count: int) -> np.ndarray:
        """Points on the unit circle."""
        return on_circle(self.uniform(count))

    def normal_pairs(self, count: int) -> np.ndarray:
        """Points around the origin with a deviation of 1, by Box and Muller's method."""
        return np.sqrt(2 * self.exponential(count, 1)) * self.directions(count)

    def log_normal(self, median: float, deviation: float, count: int) -> np.ndarray:
        """The deviation is that of the logarithm."""
        return median * exp(
            deviation
            * self.normal_pairs(-(-count // 2)).reshape(len(self), -1)[:, :count]
        )

    def choice(self, weights: Iterable[float]) -> np.ndarray:
        """For each instance, draw the index of one weight."""
        edges = np.cumsum(list(weights))
        return np.searchsorted(edges, self.uniform() * edges[-1], side="right")

    def integers(self, least: Any, most: Any, *shape: int) -> np.ndarray:
        """Integers from `least` to `most`, both included, as floats."""
        return least + np.floor(self.uniform(*shape) * (most - least + 1))

    def tour(self, n: int) -> np.ndarray:
        """The numbers 1 to n in random order."""
        tours = np.empty((len(self), n), np.int64)
        kernels().rank_uniform(self.uniform(n), np.empty(n + 1, np.int64), tours)
        return tours


@functools.cache
def kernels(module: str = "kernels") -> ModuleType:
    """Import late, to keep Numba out of `--help`, which has to import every family."""
    return importlib.import_module(f"tsptw.families.{module}")

"""Random numbers that are the same on every machine and under every version of NumPy."""

import math
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from tsptw.families.arithmetic import exp, log, on_circle
from tsptw.families.lazy import kernels

Indices = range | np.ndarray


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
        shared = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(stream.encode()), n)).pool
        states = np.empty((len(indices), 4), np.uint64)
        numbers = np.arange(indices.start, indices.stop, indices.step) if isinstance(indices, range) else indices
        kernels("pcg").seed(np.array(shared, np.int64), numbers, np.empty(4, np.int64), states)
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
        return median * exp(deviation * self.normal_pairs(-(-count // 2)).reshape(len(self), -1)[:, :count])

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

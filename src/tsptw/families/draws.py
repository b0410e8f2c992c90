"""Random numbers that are the same under every version of NumPy."""

import math
import zlib

import numpy as np


class Draws:
    """The stream of one instance.

    NumPy promises the raw output of PCG64 but not what its `Generator` makes of it, so the rest is done here.
    Families that name the same `layout` share their points; width and β never enter the stream.
    """

    def __init__(self, layout: str, seed: int, n: int, index: int) -> None:
        key = (zlib.crc32(layout.encode()), n, index)
        self._bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))

    def uniform(self, *shape: int) -> np.ndarray:
        """Reals in [0, 1)."""
        return ((self._bits.random_raw(math.prod(shape)) >> np.uint64(11)) * 2.0**-53).reshape(shape)

    def whole(self, least: int, most: int, *shape: int) -> np.ndarray:
        """Whole numbers from `least` to `most`, both included, as floats."""
        return least + np.floor(self.uniform(*shape) * (most - least + 1))

    def tour(self, n: int) -> np.ndarray:
        """The numbers 1 to n in random order."""
        return 1 + np.argsort(self.uniform(n), kind="stable")

"""A family that is fitted to given routes. It picks one of them for each instance."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw import pickling
from tsptw.families.draws import Draws, Indices
from tsptw.families.family import Family, Settings, in_chunks
from tsptw.families.fitted_bootstrap import instances_like
from tsptw.families.fitted_routes import Routes
from tsptw.model import MAX_CUSTOMERS, InstanceBatch

# Changing any number here changes the instances of a seed.
_SIZE_SPREAD = 0.15  # routes within this share of the wanted size are about as likely
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # its fractional part, in 64 bits


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FittedFamily(Family):
    """What `fit` returns. `left_out` counts the given routes that it could not use."""

    routes: Routes
    left_out: int = 0

    def __repr__(self) -> str:
        sizes = self.routes.sizes
        return (
            f"Family(fitted to {len(sizes):,} routes "
            f"of {sizes.min()} to {sizes.max()} customers)"
        )

    def __reduce__(self) -> pickling.Reduced:
        return pickling.fitted_family, (self.routes._asdict(), self.left_out)

    @property
    def sizes(self) -> dict[int, int]:
        counts = Counter(self.routes.sizes.tolist())
        return dict(sorted(counts.items()))

    @property
    def size_range(self) -> tuple[int, int]:
        """From half the size of the smallest route to twice that of the largest."""
        least = math.ceil(min(self.sizes) / 2)
        most = min(2 * max(self.sizes), MAX_CUSTOMERS)
        return least, most

    def draw(
        self, settings: Settings, seed: int, indices: Indices
    ) -> Iterator[InstanceBatch]:
        n = settings.n
        cumulative = _weights(self.routes.sizes, n).cumsum()
        first_fraction = Draws.seeded("first route", seed, n, range(1)).uniform()[0]

        for chunk in in_chunks(indices, n, has_matrices=True):
            targets = _golden_sequence(first_fraction, chunk) * cumulative[-1]
            chosen = np.searchsorted(cumulative, targets, side="right")
            draws = Draws.seeded(self.stream, seed, n, chunk)
            yield instances_like(self.routes, chosen, n, draws)


def fitted_family(routes: Routes, left_out: int) -> FittedFamily:
    """Return the family of these routes. Its version is a hash of their arrays."""
    digest = hashlib.sha256()
    for value in routes:
        if isinstance(value, np.ndarray):
            digest.update(np.asarray(value, "<f8").tobytes())
    return FittedFamily(
        name="fitted",
        metric=routes.metric,
        stream="fitted",
        version=digest.hexdigest()[:12],
        routes=routes,
        left_out=left_out,
    )


def unpickled_family(routes: dict[str, Any], left_out: int) -> FittedFamily:
    return fitted_family(Routes(**routes), left_out)


def _weights(sizes: np.ndarray, n: int) -> np.ndarray:
    """Return how likely each route is as the source of an instance of n customers.

    Routes of about that size are preferred. A smaller route has to repeat stops, so its
    difference counts double, and one of less than half the size is not used.
    """
    difference = np.where(sizes < n, 2 * (n - sizes), sizes - n)
    relative = difference / max(1.0, _SIZE_SPREAD * n)
    weights = 1 / (1 + np.square(np.square(relative)))
    return np.where(2 * sizes >= n, weights, 0)


def _golden_sequence(first: float, indices: Indices) -> np.ndarray:
    """Return the fractional part of `first + index * golden ratio`, for each index.

    These numbers cover [0, 1), and so the routes, more evenly than independent draws.
    """
    # In 64-bit fixed point, an overflow drops the integer part.
    start = np.uint64(first * 2.0**64)
    fractions = start + np.array(indices, np.uint64) * _GOLDEN_RATIO
    return (fractions >> np.uint64(11)) * 2.0**-53  # the 53 bits that a float holds

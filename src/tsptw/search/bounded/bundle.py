"""A proximal bundle method that tunes one penalty a customer.

The bound is the least over all paths of `cost + penalties @ (1 - visits)`, so each path found is a plane
above it. The next penalties to try are the top of those planes, near the best penalties so far.
"""

from collections.abc import Callable

import numpy as np

from tsptw.jit import kernel

_MOST_PLANES = 160


class Bundle:
    def __init__(self, penalties: np.ndarray) -> None:
        self.centre = penalties  # the best penalties so far
        self.value = -np.inf  # the bound there
        self.promise = np.inf  # how much the planes expect of the last trial
        self._reach = 0.0
        self._misses = 0
        self._paths: list[np.ndarray | None] = [None] * _MOST_PLANES
        self._costs = np.full(_MOST_PLANES, np.inf)  # inf marks a free place
        self._slopes = np.zeros((_MOST_PLANES, len(penalties)))
        self._products = np.zeros((_MOST_PLANES, _MOST_PLANES))
        self._weights = np.zeros(_MOST_PLANES)

    def trial(self, goal: float) -> np.ndarray:
        """Return the penalties to try next, given a value that the bound cannot exceed by much."""
        if self.value == -np.inf:
            return self.centre
        heights = self._heights(self.centre) - self.value
        if not self._weights.any():
            self._weights[heights.argmin()] = 1
        self._weights /= self._weights.sum()
        self._reach = self._reach or 0.2 * abs(goal - self.value) / max(1.0, self._products.max())
        _balance(self._products, heights / (self._reach or 1.0), self._weights, np.empty(_MOST_PLANES))
        penalties = self.centre + self._reach * (self._weights[:, None] * self._slopes).sum(axis=0)
        used = self._weights > 0
        self.promise = (self._weights[used] * (self._heights(penalties)[used] - self.value)).sum()
        return penalties

    def learn(self, penalties: np.ndarray, path: np.ndarray, cost: float) -> None:
        """Take in the cheapest path under the penalties of a trial."""
        slope = 1.0 - np.bincount(path, minlength=len(penalties))
        heights = self._heights(self.centre)
        place = np.lexsort((-heights, self._weights))[0]  # the least used, and of those the highest
        self._paths[place], self._costs[place], self._slopes[place], self._weights[place] = (
            path,
            cost,
            slope,
            0,
        )
        self._products[place] = self._products[:, place] = (self._slopes * slope).sum(axis=1)

        gain = self._heights(penalties).min() - self.value
        if self.value == -np.inf or gain > 0.05 * self.promise:
            if self.value > -np.inf and gain > 0.4 * self.promise:
                self._reach *= 1.6
            self.centre, self._misses = penalties, 0
        else:
            self._misses += 1
            if self._misses % 5 == 0 and gain < -2 * self.promise:
                self._reach *= 0.8
        self.value = self._heights(self.centre).min()

    def retreat(self) -> None:
        """The last trial went too far to be evaluated."""
        self._reach /= 4

    def keep(self, is_allowed: Callable[[np.ndarray], bool]) -> None:
        """Forget the paths that a tighter relaxation has ruled out."""
        for place, path in enumerate(self._paths):
            if path is not None and not is_allowed(path):
                self._paths[place], self._costs[place], self._weights[place] = None, np.inf, 0
        self.value, self.promise = -np.inf, np.inf

    def blend(self) -> list[np.ndarray]:
        """The paths that hold the bound down, the weightiest first."""
        used = (self._paths[place] for place in np.argsort(-self._weights, kind="stable") if self._weights[place])
        return [path for path in used if path is not None]

    def _heights(self, penalties: np.ndarray) -> np.ndarray:
        # Not a matrix product: BLAS would start threads, and rounds differently from machine to machine.
        return self._costs + (self._slopes * penalties).sum(axis=1)


@kernel
def _balance(products: np.ndarray, heights: np.ndarray, weights: np.ndarray, gradient: np.ndarray) -> None:
    """Minimise `weights @ products @ weights / 2 + heights @ weights` on the simplex, a pair at a time."""
    planes = len(weights)
    for plane in range(planes):
        gradient[plane] = heights[plane]
        for other in range(planes):
            gradient[plane] += products[plane, other] * weights[other]
    for _ in range(4 * planes):
        low, high, lowest, highest = 0, 0, np.inf, -np.inf
        for plane in range(planes):
            if gradient[plane] < lowest:
                low, lowest = plane, gradient[plane]
            if gradient[plane] > highest and weights[plane] > 0:
                high, highest = plane, gradient[plane]
        if highest - lowest < 1e-4:
            break
        curvature = products[low, low] + products[high, high] - 2 * products[low, high]
        moved = min(weights[high], (highest - lowest) / max(curvature, 1e-9))
        weights[low] += moved
        weights[high] -= moved
        for plane in range(planes):
            gradient[plane] += moved * (products[low, plane] - products[high, plane])

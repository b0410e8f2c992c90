"""Subgradient ascent on the Lagrange multipliers: a penalty for each customer and a reward for each cut.

A path that misses a customer or a cut raises its multiplier, and one that repeats it lowers it. Each multiplier has its
own momentum and step size, as in Adam (Kingma and Ba 2015). The iterates oscillate around the maximum, and their
running mean is much nearer to it than any one of them.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.bounded.cuts import Cuts, deduct_crossings, deduct_rewards, packed

_VALUE, _MEAN, _MOMENTUM, _SQUARE, _GAIN = range(5)
_SMOOTHING = 0.1  # the weight of the last step in a running mean
_MOMENTUM_SMOOTHING = 0.3
_MIN_GAIN, _MAX_GAIN = 0.25, 4.0


class Multipliers(NamedTuple):
    penalties: Array
    cuts: Cuts

    @property
    def required(self) -> float:
        """The least that any route collects."""
        return float(self.penalties.sum() + self.cuts.rewards.sum())

    def margin(self, horizon: int) -> float:
        """More than float64 can lose along a route, so that rounding never prunes one.

        A label costs no more than the rounded sum along any route that it stands for, since rounding keeps order.
        That sum takes a few operations a node and a crossing, each off by 2**-53 of a total below the one here.
        """
        nodes, rewards = len(self.penalties), self.cuts.rewards
        return (
            (nodes + len(rewards))
            * 2.0**-48
            * (horizon + np.abs(self.penalties).sum() + nodes * rewards.sum())
        )

    def prices(
        self, travel: Array, origins: Array, targets: Array, collected: Array
    ) -> Array:
        """For each arc, its travel less the rewards of the cuts crossed and the penalty of the node `collected`."""
        prices = travel - self.penalties[collected]
        deduct_rewards(self.cuts, origins, targets, prices)
        return prices

    def subgradient(self, path: Array) -> Array:
        """How often the path misses each node, and then each cut; negative where it repeats one."""
        nodes = len(self.penalties)
        subgradient = 1.0 - np.bincount(path, minlength=nodes + len(self.cuts.rewards))
        deduct_crossings(self.cuts.roles, path, subgradient[nodes:])
        return subgradient


class SubgradientAscent:
    def __init__(self, penalties: Array) -> None:
        self._nodes = len(penalties)
        self._state = _initial_state(penalties)
        self._roles = np.zeros((0, 4, self._nodes), np.bool_)
        self._packed = packed(self._roles)

    def current(self) -> Multipliers:
        """A view, which the next step changes."""
        values = self._state[_VALUE]
        return Multipliers(
            values[: self._nodes], Cuts(self._packed, values[self._nodes :])
        )

    def mean(self) -> Multipliers:
        means = self._state[_MEAN].copy()
        return Multipliers(
            means[: self._nodes], Cuts(self._packed, means[self._nodes :])
        )

    def step(self, subgradient: Array, size: float) -> None:
        _step(self._state, subgradient, self._nodes, size)

    def replace_cuts(self, roles: Array, min_reward: float, most: int) -> None:
        """Drop the cuts that earn next to nothing, and take in new ones in order while there is room."""
        rewarded = self._state[[_VALUE, _MEAN], self._nodes :].max(axis=0) > min_reward
        kept = self._roles[rewarded]
        known = {cut.tobytes() for cut in kept}
        new = roles[[cut.tobytes() not in known for cut in roles]][
            : max(0, most - len(kept))
        ]
        old = self._state[:, np.concatenate([np.ones(self._nodes, np.bool_), rewarded])]
        self._state = np.ascontiguousarray(
            np.hstack([old, _initial_state(np.zeros(len(new)))])
        )
        self._roles = np.concatenate([kept, new])
        self._packed = packed(self._roles)


def _initial_state(values: Array) -> Array:
    return np.array(
        [
            values,
            values,
            np.zeros_like(values),
            np.full_like(values, 0.5),
            np.ones_like(values),
        ]
    )


@kernel
def _step(state: Array, subgradient: Array, nodes: int, size: float) -> None:
    for index in range(len(subgradient)):
        own = state[:, index]
        agreement = subgradient[index] * own[_MOMENTUM]
        if agreement > 0:  # still far from the maximum, as when a cut is new
            own[_GAIN] = min(_MAX_GAIN, own[_GAIN] * 1.1)
        elif agreement < 0:
            own[_GAIN] = max(_MIN_GAIN, own[_GAIN] * 0.9)
        own[_MOMENTUM] += _MOMENTUM_SMOOTHING * (subgradient[index] - own[_MOMENTUM])
        own[_SQUARE] += _SMOOTHING * (
            subgradient[index] * subgradient[index] - own[_SQUARE]
        )
        own[_VALUE] += (
            size * own[_GAIN] * own[_MOMENTUM] / (np.sqrt(own[_SQUARE]) + 0.1)
        )
        if (
            index >= nodes
        ):  # a route may cross a cut many times, so a negative reward would break the bound
            own[_VALUE] = max(0.0, own[_VALUE])
        own[_MEAN] += _SMOOTHING * (own[_VALUE] - own[_MEAN])

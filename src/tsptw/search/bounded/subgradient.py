"""Subgradient ascent on the Lagrange multipliers.

A path that misses a customer or a cut raises its multiplier, and one that repeats it
lowers it. Each multiplier has its own momentum and step size, as in Adam (Kingma and Ba
2015). The iterates oscillate around the maximum, and their running mean is much nearer
to it than any one of them.
"""

import numpy as np

from tsptw.jit.decorators import Array, kernel
from tsptw.search.bounded.cuts import ROLES, Cuts, packed
from tsptw.search.bounded.multipliers import Multipliers

# The rows of the state. It has a column for each node, and then one for each cut.
_VALUE = 0
_MEAN = 1  # the running mean of the value
_MOMENTUM = 2  # the running mean of the subgradient
_SQUARE = 3  # the running mean of its square
_GAIN = 4  # a factor on the step size
_ROWS = 5

_SMOOTHING = 0.1  # the weight of the last step in a running mean
_MOMENTUM_SMOOTHING = 0.3
_FIRST_SQUARE = 0.5
_DAMPING = 0.1  # Adam's epsilon, which limits the step where subgradients are small

# The gain rises while the subgradient keeps its sign, and falls when that changes.
_GAIN_RISE = 1.1
_GAIN_FALL = 0.9
_MIN_GAIN = 0.25
_MAX_GAIN = 4.0


class SubgradientAscent:
    def __init__(self, penalties: Array) -> None:
        self._nodes = len(penalties)
        self._state = _initial_state(penalties)
        self._roles = np.zeros((0, ROLES, self._nodes), np.bool_)
        self._packed_roles = packed(self._roles)

    def current(self) -> Multipliers:
        """Return a view, which the next step changes."""
        return self._as_multipliers(self._state[_VALUE])

    def mean(self) -> Multipliers:
        return self._as_multipliers(self._state[_MEAN].copy())

    def step(self, subgradient: Array, size: float) -> None:
        _step(self._state, subgradient, self._nodes, size)

    def replace_cuts(self, roles: Array, min_reward: float, max_cuts: int) -> None:
        """Drop the cuts with little reward, and add new ones while there is room."""
        of_nodes = self._state[:, : self._nodes]
        of_cuts = self._state[:, self._nodes :]
        is_kept = np.maximum(of_cuts[_VALUE], of_cuts[_MEAN]) > min_reward
        kept = self._roles[is_kept]

        known = {cut.tobytes() for cut in kept}
        is_new = [cut.tobytes() not in known for cut in roles]
        room = max(0, max_cuts - len(kept))
        new = roles[is_new][:room]

        of_new = _initial_state(np.zeros(len(new)))
        state = np.hstack([of_nodes, of_cuts[:, is_kept], of_new])
        self._state = np.ascontiguousarray(state)
        self._roles = np.concatenate([kept, new])
        self._packed_roles = packed(self._roles)

    def _as_multipliers(self, values: Array) -> Multipliers:
        cuts = Cuts(self._packed_roles, rewards=values[self._nodes :])
        return Multipliers(values[: self._nodes], cuts)


def _initial_state(values: Array) -> Array:
    state = np.empty((_ROWS, len(values)))
    state[_VALUE] = values
    state[_MEAN] = values
    state[_MOMENTUM] = 0
    state[_SQUARE] = _FIRST_SQUARE
    state[_GAIN] = 1
    return state


@kernel
def _step(state: Array, subgradient: Array, nodes: int, size: float) -> None:
    for index in range(len(subgradient)):
        own = state[:, index]
        slope = subgradient[index]

        agreement = slope * own[_MOMENTUM]
        if agreement > 0:  # still far from the maximum, as when a cut is new
            own[_GAIN] = min(_MAX_GAIN, own[_GAIN] * _GAIN_RISE)
        elif agreement < 0:
            own[_GAIN] = max(_MIN_GAIN, own[_GAIN] * _GAIN_FALL)

        own[_MOMENTUM] += _MOMENTUM_SMOOTHING * (slope - own[_MOMENTUM])
        own[_SQUARE] += _SMOOTHING * (slope * slope - own[_SQUARE])
        typical_slope = np.sqrt(own[_SQUARE]) + _DAMPING
        own[_VALUE] += size * own[_GAIN] * own[_MOMENTUM] / typical_slope

        # A route may cross a cut many times, so a negative reward would be no bound.
        if index >= nodes:
            own[_VALUE] = max(0.0, own[_VALUE])
        own[_MEAN] += _SMOOTHING * (own[_VALUE] - own[_MEAN])

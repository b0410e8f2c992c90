"""The Lagrange multipliers: a penalty for each node, and a reward for each cut.

A relaxed path collects a node's penalty at each visit, and a cut's reward at each
crossing. A route collects each at least once. So for any multipliers, the least
`travel - collected` of a path, plus the sum of the multipliers, bounds the travel time
of every route.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array
from tsptw.model import Objective
from tsptw.search.bounded.cuts import Cuts, deduct_crossings, deduct_rewards

# What a few operations in float64 can lose together, as a share of their total.
ROUNDING_PER_TERM = 2.0**-48


def travel_weight_of(objective: Objective) -> int:
    """Return what a tick of travel costs. For the makespan, only the clock counts."""
    return 0 if objective == "makespan" else 1


class Multipliers(NamedTuple):
    penalties: Array  # [node]
    cuts: Cuts

    @property
    def required(self) -> float:
        """The least that any route collects."""
        return float(self.penalties.sum() + self.cuts.rewards.sum())

    def margin(self, horizon: int) -> float:
        """Return more than float64 can lose along a route, so that none is pruned.

        A label costs no more than the rounded sum along any route that it stands for,
        since rounding keeps order. That sum takes a few operations for each node and
        each crossing, and each is off by at most 2**-53 of the largest total.
        """
        nodes = len(self.penalties)
        rewards = self.cuts.rewards
        terms = nodes + len(rewards)
        largest_total = horizon + np.abs(self.penalties).sum() + nodes * rewards.sum()
        return terms * ROUNDING_PER_TERM * largest_total

    def prices(
        self, travel: Array, origins: Array, targets: Array, collected_at: Array
    ) -> Array:
        """Return each arc's travel, less the multipliers that it collects.

        Those are the rewards of the cuts that it crosses, and the penalty of its node
        in `collected_at`.
        """
        prices = travel - self.penalties[collected_at]
        deduct_rewards(self.cuts, origins, targets, prices)
        return prices

    def subgradient(self, path: Array) -> Array:
        """Return 1 minus how often a path visits each node, and crosses each cut."""
        nodes = len(self.penalties)
        visits = np.bincount(path, minlength=nodes + len(self.cuts.rewards))
        subgradient = 1.0 - visits
        deduct_crossings(self.cuts.roles, path, subgradient[nodes:])
        return subgradient

"""The members of a population, which crowding keeps diverse."""

from typing import NamedTuple

import numpy as np


class CostedRoute(NamedTuple):
    route: np.ndarray
    cost: int


class Members:
    """Up to `size` routes.

    Two of them are similar if they differ in at most `crowding_share` of their arcs.
    """

    def __init__(self, size: int, nodes: int, crowding_share: float) -> None:
        self._count = 0
        self.routes = np.empty((size, nodes), np.int64)
        self._costs = np.empty(size, np.int64)
        self._successors = np.empty((size, nodes), np.int64)
        self._max_different_arcs = crowding_share * nodes

    def __len__(self) -> int:
        return self._count

    def are_all_worse_than(self, newcomer: CostedRoute) -> bool:
        return bool((self._costs[: self._count] > newcomer.cost).all())

    def add(self, newcomer: CostedRoute) -> None:
        self._store(self._count, newcomer)
        self._count += 1

    def offer(self, newcomer: CostedRoute) -> None:
        """Let it compete with the most similar member, or else with the worst."""
        is_different = self._successors[: self._count] != _successors_in(newcomer.route)
        different_arcs = is_different.sum(axis=1)
        if different_arcs.min() <= self._max_different_arcs:
            rival = int(different_arcs.argmin())
        else:
            rival = int(self._costs[: self._count].argmax())

        if newcomer.cost < self._costs[rival]:
            self._store(rival, newcomer)

    def _store(self, index: int, member: CostedRoute) -> None:
        self.routes[index] = member.route
        self._costs[index] = member.cost
        self._successors[index] = _successors_in(member.route)


def _successors_in(route: np.ndarray) -> np.ndarray:
    successors = np.zeros(len(route), np.int64)
    successors[route[:-1]] = route[1:]
    return successors

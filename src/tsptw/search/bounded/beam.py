"""Beam search: dynamic programming over the suffixes of a route, layer by layer.

Layer k holds the suffixes with k arcs that the completion bound cannot rule out. The
search is exact for as long as it can afford to keep each layer whole. From the first
layer that it has to truncate, it keeps only the states with the best ranks, and is a
heuristic.
"""

import numpy as np

from tsptw.search.bounded.completion_bound import CompletionBound
from tsptw.search.bounded.layer import (
    COST,
    LATEST,
    RETURN,
    SCRATCH_ROWS,
    SLACK_WEIGHT,
    Layer,
    expand,
    index_states,
    state_columns,
)
from tsptw.search.containers import table
from tsptw.search.preprocess.network import Network
from tsptw.search.resources import BudgetSpentError, Pausable, Resources

MAX_WIDTH = 1 << 22

# A layer is worth keeping whole only if there are steps left for so many of its size.
_LAYERS_AHEAD = 6
_FIRST_STEPS_PER_STATE = 100  # a guess, until a layer has been counted
_STATES_PER_CALL = 300  # so many take about as long as one call of the kernel

# The room for a layer's states starts from the number of parents, and grows when full.
_ROOM_PER_PARENT = 3
_SPARE_ROOM = 256
_ROOM_GROWTH = 4
_BYTES_TO_TRUNCATE = 24  # for each state, while the best of a layer are selected

_EXTENSIONS_PER_SLICE = 500_000
_STEPS_PER_CALL = 15_000
_STEPS_PER_PARENT = 20
_STEPS_PER_TRY = 7
_STEPS_PER_CHILD = 35


class Beam:
    """Keeps every state while `exact_steps` look enough, and then the best `width`.

    Attributes:
        is_exact: whether it has truncated no layer.
        is_too_wide: whether a layer had more than MAX_WIDTH states.
        lowest_median: the lowest median of the bounds in a truncated layer. The higher
            it is, the fewer states an exact search would have to add.
    """

    def __init__(
        self,
        network: Network,
        completion: CompletionBound,
        target: int,
        resources: Resources,
        width: int,
        exact_steps: int,
    ) -> None:
        self._network = network
        self._completion = completion
        self._target = target
        self._resources = resources
        self._width = min(width, MAX_WIDTH)
        self._exact_width = self._width  # the most states with which it stays exact
        self._exact_until = resources.steps + exact_steps

        self._nodes = len(network.release)
        self._words = network.successors.shape[1]
        self._columns = state_columns(self._words, completion.counts_waiting)
        self._bytes_per_state = 8 * (self._columns + 2)  # with `required` and `rank`
        self._scratch = np.empty((SCRATCH_ROWS, self._nodes), np.int64)

        self.is_exact = True
        self.is_too_wide = False
        self.lowest_median = np.inf

    def run(self) -> Pausable[np.ndarray | None]:
        """Return the route that costs least and, of those, may leave latest.

        Return None if no suffix gets through to the start.
        """
        resources = self._resources
        layer = self._first_layer()
        links: list[np.ndarray] = []  # [layer][state]: its parent and its first node
        steps_per_state = _FIRST_STEPS_PER_STATE
        for _ in range(self._nodes - 1):
            steps_before = resources.steps
            steps_left = self._exact_until - steps_before
            affordable = steps_left // (_LAYERS_AHEAD * steps_per_state)
            self._exact_width = min(max(self._width, affordable), MAX_WIDTH)

            parents = len(layer.rank)
            layer = yield from self._next_layer(layer)
            if len(layer.rank) == 0:
                return None
            steps = resources.steps - steps_before
            steps_per_state = 1 + steps // (parents + _STATES_PER_CALL)

            if not self.is_exact and len(layer.rank) == self._width:
                self.lowest_median = min(self.lowest_median, _median_bound(layer))
            links.append(layer.states[:, table.LINK].copy())
            resources.hold(links[0], sum(of_layer.nbytes for of_layer in links))
        return self._best_route(layer, links)

    def _first_layer(self) -> Layer:
        """Return the suffix that is only the end."""
        states = np.zeros((1, self._columns), np.int64)
        states[0, table.LINK] = self._nodes - 1  # that node, and no parent
        states[0, LATEST] = self._network.deadline[-1]
        if self._completion.counts_waiting:
            states[0, RETURN] = self._network.release[-1]
        required = np.array([self._completion.penalties.sum()])
        return Layer(states, required, rank=np.zeros(1))

    def _next_layer(self, parents: Layer) -> Pausable[Layer]:
        """Expand all parents.

        Whenever the room is full, the children that are worth keeping move to a larger
        room, and the expansion goes on.
        """
        count = len(parents.rank)
        room = _ROOM_PER_PARENT * count + _SPARE_ROOM
        kept = parents.take(np.arange(0))
        worst_rank = np.inf
        parent = 0
        while parent < count:
            width = self._exact_width if self.is_exact else self._width
            room = min(room, 2 * width) + self._nodes
            children, slots = yield from self._with_room(kept, room)
            parent, size = yield from self._fill(
                parents, parent, children, len(kept.rank), slots, worst_rank
            )

            alive = np.flatnonzero(children.rank[:size] < np.inf)
            if len(alive) > MAX_WIDTH:
                self.is_too_wide = True
            if len(alive) > self._exact_width:
                self.is_exact = False
            if not self.is_exact and len(alive) > self._width:
                best, worst_rank = _lowest(children.rank[alive], self._width)
                alive = alive[best]

            # Each array is freed as early as it can be, as these are the largest.
            del kept, slots
            kept_bytes = len(alive) * self._bytes_per_state
            self._resources.require_memory(kept_bytes)
            kept = children.take(alive)
            self._resources.hold(kept.rank, kept_bytes)
            del children
            room *= _ROOM_GROWTH
        return kept

    def _with_room(self, kept: Layer, room: int) -> Pausable[tuple[Layer, np.ndarray]]:
        """Copy some states into a layer with so much room. Return it and its table."""
        children = Layer(
            states=np.empty((room, self._columns), np.int64),
            required=np.empty(room),
            rank=np.empty(room),
        )
        slots = np.zeros(2 << room.bit_length(), np.uint32)
        layer_bytes = room * (self._bytes_per_state + _BYTES_TO_TRUNCATE)
        self._resources.hold(children.rank, layer_bytes)
        self._resources.hold(slots, slots.nbytes)

        size = len(kept.rank)
        for first in range(0, size, _EXTENSIONS_PER_SLICE):
            stop = min(size, first + _EXTENSIONS_PER_SLICE)
            for target, source in zip(children, kept, strict=True):
                target[first:stop] = source[first:stop]
            index_states(children, self._words, first, stop, slots)
            yield
        return children, slots

    def _fill(
        self,
        parents: Layer,
        first: int,
        children: Layer,
        size: int,
        slots: np.ndarray,
        worst_rank: float,
    ) -> Pausable[tuple[int, int]]:
        """Expand the parents from `first` on, until none or no room is left.

        Return the next parent, and the number of children.
        """
        count = len(parents.rank)
        while True:
            stop = min(count, first + _EXTENSIONS_PER_SLICE // self._nodes)
            next_parent, new_size, tries = expand(
                network=self._network,
                completion=self._completion,
                target=self._target,
                worst_rank=worst_rank,
                parents=parents,
                first=first,
                stop=stop,
                children=children,
                size=size,
                slots=slots,
                scratch=self._scratch,
            )
            self._spend(next_parent - first, tries, children=new_size - size)
            yield

            is_full = next_parent < stop
            if is_full or next_parent == count:
                return next_parent, new_size
            first = next_parent
            size = new_size

    def _spend(self, parents: int, tries: int, children: int) -> None:
        nodes = self._nodes
        cuts = len(self._completion.cuts.rewards)
        for_cuts = cuts // 4 + nodes * (cuts // 64) // 8
        per_parent = _STEPS_PER_PARENT + nodes // 4 + for_cuts
        per_try = _STEPS_PER_TRY + cuts // 32
        self._resources.spend(
            _STEPS_PER_CALL
            + per_parent * parents
            + per_try * tries
            + _STEPS_PER_CHILD * children
        )

        self._resources.effort += children
        if self._resources.effort > self._resources.budget:
            raise BudgetSpentError

    def _best_route(self, last_layer: Layer, links: list[np.ndarray]) -> np.ndarray:
        costs = last_layer.states[:, COST]
        departures = last_layer.states[:, LATEST]
        state = np.lexsort((-departures, costs))[0]

        route = []
        for of_layer in reversed(links):
            state, node = divmod(of_layer[state], table.LINKS_PER_PARENT)
            route.append(node)
        route.append(self._nodes - 1)
        return np.array(route)


def _lowest(ranks: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """Return the indices of the `count` lowest ranks, and the lowest of the others."""
    threshold = np.partition(ranks, count)[count]
    below = np.flatnonzero(ranks < threshold)
    ties = np.flatnonzero(ranks == threshold)
    return np.concatenate([below, ties[: count - len(below)]]), threshold


def _median_bound(layer: Layer) -> float:
    bounds = layer.rank + SLACK_WEIGHT * layer.states[:, LATEST]
    return np.sort(bounds)[len(bounds) // 2]

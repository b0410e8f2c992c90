"""Beam search: dynamic programming over suffixes, layer by layer. It is exact until it has to truncate a layer."""

from functools import partial

import numpy as np

from tsptw.search.bounded import layer as kernels
from tsptw.search.bounded.layer import CompletionBound, Layer
from tsptw.search.containers import table
from tsptw.search.preprocess.network import Network
from tsptw.search.resources import BudgetSpentError, Pausable, Resources

MAX_WIDTH = 1 << 22

_EXTENSIONS_PER_SLICE = 500_000
_STEPS_PER_CALL = 15_000
_FEW_STATES = 300  # this many states take about as long as one call of the kernel
_LAYERS_AHEAD = 6
_BYTES_TO_CUT = 24  # for each state, while the best of a layer are selected


class Beam:
    """Keeps every state for as long as `steps` look enough for that, and from then on the best `width`."""

    def __init__(
        self,
        network: Network,
        completion: CompletionBound,
        target: int,
        resources: Resources,
        width: int,
        steps: int,
    ) -> None:
        self._network, self._completion, self._target, self._resources = (
            network,
            completion,
            target,
            resources,
        )
        self._width = self._exact_width = min(width, MAX_WIDTH)
        self._exact_until = resources.steps + steps
        self._steps_per_state = 100
        self._nodes = len(network.release)
        self._words = network.successors.shape[1]
        self._columns = (
            table.SET
            + self._words
            - (kernels.RETURN if completion.counts_waiting else kernels.NEXT)
        )
        self._bytes_per_state = 8 * (self._columns + 2)
        self._scratch = np.empty((4, self._nodes), np.int64)
        self.exact = True
        self.too_wide = False
        self.reach = np.inf  # the lowest median bound among the truncated layers

    def run(self) -> Pausable[np.ndarray | None]:
        """Return the route that costs least and, of those, leaves latest; or None if none got through."""
        layer = Layer(
            np.zeros((1, self._columns), np.int64),
            np.array([self._completion.penalties.sum()]),
            np.zeros(1),
        )
        layer.states[0, [table.LINK, kernels.LATEST]] = (
            self._nodes - 1,
            self._network.deadline[-1],
        )
        if self._completion.counts_waiting:
            layer.states[0, kernels.RETURN] = self._network.release[-1]
        links = []
        for _ in range(self._nodes - 1):
            before, parents = self._resources.steps, len(layer.rank)
            # A layer is worth keeping whole only if there are steps left for a few more of its size.
            affordable = (self._exact_until - before) // (
                _LAYERS_AHEAD * self._steps_per_state
            )
            self._exact_width = min(max(self._width, affordable), MAX_WIDTH)
            layer = yield from self._next_layer(layer)
            self._steps_per_state = 1 + (self._resources.steps - before) // (
                parents + _FEW_STATES
            )
            if not len(layer.rank):
                return None
            if not self.exact and len(layer.rank) == self._width:
                bounds = (
                    layer.rank
                    + self._completion.slack_weight * layer.states[:, kernels.LATEST]
                )
                self.reach = min(self.reach, np.sort(bounds)[len(bounds) // 2])
            links.append(layer.states[:, table.LINK].copy())
            self._resources.hold(links[0], sum(own.nbytes for own in links))
        state = np.lexsort(
            (-layer.states[:, kernels.LATEST], layer.states[:, kernels.COST])
        )[0]
        route = []
        for layer_links in reversed(links):
            state, node = divmod(layer_links[state], table.LINKS_PER_PARENT)
            route.append(node)
        return np.array([*route, self._nodes - 1])

    def _next_layer(self, parents: Layer) -> Pausable[Layer]:
        count = len(parents.rank)
        kept, worst_rank = parents.take(np.arange(0)), np.inf
        room = 3 * count + 256
        parent, expand = (
            0,
            partial(kernels.expand, self._network, self._completion, self._target),
        )
        while parent < count:
            room = (
                min(room, 2 * (self._exact_width if self.exact else self._width))
                + self._nodes
            )
            children, slots = yield from self._with_room(kept, room)
            size, last = len(kept.rank), parent
            while parent == last < count:
                last = min(count, parent + _EXTENSIONS_PER_SLICE // self._nodes)
                before, first = size, parent
                parent, size, tries = expand(
                    parents,
                    parent,
                    last,
                    children,
                    size,
                    slots,
                    worst_rank,
                    self._scratch,
                )
                self._spend(parent - first, tries, size - before)
                yield
            alive = np.flatnonzero(children.rank[:size] < np.inf)
            self.too_wide |= len(alive) > MAX_WIDTH
            self.exact &= len(alive) <= self._exact_width
            if not self.exact and len(alive) > self._width:
                ranks = children.rank[alive]
                worst_rank = np.partition(ranks, self._width)[self._width]
                ties = np.flatnonzero(ranks == worst_rank)[
                    : self._width - (ranks < worst_rank).sum()
                ]
                alive = alive[
                    np.concatenate([np.flatnonzero(ranks < worst_rank), ties])
                ]
            del kept, slots
            self._resources.require_memory(len(alive) * self._bytes_per_state)
            kept, room = children.take(alive), 4 * room
            self._resources.hold(kept.rank, len(alive) * self._bytes_per_state)
            del children
        return kept

    def _with_room(self, kept: Layer, room: int) -> Pausable[tuple[Layer, np.ndarray]]:
        children = Layer(
            np.empty((room, self._columns), np.int64), np.empty(room), np.empty(room)
        )
        slots = np.zeros(2 << room.bit_length(), np.uint32)
        self._resources.hold(
            children.rank, room * (self._bytes_per_state + _BYTES_TO_CUT)
        )
        self._resources.hold(slots, slots.nbytes)
        size = len(kept.rank)
        for first in range(0, size, _EXTENSIONS_PER_SLICE):
            last = min(size, first + _EXTENSIONS_PER_SLICE)
            for target, source in zip(children, kept, strict=True):
                target[first:last] = source[first:last]
            kernels.index_states(children, self._words, first, last, slots)
            yield
        return children, slots

    def _spend(self, parents: int, tries: int, states: int) -> None:
        cuts = len(self._completion.cuts.rewards)
        per_parent = 20 + self._nodes // 4 + cuts // 4 + self._nodes * (cuts // 64) // 8
        self._resources.spend(
            _STEPS_PER_CALL
            + per_parent * parents
            + (7 + cuts // 32) * tries
            + 35 * states
        )
        self._resources.effort += states
        if self._resources.effort > self._resources.budget:
            raise BudgetSpentError

"""Using the Lagrangian relaxation to raise the bound, remove arcs and guide the beam search.

For the travel time, a better route has `travel - multipliers collected + multipliers required <= target`. The same
holds for the duration, which is no less. For the makespan, the target is already the deadline of the end node. It
remains to ask that a path which meets it collects all required multipliers: the same inequality, with travel and target
both 0.
"""

from typing import NamedTuple

import numpy as np

from tsptw.search.bounded import ng_routes as ng
from tsptw.search.bounded.cuts import Cuts, packed, reversed_cuts
from tsptw.search.bounded.labels import LABEL, MAX_LABELS, LabelSetting, Prices
from tsptw.search.bounded.lagrangian import LagrangianDual
from tsptw.search.bounded.layer import CompletionBound
from tsptw.search.bounded.prefixes import Prefixes, index_labels, listed, mark_useful
from tsptw.search.bounded.subgradient import Multipliers
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.preprocess import Graph, cheapest_arcs_out
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_DOMINANCE_SHARE = (
    0.04  # the share of the gap that pruning gives up to have fewer labels
)
_SLACK_WEIGHT = (
    0.01  # between equal bounds, the beam prefers the state with more time in hand
)
_STEPS_PER_LABEL = 25  # to sort and index it
_STEPS_PER_NODE = 3_000  # for the Python around the kernels


class CompletionBounds(NamedTuple):
    # For the graph mirrored about the horizon: the beam builds suffixes, so there it runs forward.
    forward: CompletionBound
    backward: CompletionBound
    horizon: int


class _Labelled(NamedTuple):
    """The relaxation, labelled from one end."""

    arcs: ng.Relaxation
    prices: Prices
    penalties: np.ndarray
    labels: list[np.ndarray]  # [node]


class BoundPruning:
    def __init__(self, best: Incumbent, resources: Resources) -> None:
        self._best, self._resources = best, resources
        self._travel_weight = int(best.objective != "makespan")

    def prune(
        self, graph: Graph, dual: LagrangianDual
    ) -> Pausable[tuple[Graph, CompletionBounds] | None]:
        """Raise the incumbent's bound, and return the graph without what no better route needs.

        None means that there were too many labels.
        """
        multipliers, horizon, nodes = (
            dual.multipliers,
            int(graph.deadline[-1]),
            len(graph.release),
        )
        penalties, tolerance = (
            multipliers.penalties,
            _DOMINANCE_SHARE * dual.gap / nodes,
        )
        margin = multipliers.margin(horizon)
        # The labels may lose that margin at each node.
        sure = multipliers._replace(penalties=penalties - tolerance)
        spare = self._travel_weight * self._best.target + margin - sure.required

        arcs = ng.relax(graph, dual.neighbours, self._resources)
        prices = multipliers.prices(
            self._travel_weight * arcs.time, arcs.origin, arcs.target, arcs.target
        )
        if (
            ahead := (
                yield from self._labelled(
                    arcs, Prices(prices, NEVER, tolerance), penalties
                )
            )
        ) is None:
            return None
        self._raise_bound(ahead.labels[-1], spare, sure.required - margin)
        yield
        neighbours = ng.mirrored_neighbours(dual.neighbours)
        arcs = ng.relax(
            graph.mirrored(horizon, self._resources), neighbours, self._resources
        )
        origins, targets = nodes - 1 - arcs.target, nodes - 1 - arcs.origin
        prices = multipliers.prices(
            self._travel_weight * arcs.time, origins, targets, origins
        )
        back = yield from self._labelled(
            arcs, Prices(prices, NEVER, tolerance), penalties[::-1].copy()
        )
        if back is None:
            return None

        prefixes, useful = yield from self._useful(
            ahead, (yield from self._index(back.labels)), horizon, spare
        )
        before = yield from self._index(prefixes)
        suffixes, _ = yield from self._useful(back, before, horizon, spare)
        if not all(map(len, prefixes + suffixes)):
            raise NoBetterRouteError
        travel = graph.travel.copy()
        travel[ahead.arcs.origin[~useful], ahead.arcs.target[~useful]] = NEVER
        release = np.array([kept["time"][0] for kept in prefixes])
        deadline = horizon - np.array([kept["time"][0] for kept in reversed(suffixes)])
        forward = self._completion(
            (yield from self._index(suffixes)),
            back.arcs.neighbours,
            _mirrored(sure),
            margin,
        )
        reverse = self._completion(
            before,
            ahead.arcs.neighbours,
            sure._replace(cuts=reversed_cuts(sure.cuts)),
            margin,
        )
        completions = CompletionBounds(forward, reverse, horizon)
        return Graph(
            travel, graph.distance, release, deadline, graph.speeds
        ), completions

    def cheapest_arc_bound(self, graph: Graph) -> Pausable[CompletionBound]:
        """Return a completion bound that needs no relaxation: each node still to come costs its cheapest arc."""
        nodes = len(graph.release)
        penalties = (
            cheapest_arcs_out(graph.travel, graph.deadline[-1]).astype(np.float64)
            * self._travel_weight
        )
        free = np.zeros((nodes, 1), LABEL)
        free["cost"][
            :, 0
        ] = -penalties  # a label includes its own node, whose arc the suffix has paid
        multipliers = Multipliers(
            penalties, Cuts(packed(np.zeros((0, 4, nodes), np.bool_)), np.zeros(0))
        )
        margin = multipliers.margin(int(graph.deadline[-1]))
        prefixes = yield from self._index(list(free))
        return self._completion(
            prefixes, np.full((nodes, 1), ng.NO_NODE), multipliers, margin
        )

    def _labelled(
        self, arcs: ng.Relaxation, prices: Prices, penalties: np.ndarray
    ) -> Pausable[_Labelled | None]:
        labels = yield from LabelSetting(arcs, self._resources).run(
            prices, MAX_LABELS // len(penalties)
        )
        return (
            None
            if labels is None
            else _Labelled(arcs, prices, penalties, listed(labels))
        )

    def _index(self, labels: list[np.ndarray]) -> Pausable[Prefixes]:
        self._resources.spend(
            _STEPS_PER_LABEL * sum(map(len, labels)) + _STEPS_PER_NODE * len(labels)
        )
        return index_labels(labels, self._resources)

    def _completion(
        self, rest: Prefixes, neighbours: np.ndarray, duals: Multipliers, margin: float
    ) -> CompletionBound:
        counts_waiting = self._best.objective == "duration"
        return CompletionBound(
            rest,
            neighbours,
            *duals,
            self._travel_weight,
            counts_waiting,
            margin,
            _SLACK_WEIGHT,
        )

    def _raise_bound(self, ends: np.ndarray, spare: float, offset: float) -> None:
        ends = ends[ends["cost"] <= spare]
        if not len(ends):
            raise NoBetterRouteError
        self._best.raise_bound(
            int(
                np.ceil(ends["cost"][-1] + offset)
                if self._travel_weight
                else ends["time"][0]
            )
        )

    def _useful(
        self, half: _Labelled, rest: Prefixes, horizon: int, limit: float
    ) -> Pausable[tuple[list[np.ndarray], np.ndarray]]:
        """The labels and the arcs that some path from `rest` completes within the limit."""
        kept, arcs = [], np.zeros(len(half.arcs.origin), np.bool_)
        for node, labels in enumerate(half.labels):
            useful = np.empty(len(labels), np.bool_)
            for first in range(0, len(labels), 1024):
                part = slice(first, first + 1024)
                steps = mark_useful(
                    *half[:3],
                    node,
                    labels[part],
                    rest,
                    horizon,
                    limit,
                    useful[part],
                    arcs,
                )
                self._resources.spend(steps + _STEPS_PER_NODE)
                yield
            kept.append(labels[useful])
        self._resources.hold(kept[0], sum(labels.nbytes for labels in kept))
        return kept, arcs


def _mirrored(multipliers: Multipliers) -> Multipliers:
    """With the nodes numbered from the end. The roles keep their meaning, as the beam runs forward in time."""
    cuts = multipliers.cuts
    return Multipliers(
        multipliers.penalties[::-1].copy(),
        cuts._replace(roles=cuts.roles[:, ::-1].copy()),
    )

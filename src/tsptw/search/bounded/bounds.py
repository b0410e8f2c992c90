"""Using the tuned relaxation to raise the bound, shrink the graph and guide the beam.

For the travel time, a better route has `travel - multipliers collected + multipliers owed <= target`. For the
makespan the target is already the end's deadline, and what is left to ask is that a path which meets it
collects all that it owes: the same inequality, with travel and target both 0.
"""

from collections.abc import Generator

import numpy as np

from tsptw.search.allowance import Allowance
from tsptw.search.bounded import neighbours as ng
from tsptw.search.bounded.ascent import Multipliers
from tsptw.search.bounded.cuts import Cuts, packed
from tsptw.search.bounded.labels import LABEL, Labeller, Labels, Prices
from tsptw.search.bounded.layer import Guide
from tsptw.search.bounded.prefixes import Prefixes, index_labels, listed, mark_useful
from tsptw.search.bounded.tuning import MOST_LABELS, Tuner, prices_of_arcs
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.network import cheapest_arcs_out
from tsptw.search.preprocess import Graph
from tsptw.search.ticks import NEVER

_GRAIN = 0.1  # the share of the gap that pruning gives up to have fewer labels
_HASTE = 0.01  # between equal bounds, the beam prefers the state with more time in hand
_STEPS_PER_LABEL = 60  # to sort and index it
_STEPS_PER_NODE = 20_000  # of Python


class Bounds:
    def __init__(self, best: Incumbent, allowance: Allowance) -> None:
        self._best, self._allowance = best, allowance
        self._travel_weight = int(best.objective == "travel_time")

    def prune(self, graph: Graph, tuner: Tuner, coarseness: float = 1) -> Generator[None, None, tuple[Graph, Guide] | None]:
        """Raise the incumbent's bound, and return the graph without what no better route needs.

        The guide is for that graph mirrored about its old horizon. None means that there were too many labels.
        """
        multipliers, horizon, end = tuner.multipliers, int(graph.deadline[-1]), len(graph.release) - 1
        penalties = multipliers.penalties
        grain, most_labels = coarseness * _GRAIN * tuner.gap / len(penalties), MOST_LABELS // len(penalties)
        margin = multipliers.margin(horizon)
        owed = multipliers.owed - grain * (end + 1) - margin  # each half of a route loses at its own nodes
        spare = self._travel_weight * self._best.target - owed

        forward = ng.relax(graph, tuner.neighbours)
        travel = self._travel_weight * forward.time
        ahead = Prices(prices_of_arcs(multipliers, travel, forward.origin, forward.target, forward.target), NEVER, grain)
        if (labels := (yield from Labeller(forward, self._allowance).run(ahead, most_labels))) is None:
            return None
        self._raise_bound(labels, spare, owed)
        yield
        backward = ng.relax(graph.mirrored(horizon), ng.mirrored_neighbours(tuner.neighbours))
        origins, travel = end - backward.target, self._travel_weight * backward.time
        back = ahead._replace(of_arcs=prices_of_arcs(multipliers, travel, origins, end - backward.origin, origins))
        if (opposite := (yield from Labeller(backward, self._allowance).run(back, most_labels))) is None:
            return None

        prefixes, arcs = yield from self._useful(forward, ahead, penalties, labels, listed(opposite), horizon, spare)
        suffixes, _ = yield from self._useful(backward, back, penalties[::-1].copy(), opposite, prefixes, horizon, spare)
        if not all(map(len, prefixes + suffixes)):
            raise NoBetterRouteError
        travel = graph.travel.copy()
        travel[forward.origin[~arcs], forward.target[~arcs]] = NEVER
        release = np.array([kept["time"][0] for kept in prefixes])
        deadline = horizon - np.array([kept["time"][0] for kept in reversed(suffixes)])
        guide = self._guide(index_labels(suffixes), backward.neighbours, _mirrored(multipliers._replace(penalties=penalties - grain)), margin)
        return Graph(travel, graph.distance, release, deadline), guide

    def plain_guide(self, graph: Graph) -> Guide:
        """A guide without a relaxation: each node still to come costs its cheapest arc."""
        nodes = len(graph.release)
        penalties = cheapest_arcs_out(graph.travel, graph.deadline[-1]).astype(np.float64) * self._travel_weight
        free = np.zeros((nodes, 1), LABEL)
        free["cost"][:, 0] = -penalties  # a label includes its own node, whose arc the suffix has paid
        multipliers = Multipliers(penalties, Cuts(packed(np.zeros((0, 4, nodes), np.bool_)), np.zeros(0)))
        margin = multipliers.margin(int(graph.deadline[-1]))
        return self._guide(index_labels(list(free)), np.full((nodes, 1), ng.NOBODY), multipliers, margin)

    def _guide(self, prefixes: Prefixes, neighbours: np.ndarray, multipliers: Multipliers, margin: float) -> Guide:
        return Guide(prefixes, neighbours, *multipliers, self._travel_weight, margin, _HASTE)

    def _raise_bound(self, labels: Labels, spare: float, offset: float) -> None:
        ends = listed(labels)[-1]
        ends = ends[ends["cost"] <= spare]
        if not len(ends):
            raise NoBetterRouteError
        self._best.raise_bound(int(np.ceil(ends["cost"][-1] + offset) if self._travel_weight else ends["time"][0]))

    def _useful(
        self, relaxation: ng.Relaxation, prices: Prices, penalties: np.ndarray, labels: Labels, opposite: list[np.ndarray], horizon: int, limit: float
    ) -> Generator[None, None, tuple[list[np.ndarray], np.ndarray]]:
        self._allowance.spend(_STEPS_PER_LABEL * sum(map(len, opposite)) + _STEPS_PER_NODE // 2 * len(opposite))
        rest = index_labels(opposite)
        kept, arcs = [], np.zeros(len(relaxation.origin), np.bool_)
        for node, at_node in enumerate(listed(labels)):
            useful = np.empty(len(at_node), np.bool_)
            for first in range(0, len(at_node), 1024):
                part = slice(first, first + 1024)
                self._allowance.spend(mark_useful(relaxation, prices, penalties, node, at_node[part], rest, horizon, limit, useful[part], arcs))
                yield
            kept.append(at_node[useful])
        return kept, arcs


def _mirrored(multipliers: Multipliers) -> Multipliers:
    """With the nodes numbered from the end. The roles keep their meaning, as the beam runs forward in time."""
    cuts = multipliers.cuts
    return Multipliers(multipliers.penalties[::-1].copy(), cuts._replace(roles=cuts.roles[:, ::-1].copy()))

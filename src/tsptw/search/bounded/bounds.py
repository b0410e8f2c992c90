"""Using the relaxation to raise the bound, prune the graph and guide the beam search.

For the travel time, a better route has

    travel - multipliers collected + multipliers required <= target.

The same holds for the duration, which is no less. For the makespan, the target is
already the deadline of the end node. It remains to ask that a path which meets it
collects all required multipliers: the same inequality, with travel and target both 0.

The relaxation is labelled from both ends. What lies on no path that satisfies the
inequality is removed, and the labels that are left become completion bounds.
"""

from typing import NamedTuple

import numpy as np

from tsptw.search.bounded.completion_bound import CompletionBound, new_completion_bound
from tsptw.search.bounded.cuts import reversed_cuts
from tsptw.search.bounded.labels import MAX_LABELS, LabelSetting, Prices
from tsptw.search.bounded.lagrangian import LagrangianDual
from tsptw.search.bounded.multipliers import Multipliers, travel_weight_of
from tsptw.search.bounded.neighbourhoods import mirrored_neighbours
from tsptw.search.bounded.ng_routes import Relaxation, relax
from tsptw.search.bounded.prefixes import index_labels
from tsptw.search.bounded.useful_labels import Labelling, UsefulParts, useful_parts
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Pausable, Resources
from tsptw.search.ticks import NEVER

_DOMINANCE_SHARE = 0.04  # the share of the gap that is given up to have fewer labels


class CompletionBounds(NamedTuple):
    """A bound for the beam search in each direction of time."""

    forward: CompletionBound  # for the graph that is mirrored about `horizon`
    backward: CompletionBound  # for the graph itself, as the beam builds suffixes
    horizon: int


class PrunedGraph(NamedTuple):
    graph: Graph
    completions: CompletionBounds


class BoundPruning:
    def __init__(self, best: Incumbent, resources: Resources) -> None:
        self._best = best
        self._resources = resources
        self._travel_weight = travel_weight_of(best.objective)

    def prune(self, graph: Graph, dual: LagrangianDual) -> Pausable[PrunedGraph | None]:
        """Raise the incumbent's bound, and remove what no better route needs.

        Return None if there are too many labels.
        """
        resources = self._resources
        horizon = int(graph.deadline[-1])
        tolerance = _DOMINANCE_SHARE * dual.gap / len(graph.release)
        margin = dual.multipliers.margin(horizon)
        # The labels may lose the tolerance at each node, so only the rest of its
        # penalty can be relied on.
        penalties = dual.multipliers.penalties
        safe = dual.multipliers._replace(penalties=penalties - tolerance)
        limit = self._travel_weight * self._best.target + margin - safe.required

        from_start = yield from self._label_from_start(graph, dual, tolerance)
        if from_start is None:
            return None
        self._raise_bound(from_start.labels[-1], limit, offset=safe.required - margin)
        yield
        from_end = yield from self._label_from_end(graph, dual, tolerance)
        if from_end is None:
            return None

        all_suffixes = yield from index_labels(from_end.labels, resources)
        prefixes = yield from useful_parts(
            from_start, all_suffixes, horizon, limit, resources
        )
        del all_suffixes  # its memory is needed for the next index
        prefix_index = yield from index_labels(prefixes.labels, resources)
        suffixes = yield from useful_parts(
            from_end, prefix_index, horizon, limit, resources
        )
        if any(len(labels) == 0 for labels in prefixes.labels + suffixes.labels):
            raise NoBetterRouteError
        suffix_index = yield from index_labels(suffixes.labels, resources)

        forward = new_completion_bound(
            prefixes=suffix_index,
            neighbours=from_end.relaxation.neighbours,
            multipliers=_mirrored(safe),
            margin=margin,
            objective=self._best.objective,
        )
        backward = new_completion_bound(
            prefixes=prefix_index,
            neighbours=from_start.relaxation.neighbours,
            multipliers=safe._replace(cuts=reversed_cuts(safe.cuts)),
            margin=margin,
            objective=self._best.objective,
        )
        return PrunedGraph(
            graph=_reduced(graph, from_start.relaxation, prefixes, suffixes),
            completions=CompletionBounds(forward, backward, horizon),
        )

    def _label_from_start(
        self, graph: Graph, dual: LagrangianDual, tolerance: float
    ) -> Pausable[Labelling | None]:
        arcs = relax(graph, dual.neighbours, self._resources)
        of_arcs = dual.multipliers.prices(
            travel=self._travel_weight * arcs.time,
            origins=arcs.origin,
            targets=arcs.target,
            collected_at=arcs.target,
        )
        prices = Prices(of_arcs, clock_from=NEVER, tolerance=tolerance)
        return self._label(arcs, prices, dual.multipliers.penalties)

    def _label_from_end(
        self, graph: Graph, dual: LagrangianDual, tolerance: float
    ) -> Pausable[Labelling | None]:
        """Label the reverse graph. Each arc is priced as the one that it mirrors."""
        reverse = graph.mirrored(int(graph.deadline[-1]), self._resources)
        arcs = relax(reverse, mirrored_neighbours(dual.neighbours), self._resources)

        end = len(graph.release) - 1
        origins = end - arcs.target
        of_arcs = dual.multipliers.prices(
            travel=self._travel_weight * arcs.time,
            origins=origins,
            targets=end - arcs.origin,
            collected_at=origins,
        )
        prices = Prices(of_arcs, clock_from=NEVER, tolerance=tolerance)
        return self._label(arcs, prices, dual.multipliers.penalties[::-1].copy())

    def _label(
        self, relaxation: Relaxation, prices: Prices, penalties: np.ndarray
    ) -> Pausable[Labelling | None]:
        setting = LabelSetting(relaxation, self._resources)
        labels = yield from setting.run(prices, max_room=MAX_LABELS // len(penalties))
        if labels is None:
            return None
        return Labelling(relaxation, prices, penalties, labels.by_node())

    def _raise_bound(self, at_end: np.ndarray, limit: float, offset: float) -> None:
        """The labels at the end are whole paths, each later and cheaper than the last.

        A path's cost plus `offset` bounds the travel time of the routes it stands for.
        """
        within_limit = at_end[at_end["cost"] <= limit]
        if len(within_limit) == 0:
            raise NoBetterRouteError
        if self._best.objective == "makespan":
            bound = within_limit["time"][0]
        else:
            bound = np.ceil(within_limit["cost"][-1] + offset)
        self._best.raise_bound(int(bound))


def _reduced(
    graph: Graph, arcs: Relaxation, prefixes: UsefulParts, suffixes: UsefulParts
) -> Graph:
    """Keep the useful arcs, and narrow each window to the times of useful labels."""
    is_useless = ~prefixes.is_arc_useful
    travel = graph.travel.copy()
    travel[arcs.origin[is_useless], arcs.target[is_useless]] = NEVER

    horizon = int(graph.deadline[-1])
    release = _first_times(prefixes.labels)
    deadline = horizon - _first_times(suffixes.labels[::-1])
    return graph._replace(travel=travel, release=release, deadline=deadline)


def _first_times(by_node: list[np.ndarray]) -> np.ndarray:
    return np.array([labels["time"][0] for labels in by_node])


def _mirrored(multipliers: Multipliers) -> Multipliers:
    """Number the nodes from the end.

    The roles keep their meaning, as the beam on the reverse graph goes forward in time.
    """
    roles = multipliers.cuts.roles[:, ::-1].copy()
    return Multipliers(
        penalties=multipliers.penalties[::-1].copy(),
        cuts=multipliers.cuts._replace(roles=roles),
    )

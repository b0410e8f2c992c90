"""The penalised ng-route relaxation: tuning it, and using it to shrink the graph and guide the beam.

For the travel time, a better route has `travel - penalties collected + all penalties <= target`. For the
makespan the target is already the end's deadline, and what is left to ask is that a path which meets it
collects all the penalties: the same inequality, with travel and target both 0.
"""

from collections.abc import Generator, Iterator

import numpy as np

from tsptw.search.bounded import neighbours as ng
from tsptw.search.bounded.bundle import Bundle
from tsptw.search.bounded.labels import LABEL, Labeller, Labels, Prices
from tsptw.search.bounded.layer import Guide
from tsptw.search.bounded.prefixes import Prefixes, index_labels, listed, mark_useful
from tsptw.search.incumbent import Incumbent, NoBetterRouteError
from tsptw.search.network import cheapest_arcs_out, drive
from tsptw.search.preprocess import Graph
from tsptw.search.ticks import NEVER

_MOST_LABELS = 1 << 23
# Coarser labels are fewer. Both are shares of the gap per node between the bound and the incumbent.
_TUNING_GRAIN = 1.0
_PRUNING_GRAIN = 0.1
_HASTE = 0.01  # between equal bounds, the beam prefers the state with more time in hand
_SETTLED = 0.02  # the share of the gap that a trial has to promise for tuning to go on
_STEPS_PER_TRIAL = 20_000  # what the Python around a labelling counts for
_BYTES_PER_ARC = 700  # in both directions


class Bounds:
    def __init__(self, graph: Graph, best: Incumbent, memory: int, neighbours: int) -> None:
        self._best = best
        self._travel_weight = int(best.objective == "travel_time")
        self._memory = memory
        self._most_labels = min(_MOST_LABELS, memory // (6 * LABEL.itemsize)) // len(graph.release)
        self._neighbours = ng.nearest_neighbours(graph, neighbours)
        # Half the cheapest way in and out of a node: no cycle gains by these, so they can always be labelled.
        leave, enter = _shares_of_arcs(graph)
        penalties = (leave + enter).astype(np.float64)
        penalties[[0, -1]] = 0
        self._bundle = Bundle(penalties)
        self._trials, self._settled = 0, False
        best.raise_bound(
            int(leave.sum(dtype=object) + enter.sum(dtype=object))
            + (0 if self._travel_weight else int(graph.release[0]))
        )

    def fits(self, graph: Graph) -> bool:
        arcs = int(np.count_nonzero(graph.travel < NEVER))
        return self._most_labels >= 64 and arcs * _BYTES_PER_ARC <= min(self._memory, 1 << 29)

    def tune(self, graph: Graph, most_steps: int) -> Iterator[None]:
        """Move the penalties so as to raise the bound."""
        bundle, best = self._bundle, self._best
        last_release = int(graph.release[:-1].max())
        graph = graph._replace(release=np.append(graph.release[:-1], last_release))
        labeller = Labeller(ng.relax(graph, self._neighbours))
        bundle.keep(lambda path: ng.allows(labeller.relaxation, path))
        # Once the last node is released nothing waits, and the makespan is as cheap to label as travel.
        clock_from = NEVER if self._travel_weight else last_release
        most_labels, quiet, trials = self._most_labels, 0, 0
        while quiet < 3 and labeller.steps + _STEPS_PER_TRIAL * trials < most_steps:
            trials += 1
            penalties = bundle.trial(self._goal())
            grain = _TUNING_GRAIN * self._gap() / len(penalties)
            labels = yield from labeller.run(
                Prices(penalties, float(self._travel_weight), clock_from, grain, 0.0), most_labels
            )
            if labels is None and bundle.value > -np.inf:
                bundle.retreat()
                continue
            if labels is None or not labels.sizes[-1]:
                break
            path = labels.best_path()
            bundle.learn(
                penalties,
                path,
                drive(graph.travel, graph.release, graph.deadline, path)[2 * self._travel_weight],
            )
            if penalties is bundle.centre:
                most_labels = min(self._most_labels, 32 * int(labels.sizes.max()) + 1024)
            if len(path) == len(set(path.tolist())) == len(penalties):
                best.offer(path)
            quiet = quiet + 1 if bundle.promise < _SETTLED * self._gap() else 0
            if bundle.value > best.target + grain * len(penalties):
                break
        self._trials += trials
        self._settled = quiet == 3

    def tighten(self, most_neighbours: int) -> None:
        """Forbid the cycles that hold the bound down, once the penalties are tuned enough to show them."""
        if self._settled or self._trials >= len(self._neighbours) // 4:
            ng.forbid_cycles(self._neighbours, self._bundle.blend(), most_neighbours)
            self._trials = 0

    def prune(self, graph: Graph) -> Generator[None, None, tuple[Graph, Guide] | None]:
        """Raise the incumbent's bound, and return the graph without what no better route needs.

        The guide is for that graph mirrored about its old horizon. None means that there were too many labels.
        """
        penalties, horizon = self._bundle.centre, int(graph.deadline[-1])
        grain = _PRUNING_GRAIN * self._gap() / len(penalties)
        ahead = Prices(penalties, float(self._travel_weight), NEVER, grain, grain)
        back = ahead._replace(penalties=penalties[::-1].copy())
        margin = _margin(penalties, horizon)
        spare = self._travel_weight * self._best.target + margin - penalties.sum()

        forward = Labeller(ng.relax(graph, self._neighbours))
        if (labels := (yield from forward.run(ahead, self._most_labels))) is None:
            return None
        self._raise_bound(labels, spare, penalties.sum() - margin)
        yield
        backward = Labeller(ng.relax(graph.mirrored(horizon), ng.mirrored_neighbours(self._neighbours)))
        if (opposite := (yield from backward.run(back, self._most_labels))) is None:
            return None

        suffixes = index_labels(listed(opposite))
        yield
        prefixes, arcs = yield from _useful(forward.relaxation, ahead, labels, suffixes, horizon, spare)
        suffixes_kept, _ = yield from _useful(
            backward.relaxation, back, opposite, index_labels(prefixes), horizon, spare
        )
        if not all(map(len, prefixes + suffixes_kept)):
            raise NoBetterRouteError
        travel = graph.travel.copy()
        travel[forward.relaxation.origin[~arcs], forward.relaxation.target[~arcs]] = NEVER
        release = np.array([kept["time"][0] for kept in prefixes])
        deadline = horizon - np.array([kept["time"][0] for kept in reversed(suffixes_kept)])
        guide = self._guide(index_labels(suffixes_kept), backward.relaxation.neighbours, back.penalties, margin)
        return Graph(travel, graph.distance, release, deadline), guide

    def plain_guide(self, graph: Graph) -> Guide:
        """A guide without a relaxation: each node still to come costs its cheapest arc."""
        nodes = len(graph.release)
        penalties = cheapest_arcs_out(graph.travel, graph.deadline[-1]).astype(np.float64) * self._travel_weight
        free = np.zeros((nodes, 1), LABEL)
        free["cost"][:, 0] = -penalties  # a label includes its own node, whose arc the suffix has paid
        margin = _margin(penalties, int(graph.deadline[-1]))
        return self._guide(index_labels(list(free)), np.full((nodes, 1), ng.NOBODY), penalties, margin)

    def _guide(self, prefixes: Prefixes, neighbours: np.ndarray, penalties: np.ndarray, margin: float) -> Guide:
        return Guide(prefixes, neighbours, penalties, self._travel_weight, margin, _HASTE)

    def _raise_bound(self, labels: Labels, spare: float, offset: float) -> None:
        ends = listed(labels)[-1]
        ends = ends[ends["cost"] <= spare]
        if not len(ends):
            raise NoBetterRouteError
        self._best.raise_bound(int(np.ceil(ends["cost"][-1] + offset) if self._travel_weight else ends["time"][0]))

    def _goal(self) -> float:
        return float(min(self._best.target + 1, 2 * max(self._best.bound, self._bundle.value) + 1))

    def _gap(self) -> float:
        goal = self._goal()
        return min(max(goal - max(self._bundle.value, self._best.bound), 1e-4 * goal), 0.1 * goal)


def _useful(
    relaxation: ng.Relaxation, prices: Prices, labels: Labels, opposite: Prefixes, horizon: int, limit: float
) -> Generator[None, None, tuple[list[np.ndarray], np.ndarray]]:
    kept, arcs = [], np.zeros(len(relaxation.origin), np.bool_)
    for node, at_node in enumerate(listed(labels)):
        useful = np.empty(len(at_node), np.bool_)
        for first in range(0, len(at_node), 1024):
            part = slice(first, first + 1024)
            mark_useful(relaxation, prices, node, at_node[part], opposite, horizon, limit, useful[part], arcs)
            yield
        kept.append(at_node[useful])
    return kept, arcs


def _shares_of_arcs(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Split the arcs into a share for leaving and one for entering, as in the assignment problem."""
    travel = graph.travel.clip(max=graph.deadline[-1])
    leave = cheapest_arcs_out(graph.travel, graph.deadline[-1])
    enter = (travel - leave[:, None])[:-1].min(axis=0)
    enter[0] = 0
    return leave, enter


def _margin(penalties: np.ndarray, horizon: int) -> float:
    """More than float64 can lose along a route, so that rounding never prunes one.

    A label costs no more than the rounded sum along any route that it stands for, since rounding keeps order.
    That sum takes a few operations a node, each off by 2**-53 of a total below the one here.
    """
    return len(penalties) * 2.0**-48 * (horizon + np.abs(penalties).sum())

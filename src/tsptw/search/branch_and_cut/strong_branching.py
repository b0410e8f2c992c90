"""Strong branching (Applegate et al. 1995) on the arcs inside a set of vertices.

If the flow inside a set is k and a fraction, then a route takes at most k arcs there,
or at least k + 1. These are the two children. The sets are clusters of nearby vertices,
and the two ends of a fractional edge.

For a few candidate sets, both children get some pivots of the dual simplex method. A
candidate's score is the product of what their costs gain, and the highest score wins.
"""

from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut.constraints import NO_LIMIT, Constraint
from tsptw.search.branch_and_cut.lp import (
    FLOW_SCALE,
    STEPS_PER_NODE,
    TOLERANCE,
    LPRelaxation,
)
from tsptw.search.branch_and_cut.separation import subtour_constraint
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Pausable, Resources

# How many candidates a branching tries.
_TRIED_AT_FIRST = 20
_NEW_TRIED = 3  # of those that were never tried, the most fractional
_OLD_TRIED = 3  # of the others, those that scored best

_TRIAL_PIVOTS = 25
_MIN_FRACTIONALITY = 0.01
_MIN_GAIN = 1e-9  # as a share of the target, so that a product is never 0
_PAIRS_PER_VERTEX = 40  # after so many links, the clusters are too large to matter
# A `least` that never binds either, but does not mark its row as a cut to be dropped.
_NO_LIMIT_BUT_KEPT = NO_LIMIT - 1


class _BranchingCandidate(NamedTuple):
    key: bytes  # the flags of its set, under which its score is remembered
    constraint: Constraint  # its arcs, and the most of them that any route takes


class StrongBranching:
    def __init__(self, graph: Graph, resources: Resources) -> None:
        self._resources = resources
        self._clusters = _single_linkage_clusters(graph)
        self._scores: dict[bytes, float] = {}  # from each set's last trial

    def split(self, lp: LPRelaxation, target: int) -> Pausable[list[LPRelaxation]]:
        """Return the two children of the best candidate, with the cheaper one last.

        The list is empty if there is nothing to branch on.
        """
        scaled_flow = (FLOW_SCALE * lp.flow).round().astype(np.int64)
        candidates = self._candidate_sets(lp, scaled_flow) or _candidate_arc(lp)
        if not candidates:
            return []

        first_row = lp.rows
        cost = lp.pivot(target, max_pivots=0).cost
        # The candidates join the LP all at once, with limits that do not bind.
        rows = [row._replace(most=row.most + 1) for _, row in candidates]
        lp.add(rows)

        best_score = -1.0
        best_children: list[LPRelaxation] = []
        for index, row in enumerate(rows):
            number = first_row + index
            taken = int((row.counts * scaled_flow).sum()) // FLOW_SCALE
            down = lp.with_limits(number, least=_NO_LIMIT_BUT_KEPT, most=taken)
            up = lp.with_limits(number, least=taken + 1, most=row.most)
            down_gain = _trial_gain(down, cost, target)
            up_gain = _trial_gain(up, cost, target)

            score = down_gain * up_gain
            self._scores[candidates[index].key] = score
            prunes_a_child = cost + max(down_gain, up_gain) > target
            if score > best_score or prunes_a_child:
                best_score = score
                best_children = [down, up] if down_gain > up_gain else [up, down]
            yield
            if prunes_a_child:
                break
        return best_children

    def _candidate_sets(
        self, lp: LPRelaxation, scaled_flow: np.ndarray
    ) -> list[_BranchingCandidate]:
        """Choose some sets that scored well before, and some that were never tried."""
        sets = np.concatenate([self._clusters, _fractional_edges(lp)])
        fractionality = _fractionalities(lp, sets, scaled_flow)
        self._resources.spend(STEPS_PER_NODE * lp.nodes)

        scores = self._scores
        old = [key for key in fractionality if key in scores]
        old.sort(key=lambda key: (-scores[key] * fractionality[key], key))
        new = [key for key in fractionality if key not in scores]
        new.sort(key=lambda key: -fractionality[key])
        new_tried = _NEW_TRIED if scores else _TRIED_AT_FIRST

        candidates = []
        for key in old[:_OLD_TRIED] + new[:new_tried]:
            members = np.frombuffer(key, np.bool_)
            candidates.append(_BranchingCandidate(key, subtour_constraint(lp, members)))
        return candidates


def _trial_gain(child: LPRelaxation, parent_cost: float, target: int) -> float:
    gain = child.pivot(target, _TRIAL_PIVOTS).cost - parent_cost
    return max(gain, _MIN_GAIN * target)


def _candidate_arc(lp: LPRelaxation) -> list[_BranchingCandidate]:
    """Return the most fractional arc, for when only the directions are fractional."""
    arc = np.abs(lp.flow - 0.5).argmin()
    if not TOLERANCE < lp.flow[arc] < 1 - TOLERANCE:
        return []
    is_that_arc = np.arange(len(lp.flow)) == arc
    return [_BranchingCandidate(b"", Constraint(is_that_arc, least=NO_LIMIT, most=1))]


def _fractionalities(
    lp: LPRelaxation, sets: np.ndarray, scaled_flow: np.ndarray
) -> dict[bytes, float]:
    """For each set with a fractional inner flow, return its distance to an integer."""
    is_used = lp.flow > TOLERANCE
    has_origin = sets[:, lp.origin[is_used]]
    has_target = sets[:, lp.target[is_used] % lp.vertices]
    inner_flows = ((has_origin & has_target) * scaled_flow[is_used]).sum(axis=1)

    fractions = inner_flows % FLOW_SCALE / FLOW_SCALE
    distances = np.minimum(fractions, 1 - fractions)
    return {
        members.tobytes(): distance
        for members, distance in zip(sets, distances, strict=True)
        if distance > _MIN_FRACTIONALITY
    }


def _single_linkage_clusters(graph: Graph) -> np.ndarray:
    """Link the nearest pairs first. Return the clusters as flags [set, vertex]."""
    vertices = len(graph.release) - 1
    lower, higher = np.triu_indices(vertices, 1)
    round_trips = graph.distance[lower, higher] + graph.distance[higher, lower]
    nearest = np.argsort(round_trips, kind="stable")[: _PAIRS_PER_VERTEX * vertices]
    links = zip(lower[nearest].tolist(), higher[nearest].tolist(), strict=True)

    cluster_of = np.arange(vertices)
    clusters = []
    for one, other in links:
        if cluster_of[one] != cluster_of[other]:
            cluster_of[cluster_of == cluster_of[other]] = cluster_of[one]
            clusters.append(cluster_of == cluster_of[one])
    return np.array(clusters, np.bool_).reshape(-1, vertices)


def _fractional_edges(lp: LPRelaxation) -> np.ndarray:
    """Return the ends of each edge with a fractional flow, as flags [set, vertex]."""
    edges = lp.edges()
    is_fractional = (edges.flow > TOLERANCE) & (edges.flow < 1 - TOLERANCE)
    lower, higher = np.divmod(edges.pairs[is_fractional, None], lp.vertices)
    vertices = np.arange(lp.vertices)
    return (vertices == lower) | (vertices == higher)

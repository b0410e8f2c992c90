"""Strong branching (Applegate et al. 1995) on the number of arcs that a route takes inside a set of vertices."""

import numpy as np

from tsptw.search.branch_and_cut import separation
from tsptw.search.branch_and_cut.lp import (
    FLOW_SCALE,
    NO_LIMIT,
    STEPS_PER_NODE,
    TOLERANCE,
    Constraint,
    LPRelaxation,
)
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Pausable, Resources

_NEW_TRIED, _OLD_TRIED = 3, 3  # candidate sets for each branching
_TRIED_AT_FIRST = 20
_TRIAL_PIVOTS = 25
_MIN_FRACTIONALITY = 0.01


class StrongBranching:
    def __init__(self, graph: Graph, resources: Resources) -> None:
        self._clusters, self._resources = separation.clusters(graph), resources
        self._scores: dict[bytes, float] = {}  # by set: from its last trial

    def split(self, lp: LPRelaxation, target: int) -> Pausable[list[LPRelaxation]]:
        """Try a few candidates, and return the two children of the one that gains most on both. The cheaper is last."""
        flow = (FLOW_SCALE * lp.flow).round().astype(np.int64)
        if not (candidates := self._sets(lp, flow) or _single_arc(lp)):
            return []
        first, cost = lp.rows, lp.pivot(target, 0)[1]
        lp.add(
            [row._replace(most=row.most + 1) for row in candidates.values()]
        )  # so that none binds
        best_score, chosen = -1.0, []
        for number, (name, row) in enumerate(candidates.items(), first):
            taken = int((row.counts * flow).sum()) // FLOW_SCALE
            sides = [
                lp.with_limits(number, NO_LIMIT - 1, taken),
                lp.with_limits(number, taken + 1, row.most + 1),
            ]
            gains = [
                max(side.pivot(target, _TRIAL_PIVOTS)[1] - cost, 1e-9 * target)
                for side in sides
            ]
            self._scores[name] = score = gains[0] * gains[1]
            closes_a_side = cost + max(gains) > target
            if score > best_score or closes_a_side:
                best_score, chosen = (
                    score,
                    sides if gains[0] > gains[1] else sides[::-1],
                )
            yield
            if closes_a_side:
                break
        return chosen

    def _sets(self, lp: LPRelaxation, flow: np.ndarray) -> dict[bytes, Constraint]:
        """Choose candidates among the sets with a fractional inner flow: some untried, and some that scored well."""
        used, sets = (
            lp.flow > TOLERANCE,
            np.concatenate([self._clusters, separation.edge_sets(lp)]),
        )
        is_inside = sets[:, lp.origin[used]] & sets[:, lp.target[used] % lp.vertices]
        fractions = (is_inside * flow[used]).sum(axis=1) % FLOW_SCALE / FLOW_SCALE
        self._resources.spend(STEPS_PER_NODE * lp.nodes)
        pairs = zip(sets, np.minimum(fractions, 1 - fractions), strict=True)
        fractionalities = {
            members.tobytes(): own for members, own in pairs if own > _MIN_FRACTIONALITY
        }
        unscored = (name for name in fractionalities if name not in self._scores)
        new = sorted(unscored, key=lambda name: -fractionalities[name])
        scored = fractionalities.keys() & self._scores.keys()
        old = sorted(
            scored, key=lambda name: (-self._scores[name] * fractionalities[name], name)
        )
        names = (
            old[:_OLD_TRIED] + new[: _NEW_TRIED if self._scores else _TRIED_AT_FIRST]
        )
        return {
            name: separation.subtour_constraint(lp, np.frombuffer(name, np.bool_))
            for name in names
        }


def _single_arc(lp: LPRelaxation) -> dict[bytes, Constraint]:
    """Branch on one arc, for when all edges are integral and only their direction is fractional."""
    arc = np.abs(lp.flow - 0.5).argmin()
    is_open = TOLERANCE < lp.flow[arc] < 1 - TOLERANCE
    return (
        {b"": Constraint(np.arange(len(lp.flow)) == arc, NO_LIMIT, 1)}
        if is_open
        else {}
    )

"""Where to branch: on how many arcs a route takes inside a cluster, or between two places."""

from collections.abc import Generator

import numpy as np

from tsptw.search.branch_and_cut import separation
from tsptw.search.branch_and_cut.lp_relaxation import OPEN_BELOW, STEPS_PER_NODE, TRACE, WHOLE, Program, Row
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Allowance

_NEW_TRIED, _OLD_TRIED = 3, 3  # sets, before a split
_TRIED_AT_FIRST = 20
_TRIAL_PIVOTS = 25
_LEAST_DOUBT = 0.01


class Splitter:
    def __init__(self, graph: Graph, allowance: Allowance) -> None:
        self._clusters, self._allowance = separation.clusters(graph), allowance
        self._scores: dict[bytes, float] = {}  # by set: from its last trial

    def split(self, program: Program, target: int) -> Generator[None, None, list[Program]]:
        """Try a few rows, and return the two sides of the one that gains the most on both. The cheaper comes last."""
        flow = (WHOLE * program.flow).round().astype(np.int64)
        if not (candidates := self._sets(program, flow) or _single_arc(program)):
            return []
        first, cost = program.rows, program.pivot(target, 0)[1]
        program.add([row._replace(most=row.most + 1) for row in candidates.values()])  # so that none binds
        best_score, chosen = -1.0, []
        for number, (name, row) in enumerate(candidates.items(), first):
            taken = int((row.counts * flow).sum()) // WHOLE
            sides = [program.limited(number, OPEN_BELOW - 1, taken), program.limited(number, taken + 1, row.most + 1)]
            gains = [max(side.pivot(target, _TRIAL_PIVOTS)[1] - cost, 1e-9 * target) for side in sides]
            self._scores[name] = score = gains[0] * gains[1]
            closes_a_side = cost + max(gains) > target
            if score > best_score or closes_a_side:
                best_score, chosen = score, sides if gains[0] > gains[1] else sides[::-1]
            yield
            if closes_a_side:
                break
        return chosen

    def _sets(self, program: Program, flow: np.ndarray) -> dict[bytes, Row]:
        """Of the sets whose inner flow is not whole, some that were never tried and some that did well."""
        used, sets = program.flow > TRACE, np.concatenate([self._clusters, separation.edge_sets(program)])
        is_inside = sets[:, program.origin[used]] & sets[:, program.target[used] % program.places]
        fractions = (is_inside * flow[used]).sum(axis=1) % WHOLE / WHOLE
        self._allowance.spend(STEPS_PER_NODE * program.nodes)
        doubts = {
            members.tobytes(): doubt
            for members, doubt in zip(sets, np.minimum(fractions, 1 - fractions), strict=True)
            if doubt > _LEAST_DOUBT
        }
        new = sorted((name for name in doubts if name not in self._scores), key=lambda name: -doubts[name])
        old = sorted(doubts.keys() & self._scores.keys(), key=lambda name: (-self._scores[name] * doubts[name], name))
        names = old[:_OLD_TRIED] + new[: _NEW_TRIED if self._scores else _TRIED_AT_FIRST]
        return {name: separation.inside(program, np.frombuffer(name, np.bool_)) for name in names}


def _single_arc(program: Program) -> dict[bytes, Row]:
    """For when only the direction is open."""
    arc = np.abs(program.flow - 0.5).argmin()
    is_open = TRACE < program.flow[arc] < 1 - TRACE
    return {b"": Row(np.arange(len(program.flow)) == arc, OPEN_BELOW, 1)} if is_open else {}

"""The hardness label: whether the backward search ends with a proof within a budget of states."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.rows import Row, numpy_of, with_columns
from tsptw.dataset.schema import FEATURES, LABEL, SOLUTIONS
from tsptw.errors import require_whole
from tsptw.families import generate
from tsptw.model import Instance
from tsptw.search import SEARCH_VERSION, solve
from tsptw.search.backward.search import bytes_per_state
from tsptw.search.table import MAX_STATES
from tsptw.study.defaults import BUDGET
from tsptw.study.features import features_of
from tsptw.study.solving import improved


@dataclass(frozen=True)
class Labelling:
    budget: int = BUDGET
    features: bool = False

    def __post_init__(self) -> None:
        require_whole("budget", self.budget, 1, MAX_STATES)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*LABEL, *SOLUTIONS["makespan"][:4], *(FEATURES if self.features else ()))

    def settle(self, table: pa.Table) -> pa.Table:
        return relabelled(table, self.budget, SEARCH_VERSION)

    def pending(self, table: pa.Table) -> np.ndarray:
        lacks_features = numpy_of(table["overlap"].is_null()) if self.features else False
        return ~decided(table, self.budget, SEARCH_VERSION) | lacks_features

    def run(self, instance: Instance, row: Row, memory: int) -> Row:
        changes = features_of(instance) if self.features and row["overlap"] is None else {}
        if row.get("search_version") == SEARCH_VERSION and (row["effort_complete"] or row["effort"] >= self.budget):
            return changes
        result = solve(instance, "makespan", "backward", self.budget, memory_limit=memory)
        if result.stopped_by not in (None, "budget"):
            return changes  # another machine would have gone further, so this says nothing about the instance
        return {
            **changes,
            **improved(row, result),
            "hardness": "easy" if result.proved else "hard",
            "effort": result.effort,
            "effort_complete": result.proved,
            "budget": self.budget,
            "search_version": SEARCH_VERSION,
            "seconds": result.seconds,
        }

    def bytes_needed(self, n: int) -> int:
        return self.budget * bytes_per_state(n) + 100 * n**2

    def warm_up(self) -> None:
        Labelling(features=self.features).run(next(generate("dumas", 5)), {"overlap": None}, 1 << 30)


def decided(table: pa.Table, budget: int, search_version: int) -> np.ndarray:
    """Whose stored effort tells the label: the search ended, or was cut off no earlier than this budget."""
    tells = pc.or_(table["effort_complete"], pc.greater_equal(table["effort"], budget))
    return numpy_of(pc.and_(tells, pc.equal(table["search_version"], search_version)).fill_null(False))


def relabelled(table: pa.Table, budget: int, search_version: int) -> pa.Table:
    """Put the decided rows under this budget. Their effort stays, so going back to the old one is free."""
    known = pa.array(decided(table, budget, search_version))
    easy = pc.and_(table["effort_complete"], pc.less_equal(table["effort"], budget))
    hardness = pc.if_else(known, pc.if_else(easy, "easy", "hard"), table["hardness"])
    return with_columns(table, {"hardness": hardness, "budget": pc.if_else(known, budget, table["budget"])})

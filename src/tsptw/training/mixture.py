"""Which instance stands at each position of a stream.

That never depends on what was drawn before.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tsptw.families import (
    Cell,
    Draws,
    Family,
    FamilyLike,
    Value,
    family_of,
    listed,
    make_grid,
)
from tsptw.formats.reading import as_matrix
from tsptw.model import InstanceBatch, Metric
from tsptw.model.instance_batch import rows_by_value
from tsptw.support import InputError, require_integer, require_number
from tsptw.training.position import INSTANCES_PER_EPOCH

KEPT_PER_RUN = 256  # of each run of candidates that are ranked together
_MIN_SHARE = 0.01
_MAX_BUDGET = 5_000_000
_MAX_WEIGHT = 1e12


class _RankedRun(NamedTuple):
    number: int
    kept: np.ndarray  # indices in the family


@dataclass
class Mixture:
    """The cells of a stream's grid, and how often each is drawn.

    With `hardest` below 1, the instances of a cell are ranked in runs of candidates,
    and that share of each run is kept.
    """

    cells: list[Cell]
    weights: list[float]
    hardest: float
    seed: int
    budget: int | None = None
    _last_ranked: dict[Cell, _RankedRun] = field(default_factory=dict, compare=False)

    def size_at(self, position: int) -> int:
        """The n of the batch that begins there."""
        if len({cell.n for cell in self.cells}) == 1:
            return self.cells[0].n
        draws = Draws.seeded("size", self.seed, 0, range(position, position + 1))
        return self.cells[draws.choice(self.weights)[0]].n

    def instances_at(self, n: int, positions: range) -> InstanceBatch:
        cells = [cell for cell in self.cells if cell.n == n]
        choices = np.zeros(len(positions), int)
        if len(cells) > 1:
            weighted = zip(self.cells, self.weights, strict=True)
            weights = [weight for cell, weight in weighted if cell.n == n]
            choices = Draws.seeded("cell", self.seed, n, positions).choice(weights)

        rows_by_cell = rows_by_value(choices)
        parts: list[InstanceBatch] = []
        for rows in rows_by_cell:
            cell = cells[choices[rows[0]]]
            parts += cell.drawn(self.seed, self._indices(cell, positions.start + rows))
        instances = InstanceBatch.joined(parts)
        if len(rows_by_cell) == 1:
            return instances
        by_position = np.argsort(np.concatenate(rows_by_cell))
        return instances[by_position]

    def _indices(self, cell: Cell, positions: np.ndarray) -> np.ndarray:
        """Return the index in the family of the instance at each position."""
        if self.hardest == 1:
            return positions
        runs, within_run = np.divmod(positions, KEPT_PER_RUN)
        indices = []
        for rows in rows_by_value(runs):
            kept = self._kept(cell, run=int(runs[rows[0]]))
            indices.append(kept[within_run[rows]])
        return np.concatenate(indices)

    def _kept(self, cell: Cell, run: int) -> np.ndarray:
        """Return the indices of the hardest candidates of a run."""
        last = self._last_ranked.get(cell)
        if last is not None and last.number == run:
            return last.kept

        epoch, run_in_epoch = divmod(run, INSTANCES_PER_EPOCH // KEPT_PER_RUN)
        candidates = round(KEPT_PER_RUN / self.hardest)
        first = epoch * INSTANCES_PER_EPOCH + run_in_epoch * candidates
        ranks = self._ranks(cell.drawn(self.seed, range(first, first + candidates)))
        kept = first + top_share(ranks, KEPT_PER_RUN / candidates)
        self._last_ranked[cell] = _RankedRun(run, kept)
        return kept

    def _ranks(self, candidates: Iterator[InstanceBatch]) -> np.ndarray:
        """Higher is harder: by the effort up to any budget, then by its estimate."""
        # A plain stream starts sooner without the searches.
        from tsptw.search.batch_search import capped_efforts
        from tsptw.search.estimate import estimated_efforts

        estimates = []
        efforts = []
        for part in candidates:
            estimates.append(estimated_efforts(_mean_times(part), part.time_windows))
            if self.budget:
                efforts.append(capped_efforts(part, self.budget))
        if not self.budget:
            return np.concatenate(estimates)
        hardest_first = np.lexsort(
            (-np.concatenate(estimates), -np.concatenate(efforts))
        )
        return -np.argsort(hardest_first)


def top_share(ranks: np.ndarray, share: float) -> np.ndarray:
    """Return the indices of the highest ranks, in order. Ties go to the earlier."""
    count = max(1, round(share * len(ranks)))
    return np.sort(np.argsort(-ranks, kind="stable")[:count])


def mixture_of(
    family: FamilyLike | Iterable[FamilyLike],
    n: int | Iterable[int] | None,
    values: Mapping[str, list[Value]],
    metric: Metric | None,
    matrix: ArrayLike | Path | None,
    weights: Iterable[float] | None,
    hardest: float | None,
    budget: int | None,
    seed: int,
) -> Mixture:
    families = [family_of(one) for one in listed("family", family)]
    if len({(one.name, one.version) for one in families}) < len(families):
        raise InputError(
            f"family lists a name twice: {', '.join(one.name for one in families)}. "
            "Give it a weight instead."
        )
    grids = _grids(families, n, values, metric, as_matrix(matrix))
    cells = [cell for grid in grids for cell in grid]
    if len({cell.has_traffic(seed) for cell in cells}) > 1:
        raise InputError(
            "A stream has traffic in all its families or in none. "
            "Of those built in, arigliano offers it."
        )
    shares = _shares_of_cells(weights, grids)

    if hardest is None:
        hardest = 1.0
    hardest = require_number("hardest", hardest, _MIN_SHARE, 1)
    if budget is not None:
        if hardest == 1:
            raise InputError(
                "budget is for ranking the instances, "
                "so it needs hardest, such as hardest=0.25."
            )
        budget = require_integer("budget", budget, 1, _MAX_BUDGET)

    # A batch has one size, so a cell that draws its sizes becomes a cell for each.
    mixture = Mixture(cells=[], weights=[], hardest=hardest, seed=seed, budget=budget)
    for cell, share in zip(cells, shares, strict=True):
        if share == 0:
            continue
        sizes = {cell.n: 1} if cell.n else cell.scheme.sizes
        for size, count in sizes.items():
            mixture.cells.append(replace(cell, n=size))
            mixture.weights.append(share * count / sum(sizes.values()))
    return mixture


def _grids(
    families: list[Family],
    n: int | Iterable[int] | None,
    values: Mapping[str, list[Value]],
    metric: Metric | None,
    matrix: ArrayLike | None,
) -> list[list[Cell]]:
    """Return the cells of each family.

    An option goes to the families that have it. If none has it, the first refuses it.
    """
    sizes = list(n) if isinstance(n, Iterator) else n
    options = [one.declaring(values).takes for one in families]
    known = {name for own in options for name in own}

    grids = []
    for family, own in zip(families, options, strict=True):
        for_others = known - set(own)
        grid = make_grid(
            family,
            sizes,
            metric=None if "metric" in for_others else metric,
            matrix=None if "matrix" in for_others else matrix,
            parameters={
                name: values[name] for name in values if name not in for_others
            },
        )
        grids.append(grid)
    return grids


def _shares_of_cells(
    weights: Iterable[float] | None, grids: list[list[Cell]]
) -> list[float]:
    """A weight is for one cell, or for a family, whose cells then share it equally."""
    given = [1] * len(grids) if weights is None else listed("weights", weights)
    shares = [require_number("Each weight", weight, 0, _MAX_WEIGHT) for weight in given]
    if len(shares) == len(grids):
        by_family = zip(shares, grids, strict=True)
        shares = [share / len(grid) for share, grid in by_family for _ in grid]

    names = [cell.name for grid in grids for cell in grid]
    if len(shares) != len(names) or not any(shares):
        raise InputError(
            f"weights takes a number for each family, or for each of {', '.join(names)}"
            f", and not all 0. It is {given}."
        )
    return shares


def _mean_times(instances: InstanceBatch) -> np.ndarray:
    if instances.traffic is None:
        return instances.travel_times
    rows = range(len(instances))
    return np.array([instances.instance(row).mean_times for row in rows])

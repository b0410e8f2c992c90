"""Which instance stands at each position of a stream. That never depends on what was drawn before."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tsptw.errors import InputError
from tsptw.families import FAMILIES, Cell, make_grid
from tsptw.families.draws import Draws, Indices
from tsptw.families.grid import listed
from tsptw.formats.reading import as_matrix
from tsptw.support import require_choice, require_number
from tsptw.training.position import INSTANCES_PER_EPOCH

KEPT_PER_RUN = 256  # of each run of candidates that are ranked together

_MIN_SHARE = 0.01


@dataclass
class Mixture:
    cells: list[Cell]
    weights: list[float]
    hardest: float
    seed: int
    _last_ranked: dict[Cell, tuple[int, np.ndarray]] = field(default_factory=dict, compare=False)

    def size_at(self, position: int) -> int:
        """The n of the batch that begins there."""
        if len({cell.n for cell in self.cells}) == 1:
            return self.cells[0].n
        (index,) = Draws.seeded("size", self.seed, 0, range(position, position + 1)).choice(self.weights)
        return self.cells[index].n

    def members(self, n: int, positions: range) -> Iterator[tuple[Cell, np.ndarray, Indices]]:
        """Each cell that has some of the positions, with their rows in the batch and its indices for them."""
        own = {cell: weight for cell, weight in zip(self.cells, self.weights, strict=True) if cell.n == n}
        indices = np.zeros(len(positions), int)
        if len(own) > 1:
            indices = Draws.seeded("cell", self.seed, n, positions).choice(own.values())
        for index, cell in enumerate(own):
            if len(rows := np.flatnonzero(indices == index)):
                yield cell, rows, self._indices(cell, positions.start + rows)

    def _indices(self, cell: Cell, positions: np.ndarray) -> np.ndarray:
        if self.hardest == 1:
            return positions
        runs = itertools.groupby(positions.tolist(), lambda position: position // KEPT_PER_RUN)
        return np.concatenate([self._kept(cell, run)[np.array([*own]) % KEPT_PER_RUN] for run, own in runs])

    def _kept(self, cell: Cell, run: int) -> np.ndarray:
        from tsptw.search.estimate import estimated_efforts  # a plain stream starts sooner without the searches

        if cell not in self._last_ranked or self._last_ranked[cell][0] != run:
            epoch, number = divmod(run, INSTANCES_PER_EPOCH // KEPT_PER_RUN)
            candidates = round(KEPT_PER_RUN / self.hardest)
            first = epoch * INSTANCES_PER_EPOCH + number * candidates
            drawn = cell.drawn(self.seed, range(first, first + candidates))
            estimates = np.concatenate([estimated_efforts(part.mean_times(), part.windows) for part in drawn])
            self._last_ranked[cell] = run, first + top_share(estimates, KEPT_PER_RUN / candidates)
        return self._last_ranked[cell][1]


def top_share(ranks: np.ndarray, share: float) -> np.ndarray:
    """Return the indices of the highest share of the ranks, in order. Ties go to the earlier."""
    return np.sort(np.argsort(-ranks, kind="stable")[: max(1, round(share * len(ranks)))])


def mixture_of(family: Any, weights: Any, hardest: float | None, seed: int, **grid: Any) -> Mixture:
    names = [require_choice("family", name, FAMILIES) for name in listed("family", family)]
    if len(set(names)) < len(names):
        raise InputError(f"family lists a name twice: {', '.join(names)}. Give it a weight instead.")
    taken = {option for name in names for option in FAMILIES[name].takes}
    grid = {option: [*values] if isinstance(values, Iterator) else values for option, values in grid.items()}
    grid["matrix"] = as_matrix(grid.get("matrix"))
    grids = [
        # An option goes to the families that have it. If none has, each gets it, and the first refuses.
        make_grid(family=name, **{key: grid[key] for key in grid if key in FAMILIES[name].takes or key not in taken})
        for name in names
    ]
    cells = [cell for own in grids for cell in own]
    if len({cell.traffic is None for cell in cells}) > 1:
        raise InputError("A stream has traffic in all its families or in none, and only arigliano offers it.")
    given = [1] * len(grids) if weights is None else listed("weights", weights)
    shares = [require_number("Each weight", weight, 0, 1e12) for weight in given]
    if len(shares) == len(grids):
        shares = [share / len(own) for share, own in zip(shares, grids, strict=True) for _ in own]
    if len(shares) != len(cells) or not any(shares):
        raise InputError(
            f"weights takes a number for each family, or for each of {', '.join(cell.name for cell in cells)}, "
            f"and not all 0. It is {given}."
        )
    hardest = 1.0 if hardest is None else require_number("hardest", hardest, _MIN_SHARE, 1)
    return Mixture([*itertools.compress(cells, shares)], [*filter(None, shares)], hardest, seed)

"""Which instance stands at each position of a stream. That never depends on what was drawn before."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsptw.families import (
    Cell,
    Draws,
    Indices,
    InstanceArrays,
    family_of,
    given_values,
    listed,
    make_grid,
)
from tsptw.formats.reading import as_matrix
from tsptw.support import InputError, require_integer, require_number, usable_memory
from tsptw.training.position import INSTANCES_PER_EPOCH

KEPT_PER_RUN = 256  # of each run of candidates that are ranked together

_MIN_SHARE = 0.01
_MAX_BUDGET = 5_000_000


@dataclass
class Mixture:
    cells: list[Cell]
    weights: list[float]
    hardest: float
    seed: int
    budget: int | None = None
    _last_ranked: dict[Cell, tuple[int, np.ndarray]] = field(
        default_factory=dict, compare=False
    )

    def size_at(self, position: int) -> int:
        """The n of the batch that begins there."""
        if len({cell.n for cell in self.cells}) == 1:
            return self.cells[0].n
        (index,) = Draws.seeded(
            "size", self.seed, 0, range(position, position + 1)
        ).choice(self.weights)
        return self.cells[index].n

    def members(
        self, n: int, positions: range
    ) -> Iterator[tuple[Cell, np.ndarray, Indices]]:
        """Each cell that has some of the positions, with their rows in the batch and its indices for them."""
        own = {
            cell: weight
            for cell, weight in zip(self.cells, self.weights, strict=True)
            if cell.n == n
        }
        indices = np.zeros(len(positions), int)
        if len(own) > 1:
            indices = Draws.seeded("cell", self.seed, n, positions).choice(own.values())
        for index, cell in enumerate(own):
            if len(rows := np.flatnonzero(indices == index)):
                yield cell, rows, self._indices(cell, positions.start + rows)

    def _indices(self, cell: Cell, positions: np.ndarray) -> np.ndarray:
        if self.hardest == 1:
            return positions
        runs = itertools.groupby(
            positions.tolist(), lambda position: position // KEPT_PER_RUN
        )
        return np.concatenate(
            [
                self._kept(cell, run)[np.array([*own]) % KEPT_PER_RUN]
                for run, own in runs
            ]
        )

    def _kept(self, cell: Cell, run: int) -> np.ndarray:
        if cell not in self._last_ranked or self._last_ranked[cell][0] != run:
            epoch, number = divmod(run, INSTANCES_PER_EPOCH // KEPT_PER_RUN)
            candidates = round(KEPT_PER_RUN / self.hardest)
            first = epoch * INSTANCES_PER_EPOCH + number * candidates
            ranks = self._ranks(cell.drawn(self.seed, range(first, first + candidates)))
            self._last_ranked[cell] = (
                run,
                first + top_share(ranks, KEPT_PER_RUN / candidates),
            )
        return self._last_ranked[cell][1]

    def _ranks(self, candidates: Iterator[InstanceArrays]) -> np.ndarray:
        """Higher is harder: by the effort up to the budget, if there is one, and else or in a tie by its estimate."""
        # A plain stream starts sooner without the searches.
        from tsptw.search.batch_labeller import BatchLabeller
        from tsptw.search.estimate import estimated_efforts

        estimates: list[np.ndarray] = []
        efforts: list[int] = []
        for part in candidates:
            estimates.append(estimated_efforts(part.mean_times(), part.windows))
            if self.budget:
                efforts += map(
                    BatchLabeller(self.budget, usable_memory()).capped_effort,
                    part.instances(),
                )
        if not self.budget:
            return np.concatenate(estimates)
        return -np.argsort(np.lexsort((-np.concatenate(estimates), -np.array(efforts))))


def top_share(ranks: np.ndarray, share: float) -> np.ndarray:
    """Return the indices of the highest share of the ranks, in order. Ties go to the earlier."""
    return np.sort(
        np.argsort(-ranks, kind="stable")[: max(1, round(share * len(ranks)))]
    )


def mixture_of(
    family: Any,
    weights: Any,
    hardest: float | None,
    budget: int | None,
    seed: int,
    n: Any,
    **grid: Any,
) -> Mixture:
    families = [family_of(one) for one in listed("family", family)]
    if len({(one.name, one.version) for one in families}) < len(families):
        cause = f"family lists a name twice: {', '.join(one.name for one in families)}."
        raise InputError(f"{cause} Give it a weight instead.")
    n = [*n] if isinstance(n, Iterator) else n
    options = {
        "metric": grid.pop("metric", None),
        "matrix": as_matrix(grid.pop("matrix", None)),
    }
    values = given_values(grid.pop("parameters", None), grid)
    taken = [one.declaring(values).takes for one in families]

    def own(given: dict[str, Any], takes: list[str]) -> dict[str, Any]:
        """An option goes to the families that have it. If none has, each gets it, and the first refuses."""
        return {
            key: value
            for key, value in given.items()
            if key in takes or not any(key in other for other in taken)
        }

    pairs = zip(families, taken, strict=True)
    grids = [
        make_grid(one, n, parameters=own(values, takes), **own(options, takes))
        for one, takes in pairs
    ]
    cells = [cell for own in grids for cell in own]
    if len({cell.has_traffic(seed) for cell in cells}) > 1:
        raise InputError(
            "A stream has traffic in all its families or in none. Of those built in, arigliano offers it."
        )
    given = [1] * len(grids) if weights is None else listed("weights", weights)
    shares = [require_number("Each weight", weight, 0, 1e12) for weight in given]
    if len(shares) == len(grids):
        shares = [
            share / len(own)
            for share, own in zip(shares, grids, strict=True)
            for _ in own
        ]
    if len(shares) != len(cells) or not any(shares):
        wanted = f"a number for each family, or for each of {', '.join(cell.name for cell in cells)}"
        raise InputError(f"weights takes {wanted}, and not all 0. It is {given}.")
    hardest = (
        1.0 if hardest is None else require_number("hardest", hardest, _MIN_SHARE, 1)
    )
    if budget is not None and hardest == 1:
        raise InputError(
            "budget is for ranking the instances, so it needs hardest, such as hardest=0.25."
        )
    budget = (
        None if budget is None else require_integer("budget", budget, 1, _MAX_BUDGET)
    )
    weighted = [
        pair
        for cell, share in zip(cells, shares, strict=True)
        if share
        for pair in _by_size(cell, share)
    ]
    return Mixture(
        [cell for cell, _ in weighted],
        [share for _, share in weighted],
        hardest,
        seed,
        budget,
    )


def _by_size(cell: Cell, share: float) -> list[tuple[Cell, float]]:
    """A batch has one size, so a cell that draws its sizes becomes one cell for each."""
    sizes = {cell.n: 1} if cell.n else cell.scheme.sizes
    return [
        (replace(cell, n=n), share * count / sum(sizes.values()))
        for n, count in sizes.items()
    ]

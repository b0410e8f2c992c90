"""`stream`: endless batches of fresh instances, which never touch a disk."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tsptw.errors import InputError, require_flag, require_whole
from tsptw.extras import require_extra
from tsptw.families import Cell
from tsptw.families.draws import Indices
from tsptw.model.traffic import Traffic, refuse_traffic
from tsptw.training.batch import Batch, check_batching, scaled, traffic_arrays, unlabelled
from tsptw.training.mixture import PER_EPOCH, Mixture, mixture_of

if TYPE_CHECKING:
    from tsptw.training.generator import StreamGenerator
    from tsptw.training.pytorch import TorchStream

_MOST_NODES = 20_000_000  # in a batch; about 2 GB
_MOST_ARCS = 250_000_000


def stream(
    family: str | Iterable[str],
    n: int | Iterable[int],
    batch_size: int = 256,
    *,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    gap: int | Iterable[int] | None = None,
    gamma: float | Iterable[float] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
    weights: Iterable[float] | None = None,
    hardest: float | None = None,
    seed: int = 0,
    metric: str | None = None,
    matrix: ArrayLike | Path | None = None,
    start: int = 0,
    part: tuple[int, int] = (0, 1),
    normalize: bool | float = False,
    matrices: bool = False,
    ids: bool = False,
) -> "Stream":
    """Return endless batches, like those of `Dataset.batches`, of the instances that `generate` gives.

    Lists make a grid. Each batch draws one n, and each of its rows a cell of that size.

    Args:
        weights: one for each family, or for each cell of the grid. By default the families weigh the same.
        hardest: keep only this share of each cell, from 0.01 to 1: the instances with the most estimated effort.
        start: how many instances to skip. A stream's `index` is where it would have to start again.
        part: (i, k) yields batches i, i + k, i + 2k and so on. `.torch()` does this for you.
        normalize, matrices: as for `Dataset.batches`.
        ids: add `instance_id`. It is a hash of the matrix, and takes longer than all the rest.
    """
    check_batching(batch_size, seed, normalize, part)
    grid = {"n": n, "width": width, "beta": beta, "gap": gap, "layout": layout, "metric": metric, "matrix": matrix}
    mixture = mixture_of(family, weights, hardest, int(seed), traffic=traffic, gamma=gamma, **grid)
    matrices = require_flag("matrices", matrices) or any(
        cell.metric == "explicit" or cell.traffic for cell in mixture.cells
    )
    nodes = max(cell.n for cell in mixture.cells) + 1
    most = _MOST_NODES // nodes
    require_whole("batch_size", batch_size, 1, min(most, _MOST_ARCS // nodes**2) if matrices else most)
    start = require_whole("start", start, 0)
    return Stream(mixture, int(batch_size), start, part, normalize, matrices, require_flag("ids", ids))


@dataclass
class Stream(Iterator[Batch]):
    mixture: Mixture
    batch_size: int
    index: int
    part: tuple[int, int]
    normalize: bool | float
    matrices: bool
    ids: bool

    @property
    def seed(self) -> int:
        return self.mixture.seed

    @property
    def cell(self) -> Cell:
        """The first of its grid."""
        return self.mixture.cells[0]

    def __next__(self) -> Batch:
        (batch,) = self._pieces(self.batch_size, self.batch_size)
        return batch

    def __repr__(self) -> str:
        cells = ", ".join(cell.name for cell in self.mixture.cells)
        hardest = f", hardest={self.mixture.hardest:g}" * (self.mixture.hardest < 1)
        return f"Stream({cells!r}{hardest}, batch_size={self.batch_size}, seed={self.seed}, index={self.index})"

    def torch(self, rank: int | None = None, world_size: int | None = None, *, epoch: int = 0) -> "TorchStream":
        """For `DataLoader(..., batch_size=None)`: each worker of each rank gets batches of its own, in every pass.

        To restart, give the `epoch` of that pass, and as the stream's `start` the instances that it had given.
        """
        require_extra("torch", "torch")
        from tsptw.training.pytorch import TorchStream

        return TorchStream(partial(replace(self)._divided, epoch), rank, world_size, epoch)

    def rl4co(self, rank: int | None = None) -> "StreamGenerator":
        """An RL4CO generator, in LMask's keys and units. Every call on every rank gives instances of its own.

        To restart, give its `index` as the stream's `start`.
        """
        require_extra("rl4co", "rl4co")
        from tsptw.training.generator import StreamGenerator

        refuse_traffic(self.cell.traffic, "RL4CO")
        if other := next((cell for cell in self.mixture.cells if cell.metric != "euclidean"), None):
            raise InputError(
                f"RL4CO measures unrounded distances between points, and {other.name} has the metric {other.metric}. "
                'Make the stream with metric="euclidean".'
            )
        plain = replace(self, normalize=False, matrices=False, ids=False)
        return StreamGenerator(plain, None if rank is None else require_whole("rank", rank, 0, 1 << 20))

    def _divided(self, first_epoch: int, epoch: int, part: tuple[int, int]) -> "Stream":
        index = epoch * PER_EPOCH + self.index - self.index % PER_EPOCH * (epoch != first_epoch)
        return replace(self, index=index, part=(self.part[0] + self.part[1] * part[0], self.part[1] * part[1]))

    def _pieces(self, count: int, at_a_time: int, epochs_ahead: int = 0) -> Iterator[Batch]:
        """The next batch, if it had `count` rows."""
        first = epochs_ahead * PER_EPOCH + self.index + self.part[0] * count
        n, positions = self.mixture.size_at(first), range(first, first + count)
        for done in range(0, count, at_a_time):
            yield self._batch(n, positions[done : done + at_a_time])
        self.index += self.part[1] * count

    def _batch(self, n: int, positions: range) -> Batch:
        cells, rows, indices = zip(*self.mixture.members(n, positions), strict=True)
        batch, *others = map(self._of_cell, cells, indices)
        if others:
            order = np.argsort(np.concatenate(rows))
            batch = {key: np.concatenate([part[key] for part in (batch, *others)])[order] for key in batch}
        return scaled(batch, self.normalize)

    def _of_cell(self, cell: Cell, indices: Indices) -> Batch:
        points, windows, service, matrices, ids = [], [], [], [], []
        traffic: list[Traffic] = []
        for drawn in cell.drawn(self.seed, indices):
            points.append(drawn.places.points)
            windows.append(drawn.windows)
            service += [] if drawn.service is None else [drawn.service]
            traffic.extend(drawn.traffic)
            for instance in drawn.instances() if self.matrices or self.ids else ():
                matrices += [instance.travel_times] if self.matrices else []
                ids += [instance.instance_id] if self.ids else []
        coordinates = None if cell.metric == "explicit" else np.concatenate(points)
        batch = unlabelled(
            coordinates, np.concatenate(windows), np.concatenate(service) if service else None, cell.metric
        ) | traffic_arrays(traffic)
        return batch | {key: np.array(own) for key, own in (("instance_id", ids), ("travel_times", matrices)) if own}

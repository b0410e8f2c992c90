"""`stream`: endless batches of fresh instances, which never touch a disk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tsptw.dataset.batches import Batch, check_batching, scaled, unlabelled
from tsptw.errors import InputError, require_flag, require_whole
from tsptw.extras import require_extra
from tsptw.families import Cell
from tsptw.study.make import grid_of

if TYPE_CHECKING:
    from tsptw.dataset.pytorch import TorchStream

_MOST_NODES = 20_000_000  # in a batch; about 2 GB
_MOST_ARCS = 250_000_000
_PER_EPOCH = 1 << 40  # indices


def stream(
    family: str,
    n: int,
    batch_size: int = 256,
    *,
    width: int | None = None,
    beta: float | None = None,
    gap: int | None = None,
    layout: str | None = None,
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

    Args:
        start: the index of the first instance. A stream's `index` is where it would have to start again.
        part: (i, k) yields batches i, i + k, i + 2k and so on. `.torch()` does this for you.
        normalize, matrices: as for `Dataset.batches`.
        ids: add `instance_id`. It is a hash of the matrix, and takes longer than all the rest.
    """
    cell, *others = grid_of(
        family=family, n=n, width=width, beta=beta, gap=gap, layout=layout, metric=metric, matrix=matrix
    )
    if others:
        raise InputError("A stream takes one value each of n and the like. For several, take turns among streams.")
    check_batching(batch_size, seed, normalize, part)
    matrices = require_flag("matrices", matrices) or cell.metric == "explicit"
    most = _MOST_NODES // (cell.n + 1)
    require_whole("batch_size", batch_size, 1, min(most, _MOST_ARCS // (cell.n + 1) ** 2) if matrices else most)
    start = require_whole("start", start, 0)
    return Stream(cell, int(seed), int(batch_size), start, part, normalize, matrices, require_flag("ids", ids))


@dataclass
class Stream(Iterator[Batch]):
    cell: Cell
    seed: int
    batch_size: int
    index: int
    part: tuple[int, int]
    normalize: bool | float
    matrices: bool
    ids: bool

    def __next__(self) -> Batch:
        first = self.index + self.part[0] * self.batch_size
        batch = self._batch(range(first, first + self.batch_size))
        self.index += self.part[1] * self.batch_size
        return batch

    def __repr__(self) -> str:
        return f"Stream({self.cell.name!r}, batch_size={self.batch_size}, seed={self.seed}, index={self.index})"

    def torch(self, rank: int | None = None, world_size: int | None = None, *, epoch: int = 0) -> "TorchStream":
        """For `DataLoader(..., batch_size=None)`: each worker of each rank gets batches of its own, in every pass.

        To restart, give the `epoch` of that pass, and as the stream's `start` the instances that it had given.
        """
        require_extra("torch", "torch")
        from tsptw.dataset.pytorch import TorchStream

        return TorchStream(partial(replace(self)._divided, epoch), rank, world_size, epoch)

    def _divided(self, first_epoch: int, epoch: int, part: tuple[int, int]) -> "Stream":
        index = epoch * _PER_EPOCH + self.index - self.index % _PER_EPOCH * (epoch != first_epoch)
        return replace(self, index=index, part=(self.part[0] + self.part[1] * part[0], self.part[1] * part[1]))

    def _batch(self, indices: range) -> Batch:
        points, windows, matrices, ids = [], [], [], []
        for drawn in self.cell.drawn(self.seed, indices):
            points.append(drawn.places.points)
            windows.append(drawn.windows)
            for instance in drawn.instances() if self.matrices or self.ids else ():
                matrices += [instance.travel_times] if self.matrices else []
                ids += [instance.instance_id] if self.ids else []
        coordinates = None if self.cell.metric == "explicit" else np.concatenate(points)
        batch = unlabelled(coordinates, np.concatenate(windows), self.cell.metric)
        batch |= {key: np.array(values) for key, values in (("instance_id", ids), ("travel_times", matrices)) if values}
        return scaled(batch, self.normalize)

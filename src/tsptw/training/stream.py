"""`stream`: endless batches of fresh instances, which never touch a disk."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tsptw import pickling
from tsptw.families import Cell, FamilyLike, Indices, InstanceArrays, make_grid
from tsptw.model.capabilities import WITHOUT_TRAFFIC, require_supported
from tsptw.support import InputError, require_extra, require_flag, require_integer
from tsptw.training.batch import (
    Batch,
    check_batching,
    in_float32,
    require_dtype,
    scaled,
    traffic_arrays,
    unlabelled,
)
from tsptw.training.mixture import Mixture, mixture_of
from tsptw.training.position import (
    INSTANCES_PER_EPOCH,
    Position,
    Resumable,
    checked_position,
)

if TYPE_CHECKING:
    from tsptw.training.generator import StreamGenerator
    from tsptw.training.pytorch import TorchStream

_MAX_NODES = 20_000_000  # in a batch; about 2 GB
_MAX_ARCS = 250_000_000


def stream(
    family: FamilyLike | Iterable[FamilyLike],
    n: int | Iterable[int] | None = None,
    batch_size: int = 256,
    *,
    weights: Iterable[float] | None = None,
    hardest: float | None = None,
    budget: int | None = None,
    seed: int = 0,
    start: int = 0,
    part: tuple[int, int] = (0, 1),
    normalize: bool | float = False,
    matrices: bool = False,
    ids: bool = False,
    dtype: str = "float64",
    **grid: Any,
) -> "Stream":
    """Return endless batches, like those of `Dataset.batches`, of the instances that `generate` gives.

    Args:
        family, n, seed, **grid: as for `generate`, except that `family` may be a list too. Each batch draws one n, and
            each of its rows a cell of that size.
        batch_size: the rows of each batch.
        weights: one for each family, or for each cell of the grid. By default the families weigh the same.
        hardest: keep only this share of each cell, from 0.01 to 1: the instances with the most estimated effort.
        budget: with `hardest`, measure the effort up to this many states, in place of the estimate.
        start: how many instances to skip. To restart a stream, set its `position` instead.
        part: (i, k) yields batches i, i + k, i + 2k and so on. `.torch()` does this for you.
        normalize, matrices, dtype: as for `Dataset.batches`.
        ids: add `instance_id`. It is a hash of the matrix, and takes longer than all the rest.

    Raises:
        InputError: if a family or a parameter is unknown, or a batch would not fit in memory.

    Examples:
        >>> next(tsptw.stream("pip-hard", n=49, batch_size=8))["coordinates"].shape
        (8, 50, 2)
    """
    check_batching(batch_size, seed, normalize, part)
    mixture = mixture_of(family, weights, hardest, budget, int(seed), n, **grid)
    dtype = require_dtype(dtype)
    metrics = {cell.metric_for(seed) for cell in mixture.cells}
    needs_matrices = (
        metrics != {"euclidean"} if dtype == "float32" else "explicit" in metrics
    )
    matrices = (
        require_flag("matrices", matrices)
        or needs_matrices
        or mixture.cells[0].has_traffic(seed)
    )
    nodes = max(cell.n for cell in mixture.cells) + 1
    most = _MAX_NODES // nodes
    require_integer(
        "batch_size",
        batch_size,
        1,
        min(most, _MAX_ARCS // nodes**2) if matrices else most,
    )
    epoch, index = divmod(require_integer("start", start, 0), INSTANCES_PER_EPOCH)
    own_part = int(part[0]), int(part[1])
    options = int(batch_size), own_part, normalize, matrices, require_flag("ids", ids)
    return Stream(mixture, *options, Position(epoch=epoch, index=index), dtype)


def stream_of(
    cells: list,
    weights: list,
    hardest: float,
    seed: int,
    budget: Any = None,
    **options: Any,
) -> "Stream":
    """From what a pickle holds."""
    mixture = Mixture(
        [make_grid(**cell)[0] for cell in cells], weights, hardest, seed, budget
    )
    return Stream(mixture, **options, _position=Position(epoch=0, index=0))


@dataclass
class Stream(Iterator[Batch], Resumable):
    """An endless iterator of batches, which `stream` returns. It can be pickled, and goes on from its `position`."""

    mixture: Mixture
    batch_size: int
    part: tuple[int, int]
    normalize: bool | float
    matrices: bool
    ids: bool
    _position: Position
    dtype: str = "float64"
    # By rank, in shared memory: the first epoch that no pass over a `torch()` of this stream has begun.
    _unused_epochs: dict[int | None, Any] = field(
        default_factory=dict, init=False, compare=False
    )

    @property
    def position(self) -> Position:
        """Where to go on from, so that nothing comes twice. That is after any pass over a `torch()` of it."""
        return self._position_after(self._unused_epochs.values())

    @position.setter
    def position(self, position: Position) -> None:
        self._position, self._unused_epochs = checked_position(position), {}

    @property
    def identity(self) -> str:
        return f"{' '.join(cell.name for cell in self.mixture.cells)}, seed {self.seed}"

    @property
    def index(self) -> int:
        """That of the next instance in its family, which is what `start` takes."""
        return self._position["epoch"] * INSTANCES_PER_EPOCH + self._position["index"]

    @index.setter
    def index(self, index: int) -> None:
        self.position = Position(
            epoch=index // INSTANCES_PER_EPOCH, index=index % INSTANCES_PER_EPOCH
        )

    @property
    def seed(self) -> int:
        return self.mixture.seed

    @property
    def cell(self) -> Cell:
        """The first of its grid."""
        return self.mixture.cells[0]

    def __next__(self) -> Batch:
        (batch,) = self.pieces(self.batch_size, self.batch_size)
        return batch

    def __repr__(self) -> str:
        cells = ", ".join(cell.name for cell in self.mixture.cells)
        hardest = (
            f", hardest={self.mixture.hardest:g}" if self.mixture.hardest < 1 else ""
        )
        return f"Stream({cells!r}{hardest}, batch_size={self.batch_size}, seed={self.seed}, index={self.index})"

    def __reduce__(self) -> Any:
        cells = [cell.arguments() for cell in self.mixture.cells]
        arguments = {
            name: getattr(self.mixture, name)
            for name in ("weights", "hardest", "seed", "budget")
        }
        options = ("batch_size", "part", "normalize", "matrices", "ids", "dtype")
        arguments |= {name: getattr(self, name) for name in options}
        return pickling.stream_of, (cells, arguments, self.position)

    def torch(
        self,
        rank: int | None = None,
        world_size: int | None = None,
        *,
        epoch: int | None = None,
    ) -> "TorchStream":
        """Return a dataset for `DataLoader(..., batch_size=None)`. Each worker of each rank gets its own batches.

        Args:
            rank, world_size: by default those of `torch.distributed`.
            epoch: start this many epochs after where the stream stands. By default the first pass goes on from there,
                or after the passes over an earlier `torch()` of it.

        Raises:
            InputError: if PyTorch is not installed.

        Examples:
            >>> len(next(iter(tsptw.stream("pip-hard", n=9, batch_size=8).torch()))["coordinates"])
            8
        """
        require_extra("torch", "torch")
        import torch

        from tsptw.training.pytorch import TorchStream

        unused_epoch = self._unused_epochs.setdefault(
            rank, torch.zeros((), dtype=torch.int64).share_memory_()
        )
        start = self._position_after([unused_epoch] if epoch is None else [])
        return TorchStream(
            replace(self, _position=start), rank, world_size, epoch or 0, unused_epoch
        )

    def rl4co(
        self, rank: int | None = None, *, rounded: bool = False
    ) -> "StreamGenerator":
        """Return an RL4CO generator, in LMask's keys and units. Every call on every rank gives instances of its own.

        Args:
            rank: by default that of this process.
            rounded: allow rounded metrics, for an environment that uses `travel_times`, as `environment` does.

        Raises:
            InputError: if the stream has traffic, or a rounded metric that is not allowed.

        Examples:
            >>> tuple(tsptw.stream("pip-hard", n=9).rl4co()(4)["locs"].shape)
            (4, 10, 2)
        """
        require_extra("rl4co", "rl4co")
        from tsptw.training.generator import StreamGenerator

        require_supported("RL4CO", WITHOUT_TRAFFIC, self.cell.has_traffic(self.seed))
        others = [
            cell
            for cell in self.mixture.cells
            if cell.metric_for(self.seed) != "euclidean"
        ]
        refused = [
            cell
            for cell in others
            if cell.scheme.is_built_in and cell.metric != "explicit" and not rounded
        ]
        if refused:
            cause = f"RL4CO measures unrounded distances between points, and {refused[0].name} has the metric"
            raise InputError(
                f'{cause} {refused[0].metric}. Make the stream with metric="euclidean".'
            )
        plain = replace(
            self, normalize=False, matrices=bool(others), ids=False, dtype="float64"
        )
        return StreamGenerator(
            plain, None if rank is None else require_integer("rank", rank, 0, 1 << 20)
        )

    def branch(self, position: Position, part: tuple[int, int], skip: int) -> "Stream":
        """A part of this one's part, from so many of its batches after a position."""
        part = self.part[0] + self.part[1] * part[0], self.part[1] * part[1]
        start = Position(
            epoch=position["epoch"],
            index=position["index"] + skip * part[1] * self.batch_size,
        )
        return replace(self, _position=start, part=part)

    def pieces(
        self, count: int, at_a_time: int, epochs_ahead: int = 0
    ) -> Iterator[Batch]:
        """The next batch, if it had `count` rows."""
        first = epochs_ahead * INSTANCES_PER_EPOCH + self.index + self.part[0] * count
        n, places = self.mixture.size_at(first), range(first, first + count)
        for done in range(0, count, at_a_time):
            yield self._batch(n, places[done : done + at_a_time])
        self._position = Position(
            epoch=self._position["epoch"],
            index=self._position["index"] + self.part[1] * count,
        )

    def _position_after(self, unused_epochs: Iterable[Any]) -> Position:
        epoch = max(map(int, unused_epochs), default=0)
        return (
            Position(epoch=epoch, index=0)
            if epoch > self._position["epoch"]
            else self._position.copy()
        )

    def _batch(self, n: int, places: range) -> Batch:
        cells, rows, indices = zip(*self.mixture.members(n, places), strict=True)
        batch, *others = map(self._of_cell, cells, indices)
        if others:
            order = np.argsort(np.concatenate(rows))
            batch = {
                key: values[order] for key, values in _joined([batch, *others]).items()
            }
        witnesses, batch = batch.pop("witness"), scaled(batch, self.normalize)
        return in_float32(batch, [witnesses]) if self.dtype == "float32" else batch

    def _of_cell(self, cell: Cell, indices: Indices) -> Batch:
        return _joined(
            [self._of_arrays(cell, drawn) for drawn in cell.drawn(self.seed, indices)]
        )

    def _of_arrays(self, cell: Cell, drawn: InstanceArrays) -> Batch:
        batch = unlabelled(
            drawn.geometry.points, drawn.windows, drawn.service, cell.metric
        )
        batch["witness"] = (
            batch["makespan_tour"] if drawn.tours is None else drawn.tours
        )
        if drawn.given:
            batch["metric"] = np.array([instance.metric for instance in drawn.given])
            is_mixed = (
                len({one.traffic and one.traffic.speeds.shape for one in drawn.given})
                > 1
            )
            if is_mixed or (
                not self.matrices and (drawn.traffic or "explicit" in batch["metric"])
            ):
                raise InputError(
                    f"The instances of {cell.family} differ in kind. If only some need their matrix, make the stream "
                    "with matrices=True. Traffic must have the same number of zones and classes in all."
                )
        instances = (
            list(drawn.instances())
            if self.ids or (self.matrices and drawn.traffic)
            else []
        )
        if self.matrices:
            given = [one.travel_times for one in instances]
            batch["travel_times"] = np.array(given) if given else drawn.travel_times()
        if self.ids:
            batch["instance_id"] = np.array(
                [instance.instance_id for instance in instances]
            )
        return batch | traffic_arrays(drawn.traffic)


def _joined(parts: list[Batch]) -> Batch:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

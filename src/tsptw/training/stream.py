"""`stream`: endless batches of fresh instances, which never touch a disk."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsInt

import numpy as np
from numpy.typing import ArrayLike

from tsptw import pickling
from tsptw.families import Cell, FamilyLike, Values, given_values, make_grid
from tsptw.model import (
    WITHOUT_TRAFFIC,
    Batch,
    BatchFormat,
    InstanceBatch,
    Metric,
    Objective,
    Precision,
    SizeGroup,
    batch_of,
    require_supported,
)
from tsptw.model.batch_writing import require_dtype
from tsptw.support import InputError, require_extra, require_flag, require_integer
from tsptw.training.answers import TEMPERATURE, Answers
from tsptw.training.batching import check_batching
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

# In one batch. Each is about 2 GB.
_MAX_NODES = 20_000_000
_MAX_ARCS = 250_000_000
_MAX_RANK = 1 << 20


def stream(
    family: FamilyLike | Iterable[FamilyLike],
    n: int | Iterable[int] | None = None,
    batch_size: int = 256,
    *,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    gamma: float | Iterable[float] | None = None,
    gap: int | Iterable[int] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
    metric: Metric | None = None,
    matrix: ArrayLike | Path | None = None,
    parameters: Mapping[str, Values] | None = None,
    weights: Iterable[float] | None = None,
    hardest: float | None = None,
    budget: int | None = None,
    seed: int = 0,
    start: int = 0,
    part: tuple[int, int] = (0, 1),
    normalize: bool | float = False,
    matrices: bool = False,
    ids: bool = False,
    dtype: Precision = "float64",
    solve: Objective | None = None,
    demonstrations: int | None = None,
    temperature: float = TEMPERATURE,
    work_limit: int | None = None,
    threads: int | None = None,
    **own_parameters: Values,
) -> "Stream":
    """Return endless batches, like those of a dataset, of the instances of `generate`.

    Args:
        family: as for `generate`, or a list of families.
        n: as for `generate`. Each batch draws one n, and each of its rows a cell of
            that size.
        batch_size: the rows of each batch.
        width, beta, gamma, gap, layout, traffic: as for `generate`.
        metric, matrix, parameters, seed, **own_parameters: likewise.
        weights: one for each family, or for each cell of the grid. By default the
            families weigh the same.
        hardest: keep only this share of each cell, from 0.01 to 1: the instances with
            the most estimated effort.
        budget: with `hardest`, measure the effort up to this many states, in place of
            the estimate.
        start: how many instances to skip. To restart a stream, set its `position`.
        part: (i, k) yields batches i, i + k, i + 2k and so on. `.torch()` does this for
            you.
        normalize, matrices, dtype: as for `Dataset.batches`.
        ids: add `instance_id`. It is a hash of the matrix, and takes longer than the
            rest.
        solve: an objective, for which each batch gets the keys of `solve_batch`. The
            search comes before scaling and float32, and starts from the witness.
        demonstrations: so many tours of each instance, in the keys of `demonstrations`.
        temperature: as for `demonstrations`.
        work_limit, threads: as for `solve_batch` and `demonstrations`.

    Raises:
        InputError: if a family or a parameter is unknown, or a batch would not fit in
            memory.

    Examples:
        >>> next(tsptw.stream("pip-hard", n=49, batch_size=8))["coordinates"].shape
        (8, 50, 2)
    """
    check_batching(batch_size, seed, normalize, part)
    values = given_values(
        parameters,
        width=width,
        beta=beta,
        gamma=gamma,
        gap=gap,
        layout=layout,
        traffic=traffic,
        **own_parameters,
    )
    mixture = mixture_of(
        family=family,
        n=n,
        values=values,
        metric=metric,
        matrix=matrix,
        weights=weights,
        hardest=hardest,
        budget=budget,
        seed=int(seed),
    )
    dtype = require_dtype(dtype)
    has_traffic = mixture.cells[0].has_traffic(seed)
    matrices = require_flag("matrices", matrices)
    matrices = matrices or has_traffic or _needs_matrices(mixture, dtype)

    nodes = max(cell.n for cell in mixture.cells) + 1
    most = _MAX_NODES // nodes
    if matrices:
        most = min(most, _MAX_ARCS // nodes**2)
    batch_size = require_integer("batch_size", batch_size, 1, most)

    answers = Answers(solve, demonstrations, temperature, work_limit, threads)
    answers.require_possible(batch_size, nodes, has_traffic)
    epoch, index = divmod(require_integer("start", start, 0), INSTANCES_PER_EPOCH)
    return Stream(
        mixture=mixture,
        batch_size=batch_size,
        part=(int(part[0]), int(part[1])),
        normalize=normalize,
        matrices=matrices,
        ids=require_flag("ids", ids),
        _position=Position(epoch=epoch, index=index),
        dtype=dtype,
        answers=answers,
    )


def stream_of(
    cells: list[dict[str, Any]],
    weights: list[float],
    hardest: float,
    seed: int,
    batch_size: int,
    part: tuple[int, int],
    normalize: bool | float,
    matrices: bool,
    ids: bool,
    budget: int | None = None,
    dtype: Precision = "float64",
    answers: dict[str, Any] | None = None,
) -> "Stream":
    """Make a stream of what a pickle holds. Earlier ones lack the last arguments."""
    grid = [make_grid(**cell)[0] for cell in cells]
    return Stream(
        mixture=Mixture(grid, weights, hardest, seed, budget),
        batch_size=batch_size,
        part=part,
        normalize=normalize,
        matrices=matrices,
        ids=ids,
        _position=Position(epoch=0, index=0),
        dtype=dtype,
        answers=Answers(**answers or {}),
    )


@dataclass
class Stream(Iterator[Batch], Resumable):
    """An endless iterator of batches, which `stream` returns.

    It can be pickled, and goes on from its `position`.
    """

    mixture: Mixture
    batch_size: int
    part: tuple[int, int]
    normalize: bool | float
    matrices: bool
    ids: bool
    _position: Position
    dtype: Precision = "float64"
    answers: Answers = field(default_factory=Answers)
    # By rank, in shared memory: the first epoch that no pass over a `torch()` of this
    # stream has begun.
    _unused_epochs: dict[int | None, SupportsInt] = field(
        default_factory=dict, init=False, compare=False
    )

    @property
    def position(self) -> Position:
        """Where to go on from so that nothing comes twice, even through `torch()`."""
        return self._position_after(self._unused_epochs.values())

    @position.setter
    def position(self, position: Position) -> None:
        self._position = checked_position(position)
        self._unused_epochs = {}

    @property
    def identity(self) -> str:
        return f"{' '.join(cell.name for cell in self.mixture.cells)}, seed {self.seed}"

    @property
    def index(self) -> int:
        """That of the next instance in its family, which is what `start` takes."""
        return self._position["epoch"] * INSTANCES_PER_EPOCH + self._position["index"]

    @index.setter
    def index(self, index: int) -> None:
        epoch, index = divmod(index, INSTANCES_PER_EPOCH)
        self.position = Position(epoch=epoch, index=index)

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
        share = self.mixture.hardest
        hardest = f", hardest={share:g}" if share < 1 else ""
        return (
            f"Stream({cells!r}{hardest}, batch_size={self.batch_size}, "
            f"seed={self.seed}, index={self.index})"
        )

    def __reduce__(self) -> pickling.Reduced:
        cells = [cell.arguments() for cell in self.mixture.cells]
        arguments = {
            "weights": self.mixture.weights,
            "hardest": self.mixture.hardest,
            "seed": self.mixture.seed,
            "budget": self.mixture.budget,
            "batch_size": self.batch_size,
            "part": self.part,
            "normalize": self.normalize,
            "matrices": self.matrices,
            "ids": self.ids,
            "dtype": self.dtype,
            "answers": asdict(self.answers),
        }
        return pickling.stream_of, (cells, arguments, self.position)

    def torch(
        self,
        rank: int | None = None,
        world_size: int | None = None,
        *,
        epoch: int | None = None,
    ) -> "TorchStream":
        """Return a dataset for `DataLoader(..., batch_size=None)`.

        Each worker of each rank gets batches of its own.

        Args:
            rank, world_size: by default those of `torch.distributed`.
            epoch: start this many epochs after where the stream stands. By default the
                first pass goes on from there, or after the passes over an earlier
                `torch()` of it.

        Raises:
            InputError: if PyTorch is not installed.

        Examples:
            >>> dataset = tsptw.stream("pip-hard", n=9, batch_size=8).torch()
            >>> len(next(iter(dataset))["coordinates"])
            8
        """
        require_extra("torch", "torch")
        import torch

        from tsptw.training.pytorch import TorchStream

        if rank not in self._unused_epochs:
            shared = torch.zeros((), dtype=torch.int64).share_memory_()
            self._unused_epochs[rank] = shared
        unused_epoch = self._unused_epochs[rank]
        start = self._position_after([unused_epoch] if epoch is None else [])
        own = replace(self, _position=start)
        return TorchStream(own, rank, world_size, epoch or 0, unused_epoch)

    def rl4co(
        self, rank: int | None = None, *, rounded: bool = False
    ) -> "StreamGenerator":
        """Return an RL4CO generator, in LMask's keys and units.

        Every call on every rank gives instances of its own.

        Args:
            rank: by default that of this process.
            rounded: allow rounded metrics, for an environment that uses `travel_times`,
                as `environment` does.

        Raises:
            InputError: if the stream has traffic, or a rounded metric that is not
                allowed.

        Examples:
            >>> tuple(tsptw.stream("pip-hard", n=9).rl4co()(4)["locs"].shape)
            (4, 10, 2)
        """
        require_extra("rl4co", "rl4co")
        from tsptw.training.generator import StreamGenerator

        require_supported("RL4CO", WITHOUT_TRAFFIC, self.cell.has_traffic(self.seed))
        if rank is not None:
            require_integer("rank", rank, 0, _MAX_RANK)

        cells = self.mixture.cells
        others = [cell for cell in cells if cell.metric_for(self.seed) != "euclidean"]
        for cell in others:
            if cell.scheme.is_built_in and cell.metric != "explicit" and not rounded:
                raise InputError(
                    "RL4CO measures unrounded distances between points, and "
                    f"{cell.name} has the metric {cell.metric}. "
                    'Make the stream with metric="euclidean".'
                )
        is_given_by_matrices = any(
            cell.metric == "explicit" or not cell.scheme.is_built_in for cell in others
        )
        plain = replace(
            self, normalize=False, matrices=is_given_by_matrices, dtype="float64"
        )
        return StreamGenerator(plain, rank, with_matrices=bool(others))

    def branch(self, position: Position, part: tuple[int, int], skip: int) -> "Stream":
        """A part of this one's part, from so many of its batches after a position."""
        own_number, own_parts = self.part
        number = own_number + own_parts * part[0]
        parts = own_parts * part[1]
        index = position["index"] + skip * parts * self.batch_size
        start = Position(epoch=position["epoch"], index=index)
        return replace(self, _position=start, part=(number, parts))

    def pieces(
        self, count: int, at_a_time: int, epochs_ahead: int = 0, witnesses: bool = False
    ) -> Iterator[Batch]:
        """Yield the next batch, if it had `count` rows, so many rows at a time."""
        number, parts = self.part
        first = epochs_ahead * INSTANCES_PER_EPOCH + self.index + number * count
        n = self.mixture.size_at(first)
        positions = range(first, first + count)
        for done in range(0, count, at_a_time):
            instances = self.mixture.instances_at(n, positions[done : done + at_a_time])
            yield self._batch_of(instances, witnesses)
        index = self._position["index"] + parts * count
        self._position = Position(epoch=self._position["epoch"], index=index)

    def _position_after(self, unused_epochs: Iterable[SupportsInt]) -> Position:
        epoch = max(map(int, unused_epochs), default=0)
        if epoch > self._position["epoch"]:
            return Position(epoch=epoch, index=0)
        return self._position.copy()

    def _batch_of(self, instances: InstanceBatch, witnesses: bool) -> Batch:
        self._require_one_kind(instances)
        columns = {"instance_id": instances.instance_ids} if self.ids else {}
        instances = replace(instances, columns=columns)
        groups = [SizeGroup(np.arange(len(instances)), instances)]
        form = BatchFormat(
            self.normalize, self.matrices, self.dtype, witnesses=witnesses
        )
        batch = batch_of(groups, form)
        return batch | self.answers.keys_for(groups, form, self.seed)

    def _require_one_kind(self, instances: InstanceBatch) -> None:
        """A function's first instance has decided which keys the batches have."""
        has_traffic = instances.has_traffic
        needs_matrices = has_traffic.any() or (instances.metrics == "explicit").any()
        is_mixed = needs_matrices and not self.matrices
        if instances.traffic is not None:
            is_mixed |= len({one and one.speeds.shape for one in instances.traffic}) > 1
        if is_mixed:
            families = dict.fromkeys(cell.family for cell in self.mixture.cells)
            raise InputError(
                f"The instances of {', '.join(families)} differ in kind. If only some "
                "need their matrix, make the stream with matrices=True. Traffic must "
                "have the same number of zones and classes in all."
            )


def _needs_matrices(mixture: Mixture, dtype: Precision) -> bool:
    metrics = {cell.metric_for(mixture.seed) for cell in mixture.cells}
    return metrics != {"euclidean"} if dtype == "float32" else "explicit" in metrics

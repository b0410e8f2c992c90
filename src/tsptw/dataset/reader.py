"""`load`: a dataset as instances, as a polars frame or as batches."""

import bisect
import functools
import itertools
import operator
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.batches import BatchOptions
from tsptw.dataset.columns import conformed, united
from tsptw.dataset.epochs import Epochs, batches_of_part
from tsptw.dataset.manifest import read_manifest
from tsptw.dataset.rows import INSTANCE_COLUMNS, has_traffic, instances_of, numpy_of
from tsptw.dataset.runs import read_runs
from tsptw.dataset.schema import HARDNESSES, SCHEMA, SPLITS
from tsptw.dataset.shard import Block, Shard
from tsptw.errors import InputError
from tsptw.model import Instance
from tsptw.model.capabilities import WITHOUT_TRAFFIC, Capabilities, require_supported
from tsptw.support import require_choice, require_extra, require_integer, require_path
from tsptw.training.batch import Batch, check_batching

if TYPE_CHECKING:
    import polars as pl

    from tsptw.training.pytorch import TorchDataset

_ROWS_AT_A_TIME = 256  # for a PyTorch dataset of single rows


def load(path: str | Path, hardness: str | None = None, split: str | None = None, n: int | None = None) -> "Dataset":
    """Open a dataset, or its rows of one hardness ("easy", "hard"), split ("train", "validation", "test") or n."""
    return Dataset(require_path("path", path), _filters(hardness, split, n))


def as_dataset(
    data: "Data", capabilities: Capabilities = WITHOUT_TRAFFIC, objective: str | None = None, **filters: Any
) -> "Dataset":
    """Open a function's `data` argument as it is on disk now, and refuse it if the function does not support it."""
    wanted = _filters(**filters)
    if isinstance(data, Dataset):
        opened = data.reopened(**wanted)
    elif isinstance(data, str | os.PathLike):
        opened = Dataset(require_path("data", data), wanted)
    else:
        raise InputError(f"data must be a Dataset or its path, not a {type(data).__name__}; tsptw.save makes one.")
    if not capabilities.supports_traffic(objective):  # only then are the rows searched for traffic
        require_supported("This command", capabilities, opened.has_traffic, objective)
    return opened


def as_datasets(data: "Data | Iterable[Data]", capabilities: Capabilities = WITHOUT_TRAFFIC) -> list["Dataset"]:
    """Open one dataset or several, so that a bad one is reported before any work on the others."""
    several: Any = data if isinstance(data, Iterable) and not isinstance(data, str | Dataset) else [data]
    if not (datasets := [as_dataset(one, capabilities) for one in several]):
        raise InputError("data is an empty list.")
    return datasets


def distinct_datasets(data: "Data | Iterable[Data]", capabilities: Capabilities) -> list["Dataset"]:
    return list({one.identity: one for one in as_datasets(data, capabilities)}.values())


def _filters(hardness: str | None = None, split: str | None = None, n: int | None = None) -> dict[str, Any]:
    wanted: dict[str, Any] = {}
    if hardness is not None:
        wanted["hardness"] = require_choice("hardness", hardness, HARDNESSES)
    if split is not None:
        wanted["split"] = require_choice("split", split, SPLITS)
    if n is not None:
        wanted["n"] = require_integer("n", n, 1)
    return wanted


class Dataset:
    """A sequence of instances that is read from disk as it is needed.

    Attributes:
        path: as it was given.
        written: how many of the instances were written by the call that returned this.
    """

    def __init__(self, path: Path, wanted: dict[str, Any], written: int = 0) -> None:
        self.path, self.folder, self.written = path, path.resolve(), written
        self.manifest = read_manifest(path)
        self._wanted = wanted
        self._shards = list(self.manifest.shards_in(self.folder))
        self.blocks = list(self._find_blocks())
        self._starts = [0, *itertools.accumulate(len(block.rows) for block in self.blocks)]
        self._last_read: tuple[int, pa.Table] | None = None
        if not self.manifest.complete:
            warnings.warn(f"{path} is unfinished; repeat the command that made it.", stacklevel=3)

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def identity(self) -> tuple:
        """Equal for two views of the same rows."""
        return self.folder, *sorted(self._wanted.items())

    @property
    def has_traffic(self) -> bool:
        """Whether the travel times of any instance depend on the time of day."""
        return any(map(has_traffic, self.tables(["traffic_zones"])))

    @functools.cached_property
    def users_columns(self) -> pa.Schema:
        """The columns that were added to ours."""
        return united((shard.path, shard.users_columns()) for shard in self._shards)

    def reopened(self, **wanted: Any) -> "Dataset":
        """The same view of the folder as it is now, even if the working directory has changed."""
        for name, value in wanted.items():
            if self._wanted.get(name, value) != value:
                raise InputError(f"{name}={value!r} contradicts the filter of {self!r}.")
        return Dataset(self.path if self.path.resolve() == self.folder else self.folder, self._wanted | wanted)

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, index: int) -> Instance: ...
    @overload
    def __getitem__(self, index: slice) -> list[Instance]: ...
    def __getitem__(self, index: int | slice) -> Instance | list[Instance]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no instance {index} among {len(self):,}.")
        index %= len(self)
        block = bisect.bisect_right(self._starts, index) - 1
        last_read = self._last_read
        if last_read is None or last_read[0] != block:
            last_read = self._last_read = block, self.blocks[block].read(INSTANCE_COLUMNS)
        return next(instances_of(last_read[1].slice(index - self._starts[block], 1)))

    def __iter__(self) -> Iterator[Instance]:
        for table in self.tables(INSTANCE_COLUMNS):
            yield from instances_of(table)

    def __repr__(self) -> str:
        filters = "".join(f", {name}={value!r}" for name, value in self._wanted.items())
        return f"Dataset({str(self.path)!r}{filters}, {len(self):,} instances)"

    def rows_by_shard(self) -> Iterator[tuple[Shard, np.ndarray]]:
        """Each shard that has rows in this view, with a mask of them."""
        return ((shard, chosen) for shard in self._shards if (chosen := self._matches(shard)).any())

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The rows in order, as small Arrow tables of some columns or of all."""
        if columns is not None and set(columns) <= set(SCHEMA.names):
            return (block.read(columns) for block in self.blocks)
        schema = pa.schema([*SCHEMA, *self.users_columns])
        schema = schema if columns is None else pa.schema(map(schema.field, columns))
        names = list(dict.fromkeys(["n", *schema.names]))  # a table without any column would have no rows
        return (conformed(block.read(names), schema) for block in self.blocks)

    def scan(self) -> "pl.LazyFrame":
        """Every column, lazily."""
        from tsptw.dataset.scanning import scan_shards

        frame = scan_shards(self._shards)
        return frame.filter(**self._wanted) if self._wanted else frame

    def runs(self, tours: bool = True) -> "pl.DataFrame":
        """What `compare` and `record` have stored: a row for each instance, solver and objective."""
        return read_runs(self.folder, self.scan(), tours)

    def batches(
        self,
        batch_size: int,
        shuffle: bool = False,
        seed: int = 0,
        *,
        normalize: bool | float = False,
        matrices: bool = False,
        part: tuple[int, int] = (0, 1),
    ) -> Iterator[Batch]:
        """Stream dicts of NumPy arrays, with one n to a batch. docs/training.md lists the keys.

        Args:
            normalize: divide all times and coordinates by this number; True takes each instance's largest
                coordinate, or its longest arc if it has no coordinates.
            matrices: add `travel_times`. A batch with an instance that is given by its matrix always has it.
            part: (i, k) yields the i-th of k equal shares of the rows. The shares must use the same seed.
        """
        check_batching(batch_size, seed, normalize, part)
        options = BatchOptions(batch_size, normalize, matrices)
        return batches_of_part(self.blocks, options, seed if shuffle else None, part)

    def torch(
        self,
        batch_size: int | None = None,
        *,
        shuffle: bool = False,
        seed: int = 0,
        normalize: bool | float = False,
        matrices: bool = False,
        rank: int | None = None,
        world_size: int | None = None,
    ) -> "TorchDataset":
        """The same batches as a PyTorch dataset; see `TorchDataset`."""
        require_extra("torch", "torch")
        from tsptw.training.pytorch import TorchDataset

        by_row = batch_size is None
        options = BatchOptions(_ROWS_AT_A_TIME if batch_size is None else batch_size, normalize, matrices)
        check_batching(options.batch_size, seed, normalize, (0, 1))
        epochs, name = Epochs(self.blocks, options, shuffle, by_row), f"{self.name} with {len(self)} rows"
        return TorchDataset(epochs, name, by_row, seed, rank, world_size)

    def _find_blocks(self) -> Iterator[Block]:
        for shard in self._shards:
            sizes, first = shard.group_sizes(), 0
            matches = self._matches(shard)
            for group, size in enumerate(sizes):
                if len(rows := np.flatnonzero(matches[first : first + size]).astype(np.int32)):
                    yield Block(shard, group, rows if len(rows) < size else range(size))
                first += size

    def _matches(self, shard: Shard) -> np.ndarray:
        if not self._wanted:
            return np.ones(shard.rows, bool)
        table = shard.read(list(self._wanted))
        tests = (pc.equal(table[name], value).fill_null(False) for name, value in self._wanted.items())
        return numpy_of(functools.reduce(pc.and_, tests))


Data = Dataset | str | os.PathLike

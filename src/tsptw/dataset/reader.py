"""`load`: a dataset as instances, as a polars frame or as batches."""

import bisect
import hashlib
import itertools
import operator
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.batches import BatchOptions, extra_columns
from tsptw.dataset.columns import conformed, united
from tsptw.dataset.epochs import (
    Epochs,
    WeightedEpochs,
    batches_in,
    drawn_blocks,
    weights_of,
)
from tsptw.dataset.locks import JobPart, locked
from tsptw.dataset.manifest import read_manifest
from tsptw.dataset.remote import download
from tsptw.dataset.rows import INSTANCE_COLUMNS, has_traffic, instances_of, numpy_of
from tsptw.dataset.runs import read_runs
from tsptw.dataset.schema import HARDNESSES, SCHEMA, SPLITS
from tsptw.dataset.shard import Block, Shard
from tsptw.errors import InputError
from tsptw.model import (
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Capabilities,
    Instance,
    require_supported,
)
from tsptw.support import (
    require_choice,
    require_extra,
    require_flag,
    require_integer,
    require_path,
    url_of,
)
from tsptw.support.validation import require_part
from tsptw.training.batch import Batch, check_batching, require_dtype

if TYPE_CHECKING:
    import polars as pl

    from tsptw.training.pytorch import TorchDataset

_ROWS_AT_A_TIME = 256  # for a PyTorch dataset of single rows
_SHARDS_PER_PART = 8


def load(
    path: str | Path,
    hardness: str | None = None,
    split: str | None = None,
    n: int | None = None,
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> "Dataset":
    """Open a dataset, and return it or a view of some of its rows.

    Args:
        path: a folder, or any URL of fsspec. A dataset at a URL is downloaded once, to a local cache.
        hardness: only the rows that are "easy", or "hard".
        split: only the rows of "train", "validation" or "test".
        n: only the instances with this many customers.
        storage_options: for the URL's file system, such as credentials.

    Raises:
        InputError: if there is no dataset, or it is damaged, or a newer release wrote it.

    Examples:
        >>> len(tsptw.load(tsptw.make("dumas", n=[10, 20], count=5).path, n=20))
        5
    """
    wanted = _filters(hardness, split, n)
    if url := url_of(path):
        return Dataset(download(url, storage_options), wanted, url=url)
    return Dataset(require_path("path", path), wanted)


def as_dataset(
    data: "Data",
    capabilities: Capabilities = WITHOUT_TRAFFIC,
    objective: str | None = None,
    **filters: Any,
) -> "Dataset":
    """Open a function's `data` argument as it is on disk now, and refuse it if the function does not support it."""
    if isinstance(data, Dataset):
        opened = data.reopened(**_filters(**filters))
    elif isinstance(data, str | os.PathLike):
        opened = load(url_of(data) or require_path("data", data), **filters)
    else:
        raise InputError(
            f"data must be a Dataset or its path, not a {type(data).__name__}; tsptw.save makes one."
        )
    if not capabilities.supports_traffic(
        objective
    ):  # only then are the rows searched for traffic
        require_supported("This command", capabilities, opened.has_traffic, objective)
    return opened


def as_datasets(data: "Data | Iterable[Data]") -> list["Dataset"]:
    """Open one dataset or several, so that a bad one is reported before any work on the others."""
    return [as_dataset(one, WITH_TRAFFIC) for one in _listed(data)]


def distinct_datasets(data: "Data | Iterable[Data]") -> list["Dataset"]:
    return list({one.identity: one for one in as_datasets(data)}.values())


def dataset_to_change(
    data: "Data", action: str, part: Any = None, objective: str | None = None
) -> "Dataset":
    """Open a dataset that a function writes to. The view keeps its rows, even if their values change."""
    require_local(data)
    view = as_dataset(data, WITH_TRAFFIC, objective)
    return view.with_fixed_rows(
        None if part is None else JobPart(action, *require_part(part))
    )


def datasets_to_change(
    data: "Data | Iterable[Data]", action: str, part: Any
) -> list["Dataset"]:
    views = [dataset_to_change(one, action, part) for one in _listed(data)]
    return list({view.identity: view for view in views}.values())


def require_local(data: "Data") -> None:
    if url := data.url if isinstance(data, Dataset) else url_of(data):
        require_path("A dataset that is changed in place", url)


def _listed(data: Any) -> list[Any]:
    if not (
        listed := list(data)
        if isinstance(data, Iterable) and not isinstance(data, str | Dataset)
        else [data]
    ):
        raise InputError("data is an empty list.")
    return listed


def _filters(
    hardness: str | None = None, split: str | None = None, n: int | None = None
) -> dict[str, Any]:
    choices = {"hardness": (hardness, HARDNESSES), "split": (split, SPLITS)}
    wanted = {
        name: require_choice(name, value, valid)
        for name, (value, valid) in choices.items()
        if value is not None
    }
    return wanted if n is None else {**wanted, "n": require_integer("n", n, 1)}


class FixedRows(NamedTuple):
    """Rows that were chosen by their positions, which mean nothing once the dataset has been replaced."""

    mask: np.ndarray  # over all the rows of the folder
    hash_of_ids: bytes
    part: JobPart | None


class Dataset:
    """A sequence of instances that is read from disk as it is needed. `load` and `make` return one.

    It has a length, and can be indexed, sliced and iterated over.

    Attributes:
        path: the folder, as it was given. For a dataset at a URL, this is its local copy.
        url: where it was loaded from or saved to, or None.
        written: how many of the instances were written by the call that returned this.
    """

    def __init__(
        self,
        path: Path,
        wanted: dict,
        written: int = 0,
        *,
        fixed: FixedRows | None = None,
        url: str | None = None,
    ) -> None:
        self.path, self.folder, self.url, self.written = (
            path,
            path.resolve(),
            url,
            written,
        )
        self.manifest = read_manifest(path)
        self._wanted, self._fixed = wanted, fixed
        self._shards = list(self.manifest.shards_in(self.folder))
        if fixed and fixed.hash_of_ids != self._hash_of_ids():
            raise InputError(
                f"{path} holds other rows than when it was filtered. Load and filter it again."
            )
        self.blocks = list(self._find_blocks())
        self._starts = [
            0,
            *itertools.accumulate(len(block.rows) for block in self.blocks),
        ]
        self._last_read: tuple[int, pa.Table] | None = None
        if not self.manifest.complete:
            warnings.warn(
                f"{path} is unfinished; repeat the command that made it.", stacklevel=3
            )

    @property
    def name(self) -> str:
        """The name of its folder."""
        return self.folder.name

    @property
    def identity(self) -> tuple:
        """Equal for two views of the same rows."""
        return (
            self.folder,
            self._fixed and np.packbits(self._fixed.mask).tobytes(),
            *sorted(self._wanted.items()),
        )

    @property
    def part(self) -> JobPart | None:
        """The part of a job array that this view is for."""
        return self._fixed.part if self._fixed else None

    @property
    def has_traffic(self) -> bool:
        """Whether the travel times of any instance depend on the time of day."""
        return any(map(has_traffic, self.tables(["traffic_zones"])))

    @property
    def users_columns(self) -> pa.Schema:
        """The columns that were added to ours."""
        return united((shard.path, shard.users_columns()) for shard in self._shards)

    def reopened(self, **wanted: Any) -> "Dataset":
        """The same view of the folder as it is now, even if the working directory has changed."""
        for name, value in wanted.items():
            if self._wanted.get(name, value) != value:
                raise InputError(
                    f"{name}={value!r} contradicts the filter of {self!r}."
                )
        return self._view(self._wanted | wanted, self._fixed)

    def filter(self, *conditions: "pl.Expr", **values: Any) -> "Dataset":
        """Return a view of the rows that meet all the conditions. It copies nothing, and works as any dataset does.

        The rows are chosen now, and stay in the view if their values change later.

        Args:
            *conditions: polars expressions, such as `pl.col("effort") > 1000`.
            **values: the value that a column must have. A list means any of its values, and None means null.

        Raises:
            InputError: if a column does not exist, or a condition does not fit its type.

        Examples:
            >>> data = tsptw.make("dumas", n=[10, 20], count=5, out="both-sizes")
            >>> len(data.filter(pl.col("index") < 2, n=20))
            2
        """
        from tsptw.dataset.scanning import matching_rows

        now = self.reopened()
        mask = now._mask()
        mask[mask] = matching_rows(now.scan(), len(now), conditions, values)
        return self._view({}, FixedRows(mask, now._hash_of_ids(), None))

    def with_fixed_rows(self, part: JobPart | None = None) -> "Dataset":
        """A view of the rows that this one has now, or of one part of them."""
        if part is None and not self._wanted:
            return self
        mask = self._mask()
        if part:
            # With many shards, each part takes whole ones, so that it never waits for another part to write.
            by_shard = np.arange(len(self._shards)).repeat(
                [shard.rows for shard in self._shards]
            )
            has_many_shards = len(self._shards) >= _SHARDS_PER_PART * part.parts
            mask &= (
                by_shard if has_many_shards else np.arange(len(mask))
            ) % part.parts == part.number
        return self._view({}, FixedRows(mask, self._hash_of_ids(), part))

    def add_columns(self, frame: Any) -> "Dataset":
        """Store columns of your own, and return the dataset. They stay with their rows through every function.

        A row that the frame does not name gets null in a new column, and keeps its value in one that exists.

        Args:
            frame: a polars or pandas frame, or a dict of lists, arrays or tensors. It has `instance_id`, and the
                columns to store.

        Raises:
            InputError: if an id is repeated or is not in the dataset, or a column has the name of one of ours.
                Nothing is written then.

        Examples:
            >>> data = tsptw.make("dumas", n=10, count=3, out="with-loss")
            >>> data = data.add_columns({"instance_id": [data[1].instance_id], "loss": [0.5]})
            >>> data.scan().collect()["loss"].to_list()
            [None, 0.5, None]
        """
        from tsptw.dataset.added_columns import as_table, store_columns

        require_local(self)
        table = as_table(frame)
        with locked(self.folder):
            now = self.reopened()
            store_columns(self.folder, now._shards, now._mask(), table, repr(now))
        return self.reopened()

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
            last_read = self._last_read = (
                block,
                self.blocks[block].read(INSTANCE_COLUMNS),
            )
        return next(instances_of(last_read[1].slice(index - self._starts[block], 1)))

    def __iter__(self) -> Iterator[Instance]:
        for table in self.tables(INSTANCE_COLUMNS):
            yield from instances_of(table)

    def __repr__(self) -> str:
        filters = "".join(f", {name}={value!r}" for name, value in self._wanted.items())
        filters += ", filtered" if self._fixed else ""
        return (
            f"Dataset({self.url or str(self.path)!r}{filters}, {len(self):,} instances)"
        )

    def rows_by_shard(self) -> Iterator[tuple[Shard, np.ndarray]]:
        """Each shard that has rows in this view, with a mask of them."""
        return ((shard, chosen) for shard, chosen in self._masks() if chosen.any())

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The rows in order, as small Arrow tables of some columns or of all."""
        if columns is not None and set(columns) <= set(SCHEMA.names):
            return (block.read(columns) for block in self.blocks)
        schema = pa.schema([*SCHEMA, *self.users_columns])
        schema = schema if columns is None else pa.schema(map(schema.field, columns))
        names = list(
            dict.fromkeys(["n", *schema.names])
        )  # a table without any column would have no rows
        return (conformed(block.read(names), schema) for block in self.blocks)

    def scan(self) -> "pl.LazyFrame":
        """Return every column as a lazy polars frame.

        Examples:
            >>> tsptw.make("dumas", n=10, count=5).scan().select(pl.col("n").sum()).collect().item()
            50
        """
        from tsptw.dataset.scanning import scan_shards

        frame = scan_shards(self._shards, self._fixed.mask if self._fixed else None)
        return frame.filter(**self._wanted) if self._wanted else frame

    def runs(self, tours: bool = True) -> "pl.DataFrame":
        """Return what `compare` and `record` have stored: a row for each instance, solver and objective.

        Args:
            tours: include the tours, which take most of the memory.

        Examples:
            >>> _ = tsptw.compare(data := tsptw.make("dumas", n=10, count=2), ["bounded"])
            >>> data.runs()["status"].to_list()
            ['optimal', 'optimal']
        """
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
        columns: str | Sequence[str] = (),
        weights: str | None = None,
        dtype: str = "float64",
        pad: bool = False,
    ) -> Iterator[Batch]:
        """Yield one epoch as dicts of NumPy arrays. A batch has instances of one size, unless it is padded.

        Args:
            batch_size: the most rows in a batch.
            shuffle: whether to put the rows into a random order.
            seed: of the shuffle and of the weighted draws.
            normalize: divide all times and coordinates by this number. True takes each instance's largest
                coordinate, or its longest arc if it has no coordinates.
            matrices: add `travel_times`. A batch with an instance that is given by its matrix always has it.
            part: (i, k) yields the i-th of k equal shares of the rows. The shares must use the same seed.
            columns: numeric columns to add, as they are stored. A null becomes NaN.
            weights: a numeric column. As many rows as there are are then drawn with replacement, each with a
                probability in proportion to its weight, and in random order.
            dtype: "float64" or "float32". Where float32 would make a stored tour late, a deadline is raised by the
                rounding error.
            pad: mix sizes in a batch. Arrays and tours are filled up with zeros, and `node_mask` marks the real nodes.

        Raises:
            InputError: if a column does not exist or is not numeric, or a weight is null or negative.

        Examples:
            >>> data = tsptw.make("dumas", n=[10, 20], count=5, out="both-sizes")
            >>> next(data.batches(10, pad=True, dtype="float32"))["time_windows"].shape
            (10, 21, 2)
        """
        check_batching(batch_size, seed, normalize, part)
        options = self._options(batch_size, normalize, matrices, columns, dtype, pad)
        if weights is not None:
            return batches_in(
                drawn_blocks(self.blocks, self._weights(weights), seed),
                options,
                seed,
                part,
            )
        return batches_in(self.blocks, options, seed if shuffle else None, part)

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
        columns: str | Sequence[str] = (),
        weights: str | None = None,
        dtype: str = "float64",
        pad: bool = False,
    ) -> "TorchDataset":
        """Return a PyTorch dataset that shares the rows out among the workers and the ranks.

        Args:
            batch_size: it then yields batches, for `DataLoader(..., batch_size=None)`, and every rank gets the same
                number of them. Without it, it yields single rows.
            rank, world_size: by default those of `torch.distributed`.
            shuffle, seed, normalize, matrices, columns, weights, dtype, pad: as for `batches`.

        Raises:
            InputError: if PyTorch is not installed, or for the causes that `batches` gives.

        Examples:
            >>> tuple(next(iter(tsptw.make("dumas", n=10, count=5).torch(4)))["coordinates"].shape)
            (4, 11, 2)
        """
        require_extra("torch", "torch")
        from tsptw.training.pytorch import TorchDataset

        by_row = batch_size is None
        if by_row and pad:
            raise InputError(
                "pad=True fills up the rows of a batch, so it needs a batch_size."
            )
        size = _ROWS_AT_A_TIME if batch_size is None else batch_size
        check_batching(size, seed, normalize, (0, 1))
        options = self._options(size, normalize, matrices, columns, dtype, pad)
        if weights is None:
            epochs: Any = Epochs(self.blocks, options, shuffle, by_row)
        else:
            epochs = WeightedEpochs(
                self.blocks, self._weights(weights), options, by_row
            )
        return TorchDataset(
            epochs, f"{self.name} with {len(self)} rows", by_row, seed, rank, world_size
        )

    def column(self, name: str) -> pa.ChunkedArray:
        """Return all the values of the column `name`, as an Arrow array. An unknown name raises `InputError`.

        Examples:
            >>> tsptw.make("dumas", n=10, count=3).column("index").to_pylist()
            [0, 1, 2]
        """
        schema = pa.schema([*SCHEMA, *self.users_columns])
        kind = schema.field(require_choice("column", name, schema.names)).type
        return pa.chunked_array(
            [chunk for table in self.tables([name]) for chunk in table[0].chunks], kind
        )

    def _options(
        self,
        size: int,
        normalize: Any,
        matrices: bool,
        columns: Any,
        dtype: Any,
        pad: bool,
    ) -> BatchOptions:
        names = (
            [columns]
            if isinstance(columns, str) or not isinstance(columns, Iterable)
            else columns
        )
        extra = extra_columns({name: self.column(name) for name in names})
        return BatchOptions(
            size,
            normalize,
            matrices,
            extra,
            require_dtype(dtype),
            require_flag("pad", pad),
        )

    def _weights(self, name: str) -> np.ndarray:
        return weights_of(name, self.column(name))

    def _view(self, wanted: dict[str, Any], fixed: FixedRows | None) -> "Dataset":
        path = self.path if self.path.resolve() == self.folder else self.folder
        return Dataset(path, wanted, fixed=fixed, url=self.url)

    def _hash_of_ids(self) -> bytes:
        digest = hashlib.sha256()
        for shard in self._shards:
            digest.update("".join(shard.read(["instance_id"])[0].to_pylist()).encode())
        return digest.digest()

    def _find_blocks(self) -> Iterator[Block]:
        for shard, matches in self._masks():
            first = 0
            for group, size in enumerate(shard.group_sizes()):
                if len(
                    rows := np.flatnonzero(matches[first : first + size]).astype(
                        np.int32
                    )
                ):
                    yield Block(shard, group, rows if len(rows) < size else range(size))
                first += size

    def _mask(self) -> np.ndarray:
        """Which rows of the folder are in this view."""
        return np.concatenate([np.zeros(0, bool), *(mask for _, mask in self._masks())])

    def _masks(self) -> Iterator[tuple[Shard, np.ndarray]]:
        first = 0
        for shard in self._shards:
            mask = (
                self._fixed.mask[first : first + shard.rows]
                if self._fixed
                else np.ones(shard.rows, bool)
            )
            for name, value in self._wanted.items():
                mask = mask & numpy_of(
                    pc.equal(shard.read([name])[0], value).fill_null(False)
                )
            yield shard, mask
            first += shard.rows


Data = Dataset | str | os.PathLike
Datasets = Data | Iterable[Data]

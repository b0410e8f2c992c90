"""`Dataset`: the rows of a folder as instances, as a polars frame or as batches."""

import bisect
import copy
import functools
import itertools
import operator
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np
import pyarrow as pa

from tsptw.dataset.batches import BatchOptions, extra_columns
from tsptw.dataset.columns import conformed, united
from tsptw.dataset.epochs import (
    Epochs,
    WeightedEpochs,
    batches_in,
    drawn_blocks,
    weights_of,
)
from tsptw.dataset.instance_tables import INSTANCE_COLUMNS, instances_of
from tsptw.dataset.locks import JobPart, locked
from tsptw.dataset.manifest import read_manifest
from tsptw.dataset.rows import has_traffic
from tsptw.dataset.schema import SCHEMA
from tsptw.dataset.shard import Shard
from tsptw.dataset.view import View
from tsptw.errors import InputError
from tsptw.model import Batch, BatchFormat, Instance, Precision
from tsptw.model.batch_writing import require_dtype
from tsptw.support import require_choice, require_extra, require_flag, require_path
from tsptw.training.batching import check_batching

if TYPE_CHECKING:
    import polars as pl

    from tsptw.training.pytorch import TorchDataset

_ROWS_AT_A_TIME = 256  # for a PyTorch dataset of single rows

Wanted = dict[str, str | int]  # the filters of `load`: a value for each of some columns


class FixedRows(NamedTuple):
    """A checkpoint of release 0.5 that holds a filtered dataset names this class."""

    mask: np.ndarray
    hash_of_ids: bytes
    part: JobPart | None


class Dataset:
    """A sequence of instances, read from disk as needed. `load` and `make` return one.

    It has a length, and can be indexed, sliced and iterated over. It keeps the rows
    that it was opened with, and reads their latest labels and columns. If the folder
    comes to hold other instances, reading raises an `InputError`.

    Attributes:
        path: the folder, as it was given. For a URL, this is the local copy.
        url: where it was loaded from or saved to, or None.
        written: how many of the instances were written by the call that returned this.
    """

    part: JobPart | None = None  # of a job array, if this view is for one
    _is_filtered = False

    def __init__(
        self,
        path: Path,
        wanted: Wanted,
        written: int = 0,
        *,
        url: str | None = None,
        keep_alive: object = None,
    ) -> None:
        self.path = path
        self.folder = path.resolve()
        self.url = url
        self.written = written
        self._wanted = wanted
        self._last_read: tuple[int, pa.Table] | None = None  # a block, by its number

        self._read_manifest()
        view = View.of_all_rows(self.folder, self.manifest, keep_alive)
        for name, value in wanted.items():
            view = view.with_value(name, value)
        self._set_view(view)

    @functools.cached_property
    def view(self) -> View:
        """Its rows. Only a dataset that release 0.5 pickled has to work them out."""
        return View.of_blocks(self.folder, self.manifest, self.blocks)

    @property
    def name(self) -> str:
        """The name of its folder."""
        return self.folder.name

    @property
    def identity(self) -> tuple[Path, bytes]:
        """Equal for two views of the same rows."""
        return self.folder, np.packbits(self.view.mask).tobytes()

    @property
    def has_traffic(self) -> bool:
        """Whether the travel times of any instance depend on the time of day."""
        return any(map(has_traffic, self.tables(["traffic_zones"])))

    @property
    def users_columns(self) -> pa.Schema:
        """The columns that were added to ours."""
        return united((shard.path, shard.users_columns()) for shard in self.view.shards)

    def reopened(self, **wanted: str | int) -> "Dataset":
        """Check that the folder still has these rows, and narrow them to `wanted`."""
        for name, value in wanted.items():
            if self._wanted.get(name, value) != value:
                raise InputError(
                    f"{name}={value!r} contradicts the filter of {self!r}."
                )

        now = copy.copy(self)
        if self.path.resolve() != self.folder:  # the working directory has changed
            now.path = self.folder
        now.written = 0
        now._wanted = self._wanted | wanted
        now._read_manifest()

        view = self.view.within(now.manifest)
        for name, value in wanted.items():
            view = view.with_value(name, value)
        now._set_view(view)
        return now

    def filter(self, /, *conditions: "pl.Expr", **values: object) -> "Dataset":
        """Return a view of the rows that meet all the conditions. It copies nothing.

        The rows are chosen now, and stay in the view if their values change later.

        Args:
            *conditions: polars expressions, such as `pl.col("effort") > 1000`.
            **values: the value that a column must have. A list means any of its
                values, and None means null.

        Raises:
            InputError: if a column does not exist, or a condition does not fit its
                type.

        Examples:
            >>> data = tsptw.make("dumas", n=[10, 20], count=5, out="both-sizes")
            >>> len(data.filter(pl.col("index") < 2, n=20))
            2
        """
        from tsptw.dataset.filtering import matching_rows

        filtered = self.reopened()
        is_kept = matching_rows(filtered.view, conditions, values)
        filtered._set_view(filtered.view.keeping(is_kept))
        filtered._wanted = {}
        filtered._is_filtered = True
        return filtered

    def share_of(self, part: JobPart) -> "Dataset":
        """A view of the rows that one part of a job array works on."""
        share = copy.copy(self)
        share._set_view(self.view.share_of(part))
        share.part = part
        share._is_filtered = True
        return share

    def add_columns(self, frame: object) -> "Dataset":
        """Store columns of your own, and return the dataset.

        They stay with their rows through every function. A row that the frame does not
        name gets null in a new column, and keeps its value in one that exists.

        Args:
            frame: a polars or pandas frame, or a dict of lists, arrays or tensors. It
                has `instance_id`, and the columns to store.

        Raises:
            InputError: if an id is repeated or is not in the dataset, or a column has
                the name of one of ours. Nothing is written then.

        Examples:
            >>> data = tsptw.make("dumas", n=10, count=3, out="with-loss")
            >>> losses = {"instance_id": [data[1].instance_id], "loss": [0.5]}
            >>> data.add_columns(losses).scan().collect()["loss"].to_list()
            [None, 0.5, None]
        """
        from tsptw.dataset.added_columns import as_table, store_columns

        if self.url:
            require_path("A dataset that is changed in place", self.url)
        table = as_table(frame)
        with locked(self.folder):
            view = self.reopened().view
            store_columns(self.folder, view.shards, view.mask, table, repr(self))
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
        row = self._table_of_block(block).slice(index - self._starts[block], 1)
        return next(instances_of(row))

    def __iter__(self) -> Iterator[Instance]:
        for table in self.tables(INSTANCE_COLUMNS):
            yield from instances_of(table)

    def __repr__(self) -> str:
        words = [repr(self.url or str(self.path))]
        words += [f"{name}={value!r}" for name, value in self._wanted.items()]
        if self._is_filtered:
            words.append("filtered")
        return f"Dataset({', '.join(words)}, {len(self):,} instances)"

    def rows_by_shard(self) -> Iterator[tuple[Shard, np.ndarray]]:
        """Each shard that has rows in this view, with a mask of them."""
        return self.view.rows_by_shard()

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The rows in order, as small Arrow tables of some columns or of all."""
        if columns is not None and set(columns) <= set(SCHEMA.names):
            return (block.read(columns) for block in self.blocks)

        schema = pa.schema([*SCHEMA, *self.users_columns])
        if columns is not None:
            schema = pa.schema(map(schema.field, columns))
        # A shard may lack all of these, and a table without any column has no rows.
        names = list(dict.fromkeys(["n", *schema.names]))
        return (conformed(block.read(names), schema) for block in self.blocks)

    def scan(self) -> "pl.LazyFrame":
        """Return every column as a lazy polars frame.

        Examples:
            >>> rows = tsptw.make("dumas", n=10, count=5).scan()
            >>> rows.select(pl.col("n").sum()).collect().item()
            50
        """
        from tsptw.dataset.scanning import scan

        return scan(self.view)

    def runs(self, tours: bool = True) -> "pl.DataFrame":
        """Return the stored runs: a row for each instance, solver and objective.

        Args:
            tours: include the tours, which take most of the memory.

        Examples:
            >>> data = tsptw.make("dumas", n=10, count=2)
            >>> _ = tsptw.compare(data, ["bounded"])
            >>> data.runs()["status"].to_list()
            ['optimal', 'optimal']
        """
        from tsptw.dataset.run_frame import read_runs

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
        dtype: Precision = "float64",
        pad: bool = False,
    ) -> Iterator[Batch]:
        """Yield one epoch as dicts of NumPy arrays, each with instances of one size.

        Args:
            batch_size: the most rows in a batch.
            shuffle: whether to put the rows into a random order.
            seed: of the shuffle and of the weighted draws.
            normalize: divide all times and coordinates by this number. True takes each
                instance's largest coordinate, or its longest arc if it has none.
            matrices: add `travel_times`. A batch with an instance that is given by its
                matrix always has it.
            part: (i, k) yields the i-th of k equal shares of the rows. The shares must
                use the same seed.
            columns: numeric columns to add, as they are stored. A null becomes NaN.
            weights: a numeric column. As many rows as there are are then drawn with
                replacement, each with a probability in proportion to its weight, and
                in random order.
            dtype: "float64" or "float32". Where float32 would make a stored tour late,
                a deadline is raised by the rounding error.
            pad: mix sizes in a batch. Arrays and tours are filled up with zeros, and
                `node_mask` marks the real nodes.

        Raises:
            InputError: if a column does not exist or is not numeric, or a weight is
                null or negative.

        Examples:
            >>> data = tsptw.make("dumas", n=[10, 20], count=5, out="both-sizes")
            >>> next(data.batches(10, pad=True, dtype="float32"))["time_windows"].shape
            (10, 21, 2)
        """
        check_batching(batch_size, seed, normalize, part)
        options = self._options(batch_size, normalize, matrices, columns, dtype, pad)
        if weights is None:
            return batches_in(self.blocks, options, seed if shuffle else None, part)
        drawn = drawn_blocks(self.blocks, self._weights(weights), seed)
        return batches_in(drawn, options, seed, part)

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
        dtype: Precision = "float64",
        pad: bool = False,
    ) -> "TorchDataset":
        """Return a PyTorch dataset that shares the rows out among workers and ranks.

        Args:
            batch_size: it then yields batches, for `DataLoader(..., batch_size=None)`,
                and every rank gets the same number of them. Without it, it yields
                single rows.
            rank, world_size: by default those of `torch.distributed`.
            shuffle, seed, normalize, matrices, columns, weights, dtype, pad: as for
                `batches`.

        Raises:
            InputError: if PyTorch is not installed, or as for `batches`.

        Examples:
            >>> batch = next(iter(tsptw.make("dumas", n=10, count=5).torch(4)))
            >>> tuple(batch["coordinates"].shape)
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

        epochs: Epochs | WeightedEpochs
        if weights is None:
            epochs = Epochs(self.blocks, options, shuffle, by_row)
        else:
            epochs = WeightedEpochs(
                self.blocks, self._weights(weights), options, by_row
            )
        return TorchDataset(
            epochs=epochs,
            name=f"{self.name} with {len(self)} rows",
            by_row=by_row,
            seed=seed,
            rank=rank,
            world_size=world_size,
        )

    def column(self, name: str) -> pa.ChunkedArray:
        """Return all the values of the column `name`, as an Arrow array.

        Raises:
            InputError: if there is no such column.

        Examples:
            >>> tsptw.make("dumas", n=10, count=3).column("index").to_pylist()
            [0, 1, 2]
        """
        schema = pa.schema([*SCHEMA, *self.users_columns])
        kind = schema.field(require_choice("column", name, schema.names)).type
        chunks = [chunk for table in self.tables([name]) for chunk in table[0].chunks]
        return pa.chunked_array(chunks, kind)

    def _table_of_block(self, block: int) -> pa.Table:
        last_read = self._last_read  # another thread may replace it
        if last_read is not None:
            last_block, table = last_read
            if last_block == block:
                return table

        table = self.blocks[block].read(INSTANCE_COLUMNS)
        self._last_read = (block, table)
        return table

    def _options(
        self,
        size: int,
        normalize: bool | float,
        matrices: bool,
        columns: str | Sequence[str],
        dtype: Precision,
        pad: bool,
    ) -> BatchOptions:
        if isinstance(columns, str) or not isinstance(columns, Iterable):
            columns = [columns]
        form = BatchFormat(
            normalize=normalize,
            matrices=matrices,
            dtype=require_dtype(dtype),
            pad=require_flag("pad", pad),
        )
        further = extra_columns({name: self.column(name) for name in columns})
        return BatchOptions(batch_size=size, form=form, columns=further)

    def _weights(self, name: str) -> np.ndarray:
        return weights_of(name, self.column(name))

    def _read_manifest(self) -> None:
        self.manifest = read_manifest(self.path)
        if not self.manifest.complete:
            message = f"{self.path} is unfinished; repeat the command that made it."
            warnings.warn(message, stacklevel=4)

    def _set_view(self, view: View) -> None:
        self.view = view
        self.blocks = list(view.blocks())
        sizes = (len(block.rows) for block in self.blocks)
        self._starts = [0, *itertools.accumulate(sizes)]
        self._last_read = None

"""One point of a grid of parameters, and its instances."""

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tsptw.families.draws import Draws, Indices
from tsptw.families.family import LAYOUT, Family, Parameter, Settings, Value, in_chunks
from tsptw.families.function import FunctionFamily
from tsptw.model import Instance, InstanceBatch, SizeGroup
from tsptw.model.instance_batch import instances_in_order, rows_by_value

_LONGEST_PART_OF_A_NAME = 40


# It is hashed by identity, as old checkpoints hold cells with other attributes.
@dataclass(frozen=True, eq=False)
class Cell:
    """A family with a value for each parameter, and how many instances to make."""

    scheme: Family
    n: int  # 0 if each instance draws its own, from the family's `sizes`
    metric: str  # empty for a user's function, whose instances have their own
    count: int
    values: dict[str, Value]  # None for one that is left out of names and recipes
    matrix: np.ndarray | None = field(default=None, repr=False)

    @property
    def family(self) -> str:
        return self.scheme.name

    @property
    def traffic(self) -> Value:
        return self.values.get("traffic") if self.scheme.is_built_in else None

    @property
    def most_customers(self) -> int:
        return self.n or max(self.scheme.sizes)

    @cached_property
    def name(self) -> str:
        return name_of([self])

    @cached_property
    def settings(self) -> Settings:
        """What the family builds from. Numbers that were left out get their default."""
        if not self.scheme.is_built_in:
            return Settings(n=self.n, metric=self.metric, values=self.values)
        values = dict(self.values)
        for parameter in self.scheme.parameters:
            if values[parameter.name] is None and parameter.kind is not str:
                values[parameter.name] = parameter.default
        return Settings(n=self.n, metric=self.metric, matrix=self.matrix, **values)

    def metric_for(self, seed: int) -> str:
        """A user's function is taken to keep the metric of its first instance."""
        return self.metric or self.instance(seed, 0).metric

    def has_traffic(self, seed: int) -> bool:
        """For a user's function, its first instance decides."""
        if isinstance(self.scheme, FunctionFamily):
            return bool(self.instance(seed, 0).traffic)
        return bool(self.traffic)

    def drawn(self, seed: int, indices: Indices) -> Iterator[InstanceBatch]:
        """Yield the instances of a cell with one size, a few at a time."""
        return self.scheme.draw(self.settings, seed, indices)

    def drawn_by_size(
        self, seed: int, indices: Indices
    ) -> Iterator[tuple[np.ndarray, list[SizeGroup]]]:
        """Yield the indices in chunks, each with its instances grouped by size."""
        remaining = np.asarray(indices)
        if self.n:
            for instances in self.drawn(seed, remaining):
                chunk, remaining = np.split(remaining, [len(instances)])
                yield chunk, [SizeGroup(np.arange(len(chunk)), instances)]
        else:
            # The chunks are large, so that each size has several instances in one.
            nominal_size = math.isqrt(self.most_customers)
            for chunk in in_chunks(remaining, nominal_size, has_matrices=False):
                yield chunk, self._with_drawn_sizes(seed, chunk)

    def instance(self, seed: int, index: int) -> Instance:
        return next(self.instances(seed, range(index, index + 1)))

    def instances(self, seed: int, indices: range) -> Iterator[Instance]:
        prefix = self.prefix_of_names(seed)
        for index, instance in zip(indices, self._unnamed(seed, indices), strict=True):
            own_name = instance.name
            instance.name = f"{prefix}{index}" if own_name is None else str(own_name)
            yield instance

    def prefix_of_names(self, seed: int) -> str:
        """An instance's name is this and its index, unless a function has named it."""
        return f"{_with_seed(self.name, seed)}-"

    def origin(self, seed: int) -> dict[str, Value]:
        """The values of the columns that say where all its instances came from."""
        origin: dict[str, Value] = {"family": self.family, "seed": seed}
        if self.scheme.is_built_in:
            origin |= self.values
        if LAYOUT in self.scheme.parameters:
            origin["layout"] = self.values["layout"] or LAYOUT.default
        return origin

    def described(self) -> dict[str, Any]:
        """The cell as a manifest records it."""
        described: dict[str, Any] = {"family": self.family, "n": self.n or None}
        if self.scheme.is_built_in:
            described |= self.values
            described["metric"] = self.metric
        else:
            described["parameters"] = self.values or None
            described["version"] = self.scheme.version
        described["count"] = self.count
        if self.matrix is not None:
            digest = hashlib.sha256(self.matrix.astype("<f8").tobytes())
            described["matrix"] = digest.hexdigest()[:32]
        return {name: value for name, value in described.items() if value is not None}

    def without_count(self) -> dict[str, Any]:
        """The description of what the cell draws from, however many it draws."""
        described = self.described()
        del described["count"]
        return described

    def arguments(self) -> dict[str, Any]:
        """What `make_grid` takes to make this cell again."""
        if self.scheme.is_built_in:
            return self.without_count() | {"matrix": self.matrix}
        return {"family": self.scheme, "n": self.n or None, "parameters": self.values}

    def _with_drawn_sizes(self, seed: int, indices: np.ndarray) -> list[SizeGroup]:
        """Draw a size for each index, and take its instance from the cell of that size.

        So here too, an instance does not depend on the other indices.
        """
        weights = self.scheme.sizes
        chosen = Draws.seeded("size", seed, 0, indices).choice(weights.values())
        sizes = np.array(list(weights))[chosen]

        groups = []
        for rows in rows_by_value(sizes):
            cell = replace(self, n=int(sizes[rows[0]]))
            batches = list(cell.drawn(seed, indices[rows]))
            groups.append(SizeGroup(rows, InstanceBatch.joined(batches)))
        return groups

    def _unnamed(self, seed: int, indices: range) -> Iterator[Instance]:
        if isinstance(self.scheme, FunctionFamily):  # one at a time, as it may be slow
            for index in indices:
                yield self.scheme.instance(self.settings, seed, index)
            return
        # A range may be far too long to be turned into an array.
        for chunk in in_chunks(indices, n=0, has_matrices=False):
            for _, groups in self.drawn_by_size(seed, chunk):
                yield from instances_in_order(groups)


def name_of(cells: Sequence[Cell], seed: int = 0) -> str:
    """Name the cells of a grid: `dumas-n100-w40` or `rifki-n20_30-b0_0.5-seed1`."""
    first = cells[0]
    parts = [first.family]
    if first.n:
        parts.append("n" + _joined([str(cell.n) for cell in cells]))
    numbers_first = sorted(first.scheme.parameters, key=lambda one: one.kind is str)
    for parameter in numbers_first:
        values = [cell.values[parameter.name] for cell in cells]
        parts.append(_part_of_name(parameter, values))
    if first.metric != first.scheme.metric:
        parts.append(first.metric)
    return _with_seed("-".join(filter(None, parts)), seed)


def text_of(value: Value) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _part_of_name(parameter: Parameter, values: list[Value]) -> str:
    """Write a parameter's values for a name, or nothing if it was not given."""
    if parameter.is_free:  # its name and values, without what a path cannot hold
        given = _joined([text_of(value) for value in values if value is not None])
        if not given:
            return ""
        safe = re.sub(r"[^\w.+]+", "+", parameter.name + given)
        return safe[:_LONGEST_PART_OF_A_NAME]

    if parameter.kind is str and any(values):
        return _joined([str(value or parameter.default) for value in values])
    if values[0] is None:
        return ""
    initial = parameter.name[0]
    return initial + _joined([f"{value:.12g}" for value in values])


def _joined(texts: list[str]) -> str:
    """Join the distinct texts, in their order."""
    return "_".join(dict.fromkeys(texts))


def _with_seed(name: str, seed: int) -> str:
    return f"{name}-seed{seed}" if seed else name

"""Grids of parameters, checked, and the instances of their cells."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.errors import InputError
from tsptw.families.catalog import FAMILIES
from tsptw.families.draws import Indices
from tsptw.families.family import LAYOUT, Family, Parameter, Settings
from tsptw.families.geometry import InstanceArrays
from tsptw.model import MAX_CUSTOMERS, METRICS, Instance
from tsptw.model.traffic import require_integer_metric
from tsptw.support import require_choice, require_integer

MAX_COUNT = 10**9


@dataclass(frozen=True)
class Cell:
    """One point of a grid, and how many instances to make there."""

    scheme: Family
    n: int
    metric: str
    count: int
    values: dict[str, Any] = field(hash=False)  # of the parameters; None for one that is left out of names and recipes
    matrix: np.ndarray | None = field(default=None, compare=False, repr=False)

    @property
    def family(self) -> str:
        return self.scheme.name

    @property
    def traffic(self) -> str | None:
        return self.values.get("traffic")

    @cached_property
    def name(self) -> str:
        return name_of([self])

    def drawn(self, seed: int, indices: Indices) -> Iterator[InstanceArrays]:
        defaults = {one.name: one.default for one in self.scheme.parameters if one.kind is not str}
        values = {name: defaults.get(name) if value is None else value for name, value in self.values.items()}
        return self.scheme.draw(Settings(n=self.n, metric=self.metric, matrix=self.matrix, **values), seed, indices)

    def instances(self, seed: int, indices: range) -> Iterator[Instance]:
        return (instance for instance, _ in self.with_origins(seed, indices))

    def with_origins(self, seed: int, indices: range) -> Iterator[tuple[Instance, dict[str, Any]]]:
        """Each instance, with the columns that say where it came from."""
        name, remaining = _with_seed(self.name, seed), iter(indices)
        shared = {"family": self.family, "seed": seed, "layout": None, **self.values}
        if LAYOUT in self.scheme.parameters:
            shared["layout"] = self.values["layout"] or LAYOUT.default
        for drawn in self.drawn(seed, indices):
            for row, instance in enumerate(drawn.instances()):
                instance.name = f"{name}-{(index := next(remaining))}"
                columns = {key: values[row].item() for key, values in drawn.drawn_columns.items()}
                yield instance, {**shared, "index": index, **columns}

    def described(self) -> dict[str, Any]:
        """The cell as a manifest records it."""
        described = {"family": self.family, "n": self.n, **self.values, "metric": self.metric, "count": self.count}
        if self.matrix is not None:
            described["matrix"] = hashlib.sha256(self.matrix.astype("<f8").tobytes()).hexdigest()[:32]
        return {name: value for name, value in described.items() if value is not None}

    def without_count(self) -> dict[str, Any]:
        """The description of what the cell draws from, however many it draws."""
        return {name: value for name, value in self.described().items() if name != "count"}


def generate(
    family: str,
    n: int | Iterable[int],
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    count: int = 100,
    seed: int = 0,
    metric: str | None = None,
    matrix: ArrayLike | None = None,
    **values: Any,
) -> Iterator[Instance]:
    """Lazily make `count` instances for each combination of `n` and the family's parameters.

    An instance depends only on its own parameters, the seed and its index. Within a seed, the values of
    `width` or `beta` share their points and reference tour.

    Args:
        metric: overrides the family's distance rule.
        matrix: travel times for `rifki` to draw its customers from, with the depot first.
        values: the family's other parameters, such as `layout`; docs/families.md lists them.
    """
    cells = make_grid(family, n, count, metric, matrix, width=width, beta=beta, **values)
    seed = require_integer("seed", seed, 0)
    return (instance for cell in cells for instance in cell.instances(seed, range(cell.count)))


def make_grid(
    family: str, n: Any, count: int = 100, metric: str | None = None, matrix: ArrayLike | None = None, **values: Any
) -> list[Cell]:
    scheme = FAMILIES[require_choice("family", family, FAMILIES)]
    for name, value in {**values, "matrix": matrix}.items():
        if value is not None and name not in scheme.takes:
            raise InputError(f"The family {family} has no {name}. It takes {', '.join(scheme.takes)}.")
    sizes = [require_integer("n", value, 1, MAX_CUSTOMERS) for value in listed("n", n)]
    axes = {parameter.name: _axis(parameter, values.get(parameter.name)) for parameter in scheme.parameters}
    count = require_integer("count", count, 1, MAX_COUNT)
    metric = require_choice("metric", scheme.metric if metric is None else metric, METRICS)
    if metric == "explicit" and not scheme.takes_matrix:
        raise InputError(f"The metric 'explicit' does not apply to {family}, which measures between points.")
    if values.get("traffic") is not None:
        require_integer_metric(metric)
    times = None if matrix is None else _own_matrix(matrix, metric, max(sizes))
    points = dict.fromkeys(itertools.product(sizes, *axes.values()))
    return [Cell(scheme, size, metric, count, dict(zip(axes, rest, strict=True)), times) for size, *rest in points]


def _axis(parameter: Parameter, given: Any) -> list[Any]:
    if given is None:
        return [None if parameter.omit_unless_given else parameter.default]
    values = [parameter.checked(value) for value in listed(parameter.name, given)]
    # The default layout is left out even if it is given, so that the recipes of format 1 still match.
    return [None if parameter is LAYOUT and value == LAYOUT.default else value for value in values]


def name_of(cells: list[Cell], seed: int = 0) -> str:
    """Name the cells of one grid, for example `dumas-n100-w40` or `rifki-n20_30-b0_0.5-seed1`."""
    first = cells[0]
    parts = [first.family, "n" + "_".join(dict.fromkeys(str(cell.n) for cell in cells))]
    for parameter in sorted(first.scheme.parameters, key=lambda parameter: parameter.kind is str):
        values = [cell.values[parameter.name] for cell in cells]
        if parameter.kind is str and any(values):
            parts.append("_".join(dict.fromkeys(value or parameter.default for value in values)))
        elif values[0] is not None:
            parts.append(parameter.name[0] + "_".join(dict.fromkeys(f"{value:.12g}" for value in values)))
    if first.metric != first.scheme.metric:
        parts.append(first.metric)
    return _with_seed("-".join(parts), seed)


def _with_seed(name: str, seed: int) -> str:
    return f"{name}-seed{seed}" if seed else name


def listed(name: str, values: Any) -> list[Any]:
    each = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not each:
        raise InputError(f"{name} is an empty list.")
    return each


def _own_matrix(matrix: Any, metric: str, n: int) -> np.ndarray:
    if metric != "explicit":
        raise InputError(f"A matrix goes with the metric explicit, not with {metric}.")
    if not hasattr(matrix, "__len__"):
        raise InputError(f"matrix must be a square array of travel times, not {matrix!r}.")
    if len(matrix) <= n:
        raise InputError(f"n = {n} needs a matrix of at least {n + 1} nodes, and this one has {len(matrix)}.")
    return Instance(matrix, np.zeros((len(matrix), 2))).travel_times

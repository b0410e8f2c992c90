"""Grids of parameters, checked, and the instances of their cells."""

import hashlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.families.catalog import FAMILIES
from tsptw.families.draws import Draws, Indices
from tsptw.families.family import LAYOUT, Family, Parameter, Settings, in_chunks
from tsptw.families.function import FunctionFamily, function_family, function_named
from tsptw.families.geometry import InstanceArrays
from tsptw.model import METRICS, Instance, require_integer_metric
from tsptw.support import InputError, require_choice, require_integer

MAX_COUNT = 10**9


FamilyLike = str | Family | Callable[..., Instance]


@dataclass(
    frozen=True, eq=False
)  # hashed by identity, as old checkpoints hold cells with other attributes
class Cell:
    """One point of a grid, and how many instances to make there."""

    scheme: Family
    n: int  # 0 if each instance draws its own, from the family's `sizes`
    metric: str
    count: int
    values: dict[
        str, Any
    ]  # of the parameters; None for one that is left out of names and recipes
    matrix: np.ndarray | None = field(default=None, repr=False)

    @property
    def family(self) -> str:
        return self.scheme.name

    @property
    def traffic(self) -> str | None:
        return self.values.get("traffic") if self.scheme.is_built_in else None

    @property
    def most_customers(self) -> int:
        return self.n or max(self.scheme.sizes)

    @cached_property
    def name(self) -> str:
        return name_of([self])

    @cached_property
    def settings(self) -> Settings:
        if not self.scheme.is_built_in:
            return Settings(n=self.n, metric=self.metric, values=self.values)
        defaults = {
            one.name: one.default
            for one in self.scheme.parameters
            if one.kind is not str
        }
        values = {
            name: defaults.get(name) if value is None else value
            for name, value in self.values.items()
        }
        return Settings(n=self.n, metric=self.metric, matrix=self.matrix, **values)

    def metric_for(self, seed: int) -> str:
        """A function is taken to keep the metric of its first instance."""
        return self.metric or next(self.instances(seed, range(1))).metric

    def has_traffic(self, seed: int) -> bool:
        return bool(
            self.traffic
            if self.metric
            else next(self.instances(seed, range(1))).traffic
        )

    def drawn(self, seed: int, indices: Indices) -> Iterator[InstanceArrays]:
        return self.scheme.draw(self.settings, seed, indices)

    def instances(self, seed: int, indices: range) -> Iterator[Instance]:
        return (instance for instance, _ in self.with_origins(seed, indices))

    def with_origins(
        self, seed: int, indices: range
    ) -> Iterator[tuple[Instance, dict[str, Any]]]:
        """Each instance, with the columns that say where it came from."""
        name, shared = (
            _with_seed(self.name, seed),
            {"family": self.family, "seed": seed, "layout": None},
        )
        shared |= self.values if self.scheme.is_built_in else {}
        if LAYOUT in self.scheme.parameters:
            shared["layout"] = self.values["layout"] or LAYOUT.default
        for index, (instance, columns) in zip(
            indices, self._with_drawn_columns(seed, indices), strict=True
        ):
            instance.name = (
                f"{name}-{index}" if instance.name is None else str(instance.name)
            )
            yield instance, {**shared, "index": index, **columns}

    def _with_drawn_columns(
        self, seed: int, indices: range
    ) -> Iterator[tuple[Instance, dict[str, Any]]]:
        if isinstance(
            self.scheme, FunctionFamily
        ):  # one at a time, as the function may be slow
            yield from (
                (self.scheme.instance(self.settings, seed, index), {})
                for index in indices
            )
        elif not self.n:
            yield from (
                (instance, {}) for instance in self._of_drawn_sizes(seed, indices)
            )
        else:
            for drawn in self.drawn(seed, indices):
                for row, instance in enumerate(drawn.instances()):
                    yield (
                        instance,
                        {
                            key: values[row].item()
                            for key, values in drawn.drawn_columns.items()
                        },
                    )

    def _of_drawn_sizes(self, seed: int, indices: range) -> Iterator[Instance]:
        """Instance k is that of the cell with its size, so it too depends on nothing but the seed and k."""
        for chunk in in_chunks(
            indices, math.isqrt(self.most_customers), has_matrices=False
        ):
            choices = Draws.seeded("size", seed, 0, chunk).choice(
                self.scheme.sizes.values()
            )
            sizes = np.array([*self.scheme.sizes])[choices]
            drawn = {
                n: replace(self, n=n).drawn(seed, np.asarray(chunk)[sizes == n])
                for n in set(sizes.tolist())
            }
            by_size = {
                n: itertools.chain.from_iterable(map(InstanceArrays.instances, own))
                for n, own in drawn.items()
            }
            yield from (next(by_size[n]) for n in sizes.tolist())

    def described(self) -> dict[str, Any]:
        """The cell as a manifest records it."""
        described: dict[str, Any] = {"family": self.family, "n": self.n or None}
        if self.scheme.is_built_in:
            described |= {**self.values, "metric": self.metric}
        else:
            described |= {
                "parameters": self.values or None,
                "version": self.scheme.version,
            }
        described["count"] = self.count
        if self.matrix is not None:
            described["matrix"] = hashlib.sha256(
                self.matrix.astype("<f8").tobytes()
            ).hexdigest()[:32]
        return {name: value for name, value in described.items() if value is not None}

    def arguments(self) -> dict[str, Any]:
        """What `make_grid` takes to make this cell again."""
        if self.scheme.is_built_in:
            return self.without_count() | {"matrix": self.matrix}
        return {"family": self.scheme, "n": self.n or None, "parameters": self.values}

    def without_count(self) -> dict[str, Any]:
        """The description of what the cell draws from, however many it draws."""
        return {
            name: value for name, value in self.described().items() if name != "count"
        }


def generate(
    family: FamilyLike,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    count: int = 100,
    seed: int = 0,
    metric: str | None = None,
    matrix: ArrayLike | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    **values: Any,
) -> Iterator[Instance]:
    """Yield `count` instances for each cell of a grid: each combination of `n` and the family's parameters.

    An instance depends only on its own parameters, the seed and its index. Within a seed, the values of
    `width` or `beta` share their points and reference tour.

    Args:
        family: a built-in family's name, a `Family`, or your own function `f(n, rng, ...)` that returns an `Instance`.
        n: the number of customers. Like each parameter, it may be a list.
        width, beta: the width or the tightness of the windows, for the families that have them.
        count: instances for each cell.
        seed: any integer from 0.
        metric: overrides the family's distance rule.
        matrix: travel times for `rifki` to draw its customers from, with the depot first.
        parameters: the family's other parameters, as a dict.
        **values: the same as keywords, such as `layout="clustered"`.

    Raises:
        InputError: if the family or a parameter is unknown, or a value is out of range.

    Examples:
        >>> [one.name for one in tsptw.generate("dumas", n=20, width=[20, 100], count=1)]
        ['dumas-n20-w20-0', 'dumas-n20-w100-0']
    """
    cells = make_grid(
        family, n, count, metric, matrix, parameters, width=width, beta=beta, **values
    )
    seed = require_integer("seed", seed, 0)
    return (
        instance
        for cell in cells
        for instance in cell.instances(seed, range(cell.count))
    )


def family_of(family: Any) -> Family:
    """Take a family, its name, a function, or a function's place as `FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str) and ":" in family:
        return function_family(function_named(family))
    return (
        function_family(family)
        if callable(family)
        else FAMILIES[require_choice("family", family, FAMILIES)]
    )


def given_values(
    parameters: Mapping[str, Any] | None, keywords: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Unite the two ways to give a family's parameters, and make each a list."""
    if not isinstance(parameters, Mapping | None):
        raise InputError(
            f"parameters must be a dict, such as {{'spread': [0.1, 0.2]}}, not {parameters!r:.60}."
        )
    named = {
        key: value for key, value in (parameters or {}).items() if value is not None
    }
    keywords = {key: value for key, value in keywords.items() if value is not None}
    if twice := named.keys() & keywords.keys():
        raise InputError(f"{min(twice)} is given twice: on its own, and in parameters.")
    lists = {name: listed(name, given) for name, given in {**named, **keywords}.items()}
    return {
        name: [one.item() if isinstance(one, np.generic) else one for one in own]
        for name, own in lists.items()
    }


def make_grid(
    family: FamilyLike,
    n: Any = None,
    count: int = 100,
    metric: str | None = None,
    matrix: ArrayLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> list[Cell]:
    values = given_values(parameters, keywords)
    scheme = family_of(family).declaring(values)
    unknown = [
        name for name in values if name not in [one.name for one in scheme.parameters]
    ]
    options = {"matrix": matrix, "metric": metric}
    unknown += [
        name
        for name, value in options.items()
        if value is not None and name not in scheme.takes
    ]
    if unknown:
        raise InputError(
            f"The family {scheme.name} has no {unknown[0]}. It takes {', '.join(scheme.takes)}."
        )
    draws_sizes = n is None and scheme.sizes
    sizes = (
        [0]
        if draws_sizes
        else [require_integer("n", one, *scheme.size_range) for one in listed("n", n)]
    )
    axes = {
        parameter.name: _axis(parameter, values.get(parameter.name))
        for parameter in scheme.parameters
    }
    count = require_integer("count", count, 1, MAX_COUNT)
    points = dict.fromkeys(itertools.product(sizes, *axes.values()))
    if not scheme.is_built_in:
        return [
            Cell(scheme, size, scheme.metric, count, dict(zip(axes, rest, strict=True)))
            for size, *rest in points
        ]
    metric = require_choice(
        "metric", scheme.metric if metric is None else metric, METRICS
    )
    if metric == "explicit" and not scheme.takes_matrix:
        raise InputError(
            f"The metric 'explicit' does not apply to {scheme.name}, which measures between points."
        )
    if values.get("traffic") is not None:
        require_integer_metric(metric)
    times = None if matrix is None else _own_matrix(matrix, metric, max(sizes))
    return [
        Cell(scheme, size, metric, count, dict(zip(axes, rest, strict=True)), times)
        for size, *rest in points
    ]


def _axis(parameter: Parameter, given: Any) -> list[Any]:
    if given is None:
        return [None if parameter.omit_unless_given else parameter.default]
    values = [parameter.checked(value) for value in listed(parameter.name, given)]
    # The default layout is left out even if it is given, so that the recipes of format 1 still match.
    return [
        None if parameter is LAYOUT and value == LAYOUT.default else value
        for value in values
    ]


def name_of(cells: list[Cell], seed: int = 0) -> str:
    """Name the cells of one grid, for example `dumas-n100-w40` or `rifki-n20_30-b0_0.5-seed1`."""
    first = cells[0]
    parts = [
        first.family,
        *(
            ["n" + "_".join(dict.fromkeys(str(cell.n) for cell in cells))]
            if first.n
            else []
        ),
    ]
    for parameter in sorted(
        first.scheme.parameters, key=lambda parameter: parameter.kind is str
    ):
        values = [cell.values[parameter.name] for cell in cells]
        if parameter.is_free:
            given = "_".join(
                dict.fromkeys(text_of(value) for value in values if value is not None)
            )
            parts += (
                [re.sub(r"[^\w.+]+", "+", parameter.name + given)[:40]] if given else []
            )
        elif parameter.kind is str and any(values):
            parts.append(
                "_".join(dict.fromkeys(value or parameter.default for value in values))
            )
        elif values[0] is not None:
            parts.append(
                parameter.name[0]
                + "_".join(dict.fromkeys(f"{value:.12g}" for value in values))
            )
    if first.metric != first.scheme.metric:
        parts.append(first.metric)
    return _with_seed("-".join(parts), seed)


def text_of(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _with_seed(name: str, seed: int) -> str:
    return f"{name}-seed{seed}" if seed else name


def listed(name: str, values: Any) -> list[Any]:
    each = (
        list(values)
        if isinstance(values, Iterable) and not isinstance(values, str)
        else [values]
    )
    if not each:
        raise InputError(f"{name} is an empty list.")
    return each


def _own_matrix(matrix: Any, metric: str, n: int) -> np.ndarray:
    if metric != "explicit":
        raise InputError(f"A matrix goes with the metric explicit, not with {metric}.")
    if not hasattr(matrix, "__len__"):
        raise InputError(
            f"matrix must be a square array of travel times, not {matrix!r}."
        )
    if len(matrix) <= n:
        raise InputError(
            f"n = {n} needs a matrix of at least {n + 1} nodes, and this one has {len(matrix)}."
        )
    return Instance(matrix, np.zeros((len(matrix), 2))).travel_times

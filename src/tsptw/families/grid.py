"""Grids of parameters, checked, and the instances of their cells."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.errors import InputError, require_choice, require_integer, require_number
from tsptw.families.catalog import FAMILIES
from tsptw.families.draws import Draws, Indices
from tsptw.families.family import NUMERIC_PARAMETERS, Parameter, Settings
from tsptw.families.geometry import NEED_MATRICES, InstanceArrays
from tsptw.families.layouts import LAYOUTS
from tsptw.model import MAX_CUSTOMERS, METRICS, Instance
from tsptw.model.traffic import require_integer_metric

MAX_COUNT = 10**9
_NODES_AT_A_TIME = 8000
_ARCS_AT_A_TIME = 250_000


@dataclass(frozen=True)
class Cell:
    """One point of a grid, and how many instances to make there."""

    family: str
    n: int
    width: int | None
    beta: float | None
    metric: str
    count: int
    matrix: np.ndarray | None = field(default=None, compare=False, repr=False)
    gap: int | None = None
    layout: str | None = None  # None for the family's own, so that earlier recipes and names still hold
    traffic: str | None = None
    gamma: float | None = None

    @cached_property
    def name(self) -> str:
        return name_of([self])

    def drawn(self, seed: int, indices: Indices) -> Iterator[InstanceArrays]:
        """The instances as arrays, as many at a time as fit the processor's cache."""
        family = FAMILIES[self.family]
        parameter_values = {name: getattr(self, name) for name in NUMERIC_PARAMETERS if getattr(family, name)}
        parameter_values = {
            name: getattr(family, name).default if value is None else value for name, value in parameter_values.items()
        }
        parameters = Settings(
            self.n, self.metric, layout=self.layout, matrix=self.matrix, traffic=self.traffic, **parameter_values
        )
        has_matrices = family.takes_matrix or self.traffic or self.metric in NEED_MATRICES
        size = max(1, _ARCS_AT_A_TIME // (self.n + 1) ** 2 if has_matrices else _NODES_AT_A_TIME // (self.n + 1))
        for first in range(0, len(indices), size):
            yield family.build(parameters, Draws.seeded(family.stream, seed, self.n, indices[first : first + size]))

    def instances(self, seed: int, indices: range) -> Iterator[Instance]:
        return (instance for instance, _ in self.with_origins(seed, indices))

    def with_origins(self, seed: int, indices: range) -> Iterator[tuple[Instance, dict[str, Any]]]:
        """Each instance, with the columns that say where it came from."""
        family, name, remaining = FAMILIES[self.family], _with_seed(self.name, seed), iter(indices)
        shared = {
            "family": self.family,
            "seed": seed,
            **{parameter: getattr(self, parameter) for parameter in (*NUMERIC_PARAMETERS, "traffic")},
        }
        shared["layout"] = None if family.takes_matrix else self.layout or family.layout
        for drawn in self.drawn(seed, indices):
            for row, instance in enumerate(drawn.instances()):
                instance.name = f"{name}-{(index := next(remaining))}"
                yield (
                    instance,
                    {**shared, "index": index, **{key: own[row].item() for key, own in drawn.drawn_columns.items()}},
                )

    def described(self) -> dict[str, Any]:
        """The cell as a manifest records it."""
        described = {item.name: value for item in fields(self) if (value := getattr(self, item.name)) is not None}
        if self.matrix is not None:
            described["matrix"] = hashlib.sha256(self.matrix.astype("<f8").tobytes()).hexdigest()[:32]
        return described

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
    *,
    gap: int | Iterable[int] | None = None,
    gamma: float | Iterable[float] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
) -> Iterator[Instance]:
    """Lazily make `count` instances for each combination of `n`, the family's own settings and `layout`.

    An instance depends only on its own parameters, the seed and its index. Within a seed, the values of
    `width` or `beta` share their points and reference tour.

    Args:
        metric: overrides the family's distance rule.
        matrix: travel times for `rifki` to draw its customers from, with the depot first.
        gap: for `cappart`, the longest wait before a release.
        gamma: for `solnon`, how short the day is.
        layout: where the points lie, such as "uniform", "clustered" or "line"; docs/families.md shows them all.
        traffic: for `arigliano`, a pattern of rush hours, such as "70B".
    """
    cells = make_grid(family, n, width, beta, count, metric, matrix, gap, layout, traffic, gamma)
    seed = require_integer("seed", seed, 0)
    return (instance for cell in cells for instance in cell.instances(seed, range(cell.count)))


def make_grid(
    family: str,
    n: Any,
    width: Any = None,
    beta: Any = None,
    count: int = 100,
    metric: str | None = None,
    matrix: ArrayLike | None = None,
    gap: Any = None,
    layout: Any = None,
    traffic: Any = None,
    gamma: Any = None,
) -> list[Cell]:
    scheme = FAMILIES[require_choice("family", family, FAMILIES)]
    given = {"width": width, "beta": beta, "gap": gap, "gamma": gamma}
    given |= {"layout": layout, "matrix": matrix, "traffic": traffic}
    for name, value in given.items():
        if value is not None and name not in scheme.takes:
            raise InputError(f"The family {family} has no {name}. It takes {', '.join(scheme.takes)}.")
    sizes = [require_integer("n", value, 1, MAX_CUSTOMERS) for value in listed("n", n)]
    widths, gaps = _integer_settings(scheme.width, "width", width), _integer_settings(scheme.gap, "gap", gap)
    betas = [require_number("beta", value, 0, 1) + 0.0 for value in _settings(scheme.beta, "beta", beta)]
    gammas = [require_number("gamma", value, 0.01, 10) for value in _settings(scheme.gamma, "gamma", gamma)]
    named = [] if layout is None else [require_choice("layout", value, LAYOUTS) for value in listed("layout", layout)]
    layouts = [None if name == scheme.layout else name for name in named]
    count = require_integer("count", count, 1, MAX_COUNT)
    metric = require_choice("metric", scheme.metric if metric is None else metric, METRICS)
    if metric == "explicit" and not scheme.takes_matrix:
        raise InputError(f"The metric 'explicit' does not apply to {family}, which measures between points.")
    patterns = [require_choice("traffic", name, scheme.traffic) for name in _settings(None, "traffic", traffic)]
    if patterns:
        require_integer_metric(metric)
    travel_times = None if matrix is None else _own_matrix(matrix, metric, max(sizes))
    axes: list[list[Any]] = [sizes, widths, betas, gaps, layouts, patterns, gammas]
    points = dict.fromkeys(itertools.product(*(values or [None] for values in axes)))
    return [Cell(family, size, wide, tight, metric, count, travel_times, *rest) for size, wide, tight, *rest in points]


def name_of(cells: list[Cell], seed: int = 0) -> str:
    """The likes of `dumas-n100-w40` and `rifki-n20_30-b0_0.5-seed1`, for the cells of one grid."""
    first = cells[0]
    parts = [first.family]
    for name in ("n", *NUMERIC_PARAMETERS):
        if getattr(first, name) is not None:
            parts.append(name[0] + "_".join(dict.fromkeys(f"{getattr(cell, name):.12g}" for cell in cells)))
    if any(cell.layout for cell in cells):
        parts.append("_".join(dict.fromkeys(cell.layout or "uniform" for cell in cells)))
    if first.traffic:
        parts.append("_".join(dict.fromkeys(str(cell.traffic) for cell in cells)))
    if first.metric != FAMILIES[first.family].metric:
        parts.append(first.metric)
    return _with_seed("-".join(parts), seed)


def _with_seed(name: str, seed: int) -> str:
    return f"{name}-seed{seed}" if seed else name


def listed(name: str, values: Any) -> list[Any]:
    each = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not each:
        raise InputError(f"{name} is an empty list.")
    return each


def _settings(parameter: Parameter | None, name: str, values: Any) -> list[Any]:
    if values is not None:
        return listed(name, values)
    return [] if parameter is None or parameter.omit_if_default else [parameter.default]


def _integer_settings(parameter: Parameter | None, name: str, values: Any) -> list[int]:
    if parameter is None:
        return []
    return [
        require_integer(name, value, parameter.least, parameter.most) for value in _settings(parameter, name, values)
    ]


def _own_matrix(matrix: Any, metric: str, n: int) -> np.ndarray:
    if metric != "explicit":
        raise InputError(f"A matrix goes with the metric explicit, not with {metric}.")
    if not hasattr(matrix, "__len__"):
        raise InputError(f"matrix must be a square array of travel times, not {matrix!r}.")
    if len(matrix) <= n:
        raise InputError(f"n = {n} needs a matrix of at least {n + 1} nodes, and this one has {len(matrix)}.")
    return Instance(matrix, np.zeros((len(matrix), 2))).travel_times

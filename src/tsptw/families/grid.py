"""`generate`, and the checks that turn its arguments into the cells of a grid."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.families.catalog import FAMILIES
from tsptw.families.cell import Cell as Cell  # old checkpoints name it here
from tsptw.families.family import LAYOUT, Family, Parameter, UserFunction, Value
from tsptw.families.function import function_family
from tsptw.families.named_function import function_named
from tsptw.model import METRICS, Instance, Metric, require_integer_metric
from tsptw.support import InputError, require_choice, require_integer

FamilyLike = str | Family | UserFunction
Values = Value | Iterable[Value]  # of a parameter: one, or a list to make a grid of

MAX_COUNT = 10**9


def generate(
    family: FamilyLike,
    n: int | Iterable[int] | None = None,
    width: int | Iterable[int] | None = None,
    beta: float | Iterable[float] | None = None,
    count: int = 100,
    seed: int = 0,
    metric: Metric | None = None,
    matrix: ArrayLike | None = None,
    *,
    gamma: float | Iterable[float] | None = None,
    gap: int | Iterable[int] | None = None,
    layout: str | Iterable[str] | None = None,
    traffic: str | Iterable[str] | None = None,
    parameters: Mapping[str, Values] | None = None,
    **own_parameters: Values,
) -> Iterator[Instance]:
    """Yield `count` instances for each combination of `n` and the family's parameters.

    Such a combination is a cell of the grid. An instance depends only on its cell, the
    seed and its index. Within a seed, the values of `width` or `beta` share their
    points and reference tour.

    Args:
        family: a built-in family's name, a `Family`, or your own function
            `f(n, rng, ...)` that returns an `Instance`.
        n: the number of customers. Like each parameter, it may be a list.
        width, beta: the width or the tightness of the windows, for the families that
            have them.
        count: instances for each cell.
        seed: any integer from 0.
        metric: overrides the family's distance rule.
        matrix: travel times for `rifki` to draw its customers from, the depot first.
        gamma: for `solnon`, how short the day is.
        gap: for `cappart`, the longest wait between two releases.
        layout: where the points lie, such as "clustered".
        traffic: for `arigliano`, a pattern of rush hours, such as "70B".
        parameters: the family's parameters, as a dict.
        **own_parameters: the parameters of your own function.

    Raises:
        InputError: if the family or a parameter is unknown, or a value is out of range.

    Examples:
        >>> [one.name for one in tsptw.generate("dumas", 20, width=[20, 100], count=1)]
        ['dumas-n20-w20-0', 'dumas-n20-w100-0']
    """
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
    cells = make_grid(family, n, count, metric=metric, matrix=matrix, parameters=values)
    seed = require_integer("seed", seed, 0)
    return (one for cell in cells for one in cell.instances(seed, range(cell.count)))


def family_of(family: object) -> Family:
    """Take a family, its name, a function, `FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str) and ":" in family:
        return function_family(function_named(family))
    if callable(family):
        return function_family(family)
    return FAMILIES[require_choice("family", family, FAMILIES)]


def given_values(
    parameters: Mapping[str, Values] | None, /, **keywords: Values
) -> dict[str, list[Value]]:
    """Unite the two ways to give a family's parameters, and make each a list."""
    if not isinstance(parameters, Mapping | None):
        raise InputError(
            "parameters must be a dict, such as {'spread': [0.1, 0.2]}, "
            f"not {parameters!r:.60}."
        )
    values: dict[str, list[Value]] = {}
    for name, given in [*(parameters or {}).items(), *keywords.items()]:
        if given is None:
            continue
        if name in values:
            raise InputError(f"{name} is given twice: on its own, and in parameters.")
        values[name] = [
            one.item() if isinstance(one, np.generic) else one
            for one in listed(name, given)
        ]
    return values


def make_grid(
    family: FamilyLike | None,
    n: int | Iterable[int] | None = None,
    count: int = 100,
    metric: str | None = None,
    matrix: ArrayLike | None = None,
    parameters: Mapping[str, Values] | None = None,
    **keywords: Values,
) -> list[Cell]:
    """Check the arguments of `generate`, and return a cell for each combination.

    The family's parameters may be given in `parameters`, or as keywords.
    """
    values = given_values(parameters, **keywords)
    scheme = family_of(family).declaring(values)
    declared = [parameter.name for parameter in scheme.parameters]
    unknown = [name for name in values if name not in declared]
    if matrix is not None and "matrix" not in scheme.takes:
        unknown.append("matrix")
    if metric is not None and "metric" not in scheme.takes:
        unknown.append("metric")
    if unknown:
        raise InputError(
            f"The family {scheme.name} has no {unknown[0]}. "
            f"It takes {', '.join(scheme.takes)}."
        )

    sizes = _sizes_of(scheme, n)
    axes = [
        _axis(parameter, values.get(parameter.name)) for parameter in scheme.parameters
    ]
    count = require_integer("count", count, 1, MAX_COUNT)
    metric = _metric_of(scheme, metric, has_traffic="traffic" in values)
    travel_times = None if matrix is None else _own_matrix(matrix, metric, max(sizes))

    # A value that is listed twice counts once.
    combinations = dict.fromkeys(itertools.product(sizes, itertools.product(*axes)))
    return [
        Cell(
            scheme=scheme,
            n=size,
            metric=metric,
            count=count,
            values=dict(zip(declared, combination, strict=True)),
            matrix=travel_times,
        )
        for size, combination in combinations
    ]


def listed(name: str, values: object) -> list[Any]:
    """Return a list of several values, or of one."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    each = list(values)
    if not each:
        raise InputError(f"{name} is an empty list.")
    return each


def _sizes_of(scheme: Family, n: int | Iterable[int] | None) -> list[int]:
    if n is None and scheme.sizes:
        return [0]  # each instance draws its own
    least, most = scheme.size_range
    return [require_integer("n", size, least, most) for size in listed("n", n)]


def _axis(parameter: Parameter, given: list[Value] | None) -> list[Value]:
    """Return the values that a parameter takes in the grid."""
    if given is None:
        return [None if parameter.omit_unless_given else parameter.default]
    values = [parameter.checked(value) for value in given]
    if parameter is LAYOUT:  # its default is left out, as in the recipes of format 1
        return [None if value == LAYOUT.default else value for value in values]
    return values


def _metric_of(scheme: Family, metric: str | None, has_traffic: bool) -> str:
    if not scheme.is_built_in:
        return scheme.metric
    if metric is None:
        metric = scheme.metric
    metric = require_choice("metric", metric, METRICS)
    if metric == "explicit" and not scheme.takes_matrix:
        raise InputError(
            f"The metric 'explicit' does not apply to {scheme.name}, "
            "which measures between points."
        )
    if has_traffic:
        require_integer_metric(metric)
    return metric


def _own_matrix(matrix: ArrayLike, metric: str, n: int) -> np.ndarray:
    if metric != "explicit":
        raise InputError(f"A matrix goes with the metric explicit, not with {metric}.")
    if not isinstance(matrix, Sized):
        raise InputError(
            f"matrix must be a square array of travel times, not {matrix!r}."
        )
    if len(matrix) <= n:
        raise InputError(
            f"n = {n} needs a matrix of at least {n + 1} nodes, "
            f"and this one has {len(matrix)}."
        )
    # An instance checks the entries. Its windows do not matter here.
    windows = np.zeros((len(matrix), 2))
    return Instance(matrix, windows).travel_times

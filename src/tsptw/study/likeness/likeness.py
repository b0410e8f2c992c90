"""Setting routes beside families or other sets, at equal sizes."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tsptw.dataset import Data, is_dataset
from tsptw.families import FAMILIES, Family, family_of, generate
from tsptw.model import Instance
from tsptw.reporting.likeness import ROUTES, Likeness, write_page
from tsptw.running.progress import progress_bar
from tsptw.study.common.defaults import LIKENESS_BUDGET
from tsptw.study.common.sample import sample_of
from tsptw.study.likeness.measures import (
    auc,
    difference,
    measures_of,
    nearest_distances,
    profiles,
)
from tsptw.support import (
    InputError,
    option,
    require_integer,
    require_path,
)

_COUNT, _COUNT_FOR_RANKING, _CANDIDATES = 400, 100, 5000
_MIN_PAIRS = 5
_SIZE_TOLERANCE = 0.1


def likeness(
    routes: Data | Iterable[Instance],
    *others: Any,
    count: int | None = None,
    budget: int = LIKENESS_BUDGET,
    seed: int = 0,
    out: str | Path | None = None,
    progress: bool = True,
) -> Likeness:
    """Measure how alike some routes and a family, or another set, are. Given only routes, rank the built-in families.

    A family makes one instance of the size of each route. Of another set, instances are paired with routes whose size
    is within a tenth of theirs.

    Args:
        routes: a dataset, its path, or instances.
        *others: each is a family, a family's name, a function, a dataset, its path, or instances.
        count: the most routes to measure, evenly spaced. By default 400, or 100 for the ranking.
        budget: the effort is measured up to this many states.
        seed: of the families.
        out: an HTML file to write, with the distribution of each measure.
        progress: show a progress bar.

    Returns:
        The figures, which print as a table. The AUC needs scikit-learn, and is None without it.

    Raises:
        InputError: if fewer than five routes can be paired with instances of their size.

    Examples:
        >>> routes = list(tsptw.generate("slots", n=8, count=10))
        >>> tsptw.likeness(routes, "pip-hard", "slots", seed=1).table["name"].to_list()
        ['routes', 'slots', 'pip-hard']
    """
    if out is not None and (out := require_path("out", out)).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise InputError(
            f"The page is an HTML file, so {option('out')} must name one, not {out}."
        )
    count = require_integer(
        "count",
        (_COUNT if others else _COUNT_FOR_RANKING) if count is None else count,
        _MIN_PAIRS,
    )
    budget = require_integer("budget", budget, 1, 10**8)
    candidates = sample_of("routes", routes, _CANDIDATES)[0]
    given = sample_of("routes", candidates, count)[0]
    pairs = [_paired(given, other, seed) for other in others or FAMILIES]
    names, known = (
        _distinct([ROUTES, *(name for name, _, _ in pairs)]),
        profiles(candidates),
    )

    with progress_bar(
        progress, "Measuring", len(given) + sum(len(rows) for _, rows, _ in pairs)
    ) as advance:

        def measured(
            name: str, instances: list[Instance], nearest: Any
        ) -> pl.DataFrame:
            rows = []
            for instance in instances:
                rows.append(measures_of(instance, budget))
                advance(1)
            return pl.DataFrame(rows).with_columns(
                name=pl.lit(name), nearest=pl.Series(nearest, dtype=pl.Float64)
            )

        places = np.arange(len(given)) * len(candidates) // len(given)
        apart = [
            nearest_distances(known[[place]], np.delete(known, place, axis=0))[0]
            for place in places
        ]
        real = measured(ROUTES, given, apart)
        nearest = [nearest_distances(profiles(own), known) for _, _, own in pairs]
        frames = list(map(measured, names[1:], (own for _, _, own in pairs), nearest))
    shuffled = real[np.argsort(np.random.PCG64(seed).random_raw(len(real)))]
    rows = [_row(real, shuffled[::2], shuffled[1::2], budget)]
    compared = [
        _row(frame, real[own], frame, budget)
        for frame, (_, own, _) in zip(frames, pairs, strict=True)
    ]
    rows += sorted(compared, key=lambda row: row["difference"])
    result = Likeness(
        pl.DataFrame(rows, infer_schema_length=None), pl.concat([real, *frames]), budget
    )
    if out is not None:
        write_page(result, Path(out))
    return result


def _paired(
    routes: list[Instance], other: Any, seed: int
) -> tuple[str, list[int], list[Instance]]:
    """Return a name, the places of the routes that have a partner, and those partners."""
    is_named = isinstance(other, str) and (
        other in FAMILIES or not (Path(other).exists() or "://" in other)
    )
    if (
        isinstance(other, Family)
        or callable(other)
        or (is_named and not is_dataset(Path(other)))
    ):
        family = family_of(other)
        rows = [
            row
            for row, one in enumerate(routes)
            if family.size_range[0] <= one.n <= family.size_range[1]
        ]
        counts = Counter(routes[row].n for row in rows)
        drawn = {
            n: generate(family, n, count=count, seed=seed)
            for n, count in counts.items()
        }
        name, partners = family.name, [next(drawn[routes[row].n]) for row in rows]
    else:
        name = (
            Path(other).name
            if isinstance(other, str | os.PathLike)
            else getattr(other, "name", "instances")
        )
        rows, partners = _by_size(
            routes, sample_of("The other set", other, _CANDIDATES)[0]
        )
    if len(rows) < _MIN_PAIRS:
        sizes = [one.n for one in routes]
        raise InputError(
            f"Only {len(rows)} of the routes, which have {min(sizes)} to {max(sizes)} customers, can be paired with an "
            f"instance of {name} of about their size. At least {_MIN_PAIRS} are needed."
        )
    return name, rows, partners


def _by_size(
    routes: list[Instance], others: list[Instance]
) -> tuple[list[int], list[Instance]]:
    """Pair equal sizes first, and then ever less equal ones."""
    left: dict[int, list[Instance]] = {}
    for instance in reversed(others):
        left.setdefault(instance.n, []).append(instance)
    partners: dict[int, Instance] = {}
    for gap in range(int(_SIZE_TOLERANCE * max(one.n for one in routes)) + 1):
        for row, route in enumerate(routes):
            for size in (route.n + gap, route.n - gap):
                if (
                    row not in partners
                    and gap <= _SIZE_TOLERANCE * route.n
                    and left.get(size)
                ):
                    partners[row] = left[size].pop()
    return list(partners), list(partners.values())


def _distinct(names: list[str]) -> list[str]:
    return [
        name if name not in names[:place] else f"{name} ({place})"
        for place, name in enumerate(names)
    ]


def _row(
    shown: pl.DataFrame, first: pl.DataFrame, second: pl.DataFrame, budget: int
) -> dict[str, Any]:
    """Summarise one set, and compare two: the routes with that set, or two halves of the routes."""
    efforts = [float(np.median(frame["effort"])) for frame in (first, second)]
    means = shown.select(
        pl.col("name").first(),
        pl.len().alias("count"),
        pl.col("effort", "window_arcs", "nearest").median(),
        pl.col("greedy_nearest", "greedy_deadline", "either_order", "asymmetry").mean(),
        pl.col("nearest").min().alias("nearest_min"),
    )
    ratio = (
        efforts[1] / efforts[0] if efforts[0] > 0 and max(efforts) <= budget else None
    )
    figures = {
        "effort_ratio": ratio,
        "auc": auc(first, second),
        "difference": difference(first, second),
    }
    return means.row(0, named=True) | figures

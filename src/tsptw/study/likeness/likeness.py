"""Comparing routes with families or other sets, at equal sizes."""

from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path

import numpy as np
import polars as pl

from tsptw.dataset import Data
from tsptw.families import FAMILIES, FamilyLike
from tsptw.model import Instance
from tsptw.reporting.likeness import ROUTES, Likeness, write_page
from tsptw.running.progress import Advance, progress_bar
from tsptw.study.common.defaults import LIKENESS_BUDGET
from tsptw.study.common.sample import sample_of
from tsptw.study.likeness.measures import (
    auc,
    difference,
    measures_of,
    nearest_distances,
    profiles,
)
from tsptw.study.likeness.pairing import MAX_SAMPLE, MIN_PAIRS, paired
from tsptw.support import InputError, option, require_integer, require_path

_DEFAULT_COUNT = 400
_DEFAULT_COUNT_FOR_RANKING = 100  # fewer, since every built-in family is measured
_MAX_BUDGET = 10**8

_SummaryRow = dict[str, str | float | None]


def likeness(
    routes: Data | Iterable[Instance],
    *others: FamilyLike | Data | Iterable[Instance],
    count: int | None = None,
    budget: int = LIKENESS_BUDGET,
    seed: int = 0,
    out: str | Path | None = None,
    progress: bool = True,
) -> Likeness:
    """Measure how alike some routes and a family, or another set, are.

    Given only routes, rank the built-in families.

    A family makes one instance of the size of each route. The instances of another set
    are paired with routes whose size is within a tenth of theirs.

    Args:
        routes: a dataset, its path, or instances.
        *others: each is a family, a family's name, a function, a dataset, its path, or
            instances.
        count: the most routes to measure, evenly spaced. By default 400, or 100 for the
            ranking.
        budget: the effort is measured up to this many states.
        seed: of the families.
        out: an HTML file to write, with the distribution of each measure.
        progress: show a progress bar.

    Returns:
        The figures, which print as a table. The AUC needs scikit-learn, and is None
        without it.

    Raises:
        InputError: if fewer than five routes can be paired with instances of their
            size.

    Examples:
        >>> routes = list(tsptw.generate("slots", n=8, count=10))
        >>> tsptw.likeness(routes, "pip-hard", "slots", seed=1).table["name"].to_list()
        ['routes', 'slots', 'pip-hard']
    """
    page = None if out is None else _require_html_file(out)
    if count is None:
        count = _DEFAULT_COUNT if others else _DEFAULT_COUNT_FOR_RANKING
    count = require_integer("count", count, MIN_PAIRS)
    budget = require_integer("budget", budget, 1, _MAX_BUDGET)

    # Only the sample is measured, but the nearest route is sought among all.
    all_routes, _ = sample_of("routes", routes, MAX_SAMPLE)
    sample, _ = sample_of("routes", all_routes, count)
    pairings = [paired(sample, other, seed) for other in others or FAMILIES]
    names = _made_distinct([ROUTES, *(pairing.name for pairing in pairings)])
    route_profiles = profiles(all_routes)

    total = len(sample) + sum(len(pairing.partners) for pairing in pairings)
    with progress_bar(progress, "Measuring", total) as advance:
        nearest = _distances_to_other_routes(route_profiles, len(sample))
        route_measures = _measured(ROUTES, sample, nearest, budget, advance)

        other_measures = []
        for name, pairing in zip(names[1:], pairings, strict=True):
            nearest = nearest_distances(profiles(pairing.partners), route_profiles)
            measures = _measured(name, pairing.partners, nearest, budget, advance)
            other_measures.append(measures)

    rows = []
    for pairing, measures in zip(pairings, other_measures, strict=True):
        paired_routes = route_measures[pairing.route_rows]
        rows.append(_summary(measures) | _contrast(paired_routes, measures, budget))
    rows.sort(key=itemgetter("difference"))
    rows.insert(0, _row_of_routes(route_measures, budget, seed))

    result = Likeness(
        pl.DataFrame(rows, infer_schema_length=None),
        pl.concat([route_measures, *other_measures]),
        budget,
    )
    if page is not None:
        write_page(result, page)
    return result


def _require_html_file(out: str | Path) -> Path:
    path = require_path("out", out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"The page is an HTML file, so {option('out')} must name one, not {path}."
        )
    return path


def _made_distinct(names: list[str]) -> list[str]:
    """Add its position to a name that has occurred before."""
    return [
        f"{name} ({position})" if name in names[:position] else name
        for position, name in enumerate(names)
    ]


def _distances_to_other_routes(
    route_profiles: np.ndarray, sample_size: int
) -> np.ndarray:
    """For each route of the evenly spaced sample, how far the nearest other one is."""
    sampled_rows = np.arange(sample_size) * len(route_profiles) // sample_size
    distances = []
    for row in sampled_rows:
        other_profiles = np.delete(route_profiles, row, axis=0)
        (distance,) = nearest_distances(route_profiles[[row]], other_profiles)
        distances.append(distance)
    return np.array(distances)


def _measured(
    name: str,
    instances: list[Instance],
    nearest: np.ndarray,
    budget: int,
    advance: Advance,
) -> pl.DataFrame:
    """A row for each instance: its measures, and its distance to the nearest route."""
    rows = []
    for instance in instances:
        rows.append(measures_of(instance, budget))
        advance(1)
    return pl.DataFrame(rows).with_columns(
        name=pl.lit(name), nearest=pl.Series(nearest, dtype=pl.Float64)
    )


def _row_of_routes(measures: pl.DataFrame, budget: int, seed: int) -> _SummaryRow:
    """Two random halves of the routes show how much sets differ by chance alone."""
    random_keys = np.random.PCG64(seed).random_raw(len(measures))
    shuffled = measures[np.argsort(random_keys)]
    return _summary(measures) | _contrast(shuffled[::2], shuffled[1::2], budget)


def _summary(measures: pl.DataFrame) -> _SummaryRow:
    summary = measures.select(
        pl.col("name").first(),
        pl.len().alias("count"),
        pl.col("effort", "window_arcs", "nearest").median(),
        pl.col("greedy_nearest", "greedy_deadline", "either_order", "asymmetry").mean(),
        pl.col("nearest").min().alias("nearest_min"),
    )
    return summary.row(0, named=True)


def _contrast(first: pl.DataFrame, second: pl.DataFrame, budget: int) -> _SummaryRow:
    """The figures that say how much the measures of two sets differ."""
    first_effort = float(np.median(first["effort"]))
    second_effort = float(np.median(second["effort"]))
    # A median above the budget is that of searches which were cut off.
    has_ratio = first_effort > 0 and max(first_effort, second_effort) <= budget
    return {
        "effort_ratio": second_effort / first_effort if has_ratio else None,
        "auc": auc(first, second),
        "difference": difference(first, second),
    }

"""`fit`: a family whose instances are like given routes."""

from collections.abc import Iterable

from tsptw.dataset import Data
from tsptw.families import Family, fitted_family, routes_of
from tsptw.model import Instance, evaluate
from tsptw.running.progress import progress_bar
from tsptw.search import solve
from tsptw.study.common.sample import sample_of
from tsptw.support import InputError, note

_MIN_ROUTES = 5
_MAX_ROUTES = 5000
_WORK_FOR_A_TOUR = 2_000_000


def fit(routes: Data | Iterable[Instance], *, progress: bool = True) -> Family:
    """Fit a family to some routes. Its instances are derived from them, not anonymous.

    It keeps their travel times in both directions, service times, slots, and how
    tightly the day is packed. A route without a feasible witness is solved for a tour,
    and left out with a note if none is found.

    Args:
        routes: a dataset, its path, or instances. Of more than 5,000, or of more than
            25 million arcs in all, an evenly spaced sample is used.
        progress: show a progress bar.

    Returns:
        A family for `generate`, `make`, `stream` and the others. Without `n` they
        follow the sizes of the routes. `n` may be from half the smallest size to twice
        the largest.

    Raises:
        InputError: if fewer than five routes have a feasible tour, or any has traffic.

    Examples:
        >>> family = tsptw.fit(tsptw.generate("slots", n=[10, 12], count=10))
        >>> next(tsptw.generate(family, n=15)).n
        15
    """
    instances, total = sample_of("routes", routes, _MAX_ROUTES)
    if any(one.traffic for one in instances):
        raise InputError(
            "fit does not support traffic, and some of these routes have travel times "
            "that depend on the hour."
        )
    if len(instances) < total:
        note(f"Fitting to {len(instances):,} of the {total:,} routes, evenly spaced.")

    usable = []
    tours = []
    with progress_bar(progress, "Fitting", len(instances)) as advance:
        for instance in instances:
            tour = _feasible_tour(instance)
            if tour:
                usable.append(instance)
                tours.append(tour)
            advance(1)

    if len(usable) < _MIN_ROUTES:
        raise InputError(
            f"fit needs at least {_MIN_ROUTES} routes with a feasible tour, "
            f"and found {len(usable)} among {total:,}."
        )
    left_out = len(instances) - len(usable)
    if left_out:
        note(
            f"Left out {left_out:,} of {len(instances):,} routes, "
            "for which no feasible tour was found."
        )
    return fitted_family(routes_of(usable, tours), left_out)


def _feasible_tour(instance: Instance) -> list[int] | None:
    if instance.witness and evaluate(instance, instance.witness).feasible:
        return instance.witness
    return solve(instance, work_limit=_WORK_FOR_A_TOUR).tour

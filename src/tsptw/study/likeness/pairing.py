"""Giving each route a partner of about its size, from a family or from another set."""

import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple, TypeGuard, cast

from tsptw.dataset import is_dataset
from tsptw.families import FAMILIES, Family, FamilyLike, family_of, generate
from tsptw.model import Instance
from tsptw.study.common.sample import DatasetOrInstances, sample_of
from tsptw.support import InputError

MIN_PAIRS = 5
MAX_SAMPLE = 5000  # the most instances that are read of one set
_SIZE_TOLERANCE = 0.1  # as a share of the route's customers


class Pairing(NamedTuple):
    name: str  # of the family or set
    route_rows: list[int]  # the positions of the routes that have a partner
    partners: list[Instance]  # one for each of those


def paired(
    routes: list[Instance], other: FamilyLike | DatasetOrInstances, seed: int
) -> Pairing:
    if _is_family(other):
        pairing = _with_family(routes, family_of(other), seed)
    else:
        pairing = _with_set(routes, cast(DatasetOrInstances, other))

    if len(pairing.partners) < MIN_PAIRS:
        sizes = [route.n for route in routes]
        raise InputError(
            f"Only {len(pairing.partners)} of the routes, which have {min(sizes)} to "
            f"{max(sizes)} customers, can be paired with an instance of {pairing.name} "
            f"of about their size. At least {MIN_PAIRS} are needed."
        )
    return pairing


def _is_family(other: object) -> TypeGuard[FamilyLike]:
    if isinstance(other, Family) or callable(other):
        return True
    if not isinstance(other, str):
        return False

    is_path_or_url = other not in FAMILIES and (Path(other).exists() or "://" in other)
    # A dataset may have the name of a family, and then the dataset is meant.
    return not is_path_or_url and not is_dataset(Path(other))


def _with_family(routes: list[Instance], family: Family, seed: int) -> Pairing:
    """Generate an instance of the size of each route, if the family has that size."""
    smallest, largest = family.size_range
    rows = [row for row, route in enumerate(routes) if smallest <= route.n <= largest]
    sizes = [routes[row].n for row in rows]

    generators = {
        size: generate(family, size, count=count, seed=seed)
        for size, count in Counter(sizes).items()
    }
    partners = [next(generators[size]) for size in sizes]
    return Pairing(name=family.name, route_rows=rows, partners=partners)


def _with_set(routes: list[Instance], other: DatasetOrInstances) -> Pairing:
    """Pair equal sizes first, then sizes that differ by one, and so on."""
    instances, _ = sample_of("The other set", other, MAX_SAMPLE)
    # Reversed, so that `pop` takes them in their order.
    unpaired_by_size: dict[int, list[Instance]] = {}
    for instance in reversed(instances):
        unpaired_by_size.setdefault(instance.n, []).append(instance)

    partners: dict[int, Instance] = {}
    largest_difference = int(_SIZE_TOLERANCE * max(route.n for route in routes))
    for difference in range(largest_difference + 1):
        for row, route in enumerate(routes):
            if row in partners or difference > _SIZE_TOLERANCE * route.n:
                continue
            larger = unpaired_by_size.get(route.n + difference)
            smaller = unpaired_by_size.get(route.n - difference)
            candidates = larger or smaller
            if candidates:
                partners[row] = candidates.pop()

    return Pairing(
        name=_name_of_set(other),
        route_rows=list(partners),
        partners=list(partners.values()),
    )


def _name_of_set(other: DatasetOrInstances) -> str:
    if isinstance(other, str | os.PathLike):
        return Path(other).name
    return getattr(other, "name", "instances")

"""Which instances of a dataset the tours in a file are for."""

import itertools
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from tsptw.dataset import INSTANCE_COLUMNS, Dataset, instances_of
from tsptw.formats.tours import solutions
from tsptw.formats.tours.solutions import TourFile
from tsptw.model import Instance, customers_of, evaluate
from tsptw.study.record.by_name import matched_by_name
from tsptw.support import InputError, option

_MAX_CHECKED_COSTS = 50
# The relative error that a stated cost may have, from a solver that works in integers.
_COST_TOLERANCE = 0.004
_LEAST_VALUE = 1e-300  # so as not to take the logarithm of zero


def matched(
    data: Dataset, path: Path, ids_file: Path | None
) -> tuple[list[str], TourFile]:
    """Read the tours at `path`, and return the id of each one's instance with them."""
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if solutions.holds_many(path):
        return _matched_by_order(data, path, ids_file)
    return matched_by_name(data, path)


def instances_with_ids(
    data: Dataset, ids: Container[str]
) -> Iterator[Iterator[tuple[str, Instance]]]:
    """Yield the instances that have one of the ids, with their ids, in blocks."""
    for table in data.tables(["instance_id", *INSTANCE_COLUMNS]):
        row_by_id = {
            instance_id: row
            for row, instance_id in enumerate(table["instance_id"].to_pylist())
            if instance_id in ids
        }
        if row_by_id:
            instances = instances_of(table.take(list(row_by_id.values())))
            yield zip(row_by_id, instances, strict=True)


def _matched_by_order(
    data: Dataset, path: Path, ids_file: Path | None
) -> tuple[list[str], TourFile]:
    """The tours are in the order of an export, or else in that of the dataset."""
    found = solutions.read_solutions(path)
    dataset_ids = data.column("instance_id").to_pylist()
    if ids_file:
        orders = [solutions.read_ids(ids_file)]
    else:
        orders = [*_exported_beside(path, set(dataset_ids)), dataset_ids]

    orders_of_right_length = [ids for ids in orders if len(ids) == len(found.tours)]
    if not orders_of_right_length:
        raise InputError(
            f"{path} has tours for {len(found.tours):,} instances, but "
            f"{ids_file or data.path} has {len(orders[-1]):,}. If they are for an "
            f"export of some, give its ids with {option('ids')}."
        )

    for ids in orders_of_right_length:
        if _costs_agree(data, ids, found):
            return ids, found
    raise InputError(
        f"{path} is for another set, or another order: its costs are not those of its "
        f"tours on {data.path}. Nothing was stored."
    )


def _exported_beside(path: Path, dataset_ids: set[str]) -> Iterator[list[str]]:
    """Yield the ids of each export of the dataset that lies beside a file.

    Exports whose name is part of the file's name come first.
    """
    files = list(path.parent.glob(f"*{solutions.IDS}"))
    files.sort(key=lambda file: (file.stem not in path.name, file))
    for file in files:
        ids = solutions.read_ids(file)
        if dataset_ids.issuperset(ids):
            yield ids


def _costs_agree(data: Dataset, ids: list[str], found: TourFile) -> bool:
    """Whether at least half of the first tours have their stated cost in this order."""
    if found.costs is None:
        return True

    rows_with_cost = [
        row
        for row, tour in enumerate(found.tours)
        if np.ndim(tour) == 1 and 0 < found.costs[row] < np.inf
    ]
    unchecked = {ids[row]: row for row in rows_with_cost[:_MAX_CHECKED_COSTS]}

    checked = 0
    agreeing = 0
    blocks = instances_with_ids(data, unchecked)
    for instance_id, instance in itertools.chain.from_iterable(blocks):
        row = unchecked.pop(instance_id)
        checked += 1
        if _has_cost(instance, found.tours[row], found.costs[row]):
            agreeing += 1
    return 2 * agreeing >= checked


def _has_cost(instance: Instance, tour: np.ndarray, cost: float) -> bool:
    """Whether the tour has this cost, or this cost times a power of ten.

    Any objective will do, and so will the travel time without the service times.
    """
    (customers,), (is_tour,) = customers_of(tour[None], instance.n)
    check = evaluate(instance, customers)
    service = 0 if instance.service_times is None else instance.service_times.sum()
    values = np.array(
        [check.travel_time, check.travel_time - service, check.makespan, check.duration]
    )

    exponents = np.log10(values.clip(min=_LEAST_VALUE) / cost)
    least_error = np.abs(exponents - np.round(exponents)).min()
    return bool(is_tour and least_error < np.log10(1 + _COST_TOLERANCE))

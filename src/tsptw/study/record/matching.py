"""Which instances of a dataset the tours in a file are for."""

from collections import defaultdict
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from tsptw.dataset import INSTANCE_COLUMNS, Dataset, instances_of
from tsptw.formats.opening import errors_naming
from tsptw.formats.tours import single, solutions
from tsptw.formats.tours.solutions import TourFile
from tsptw.model import Instance, customers_of, evaluate
from tsptw.support import InputError, note, option

_MAX_CHECKED = 50
_ROUNDING = 0.004  # of a stated cost, by a solver that works in integers


def matched(
    data: Dataset, path: Path, ids_file: Path | None
) -> tuple[list[str], TourFile]:
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if not solutions.holds_many(path):
        return _by_name(data, path)
    found, own = solutions.read_solutions(path), data.column("instance_id").to_pylist()
    orders = (
        [solutions.read_ids(ids_file)]
        if ids_file
        else [*_exported_beside(path, set(own)), own]
    )
    if not (fitting := [ids for ids in orders if len(ids) == len(found.tours)]):
        raise InputError(
            f"{path} has tours for {len(found.tours):,} instances, but {ids_file or data.path} has "
            f"{len(orders[-1]):,}. If they are for an export of some, give its ids with {option('ids')}."
        )
    for ids in fitting:
        if _has_these_costs(data, ids, found):
            return ids, found
    cause = f"{path} is for another set, or another order: its costs are not those of its tours on {data.path}."
    raise InputError(f"{cause} Nothing was stored.")


def instances_with_ids(
    data: Dataset, ids: Container[str]
) -> Iterator[Iterator[tuple[str, Instance]]]:
    """Yield the instances that have one of the ids, a block of the dataset at a time."""
    for table in data.tables(["instance_id", *INSTANCE_COLUMNS]):
        if rows := {
            name: row for row, name in enumerate(table[0].to_pylist()) if name in ids
        }:
            yield zip(rows, instances_of(table.take([*rows.values()])), strict=True)


def _exported_beside(path: Path, known: set[str]) -> Iterator[list[str]]:
    """Yield the ids of the exports beside a file, first those whose name is part of the file's."""
    for file in sorted(
        path.parent.glob(f"*{solutions.IDS}"),
        key=lambda file: (file.stem not in path.name, file),
    ):
        if known.issuperset(ids := solutions.read_ids(file)):
            yield ids


def _has_these_costs(data: Dataset, ids: list[str], found: TourFile) -> bool:
    if found.costs is None:
        return True
    has_one = [
        row
        for row, tour in enumerate(found.tours)
        if np.ndim(tour) == 1 and 0 < found.costs[row] < np.inf
    ]
    indices, agreements = {ids[index]: index for index in has_one[:_MAX_CHECKED]}, []
    for name, instance in (
        pair for block in instances_with_ids(data, indices) for pair in block
    ):
        index = indices.pop(name)
        agreements.append(_has_cost(instance, found.tours[index], found.costs[index]))
    return 2 * sum(agreements) >= len(agreements)


def _has_cost(instance: Instance, tour: np.ndarray, cost: float) -> bool:
    """Whether the tour has this cost by some objective, with or without the service, up to a power of ten."""
    (customers,), (is_tour,) = customers_of(tour[None], instance.n)
    check = evaluate(instance, customers)
    service = 0 if instance.service_times is None else instance.service_times.sum()
    values = np.array(
        [check.travel_time, check.travel_time - service, check.makespan, check.duration]
    )
    digits = np.log10(values.clip(min=1e-300) / cost)
    return bool(
        is_tour and np.abs(digits - np.round(digits)).min() < np.log10(1 + _ROUNDING)
    )


def _by_name(data: Dataset, path: Path) -> tuple[list[str], TourFile]:
    """Match tour files that are named after their instances, or after the files of an export."""
    ids, sizes = data.column("instance_id").to_pylist(), data.column("n").to_pylist()
    indices: dict[str, list[int]] = defaultdict(list)
    for index, name in enumerate(data.column("name").to_pylist()):
        for key in {ids[index], *solutions.spellings_of(name)}:
            indices[key].append(index)
    found: dict[int, list[int]] = {}
    for file, text in solutions.tour_files(path):
        with errors_naming(file):
            if table := single.listed_by_name(text):
                found |= _of_table(table, indices, sizes)
                continue
        candidates = (
            [0]
            if len(ids) == 1 and path.is_file()
            else _named(solutions.file_stem(file.name), indices)
        )
        if len(candidates) != 1 or candidates[0] in found:
            with errors_naming(file):
                single.parse(
                    text, max(sizes)
                )  # if it is no tour at all, that is the cause to name
            cause = f"By its name, {file} is not the one tour of one instance of {data.path}."
            raise InputError(f"{cause} Nothing was stored.")
        with errors_naming(file):
            found[candidates[0]] = single.parse(text, sizes[candidates[0]]).customers
    if not found:
        raise InputError(f"{path} holds no tours.")
    return [ids[index] for index in found], TourFile(list(found.values()))


def _of_table(
    table: dict[str, list[float]], indices: dict[str, list[int]], sizes: list[int]
) -> dict[int, list[int]]:
    """It may cover more files than the dataset has."""
    found = {}
    for name, stops in table.items():
        if len(candidates := _named(solutions.file_stem(Path(name).name), indices)) > 1:
            raise InputError(
                f"{name} is the name of {len(candidates)} instances. Nothing was stored."
            )
        for index in candidates:
            try:
                found[index] = single.numbered(stops, sizes[index]).customers
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
    if not found:
        raise InputError(
            f"none of its {len(table):,} names, such as {next(iter(table))}, is that of an instance here."
        )
    if len(found) < len(table):
        note(
            f"Skipped {len(table) - len(found):,} tours of instances that are not in the dataset."
        )
    return found


def _named(file_name: str, indices: dict[str, list[int]]) -> list[int]:
    """Endings are dropped one by one, as LKH-3 adds a length and `.tour`."""
    pieces = file_name.split(".")
    for name in (".".join(pieces[:count]) for count in range(len(pieces), 0, -1)):
        number, _, rest = name.partition("-")
        if name in indices:
            return indices[name]
        if number.isdecimal() and rest in indices:
            return (
                [int(number)]
                if len(indices[rest]) > 1 and int(number) in indices[rest]
                else indices[rest]
            )
    return []

"""Matching tour files to the instances that they are named after."""

from collections import defaultdict
from pathlib import Path

from tsptw.dataset import Dataset
from tsptw.formats.opening import errors_naming
from tsptw.formats.tours import single, solutions
from tsptw.formats.tours.solutions import TourFile
from tsptw.support import InputError, note

_RowsByName = dict[str, list[int]]
_ToursByRow = dict[int, list[int]]


def matched_by_name(data: Dataset, path: Path) -> tuple[list[str], TourFile]:
    """Read a tour file or a folder of them, and return the instances' ids and tours.

    A file has the name of its instance, its id, or the name of its exported file. It
    may also be a table with such a name and a tour in each line.
    """
    ids = data.column("instance_id").to_pylist()
    sizes = data.column("n").to_pylist()
    rows_by_name = _rows_by_name(ids, data.column("name").to_pylist())

    tours: _ToursByRow = {}
    for file, text in solutions.tour_files(path):
        with errors_naming(file):
            table = single.listed_by_name(text)
            if table:
                tours.update(_tours_in_table(table, rows_by_name, sizes))
                continue

        if len(ids) == 1 and path.is_file():
            rows = [0]  # one tour for one instance may have any name
        else:
            rows = _rows_for_file(file.name, rows_by_name)

        if len(rows) != 1 or rows[0] in tours:
            # If the file is no tour at all, that is the cause to name.
            with errors_naming(file):
                single.parse(text, max(sizes))
            raise InputError(
                f"By its name, {file} is not the one tour of one instance of "
                f"{data.path}. Nothing was stored."
            )

        row = rows[0]
        with errors_naming(file):
            tours[row] = single.parse(text, sizes[row]).customers

    if not tours:
        raise InputError(f"{path} holds no tours.")
    return [ids[row] for row in tours], TourFile(list(tours.values()))


def _rows_by_name(ids: list[str], names: list[str]) -> _RowsByName:
    rows: _RowsByName = defaultdict(list)
    for row, name in enumerate(names):
        for spelling in {ids[row], *solutions.spellings_of(name)}:
            rows[spelling].append(row)
    return rows


def _tours_in_table(
    table: dict[str, list[float]], rows_by_name: _RowsByName, sizes: list[int]
) -> _ToursByRow:
    """The table may also list instances that the dataset does not have."""
    tours = {}
    for name, stops in table.items():
        rows = _rows_for_file(Path(name).name, rows_by_name)
        if not rows:
            continue
        if len(rows) > 1:
            raise InputError(
                f"{name} is the name of {len(rows)} instances. Nothing was stored."
            )

        row = rows[0]
        try:
            tours[row] = single.numbered(stops, sizes[row]).customers
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    if not tours:
        raise InputError(
            f"none of its {len(table):,} names, such as {next(iter(table))}, is that "
            "of an instance here."
        )
    skipped = len(table) - len(tours)
    if skipped:
        note(f"Skipped {skipped:,} tours of instances that are not in the dataset.")
    return tours


def _rows_for_file(file_name: str, rows_by_name: _RowsByName) -> list[int]:
    """The rows that a file may be named after.

    Its endings are dropped one by one, since LKH-3 adds the tour's length and `.tour`.
    """
    pieces = solutions.file_stem(file_name).split(".")
    for kept in range(len(pieces), 0, -1):
        name = ".".join(pieces[:kept])
        if name in rows_by_name:
            return rows_by_name[name]

        # An export names its files NUMBER-NAME. The number tells equal names apart.
        number, _, instance_name = name.partition("-")
        if number.isdecimal() and instance_name in rows_by_name:
            rows = rows_by_name[instance_name]
            if len(rows) > 1 and int(number) in rows:
                return [int(number)]
            return rows
    return []

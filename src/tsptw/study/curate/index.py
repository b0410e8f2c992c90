"""The index of the sources: the few bytes of each row that the choice depends on.

It is a structured array with an entry for each row, so it fits into memory even if the
instances do not.
"""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.copying import Sources
from tsptw.dataset.rows import has_tour, hashes_of, numpy_of, split_numbers
from tsptw.dataset.runs import instances_with_tours
from tsptw.dataset.schema import CELL, FEATURES, SOLUTIONS
from tsptw.study.curate.solver_hardness import SolverHardness

_ENTRY = np.dtype(
    [
        ("id", np.uint64, 2),  # the two halves of `instance_id`
        ("points", np.uint64),  # the first half of `points_id`
        ("cell", np.int32),  # cells are numbered as they first appear
        ("effort", np.int64),
        ("complete", np.bool_),  # easy: the search ended within the budget
        ("infeasible", np.bool_),
        ("has_tour", np.bool_),
        ("undecided", np.bool_),  # labelled hard, and without a known tour
        ("results", np.int8),  # how many of `_RESULT_COLUMNS` are filled in
        ("split", np.int8),  # in the source
    ]
)

# The features are filled in all at once, so the first stands for all.
_RESULT_COLUMNS = [*(columns.value for columns in SOLUTIONS.values()), FEATURES[0]]
_COLUMNS = [
    "instance_id",
    "points_id",
    "hardness",
    "effort",
    "effort_complete",
    "status",
    "witness",
    "split",
    *CELL,
    *_RESULT_COLUMNS,
]
_NO_RESULT = -1.0


def index_of(
    sources: Sources, budget: int, by_solvers: SolverHardness | None, keep_splits: bool
) -> tuple[np.ndarray, str]:
    """Return the index, and a hash of all that the curated dataset depends on."""
    index = np.empty(len(sources), _ENTRY)
    digest = hashlib.sha256()
    cell_numbers: dict[tuple[object, ...], int] = {}
    ids_with_tours = _ids_with_tours_in_runs(sources)

    start = 0
    for table in sources.tables(_COLUMNS):
        entries = index[start : start + len(table)]
        start += len(table)

        entries["id"] = hashes_of(table["instance_id"])
        entries["points"] = hashes_of(table["points_id"])[:, 0]
        entries["split"] = split_numbers(table["split"])
        cells = zip(*(table[name].to_pylist() for name in CELL), strict=True)
        entries["cell"] = [
            cell_numbers.setdefault(cell, len(cell_numbers)) for cell in cells
        ]

        entries["effort"] = numpy_of(table["effort"].fill_null(0))
        search_ended = numpy_of(table["effort_complete"].fill_null(False))
        entries["complete"] = search_ended & (entries["effort"] <= budget)

        has_tour_in_runs = numpy_of(pc.is_in(table["instance_id"], ids_with_tours))
        is_labelled_hard = _equals(table["hardness"], "hard")
        entries["has_tour"] = has_tour(table) | has_tour_in_runs
        entries["undecided"] = is_labelled_hard & ~entries["has_tour"]
        entries["infeasible"] = _equals(table["status"], "infeasible")

        results = np.array(
            [numpy_of(table[name].fill_null(_NO_RESULT)) for name in _RESULT_COLUMNS]
        )
        entries["results"] = np.count_nonzero(results >= 0, axis=0)

        digest.update(entries["id"].tobytes())
        digest.update(results.tobytes())
        digest.update(entries["id"][entries["undecided"]].tobytes())

    if by_solvers:
        index["complete"] = ~by_solvers.hard
        index["infeasible"] |= by_solvers.infeasible
        digest.update(by_solvers.hard.tobytes())
        digest.update(by_solvers.rank.tobytes())
    if keep_splits:
        digest.update(index["split"].tobytes())
    digest.update(sources.hash_of_users_columns())
    return index, digest.hexdigest()


def without_duplicates(index: np.ndarray) -> np.ndarray:
    """Return one row of each instance: the one about which the most is known."""
    # The last key counts most. Among equal ids, a proof of infeasibility comes first,
    # then a tour, and then the row with the most results.
    sort_keys = (
        -index["results"],
        ~index["has_tour"],
        ~index["infeasible"],
        index["id"][:, 0],
        index["id"][:, 1],
    )
    rows = np.lexsort(sort_keys)

    ids = index["id"][rows]
    differs_from_previous = (ids[1:] != ids[:-1]).any(axis=1)
    is_first_of_its_id = np.append(True, differs_from_previous)
    return rows[is_first_of_its_id]


def _ids_with_tours_in_runs(sources: Sources) -> pa.Array:
    ids: list[str] = []
    for data in sources.datasets:
        ids.extend(instances_with_tours(data.folder))
    return pa.array(ids, pa.string())


def _equals(column: pa.ChunkedArray, word: str) -> np.ndarray:
    return numpy_of(pc.equal(column, word).fill_null(False))

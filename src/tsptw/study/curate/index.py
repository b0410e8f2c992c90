"""The index of the sources: the few bytes of each row that the choice depends on."""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Dataset
from tsptw.dataset.copying import Sources
from tsptw.dataset.rows import has_tour, hashes_of, numpy_of, split_numbers
from tsptw.dataset.runs import instances_with_tours
from tsptw.dataset.schema import CELL, FEATURES, SOLUTIONS
from tsptw.study.curate.solver_hardness import SolverHardness
from tsptw.support import InputError, call, option

_CONTENT = (*(names.value for names in SOLUTIONS.values()), FEATURES[0])
_FLAGS = [
    (name, np.bool_) for name in ("complete", "infeasible", "has_tour", "undecided")
]
_HASHES = [("id", np.uint64, 2), ("points", np.uint64)]
_INDEX = np.dtype(
    [
        *_HASHES,
        ("cell", "i4"),
        ("effort", "i8"),
        *_FLAGS,
        ("references", "i1"),
        ("split", "i1"),
    ]
)


def common_label(datasets: list[Dataset], budget: int | None) -> tuple[int, int]:
    """Return a budget and search version under which every row's label is known."""
    budgets, versions, cut_off = set(), set(), {}
    for data in datasets:
        unlabelled = 0
        for table in data.tables(
            ["hardness", "budget", "search_version", "effort", "effort_complete"]
        ):
            unlabelled += table["hardness"].null_count
            budgets.update(pc.unique(table["budget"]).to_pylist())
            versions.update(pc.unique(table["search_version"]).to_pylist())
            if (
                least := pc.min(
                    table["effort"].filter(pc.invert(table["effort_complete"]))
                ).as_py()
            ) is not None:
                cut_off[least] = data.path
        if unlabelled:
            raise InputError(
                f"{data.path} has {unlabelled:,} unlabelled rows. Run: {call('label', data.path)}"
            )
    if not budgets:
        raise InputError("The sources hold no instances.")
    if len(versions) > 1:
        cause = f"The labels come from search versions {sorted(versions)}, whose efforts cannot be compared."
        raise InputError(f"{cause} Run {call('label')} on the sources again.")
    budget = budget or max(budgets)
    if cut_off and (least := min(cut_off)) < budget:
        raise InputError(
            f"The budgets differ: {cut_off[least]} has searches cut off at {least:,} states, which says nothing about "
            f"a budget of {budget:,}. Run `{call('label', cut_off[least], budget=budget)}`, or curate with "
            f"{option('budget', least)}."
        )
    return budget, versions.pop()


def index_of(
    sources: Sources, budget: int, judged: SolverHardness | None, keep_splits: bool
) -> tuple[np.ndarray, str]:
    """Read the few bytes a row that the choice depends on, and hash what the output depends on."""
    index = np.empty(len(sources), _INDEX)
    cells: dict[tuple, int] = {}
    digest, first = hashlib.sha256(), 0
    columns = [
        "instance_id",
        "points_id",
        "hardness",
        "effort",
        "effort_complete",
        "status",
        "witness",
        "split",
    ]
    toured = pa.array(
        [
            name
            for data in sources.datasets
            for name in instances_with_tours(data.folder)
        ],
        pa.string(),
    )
    for table in sources.tables([*columns, *CELL, *_CONTENT]):
        part = index[first : (first := first + len(table))]
        part["id"], part["points"] = (
            hashes_of(table["instance_id"]),
            hashes_of(table["points_id"])[:, 0],
        )
        own_cells = zip(*(table[name].to_pylist() for name in CELL), strict=True)
        part["cell"] = [cells.setdefault(cell, len(cells)) for cell in own_cells]
        part["effort"] = numpy_of(table["effort"].fill_null(0))
        part["complete"] = numpy_of(table["effort_complete"].fill_null(False)) & (
            part["effort"] <= budget
        )
        part["infeasible"] = numpy_of(
            pc.equal(table["status"], "infeasible").fill_null(False)
        )
        part["has_tour"] = has_tour(table) | numpy_of(
            pc.is_in(table["instance_id"], toured)
        )
        part["undecided"] = ~part["has_tour"] & numpy_of(
            pc.equal(table["hardness"], "hard").fill_null(False)
        )
        part["split"] = split_numbers(table["split"])
        content = np.array([numpy_of(table[name].fill_null(-1.0)) for name in _CONTENT])
        part["references"] = (content >= 0).sum(axis=0)
        digest.update(
            part["id"].tobytes()
            + content.tobytes()
            + part["id"][part["undecided"]].tobytes()
        )
    if judged:
        index["complete"], index["infeasible"] = (
            ~judged.hard,
            index["infeasible"] | judged.infeasible,
        )
        digest.update(judged.hard.tobytes() + judged.rank.tobytes())
    if keep_splits:
        digest.update(index["split"].tobytes())
    digest.update(sources.hash_of_users_columns())
    return index, digest.hexdigest()


def without_duplicates(index: np.ndarray) -> np.ndarray:
    """Of equal instances, keep the row with the most stored results."""
    options = np.lexsort(
        (-index["references"], ~index["has_tour"], ~index["infeasible"], *index["id"].T)
    )
    ids = index["id"][options]
    return options[np.append(True, (ids[1:] != ids[:-1]).any(axis=1))]

"""A training set from labelled datasets: chosen by hardness, without duplicates, and split."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Dataset, load
from tsptw.dataset.rows import numpy_of, with_columns
from tsptw.dataset.schema import FEATURES, HARDNESSES, SCHEMA, SOLUTIONS, SPLITS
from tsptw.dataset.writer import CARD, Writer, staging
from tsptw.errors import InputError, require_number, require_whole
from tsptw.study import selection
from tsptw.study.card import card
from tsptw.study.labelling import relabelled
from tsptw.study.progress import progress_bar

_SHARD_BYTES = 16 << 20
_CELL = ("family", "n", "width", "beta")
_CONTENT = (*(names.value for names in SOLUTIONS.values()), next(iter(FEATURES)))
_INDEX = np.dtype(
    [
        ("id", np.uint64, 2),
        ("points", np.uint64),
        ("cell", np.int32),
        ("effort", np.int64),
        ("complete", np.bool_),
        ("infeasible", np.bool_),
        ("references", np.int8),
    ]
)


@dataclass(frozen=True)
class Order:
    count: int | None = None
    hard_fraction: float | None = None
    levels: int | None = None  # of a curriculum
    split: tuple[float, ...] = (0.8, 0.1, 0.1)
    seed: int = 0
    budget: int | None = None

    def __post_init__(self) -> None:
        require_whole("seed", self.seed, 0)
        for name, least, most in (("count", 1, 2**53), ("levels", 2, 30), ("budget", 1, 2**53)):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name), least, most)
        if self.hard_fraction is not None:
            require_number("hard fraction", self.hard_fraction, 0, 1)
            if self.levels:
                raise InputError("A curriculum sets its own share of hard instances; leave out --hard-fraction.")
        shares = [require_number("A split's share", share, 0, 1) for share in self.split]
        if len(shares) != len(SPLITS) or not math.isclose(sum(shares), 1, abs_tol=1e-6):
            given = ",".join(f"{share:g}" for share in shares)
            raise InputError(f"--split takes the shares of train, validation and test, which add up to 1, not {given}.")


def curate(sources: Sequence[Path], out: Path, order: Order, force: bool = False) -> bool:
    """Write the curated dataset and its card. Return False if it was there already."""
    if out.resolve() in {source.resolve() for source in sources}:
        raise InputError(f"{out} is one of the sources; choose another --out.")
    datasets = [load(source) for source in sources]
    budget, version = _common_label(datasets, order.budget)
    index, fingerprint = _index(datasets, budget)

    usable = _without_duplicates(index)
    dropped = {"duplicate": len(index) - len(usable), "infeasible": int(index["infeasible"][usable].sum())}
    usable = usable[~index["infeasible"][usable]]
    if not len(usable):
        raise InputError("Every instance is infeasible, so there is nothing to curate.")
    rows, classes = _choose(index, usable, order, budget)
    groups = selection.shuffle_keys(index["points"][rows], order.seed)
    splits = np.full(len(index), -1, np.int8)
    splits[rows] = selection.assign_splits(groups, classes, index["cell"][rows], order.split)
    del index

    described = [{"name": data.path.resolve().name, "recipe": data.manifest.recipe} for data in datasets]
    recipe = {
        "curate": described,
        **asdict(order),
        "budget": budget,
        "search_version": version,
        "sha256": fingerprint,
    }
    with staging(out, recipe, force) as writer:
        if writer is None:
            return False
        # A curriculum is written level by level, so that reading it in order goes from easy to hard.
        passes = [rows[classes == level] for level in range(order.levels)] if order.levels else [rows]
        tables = (table for chosen in passes for table in _picked(datasets, np.sort(chosen), splits))
        _write((relabelled(table, budget, version) for table in tables), len(rows), writer)
        (writer.folder / CARD).write_text(card(out.resolve().name, load(writer.folder), dropped), encoding="utf-8")
    return True


def _common_label(datasets: list[Dataset], budget: int | None) -> tuple[int, int]:
    """Return a budget and search version under which every row's label is known."""
    budgets, versions, cut_off = set(), set(), {}
    for data in datasets:
        unlabelled = 0
        for table in data.tables(["hardness", "budget", "search_version", "effort", "effort_complete"]):
            unlabelled += table["hardness"].null_count
            budgets.update(pc.unique(table["budget"]).to_pylist())
            versions.update(pc.unique(table["search_version"]).to_pylist())
            if (least := pc.min(table["effort"].filter(pc.invert(table["effort_complete"]))).as_py()) is not None:
                cut_off[least] = data.path
        if unlabelled:
            raise InputError(f"{data.path} has {unlabelled:,} unlabelled rows. Run: tsptw-study hardness {data.path}")
    if not budgets:
        raise InputError("The sources hold no instances.")
    if len(versions) > 1:
        raise InputError(
            f"The labels come from search versions {sorted(versions)}, whose efforts cannot be compared. "
            "Run tsptw-study hardness on the sources again."
        )
    budget = budget or max(budgets)
    if cut_off and (least := min(cut_off)) < budget:
        raise InputError(
            f"The budgets differ: {cut_off[least]} has searches cut off at {least:,} states, which says nothing about "
            f"a budget of {budget:,}. Run `tsptw-study hardness {cut_off[least]} --budget {budget}`, or curate with "
            f"--budget {least}."
        )
    return budget, versions.pop()


def _index(datasets: list[Dataset], budget: int) -> tuple[np.ndarray, str]:
    """Read the forty bytes a row that the choice depends on, and hash what the output depends on."""
    index = np.empty(sum(map(len, datasets)), _INDEX)
    cells: dict[tuple, int] = {}
    digest, first = hashlib.sha256(), 0
    columns = ["instance_id", "points_id", "effort", "effort_complete", "status", *_CELL, *_CONTENT]
    for table in (table for data in datasets for table in data.tables(columns)):
        part = index[first : (first := first + len(table))]
        part["id"], part["points"] = _hashes(table["instance_id"]), _hashes(table["points_id"])[:, 0]
        part["cell"] = [
            cells.setdefault(cell, len(cells))
            for cell in zip(*(table[name].to_pylist() for name in _CELL), strict=True)
        ]
        part["effort"] = numpy_of(table["effort"])
        part["complete"] = numpy_of(table["effort_complete"]) & (part["effort"] <= budget)
        part["infeasible"] = numpy_of(pc.equal(table["status"], "infeasible").fill_null(False))
        content = np.array([numpy_of(table[name].fill_null(-1.0)) for name in _CONTENT])
        part["references"] = (content >= 0).sum(axis=0)
        digest.update(part["id"].tobytes() + content.tobytes())
    return index, digest.hexdigest()


def _hashes(column: pa.ChunkedArray) -> np.ndarray:
    return np.frombuffer(bytes.fromhex("".join(column.to_pylist())), "<u8").reshape(-1, 2)


def _without_duplicates(index: np.ndarray) -> np.ndarray:
    """Of equal instances, keep the row that knows most."""
    order = np.lexsort((-index["references"], ~index["infeasible"], *index["id"].T))
    ids = index["id"][order]
    return order[np.append(True, (ids[1:] != ids[:-1]).any(axis=1))]


def _choose(index: np.ndarray, usable: np.ndarray, order: Order, budget: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the chosen rows in random order, and the class of each."""
    usable = usable[np.argsort(selection.shuffle_keys(index["id"][usable, 0], order.seed), kind="stable")]
    hard = ~index["complete"][usable]
    if order.levels:
        classes, names = selection.effort_levels(index["effort"][usable], hard, order.levels, budget)
        shares = [1 / order.levels] * order.levels
    elif order.hard_fraction is not None:
        classes, names, shares = (
            hard.astype(np.int64),
            list(HARDNESSES),
            [1 - order.hard_fraction, order.hard_fraction],
        )
    else:
        (count,) = selection.quotas([len(usable)], ["instances"], [1.0], order.count)
        return usable[:count], hard[:count].astype(np.int64)
    quotas = selection.quotas(np.bincount(classes, minlength=len(names)).tolist(), names, shares, order.count)
    chosen = np.concatenate([np.flatnonzero(classes == kind)[:quota] for kind, quota in enumerate(quotas)])
    return usable[chosen], classes[chosen]


def _picked(datasets: list[Dataset], rows: np.ndarray, splits: np.ndarray) -> Iterator[pa.Table]:
    first = 0
    for table in (table for data in datasets for table in data.tables(SCHEMA.names)):
        mine = rows[np.searchsorted(rows, first) : np.searchsorted(rows, first + len(table))]
        if len(mine):
            yield with_columns(table.take(mine - first).cast(SCHEMA), {"split": pa.array(SPLITS).take(splits[mine])})
        first += len(table)


def _write(tables: Iterator[pa.Table], count: int, writer: Writer) -> None:
    skip = writer.manifest.rows  # what an interrupted run has written
    held: list[pa.Table] = []
    with progress_bar("Curating", count) as advance:
        for table in tables:
            advance(len(table))
            if len(table) > skip:
                held.append(table.slice(skip))
            skip = max(0, skip - len(table))
            if sum(part.nbytes for part in held) >= _SHARD_BYTES:
                writer.append(pa.concat_tables(held))
                held = []
    if held:
        writer.append(pa.concat_tables(held))
    writer.record(complete=True)

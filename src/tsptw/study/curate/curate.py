"""`curate`: a training set from labelled datasets, chosen by hardness, without duplicates, and split."""

import hashlib
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Data, Dataset, as_datasets, load
from tsptw.dataset.copying import Sources, copy_rows
from tsptw.dataset.rows import NO_SPLIT, has_tour, numpy_of, split_numbers, with_columns
from tsptw.dataset.runs import instances_with_tours
from tsptw.dataset.schema import CELL, FEATURES, HARDNESSES, SOLUTIONS, SPLITS
from tsptw.dataset.writer import Writer, write_staged
from tsptw.errors import InputError, require_flag, require_integer, require_number, require_path
from tsptw.model.capabilities import WITH_TRAFFIC
from tsptw.reporting.card import card
from tsptw.reporting.solver_results import MAX_GAP
from tsptw.running.progress import note, progress_bar
from tsptw.study.common.defaults import LEVELS, SPLIT
from tsptw.study.curate import selection
from tsptw.study.curate.solver_hardness import SolverHardness, solver_hardness_of
from tsptw.study.curate.splits import splits_of
from tsptw.study.label import relabelled
from tsptw.support.usage import call, option
from tsptw.training.mixture import top_share

_LEFT_OUT_UNLESS_SET = ("hardest", "keep_undecided", "keep_splits")  # of the recipe, so that earlier ones still match
_CONTENT = (*(names.value for names in SOLUTIONS.values()), FEATURES[0])
_INDEX = np.dtype(
    [
        ("id", np.uint64, 2),
        ("points", np.uint64),
        ("cell", np.int32),
        ("effort", np.int64),
        ("complete", np.bool_),
        ("infeasible", np.bool_),
        ("has_tour", np.bool_),
        ("undecided", np.bool_),
        ("references", np.int8),
        ("split", np.int8),
    ]
)


def curate(
    data: Data | Iterable[Data],
    out: str | Path,
    count: int | None = None,
    hard_fraction: float | None = None,
    *,
    hardest: float | None = None,
    curriculum: bool = False,
    levels: int | None = None,
    split: Sequence[float] = SPLIT,
    seed: int = 0,
    budget: int | None = None,
    by: str | Sequence[str] | None = None,
    objective: str | None = None,
    max_gap: float | None = None,
    keep_undecided: bool = False,
    keep_splits: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Dataset:
    """Build a training set, with splits and a dataset card.

    Duplicates and infeasible instances are dropped. Instances that share their points stay in one split.

    Args:
        data: one labelled dataset or several.
        count: by default, as many as can be had.
        hard_fraction: the share of hard instances; by default that of the sources.
        hardest: first keep only this share of the sources, the instances with the most effort.
        curriculum: spread evenly over `levels` steps of log effort, easiest first.
        split: the shares of train, validation and test.
        budget: the budget to label by; by default the largest in the sources.
        by: solvers with runs from `compare` or `record`, to go by in place of the label. An instance is hard if all
            of them fail on it, and a curriculum ranks by their work, or else their time or their gap.
        objective: of those runs, if they have several.
        max_gap: a solver that gives no proofs fails if it stays further than this from the best tour known; 0.01 by
            default. An exact one fails if it has no proof.
        keep_undecided: keep the instances that are labelled hard and have no known tour, though they may be infeasible.
        keep_splits: leave each row that has a split in it. `split` then applies to the other rows only. Without this,
            all rows are split anew, with a warning if validation or test rows move.
    """
    levels = LEVELS if require_flag("curriculum", curriculum) and levels is None else levels
    flags = require_flag("keep_undecided", keep_undecided), require_flag("keep_splits", keep_splits)
    options = CurationOptions(count, hard_fraction, levels, split, seed, budget, hardest, *flags)
    folder, datasets = require_path("out", out), as_datasets(data, WITH_TRAFFIC)
    if folder.resolve() in {source.folder for source in datasets}:
        raise InputError(f"{folder} is one of the sources; choose another with {option('out')}.")
    by_solvers = _solver_hardness(datasets, by, objective, max_gap)
    return Dataset(folder, {}, _curate(datasets, folder, options, by_solvers, require_flag("force", force), progress))


def _solver_hardness(
    datasets: list[Dataset], by: Any, objective: str | None, max_gap: float | None
) -> SolverHardness | None:
    if by is None:
        if objective is not None or max_gap is not None:
            raise InputError(f"{option('objective')} and {option('max_gap')} go with {option('by')}.")
        return None
    names = by.split(",") if isinstance(by, str) else list(by) if isinstance(by, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option('by')} takes the names of solvers, not {by!r}.")
    max_gap = MAX_GAP if max_gap is None else require_number("max_gap", max_gap, 0, 1e9)
    return solver_hardness_of(datasets, list(dict.fromkeys(names)), objective, max_gap)


@dataclass
class CurationOptions:
    count: int | None
    hard_fraction: float | None
    levels: int | None  # of a curriculum
    split: Sequence[float]
    seed: int
    budget: int | None
    hardest: float | None
    keep_undecided: bool
    keep_splits: bool

    def __post_init__(self) -> None:
        self.seed = require_integer("seed", self.seed, 0)
        for name, least, most in (("count", 1, 2**53), ("levels", 2, 30), ("budget", 1, 2**53)):
            if getattr(self, name) is not None:
                setattr(self, name, require_integer(name, getattr(self, name), least, most))
        if self.hardest is not None:
            self.hardest = require_number("hardest", self.hardest, 1e-9, 1)
        if self.hard_fraction is not None:
            self.hard_fraction = require_number("hard_fraction", self.hard_fraction, 0, 1)
            if self.levels:
                raise InputError(
                    f"A curriculum sets its own share of hard instances; leave out {option('hard_fraction')}."
                )
        shares = self.split if isinstance(self.split, Iterable) and not isinstance(self.split, str) else [self.split]
        self.split = [require_number("Each share in split", share, 0, 1) for share in shares]
        if len(self.split) != len(SPLITS) or not math.isclose(sum(self.split), 1, abs_tol=1e-6):
            given = ",".join(f"{share:g}" for share in self.split)
            raise InputError(
                f"{option('split')} takes the shares of train, validation and test, which add up to 1, not {given}."
            )


def _curate(
    datasets: list[Dataset],
    out: Path,
    options: CurationOptions,
    by_solvers: SolverHardness | None,
    force: bool,
    progress: bool,
) -> int:
    """Write the curated dataset and its card, and return how many rows that took."""
    if by_solvers and options.budget:
        raise InputError(f"{option('budget')} is for the label, which {option('by')} takes the place of.")
    budget, version = (0, 0) if by_solvers else _common_label(datasets, options.budget)
    sources = Sources(datasets)
    index, fingerprint = _index(sources, budget, by_solvers, options.keep_splits)

    usable = _without_duplicates(index)
    counts = {"duplicate": len(index) - len(usable), "infeasible": int(index["infeasible"][usable].sum())}
    usable = usable[~index["infeasible"][usable]]
    counts["undecided"] = 0 if options.keep_undecided else int(index["undecided"][usable].sum())
    if counts["undecided"]:
        usable = usable[~index["undecided"][usable]]
        note(
            f"Dropped {counts['undecided']:,} hard instances without a known tour, as they may be infeasible. "
            f"`{call('solve_all')}` looks for tours, and {option('keep_undecided', True)} keeps them."
        )
    if not len(usable):
        raise InputError("Every instance is infeasible or may be, so there is nothing to curate.")
    rows, classes = _choose(index, usable, options, budget, by_solvers)
    counts["kept_without_tour"] = int((~index["has_tour"][rows]).sum())
    if counts["kept_without_tour"]:
        note(f"{counts['kept_without_tour']:,} of the chosen instances have no known tour, and may be infeasible.")
    splits = np.full(len(index), NO_SPLIT, np.int8)
    splits[rows] = splits_of(index, rows, classes, options.split, options.seed, options.keep_splits)
    del index

    described = [{"name": data.name, "recipe": data.manifest.recipe} for data in datasets]
    recipe = {
        "curate": described,
        **{name: value for name, value in asdict(options).items() if value or name not in _LEFT_OUT_UNLESS_SET},
        **({"by": by_solvers.described} if by_solvers else {"budget": budget, "search_version": version}),
        "sha256": fingerprint,
    }
    # A curriculum is written level by level, so that reading a split in order goes from easy to hard.
    levels = [rows[classes == level] for level in range(options.levels)] if options.levels else [rows]

    def tables(split: int) -> Iterator[pa.Table]:
        for level in levels:
            for numbers, table in sources.take(np.sort(level[splits[level] == split])):
                table = table if by_solvers else relabelled(table, budget, version)
                added = {"split": pa.repeat(SPLITS[split], len(table)), "hard_for": _hard_for(numbers, by_solvers)}
                yield with_columns(table, added)

    def fill(writer: Writer) -> None:
        with progress_bar(progress, "Curating", len(rows)) as advance:
            copy_rows(sources, ((name, tables(split)) for split, name in enumerate(SPLITS)), writer, advance)
        with warnings.catch_warnings(action="ignore"):  # that the dataset is unfinished
            writer.card_text = card(out.resolve().name, load(writer.folder), counts)

    return write_staged(out, recipe, fill, force)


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
            raise InputError(f"{data.path} has {unlabelled:,} unlabelled rows. Run: {call('label', data.path)}")
    if not budgets:
        raise InputError("The sources hold no instances.")
    if len(versions) > 1:
        raise InputError(
            f"The labels come from search versions {sorted(versions)}, whose efforts cannot be compared. "
            f"Run {call('label')} on the sources again."
        )
    budget = budget or max(budgets)
    if cut_off and (least := min(cut_off)) < budget:
        raise InputError(
            f"The budgets differ: {cut_off[least]} has searches cut off at {least:,} states, which says nothing about "
            f"a budget of {budget:,}. Run `{call('label', cut_off[least], budget=budget)}`, or curate with "
            f"{option('budget', least)}."
        )
    return budget, versions.pop()


def _index(
    sources: Sources, budget: int, by_solvers: SolverHardness | None, keep_splits: bool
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
        *CELL,
        *_CONTENT,
    ]
    toured = pa.array([name for data in sources.datasets for name in instances_with_tours(data.folder)], pa.string())
    for table in sources.tables(columns):
        part = index[first : (first := first + len(table))]
        part["id"], part["points"] = _hashes(table["instance_id"]), _hashes(table["points_id"])[:, 0]
        part["cell"] = [
            cells.setdefault(cell, len(cells)) for cell in zip(*(table[name].to_pylist() for name in CELL), strict=True)
        ]
        part["effort"] = numpy_of(table["effort"].fill_null(0))
        part["complete"] = numpy_of(table["effort_complete"].fill_null(False)) & (part["effort"] <= budget)
        part["infeasible"] = numpy_of(pc.equal(table["status"], "infeasible").fill_null(False))
        part["has_tour"] = has_tour(table) | numpy_of(pc.is_in(table["instance_id"], toured))
        part["undecided"] = ~part["has_tour"] & numpy_of(pc.equal(table["hardness"], "hard").fill_null(False))
        part["split"] = split_numbers(table["split"])
        content = np.array([numpy_of(table[name].fill_null(-1.0)) for name in _CONTENT])
        part["references"] = (content >= 0).sum(axis=0)
        digest.update(part["id"].tobytes() + content.tobytes() + part["id"][part["undecided"]].tobytes())
    if by_solvers:
        index["complete"], index["infeasible"] = ~by_solvers.hard, index["infeasible"] | by_solvers.infeasible
        digest.update(by_solvers.hard.tobytes() + by_solvers.rank.tobytes())
    if keep_splits:
        digest.update(index["split"].tobytes())
    digest.update(sources.hash_of_users_columns())
    return index, digest.hexdigest()


def _hashes(column: pa.ChunkedArray) -> np.ndarray:
    return np.frombuffer(bytes.fromhex("".join(column.to_pylist())), "<u8").reshape(-1, 2)


def _without_duplicates(index: np.ndarray) -> np.ndarray:
    """Of equal instances, keep the row that knows most."""
    options = np.lexsort((-index["references"], ~index["has_tour"], ~index["infeasible"], *index["id"].T))
    ids = index["id"][options]
    return options[np.append(True, (ids[1:] != ids[:-1]).any(axis=1))]


def _choose(
    index: np.ndarray, usable: np.ndarray, options: CurationOptions, budget: int, by_solvers: SolverHardness | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chosen rows in random order, and the class of each."""
    usable = usable[np.argsort(selection.shuffle_keys(index["id"][usable, 0], options.seed), kind="stable")]
    if options.hardest:
        efforts = (by_solvers.rank if by_solvers else np.where(index["complete"], index["effort"], budget + 1))[usable]
        usable = usable[top_share(efforts, options.hardest)]
        if not by_solvers and (tied := np.count_nonzero(efforts > budget)) > len(usable):
            note(f"{tied:,} searches were cut off, so the hardest were drawn from those. A larger budget ranks them.")
    hard = ~index["complete"][usable]
    if options.levels:
        classes, names = (
            selection.rank_levels(by_solvers.rank[usable], options.levels)
            if by_solvers
            else selection.effort_levels(index["effort"][usable], hard, options.levels, budget)
        )
        shares = [1 / options.levels] * options.levels
    elif options.hard_fraction is not None:
        classes, names, shares = (
            hard.astype(np.int64),
            list(HARDNESSES),
            [1 - options.hard_fraction, options.hard_fraction],
        )
    else:
        (count,) = selection.quotas([len(usable)], ["instances"], [1.0], options.count)
        return usable[:count], hard[:count].astype(np.int64)
    quotas = selection.quotas(np.bincount(classes, minlength=len(names)).tolist(), names, shares, options.count)
    chosen = np.concatenate([np.flatnonzero(classes == kind)[:quota] for kind, quota in enumerate(quotas)])
    return usable[chosen], classes[chosen]


def _hard_for(rows: np.ndarray, by_solvers: SolverHardness | None) -> pa.Array:
    if by_solvers is None:
        return pa.nulls(len(rows), pa.string())
    return pc.if_else(by_solvers.hard[rows], ",".join(by_solvers.described["solvers"]), None)

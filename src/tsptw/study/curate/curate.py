"""`curate`: a training set from labelled datasets, chosen by hardness, without duplicates, and split."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import Data, Dataset, as_datasets, load
from tsptw.dataset.copying import Sources, copy_rows
from tsptw.dataset.rows import NO_SPLIT, with_columns
from tsptw.dataset.schema import SPLITS
from tsptw.dataset.writer import Writer, write_staged
from tsptw.model import Objective
from tsptw.reporting.card import card
from tsptw.running.progress import progress_bar
from tsptw.study.common.defaults import LEVELS, SPLIT
from tsptw.study.curate.index import common_label, index_of, without_duplicates
from tsptw.study.curate.selection import CurationOptions, choose
from tsptw.study.curate.solver_hardness import SolverHardness, hardness_by
from tsptw.study.curate.splits import splits_of
from tsptw.study.label import relabelled
from tsptw.support import InputError, call, note, option, require_flag, require_path

_LEFT_OUT_UNLESS_SET = (
    "hardest",
    "keep_undecided",
    "keep_splits",
)  # of the recipe, so that earlier ones still match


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
    objective: Objective | None = None,
    max_gap: float | None = None,
    keep_undecided: bool = False,
    keep_splits: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Dataset:
    """Build a training set, with splits and a dataset card, and return it.

    Duplicates and infeasible instances are dropped. Instances that share their points stay in one split.

    Args:
        data: one labelled dataset or several.
        out, force, progress: as for `make`.
        count: how many instances to take; by default as many as can be had.
        hard_fraction: the share of hard instances; by default that of the sources.
        hardest: first keep only this share of the sources, the instances with the most effort.
        curriculum: spread evenly over `levels` steps of log effort, easiest first. Each row gets its `level`, from 0.
        split: the shares of train, validation and test.
        seed: of the choice and of the splits.
        budget: the budget to label by; by default the largest in the sources.
        by: solvers with runs from `compare` or `record`, to go by in place of the label. An instance is hard if all
            of them fail on it, and a curriculum ranks by their work, or else their time or their gap.
        objective: of those runs, if they have several.
        max_gap: a solver that gives no proofs fails if it stays further than this from the best tour known; 0.01 by
            default. An exact one fails if it has no proof.
        keep_undecided: keep the instances that are labelled hard and have no known tour, though they may be infeasible.
        keep_splits: leave each row that has a split in it. `split` then applies to the other rows only. Without this,
            all rows are split anew, with a warning if validation or test rows move.

    Raises:
        InputError: if some rows have no label, there are too few instances, or `out` holds something else.

    Examples:
        >>> _ = tsptw.label(data := tsptw.make("dumas", n=10, count=20))
        >>> len(tsptw.curate(data, "training-set").filter(split="train"))
        16
    """
    levels = (
        LEVELS if require_flag("curriculum", curriculum) and levels is None else levels
    )
    flags = (
        require_flag("keep_undecided", keep_undecided),
        require_flag("keep_splits", keep_splits),
    )
    options = CurationOptions(
        count, hard_fraction, levels, split, seed, budget, hardest, *flags
    )
    folder, datasets = require_path("out", out), as_datasets(data)
    if folder.resolve() in {source.folder for source in datasets}:
        raise InputError(
            f"{folder} is one of the sources; choose another with {option('out')}."
        )
    by_solvers = hardness_by(datasets, by, objective, max_gap)
    require_flag("force", force)
    if by_solvers and options.budget:
        raise InputError(
            f"{option('budget')} is for the label, which {option('by')} takes the place of."
        )
    budget, version = (0, 0) if by_solvers else common_label(datasets, options.budget)
    sources = Sources(datasets)
    index, fingerprint = index_of(sources, budget, by_solvers, options.keep_splits)

    usable, counts = _usable_rows(index, options.keep_undecided)
    rows, classes = choose(index, usable, options, budget, by_solvers)
    counts["kept_without_tour"] = int((~index["has_tour"][rows]).sum())
    if counts["kept_without_tour"]:
        note(
            f"{counts['kept_without_tour']:,} of the chosen instances have no known tour, and may be infeasible."
        )
    splits = np.full(len(index), NO_SPLIT, np.int8)
    splits[rows] = splits_of(
        index, rows, classes, options.split, options.seed, options.keep_splits
    )
    del index

    recipe = {
        "curate": sources.described(),
        **{
            name: value
            for name, value in asdict(options).items()
            if value or name not in _LEFT_OUT_UNLESS_SET
        },
        **(
            {"by": by_solvers.described}
            if by_solvers
            else {"budget": budget, "search_version": version}
        ),
        "sha256": fingerprint,
    }
    # A curriculum is written level by level, so that reading a split in order goes from easy to hard.
    by_level = (
        [rows[classes == level] for level in range(options.levels)]
        if options.levels
        else [rows]
    )

    def tables(split: int) -> Iterator[pa.Table]:
        for number, level in enumerate(by_level):
            for numbers, table in sources.take(np.sort(level[splits[level] == split])):
                table = table if by_solvers else relabelled(table, budget, version)
                added = {
                    "split": pa.repeat(SPLITS[split], len(table)),
                    "hard_for": _hard_for(numbers, by_solvers),
                }
                if options.levels:
                    added["level"] = pa.repeat(
                        pa.scalar(number, pa.int32()), len(table)
                    )
                yield with_columns(table, added)

    def fill(writer: Writer) -> None:
        with progress_bar(progress, "Curating", len(rows)) as advance:
            copy_rows(
                sources,
                ((name, tables(split)) for split, name in enumerate(SPLITS)),
                writer,
                advance,
            )
        with warnings.catch_warnings(action="ignore"):  # that the dataset is unfinished
            writer.card_text = card(folder.resolve().name, load(writer.folder), counts)

    return Dataset(folder, {}, write_staged(folder, recipe, fill, force))


def _usable_rows(
    index: np.ndarray, keep_undecided: bool
) -> tuple[np.ndarray, dict[str, int]]:
    """Return the rows to choose from, and how many were dropped for each reason."""
    usable = without_duplicates(index)
    counts = {
        "duplicate": len(index) - len(usable),
        "infeasible": int(index["infeasible"][usable].sum()),
    }
    usable = usable[~index["infeasible"][usable]]
    counts["undecided"] = 0 if keep_undecided else int(index["undecided"][usable].sum())
    if counts["undecided"]:
        usable = usable[~index["undecided"][usable]]
        cause = f"Dropped {counts['undecided']:,} hard instances without a known tour, as they may be infeasible."
        note(
            f"{cause} `{call('solve_all')}` looks for tours, and {option('keep_undecided', True)} keeps them."
        )
    if not len(usable):
        raise InputError(
            "Every instance is infeasible or may be, so there is nothing to curate."
        )
    return usable, counts


def _hard_for(rows: np.ndarray, by_solvers: SolverHardness | None) -> pa.Array:
    if by_solvers is None:
        return pa.nulls(len(rows), pa.string())
    return pc.if_else(
        by_solvers.hard[rows], ",".join(by_solvers.described["solvers"]), None
    )

"""`curate`: a training set from labelled datasets, chosen by hardness and split."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from tsptw.dataset import Data, Dataset, as_datasets
from tsptw.dataset.copying import Sources
from tsptw.dataset.writer import write_staged
from tsptw.model import Objective
from tsptw.study.common.defaults import LEVELS, SPLIT
from tsptw.study.curate.common_label import CommonLabel, common_label
from tsptw.study.curate.index import index_of, without_duplicates
from tsptw.study.curate.options import CurationOptions
from tsptw.study.curate.selection import choose
from tsptw.study.curate.solver_hardness import SolverHardness, hardness_by
from tsptw.study.curate.splits import splits_of
from tsptw.study.curate.writing import TrainingSet
from tsptw.support import InputError, call, note, option, require_flag, require_path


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

    Duplicates and infeasible instances are dropped. Instances that share their points
    stay in one split.

    Args:
        data: one labelled dataset or several.
        out, force, progress: as for `make`.
        count: how many instances to take; by default as many as can be had.
        hard_fraction: the share of hard instances; by default that of the sources.
        hardest: first keep only this share of the sources, the instances with the most
            effort.
        curriculum: spread evenly over `levels` steps of log effort, easiest first. Each
            row gets its `level`, from 0.
        split: the shares of train, validation and test.
        seed: of the choice and of the splits.
        budget: the budget to label by; by default the largest in the sources.
        by: solvers with runs from `compare` or `record`, to go by in place of the
            label. An instance is hard if all of them fail on it, and a curriculum ranks
            by their work, or else their time or their gap.
        objective: of those runs, if they have several.
        max_gap: a solver that gives no proofs fails if it stays further than this from
            the best tour known; 0.01 by default. An exact one fails if it has no proof.
        keep_undecided: keep the instances that are labelled hard and have no known
            tour, though they may be infeasible.
        keep_splits: a row that has a split in the sources stays in that split, and
            `split` applies to the other rows only. Without this, all rows are split
            anew, with a warning if validation or test rows move.

    Raises:
        InputError: if some rows have no label, there are too few instances, or `out`
            holds something else.

    Examples:
        >>> data = tsptw.make("dumas", n=10, count=20)
        >>> _ = tsptw.label(data)
        >>> len(tsptw.curate(data, "training-set").filter(split="train"))
        16
    """
    require_flag("curriculum", curriculum)
    if curriculum and levels is None:
        levels = LEVELS
    options = CurationOptions(
        count=count,
        hard_fraction=hard_fraction,
        levels=levels,
        split=split,
        seed=seed,
        budget=budget,
        hardest=hardest,
        keep_undecided=require_flag("keep_undecided", keep_undecided),
        keep_splits=require_flag("keep_splits", keep_splits),
    )

    folder = require_path("out", out)
    datasets = as_datasets(data)
    if folder.resolve() in {source.folder for source in datasets}:
        raise InputError(
            f"{folder} is one of the sources; choose another with {option('out')}."
        )

    by_solvers = hardness_by(datasets, by, objective, max_gap)
    require_flag("force", force)
    if by_solvers and options.budget:
        raise InputError(
            f"{option('budget')} is for the label, which {option('by')} takes the "
            "place of."
        )
    judged_by = by_solvers or common_label(datasets, options.budget)
    label_budget = judged_by.budget if isinstance(judged_by, CommonLabel) else 0

    sources = Sources(datasets)
    index, sha256 = index_of(sources, label_budget, by_solvers, options.keep_splits)
    usable, counts = _usable_rows(index, options.keep_undecided)
    chosen = choose(index, usable, options, label_budget, by_solvers)

    without_tour = int(np.count_nonzero(~index["has_tour"][chosen.rows]))
    counts["kept_without_tour"] = without_tour
    if without_tour:
        note(
            f"{without_tour:,} of the chosen instances have no known tour, and may be "
            "infeasible."
        )

    training_set = TrainingSet(
        name=folder.resolve().name,
        sources=sources,
        chosen=chosen,
        splits=splits_of(index, chosen, options),
        levels=options.levels,
        judged_by=judged_by,
        counts=counts,
    )
    del index  # to free its memory for the copying

    written = write_staged(
        folder,
        recipe=_recipe(sources, options, judged_by, sha256),
        fill=partial(training_set.write, progress=progress),
        force=force,
    )
    return Dataset(folder, {}, written)


def _usable_rows(
    index: np.ndarray, keep_undecided: bool
) -> tuple[np.ndarray, dict[str, int]]:
    """Return the rows to choose from, and how many were dropped for each reason."""
    distinct = without_duplicates(index)
    not_infeasible = distinct[~index["infeasible"][distinct]]
    if keep_undecided:
        usable = not_infeasible
    else:
        usable = not_infeasible[~index["undecided"][not_infeasible]]

    dropped = {
        "duplicate": len(index) - len(distinct),
        "infeasible": len(distinct) - len(not_infeasible),
        "undecided": len(not_infeasible) - len(usable),
    }
    if dropped["undecided"]:
        note(
            f"Dropped {dropped['undecided']:,} hard instances without a known tour, as "
            f"they may be infeasible. `{call('solve_all')}` looks for tours, and "
            f"{option('keep_undecided', True)} keeps them."
        )
    if not len(usable):
        raise InputError(
            "Every instance is infeasible or may be, so there is nothing to curate."
        )
    return usable, dropped


def _recipe(
    sources: Sources,
    options: CurationOptions,
    judged_by: CommonLabel | SolverHardness,
    sha256: str,
) -> dict[str, object]:
    """What the manifest records, by which a repeated call knows its own dataset."""
    recipe = {"curate": sources.described(), **options.for_recipe()}
    if isinstance(judged_by, SolverHardness):
        recipe["by"] = judged_by.for_recipe()
    else:
        recipe["budget"] = judged_by.budget
        recipe["search_version"] = judged_by.search_version
    recipe["sha256"] = sha256
    return recipe

"""Which rows to take: a quota of each class of hardness, in a seeded order.

The classes are the levels of a curriculum, or else easy (0) and hard (1).
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsptw.dataset.schema import HARDNESSES
from tsptw.study.curate.options import CurationOptions
from tsptw.study.curate.solver_hardness import SolverHardness
from tsptw.support import InputError, call, note, option
from tsptw.training.mixture import top_share

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15
_SPLITMIX_FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
_SPLITMIX_SECOND_FACTOR = np.uint64(0x94D049BB133111EB)

# So that a quotient that floats put just below an integer is not rounded down.
_QUOTIENT_TOLERANCE = 1e-6


class ChosenRows(NamedTuple):
    rows: np.ndarray  # numbers of rows in the index
    classes: np.ndarray  # the class of each of them


class _Classes(NamedTuple):
    of_rows: np.ndarray
    names: list[str]  # of each class, for messages


def choose(
    index: np.ndarray,
    usable: np.ndarray,
    options: CurationOptions,
    budget: int,
    by_solvers: SolverHardness | None,
) -> ChosenRows:
    """Shuffle the usable rows, and take the first ones of each class."""
    keys = shuffle_keys(index["id"][usable, 0], options.seed)
    rows = usable[np.argsort(keys, kind="stable")]
    if options.hardest:
        rows = _hardest_rows(index, rows, options.hardest, budget, by_solvers)
    is_hard = ~index["complete"][rows]

    if options.levels:
        if by_solvers:
            classes = _rank_levels(by_solvers.rank[rows], options.levels)
        else:
            efforts = np.where(is_hard, budget, index["effort"][rows])
            classes = _effort_levels(efforts, options.levels)
        shares = [1 / options.levels] * options.levels
    elif options.hard_fraction is not None:
        classes = _Classes(of_rows=is_hard.astype(np.int64), names=list(HARDNESSES))
        shares = [1 - options.hard_fraction, options.hard_fraction]
    else:
        (count,) = _quotas(
            available=[len(rows)],
            names=["instances"],
            shares=[1.0],
            count=options.count,
        )
        return ChosenRows(rows=rows[:count], classes=is_hard[:count].astype(np.int64))

    available = np.bincount(classes.of_rows, minlength=len(classes.names)).tolist()
    quotas = _quotas(available, classes.names, shares, options.count)
    first_of_each_class = [
        np.flatnonzero(classes.of_rows == number)[:quota]
        for number, quota in enumerate(quotas)
    ]
    taken = np.concatenate(first_of_each_class)
    return ChosenRows(rows=rows[taken], classes=classes.of_rows[taken])


def shuffle_keys(hashes: np.ndarray, seed: int) -> np.ndarray:
    """Keys to sort by, for a seeded order that does not depend on the rows' order."""
    mixed = hashes + np.uint64((seed + 1) * _SPLITMIX_INCREMENT % 2**64)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * _SPLITMIX_FIRST_FACTOR
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _SPLITMIX_SECOND_FACTOR
    return mixed ^ (mixed >> np.uint64(31))


def _hardest_rows(
    index: np.ndarray,
    rows: np.ndarray,
    share: float,
    budget: int,
    by_solvers: SolverHardness | None,
) -> np.ndarray:
    if by_solvers:
        return rows[top_share(by_solvers.rank[rows], share)]

    # The searches that were cut off tie, above all the others.
    efforts = np.where(index["complete"][rows], index["effort"][rows], budget + 1)
    hardest = rows[top_share(efforts, share)]

    cut_off = np.count_nonzero(efforts > budget)
    if cut_off > len(hardest):
        note(
            f"{cut_off:,} searches were cut off, so the hardest were drawn from those. "
            "A larger budget ranks them."
        )
    return hardest


def _effort_levels(efforts: np.ndarray, levels: int) -> _Classes:
    """Cut the range of log effort into levels of equal width."""
    efforts = efforts.clip(min=1)
    edges = np.geomspace(efforts.min(), efforts.max(), levels + 1)
    starts = np.round(edges[:-1]).astype(np.int64)

    names = [
        f"effort {start:,} to {next_start - 1:,}"
        for start, next_start in itertools.pairwise(starts.tolist())
    ]
    names.append(f"effort {starts[-1]:,} and more")

    level_of_rows = np.searchsorted(starts[1:], efforts, side="right")
    return _Classes(of_rows=level_of_rows, names=names)


def _rank_levels(ranks: np.ndarray, levels: int) -> _Classes:
    """Cut into levels with equally many rows. Ties go by the order of the rows."""
    easiest_first = np.argsort(ranks, kind="stable")
    positions = np.argsort(easiest_first, kind="stable")
    return _Classes(
        of_rows=positions * levels // len(ranks),
        names=[f"level {level + 1}" for level in range(levels)],
    )


def _quotas(
    available: Sequence[int],
    names: Sequence[str],
    shares: Sequence[float],
    count: int | None,
) -> list[int]:
    """How many to take of each class. Without a count, as many as the shares allow."""
    totals_allowed = [
        have / share for have, share in zip(available, shares, strict=True) if share
    ]
    largest_total = int(min(totals_allowed) + _QUOTIENT_TOLERANCE)

    total = count or largest_total
    if total:
        quotas = _apportioned(total, shares)
    else:
        # Some class is empty. Ask for one of each, so that the error names it.
        quotas = [1 if share > 0 else 0 for share in shares]

    shortages = [
        f"{name}: {need:,} needed, {have:,} available, {need - have:,} short"
        for name, need, have in zip(names, quotas, available, strict=True)
        if need > have
    ]
    if shortages:
        if largest_total:
            remedy = f"Lower {option('count')} to {largest_total:,}, or add instances"
        else:
            remedy = "Add instances"
        raise InputError(
            "There are too few instances, without the duplicates and the infeasible "
            f"ones ({'; '.join(shortages)}). "
            f"{remedy}; `{call('mine')}` finds hard ones."
        )
    return quotas


def _apportioned(total: int, shares: Sequence[float]) -> list[int]:
    """The cumulative shares are rounded, so that the parts add up to the total."""
    boundaries = np.floor(np.cumsum([0, *shares]) * total + 0.5)
    return np.diff(boundaries).astype(int).tolist()

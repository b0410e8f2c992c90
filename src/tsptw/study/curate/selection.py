"""Which rows to take: the options of `curate`, and how many of each class of hardness, in a seeded order."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tsptw.dataset.schema import HARDNESSES, SPLITS
from tsptw.study.curate.solver_hardness import SolverHardness
from tsptw.support import (
    InputError,
    call,
    note,
    option,
    require_integer,
    require_number,
)
from tsptw.training.mixture import top_share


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
        for name, least, most in (
            ("count", 1, 2**53),
            ("levels", 2, 30),
            ("budget", 1, 2**53),
        ):
            if getattr(self, name) is not None:
                setattr(
                    self, name, require_integer(name, getattr(self, name), least, most)
                )
        if self.hardest is not None:
            self.hardest = require_number("hardest", self.hardest, 1e-9, 1)
        if self.hard_fraction is not None:
            self.hard_fraction = require_number(
                "hard_fraction", self.hard_fraction, 0, 1
            )
            if self.levels:
                message = f"A curriculum sets its own share of hard instances; leave out {option('hard_fraction')}."
                raise InputError(message)
        shares = (
            self.split
            if isinstance(self.split, Iterable) and not isinstance(self.split, str)
            else [self.split]
        )
        self.split = [
            require_number("Each share in split", share, 0, 1) for share in shares
        ]
        if len(self.split) != len(SPLITS) or not math.isclose(
            sum(self.split), 1, abs_tol=1e-6
        ):
            given = ",".join(f"{share:g}" for share in self.split)
            wanted = "the shares of train, validation and test, which add up to 1"
            raise InputError(f"{option('split')} takes {wanted}, not {given}.")


def choose(
    index: np.ndarray,
    usable: np.ndarray,
    options: CurationOptions,
    budget: int,
    by_solvers: SolverHardness | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chosen rows in random order, and the class of each."""
    usable = usable[
        np.argsort(shuffle_keys(index["id"][usable, 0], options.seed), kind="stable")
    ]
    if options.hardest:
        efforts = (
            by_solvers.rank
            if by_solvers
            else np.where(index["complete"], index["effort"], budget + 1)
        )[usable]
        usable = usable[top_share(efforts, options.hardest)]
        if not by_solvers and (tied := np.count_nonzero(efforts > budget)) > len(
            usable
        ):
            note(
                f"{tied:,} searches were cut off, so the hardest were drawn from those. A larger budget ranks them."
            )
    hard = ~index["complete"][usable]
    shares = [1 / options.levels] * options.levels if options.levels else []
    if options.levels and by_solvers:
        classes, names = rank_levels(by_solvers.rank[usable], options.levels)
    elif options.levels:
        classes, names = effort_levels(
            index["effort"][usable], hard, options.levels, budget
        )
    elif options.hard_fraction is not None:
        classes = hard.astype(np.int64)
        names = list(HARDNESSES)
        shares = [1 - options.hard_fraction, options.hard_fraction]
    else:
        (count,) = quotas([len(usable)], ["instances"], [1.0], options.count)
        return usable[:count], hard[:count].astype(np.int64)
    counts = quotas(
        np.bincount(classes, minlength=len(names)).tolist(),
        names,
        shares,
        options.count,
    )
    chosen = np.concatenate(
        [np.flatnonzero(classes == kind)[:quota] for kind, quota in enumerate(counts)]
    )
    return usable[chosen], classes[chosen]


def shuffle_keys(hashes: np.ndarray, seed: int) -> np.ndarray:
    """Sort by these for a seeded order that does not depend on the order of the rows. This is SplitMix64."""
    mixed = hashes + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed ^ mixed >> np.uint64(31)


def effort_levels(
    efforts: np.ndarray, hard: np.ndarray, levels: int, budget: int
) -> tuple[np.ndarray, list[str]]:
    """Cut the range of log effort into equal levels. Hard instances stand at the budget, and so in the last."""
    efforts = np.where(hard, budget, efforts).clip(min=1)
    edges = np.round(np.geomspace(efforts.min(), efforts.max(), levels + 1)).astype(
        np.int64
    )
    names = [
        f"effort {low:,} to {high - 1:,}"
        for low, high in itertools.pairwise(edges[:-1].tolist())
    ]
    return np.searchsorted(edges[1:-1], efforts, side="right"), [
        *names,
        f"effort {edges[-2]:,} and more",
    ]


def rank_levels(ranks: np.ndarray, levels: int) -> tuple[np.ndarray, list[str]]:
    """Cut into levels of equal size. Ties go by the order of the rows."""
    indices = np.argsort(np.argsort(ranks, kind="stable"), kind="stable")
    return indices * levels // len(ranks), [
        f"level {level + 1}" for level in range(levels)
    ]


def quotas(
    available: Sequence[int],
    names: Sequence[str],
    shares: Sequence[float],
    count: int | None,
) -> list[int]:
    """How many to take of each class. Without a count, as many as the shares allow."""

    def apportioned(total: int) -> list[int]:
        return (
            np.diff(np.floor(np.cumsum([0, *shares]) * total + 0.5))
            .astype(int)
            .tolist()
        )

    most = int(
        min(
            have / share for have, share in zip(available, shares, strict=True) if share
        )
        + 1e-6
    )
    wanted = (
        apportioned(count or most)
        if count or most
        else [int(share > 0) for share in shares]
    )
    lacking = [
        (name, need, have)
        for name, need, have in zip(names, wanted, available, strict=True)
        if need > have
    ]
    short = [
        f"{name}: {need:,} needed, {have:,} available, {need - have:,} short"
        for name, need, have in lacking
    ]
    if short:
        remedy = f"Lower {option('count')} to {most:,}, or add" if most else "Add"
        cause = f"There are too few instances, without the duplicates and the infeasible ones ({'; '.join(short)})."
        raise InputError(
            f"{cause} {remedy} instances; `{call('mine')}` finds hard ones."
        )
    return wanted

"""The options of `curate` that decide which rows are chosen, and their validation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

from tsptw.dataset.schema import SPLITS
from tsptw.support import InputError, option, require_integer, require_number

_MAX_LEVELS = 30
_LEAST_SHARE = 1e-9
_SUM_TOLERANCE = 1e-6

# Earlier releases had no such options, and the recipes that they wrote must match.
_IN_RECIPE_ONLY_IF_SET = ("hardest", "keep_undecided", "keep_splits")


@dataclass
class CurationOptions:
    """`curate` explains the fields. `levels` is None unless there is a curriculum."""

    count: int | None
    hard_fraction: float | None
    levels: int | None
    split: Sequence[float]
    seed: int
    budget: int | None
    hardest: float | None
    keep_undecided: bool
    keep_splits: bool

    def __post_init__(self) -> None:
        self.seed = require_integer("seed", self.seed, 0)
        if self.count is not None:
            self.count = require_integer("count", self.count, 1)
        if self.levels is not None:
            self.levels = require_integer("levels", self.levels, 2, _MAX_LEVELS)
        if self.budget is not None:
            self.budget = require_integer("budget", self.budget, 1)
        if self.hardest is not None:
            self.hardest = require_number("hardest", self.hardest, _LEAST_SHARE, 1)

        if self.hard_fraction is not None:
            self.hard_fraction = require_number(
                "hard_fraction", self.hard_fraction, 0, 1
            )
            if self.levels:
                raise InputError(
                    "A curriculum sets its own share of hard instances; "
                    f"leave out {option('hard_fraction')}."
                )

        self.split = _require_split_shares(self.split)

    def for_recipe(self) -> dict[str, object]:
        return {
            name: value
            for name, value in asdict(self).items()
            if value or name not in _IN_RECIPE_ONLY_IF_SET
        }


def _require_split_shares(split: object) -> list[float]:
    if isinstance(split, Iterable) and not isinstance(split, str):
        given = list(split)
    else:
        given = [split]
    shares = [require_number("Each share in split", share, 0, 1) for share in given]

    adds_up = math.isclose(sum(shares), 1, abs_tol=_SUM_TOLERANCE)
    if len(shares) != len(SPLITS) or not adds_up:
        shown = ",".join(f"{share:g}" for share in shares)
        raise InputError(
            f"{option('split')} takes the shares of train, validation and test, "
            f"which add up to 1, not {shown}."
        )
    return shares

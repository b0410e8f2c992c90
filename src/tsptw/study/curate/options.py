"""The options of `curate`, checked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tsptw.dataset.schema import SPLITS
from tsptw.errors import InputError
from tsptw.support import option, require_integer, require_number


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

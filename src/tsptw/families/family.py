"""What a family is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.families.draws import Draws
from tsptw.families.places import Drawn


class Parameters(NamedTuple):
    """What a family builds from. It reads `width` and `beta` only if it declares them."""

    n: int
    metric: str
    width: int = 0
    beta: float = 0.0
    matrix: np.ndarray | None = None


class Knob(NamedTuple):
    default: float
    meaning: str
    least: int = 0


@dataclass(frozen=True)
class Family:
    name: str
    headline: str
    summary: str
    source: str
    metric: str
    stream: str  # names the random numbers, which families can share
    build: Callable[[Parameters, Draws], Drawn]
    width: Knob | None = None
    beta: Knob | None = None
    takes_matrix: bool = False
    caveat: str = ""  # how it departs from the published set

"""What a family is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.families.draws import Draws
from tsptw.model import Instance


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
    layout: str  # names the random stream
    build: Callable[[Parameters, Draws], Instance]
    width: Knob | None = None
    beta: Knob | None = None
    takes_matrix: bool = False

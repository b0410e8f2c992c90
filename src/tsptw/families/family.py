"""What a family is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.families.draws import Draws
from tsptw.families.geometry import InstanceArrays
from tsptw.families.layouts import scatter

NUMERIC_PARAMETERS = ("width", "beta", "gap", "gamma")


class Settings(NamedTuple):
    """What a family builds from. It reads only the knobs that it declares."""

    n: int
    metric: str
    width: int = 0
    beta: float = 0.0
    gap: int = 0
    gamma: float = 0.0
    layout: str | None = None
    matrix: np.ndarray | None = None
    traffic: str | None = None

    def points(self, draws: Draws) -> np.ndarray:
        """The depot and the customers, in the unit square."""
        return scatter(self.layout or "uniform", draws, self.n + 1)


class Parameter(NamedTuple):
    default: float
    meaning: str
    least: int = 0
    most: int = 10**9
    omit_if_default: bool = False  # unless it is given, it is left out of names, recipes and columns


@dataclass(frozen=True)
class Family:
    name: str
    headline: str
    summary: str
    source: str
    metric: str
    stream: str  # names the random numbers, which families can share
    build: Callable[[Settings, Draws], InstanceArrays]
    width: Parameter | None = None
    beta: Parameter | None = None
    gap: Parameter | None = None
    gamma: Parameter | None = None
    layout: str | None = "uniform"  # by default; None if each instance draws its own
    takes_matrix: bool = False  # and has no layout
    traffic: tuple[str, ...] = ()  # the patterns that it offers
    caveat: str = ""  # how it departs from the published set

    @property
    def takes(self) -> list[str]:
        knobs = [name for name in NUMERIC_PARAMETERS if getattr(self, name)]
        traffic = ["traffic"] if self.traffic else []
        return ["n", *knobs, "matrix" if self.takes_matrix else "layout", *traffic, "metric"]

"""The training sets of PIP (Bi et al. 2024), which LMask (Li et al. 2025) also uses.

Their names rank how hard it is to build a feasible tour step by step. For an exact search the order is
the reverse.
"""

from functools import partial

import numpy as np

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import LAYOUT, Family, Parameter, Settings
from tsptw.families.geometry import Geometry, InstanceArrays

_SOURCE = "Bi, Ma, Zhou, Song, Cao, Wu and Zhang (2024), who published 50 and 100 nodes: --n 49 and --n 99"


def build_planted(settings: Settings, draws: Draws) -> InstanceArrays:
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    tours = draws.tour(settings.n)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    windows = settings.width * draws.uniform(settings.n, 2)
    windows[..., 0], windows[..., 1] = times - windows[..., 0], times + windows[..., 1]
    return planting.assemble(geometry, windows, tours)


def build_scattered(settings: Settings, draws: Draws, min_share: float, max_share: float) -> InstanceArrays:
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    day = 55 * (settings.n + 1)
    release = draws.integers(0, day - 1, settings.n)
    width = np.floor(day * (min_share + (max_share - min_share) * draws.uniform(settings.n)) + 0.5)
    return planting.assemble(geometry, np.stack([release, release + width], axis=2), None)


def _scattered(name: str, min_share: float, max_share: float) -> Family:
    return Family(
        name,
        f"Random windows of {min_share:.0%} to {max_share:.0%} of the day (Bi et al. 2024).",
        f"Windows at random times, each {min_share:.0%} to {max_share:.0%} of a day of 55 units a node. "
        "No tour is planted, so an instance can be infeasible.",
        _SOURCE,
        metric="euclidean",
        stream="real square",
        build=partial(build_scattered, min_share=min_share, max_share=max_share),
    )


PIP_HARD = Family(
    "pip-hard",
    "Narrow windows around a random tour (Bi et al. 2024).",
    "Windows of up to 50 on each side of a random tour of real points in a 100 by 100 square.",
    _SOURCE,
    metric="euclidean",
    stream="real square",
    build=build_planted,
    parameters=(
        Parameter(
            "width",
            int,
            50,
            "Each side of a window is from 0 to width. n + 1 gives the hard sets of CaR (2026).",
            omit_unless_given=True,
        ),
        LAYOUT,
    ),
)
PIP_MEDIUM = _scattered("pip-medium", 0.1, 0.2)
PIP_EASY = _scattered("pip-easy", 0.5, 0.75)

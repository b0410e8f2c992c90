"""The training sets of PIP (Bi et al. 2024), which LMask (Li et al. 2025) also uses.

Their names rank how hard it is to build a feasible tour step by step. For an exact
search the order is the reverse.
"""

import numpy as np

from tsptw.families.schemes import (
    LAYOUT,
    Draws,
    Geometry,
    InstanceBatch,
    Parameter,
    Settings,
    planting,
    scheme,
)

WIDTH = Parameter(
    name="width",
    kind=int,
    default=50,
    help=(
        "Each side of a window is from 0 to width. n + 1 gives CaR's hard sets (2026)."
    ),
    omit_unless_given=True,
)
_DAY_PER_NODE = 55


@scheme(metric="euclidean", stream="real square", parameters=[WIDTH, LAYOUT])
def pip_hard(settings: Settings, draws: Draws) -> InstanceBatch:
    """Narrow windows around a random tour (Bi et al. 2024).

    The points are real, in a 100 by 100 square. From Bi, Ma, Zhou, Song, Cao, Wu and
    Zhang (2024), who published 50 and 100 nodes: --n 49 and --n 99.
    """
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)
    tours = draws.tour(settings.n)
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)

    # The two sides of each window become its release and deadline, without a copy.
    windows = settings.width * draws.uniform(settings.n, 2)
    windows[..., 0] = times - windows[..., 0]
    windows[..., 1] = times + windows[..., 1]
    return planting.assemble(geometry, windows, tours)


def _with_random_windows(
    settings: Settings, draws: Draws, min_share: float, max_share: float
) -> InstanceBatch:
    """Each window opens at a random time, and lasts a random share of the day."""
    n = settings.n
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)

    day = _DAY_PER_NODE * (n + 1)
    release = draws.integers(0, day - 1, n)
    width = np.floor(day * draws.between(min_share, max_share, n) + 0.5)
    windows = planting.windows_of(release, release + width)
    return planting.assemble(geometry, windows, tours=None)


@scheme(metric="euclidean", stream="real square", parameters=[LAYOUT])
def pip_medium(settings: Settings, draws: Draws) -> InstanceBatch:
    """Random windows of 10% to 20% of the day (Bi et al. 2024).

    The day has 55 units a node. No tour is planted, so an instance can be infeasible.
    From Bi, Ma, Zhou, Song, Cao, Wu and Zhang (2024), who published 50 and 100 nodes:
    --n 49 and --n 99.
    """
    return _with_random_windows(settings, draws, min_share=0.1, max_share=0.2)


@scheme(metric="euclidean", stream="real square", parameters=[LAYOUT])
def pip_easy(settings: Settings, draws: Draws) -> InstanceBatch:
    """Random windows of 50% to 75% of the day (Bi et al. 2024).

    The day has 55 units a node. No tour is planted, so an instance can be infeasible.
    From Bi, Ma, Zhou, Song, Cao, Wu and Zhang (2024), who published 50 and 100 nodes:
    --n 49 and --n 99.
    """
    return _with_random_windows(settings, draws, min_share=0.5, max_share=0.75)

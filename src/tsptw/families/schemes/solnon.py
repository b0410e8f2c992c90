"""Random windows without a planted tour.

The rule is fitted to files that we take to be Rifki and Solnon's (2025).
"""

import math

import numpy as np

from tsptw.families.schemes import (
    LAYOUT,
    Draws,
    Geometry,
    InstanceBatch,
    Parameter,
    Settings,
    scheme,
)

WIDTH = Parameter(
    name="width",
    kind=int,
    default=30,
    help="The mean width of a window, in per cent of the day.",
    least=1,
    most=100,
)
GAMMA = Parameter(
    name="gamma",
    kind=float,
    default=0.8,
    help="From 0.01 to 10. The day lasts 76.5·sqrt(100·(n+1)/width)/γ.",
    least=0.01,
    most=10,
)
_HORIZON_FACTOR = 76.5  # fitted to those files


def horizon_of(n: int, gamma: float, width: int) -> int:
    return math.floor(_HORIZON_FACTOR * math.sqrt(100 * (n + 1) / width) / gamma)


@scheme(metric="round", stream="real square", parameters=[WIDTH, LAYOUT, GAMMA])
def solnon(settings: Settings, draws: Draws) -> InstanceBatch:
    """Random windows, from feasible to not (after Rifki and Solnon 2025).

    Windows at random times of a day that shortens as γ grows. No tour is planted: about
    half are feasible at a γ of 0.85. From 11 files that the solver CODD calls Solnon25,
    to which the rule is fitted; that they are Rifki and Solnon's is our inference.
    Their n31g60b40 is --n 30 --gamma 0.6 --width 40.
    """
    n = settings.n
    geometry = Geometry.at(100 * settings.points(draws), settings.metric)

    horizon = horizon_of(n, settings.gamma, settings.width)
    mean_width = horizon * settings.width / 100
    release = draws.integers(0, math.floor(horizon - mean_width), n)
    width = draws.integers(math.ceil(mean_width / 2), math.floor(3 * mean_width / 2), n)

    windows = np.empty((len(draws), n + 1, 2))
    windows[:, 0] = (0, horizon)
    windows[:, 1:, 0] = release
    windows[:, 1:, 1] = np.minimum(release + width, horizon)
    return geometry.with_windows(windows, witnesses=None)

"""Where the points lie.

A layout gives each instance `count` points in the unit square, the depot first.
Changing any number here changes the instances of a seed.
"""

from collections.abc import Callable

import numpy as np

from tsptw.families.draws import Draws
from tsptw.model.metrics import lengths_between

# Coordinates stay below 1, as uniform draws do, so that they are still in range when
# they are scaled and rounded down to integers.
_LARGEST_COORDINATE = 1 - 2.0**-53
_LEAST_DISTANCE = 1e-12  # avoids a division by 0
_RING_SPACINGS = (0.0586, 0.0751, 0.0901)  # see `rings`


def uniform(draws: Draws, count: int) -> np.ndarray:
    return draws.uniform(count, 2)


def clustered(
    draws: Draws, count: int, clusters: int = 3, deviation: float = 0.07
) -> np.ndarray:
    """Normally distributed clusters of equal size (Bi et al. 2022)."""
    centres = draws.between(0.2, 0.8, clusters, 2)
    cluster_of_point = draws.tour(count)[..., None] % clusters
    centre_of_point = np.take_along_axis(centres, cluster_of_point, axis=1)
    return centre_of_point + deviation * draws.normal_pairs(count)


def mixed(draws: Draws, count: int) -> np.ndarray:
    """Half uniform, and half one cluster (Bi et al. 2022)."""
    is_uniform = draws.tour(count)[..., None] % 2 == 1
    uniform_points = uniform(draws, count)
    cluster_points = clustered(draws, count, clusters=1)
    return np.where(is_uniform, uniform_points, cluster_points)


def islands(draws: Draws, count: int) -> np.ndarray:
    """Three small clusters."""
    return clustered(draws, count, deviation=0.025)


def explosion(draws: Draws, count: int) -> np.ndarray:
    """The points in a random circle are pushed out of it (Bossek et al. 2019)."""
    points = uniform(draws, count)
    centre = draws.uniform(1, 2)
    radius = draws.between(0.1, 0.4, 1, 1)

    distances = _distances_to(centre, points)
    new_distances = radius + draws.exponential(count, 1) / 10
    pushed = centre + (points - centre) / distances * new_distances
    return np.where(distances < radius, pushed, points)


def implosion(draws: Draws, count: int) -> np.ndarray:
    """The points in a random circle move towards its centre (Bossek et al. 2019)."""
    points = uniform(draws, count)
    centre = draws.uniform(1, 2)
    radius = draws.between(0.1, 0.3, 1, 1)

    pulled = centre + (points - centre) * draws.between(0, 0.5, count, 1)
    return np.where(_distances_to(centre, points) < radius, pulled, points)


def line(draws: Draws, count: int) -> np.ndarray:
    """Near a line from one side of the square to the opposite one."""
    left_y = draws.between(0.1, 0.9, 1)
    right_y = draws.between(0.1, 0.9, 1)
    x = draws.uniform(count)
    y = left_y + (right_y - left_y) * x
    points = np.stack([x, y], axis=2) + 0.02 * draws.normal_pairs(count)

    keeps_axes = draws.uniform(1, 1) < 0.5
    return np.where(keeps_axes, points, points[..., ::-1])


def grid(draws: Draws, count: int) -> np.ndarray:
    """Distinct points of the smallest square lattice that has enough."""
    side = int(np.ceil(np.sqrt(count)))
    indices = draws.tour(side * side)[:, :count] - 1
    x, y = np.divmod(indices, side)
    return (np.stack([x, y], axis=2) + 0.5) / side


def rings(draws: Draws, count: int) -> np.ndarray:
    """Three rings around the middle, and the depot in a corner.

    This is a fit, not a published rule. In a 100 by 100 square, each of the three
    spacings gives the distances of one file from one class of Arigliano et al. (2019):
    means of 16, 20.5 and 24.6 between customers, and about 72 to the depot.
    """
    spacing = np.array(_RING_SPACINGS)[draws.choice([1, 1, 1])]
    ring = 1 + draws.tour(count) % 3
    radii = spacing[:, None] * (ring + draws.between(-0.2, 0.2, count))
    points = 0.5 + radii[..., None] * draws.directions(count)
    points[:, 0] = 0
    return points


LAYOUTS: dict[str, Callable[[Draws, int], np.ndarray]] = {
    "uniform": uniform,
    "clustered": clustered,
    "mixed": mixed,
    "islands": islands,
    "explosion": explosion,
    "implosion": implosion,
    "line": line,
    "grid": grid,
    "rings": rings,
}


def scatter(layout: str, draws: Draws, count: int) -> np.ndarray:
    """Draw the points of a layout. One outside the square moves to its edge."""
    return LAYOUTS[layout](draws, count).clip(0, _LARGEST_COORDINATE)


def _distances_to(centre: np.ndarray, points: np.ndarray) -> np.ndarray:
    return lengths_between(points, centre)[..., None].clip(min=_LEAST_DISTANCE)

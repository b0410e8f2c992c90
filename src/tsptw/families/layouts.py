"""Where the points lie. A layout gives each instance `count` points in the unit square, the depot first."""

from collections.abc import Callable

import numpy as np

from tsptw.families.draws import Draws
from tsptw.model.metrics import lengths_between

_BELOW_1 = (
    1 - 2.0**-53
)  # as for uniform draws, so that rounding down to whole points stays in range


def uniform(draws: Draws, count: int) -> np.ndarray:
    return draws.uniform(count, 2)


def clustered(
    draws: Draws, count: int, clusters: int = 3, deviation: float = 0.07
) -> np.ndarray:
    """Equal clusters (Bi et al. 2022)."""
    centres = draws.between(0.2, 0.8, clusters, 2)
    own = np.take_along_axis(centres, draws.tour(count)[..., None] % clusters, axis=1)
    return own + deviation * draws.normal_pairs(count)


def mixed(draws: Draws, count: int) -> np.ndarray:
    """Half uniform, and half one cluster (Bi et al. 2022)."""
    return np.where(
        draws.tour(count)[..., None] % 2,
        uniform(draws, count),
        clustered(draws, count, clusters=1),
    )


def islands(draws: Draws, count: int) -> np.ndarray:
    return clustered(draws, count, deviation=0.025)


def explosion(draws: Draws, count: int) -> np.ndarray:
    """The points near a random centre are thrown out of its circle (Bossek et al. 2019)."""
    points, centre, away = _around_a_centre(draws, count)
    radius = draws.between(0.1, 0.4, 1, 1)
    thrown = centre + (points - centre) / away * (
        radius + draws.exponential(count, 1) / 10
    )
    return np.where(away < radius, thrown, points)


def implosion(draws: Draws, count: int) -> np.ndarray:
    """The points near a random centre are drawn towards it (Bossek et al. 2019)."""
    points, centre, away = _around_a_centre(draws, count)
    radius = draws.between(0.1, 0.3, 1, 1)
    return np.where(
        away < radius,
        centre + (points - centre) * draws.between(0, 0.5, count, 1),
        points,
    )


def line(draws: Draws, count: int) -> np.ndarray:
    """Near a line from one side of the square to the opposite one."""
    start, end = draws.between(0.1, 0.9, 1), draws.between(0.1, 0.9, 1)
    along = draws.uniform(count)
    points = np.stack(
        [along, start + (end - start) * along], axis=2
    ) + 0.02 * draws.normal_pairs(count)
    return np.where(draws.uniform(1, 1) < 0.5, points, points[..., ::-1])


def grid(draws: Draws, count: int) -> np.ndarray:
    """Distinct points of the smallest square lattice that has enough."""
    side = int(np.ceil(np.sqrt(count)))
    indices = draws.tour(side * side)[:, :count] - 1
    return (np.stack(np.divmod(indices, side), axis=2) + 0.5) / side


def rings(draws: Draws, count: int) -> np.ndarray:
    """Three rings around the middle, and the depot in a corner.

    This is a fit, not a published rule: in a square of 100, it has the distances of one file from each class of
    Arigliano et al. (2019), with means of 16, 20.5 and 24.6 between customers and about 72 to the depot.
    """
    spacing = np.array([0.0586, 0.0751, 0.0901])[draws.choice([1, 1, 1])]
    radii = 1 + draws.tour(count) % 3 + draws.between(-0.2, 0.2, count)
    points = 0.5 + (spacing[:, None] * radii)[..., None] * draws.directions(count)
    points[:, 0] = 0
    return points


LAYOUTS: dict[str, Callable[[Draws, int], np.ndarray]] = {
    layout.__name__: layout
    for layout in (
        uniform,
        clustered,
        mixed,
        islands,
        explosion,
        implosion,
        line,
        grid,
        rings,
    )
}


def scatter(layout: str, draws: Draws, count: int) -> np.ndarray:
    return LAYOUTS[layout](draws, count).clip(0, _BELOW_1)


def _around_a_centre(
    draws: Draws, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    points, centre = uniform(draws, count), draws.uniform(1, 2)
    return points, centre, lengths_between(points, centre)[..., None].clip(min=1e-12)
